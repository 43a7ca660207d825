//! The plan of a checkpoint of version 1, which holds only a few of its settings.

use serde::{Deserialize, Serialize};

use super::Plan;
use super::request::{Goal, Request};
use super::scheme::{Grain, Scheme};
use super::sweep::stand_in::{stand_in, tolerance_for};
use super::truncated::ladder::Ladders;
use crate::error::Result;
use crate::options::Method;

/// The names of its fields are stored.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Recalled {
    pub nodes: Option<usize>,
    pub refine: u32,
    pub states: Option<usize>,
    pub error_estimate: Option<f64>,
}

impl Recalled {
    pub fn agrees_with(&self, other: &Self) -> bool {
        self.nodes == other.nodes && self.refine == other.refine && self.states == other.states
    }

    /// The plan with these settings, for the request that chose them. `None` if that had no choice.
    pub fn plan(&self, request: &Request<'_>) -> Result<Option<Plan>> {
        let Goal::Kernel(goal) = request.goal else {
            return Ok(None);
        };
        if goal.nodes.is_some() || request.options.order.is_some() {
            return Ok(None);
        }
        let mut tolerance = request.options.tolerance_in(request.precision);
        let scheme = match (goal.depth, self.nodes) {
            (Some(depth), _) => self.truncated(Ladders {
                request,
                depth,
                tolerance,
            })?,
            (None, Some(nodes)) => {
                let stand_in = stand_in(request)?;
                tolerance = tolerance_for(request, stand_in);
                let grain = Grain {
                    nodes,
                    refine: self.refine,
                };
                Some(Scheme::Collocation {
                    grain,
                    sum: stand_in.map(|stand_in| stand_in.span),
                })
            }
            (None, None) => None,
        };
        Ok(scheme.map(|scheme| Plan {
            tolerance: Some(tolerance),
            error_estimate: self.error_estimate,
            ..Plan::fixed(scheme, request.precision, request.scale())
        }))
    }

    /// The rung of the request's ladder that has these settings.
    fn truncated(&self, ladders: Ladders<'_>) -> Result<Option<Scheme>> {
        // Version 1 knew only the general scheme for a beta above 1.
        let method = if ladders.has_rivals() {
            Method::Quadratic
        } else {
            ladders.method()
        };
        for rung in ladders.ladder(method, &mut Vec::new())? {
            let scheme = Scheme::Truncated {
                depth: ladders.depth,
                route: rung.scheme,
            };
            if scheme.refine() == self.refine
                && scheme.states(ladders.request.kernel)? == self.states
            {
                return Ok(Some(scheme));
            }
        }
        Ok(None)
    }
}
