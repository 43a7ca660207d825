//! The result of a vector-Jacobian product, and the sums from which it is made.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayD, ArrayViewD, arr0};

use crate::error::{Result, ensure, error};
use crate::numeric::add_scaled;
use crate::options::{Method, Options};
use crate::paths::transforms::Transforms;
use crate::paths::{Path, Paths};
use crate::precision::Precision;
use crate::volterra::VolterraKernel;
use crate::volterra::parameters::ParameterBars;

const RBF_GAMMA: &str = "rbf_gamma";

/// The gradients of the sum of a result times its cotangent.
///
/// They are those of the scheme that ran, with its settings held fixed. Times have no gradient.
///
/// ```
/// use vsig::{Device, Paths, Signature, VolterraKernel, ndarray::array};
/// let line = Paths::from_array(array![[[0.0], [3.0]]].view())?;
/// let signature = Signature::new(&VolterraKernel::exponential(&[0.0], &[2.0])?, 2);
/// // Level 2 is (weight x increment)^2 / 2.
/// let level_two = array![[0.0, 0.0, 1.0]];
/// let (_, gradients) = signature.gradients(&Device::cpu(), &line, level_two.view(), &["weights"])?.into_values();
/// assert!((gradients.x()[0][(1, 0)] - 12.0).abs() < 1e-12);
/// assert!((gradients.parameter("weights").unwrap()[[0]] - 18.0).abs() < 1e-12);
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Gradients {
    x: Vec<Array2<f64>>,
    y: Vec<Array2<f64>>,
    parameters: BTreeMap<String, ArrayD<f64>>,
}

impl Gradients {
    /// For each path of the first batch, with shape (points, channels), before the transforms.
    pub fn x(&self) -> &[Array2<f64>] {
        &self.x
    }

    /// The same for the second batch. It is empty if the call took one batch.
    pub fn y(&self) -> &[Array2<f64>] {
        &self.y
    }

    /// For a parameter that was asked for, in the shape in which it was given.
    pub fn parameter(&self, name: &str) -> Option<ArrayViewD<'_, f64>> {
        self.parameters.get(name).map(|array| array.view())
    }
}

/// The gradients so far, for paths that have been transformed.
pub(crate) struct GradientSums<'a> {
    kernel: &'a VolterraKernel,
    pub paths: &'a Paths,
    points: Vec<Vec<f64>>,
    shapes: BTreeMap<String, Vec<usize>>,
    pub parameters: ParameterBars,
    /// The static kernel's one parameter, if it is wanted.
    pub rbf_gamma: Option<f64>,
}

pub(crate) fn check_cotangent(cotangent: ArrayViewD<'_, f64>, shape: &[usize]) -> Result<()> {
    ensure!(
        cotangent.shape() == shape,
        Input,
        "the cotangent has shape {:?} and the result {shape:?}; give one number for each entry of the result",
        cotangent.shape()
    );
    ensure!(
        cotangent.iter().all(|value| value.is_finite()),
        Input,
        "the cotangent holds NaN or an infinity; give finite numbers"
    );
    Ok(())
}

impl<'a> GradientSums<'a> {
    pub fn new(
        kernel: &'a VolterraKernel,
        rbf: bool,
        paths: &'a Paths,
        wanted: &[&str],
    ) -> Result<Self> {
        let mut all = kernel.parameter_shapes();
        all.extend(rbf.then(|| (RBF_GAMMA.to_owned(), Vec::new())));
        let shape = |name: &&str| {
            all.iter().find(|(known, _)| known == name).cloned().ok_or_else(|| {
                let names: Vec<&str> = all.iter().map(|(name, _)| &name[..]).collect();
                error!(Usage, "there is no parameter `{name}` to differentiate; the parameters here are {names:?}")
            })
        };
        let mut shapes: BTreeMap<_, _> = wanted.iter().map(shape).collect::<Result<_>>()?;
        let rbf_gamma = shapes.remove(RBF_GAMMA).map(|_| 0.0);
        let zeros = shapes
            .iter()
            .map(|(name, shape)| (name.clone(), vec![0.0; shape.iter().product()]))
            .collect();
        let points = paths
            .iter()
            .map(|path| vec![0.0; path.values.len()])
            .collect();
        Ok(Self {
            kernel,
            paths,
            points,
            shapes,
            parameters: ParameterBars(zeros),
            rbf_gamma,
        })
    }

    /// From the cotangent of a path's mapped points.
    pub fn add_points(&mut self, path: usize, mapped_bar: &[f64]) {
        let points_bar = self.kernel.pull_mapped(
            self.paths.path(path).values,
            mapped_bar,
            &mut self.parameters,
        );
        add_scaled(&mut self.points[path], 1.0, &points_bar);
    }

    /// From the cotangent of a path's mapped increments.
    pub fn add_increments(&mut self, path: usize, mapped_bar: &[f64]) {
        let increments: Vec<f64> = self.paths.path(path).increments().collect();
        let increments_bar = self
            .kernel
            .pull_mapped(&increments, mapped_bar, &mut self.parameters);
        add_scaled(&mut self.points[path], -1.0, &increments_bar);
        add_scaled(
            &mut self.points[path][self.paths.channels()..],
            1.0,
            &increments_bar,
        );
    }

    /// The method by which every wanted gradient can be had, if the default is not one.
    pub fn needed_method(&self, options: &Options) -> Option<Method> {
        let sum_serves = options.order.is_none() && self.kernel.completely_monotone().is_some();
        options
            .method
            .or((self.parameters.wants("beta") && sum_serves).then_some(Method::ExponentialSum))
    }

    /// `x` and `y` are the batches before the transforms.
    pub fn finish(
        self,
        transforms: Transforms,
        x: &Paths,
        y: Option<&Paths>,
        precision: Precision,
    ) -> Result<Gradients> {
        let untransformed = |(path, bar): (Path<'_>, &Vec<f64>)| {
            let bar = transforms.pull(path.channels, bar);
            Array2::from_shape_fn((path.len(), path.channels), |(point, channel)| {
                bar[point * path.channels + channel]
            })
        };
        let mut all: Vec<_> = x
            .iter()
            .chain(y.into_iter().flat_map(Paths::iter))
            .zip(&self.points)
            .map(untransformed)
            .collect();
        ensure!(
            all.iter()
                .flatten()
                .chain(self.parameters.0.values().flatten())
                .chain(&self.rbf_gamma)
                .all(|value| value.is_finite()),
            Overflow,
            "the gradients overflow {precision}; make the paths (--scale) or the cotangent smaller"
        );
        let shaped = |((name, shape), flat): ((String, Vec<usize>), Vec<f64>)| {
            let mut flat = flat.into_iter();
            (
                name,
                ArrayD::from_shape_simple_fn(shape, || flat.next().unwrap_or_default()),
            )
        };
        let parameters = self
            .shapes
            .into_iter()
            .zip(self.parameters.0.into_values())
            .map(shaped)
            .chain(
                self.rbf_gamma
                    .map(|bar| (RBF_GAMMA.to_owned(), arr0(bar).into_dyn())),
            )
            .collect();
        Ok(Gradients {
            y: all.split_off(x.len()),
            x: all,
            parameters,
        })
    }
}
