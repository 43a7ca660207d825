//! The inputs of a call, each of which can be moved a little, and the slopes that this gives.

use serde_json::Value;
use vsig::ndarray::{Array2, ArrayD, ArrayViewD, Dimension, IxDyn};
use vsig::{
    Device, Gradients, Paths, Precision, Signature, SignatureKernel, StaticKernel, VolterraKernel,
};

use super::samples::cotangent;
use crate::common::*;

/// The step of a difference of order four, whose error is then near 1e-12.
const STEP: f64 = 1e-4;

/// The slope of a function at 0.
fn slope(function: impl Fn(f64) -> f64) -> f64 {
    let difference = |step: f64| function(step) - function(-step);
    (8.0 * difference(STEP) - difference(2.0 * STEP)) / (12.0 * STEP)
}

fn largest(values: ArrayViewD<'_, f64>) -> f64 {
    assert!(values.iter().all(|value| value.is_finite()));
    values.fold(0.0, |most, value| value.abs().max(most))
}

/// The same times with other points.
pub fn changed(paths: &Paths, change: impl Fn(usize, &mut Array2<f64>)) -> Paths {
    let of_path = |path: usize| {
        let mut points = paths.points(path).unwrap().to_owned();
        change(path, &mut points);
        points
    };
    let points: Vec<_> = (0..paths.len()).map(of_path).collect();
    let times = (0..paths.len()).map(|path| paths.times(path).unwrap().to_vec());
    let changed = Paths::from_ragged(points.iter().map(|points| points.view())).unwrap();
    changed.with_ragged_times(times).unwrap()
}

/// What can be varied.
#[derive(Clone)]
pub struct Inputs {
    /// The kernel's description, or `Null` beside a custom kernel.
    description: Value,
    custom: Option<VolterraKernel>,
    pub rbf_gamma: Option<f64>,
    pub batches: Vec<Paths>,
}

impl Inputs {
    pub fn new(description: &str, batches: &[Paths]) -> Self {
        Self {
            description: serde_json::from_str(description).unwrap(),
            custom: None,
            rbf_gamma: None,
            batches: batches.to_vec(),
        }
    }

    pub fn custom(memory: VolterraKernel, paths: Paths) -> Self {
        Self {
            custom: Some(memory),
            ..Self::new("null", &[paths])
        }
    }

    #[must_use]
    pub fn with_rbf(self, rbf_gamma: Option<f64>) -> Self {
        Self { rbf_gamma, ..self }
    }

    pub fn memory(&self) -> VolterraKernel {
        (self.custom.clone()).unwrap_or_else(|| kernel(&self.description.to_string()))
    }

    pub fn signature_kernel(&self) -> SignatureKernel {
        let lift =
            (self.rbf_gamma).map_or(StaticKernel::Linear, |gamma| StaticKernel::Rbf { gamma });
        SignatureKernel::new(&self.memory()).static_kernel(lift)
    }

    /// Every parameter.
    pub fn names(&self) -> Vec<String> {
        let mut names = self.memory().parameter_names();
        names.extend(self.rbf_gamma.map(|_| "rbf_gamma".into()));
        names
    }

    fn with_point(&self, batch: usize, path: usize, at: (usize, usize), change: f64) -> Self {
        let mut moved = self.clone();
        moved.batches[batch] = changed(&self.batches[batch], |own, points| {
            if own == path {
                points[at] += change;
            }
        });
        moved
    }

    /// The index must lead to a number, so a gradient of another shape than was given fails here.
    pub fn with_parameter(&self, name: &str, index: &[usize], change: f64) -> Self {
        let mut moved = self.clone();
        if name == "rbf_gamma" {
            moved.rbf_gamma = self.rbf_gamma.map(|gamma| gamma + change);
            return moved;
        }
        let mut pointer = format!("/{}", name.replace('[', "/").replace("].", "/"));
        pointer.extend(index.iter().map(|index| format!("/{index}")));
        let number = moved.description.pointer_mut(&pointer).unwrap();
        *number = (number.as_f64().unwrap() + change).into();
        moved
    }

    /// The slopes of `loss` for each path, and then for each parameter in the shape of its
    /// gradient. Each comes with its name.
    fn slopes(
        &self,
        names: &[&str],
        shaped_like: &Gradients,
        loss: impl Fn(&Self) -> f64,
    ) -> Vec<(String, ArrayD<f64>)> {
        let mut slopes = Vec::new();
        for (batch, paths) in self.batches.iter().enumerate() {
            for path in 0..paths.len() {
                let of_entry = |at| slope(|change| loss(&self.with_point(batch, path, at, change)));
                let own = Array2::from_shape_fn(paths.points(path).unwrap().dim(), of_entry);
                slopes.push((format!("path {path} of batch {batch}"), own.into_dyn()));
            }
        }
        for name in names {
            let of_entry = |index: IxDyn| {
                slope(|change| loss(&self.with_parameter(name, index.slice(), change)))
            };
            let shape = shaped_like.parameter(name).unwrap().raw_dim();
            slopes.push((name.to_string(), ArrayD::from_shape_fn(shape, of_entry)));
        }
        slopes
    }

    /// Compares the gradients on each target with the slopes of `loss`, whose value `pulled` also
    /// returns. The first two targets are asked for the paths alone too, which takes shortcuts.
    pub fn check(
        &self,
        names: &[String],
        targets: &[(Device, Precision)],
        loss: impl Fn(&Self) -> f64,
        pulled: impl Fn(&Device, Precision, &[&str]) -> (f64, Gradients),
    ) {
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let value = loss(self);
        let unit = value.abs().max(1.0);
        let paths: usize = self.batches.iter().map(Paths::len).sum();
        let with_names = targets.iter().map(|target| (target, &names[..]));
        let paths_alone = targets.iter().take(2).map(|target| (target, &[][..]));
        let mut slopes = None;
        for ((device, precision), names) in with_names.chain(paths_alone) {
            let (found_value, gradients) = pulled(device, *precision, names);
            let slopes = slopes.get_or_insert_with(|| self.slopes(names, &gradients, &loss));
            // A gradient that is small beside the value is measured against a share of the value.
            let (bound, least_share) = match precision {
                Precision::F64 => (1e-6, 1e-3),
                _ => (1e-3, 0.1),
            };
            let context = format!("on {device} in {precision} for {}", self.description);
            assert_below!((found_value - value).abs() / unit, bound, "{context}");

            assert_eq!(gradients.x().len() + gradients.y().len(), paths);
            let of_paths = gradients.x().iter().chain(gradients.y());
            let of_paths = of_paths.map(|found| found.view().into_dyn());
            let of_parameters = names.iter().map(|name| gradients.parameter(name).unwrap());
            for (found, (name, expected)) in of_paths.chain(of_parameters).zip(&*slopes) {
                assert_eq!(found.shape(), expected.shape());
                let size = largest(expected.view()).max(least_share * unit);
                let error = largest((&found - expected).view()) / size;
                assert_below!(error, bound, "in {name} {context}:\n{found}\n{expected}");
            }
        }
    }

    /// For the Gram matrix of one batch, or of two against each other.
    pub fn check_matrix(
        &self,
        targets: &[(Device, Precision)],
        settings: impl Fn(SignatureKernel) -> SignatureKernel,
    ) {
        let x = &self.batches[0];
        let weights = cotangent((x.len(), self.batches.last().unwrap().len()));
        let loss = |inputs: &Self| {
            let kernel = settings(inputs.signature_kernel());
            let gram = match inputs.batches.get(1) {
                Some(y) => kernel.cross_gram(&Device::cpu(), &inputs.batches[0], y),
                None => kernel.gram(&Device::cpu(), &inputs.batches[0]),
            };
            (gram.unwrap().values() * &weights).sum()
        };
        self.check(&self.names(), targets, loss, |device, precision, names| {
            let kernel = settings(self.signature_kernel()).precision(precision);
            let pulled = match self.batches.get(1) {
                Some(y) => kernel.cross_gram_gradients(device, x, y, weights.view(), names),
                None => kernel.gram_gradients(device, x, weights.view(), names),
            };
            let (gram, gradients) = pulled.unwrap().into_values();
            ((gram * &weights).sum(), gradients)
        });
    }

    /// For signatures of depth 3.
    pub fn check_signature(
        &self,
        names: &[String],
        targets: &[(Device, Precision)],
        settings: impl Fn(Signature) -> Signature,
    ) {
        let signature = |inputs: &Self| settings(Signature::new(&inputs.memory(), 3));
        let features = |inputs: &Self| {
            let computed = signature(inputs).compute(&Device::cpu(), &inputs.batches[0]);
            computed.unwrap().into_values().into_flat()
        };
        let weights = cotangent(features(self).dim());
        let loss = |inputs: &Self| (features(inputs) * &weights).sum();
        self.check(names, targets, loss, |device, precision, names| {
            let signature = signature(self).precision(precision);
            let pulled = signature.gradients(device, &self.batches[0], weights.view(), names);
            let (features, gradients) = pulled.unwrap().into_values();
            ((&features.flat() * &weights).sum(), gradients)
        });
    }
}
