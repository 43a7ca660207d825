//! The walk over a task's words, depth first, for a run of steps at a time.
//!
//! A word needs only its parent's partial sums, so the state is touched once a run and all other
//! numbers stay in the first cache.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::horner::SumInputs;
use super::outlook::ReadTables;
use super::readout::read_state;
use super::recursion::{SIBLINGS, Siblings};
use super::routines::WordRoutines;
use super::run::{KernelSizes, StepRun};
use super::tree::{TreeLevel, WordTree};
use crate::device::simd::{Real, Vector};
use crate::numeric::pieces;

/// One pack in one run.
pub(super) struct WordWalk<'a, T: Real, S: Simd> {
    pub tree: &'a WordTree<'a>,
    pub routines: WordRoutines<StepRun<'a, T, S>, Vector<T, S>>,
    pub run: StepRun<'a, T, S>,
    /// The same two for what the outlooks have read, if the tree has those.
    pub read: Option<ReadRun<'a, T, S>>,
    /// `[word][state]`. In reverse it may end before the top level.
    pub state: &'a mut [Vector<T, S>],
    /// In f32, what rounding has dropped from `state`.
    pub dropped: Option<&'a mut [Vector<T, S>]>,
    /// They are there if the state is read after every step.
    pub rows: Option<StepRows<'a, Vector<T, S>>>,
}

/// A run with its read tables in place of its tables.
pub(super) struct ReadRun<'a, T: Real, S: Simd> {
    pub routines: WordRoutines<StepRun<'a, T, S>, Vector<T, S>>,
    pub run: StepRun<'a, T, S>,
}

impl<'a, T: Real, S: Simd> ReadRun<'a, T, S> {
    /// For a run of these steps of the turn that has the tables.
    pub fn new(
        run: StepRun<'a, T, S>,
        tables: &'a ReadTables<T>,
        steps: Range<usize>,
    ) -> Option<Self> {
        Some(Self {
            routines: WordRoutines::read(run.sizes)?,
            run: StepRun {
                // A read table starts with one number a state, and has no `change`.
                sizes: KernelSizes {
                    block: 0,
                    ..run.sizes
                },
                tables: &tables.numbers,
                places: &tables.places[steps],
                ..run
            },
        })
    }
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

    /// The empty word is always 1, so its partial sums are a column of the tables.
    pub fn fill_root(&self, root: &mut [Vector<T, S>]) {
        let level = &self.tree.levels[0];
        let fill = |root: &mut [Vector<T, S>],
                    run: &StepRun<'a, T, S>,
                    own: Range<usize>,
                    shift| {
            run.simd.vectorize(
                #[inline(always)]
                || {
                    for (sums, place) in root.chunks_exact_mut(level.parent_rows).zip(run.places) {
                        for row in own.clone() {
                            sums[row] =
                                run.splat(run.tables[place + run.sizes.source(row - shift)]);
                        }
                    }
                },
            );
        };
        let whole = self.tree.whole_root_rows;
        fill(root, &self.run, 0..whole, 0);
        if let Some(read) = &self.read {
            fill(
                root,
                &read.run,
                whole..level.parent_rows,
                level.read.parent_shift,
            );
        }
    }

    /// Forms both groups of a word's partial sums. `inputs` names the whole ones.
    pub fn climb(
        &self,
        level: &TreeLevel,
        inputs: SumInputs<'_, Vector<T, S>>,
        sums: &mut [Vector<T, S>],
    ) {
        if !level.whole.indices.is_empty() {
            (self.routines.horner.forward)(&self.run, inputs, sums);
        }
        if let Some(read) = &self.read {
            let inputs = SumInputs {
                group: &level.read,
                ..inputs
            };
            (read.routines.horner.forward)(&read.run, inputs, sums);
        }
    }

    /// Moves the states of a brood, given its parent's partial sums.
    pub fn recur(
        &mut self,
        level: &TreeLevel,
        brood: &Brood,
        parent: &[Vector<T, S>],
        history: Option<&mut [Vector<T, S>]>,
    ) {
        let own = self.tree.numbers(&brood.positions);
        let siblings = Siblings {
            slot: brood.slot,
            parent,
            parent_rows: level.parent_rows,
            dropped: self.dropped.as_mut().map(|all| &mut all[own.clone()]),
            state: &mut self.state[own],
            history,
        };
        let routines = match &self.read {
            Some(read) if level.is_top() => &read.routines,
            _ => &self.routines,
        };
        (routines.recursions[brood.positions.len() - 1].forward)(&self.run, siblings);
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
        if above.is_none() && self.rows.is_none() && (tree.sizes.block == 1 || tree.has_outlooks) {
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
                    group: &level.whole,
                    history,
                    parent,
                    parent_rows: level.parent_rows,
                };
                self.climb(level, inputs, sums);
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
