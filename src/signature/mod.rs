//! Truncated signatures: the public builder.

mod call;
mod gradients;
mod in_buffer;
mod logarithms;
pub(crate) mod windows;

use std::ops::Range;

use crate::device::Device;
use crate::error::{Result, require};
use crate::options::{Options, option_setters};
use crate::paths::Paths;
use crate::plan::Plan;
use crate::plan::planned::Planned;
use crate::plan::request::Purpose;
use crate::plan::scheme::Route;
use crate::remedy::knobs;
use crate::report::Computed;
use crate::tensor::basis::Basis;
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;
use crate::volterra::VolterraKernel;
use windows::choice::WindowChoice;
use windows::list::WindowList;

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
    pub(crate) log: Option<Basis>,
    pub(crate) windows: WindowChoice,
    pub(crate) stream_range: Option<(f64, f64)>,
    pub(crate) options: Options,
    pub(crate) plan: Option<Plan>,
}

impl Signature {
    /// Levels 0 to `depth`, read at each path's last point.
    pub fn new(kernel: &VolterraKernel, depth: usize) -> Self {
        Self {
            kernel: kernel.clone(),
            depth,
            lag: 0.0,
            prefixes: false,
            log: None,
            windows: WindowChoice::default(),
            stream_range: None,
            options: Options::default(),
            plan: None,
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

    /// Gives the logarithm of each signature. Default: the signature itself.
    ///
    /// The two Lyndon bases need a kernel without memory. On every device the logarithm is taken on
    /// the host, in f64. The report warns of a level that cancellation costs its tolerance.
    ///
    /// ```
    /// use vsig::{Basis, Device, Paths, Signature, VolterraKernel, ndarray::array};
    /// let corner = Paths::from_array(array![[[0.0, 0.0], [2.0, 0.0], [2.0, 3.0]]].view())?;
    /// let signature = Signature::new(&VolterraKernel::classical(), 2).log(Basis::Brackets);
    /// let logarithm = signature.compute(&Device::cpu(), &corner)?.into_values();
    /// assert_eq!(logarithm.flat(), array![[2.0, 3.0, 3.0]]);
    /// assert_eq!(logarithm.word_names(), ["0", "1", "[0,1]"]);
    /// # Ok::<(), vsig::Error>(())
    /// ```
    #[must_use]
    pub fn log(self, basis: Basis) -> Self {
        Self {
            log: Some(basis),
            ..self
        }
    }

    /// Gives a row for each whole window of so many points of the input, path after path.
    ///
    /// A window is a path of its own with the times it had, and the transforms apply to each. A
    /// path that is shorter has no row, and [`Features::rows_of`] tells whose the rows are.
    ///
    /// ```
    /// use vsig::{Device, Paths, Signature, VolterraKernel, ndarray::array};
    /// let path = Paths::from_array(array![[[0.0], [1.0], [3.0], [7.0]]].view())?;
    /// let signature = Signature::new(&VolterraKernel::classical(), 1).window(3);
    /// let features = signature.compute(&Device::cpu(), &path)?.into_values();
    /// assert_eq!(features.flat(), array![[1.0, 3.0], [1.0, 6.0]]);
    /// # Ok::<(), vsig::Error>(())
    /// ```
    #[must_use]
    pub fn window(mut self, points: usize) -> Self {
        self.windows.points = Some(points);
        self
    }

    /// The points from the start of one [`window`](Self::window) to that of the next. Default: 1.
    #[must_use]
    pub fn stride(mut self, points: usize) -> Self {
        self.windows.stride = Some(points);
        self
    }

    /// As [`window`](Self::window), for these ranges of points, in this order. Every path must have
    /// all of them.
    #[must_use]
    pub fn windows(mut self, windows: &[Range<usize>]) -> Self {
        self.windows.listed = Some(windows.into());
        self
    }

    /// The time scales that a [`stream`](Self::stream) on a sum of exponentials must cover:
    /// its smallest step or positive lag, and its longest span, any lag included.
    #[must_use]
    pub fn stream_range(self, smallest_step: f64, horizon: f64) -> Self {
        Self {
            stream_range: Some((smallest_step, horizon)),
            ..self
        }
    }

    option_setters!();

    /// Runs from this plan, in place of a search.
    #[must_use]
    pub fn with_plan(self, plan: &Plan) -> Self {
        Self {
            plan: Some(plan.clone()),
            ..self
        }
    }

    /// The plan that [`compute`](Self::compute) would follow for these paths, without the result.
    pub fn plan(&self, device: &Device, paths: &Paths) -> Result<Computed<Plan>> {
        self.run(device, paths, |call| {
            let report = call.plan(Purpose::Values)?.report;
            let values = report.plan().clone();
            Ok(Computed { values, report })
        })
    }

    /// The signatures of all paths.
    pub fn compute(&self, device: &Device, paths: &Paths) -> Result<Computed<Features>> {
        self.run(device, paths, |call| {
            let mut course = call.plan(Purpose::Values)?;
            let logarithm = self.log.map(|basis| call.logarithm(basis, &course));
            let logarithm = logarithm.transpose()?;
            let mut values = call.signatures(&mut course)?;
            let mut report = course.report;
            if let Some(logarithm) = logarithm {
                values = call.logarithms(&logarithm, &values, &mut report)?;
            }
            Ok(Computed { values, report })
        })
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_lag(self.lag)?;
        self.options.check()?;
        self.windows.check(self.prefixes)?;
        self.kernel.check_size(&self.options.limits)?;
        let Some(basis) = self.log.filter(|basis| basis.is_lyndon()) else {
            return Ok(());
        };
        let described = self.kernel.describe();
        require!(
            (self.kernel.realization()).is_some_and(|system| system.is_constant()),
            Usage,
            "the basis `{basis}` needs the classical kernel, since only its logarithm is a Lie \
             element, which the Lyndon words determine; this is {described}",
            knobs::LOG.set(Basis::Expanded, "keep all words")
        );
        Ok(())
    }

    /// The windows of these paths, if any are wanted and their signatures can fit.
    fn window_list<'a>(&self, paths: &'a Paths) -> Result<Option<WindowList<'a>>> {
        if !self.windows.is_on() {
            return Ok(None);
        }
        self.windows.check_fit(paths)?;
        let of_path = |path| self.windows.of_path(paths.points_of(path)).len();
        let rows = (0..paths.len()).map(of_path).fold(0, usize::saturating_add);
        let transforms = self.options.transforms;
        if rows > 0 {
            let layout = Layout {
                letters: self.kernel.letters(transforms.channels(paths.channels()))?,
                depth: self.depth,
            };
            Features::check_size(layout, rows, &self.options.limits)?;
        }
        let windows = (&self.windows, rows);
        WindowList::new(paths, &self.kernel, windows, transforms.basepoint).map(Some)
    }
}

fn route_of(planned: &Planned) -> Route {
    let (_, route) = planned
        .plan
        .scheme
        .signatures()
        .expect("a request for signatures gets a plan for them");
    route
}

pub(crate) fn check_lag(lag: f64) -> Result<()> {
    require!(
        lag >= 0.0 && lag.is_finite(),
        Usage,
        "the lag is {lag}",
        knobs::LAG.advise("give a finite number that is 0 or more")
    );
    Ok(())
}
