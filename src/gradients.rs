//! The result of a vector-Jacobian product, and the sums from which it is made.

use std::borrow::Cow;
use std::collections::BTreeMap;

use ndarray::{Array2, ArrayD, ArrayView2, ArrayViewD};

use crate::device::executor::Executor;
use crate::error::{Result, fault, require};
use crate::goursat::cotangent::GridBars;
use crate::goursat::lifted::Lifted;
use crate::limits::zeros;
use crate::numeric::{add_scaled, dot, largest};
use crate::options::Options;
use crate::paths::Paths;
use crate::paths::shared::all_finite;
use crate::paths::transforms::Transforms;
use crate::plan::request::Purpose;
use crate::plan::scheme::{Route, system_of};
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::remedy::knobs;
use crate::static_kernel::{LiftBar, StaticKernel};
use crate::tensor::batch::BatchBars;
use crate::tensor::features::Features;
use crate::truncated::{TruncatedSolver, Truncation};
use crate::volterra::VolterraKernel;
use crate::volterra::parameters::ParameterBars;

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
/// let computed = signature.gradients(&Device::cpu(), &line, level_two.view(), &["weights"])?;
/// let (_, gradients) = computed.into_values();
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
    /// For one batch and no parameter.
    pub(crate) fn of_paths(x: Vec<Array2<f64>>) -> Self {
        Self {
            x,
            y: Vec::new(),
            parameters: BTreeMap::new(),
        }
    }

    /// Adds the gradients for the same parameters from other paths.
    pub(crate) fn add_parameters(&mut self, other: &Self) {
        for (sum, own) in self.parameters.values_mut().zip(other.parameters.values()) {
            *sum += own;
        }
    }

    /// The same with these gradients for the paths, unless a sum has overflowed.
    pub(crate) fn with_x(self, x: Vec<Array2<f64>>, precision: Precision) -> Result<Self> {
        let mut numbers = x.iter().flatten().chain(self.parameters.values().flatten());
        check_gradients(numbers.all(|value| value.is_finite()), precision)?;
        Ok(Self { x, ..self })
    }

    /// Adds the gradient of a parameter that is neither the memory's nor the lift's.
    pub(crate) fn insert(&mut self, name: &str, gradient: ArrayD<f64>) {
        self.parameters.insert(name.to_owned(), gradient);
    }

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

pub(crate) fn check_cotangent(cotangent: ArrayViewD<'_, f64>, shape: &[usize]) -> Result<()> {
    let given = cotangent.shape();
    require!(
        given == shape,
        Input,
        "the cotangent has shape {given:?} and the result {shape:?}",
        "give one number for each entry of the result"
    );
    require!(
        cotangent.as_slice_memory_order().map_or_else(
            || cotangent.iter().all(|value| value.is_finite()),
            all_finite
        ),
        Input,
        "the cotangent holds NaN or an infinity",
        "give finite numbers"
    );
    Ok(())
}

/// The recursion's reverse pass saves a state about every root of the number of steps.
pub(crate) fn check_saved_states(
    truncation: Truncation<'_>,
    paths: &Paths,
    states: usize,
) -> Result<()> {
    let saved_states = 1.0 + (paths.longest() as f64).sqrt();
    let numbers = saved_states * truncation.layout.size() * states as f64;
    let what = "the saved states of one path's gradient";
    (truncation.limits).check_numbers(what, numbers, "lower the depth")
}

/// Refuses gradients that are not finite.
pub(crate) fn check_gradients(are_finite: bool, precision: Precision) -> Result<()> {
    require!(
        are_finite,
        Overflow,
        "the gradients overflow {precision}",
        knobs::SCALE.advise("make the paths smaller"),
        "make the cotangent smaller"
    );
    Ok(())
}

/// A power of two near the largest of some cotangents. Dividing by it is exact, and lets f32 hold
/// tiny ones and huge ones.
pub(crate) fn binary_size(cotangents: ArrayView2<'_, f64>) -> f64 {
    let size = largest(cotangents.iter().map(|value| value.abs()));
    size.max(f64::MIN_POSITIVE).log2().floor().exp2()
}

/// The gradients so far, for paths that have been transformed.
pub(crate) struct GradientSums<'a> {
    kernel: &'a VolterraKernel,
    paths: &'a Paths,
    points: Vec<Vec<f64>>,
    /// Of the Volterra kernel's parameters that are wanted.
    shapes: BTreeMap<String, Vec<usize>>,
    pub parameters: ParameterBars,
    static_kernel: StaticKernel,
    /// The names of its parameters that are wanted.
    static_names: Vec<&'static str>,
    lift_bar: LiftBar,
}

impl<'a> GradientSums<'a> {
    pub fn new(
        kernel: &'a VolterraKernel,
        static_kernel: StaticKernel,
        paths: &'a Paths,
        wanted: &[&str],
    ) -> Result<Self> {
        let mut known = kernel.parameter_shapes();
        let static_bars = static_kernel.pull(LiftBar::default()).into_iter();
        let mut static_names = Vec::from_iter(static_bars.map(|(name, _)| name));
        known.extend(
            static_names
                .iter()
                .map(|&name| (name.to_owned(), Vec::new())),
        );
        let names: Vec<&str> = known.iter().map(|(name, _)| name.as_str()).collect();
        if let Some(name) = wanted.iter().find(|name| !names.contains(name)) {
            return Err(fault!(
                Usage,
                "there is no parameter `{name}` to differentiate",
                format!("the parameters here are {names:?}")
            ));
        }
        let mut shapes: BTreeMap<_, _> = known
            .into_iter()
            .filter(|(name, _)| wanted.contains(&name.as_str()))
            .collect();
        static_names.retain(|&name| shapes.remove(name).is_some());
        let points = (0..paths.len())
            .map(|path| zeros(paths.points_of(path) * paths.channels()))
            .collect::<Result<_>>()?;
        Ok(Self {
            kernel,
            paths,
            points,
            parameters: zero_bars(&shapes),
            shapes,
            static_kernel,
            static_names,
            lift_bar: LiftBar::default(),
        })
    }

    pub fn purpose(&self) -> Purpose {
        if self.parameters.wants("beta") {
            Purpose::BetaGradients
        } else {
            Purpose::Gradients
        }
    }

    /// From the cotangents of all paths' vectors in a sweep, and of its lift.
    pub fn add_lifted(&mut self, lifted: &Lifted, bars: GridBars) {
        self.lift_bar.parameter += bars.lift_parameter;
        let scale = self.static_kernel.point_scale();
        for (path, mut bar) in bars.vectors {
            if self.static_kernel.is_linear() {
                self.add_increments(path, &bar);
                continue;
            }
            // The vectors are the scaled points, less a centre that changes no value.
            if !self.static_names.is_empty() {
                self.lift_bar.log_scale += dot(&bar, lifted.vectors(path));
            }
            bar.iter_mut().for_each(|bar| *bar *= scale);
            self.add_points(path, &bar);
        }
    }

    /// From the cotangent of a path's mapped points.
    fn add_points(&mut self, path: usize, mapped_bar: &[f64]) {
        if !self.kernel.has_maps() {
            return add_scaled(&mut self.points[path], 1.0, mapped_bar);
        }
        let points = self.paths.path(path).values;
        let points_bar = self
            .kernel
            .pull_mapped(points, mapped_bar, &mut self.parameters);
        add_scaled(&mut self.points[path], 1.0, &points_bar);
    }

    /// From the cotangent of a path's mapped increments.
    pub fn add_increments(&mut self, path: usize, mapped_bar: &[f64]) {
        let mut increments_bar = Cow::Borrowed(mapped_bar);
        if self.kernel.has_maps() {
            let increments: Vec<f64> = self.paths.path(path).increments().collect();
            let pulled = self
                .kernel
                .pull_mapped(&increments, mapped_bar, &mut self.parameters);
            increments_bar = Cow::Owned(pulled);
        }
        let points_bar = &mut self.points[path];
        add_scaled(points_bar, -1.0, &increments_bar);
        add_scaled(
            &mut points_bar[self.paths.channels()..],
            1.0,
            &increments_bar,
        );
    }

    /// The solver of a route, with the tables that the wanted gradients need.
    pub fn solver<'t>(
        &self,
        route: Route,
        truncation: Truncation<'t>,
    ) -> Result<TruncatedSolver<'t>> {
        let Route::Recursion { sum } = route else {
            return route.solver(truncation);
        };
        let system = self
            .kernel
            .differentiable(&system_of(self.kernel, sum)?, &self.parameters);
        check_saved_states(truncation, self.paths, system.states())?;
        TruncatedSolver::recursion(truncation, system)
    }

    /// From the cotangent of the signatures of `paths`, which are those from `first` on. Returns
    /// the signatures.
    pub fn add_signatures(
        &mut self,
        solver: &mut TruncatedSolver<'_>,
        executor: &Executor,
        (first, paths): (usize, &Paths),
        cotangent: ArrayView2<'_, f64>,
        monitor: &Monitor,
    ) -> Result<Features> {
        let size = binary_size(cotangent);
        let mut rows = zeros(cotangent.len())?;
        for (scaled, value) in rows.iter_mut().zip(cotangent) {
            *scaled = value / size;
        }
        let mapped = self.kernel.components() * solver.truncation.layout.letters;
        let mut increments: Vec<Vec<f64>> = paths
            .iter()
            .map(|path| zeros(path.segments() * mapped))
            .collect::<Result<_>>()?;
        let mut parameters = zero_bars(&self.shapes);
        let bars = BatchBars {
            rows: &rows,
            increments: &mut increments,
        };
        let features = solver.pull(executor, paths, bars, &mut parameters, monitor)?;

        for (sum, own) in self.parameters.0.values_mut().zip(parameters.0.values()) {
            add_scaled(sum, size, own);
        }
        for (path, mut bar) in (first..).zip(increments) {
            bar.iter_mut().for_each(|bar| *bar *= size);
            self.add_increments(path, &bar);
        }
        Ok(features)
    }

    /// `x` and `y` are the batches before the transforms.
    pub fn finish(
        self,
        options: &Options,
        x: &Paths,
        y: Option<&Paths>,
        precision: Precision,
    ) -> Result<Gradients> {
        let batches = std::iter::once(x).chain(y);
        let shapes = batches.flat_map(|batch| {
            (0..batch.len()).map(move |path| (batch.points_of(path), batch.channels()))
        });
        let mut points = Vec::with_capacity(self.points.len());
        for ((count, channels), mut bar) in shapes.zip(self.points) {
            if options.transforms != Transforms::new() {
                bar = options.transforms.pull(channels, &bar);
            }
            check_gradients(all_finite(&bar), precision)?;
            points.push(shaped((count, channels), bar)?);
        }
        let mut parameters = BTreeMap::new();
        for ((name, shape), bar) in self.shapes.into_iter().zip(self.parameters.0.into_values()) {
            parameters.insert(name, shaped(shape, bar)?);
        }
        for (name, bar) in self.static_kernel.pull(self.lift_bar) {
            if self.static_names.contains(&name) {
                parameters.insert(name.to_owned(), ndarray::arr0(bar).into_dyn());
            }
        }
        let mut numbers = parameters.values().flatten();
        check_gradients(numbers.all(|value| value.is_finite()), precision)?;
        let y = points.split_off(x.len());
        Ok(Gradients {
            x: points,
            y,
            parameters,
        })
    }
}

fn zero_bars(shapes: &BTreeMap<String, Vec<usize>>) -> ParameterBars {
    let zero =
        |(name, shape): (&String, &Vec<usize>)| (name.clone(), vec![0.0; shape.iter().product()]);
    ParameterBars(shapes.iter().map(zero).collect())
}

fn shaped<D: ndarray::Dimension>(
    shape: impl ndarray::IntoDimension<Dim = D>,
    values: Vec<f64>,
) -> Result<ndarray::Array<f64, D>> {
    ndarray::Array::from_shape_vec(shape.into_dimension(), values)
        .map_err(|cause| fault!(Limit, "the gradients do not fit an array: {cause}"))
}
