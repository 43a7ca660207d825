//! What all words share while they take a *run*: some steps that one word takes before the next
//! word starts.

use fearless_simd::prelude::*;

use crate::device::simd::{Real, Vector};

/// As a compiled size: the size is known only at run time.
pub(super) const ANY: usize = 0;

/// The sizes of a realization.
#[derive(Clone, Copy)]
pub(super) struct KernelSizes {
    /// The components.
    pub q: usize,
    pub states: usize,
    pub block: usize,
}

impl KernelSizes {
    /// The same sizes, as constants where those are not [`ANY`].
    #[inline(always)]
    pub fn fixed<const Q: usize, const STATES: usize>(self) -> Self {
        Self {
            q: if Q == ANY { self.q } else { Q },
            states: if STATES == ANY { self.states } else { STATES },
            ..self
        }
    }

    /// The rows of one multi-index's partial sums, which with `READ` an outlook has read.
    #[inline(always)]
    pub fn matrix<const READ: bool>(self) -> usize {
        if READ { self.q } else { self.q * self.states }
    }

    /// Where a row of the weights starts in a table. It has a column for each state, and one for
    /// level 0.
    #[inline(always)]
    pub fn weights_row(self, row: usize) -> usize {
        self.states * (1 + self.block) + row * (self.states + 1)
    }

    /// Where in a table level 0 enters a row of the partial sums.
    #[inline(always)]
    pub fn source(self, row: usize) -> usize {
        self.weights_row(row) + self.states
    }
}

/// The tables and the increments of a run.
#[derive(Clone, Copy)]
pub(super) struct StepRun<'a, T: Real, S: Simd> {
    pub simd: S,
    pub sizes: KernelSizes,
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

impl<T: Real, S: Simd> StepRun<'_, T, S> {
    #[inline(always)]
    pub fn steps(&self) -> usize {
        self.places.len()
    }

    /// The vectors in one word's history: its states before each step and after the last.
    #[inline(always)]
    pub fn history_length(&self) -> usize {
        (self.steps() + 1) * self.sizes.states
    }

    #[inline(always)]
    pub fn splat(&self, value: T) -> Vector<T, S> {
        Vector::<T, S>::splat(self.simd, value)
    }

    /// The start of a sum. Adding to -0 changes nothing, so the compiler drops the addition.
    #[inline(always)]
    pub fn empty_sum(&self) -> Vector<T, S> {
        self.splat(-T::zero())
    }
}

/// The cotangents of a [`StepRun`].
pub(super) struct StepRunBars<'a, V> {
    pub increments: &'a mut [V],
    /// These are there if the kernel's parameters get gradients.
    pub tables: Option<RunTableBars<'a, V>>,
    pub read_tables: Option<RunTableBars<'a, V>>,
    pub readout: Option<&'a mut [V]>,
}

/// The cotangents of a run's tables.
pub(super) struct RunTableBars<'a, V> {
    pub sums: &'a mut [V],
    /// The distance between two steps' tables, which is 0 if all steps share one.
    pub stride: usize,
}
