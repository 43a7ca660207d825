//! The walk over a task's words, depth first, for a run of steps at a time.
//!
//! A word needs only its parent's partial sums, so the state is touched once a run and all other
//! numbers stay in the first cache.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::horner::SumInputs;
use super::readout::read_state;
use super::recursion::{SIBLINGS, Siblings};
use super::routines::WordRoutines;
use super::run::StepRun;
use super::tree::{TreeLevel, WordTree};
use crate::device::simd::{Real, Vector};
use crate::numeric::pieces;

/// One pack in one run.
pub(super) struct WordWalk<'a, T: Real, S: Simd> {
    pub tree: &'a WordTree<'a>,
    pub routines: WordRoutines<StepRun<'a, T, S>, Vector<T, S>>,
    pub run: StepRun<'a, T, S>,
    /// `[word][state]`. In reverse it may end before the top level.
    pub state: &'a mut [Vector<T, S>],
    /// In f32, what rounding has dropped from `state`.
    pub dropped: Option<&'a mut [Vector<T, S>]>,
    /// They are there if the state is read after every step.
    pub rows: Option<StepRows<'a, Vector<T, S>>>,
}

/// The readouts after each step of a run, or in reverse their cotangents.
pub(super) struct StepRows<'a, V> {
    pub weights: &'a [f64],
    /// `[step][word]`.
    pub values: &'a mut [V],
}

/// At most [`SIBLINGS`] children of one word.
pub(super) struct Brood {
    /// The slot of the first one's last letter.
    pub slot: usize,
    /// The first one's number within its level.
    pub child: usize,
    /// Where they lie among a task's words.
    pub positions: Range<usize>,
}

/// The children that a word of the level below has in this level.
pub(super) fn broods(level: &TreeLevel, word: usize) -> impl Iterator<Item = Brood> {
    pieces(level.slots.len(), SIBLINGS).map(move |letters| {
        let child = word * level.slots.len() + letters.start;
        Brood {
            slot: level.slots.start + letters.start,
            child,
            positions: level.first + child..level.first + child + letters.len(),
        }
    })
}

impl<'a, T: Real, S: Simd> WordWalk<'a, T, S> {
    /// Moves the state through the run. `stack` has [`WordTree::stack`] vectors.
    pub fn forward(&mut self, stack: &mut [Vector<T, S>]) {
        let (root, stack) = stack.split_at_mut(self.root_length());
        self.fill_root(root);
        self.advance(0, 0, root, stack);
    }

    /// The vectors in the partial sums of the empty word.
    pub fn root_length(&self) -> usize {
        self.tree.levels[0].parent_rows * self.run.steps()
    }

    /// Where in a table level 0 enters a row of the partial sums.
    pub fn source(&self, row: usize) -> usize {
        self.run.sizes.weights_row(row) + self.run.sizes.states
    }

    /// The empty word is always 1, so its partial sums are a column of the tables.
    pub fn fill_root(&self, root: &mut [Vector<T, S>]) {
        let rows = self.tree.levels[0].parent_rows;
        self.run.simd.vectorize(
            #[inline(always)]
            || {
                for (sums, place) in root.chunks_exact_mut(rows).zip(self.run.places) {
                    for (row, sum) in sums.iter_mut().enumerate() {
                        *sum = self.run.splat(self.run.tables[place + self.source(row)]);
                    }
                }
            },
        );
    }

    /// Moves the states of a brood, given its parent's partial sums.
    pub fn recur(
        &mut self,
        level: &TreeLevel,
        brood: &Brood,
        parent: &[Vector<T, S>],
        history: Option<&mut [Vector<T, S>]>,
    ) {
        let states = self.run.sizes.states;
        let own = brood.positions.start * states..brood.positions.end * states;
        let siblings = Siblings {
            slot: brood.slot,
            parent,
            parent_rows: level.parent_rows,
            dropped: self.dropped.as_mut().map(|all| &mut all[own.clone()]),
            state: &mut self.state[own],
            history,
        };
        (self.routines.recursions[brood.positions.len() - 1].forward)(&self.run, siblings);
    }

    /// Moves the descendants of a word of level `below`, given its partial sums.
    fn advance(
        &mut self,
        below: usize,
        word: usize,
        parent: &[Vector<T, S>],
        stack: &mut [Vector<T, S>],
    ) {
        let tree = self.tree;
        let level = &tree.levels[below];
        let above = tree.levels.get(below + 1);
        if above.is_none() && self.rows.is_none() && tree.sizes.block == 1 {
            // Nothing reads the top level's history.
            for brood in broods(level, word) {
                self.recur(level, &brood, parent, None);
            }
            return;
        }

        let length = self.run.history_length();
        let (histories, stack) = stack.split_at_mut(SIBLINGS * length);
        for brood in broods(level, word) {
            self.recur(level, &brood, parent, Some(histories));
            for (sibling, position) in brood.positions.enumerate() {
                let history = &histories[sibling * length..][..length];
                self.read(position, history);
                let Some(above) = above else { continue };
                let (sums, stack) = stack.split_at_mut(above.parent_rows * self.run.steps());
                let inputs = SumInputs {
                    slot: brood.slot + sibling,
                    indices: level.indices,
                    history,
                    parent,
                    parent_rows: level.parent_rows,
                };
                (self.routines.horner.forward)(&self.run, inputs, sums);
                self.advance(below + 1, brood.child + sibling, sums, stack);
            }
        }
    }

    /// Reads one word after each step, if that is wanted.
    #[inline]
    fn read(&mut self, position: usize, history: &[Vector<T, S>]) {
        let Some(rows) = &mut self.rows else { return };
        let run = &self.run;
        let width = rows.values.len() / run.steps();
        run.simd.vectorize(
            #[inline(always)]
            || {
                for step in 0..run.steps() {
                    let after = &history[(step + 1) * run.sizes.states..];
                    let value = read_state::<T, S>(run.simd, after, rows.weights);
                    rows.values[step * width + position] = value;
                }
            },
        );
    }
}
