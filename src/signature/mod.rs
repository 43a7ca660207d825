//! Truncated signatures: the public builder, and the choice of a method.

mod gradients;
mod planner;
mod probe;
mod solver;

use crate::device::Device;
use crate::error::{Result, ensure};
use crate::options::{Options, option_setters};
use crate::paths::Paths;
use crate::progress::Monitor;
use crate::report::Computed;
use crate::tensor::features::Features;
use crate::volterra::VolterraKernel;
pub(crate) use gradients::pull_back;
pub(crate) use planner::{Measure, check_reachable, compute, sum_accuracy};
pub(crate) use solver::check_finite;

/// The Volterra signature up to a depth.
///
/// Errors are measured against each level's largest entry.
///
/// ```
/// use vsig::{Device, Paths, Signature, VolterraKernel, ndarray::array};
/// let line = Paths::from_array(array![[[0.0], [3.0]]].view())?;
/// let memory = VolterraKernel::exponential(&[2.0], &[1.0])?;
/// let features = Signature::new(&memory, 4).compute(&Device::cpu(), &line)?.into_values();
/// let level_one = 3.0 * (1.0 - f64::exp(-2.0)) / 2.0;
/// assert!((features.word(&[0]).unwrap()[0] - level_one).abs() < 1e-14);
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Signature {
    pub(crate) kernel: VolterraKernel,
    pub(crate) depth: usize,
    pub(crate) lag: f64,
    pub(crate) prefixes: bool,
    pub(crate) stream_range: Option<(f64, f64)>,
    pub(crate) options: Options,
}

impl Signature {
    /// Levels 0 to `depth`, read at each path's last point.
    pub fn new(kernel: &VolterraKernel, depth: usize) -> Self {
        Self {
            kernel: kernel.clone(),
            depth,
            lag: 0.0,
            prefixes: false,
            stream_range: None,
            options: Options::default(),
        }
    }

    /// Reads the signature this long after each time. Default: 0.
    #[must_use]
    pub fn lag(self, lag: f64) -> Self {
        Self { lag, ..self }
    }

    /// Gives a row for every point after the transforms, the first included. Default: off.
    #[must_use]
    pub fn prefixes(self, prefixes: bool) -> Self {
        Self { prefixes, ..self }
    }

    /// The time scales that a [`stream`](Self::stream) of a fractional or Gamma kernel must cover:
    /// its smallest step or positive lag, and its longest span, any lag included.
    #[must_use]
    pub fn stream_range(self, smallest_step: f64, horizon: f64) -> Self {
        Self {
            stream_range: Some((smallest_step, horizon)),
            ..self
        }
    }

    option_setters!();

    /// The signatures of all paths.
    pub fn compute(&self, device: &Device, paths: &Paths) -> Result<Computed<Features>> {
        Computed::timed(device, || {
            self.check()?;
            let paths = self.options.transforms.applied(paths)?;
            let monitor = Monitor::new(self.options.progress.as_ref());
            let computed = device.execute(self.options.precision, |executor| {
                compute(self, &executor, &paths, Measure::EachLevel, &monitor)
            })?;
            monitor.finish().map(|()| computed)
        })
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_lag(self.lag)?;
        self.options.check()?;
        self.kernel.check_size(&self.options.limits)
    }
}

pub(crate) fn check_lag(lag: f64) -> Result<()> {
    ensure!(
        lag >= 0.0 && lag.is_finite(),
        Usage,
        "the lag is {lag}; give a finite number that is 0 or more"
    );
    Ok(())
}
