//! Long paths and wide signatures with memory, by two routes that share little.

use vsig::ndarray::{Array2, ArrayD, Axis, s};
use vsig::{Device, Paths, Precision, Signature, VolterraKernel};

use crate::baselines::StateSpace;
use crate::common::*;
use crate::state_space::features;

fn as_row(array: ArrayD<f64>) -> Array2<f64> {
    array.flatten().insert_axis(Axis(0)).to_owned()
}

#[test]
fn a_top_level_that_is_read_once_matches_the_last_prefix() {
    let stiff = kernel("exponential:rates=-1,0.3,40,1e6");
    // The kernel, its parameters, the points, the channels and the depth.
    let cases = [
        (StateSpace::sample(2, 3).kernel(), ["lambda", "b"], 40, 3, 4),
        (StateSpace::sample(1, 2).kernel(), ["lambda", "b"], 70, 3, 5),
        (stiff.clone(), ["rates", "weights"], 4500, 8, 2),
        (stiff, ["rates", "weights"], 9, 70, 1),
        (
            kernel("exponential:rates=2"),
            ["rates", "weights"],
            50,
            2,
            7,
        ),
    ];
    for (case, (memory, parameters, points, channels, depth)) in cases.into_iter().enumerate() {
        let even = walks(13, 1, points, channels);
        for paths in [even.clone(), uneven(13, even)] {
            let once = Signature::new(&memory, depth).lag(0.01);
            let values = features(&once, &Device::cpu(), &paths);
            let cotangent = values.flat().cos();
            let found = once.gradients(&Device::cpu(), &paths, cotangent.view(), &parameters);
            let (same_values, found) = found.unwrap().into_values();
            assert_below!(
                level_error(&same_values, values.flat()),
                1e-12,
                "in case {case}"
            );

            let mut of_last = Array2::zeros((points, cotangent.ncols()));
            of_last.slice_mut(s![-1.., ..]).assign(&cotangent);
            let every = once.prefixes(true);
            let expected = every.gradients(&Device::cpu(), &paths, of_last.view(), &parameters);
            let (prefixes, expected) = expected.unwrap().into_values();
            let last = prefixes.flat().slice_move(s![-1.., ..]);
            assert_below!(level_error(&values, last), 1e-12, "in case {case}");
            assert_below!(
                distance(&found.x()[0], &expected.x()[0]),
                1e-12,
                "in case {case}"
            );
            for name in parameters {
                let [found, expected] =
                    [&found, &expected].map(|own| as_row(own.parameter(name).unwrap().to_owned()));
                assert_below!(
                    distance(&found, &expected),
                    1e-11,
                    "for {name} in case {case}"
                );
            }
        }
    }
}

#[test]
fn a_kernel_may_grow_beyond_any_float_while_the_path_rests() {
    let moving = walk(14, 4, 8);
    let resting = Array2::from_shape_fn((1004, 8), |(point, channel)| {
        moving[(point.saturating_sub(1000), channel)]
    });
    let timed = |points: &Array2<f64>| -> Paths { single(points.view()).with_dt(1.0).unwrap() };
    let signature = Signature::new(&VolterraKernel::exponential(&[-3.0], &[1.0]).unwrap(), 2);
    let expected = features(&signature, &Device::cpu(), &timed(&moving));
    for (device, precision) in defaults() {
        let found = features(&signature, &device, &timed(&resting));
        assert_below!(level_error(&found, expected.flat()), rounding(precision));
    }
}

#[test]
fn few_long_paths_are_cut_in_time_on_a_gpu_both_ways() {
    let memories = [
        (StateSpace::sample(2, 3).kernel(), "lambda"),
        (kernel("exponential:rates=0.1,1,5,30,2000,1e5"), "rates"),
    ];
    // The shorter path ends within a chunk, and the last chunk is not full.
    let paths = uneven(12, ragged(12, &[411, 300], 3));
    for ((memory, parameter), prefixes) in memories.iter().zip([false, true]) {
        let signature = Signature::new(memory, 3).prefixes(prefixes);
        let cotangent = features(&signature, &Device::cpu(), &paths).flat().sin();
        let on = |device: &Device, precision| {
            let signature = signature.clone().precision(precision);
            let found = signature.gradients(device, &paths, cotangent.view(), &[parameter]);
            found.unwrap().into_values()
        };
        let (values, gradients) = on(&Device::cpu(), Precision::F64);
        let precision = gpu_precision();
        let (found_values, found) = on(&GPU, precision);
        let alone = features(&signature.clone().precision(precision), &GPU, &paths);
        assert_below!(
            level_error(&found_values, values.flat()),
            rounding(precision)
        );
        assert_below!(level_error(&alone, values.flat()), rounding(precision));
        for (found, expected) in found.x().iter().zip(gradients.x()) {
            assert_below!(distance(found, expected), rounding(precision));
        }
        let [found, expected] =
            [found, gradients].map(|own| as_row(own.parameter(parameter).unwrap().to_owned()));
        assert_below!(distance(&found, &expected), 10.0 * rounding(precision));
    }
}
