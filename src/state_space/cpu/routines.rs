//! Chooses among the copies of the inner loops that are compiled for common sizes.

use fearless_simd::prelude::*;

use super::horner::{self, SumInputs};
use super::horner_reverse::{self, SumInputBars};
use super::recursion::{self, SIBLINGS, Siblings};
use super::recursion_reverse::{self, SiblingBars};
use super::run::{ANY, StepRun, StepRunBars};
use crate::device::simd::{Real, Vector};
use crate::volterra::realization::Realization;

type Climb<R, V> = fn(&R, SumInputs<'_, V>, &mut [V]);
type Descend<R, V> = fn(&R, SumInputs<'_, V>, &[V], SumInputBars<'_, V>, &mut StepRunBars<'_, V>);
type Advance<R, V> = fn(&R, Siblings<'_, V>);
type Retreat<R, V> = fn(&R, SiblingBars<'_, V>, &mut StepRunBars<'_, V>);

/// A routine with its reverse.
#[derive(Clone, Copy)]
pub(super) struct BothWays<F, R> {
    pub forward: F,
    pub reverse: R,
}

/// The inner loops for runs of type `R` and vectors of type `V`.
pub(super) struct WordRoutines<R, V> {
    pub horner: BothWays<Climb<R, V>, Descend<R, V>>,
    /// For 1, 2, ... siblings.
    pub recursions: [BothWays<Advance<R, V>, Retreat<R, V>>; SIBLINGS],
}

impl<T: Real, S: Simd> WordRoutines<StepRun<'_, T, S>, Vector<T, S>> {
    pub fn new(system: &Realization) -> Self {
        macro_rules! both {
            ($forward:expr, $reverse:expr) => {
                BothWays {
                    forward: $forward as _,
                    reverse: $reverse as _,
                }
            };
        }
        macro_rules! horner {
            (q = $q:tt, states = $states:tt) => {
                both!(
                    horner::climb::<T, S, $q, $states>,
                    horner_reverse::descend::<T, S, $q, $states>
                )
            };
        }
        macro_rules! diagonal {
            (q = $q:tt) => {
                diagonal!($q, [1, 2, 3, 4])
            };
            ($q:tt, [$($siblings:tt),+]) => {
                [$(both!(
                    recursion::diagonal::<T, S, $siblings, $q>,
                    recursion_reverse::diagonal::<T, S, $siblings, $q>
                )),+]
            };
        }
        Self {
            horner: match (system.components(), system.states()) {
                (1, 1) => horner!(q = 1, states = 1),
                (1, 2) => horner!(q = 1, states = 2),
                (1, 3) => horner!(q = 1, states = 3),
                (1, _) => horner!(q = 1, states = ANY),
                _ => horner!(q = ANY, states = ANY),
            },
            recursions: match (system.components(), system.block) {
                (1, 1) => diagonal!(q = 1),
                (_, 1) => diagonal!(q = ANY),
                _ => {
                    [both!(recursion::blocks::<T, S>, recursion_reverse::blocks::<T, S>); SIBLINGS]
                }
            },
        }
    }
}
