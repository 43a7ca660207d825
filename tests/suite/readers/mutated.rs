//! Files of every format with random damage.

use super::*;

#[test]
fn mutated_files_give_valid_paths_or_errors() {
    let mut random = fastrand::Rng::with_seed(1);
    let samples = [
        CLEAN.into(),
        TS.into(),
        STAMPED.into(),
        b"Date;x\n1.2.2024 3:04 pm;1,5\n13.2.2024 3:04;\"2\"\n".to_vec(),
        npy("<i2", true, "(2, 2, 1)", vec![1; 8]),
    ];
    let mut opened = 0;
    for _ in 0..40_000 {
        let mut bytes = samples[random.usize(..samples.len())].clone();
        for _ in 0..random.usize(1..4) {
            let (at, donor) = (
                random.usize(..=bytes.len()),
                &samples[random.usize(..samples.len())],
            );
            let from = random.usize(..donor.len());
            bytes.splice(
                at..bytes.len().min(at + random.usize(..9)),
                donor[from..].iter().take(random.usize(..9)).copied(),
            );
        }
        if let Ok(data) = Reader::new()
            .missing([Missing::Refuse, Missing::Drop, Missing::Interpolate][random.usize(..3)])
            .read_bytes(&bytes)
        {
            opened += 1;
            let paths = data.paths();
            assert!((0..paths.len()).all(|path| {
                paths
                    .points(path)
                    .unwrap()
                    .iter()
                    .all(|value| value.is_finite())
                    && paths.times(path).unwrap().iter().is_sorted_by(|a, b| a < b)
            }));
        }
    }
    assert!(opened > 1000);
}
