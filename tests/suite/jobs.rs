//! Checkpoints, shards and matrices that are never in memory.

use std::ops::ControlFlow;
use std::time::Duration;

use vsig::io::{GramJob, Output};
use vsig::{Device, ErrorKind, SignatureKernel};

use crate::command::{Folder, table};
use crate::common::*;

fn stored(name: &str) -> Vec<u8> {
    let samples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored");
    std::fs::read(samples.join(name)).unwrap()
}

#[test]
fn shards_merge_to_the_unsharded_bytes() {
    let lengths: Vec<usize> = (0..23).map(|path| 1 + path * 7 % 40).collect();
    let folder = Folder::with(&[
        ("x.csv", &uneven(1, ragged(1, &lengths, 2))),
        ("y.csv", &walks(2, 5, 12, 2)),
    ]);
    for device in ["cpu", "gpu"] {
        for job in [
            "x.csv --kernel exponential:rates=1,4 --normalize",
            "x.csv y.csv --rbf-gamma 0.5",
            "x.csv y.csv --method features --scale auto --tolerance 1e-3",
            "x.csv --depth 5",
        ] {
            folder.run(
                &format!("gram {job} --device {device} -o whole.npy"),
                0,
                &[],
            );
            (1..=3).for_each(|shard| {
                drop(folder.run(
                    &format!("gram {job} --device {device} --shard {shard}/3 -o {shard}.shard"),
                    0,
                    &[],
                ))
            });
            folder.run("merge 2.shard 3.shard 1.shard -o merged.npy", 0, &[]);
            assert!(
                folder.read("merged.npy") == folder.read("whole.npy"),
                "{job} on {device}"
            );
        }
    }
    let sizes = ["1.shard", "2.shard", "3.shard"].map(|name| folder.read(name).len() as f64);
    assert_below!(
        (sizes[0] / sizes[2] - 1.0)
            .abs()
            .max((sizes[1] / sizes[2] - 1.0).abs()),
        0.05
    );

    folder.run("merge 1.shard 3.shard", 1, &["missing", "2/3"]);
    folder.run(
        "merge 1.shard 2.shard 3.shard 2.shard",
        1,
        &["both shard 2/3"],
    );
    folder.run(
        "gram x.csv --depth 4 --device gpu --shard 1/3 -o foreign.shard",
        0,
        &[],
    );
    folder.run(
        "merge foreign.shard 2.shard 3.shard",
        1,
        &["foreign.shard is a shard of another job"],
    );
    folder.run("merge x.csv", 1, &["x.csv", "not a checkpoint or shard"]);
    let whole = folder.read("1.shard");
    for (cut, words) in [(5, "damaged"), (32, "of its")] {
        folder.write("1.shard", &whole[..whole.len() - cut]);
        folder.run(
            "merge 1.shard 2.shard 3.shard -o merged.npy",
            1,
            &["1.shard", words],
        );
        assert!(folder.read("merged.npy") == folder.read("whole.npy"));
    }
}

#[test]
fn a_job_that_is_killed_at_random_moments_gives_the_same_bytes() {
    let folder = Folder::with(&[("x.csv", &walks(3, 60, 200, 2))]);
    let mut random = fastrand::Rng::with_seed(3);
    for options in ["--device cpu --nodes 3 --refine 1", "--device gpu"] {
        folder.run(&format!("gram x.csv {options} -o whole.npy"), 0, &[]);
        let line = format!("gram x.csv {options} -o out.npy --checkpoint job.tiles");
        let progress =
            || std::fs::metadata(folder.0.path().join("job.tiles")).map_or(0, |file| file.len());
        let mut kills = 0;
        loop {
            let (before, mut child) = (progress(), folder.command(&line).spawn().unwrap());
            // The first kills come at any time, and the later ones once the checkpoint has grown.
            while kills >= 3
                && progress() < before + 300 * kills
                && child.try_wait().unwrap().is_none()
            {
                std::thread::sleep(Duration::from_millis(1));
            }
            std::thread::sleep(Duration::from_micros(random.u64(..20_000)));
            child.kill().unwrap();
            if child.wait().unwrap().success() {
                break;
            }
            kills += 1;
            assert!(
                !folder.names().contains(&"out.npy".to_owned())
                    || folder.read("out.npy") == folder.read("whole.npy")
            );
        }
        assert!(kills > 3 && folder.read("out.npy") == folder.read("whole.npy") && progress() == 0);
        std::fs::remove_file(folder.0.path().join("out.npy")).unwrap();
    }
}

#[test]
fn a_checkpoint_resumes_detects_damage_and_refuses_other_jobs() {
    let (paths, memory) = (
        walks(4, 20, 10, 2),
        SignatureKernel::new(&kernel("classical")),
    );
    let folder = Folder::with(&[("x.csv", &paths), ("other.csv", &walks(5, 20, 10, 2))]);
    let stopping = memory.progress(|progress| {
        if progress.fraction() > 0.7 {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    assert_refused(
        GramJob::new(&stopping, &paths)
            .checkpoint(folder.0.path().join("job"))
            .run(&Device::cpu(), &Output::stdout()),
        ErrorKind::Cancelled,
        &[],
    );
    let (saved, expected) = (
        folder.read("job"),
        folder.run("gram x.csv --device cpu", 0, &[]).stdout,
    );
    for other in [
        "other.csv",
        "x.csv --scale 2",
        "x.csv --tolerance 1e-7",
        "x.csv --precision f32",
        "x.csv --shard 1/2 -o part",
    ] {
        folder.run(
            &format!("gram {other} --device cpu --checkpoint job"),
            1,
            &["belongs to a run with"],
        );
        assert_eq!(folder.read("job"), saved);
    }
    let flipped = |at: usize| [&saved[..at], &[!saved[at]], &saved[at + 1..]].concat();
    for (content, words) in [
        (saved.clone(), &[][..]),
        (saved[..saved.len() - 9].to_vec(), &["torn or damaged"]),
        (flipped(saved.len() / 2), &["torn or damaged"]),
    ] {
        folder.write("job", content);
        assert_eq!(
            folder
                .run("gram x.csv --device cpu --checkpoint job", 0, words)
                .stdout,
            expected
        );
    }
    folder.write("job", flipped(40));
    folder.run(
        "gram x.csv --device cpu --checkpoint job",
        1,
        &["header", "damaged"],
    );
}

#[test]
fn stored_shards_merge_and_the_first_checkpoint_resumes() {
    let folder = Folder::with(&[("x.csv", &lines(&[0.5, 1.0, -1.5], 3))]);
    let bessel = |g: f64| {
        (0..30)
            .map(|n| g.powi(n) / gamma(f64::from(n + 1)).powi(2))
            .sum::<f64>()
    };
    let expected = vsig::ndarray::Array2::from_shape_fn((3, 3), |(i, j)| {
        bessel([0.5, 1.0, -1.5][i] * [0.5, 1.0, -1.5][j])
    });
    for version in [1, 2] {
        folder.write("0", stored(&format!("lines-0-of-2-v{version}.shard")));
        folder.write("1", stored(&format!("lines-1-of-2-v{version}.shard")));
        let merged = table(&folder.run("merge 0 1", 0, &[]).stdout);
        assert_below!(distance(&merged, &expected), 1e-6, "version {version}");
    }
    folder.write("job", stored("lines-v1.checkpoint"));
    assert_below!(
        distance(
            &table(
                &folder
                    .run("gram x.csv --device cpu --checkpoint job", 0, &[])
                    .stdout
            ),
            &expected
        ),
        1e-6
    );
}

#[test]
fn stored_checkpoints_of_every_method_resume() {
    const ENDS: [f64; 3] = [0.5, 1.0, -1.5];
    let folder = Folder::with(&[("x.csv", &lines(&ENDS, 3))]);
    for (name, options, beta, depth, tolerance) in [
        ("singular-v1", "--kernel fractional:beta=0.8", 0.8, 40, 1e-3),
        (
            "sum-v1",
            "--kernel fractional:beta=0.6 --depth 3",
            0.6,
            3,
            1e-6,
        ),
        (
            "general-v1",
            "--kernel fractional:beta=1.5 --depth 3",
            1.5,
            3,
            1e-6,
        ),
        ("features-v2", "--method features", 1.0, 40, 1e-6),
    ] {
        // Level n of a unit line is 1 / Gamma(n beta + 1).
        let entry = |(i, j): (usize, usize)| -> f64 {
            let level = |n| (ENDS[i] * ENDS[j]).powi(n) / gamma(f64::from(n) * beta + 1.0).powi(2);
            (0..=depth).map(level).sum()
        };
        folder.write("job", stored(&format!("{name}.checkpoint")));
        let resumed = folder.run(
            &format!("gram x.csv --device cpu {options} --checkpoint job"),
            0,
            &[],
        );
        let expected = vsig::ndarray::Array2::from_shape_fn((3, 3), entry);
        assert_below!(
            kernel_error(&table(&resumed.stdout), &expected),
            tolerance,
            "{name}"
        );
    }
}

#[test]
fn a_matrix_beyond_the_memory_limit_goes_to_npy_tile_by_tile() {
    let paths = walks(6, 700, 3, 1);
    let folder = Folder::with(&[("x.csv", &paths)]);
    folder.run(
        "gram x.csv --nodes 2 --device cpu --max-memory 1M",
        1,
        &[".npy"],
    );
    folder.run(
        "gram x.csv --nodes 2 --device cpu --max-memory 1M -o tiled.npy",
        0,
        &[],
    );
    let written = vsig::io::Reader::new()
        .read_bytes(&folder.read("tiled.npy"))
        .unwrap()
        .into_paths();
    assert_eq!(
        written.points(0).unwrap(),
        SignatureKernel::new(&kernel("classical"))
            .nodes(2)
            .gram(&Device::cpu(), &paths)
            .unwrap()
            .values()
    );
}
