//! Gradients against central differences.

use serde_json::Value;
use vsig::ndarray::{Array2, ArrayD, Axis, array};
use vsig::{
    Device, ErrorKind, Gradients, Method, Paths, Precision, Signature, SignatureKernel,
    StaticKernel, Transforms, VolterraKernel,
};

use crate::common::*;

const MAPS: &str = r#""maps": [[[1, 0.2], [-0.3, 0.8]], [[0.1, -0.7], [0.5, 0.4]]]"#;

/// Stiff and oscillating kernels, and each point at which a shortcut has no derivative.
fn state_space_kernels() -> Vec<String> {
    vec![
        r#"{"type": "classical", "maps": [[1, 0.5]]}"#.into(),
        r#"{"type": "exponential", "rates": [0], "weights": [0.9]}"#.into(),
        r#"{"type": "exponential", "rates": [2, 2, 300], "weights": [0.5, 0.3, 4]}"#.into(),
        r#"{"type": "state_space", "lambda": [[1, 0], [0, 3]], "b": [0.6, 0.5]}"#.into(),
        format!(
            r#"{{"type": "state_space", "lambda": [[0.5, -9], [7, 0.1]], "b": [[0.6, 0.5], [-0.2, 0.4]], {MAPS}}}"#
        ),
        r#"{"type": "prony", "terms": [{"rate": 1, "frequency": 0, "cos": [0.5], "sin": [0.3]},
            {"rate": -0.3, "frequency": 25, "cos": [0.4, 0.2], "sin": [0.1, -0.6]}]}"#
            .into(),
    ]
}

/// One- and two-point paths, a repeated point, and uneven times.
fn awkward(seed: u64) -> Paths {
    let mut walks: Vec<_> = (100 * seed..)
        .zip([5, 1, 2, 7])
        .map(|(seed, points)| 0.7 * walk(seed, points, 2))
        .collect();
    let repeated = walks[3].row(2).to_owned();
    walks[3].row_mut(3).assign(&repeated);
    uneven(
        seed,
        Paths::from_ragged(walks.iter().map(|walk| walk.view())).unwrap(),
    )
}

fn weights(shape: (usize, usize)) -> Array2<f64> {
    let mut random = fastrand::Rng::with_seed(5);
    Array2::from_shape_fn(shape, |_| random.f64() - 0.3)
}

/// What can be varied.
#[derive(Clone)]
struct Inputs {
    description: Value,
    rbf_gamma: Option<f64>,
    batches: Vec<Paths>,
}

impl Inputs {
    fn new(description: &str, batches: &[Paths]) -> Self {
        Self {
            description: serde_json::from_str(description).unwrap(),
            rbf_gamma: None,
            batches: batches.to_vec(),
        }
    }

    fn memory(&self) -> VolterraKernel {
        kernel(&self.description.to_string())
    }

    fn signature_kernel(&self) -> SignatureKernel {
        SignatureKernel::new(&self.memory()).static_kernel(
            self.rbf_gamma
                .map_or(StaticKernel::Linear, |gamma| StaticKernel::Rbf { gamma }),
        )
    }

    fn names(&self) -> Vec<String> {
        self.memory()
            .parameter_names()
            .into_iter()
            .chain(self.rbf_gamma.map(|_| "rbf_gamma".into()))
            .collect()
    }

    fn with_point(&self, batch: usize, path: usize, at: (usize, usize), change: f64) -> Self {
        let (mut changed, paths) = (self.clone(), &self.batches[batch]);
        let mut points: Vec<_> = (0..paths.len())
            .map(|path| paths.points(path).unwrap().to_owned())
            .collect();
        points[path][at] += change;
        let times = (0..paths.len()).map(|path| paths.times(path).unwrap().to_vec());
        changed.batches[batch] = Paths::from_ragged(points.iter().map(|points| points.view()))
            .unwrap()
            .with_ragged_times(times)
            .unwrap();
        changed
    }

    /// The index must lead to a number, so a gradient of another shape than was given fails here.
    fn with_parameter(&self, name: &str, index: &[usize], change: f64) -> Self {
        let mut changed = self.clone();
        if name == "rbf_gamma" {
            changed.rbf_gamma = self.rbf_gamma.map(|gamma| gamma + change);
            return changed;
        }
        let place = index.iter().fold(
            format!("/{}", name.replace('[', "/").replace("].", "/")),
            |place, index| format!("{place}/{index}"),
        );
        let number = changed.description.pointer_mut(&place).unwrap();
        *number = (number.as_f64().unwrap() + change).into();
        changed
    }

    /// Compares the gradients on each target with differences of `loss`, which `pulled` also returns.
    fn check(
        &self,
        names: &[String],
        targets: &[(Device, Precision)],
        loss: impl Fn(&Self) -> f64,
        pulled: impl Fn(&Device, Precision, &[&str]) -> (f64, Gradients),
    ) {
        let slope = |changed: &dyn Fn(f64) -> Self| {
            let difference = |step: f64| loss(&changed(step)) - loss(&changed(-step));
            (8.0 * difference(1e-4) - difference(2e-4)) / 12e-4
        };
        let (mut expected, value) = (Vec::<(String, ArrayD<f64>)>::new(), loss(self));
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let all_and_paths_alone = targets
            .iter()
            .map(|target| (target, &names[..]))
            .chain(targets.iter().take(2).map(|target| (target, &[][..])));
        for ((device, precision), names) in all_and_paths_alone {
            let (found_value, gradients) = pulled(device, *precision, names);
            let of_paths = [gradients.x(), gradients.y()]
                .into_iter()
                .enumerate()
                .flat_map(|(batch, paths)| (0..).zip(paths).map(move |own| (batch, own)));
            if expected.is_empty() {
                for (batch, (path, found)) in of_paths.clone() {
                    let slopes = Array2::from_shape_fn(found.dim(), |at| {
                        slope(&|change| self.with_point(batch, path, at, change))
                    });
                    expected.push((format!("path {path} of batch {batch}"), slopes.into_dyn()));
                }
                assert_eq!(
                    expected.len(),
                    self.batches.iter().map(Paths::len).sum::<usize>()
                );
                for name in names {
                    let of_entry = |index: vsig::ndarray::IxDyn| {
                        slope(&|change| {
                            self.with_parameter(
                                name,
                                vsig::ndarray::Dimension::slice(&index),
                                change,
                            )
                        })
                    };
                    expected.push((
                        name.to_string(),
                        ArrayD::from_shape_fn(gradients.parameter(name).unwrap().shape(), of_entry),
                    ));
                }
            }
            let found = of_paths
                .map(|(_, (_, found))| found.view().into_dyn())
                .chain(names.iter().map(|name| gradients.parameter(name).unwrap()));
            let (bound, floor) = if *precision == Precision::F64 {
                (1e-6, 1e-3)
            } else {
                (1e-3, 0.1)
            };
            assert_below!(
                (found_value - value).abs(),
                bound * value.abs().max(1.0),
                "in the value for {}",
                self.description
            );
            for (found, (name, expected)) in found.zip(&expected) {
                let size = expected
                    .iter()
                    .fold(floor * value.abs().max(1.0), |size, slope| {
                        size.max(slope.abs())
                    });
                let error = (&found - expected)
                    .iter()
                    .fold(0.0f64, |error, difference| error.max(difference.abs()));
                assert_below!(
                    error / size,
                    bound,
                    "in {name} on {device} in {precision} for {}:\n{found}\n{expected}",
                    self.description
                );
            }
        }
    }

    fn check_matrix(
        &self,
        targets: &[(Device, Precision)],
        settings: impl Fn(SignatureKernel) -> SignatureKernel,
    ) {
        let (x, cotangent) = (
            &self.batches[0],
            weights((self.batches[0].len(), self.batches.last().unwrap().len())),
        );
        let loss = |inputs: &Self| {
            let gram = match (settings(inputs.signature_kernel()), &inputs.batches[..]) {
                (kernel, [x, y]) => kernel.cross_gram(&Device::cpu(), x, y),
                (kernel, paths) => kernel.gram(&Device::cpu(), &paths[0]),
            };
            (gram.unwrap().values() * &cotangent).sum()
        };
        self.check(&self.names(), targets, loss, |device, precision, names| {
            let kernel = settings(self.signature_kernel()).precision(precision);
            let pulled = match self.batches.get(1) {
                Some(y) => kernel.cross_gram_gradients(device, x, y, cotangent.view(), names),
                None => kernel.gram_gradients(device, x, cotangent.view(), names),
            };
            let (gram, gradients) = pulled.unwrap().into_values();
            ((gram * &cotangent).sum(), gradients)
        });
    }

    fn check_signature(
        &self,
        names: &[String],
        targets: &[(Device, Precision)],
        settings: impl Fn(Signature) -> Signature,
    ) {
        let features = |inputs: &Self| {
            settings(Signature::new(&inputs.memory(), 3))
                .compute(&Device::cpu(), &inputs.batches[0])
                .unwrap()
        };
        let cotangent = weights(features(self).values().flat().dim());
        let loss = |inputs: &Self| (&features(inputs).values().flat() * &cotangent).sum();
        self.check(names, targets, loss, |device, precision, names| {
            let signature = settings(Signature::new(&self.memory(), 3)).precision(precision);
            let (features, gradients) = signature
                .gradients(device, &self.batches[0], cotangent.view(), names)
                .unwrap()
                .into_values();
            ((&features.flat() * &cotangent).sum(), gradients)
        });
    }
}

/// Both devices in their widest precision.
fn wide() -> Vec<(Device, Precision)> {
    vec![
        (Device::cpu(), Precision::F64),
        (GPU.clone(), gpu_precision()),
    ]
}

#[test]
fn gram_matrices_for_every_state_space_family() {
    for (index, description) in state_space_kernels().iter().enumerate() {
        let (nodes, refine) = [(1, 0), (2, 1), (3, 0), (1, 3), (2, 0), (2, 0)][index];
        let mut inputs = Inputs::new(description, &[awkward(1), awkward(2)][..1 + index % 2]);
        inputs.rbf_gamma = [1, 4].contains(&index).then_some(0.8);
        inputs.check_matrix(&wide(), |kernel| {
            kernel.nodes(nodes).refine(refine).normalize(index >= 3)
        });
    }
}

#[test]
fn every_number_of_nodes_and_deep_refinement() {
    let inputs = Inputs::new(&state_space_kernels()[3], &[awkward(3)]);
    for nodes in 1..=8 {
        inputs.check_matrix(&targets()[..2], |kernel| kernel.nodes(nodes));
    }
    let short = Inputs {
        rbf_gamma: Some(0.5),
        ..Inputs::new(
            &state_space_kernels()[1],
            &[ragged(4, &[3], 1), ragged(5, &[2], 1)],
        )
    };
    short.check_matrix(
        &[
            (Device::cpu(), Precision::F64),
            (SMALL_GPU.clone(), Precision::F32),
        ],
        |kernel| kernel.nodes(1).refine(7),
    );
}

#[test]
fn transforms_even_times_and_the_same_batch_on_both_sides() {
    let paths = walks(6, 2, 4, 1);
    let lifted = Transforms::new().scale(0.6).lead_lag(true).add_time(true);
    let inputs = Inputs::new(
        r#"{"type": "exponential", "rates": [0.5, 3], "weights": [[0.7, 0.3]]}"#,
        &[paths.clone(), paths],
    );
    inputs.check_matrix(&targets(), |kernel| {
        kernel.nodes(2).transforms(lifted).normalize(true)
    });
    inputs.check_matrix(&wide(), |kernel| {
        kernel.depth(3).transforms(lifted).normalize(true)
    });
}

#[test]
fn paired_values_and_the_mmd() {
    let (inputs, cotangent) = (
        Inputs::new(&state_space_kernels()[3], &[awkward(7), awkward(8)]),
        array![0.3, -1.0, 2.0, 0.7],
    );
    let (x, y) = (&inputs.batches[0], &inputs.batches[1]);
    for normalize in [false, true] {
        let kernel = |inputs: &Inputs| {
            inputs
                .signature_kernel()
                .nodes(1)
                .refine(1)
                .normalize(normalize)
        };
        let paired = |inputs: &Inputs| {
            kernel(inputs)
                .paired(&Device::cpu(), &inputs.batches[0], &inputs.batches[1])
                .unwrap()
        };
        inputs.check(
            &inputs.names(),
            &wide(),
            |inputs| paired(inputs).values().dot(&cotangent),
            |device, precision, names| {
                let pulled = kernel(&inputs).precision(precision).paired_gradients(
                    device,
                    x,
                    y,
                    cotangent.view(),
                    names,
                );
                pulled
                    .map(|pulled| pulled.into_values())
                    .map(|(values, gradients)| (values.dot(&cotangent), gradients))
                    .unwrap()
            },
        );
        let mmd = |inputs: &Inputs| {
            kernel(inputs)
                .mmd(&Device::cpu(), &inputs.batches[0], &inputs.batches[1])
                .unwrap()
        };
        inputs.check(
            &inputs.names(),
            &wide(),
            |inputs| -3.0 * mmd(inputs).values(),
            |device, precision, names| {
                let (value, gradients) = kernel(&inputs)
                    .precision(precision)
                    .mmd_gradients(device, x, y, -3.0, names)
                    .unwrap()
                    .into_values();
                (-3.0 * value, gradients)
            },
        );
    }
}

#[test]
fn kernels_of_singular_memory() {
    for description in [
        r#"{"type": "fractional", "beta": 0.8}"#,
        r#"{"type": "gamma", "beta": 0.7, "rate": 2, "scale": 0.8}"#,
    ] {
        Inputs::new(description, &[uneven(9, ragged(9, &[4, 3], 1))])
            .check_matrix(&wide(), |kernel| kernel.nodes(2));
    }
}

#[test]
fn state_space_signatures() {
    for (index, description) in state_space_kernels().iter().enumerate() {
        let inputs = Inputs::new(description, &[awkward(10)]);
        for prefixes in [false, true] {
            let lag = if (index % 2 == 0) == prefixes {
                0.3
            } else {
                0.0
            };
            inputs.check_signature(
                &inputs.names(),
                &if index == 2 { targets() } else { wide() },
                |signature| signature.prefixes(prefixes).lag(lag),
            );
        }
    }
}

#[test]
fn classical_signatures_for_each_small_alphabet() {
    for channels in 1..=5 {
        let inputs = Inputs::new(r#"{"type": "classical"}"#, &[walks(19, 8, 3, channels)]);
        inputs.check_signature(&[], &targets()[..2], |signature| signature);
    }
}

#[test]
fn sums_of_exponentials() {
    let descriptions = [
        r#"{"type": "fractional", "beta": 0.1}"#.into(),
        format!(r#"{{"type": "fractional", "beta": [0.6, 0.6], {MAPS}}}"#),
        r#"{"type": "gamma", "beta": 0.95, "rate": 3, "scale": 0.7}"#.into(),
    ];
    for description in descriptions {
        let inputs = Inputs::new(&description, &[uneven(11, ragged(11, &[4, 2], 2))]);
        // The targets are compared at the default tolerance of f64.
        let targets: Vec<_> = wide()
            .into_iter()
            .filter(|target| target.1 == Precision::F64)
            .collect();
        inputs.check_signature(&inputs.names(), &targets, |signature| {
            signature.lag(0.2).prefixes(true)
        });
    }
}

#[test]
fn the_slope_at_a_beta_of_one_is_that_of_the_closed_form() {
    // Level 1 of a unit line on [0, 2] is 2^(beta - 1) / Gamma(beta + 1).
    let (line, euler) = (
        lines(&[1.0], 5).with_dt(0.5).unwrap(),
        0.577_215_664_901_532_9,
    );
    let pulled = Signature::new(&kernel("fractional:beta=1"), 1).gradients(
        &Device::cpu(),
        &line,
        array![[0.0, 1.0]].view(),
        &["beta"],
    );
    assert_below!(
        (pulled.unwrap().values().1.parameter("beta").unwrap().sum() - (2f64.ln() + euler - 1.0))
            .abs(),
        1e-6
    );
}

#[test]
fn the_general_scheme() {
    let kernels = state_space_kernels();
    let descriptions = [
        r#"{"type": "gamma", "beta": 0.4, "rate": 0, "scale": 0.7}"#,
        r#"{"type": "gamma", "beta": 1.3, "rate": 6, "scale": 1.5}"#,
        &format!(r#"{{"type": "fractional", "beta": [0.6, 1.2], {MAPS}}}"#),
        &kernels[4],
        &kernels[5],
    ];
    for (index, description) in (0..).zip(descriptions) {
        for (method, paths) in [
            (Method::Quadratic, awkward(12)),
            (Method::Fft, ragged(13, &[5, 1, 2, 5], 2)),
        ] {
            let inputs = Inputs::new(description, &[paths]);
            let names: Vec<String> = inputs
                .names()
                .into_iter()
                .filter(|name| name != "beta")
                .collect();
            let (prefixes, lag) = (
                (index % 2 == 0) == (method == Method::Fft),
                0.25 * f64::from(index / 2 % 2),
            );
            inputs.check_signature(&names, &wide(), |signature| {
                signature
                    .method(method)
                    .order((index + 1) % 3)
                    .refine(index % 2)
                    .prefixes(prefixes)
                    .lag(lag)
            });
        }
    }
    let pieces = format!(
        r#"{{"type": "piecewise_constant", "breaks": [0, 0.45, 3], "values": [[[0.9, 0], [0.4, 0]], [[0.3, 0], [-0.5, 1.1]]], {MAPS}}}"#
    );
    let inputs = Inputs::new(&pieces, &[awkward(14)]);
    inputs.check_signature(&inputs.names(), &targets(), |signature| {
        signature.prefixes(true).lag(0.1)
    });
}

/// Along one seeded direction for the paths, and along each parameter.
fn check_direction(inputs: &Inputs, loss: impl Fn(&Inputs) -> f64, gradients: &[(Gradients, f64)]) {
    let paths = &inputs.batches[0];
    let direction: Vec<_> = (0..paths.len())
        .map(|path| {
            walk(
                77 + path as u64,
                paths.times(path).unwrap().len(),
                paths.channels(),
            )
        })
        .collect();
    let moved = |change: f64| {
        let points: Vec<_> = (0..)
            .zip(&direction)
            .map(|(path, direction)| &paths.points(path).unwrap() + change * direction)
            .collect();
        let times = (0..paths.len()).map(|path| paths.times(path).unwrap().to_vec());
        Inputs {
            batches: vec![
                Paths::from_ragged(points.iter().map(|points| points.view()))
                    .unwrap()
                    .with_ragged_times(times)
                    .unwrap(),
            ],
            ..inputs.clone()
        }
    };
    let slope =
        |changed: &dyn Fn(f64) -> Inputs| (loss(&changed(1e-5)) - loss(&changed(-1e-5))) / 2e-5;
    let expected = [
        slope(&moved),
        slope(&|change| inputs.with_parameter("rates", &[1], change)),
    ];
    for (gradients, bound) in gradients {
        let along: f64 = gradients
            .x()
            .iter()
            .zip(&direction)
            .map(|(found, direction)| (found * direction).sum())
            .sum();
        for (found, expected) in [along, gradients.parameter("rates").unwrap()[[1]]]
            .into_iter()
            .zip(expected)
        {
            assert_below!(
                (found - expected).abs(),
                bound * expected.abs(),
                "against {expected}"
            );
        }
    }
}

#[test]
fn long_paths_cross_tiles_panels_and_saved_states() {
    let description = r#"{"type": "exponential", "rates": [40, 1.5], "weights": [0.5, 0.7]}"#;
    let targets = [
        (Device::cpu(), Precision::F64, 1e-6),
        (GPU.clone(), Precision::F32, 2e-3),
        (SMALL_GPU.clone(), Precision::F32, 2e-3),
    ];
    for (lengths, rbf_gamma) in [
        (&[150, 70][..], None),
        (&[9; 11], Some(0.6)),
        (&[140], Some(0.6)),
    ] {
        let inputs = Inputs {
            rbf_gamma,
            ..Inputs::new(description, &[uneven(15, ragged(15, lengths, 2))])
        };
        let (cotangent, kernel) = (
            weights((lengths.len(), lengths.len())),
            |inputs: &Inputs| inputs.signature_kernel().nodes(1),
        );
        let gradients = targets.each_ref().map(|(device, precision, bound)| {
            (
                kernel(&inputs)
                    .precision(*precision)
                    .gram_gradients(device, &inputs.batches[0], cotangent.view(), &["rates"])
                    .unwrap()
                    .into_values()
                    .1,
                *bound,
            )
        });
        check_direction(
            &inputs,
            |inputs| {
                (kernel(inputs)
                    .gram(&Device::cpu(), &inputs.batches[0])
                    .unwrap()
                    .values()
                    * &cotangent)
                    .sum()
            },
            &gradients,
        );
    }
    for (lengths, channels, depth, prefixes) in [
        (&[5000, 33][..], 2, 2, false),
        (&[70, 40], 5, 4, true),
        (&[20; 19], 3, 4, false),
    ] {
        let inputs = Inputs::new(description, &[uneven(16, ragged(16, lengths, channels))]);
        let signature =
            |inputs: &Inputs| Signature::new(&inputs.memory(), depth).prefixes(prefixes);
        let features = |inputs: &Inputs| {
            signature(inputs)
                .compute(&Device::cpu(), &inputs.batches[0])
                .unwrap()
                .into_values()
                .into_flat()
        };
        let cotangent = weights(features(&inputs).dim());
        let gradients = targets.each_ref().map(|(device, precision, bound)| {
            (
                signature(&inputs)
                    .precision(*precision)
                    .gradients(device, &inputs.batches[0], cotangent.view(), &["rates"])
                    .unwrap()
                    .into_values()
                    .1,
                *bound,
            )
        });
        check_direction(
            &inputs,
            |inputs| (features(inputs) * &cotangent).sum(),
            &gradients,
        );
    }
}

#[test]
fn gradients_do_not_depend_on_the_threads() {
    let (memory, paths) = (
        kernel("exponential:rates=1,3"),
        uneven(17, ragged(17, &[30, 4, 90, 17, 30, 30, 2, 55, 61], 2)),
    );
    let with = |threads: usize| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| {
                let gram = SignatureKernel::new(&memory).gram_gradients(
                    &Device::cpu(),
                    &paths,
                    weights((9, 9)).view(),
                    &["rates"],
                );
                let features = Signature::new(&memory, 5).gradients(
                    &Device::cpu(),
                    &paths,
                    weights((9, 63)).view(),
                    &["rates"],
                );
                (gram.unwrap().into_values(), features.unwrap().into_values())
            })
    };
    assert_eq!(with(1), with(5));
}

#[test]
fn bad_requests_name_their_cause() {
    let (paths, ones) = (walks(18, 2, 4, 1), Array2::ones((2, 2)));
    let gram = |kernel: SignatureKernel, cotangent: &Array2<f64>, names| {
        kernel.gram_gradients(&Device::cpu(), &paths, cotangent.view(), names)
    };
    let memory = SignatureKernel::new(&kernel("exponential:rates=1"));
    assert_refused(
        gram(memory.clone(), &ones, &["rate"]),
        ErrorKind::Usage,
        &["`rate`", "rates", "weights"],
    );
    assert_refused(
        gram(memory.clone(), &ones.select(Axis(0), &[0]), &[]),
        ErrorKind::Input,
        &["cotangent", "[1, 2]", "[2, 2]"],
    );
    assert_refused(
        gram(memory.clone(), &(&ones * f64::NAN), &[]),
        ErrorKind::Input,
        &["cotangent", "finite"],
    );
    assert_refused(
        gram(memory.clone(), &(&ones * f64::MAX), &[]),
        ErrorKind::Overflow,
        &["gradients"],
    );
    assert_refused(
        gram(memory.method(Method::PredictorCorrector), &ones, &[]),
        ErrorKind::Unsupported,
        &["collocation"],
    );
    let rough = Signature::new(&kernel("fractional:beta=0.6"), 1).method(Method::Fft);
    assert_refused(
        rough.gradients(&Device::cpu(), &paths, ones.view(), &["beta"]),
        ErrorKind::Unsupported,
        &["fft", "`beta`", "exponential-sum"],
    );
}
