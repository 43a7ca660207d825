//! The depth for gradients. Those of the tail are larger than the tail, by about a level.

use crate::error::Result;
use crate::options::Method;
use crate::plan::cost;
use crate::plan::planned::{Found, Planned};
use crate::plan::request::{KernelGoal, Purpose, Request};
use crate::plan::scheme::Scheme;
use crate::plan::sweep::subject::SweepInput;

/// The levels that gradients get beyond those of the values, most wanted first.
const EXTRA_LEVELS: [usize; 2] = [2, 1];
/// More than one is added only while features stay this much cheaper than the sweep.
const AMPLE_GAIN: f64 = 4.0;

/// Turns a plan of features into what the request's purpose runs: the same for values, and for
/// gradients a deeper one or the plan's sweep, whichever is cheaper.
pub(in crate::plan) fn suit_purpose(
    request: &Request<'_>,
    goal: KernelGoal,
    mut planned: Planned,
    input: SweepInput,
) -> Result<Planned> {
    let Scheme::Features { depth, sum, grain } = planned.plan.scheme else {
        return Ok(planned);
    };
    if request.purpose == Purpose::Values {
        return Ok(planned);
    }
    planned.found = Found::Nothing;
    let sweep =
        goal.pairing.weigh(&input.lengths()) * cost::cell(&input.system, &input.lifted, grain);
    let is_named = request.options.method == Some(Method::Features);
    for extra in EXTRA_LEVELS {
        let depth = depth + extra;
        let layout = request.truncation(depth)?.layout;
        let work = cost::features(request, goal.pairing, &input.system, layout).total();
        let is_allowed = depth <= request.options.limits.deepest_level();
        let is_cheap = if extra == 1 {
            is_named || work <= sweep
        } else {
            AMPLE_GAIN * work <= sweep
        };
        if is_allowed && is_cheap {
            planned.plan.scheme = Scheme::Features { depth, sum, grain };
            return Ok(planned);
        }
    }
    planned.plan.scheme = Scheme::Collocation { grain, sum };
    Ok(Planned {
        sweep: Some(input),
        ..planned
    })
}
