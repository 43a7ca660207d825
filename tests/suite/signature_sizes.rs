//! Signatures and paths that are too large get an error, and never abort the process.

use vsig::ndarray::{Array3, array};
use vsig::{Device, ErrorKind, Limits, Paths, Signature};

use crate::common::*;
use crate::state_space::features;

#[test]
fn what_cannot_fit_is_refused_with_its_size() {
    let paths = walks(1, 2, 5, 9);
    for (device, _) in defaults() {
        assert_refused(
            Signature::new(&kernel("classical"), 30).compute(&device, &paths),
            ErrorKind::Limit,
            &["7.6e29 bytes", "--max-memory"],
        );
        assert_refused(
            Signature::new(&kernel("classical"), usize::MAX).compute(&device, &paths),
            ErrorKind::Limit,
            &["more than 1e308"],
        );
        assert_refused(
            Signature::new(&kernel("classical"), 30).stream(&device, 1, 9),
            ErrorKind::Limit,
            &["bytes"],
        );
    }
    assert_refused(
        Signature::new(&kernel("classical"), 40).compute(&Device::cpu(), &lines(&[1.0], 2)),
        ErrorKind::Limit,
        &["--max-depth"],
    );
    let deep = features(
        &Signature::new(&kernel("classical"), 40).limits(Limits::new().depth(40)),
        &Device::cpu(),
        &lines(&[1.0], 2),
    );
    assert_below!((deep.flat()[(0, 40)] * gamma(41.0) - 1.0).abs(), 1e-13);
}

#[test]
fn a_broadcast_view_beyond_any_memory_is_refused() {
    let point = array![[[0.0]]];
    for shape in [(1 << 50, 2, 1), (1, 1 << 55, 2), (2, 2, 1 << 55)] {
        let view = point.broadcast(shape).unwrap();
        assert_refused(Paths::from_array(view), ErrorKind::Limit, &["memory"]);
    }
    let long = point.broadcast((1, 1 << 55, 2)).unwrap();
    assert_refused(
        Paths::from_ragged(long.outer_iter()),
        ErrorKind::Limit,
        &["memory"],
    );
}

#[cfg(all(target_os = "linux", feature = "cli"))]
#[test]
fn a_deep_signature_under_a_cap_on_memory_is_an_error_and_no_abort() {
    let run = |channels: usize, options: &str| {
        let folder = crate::command::Folder::with(&[("x.csv", &walks(11, 1, 6, channels))]);
        let line = format!(
            "ulimit -v 3000000 && exec \"$0\" signature x.csv -o out.npy --device cpu \
             --kernel fractional:beta=0.6 --depth 24 {options}"
        );
        std::process::Command::new("sh")
            .args(["-c", &line, env!("CARGO_BIN_EXE_vsig")])
            // Each thread takes address space of its own.
            .env("RAYON_NUM_THREADS", "2")
            .current_dir(folder.0.path())
            .output()
            .unwrap()
    };
    for options in ["", "--prefixes"] {
        assert_eq!(run(1, options).status.code(), Some(0));
        for channels in [2, 3] {
            let output = run(channels, options);
            let message = String::from_utf8_lossy(&output.stderr);
            assert_eq!(output.status.code(), Some(1), "{message}");
            assert!(message.contains("memory"), "{message}");
        }
    }
}

#[test]
fn no_paths_of_very_many_channels_take_no_memory() {
    let paths = Paths::from_array(Array3::<f64>::zeros((0, 2, 1 << 48)).view()).unwrap();
    assert_eq!((paths.len(), paths.channels()), (0, 1 << 48));
    for (device, _) in defaults() {
        let at_depth = |depth| Signature::new(&kernel("exponential:rates=1"), depth);
        assert_eq!(features(&at_depth(0), &device, &paths).flat().dim(), (0, 1));
        let refused = at_depth(2).compute(&device, &paths);
        assert_refused(refused, ErrorKind::Limit, &["--max-memory"]);
    }
}
