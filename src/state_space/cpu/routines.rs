//! Chooses among the copies of the inner loops that are compiled for small kernels.

use fearless_simd::prelude::*;

use super::horner::{SumInputs, climb};
use super::horner_reverse::{SumInputBars, descend};
use super::recursion::{SIBLINGS, Siblings, blocks, diagonal};
use super::recursion_reverse::{
    SiblingBars, blocks as blocks_reverse, diagonal as diagonal_reverse,
};
use super::run::{ANY, KernelSizes, StepRun, StepRunBars};
use super::top::{advance, retreat};
use super::top_reverse::{TopChildren, descend_from_top};
use crate::device::simd::{Real, Vector};
use crate::precision::Precision;

type Climb<R, V> = fn(&R, SumInputs<'_, V>, &mut [V]);
type Descend<R, V> = fn(&R, SumInputs<'_, V>, &[V], SumInputBars<'_, V>, &mut StepRunBars<'_, V>);
pub(super) type DescendFromTop<R, V> =
    fn(&R, SumInputs<'_, V>, TopChildren<'_, V>, SumInputBars<'_, V>, &mut StepRunBars<'_, V>);
type HornerRoutines<R, V> = BothWays<Climb<R, V>, Descend<R, V>>;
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
    pub horner: HornerRoutines<R, V>,
    /// For 1, 2, ... siblings.
    pub recursions: [BothWays<Advance<R, V>, Retreat<R, V>>; SIBLINGS],
}

macro_rules! both {
    ($forward:expr, $reverse:expr) => {
        BothWays {
            forward: $forward as _,
            reverse: $reverse as _,
        }
    };
}

/// A pair of routines for each number of siblings.
macro_rules! for_siblings {
    ($forward:ident, $reverse:ident, q = $q:tt) => {
        for_siblings!($forward, $reverse, $q, [1, 2, 3, 4])
    };
    ($forward:ident, $reverse:ident, $q:tt, [$($siblings:tt),+]) => {
        [$(both!($forward::<T, S, $siblings, $q>, $reverse::<T, S, $siblings, $q>)),+]
    };
}

impl<'a, T: Real, S: Simd> WordRoutines<StepRun<'a, T, S>, Vector<T, S>> {
    /// For whole states and their partial sums.
    pub fn whole(sizes: KernelSizes) -> Self {
        Self {
            horner: Self::horner::<false>(sizes),
            recursions: match (sizes.q, sizes.block) {
                (1, 1) => for_siblings!(diagonal, diagonal_reverse, q = 1),
                (_, 1) => for_siblings!(diagonal, diagonal_reverse, q = ANY),
                _ => [both!(blocks::<T, S>, blocks_reverse::<T, S>); SIBLINGS],
            },
        }
    }

    /// For what an outlook has read. f32 has none, since its sums are compensated step by step.
    pub fn read(sizes: KernelSizes) -> Option<Self> {
        // As a constant, the test spares f32 the compiling.
        if const { !matches!(T::PRECISION, Precision::F64) } {
            return None;
        }
        Some(Self {
            horner: Self::horner::<true>(sizes),
            recursions: match sizes.q {
                1 => for_siblings!(advance, retreat, q = 1),
                _ => for_siblings!(advance, retreat, q = ANY),
            },
        })
    }

    /// For a word whose so many `children` are a top level that is read, if they are few.
    pub fn fused_descent(
        sizes: KernelSizes,
        children: usize,
    ) -> Option<DescendFromTop<StepRun<'a, T, S>, Vector<T, S>>> {
        macro_rules! with_children {
            ($children:literal) => {
                Some(match sizes.states {
                    1 => descend_from_top::<T, S, $children, 1> as _,
                    2 => descend_from_top::<T, S, $children, 2> as _,
                    3 => descend_from_top::<T, S, $children, 3> as _,
                    _ => descend_from_top::<T, S, $children, ANY> as _,
                })
            };
        }
        if const { !matches!(T::PRECISION, Precision::F64) } {
            return None;
        }
        match (sizes.q, children) {
            (1, 2) => with_children!(2),
            (1, 3) => with_children!(3),
            (1, 4) => with_children!(4),
            _ => None,
        }
    }

    fn horner<const READ: bool>(
        sizes: KernelSizes,
    ) -> HornerRoutines<StepRun<'a, T, S>, Vector<T, S>> {
        macro_rules! horner {
            (q = $q:tt, states = $states:tt) => {
                both!(
                    climb::<T, S, $q, $states, READ>,
                    descend::<T, S, $q, $states, READ>
                )
            };
        }
        match (sizes.q, sizes.states) {
            (1, 1) => horner!(q = 1, states = 1),
            (1, 2) => horner!(q = 1, states = 2),
            (1, 3) => horner!(q = 1, states = 3),
            (1, _) => horner!(q = 1, states = ANY),
            _ => horner!(q = ANY, states = ANY),
        }
    }
}
