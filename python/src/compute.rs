//! From the name of a Python function to the library's call.

use numpy::PyReadonlyArray2;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use vsig::ndarray::{ArrayView2, Axis};
use vsig::{Device, Result};

use crate::alone::{SMALL_WORK, try_alone};
use crate::devices::device;
use crate::options::Options;
use crate::outcome::{Found, Outcome};
use crate::paths::Paths;
use crate::watch::Watch;

/// A value with its gradient, in values.
const GRADIENT_PASSES: f64 = 3.0;
/// What a step of a signature costs beside its words, in multiply-adds.
const STEP_WORK: f64 = 30.0;
/// What a cell of a signature kernel costs beside its inner product.
const CELL_WORK: f64 = 100.0;
/// What a simple kernel with memory costs, in classical ones.
const MEMORY_WORK: f64 = 5.0;

/// What to compute from the first batch, with the second where there is one.
#[derive(Clone, Copy)]
enum Command<'a> {
    Signature,
    /// In reverse it gives the gradients of all points as its values.
    SignatureForPaths,
    SignaturePlan,
    Gram,
    CrossGram(&'a vsig::Paths),
    Paired(&'a vsig::Paths),
    GramLevels(Option<&'a vsig::Paths>),
    PairedLevels(&'a vsig::Paths),
    Mmd(&'a vsig::Paths),
    Score(&'a vsig::Paths),
    /// Its values are the statistic and the p-value.
    Test(&'a vsig::Paths),
    KernelPlan(Option<&'a vsig::Paths>),
}

impl<'a> Command<'a> {
    fn new(name: &str, y: Option<&'a vsig::Paths>) -> PyResult<Self> {
        let needs_y = || PyTypeError::new_err(format!("{name} needs a second batch of paths, Y"));
        Ok(match name {
            "signature" => Self::Signature,
            "signature_for_paths" => Self::SignatureForPaths,
            "signature_plan" => Self::SignaturePlan,
            "gram" => y.map_or(Self::Gram, Self::CrossGram),
            "paired" => Self::Paired(y.ok_or_else(needs_y)?),
            "mmd" => Self::Mmd(y.ok_or_else(needs_y)?),
            "score" => Self::Score(y.ok_or_else(needs_y)?),
            "test" => Self::Test(y.ok_or_else(needs_y)?),
            "plan" => Self::KernelPlan(y),
            _ => {
                return Err(PyValueError::new_err(format!(
                    "there is no command {name:?}"
                )));
            }
        })
    }

    /// The same with each level apart.
    fn by_levels(self) -> PyResult<Self> {
        Ok(match self {
            Self::Gram => Self::GramLevels(None),
            Self::CrossGram(y) => Self::GramLevels(Some(y)),
            Self::Paired(y) => Self::PairedLevels(y),
            Self::KernelPlan(_) => self,
            _ => {
                return Err(PyValueError::new_err(
                    "`levels` is for `gram` and `paired`; to single out a level here, give \
                     `level_weights`",
                ));
            }
        })
    }

    /// About the multiply-adds, to tell small calls from the others.
    fn rough_work(self, x: &Paths, y: Option<&Paths>, options: &Options) -> f64 {
        let channels = x.paths.channels() as f64;
        let points = x.points as f64;
        let classical = match self {
            Self::Signature | Self::SignatureForPaths | Self::SignaturePlan => {
                points * (options.words(channels) + STEP_WORK)
            }
            _ => points * y.unwrap_or(x).points as f64 * (channels + CELL_WORK),
        };
        if options.names_kernel() {
            return MEMORY_WORK * classical;
        }
        classical
    }
}

struct Call<'a> {
    command: Command<'a>,
    x: &'a vsig::Paths,
    options: &'a Options,
    device: &'a Device,
    watch: &'a Watch,
}

impl Call<'_> {
    fn values(&self) -> Result<Found> {
        let Self { x, device, .. } = *self;
        let signature = || self.options.signature(self.watch);
        let kernel = || self.options.signature_kernel(self.watch);
        Ok(match self.command {
            Command::Signature | Command::SignatureForPaths => {
                signature()?.compute(device, x)?.into()
            }
            Command::SignaturePlan => signature()?.plan(device, x)?.into(),
            Command::Gram => kernel()?.gram(device, x)?.into(),
            Command::CrossGram(y) => kernel()?.cross_gram(device, x, y)?.into(),
            Command::Paired(y) => kernel()?.paired(device, x, y)?.into(),
            Command::GramLevels(y) => kernel()?.gram_levels(device, x, y)?.into(),
            Command::PairedLevels(y) => kernel()?.paired_levels(device, x, y)?.into(),
            Command::Mmd(y) => kernel()?.mmd(device, x, y)?.into(),
            Command::Score(y) => kernel()?.score(device, x, y)?.into(),
            Command::Test(y) => {
                let permutations = self.options.permutations.unwrap_or(0);
                let seed = self.options.seed.unwrap_or(0);
                (kernel()?.two_sample_test(device, x, y, permutations, seed)?).into()
            }
            Command::KernelPlan(y) => kernel()?.plan(device, x, y)?.into(),
        })
    }

    /// The cotangent `bar` is a matrix, also where the result has fewer axes.
    fn gradients(&self, bar: ArrayView2<'_, f64>, wanted: &[&str]) -> Result<Found> {
        let Self { x, device, .. } = *self;
        let kernel = || self.options.signature_kernel(self.watch);
        Ok(match self.command {
            Command::Signature => self
                .options
                .signature(self.watch)?
                .gradients(device, x, bar, wanted)?
                .into(),
            Command::SignatureForPaths => self
                .options
                .signature(self.watch)?
                .path_gradients(device, x, bar)?
                .into(),
            Command::Gram => kernel()?.gram_gradients(device, x, bar, wanted)?.into(),
            Command::CrossGram(y) => kernel()?
                .cross_gram_gradients(device, x, y, bar, wanted)?
                .into(),
            Command::Paired(y) => kernel()?
                .paired_gradients(device, x, y, bar.flatten().view(), wanted)?
                .into(),
            Command::GramLevels(y) => {
                let levels = bar.nrows().checked_div(x.len());
                let levels = levels.unwrap_or(self.options.depth.unwrap_or(0) + 1);
                let shape = (levels, x.len(), bar.ncols());
                // The library says what is wrong with the shape of any other cotangent.
                let as_it_is = || bar.insert_axis(Axis(0)).into();
                let bar = bar.to_shape(shape).unwrap_or_else(|_| as_it_is());
                (kernel()?.gram_levels_gradients(device, x, y, bar.view(), wanted)?).into()
            }
            Command::PairedLevels(y) => kernel()?
                .paired_levels_gradients(device, x, y, bar, wanted)?
                .into(),
            Command::Mmd(y) => kernel()?
                .mmd_gradients(device, x, y, bar.sum(), wanted)?
                .into(),
            Command::Score(y) => kernel()?
                .score_gradients(device, x, y, bar.flatten().view(), wanted)?
                .into(),
            // These have no gradients.
            Command::SignaturePlan | Command::KernelPlan(_) | Command::Test(_) => self.values()?,
        })
    }
}

/// Runs the command of this name. `reverse` has a cotangent and the parameters that get gradients.
#[pyfunction]
pub fn compute<'py>(
    py: Python<'py>,
    command: &str,
    x: &Paths,
    y: Option<&Paths>,
    options: Options,
    reverse: Option<(PyReadonlyArray2<'py, f64>, Vec<String>)>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Outcome<'py>> {
    let mut command = Command::new(command, y.map(|y| &y.paths))?;
    if options.wants_levels() {
        command = command.by_levels()?;
    }
    let device = device(&options.device)?;
    let cotangent = reverse.as_ref().map(|(cotangent, _)| cotangent.as_array());
    let names = reverse.iter().flat_map(|(_, names)| names);
    let wanted: Vec<&str> = names.map(String::as_str).collect();
    let work = |watch: &Watch| {
        let call = Call {
            command,
            x: &x.paths,
            options: &options,
            device: &device,
            watch,
        };
        match cotangent {
            Some(cotangent) => call.gradients(cotangent, &wanted),
            None => call.values(),
        }
    };

    let passes = if cotangent.is_some() {
        GRADIENT_PASSES
    } else {
        1.0
    };
    let is_small = passes * command.rough_work(x, y, &options) < SMALL_WORK;
    let may_run_alone = is_small && progress.is_none() && options.may_use_cpu();
    let alone = may_run_alone.then(|| try_alone(py, work)).flatten();
    let found = alone.unwrap_or_else(|| {
        let watch = Watch::default();
        watch.run(py, progress, || work(&watch))
    })?;
    Ok(found.into_outcome(py, &wanted))
}
