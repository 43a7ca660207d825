//! The automatic scale.

use vsig::ndarray::Array2;
use vsig::{Device, ErrorKind, Paths, Signature, SignatureKernel, StaticKernel, Transforms};

use crate::common::*;

fn in_units(seed: u64, unit: f64) -> Paths {
    Transforms::new()
        .scale(unit)
        .apply(&walks(seed, 21, 30, 3))
        .unwrap()
}

fn median_of_diagonal(gram: &Array2<f64>) -> f64 {
    let mut diagonal = gram.diag().to_vec();
    diagonal.sort_by(f64::total_cmp);
    diagonal[diagonal.len() / 2]
}

#[test]
fn the_typical_kernel_is_moderate_in_any_unit() {
    let device = Device::cpu();
    let plain = |memory| SignatureKernel::new(&kernel(memory));
    let with_both = Transforms::new().lead_lag(true).add_time(true);
    for (asked, transforms) in [
        (plain("classical"), Transforms::new()),
        (plain("exponential:rates=0.5,4"), with_both),
        (plain("exponential:rates=30"), Transforms::new()),
        (
            plain("classical").static_kernel(StaticKernel::Rbf { gamma: 0.3 }),
            with_both,
        ),
        (plain("fractional:beta=0.3").depth(4), Transforms::new()),
        (plain("fractional:beta=1.7").depth(4), Transforms::new()),
    ] {
        let asked = asked.tolerance(1e-3);
        for unit in [1e-120, 1e-3, 7e4] {
            let paths = in_units(1, unit);
            let found = asked
                .clone()
                .transforms(transforms)
                .auto_scale(true)
                .gram(&device, &paths)
                .unwrap();
            let median = median_of_diagonal(found.values());
            assert!(
                (2.0..200.0).contains(&median),
                "{median} for {asked:?} in {unit}"
            );
            let by_hand = asked
                .clone()
                .transforms(transforms.scale(found.report().scale()));
            assert_eq!(
                by_hand.gram(&device, &paths).unwrap().values(),
                found.values()
            );
        }
    }
}

#[test]
fn it_comes_from_x_alone_and_is_a_constant_for_gradients() {
    let device = Device::cpu();
    let x = in_units(1, 50.0);
    let y = in_units(2, 20.0);
    let memory = kernel("exponential:rates=2");
    let asked = SignatureKernel::new(&memory).auto_scale(true);
    let scale = asked.settings(&device, &x).unwrap().scale();
    let signature = Signature::new(&memory, 2).auto_scale(true);
    assert_eq!(
        signature.compute(&device, &x).unwrap().report().scale(),
        scale
    );

    let found = asked.mmd_gradients(&device, &x, &y, 1.0, &[]).unwrap();
    let by_hand = SignatureKernel::new(&memory).transforms(Transforms::new().scale(scale));
    assert_eq!(
        found.values(),
        by_hand
            .mmd_gradients(&device, &x, &y, 1.0, &[])
            .unwrap()
            .values()
    );

    // A plan carries it to other paths.
    let plan = signature.plan(&device, &x).unwrap().into_values();
    let planned = signature.clone().with_plan(&plan);
    assert_eq!(
        planned.compute(&device, &y).unwrap().report().scale(),
        scale
    );
    assert_eq!(
        planned.stream(&device, 1, 3).unwrap().report().scale(),
        scale
    );
    assert_refused(
        signature.stream(&device, 1, 3),
        ErrorKind::Usage,
        &["no paths yet"],
    );
}

#[test]
fn a_far_larger_path_can_still_be_computed() {
    let mut points: Vec<_> = (0..12).map(|seed| walk(seed, 20, 2)).collect();
    points[5] *= 1e4;
    let paths = Paths::from_ragged(points.iter().map(|path| path.view())).unwrap();
    let asked = SignatureKernel::new(&kernel("exponential:rates=1")).auto_scale(true);
    let gram = asked.gram(&Device::cpu(), &paths).unwrap().into_values();
    assert!((10.0..1e30).contains(&gram[(5, 5)]), "{}", gram[(5, 5)]);
}

#[test]
fn paths_that_do_not_move_keep_their_scale() {
    let asked = SignatureKernel::new(&kernel("classical")).auto_scale(true);
    let found = asked.gram(&Device::cpu(), &lines(&[0.0, 0.0], 4)).unwrap();
    assert_eq!(found.report().scale(), 1.0);
    assert_eq!(found.values(), Array2::from_elem((2, 2), 1.0));
}
