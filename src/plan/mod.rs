//! Turns a request and its paths into a [`Plan`]. No other module chooses anything.
//!
//! | File | Job |
//! |---|---|
//! | `choose` | the way in: a new plan, or a given one fitted to the paths |
//! | `search` | the walk up a ladder of schemes, until a finer one confirms a coarser one |
//! | `cost` | what each scheme costs |
//! | `sweep` | the ladder and the probe of signature kernels that are swept |
//! | `truncated` | the same for truncated signatures |
//! | `features` | the depth at which signatures give the untruncated kernel |
//! | `levels` | the route and the errors of a kernel that is cut at a depth |
//! | `scale` | the automatic scale |
//! | `stored` | a plan as JSON |
//!
//! Costs are counts and never timings, because shards plan apart and must agree.

mod adopt;
pub(crate) mod choose;
pub(crate) mod cost;
mod features;
pub(crate) mod levels;
pub(crate) mod pairing;
pub(crate) mod planned;
pub(crate) mod recall;
pub(crate) mod request;
pub(crate) mod scale;
pub(crate) mod scheme;
mod search;
pub(crate) mod stored;
pub(crate) mod stream;
pub(crate) mod sweep;
pub(crate) mod truncated;

use crate::precision::Precision;
use scheme::Scheme;
use sweep::hardness::Hardness;

/// All that decides the numbers of a call: the method, its settings and the precision.
///
/// [`SignatureKernel::plan`](crate::SignatureKernel::plan) and
/// [`Signature::plan`](crate::Signature::plan) make one, and `with_plan` runs from it, so that a
/// training loop searches only once. The paths and the kernel's parameters may change from call to
/// call. Where the plan then misses its tolerance a little the report has a warning, and where it
/// misses it by far the call is an error.
///
/// ```
/// use vsig::{Device, Paths, Plan, SignatureKernel, VolterraKernel, ndarray::array};
/// let device = Device::cpu();
/// let line = |end: f64| Paths::from_array(array![[[0.0], [end]]].view());
/// let kernel = SignatureKernel::new(&VolterraKernel::classical());
/// let stored = kernel.plan(&device, &line(1.0)?, None)?.values().to_json();
///
/// let planned = kernel.with_plan(&Plan::from_json(&stored)?);
/// assert!(planned.gram(&device, &line(0.9)?)?.report().warnings().is_empty());
/// assert!(planned.gram(&device, &line(9.0)?).is_err());
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub(crate) scheme: Scheme,
    pub(crate) precision: Precision,
    /// The factor by which the points were multiplied.
    pub(crate) scale: f64,
    /// A fixed scheme has none.
    pub(crate) tolerance: Option<f64>,
    pub(crate) error_estimate: Option<f64>,
    /// How hard the planned paths were, if the estimate says anything about others like them.
    pub(crate) hardness: Option<Hardness>,
    /// Whether calls skip the check that the plan covers their paths.
    pub(crate) unchecked: bool,
}

impl Plan {
    /// A plan that makes no claim about its error.
    pub(crate) fn fixed(scheme: Scheme, precision: Precision, scale: f64) -> Self {
        Self {
            scheme,
            precision,
            scale,
            tolerance: None,
            error_estimate: None,
            hardness: None,
            unchecked: false,
        }
    }

    /// The factor by which the points were multiplied, also if it was chosen automatically.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// The same plan, whose error is not measured again. That is right only for the kernel and the
    /// paths that it was made for, or some of them, as in a backward pass or a part of the matrix.
    #[must_use]
    pub fn unchecked(self) -> Self {
        Self {
            unchecked: true,
            ..self
        }
    }
}
