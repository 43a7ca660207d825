//! What all words share while they take a run of steps, and the code that is compiled for their sizes.

use fearless_simd::prelude::*;

use super::crown::{self, Crown, CrownBars};
use super::horner::{self, Word, WordBars};
use super::recursion::{self, SIBLINGS, SiblingBars, Siblings};
use crate::device::simd::{Real, Vector};
use crate::state_space::Split;
use crate::volterra::realization::Realization;

#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub q: usize,
    pub states: usize,
    pub block: usize,
}

impl Sizes {
    /// The same sizes, as constants where those are not 0.
    #[inline(always)]
    pub fn fixed<const Q: usize, const STATES: usize>(self) -> Self {
        Self {
            q: if Q == 0 { self.q } else { Q },
            states: if STATES == 0 { self.states } else { STATES },
            ..self
        }
    }
}

pub(super) struct Run<'a, T: Real, S: Simd> {
    pub simd: S,
    pub sizes: Sizes,
    pub tables: &'a [T],
    /// Where each step's table starts.
    pub places: &'a [usize],
    /// `[step][slot][component]`: the alphabet, then the letters of each lane's prefix.
    pub increments: &'a [Vector<T, S>],
    /// The vectors of one step.
    pub width: usize,
    /// `[multi-index][p]`: the multi-index with one more of component `p`.
    pub raised: &'a [usize],
}

/// The cotangents of a [`Run`].
pub(super) struct Bars<V> {
    pub increments: Vec<V>,
    /// Empty if they are not wanted.
    pub tables: Vec<V>,
    /// The distance between two steps' tables, which is 0 if all steps share one.
    pub table_stride: usize,
    /// Of the readout's weights, if the tables' are wanted.
    pub readout: Vec<V>,
}

type Climb<T, S> = fn(&Run<'_, T, S>, Word<'_, Vector<T, S>>, &mut [Vector<T, S>]);
type Descend<T, S> = fn(
    &Run<'_, T, S>,
    Word<'_, Vector<T, S>>,
    &[Vector<T, S>],
    WordBars<'_, Vector<T, S>>,
    &mut Bars<Vector<T, S>>,
);
type Recur<T, S> = fn(&Run<'_, T, S>, Siblings<'_, Vector<T, S>>);
type Reverse<T, S> = fn(
    &Run<'_, T, S>,
    Siblings<'_, Vector<T, S>>,
    SiblingBars<'_, Vector<T, S>>,
    &mut Bars<Vector<T, S>>,
);

type CrownAdvance<T, S> =
    fn(&Run<'_, T, S>, Crown<'_, Vector<T, S>>, &mut [Vector<T, S>], &mut [Vector<T, S>]);
type CrownRetreat<T, S> = fn(
    &Run<'_, T, S>,
    Crown<'_, Vector<T, S>>,
    &[Vector<T, S>],
    CrownBars<'_, Vector<T, S>>,
    &mut Bars<Vector<T, S>>,
);

pub(super) struct Compiled<T: Real, S: Simd> {
    pub climb: Climb<T, S>,
    pub descend: Descend<T, S>,
    /// For 1, 2, ... siblings.
    pub recursions: [(Recur<T, S>, Reverse<T, S>); SIBLINGS],
    pub crown: Option<(CrownAdvance<T, S>, CrownRetreat<T, S>)>,
}

impl<T: Real, S: Simd> Compiled<T, S> {
    pub fn new(system: &Realization, split: Split) -> Self {
        macro_rules! horner {
            ($q:literal, $states:literal) => {
                (
                    horner::climb::<T, S, $q, $states> as Climb<T, S>,
                    horner::descend::<T, S, $q, $states> as Descend<T, S>,
                )
            };
        }
        macro_rules! diagonal {
            ($q:literal, $decays:literal, $($siblings:literal),+) => {
                [$((
                    recursion::diagonal::<T, S, $siblings, $q, $decays> as Recur<T, S>,
                    recursion::diagonal_reverse::<T, S, $siblings, $q, $decays> as Reverse<T, S>,
                )),+]
            };
        }
        let (climb, descend) = match (system.components(), system.states()) {
            (1, 1) => horner!(1, 1),
            (1, 2) => horner!(1, 2),
            (1, 3) => horner!(1, 3),
            (1, _) => horner!(1, 0),
            _ => horner!(0, 0),
        };
        let recursions = match (system.components(), system.block) {
            (1, 1) if system.is_constant() => diagonal!(1, false, 1, 2, 3, 4),
            (1, 1) => diagonal!(1, true, 1, 2, 3, 4),
            (_, 1) => diagonal!(0, true, 1, 2, 3, 4),
            _ => {
                [(
                    recursion::blocks::<T, S> as Recur<T, S>,
                    recursion::blocks_reverse::<T, S> as Reverse<T, S>,
                ); SIBLINGS]
            }
        };
        let memoryless = system.is_constant() && system.inputs.len() == 1;
        let crown: Option<(CrownAdvance<T, S>, CrownRetreat<T, S>)> = match split.layout.letters {
            _ if !memoryless || split.length + 2 > split.layout.depth => None,
            2 => Some((crown::advance::<T, S, 2>, crown::retreat::<T, S, 2>)),
            3 => Some((crown::advance::<T, S, 3>, crown::retreat::<T, S, 3>)),
            4 => Some((crown::advance::<T, S, 4>, crown::retreat::<T, S, 4>)),
            _ => None,
        };
        Self {
            climb,
            descend,
            recursions,
            crown,
        }
    }
}
