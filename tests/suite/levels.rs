//! Signature kernels that are cut at a depth, with level weights and with their levels apart.

use std::ops::ControlFlow;

use vsig::io::{GramJob, Output, merge};
use vsig::ndarray::{Array2, Array3, Axis, array, s};
use vsig::{
    Device, ErrorKind, Limits, Method, Paths, Plan, Precision, Signature, SignatureKernel,
    StaticKernel, VolterraKernel,
};

use crate::common::*;

const TWO_COMPONENTS: &str = r#"{"type": "state_space", "lambda": [[0.5, -4], [3, 0.1]],
    "b": [[0.6, 0.5], [-0.2, 0.4]],
    "maps": [[[1, 0.2], [-0.3, 0.8]], [[0.1, -0.7], [0.5, 0.4]]]}"#;
const RBF: StaticKernel = StaticKernel::Rbf { gamma: 1.3 };

/// Each level's matrix, from the signatures themselves.
fn levels_of(memory: &VolterraKernel, paths: &Paths, depth: usize) -> Array3<f64> {
    let signature = Signature::new(memory, depth).tolerance(1e-9);
    let features = signature.compute(&Device::cpu(), paths).unwrap();
    let mut levels = Array3::zeros((depth + 1, paths.len(), paths.len()));
    for (level, mut matrix) in levels.outer_iter_mut().enumerate() {
        let words = features.values().level(level).unwrap();
        matrix.assign(&words.dot(&words.t()));
    }
    levels
}

fn weighted(levels: &Array3<f64>, weights: &[f64]) -> Array2<f64> {
    let mut sum = Array2::zeros(levels.index_axis(Axis(0), 0).dim());
    for (level, &weight) in levels.outer_iter().zip(weights) {
        sum.scaled_add(weight, &level);
    }
    sum
}

/// The largest error of any level, against that level's largest entry.
fn levels_error(found: &Array3<f64>, exact: &Array3<f64>) -> f64 {
    assert_eq!(found.dim(), exact.dim());
    let of_level = |level| {
        let exact = exact.index_axis(Axis(0), level);
        let size = exact.fold(f64::MIN_POSITIVE, |most, value| value.abs().max(most));
        distance(
            &(&found.index_axis(Axis(0), level) / size),
            &(&exact / size),
        )
    };
    (0..exact.dim().0).map(of_level).fold(0.0, f64::max)
}

fn mapped(paths: &Paths, change: impl Fn(usize, Array2<f64>) -> Array2<f64>) -> Paths {
    let of_path = |path| change(path, paths.points(path).unwrap().to_owned());
    let points = Vec::from_iter((0..paths.len()).map(of_path));
    let times = (0..paths.len()).map(|path| paths.times(path).unwrap().to_vec());
    let changed = Paths::from_ragged(points.iter().map(|points| points.view())).unwrap();
    changed.with_ragged_times(times).unwrap()
}

/// Paths whose points have the inner products that the RBF gives those of these paths.
fn lifted_by_hand(paths: &Paths) -> Paths {
    let views = Vec::from_iter((0..paths.len()).map(|path| paths.points(path).unwrap()));
    let all = vsig::ndarray::concatenate(Axis(0), &views).unwrap();
    let count = all.nrows();
    let gaussian = |i, j| (-1.3 * (&all.row(i) - &all.row(j)).pow2().sum()).exp();
    let factor = nalgebra::DMatrix::from_fn(count, count, gaussian)
        .cholesky()
        .unwrap()
        .l();
    mapped(paths, |path, points| {
        let first: usize = views[..path].iter().map(|view| view.nrows()).sum();
        Array2::from_shape_fn((points.nrows(), count), |(i, j)| factor[(first + i, j)])
    })
}

fn both_routes(kernel: &SignatureKernel) -> [SignatureKernel; 2] {
    [Method::StateSpace, Method::Collocation].map(|method| kernel.clone().method(method))
}

#[test]
fn both_routes_give_each_level_on_every_target() {
    let paths = uneven(1, ragged(1, &[9, 1, 2, 40, 17, 80, 9], 2));
    let cases = [
        ("classical", 4, targets()),
        (TWO_COMPONENTS, 3, defaults().to_vec()),
    ];
    for (description, depth, targets) in cases {
        let memory = kernel(description);
        let exact = levels_of(&memory, &paths, depth);
        for route in both_routes(&SignatureKernel::new(&memory).depth(depth)) {
            for (device, precision) in targets.clone() {
                let computed = route
                    .clone()
                    .precision(precision)
                    .gram_levels(&device, &paths, None);
                let computed = computed.unwrap();
                let report = computed.report();
                assert_eq!(report.depth(), Some(depth));
                let error = levels_error(computed.values(), &exact);
                assert_below!(error, report.tolerance().unwrap(), "{report}");
            }
        }
    }
}

#[test]
fn without_memory_the_nodes_hold_twice_as_many_levels_exactly() {
    // Steps this large would break the whole sweep down.
    let paths = mapped(&ragged(2, &[4, 2, 6], 2), |_, points| 30.0 * points);
    let memory = kernel("classical");
    for nodes in 1..=8 {
        let exact = levels_of(&memory, &paths, 2 * nodes);
        let cut = SignatureKernel::new(&memory).depth(2 * nodes).nodes(nodes);
        let computed = cut.gram_levels(&Device::cpu(), &paths, None).unwrap();
        assert!(computed.report().warnings().is_empty());
        assert_below!(
            levels_error(computed.values(), &exact),
            1e-9,
            "{nodes} nodes"
        );
    }
}

#[test]
fn a_lift_gives_the_levels_of_the_lifted_paths() {
    let paths = uneven(3, ragged(3, &[5, 1, 3, 4], 3));
    let memory = kernel("exponential:rates=0.5,3:weights=0.7,0.4");
    let exact = levels_of(&memory, &lifted_by_hand(&paths), 4);
    let cut = SignatureKernel::new(&memory).static_kernel(RBF).depth(4);
    for (device, _) in defaults() {
        let computed = cut.gram_levels(&device, &paths, None).unwrap();
        let tolerance = computed.report().tolerance().unwrap();
        assert_below!(levels_error(computed.values(), &exact), tolerance);
    }
    let gram = cut.gram(&Device::cpu(), &paths).unwrap();
    assert_below!(kernel_error(gram.values(), &exact.sum_axis(Axis(0))), 1e-6);
    let flat = cut.depth(0).gram(&Device::cpu(), &paths).unwrap();
    assert_eq!(flat.values(), Array2::<f64>::ones((4, 4)));
}

#[test]
fn small_buffers_and_refinement_change_nothing() {
    let paths = ragged(4, &[150, 3, 70], 2);
    let cut = SignatureKernel::new(&kernel("exponential:rates=2"))
        .depth(5)
        .nodes(2)
        .refine(1);
    let [on_cpu, in_panels] = [&Device::cpu(), &SMALL_GPU]
        .map(|device| cut.gram_levels(device, &paths, None).unwrap().into_values());
    assert_below!(levels_error(&in_panels, &on_cpu), rounding(Precision::F32));
}

#[test]
fn weights_apply_to_every_result_by_both_routes() {
    let [x, y] = [ragged(5, &[7, 3, 12], 2), ragged(6, &[4, 9, 2], 2)];
    let views = [&x, &y]
        .into_iter()
        .flat_map(|side| (0..3).map(|path| side.points(path).unwrap()));
    let memory = kernel("exponential:rates=1.5");
    let levels = levels_of(&memory, &Paths::from_ragged(views).unwrap(), 3);
    let cpu = Device::cpu();
    for (weights, normalize) in [
        ([0.5, -2.0, 0.0, 30.0], false),
        ([0.0, 1.0, 2.0, 6.0], true),
    ] {
        let mut exact = &levels * &Array3::from_shape_fn((4, 1, 1), |(n, ..)| weights[n]);
        if normalize {
            let roots = weighted(&levels, &weights).diag().sqrt();
            exact = exact / &roots / roots.insert_axis(Axis(1));
        }
        let sum = exact.sum_axis(Axis(0));
        let mean = |rows: usize, columns: usize| {
            let block = sum.slice(s![rows..rows + 3, columns..columns + 3]);
            match rows == columns {
                true => (block.sum() - block.diag().sum()) / 6.0,
                false => block.sum() / 9.0,
            }
        };
        let cut = SignatureKernel::new(&memory)
            .depth(3)
            .level_weights(&weights);
        for route in both_routes(&cut.normalize(normalize).tolerance(1e-10)) {
            let gram = route.gram(&cpu, &x).unwrap().into_values();
            assert_below!(distance(&gram, &sum.slice(s![..3, ..3]).to_owned()), 1e-9);
            let own = route.gram_levels(&cpu, &x, None).unwrap().into_values();
            assert_below!(
                levels_error(&own, &exact.slice(s![.., ..3, ..3]).to_owned()),
                1e-9
            );
            let crossed = route.gram_levels(&cpu, &x, Some(&y)).unwrap().into_values();
            assert_below!(
                levels_error(&crossed, &exact.slice(s![.., ..3, 3..]).to_owned()),
                1e-9
            );
            let expected = Array2::from_shape_fn((4, 3), |(n, i)| exact[(n, i, 3 + i)]);
            let paired = route.paired_levels(&cpu, &x, &y).unwrap().into_values();
            assert_below!(distance(&paired, &expected), 1e-9);
            let paired = route.paired(&cpu, &x, &y).unwrap().into_values();
            assert_below!((paired - expected.sum_axis(Axis(0))).abs().sum(), 1e-8);
            let mmd = route.mmd(&cpu, &x, &y).unwrap().into_values();
            assert_below!(
                (mmd - mean(0, 0) - mean(3, 3) + 2.0 * mean(0, 3)).abs(),
                1e-8
            );
        }
    }
}

#[test]
fn the_tolerance_holds_on_every_entry_at_any_size() {
    let memories = ["classical", "exponential:rates=0.3,25", TWO_COMPONENTS];
    for seed in 0..24 {
        let mut random = fastrand::Rng::with_seed(seed);
        let memory = kernel(memories[seed as usize % 3]);
        let depth = random.usize(1..=7);
        let tolerance = 10f64.powi(-random.i32(3..=8));
        let lengths = Vec::from_iter((0..random.usize(2..14)).map(|_| random.usize(2..30)));
        let sizes = Vec::from_iter(lengths.iter().map(|_| 10f64.powf(3.0 * random.f64() - 2.0)));
        let walks = uneven(seed, ragged(seed, &lengths, 2));
        let paths = mapped(&walks, |path, points| sizes[path] * points);
        let exact = levels_of(&memory, &paths, depth);
        let cut = SignatureKernel::new(&memory)
            .depth(depth)
            .method(Method::Collocation);
        let cut = cut.tolerance(tolerance);

        let levels = cut.gram_levels(&Device::cpu(), &paths, None).unwrap();
        assert_below!(
            levels_error(levels.values(), &exact),
            tolerance,
            "seed {seed}"
        );
        let growing = Vec::from_iter((0..=depth).map(|level| level.pow(6) as f64));
        for weights in [vec![1.0; depth + 1], growing] {
            let gram = cut
                .clone()
                .level_weights(&weights)
                .gram(&Device::cpu(), &paths)
                .unwrap();
            let error = kernel_error(gram.values(), &weighted(&exact, &weights));
            assert_below!(error, tolerance, "seed {seed}, {}", gram.report());
        }
    }
}

#[test]
fn the_search_goes_on_while_a_high_level_is_unresolved() {
    // With one channel the high levels are tiny, and coarse grains miss them by orders.
    let memory = kernel("classical");
    for seed in 0..6 {
        let paths = walks(seed, 25, 20, 1);
        let cut = SignatureKernel::new(&memory)
            .depth(12)
            .method(Method::Collocation);
        let levels = cut.gram_levels(&Device::cpu(), &paths, None).unwrap();
        assert_below!(
            levels_error(levels.values(), &levels_of(&memory, &paths, 12)),
            1e-6
        );
    }
}

#[test]
fn singular_memory_is_swept_through_its_sum_of_exponentials() {
    let paths = ragged(7, &[6, 9, 4], 2);
    for (description, tolerance) in [
        ("fractional:beta=0.75", 1e-3),
        ("gamma:beta=0.4:rate=1", 5e-2),
    ] {
        let memory = kernel(description);
        let cut = SignatureKernel::new(&memory)
            .depth(3)
            .method(Method::Collocation);
        let computed = cut
            .tolerance(tolerance)
            .gram_levels(&Device::cpu(), &paths, None)
            .unwrap();
        assert_below!(
            levels_error(computed.values(), &levels_of(&memory, &paths, 3)),
            tolerance
        );
    }
}

#[test]
fn a_level_that_cancels_is_no_obstacle() {
    let square = array![[0.0, 0.0], [0.3, 0.1], [0.7, 0.9], [-0.1, 0.6], [0.0, 0.0]];
    let memory = kernel("classical");
    let exact = levels_of(&memory, &single(square.view()), 3);
    for route in both_routes(&SignatureKernel::new(&memory).depth(3)) {
        for precision in [Precision::F32, Precision::F64] {
            let route = route.clone().precision(precision);
            let levels = route
                .gram_levels(&Device::cpu(), &single(square.view()), None)
                .unwrap();
            assert_below!((levels.values() - &exact).abs().sum(), rounding(precision));
        }
    }
}

#[test]
fn many_words_are_swept_as_accurately_as_they_would_be_multiplied() {
    let memory = kernel("exponential:rates=1");
    let cut = |depth| SignatureKernel::new(&memory).depth(depth);
    let gram = |kernel: SignatureKernel, paths: &Paths| kernel.gram(&Device::cpu(), paths).unwrap();
    let narrow = ragged(8, &[20, 9, 14], 2);
    assert_eq!(gram(cut(5), &narrow).report().method(), Method::StateSpace);
    assert_eq!(
        gram(cut(5).refine(1), &narrow).report().method(),
        Method::Collocation
    );
    // Each channel is copied, and shrunk so that no inner product changes.
    let exact = levels_of(&memory, &narrow, 6).sum_axis(Axis(0));
    for (copies, bound) in [(6, 1e-12), (200, 1e-6)] {
        let wide = mapped(&narrow, |_, points| {
            let entry = |(i, j)| points[(i, j % 2)] / (copies as f64).sqrt();
            Array2::from_shape_fn((points.nrows(), 2 * copies), entry)
        });
        let computed = gram(cut(6), &wide);
        assert_eq!(computed.report().method(), Method::Collocation);
        assert_below!(kernel_error(computed.values(), &exact), bound);
    }
}

#[test]
fn a_plan_shards_and_a_checkpoint_give_the_same_numbers() {
    let paths = walks(9, 24, 12, 2);
    let cpu = Device::cpu();
    let plain = SignatureKernel::new(&kernel("exponential:rates=1"))
        .static_kernel(RBF)
        .depth(2);
    let cut = plain.clone().level_weights(&[1.0, 0.5, 3.0]);
    let whole = cut.gram(&cpu, &paths).unwrap();
    let plan = Plan::from_json(&whole.report().plan().to_json()).unwrap();
    assert_eq!(
        cut.clone()
            .with_plan(&plan)
            .gram(&cpu, &paths)
            .unwrap()
            .values(),
        whole.values()
    );
    let signature = Signature::new(&kernel("exponential:rates=1"), 2).with_plan(&plan);
    assert_refused(
        signature.compute(&cpu, &paths),
        ErrorKind::Usage,
        &["no signatures"],
    );

    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str| folder.path().join(name);
    let output = |name: &str| Output::file(file(name)).unwrap();
    GramJob::new(&cut, &paths)
        .run(&cpu, &output("whole.npy"))
        .unwrap();
    for (index, name) in ["0", "1"].into_iter().enumerate() {
        let shard = output(&format!("{name}.shard"));
        GramJob::new(&cut, &paths)
            .shard(index, 2)
            .run(&cpu, &shard)
            .unwrap();
    }
    merge(
        &[file("0.shard"), file("1.shard")],
        &output("merged.npy"),
        &Limits::new(),
    )
    .unwrap();

    let stopping = cut
        .clone()
        .progress(|progress| match progress.fraction() > 0.3 {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        });
    let resume = |kernel| {
        GramJob::new(kernel, &paths)
            .checkpoint(file("log"))
            .run(&cpu, &output("resumed.npy"))
    };
    assert_eq!(resume(&stopping).unwrap_err().kind(), ErrorKind::Cancelled);
    assert!(
        resume(&plain)
            .unwrap_err()
            .to_string()
            .contains("other options")
    );
    resume(&cut).unwrap();
    for name in ["merged.npy", "resumed.npy"] {
        assert_eq!(
            std::fs::read(file(name)).unwrap(),
            std::fs::read(file("whole.npy")).unwrap()
        );
    }
}

#[test]
fn empty_batches_keep_their_levels() {
    let none = Paths::from_array(Array3::<f64>::zeros((0, 4, 2)).view()).unwrap();
    let some = walks(10, 3, 4, 2);
    for route in both_routes(&SignatureKernel::new(&kernel("classical")).depth(2)) {
        let crossed = route
            .gram_levels(&Device::cpu(), &some, Some(&none))
            .unwrap();
        assert_eq!(crossed.values().dim(), (3, 3, 0));
        let paired = route.paired_levels(&Device::cpu(), &none, &none).unwrap();
        assert_eq!(paired.values().dim(), (3, 0));
    }
}

#[test]
fn requests_without_meaning_name_their_cause() {
    let paths = ragged(11, &[4, 1], 2);
    let cpu = Device::cpu();
    let whole = SignatureKernel::new(&kernel("classical"));
    let cut = || whole.clone().depth(1);
    let usage = [
        (whole.clone().level_weights(&[1.0, 1.0]), "--depth 1"),
        (cut().level_weights(&[1.0]), "from 0 to 1"),
        (cut().level_weights(&[1.0, f64::NAN]), "level 1 is NaN"),
        (
            cut().level_weights(&[1.0, -1.0]).normalize(true),
            "cannot normalise",
        ),
        (
            cut().static_kernel(RBF).method(Method::StateSpace),
            "forms signatures",
        ),
        (
            cut().method(Method::PredictorCorrector),
            "whole signature kernels",
        ),
        (
            cut().method(Method::Collocation).order(1),
            "not to collocation",
        ),
    ];
    for (kernel, cause) in usage {
        assert_refused(kernel.gram(&cpu, &paths), ErrorKind::Usage, &[cause]);
    }
    assert_refused(
        whole.gram_levels(&cpu, &paths, None),
        ErrorKind::Usage,
        &["--depth"],
    );
    for route in both_routes(&cut().level_weights(&[0.0, 1.0]).normalize(true)) {
        assert_refused(route.gram(&cpu, &paths), ErrorKind::Input, &["itself is 0"]);
    }
    let too_deep = whole.static_kernel(RBF).depth(usize::MAX);
    assert_refused(
        too_deep.gram(&cpu, &paths),
        ErrorKind::Limit,
        &["--max-depth"],
    );
    let pieces = kernel(r#"{"type": "piecewise_constant", "breaks": [0, 1], "values": [[[1]]]}"#);
    let lifted = SignatureKernel::new(&pieces).depth(2).static_kernel(RBF);
    assert_refused(
        lifted.gram(&cpu, &paths),
        ErrorKind::Unsupported,
        &["state space"],
    );
}
