//! Methods with their settings fixed. These types are stored, so their fields' names are frozen.

use serde::{Deserialize, Serialize};

use crate::convolution::ConvolutionScheme;
use crate::error::{Result, fault};
use crate::goursat::shape::{MOST_NODES, Stencil};
use crate::options::{HIGHEST_ORDER, Method};
use crate::paths::Paths;
use crate::remedy::knobs;
use crate::truncated::{TruncatedSolver, Truncation};
use crate::volterra::VolterraKernel;
use crate::volterra::realization::{Realization, SumRange};

/// Times that differ by this share are the same: they may have been rounded on another machine.
const TIME_SLACK: f64 = 1e-9;

/// How a call's numbers are computed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Scheme {
    /// The untruncated kernel, cell by cell.
    Collocation { grain: Grain, sum: Option<SumSpan> },
    /// The same by the paper's stencil.
    PredictorCorrector { refine: u32 },
    /// Truncated signatures, or their inner products.
    Truncated { depth: usize, route: Route },
    /// The untruncated kernel, from signatures so deep that the rest is below the tolerance.
    /// `grain` is the collocation that meets the tolerance too.
    Features {
        depth: usize,
        sum: Option<SumSpan>,
        grain: Grain,
    },
    /// The kernel's levels up to a depth, cell by cell.
    Levels {
        depth: usize,
        sum: Option<SumSpan>,
        grain: Grain,
    },
}

/// How finely collocation resolves a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Grain {
    pub nodes: usize,
    pub refine: u32,
}

impl Grain {
    pub fn stencil(self) -> Stencil {
        Stencil::Collocation { nodes: self.nodes }
    }

    /// The parts into which each segment is split.
    pub fn split(self) -> f64 {
        f64::from(self.refine).exp2()
    }
}

/// How truncated signatures are computed.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Route {
    /// On the kernel's own state space, or on a sum of exponentials that stands in for it.
    Recursion { sum: Option<SumSpan> },
    /// The paper's general scheme.
    Convolution { fft: bool, order: u32, refine: u32 },
}

/// The spans of time on which a sum of exponentials follows its power law, and how closely.
///
/// The rates and weights follow from these and from the kernel, whose parameters may be learned.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SumSpan {
    pub shortest: f64,
    pub horizon: f64,
    pub accuracy: f64,
}

impl SumSpan {
    /// For paths that are read `lag` after their points.
    pub fn of(kernel: &VolterraKernel, paths: &Paths, lag: f64, accuracy: f64) -> Self {
        let (step, horizon) = paths.time_scales().unwrap_or((1.0, 1.0));
        let mut shortest = if lag > 0.0 { step.min(lag) } else { step };
        if paths.allows_jumps() && paths.has_jumps() {
            shortest = shortest.min(kernel.span_of_a_jump());
        }
        Self {
            shortest,
            horizon: horizon + lag,
            accuracy,
        }
    }

    pub fn covers(&self, other: &Self) -> bool {
        self.shortest <= other.shortest * (1.0 + TIME_SLACK)
            && other.horizon <= self.horizon * (1.0 + TIME_SLACK)
    }

    fn is_sound(&self) -> bool {
        let numbers = [self.shortest, self.horizon, self.accuracy];
        numbers
            .iter()
            .all(|number| number.is_finite() && *number >= 0.0)
            && self.shortest > 0.0
    }
}

/// The state space that a scheme runs on: the sum of exponentials if it has one, else the kernel's.
pub(crate) fn system_of(kernel: &VolterraKernel, sum: Option<SumSpan>) -> Result<Realization> {
    let system = match sum {
        Some(span) => kernel.exponential_sum(SumRange {
            shortest: span.shortest,
            horizon: span.horizon,
            accuracy: span.accuracy,
        }),
        None => kernel.realization(),
    };
    system.ok_or_else(|| {
        let described = kernel.describe();
        fault!(
            Usage,
            "the plan was made for another kind of kernel than {described}",
            knobs::PLAN.advise("plan again with this kernel")
        )
    })
}

impl Route {
    pub fn solver(self, truncation: Truncation<'_>) -> Result<TruncatedSolver<'_>> {
        match self {
            Self::Recursion { sum } => {
                TruncatedSolver::recursion(truncation, system_of(truncation.kernel, sum)?)
            }
            Self::Convolution { fft, order, refine } => {
                TruncatedSolver::convolution(truncation, ConvolutionScheme { fft, order, refine })
            }
        }
    }

    pub fn method(self) -> Method {
        match self {
            Self::Recursion { sum: None } => Method::StateSpace,
            Self::Recursion { sum: Some(_) } => Method::ExponentialSum,
            Self::Convolution { fft: false, .. } => Method::Quadratic,
            Self::Convolution { fft: true, .. } => Method::Fft,
        }
    }
}

impl Scheme {
    /// Collocation, which is cut if there is a depth.
    pub fn swept(grain: Grain, sum: Option<SumSpan>, depth: Option<usize>) -> Self {
        match depth {
            Some(depth) => Self::Levels { depth, sum, grain },
            None => Self::Collocation { grain, sum },
        }
    }

    pub fn method(self) -> Method {
        match self {
            Self::Collocation { .. } | Self::Levels { .. } => Method::Collocation,
            Self::PredictorCorrector { .. } => Method::PredictorCorrector,
            Self::Truncated { route, .. } => route.method(),
            Self::Features { .. } => Method::Features,
        }
    }

    /// The depth and the route, if the scheme computes signatures.
    pub fn signatures(self) -> Option<(usize, Route)> {
        match self {
            Self::Collocation { .. } | Self::PredictorCorrector { .. } | Self::Levels { .. } => {
                None
            }
            Self::Truncated { depth, route } => Some((depth, route)),
            Self::Features { depth, sum, .. } => Some((depth, Route::Recursion { sum })),
        }
    }

    /// The depth, if it is the user's and not the planner's.
    pub fn named_depth(self) -> Option<usize> {
        match self {
            Self::Truncated { depth, .. } | Self::Levels { depth, .. } => Some(depth),
            Self::Collocation { .. } | Self::PredictorCorrector { .. } | Self::Features { .. } => {
                None
            }
        }
    }

    /// The rule of a cell, if the scheme sweeps.
    pub fn stencil(self) -> Option<Stencil> {
        match self {
            Self::Collocation { grain, .. } | Self::Levels { grain, .. } => Some(grain.stencil()),
            Self::PredictorCorrector { .. } => Some(Stencil::PredictorCorrector),
            Self::Truncated { .. } | Self::Features { .. } => None,
        }
    }

    pub fn grain(self) -> Option<Grain> {
        match self {
            Self::Collocation { grain, .. }
            | Self::Features { grain, .. }
            | Self::Levels { grain, .. } => Some(grain),
            Self::PredictorCorrector { .. } | Self::Truncated { .. } => None,
        }
    }

    pub fn order(self) -> Option<u32> {
        match self.signatures() {
            Some((_, Route::Convolution { order, .. })) => Some(order),
            _ => None,
        }
    }

    pub fn refine(self) -> u32 {
        match self {
            Self::PredictorCorrector { refine }
            | Self::Truncated {
                route: Route::Convolution { refine, .. },
                ..
            } => refine,
            _ => self.grain().map_or(0, |grain| grain.refine),
        }
    }

    /// The place of the sum of exponentials, in a scheme that can have one.
    pub fn sum_mut(&mut self) -> Option<&mut Option<SumSpan>> {
        match self {
            Self::Collocation { sum, .. }
            | Self::Features { sum, .. }
            | Self::Levels { sum, .. }
            | Self::Truncated {
                route: Route::Recursion { sum },
                ..
            } => Some(sum),
            Self::PredictorCorrector { .. } | Self::Truncated { .. } => None,
        }
    }

    pub fn sum(mut self) -> Option<SumSpan> {
        *self.sum_mut()?
    }

    /// The size of the state space that the scheme runs on, if it has one.
    pub fn states(self, kernel: &VolterraKernel) -> Result<Option<usize>> {
        if self.order().is_some() {
            return Ok(None);
        }
        Ok(Some(system_of(kernel, self.sum())?.states()))
    }

    /// Whether the settings are in range. The limits of a call bound the depth and the refinement.
    pub fn is_sound(self) -> bool {
        self.grain()
            .is_none_or(|grain| (1..=MOST_NODES).contains(&grain.nodes))
            && self.order().is_none_or(|order| order <= HIGHEST_ORDER)
            && self.sum().is_none_or(|span| span.is_sound())
    }
}
