//! A program of its own, so that no other test moves its memory.

#![cfg(target_os = "linux")]

use vsig::ndarray::Array3;
use vsig::{Device, Paths, Signature, SignatureKernel, VolterraKernel};

fn resident_kib() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

/// A software adapter's buffers are host memory, so this covers the device's too.
#[test]
fn a_thousand_calls_leak_nothing() {
    let memory = VolterraKernel::exponential(&[1.0], &[1.0]).unwrap();
    for device in [Device::cpu(), Device::gpu().unwrap()] {
        let call = |index: usize| {
            let points = Array3::from_shape_fn(
                (3 + index % 4, 20 + index % 9, 2),
                |(path, point, channel)| ((index + path * point + channel) as f64).sin() / 9.0,
            );
            let paths = Paths::from_array(points.view()).unwrap();
            SignatureKernel::new(&memory)
                .nodes(2)
                .gram(&device, &paths)
                .unwrap();
            Signature::new(&memory, 3)
                .stream(&device, paths.len(), 2)
                .unwrap()
                .push(&paths)
                .unwrap();
        };
        (0..200).for_each(call);
        let before = resident_kib();
        (0..1000).for_each(call);
        let growth = resident_kib().saturating_sub(before);
        assert!(growth < 2000, "{device} grew by {growth} KiB");
    }
}
