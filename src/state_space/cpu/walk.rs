//! The walk over a task's words, depth first, for a run of steps at a time.
//!
//! A word needs only its parent's partial sums, so the state is touched once a run and all other
//! numbers stay in the first cache. In reverse the partial sums are formed again on the way down.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::crown::{Crown, CrownBars};
use super::horner::{Word, WordBars};
use super::recursion::{SIBLINGS, SiblingBars, Siblings};
use super::run::{Bars, Compiled, Run, Sizes};
use crate::device::simd::{Real, Vector, WithBar};
use crate::numeric::pieces;
use crate::state_space::{Split, StateSpaceSolver};

/// What a task's runs have in common.
pub(super) struct Shape<'a> {
    pub plan: &'a StateSpaceSolver,
    pub split: Split,
    pub sizes: Sizes,
    /// The most steps in a run.
    pub run: usize,
    pub raised: Vec<usize>,
    /// From level 1 on.
    levels: Vec<Level>,
}

struct Level {
    /// The position of its first word in a task's state.
    first: usize,
    /// The slots of the letters that extend a word of the level below.
    slots: Range<usize>,
    /// The multi-indices of its partial sums, and the rows of its parents'.
    indices: usize,
    parent_rows: usize,
}

impl<'a> Shape<'a> {
    pub fn new(plan: &'a StateSpaceSolver, split: Split, vector_bytes: usize) -> Self {
        let (system, indices, alphabet) = (
            plan.system(),
            &plan.tables.weights.indices,
            plan.layout.letters,
        );
        let sizes = Sizes {
            q: system.components(),
            states: system.states(),
            block: system.block,
        };
        let level = |level: usize| Level {
            first: split.start(level),
            slots: if level > split.length {
                0..alphabet
            } else {
                alphabet + level - 1..alphabet + level
            },
            indices: plan.matrices(level) / sizes.q,
            parent_rows: plan.matrices(level - 1) * sizes.states,
        };
        let busiest = sizes.states * (sizes.q * (2 + sizes.q) + SIBLINGS) + alphabet * sizes.q;
        let run = ((24 << 10) / (busiest * vector_bytes)).clamp(8, 32);
        Self {
            plan,
            split,
            sizes,
            run,
            raised: indices.all_raised(),
            levels: (1..=plan.layout.depth).map(level).collect(),
        }
    }

    /// The vectors that a walk in one direction needs for itself.
    pub fn stack(&self) -> usize {
        (self.run + 1)
            * self
                .levels
                .iter()
                .map(|level| level.parent_rows + SIBLINGS * self.sizes.states)
                .sum::<usize>()
    }

    /// The crowns whose roots are the children of a word, three levels below the top.
    fn crowns<'s, V>(&self, word: usize, parent: &'s [V]) -> impl Iterator<Item = Crown<'s, V>> {
        let (levels, letters) = (
            &self.levels[self.levels.len() - 3..],
            self.plan.layout.letters,
        );
        (word * levels[0].slots.len()..)
            .zip(levels[0].slots.clone())
            .map(move |(root, slot)| {
                let positions = [
                    levels[0].first + root,
                    levels[1].first + root * letters,
                    levels[2].first + root * letters * letters,
                ];
                Crown {
                    slot,
                    positions,
                    parent: parent.as_chunks().0,
                }
            })
    }

    /// The words below the top level.
    pub fn inner_words(&self) -> usize {
        self.levels.last().map_or(0, |top| top.first)
    }

    /// Calls `visit` with each position of a task's state, its word's place in the signature,
    /// and whether the task is the first of those that hold the word.
    #[inline]
    pub fn for_each_word(&self, prefix: usize, mut visit: impl FnMut(usize, usize, bool)) {
        for (level, own) in (1..).zip(&self.levels) {
            let (first, owns) = (
                self.split.first_word(prefix, level),
                self.split.owns(prefix, level),
            );
            (0..self.split.words(level))
                .for_each(|word| visit(own.first + word, first + word, owns));
        }
    }
}

pub(super) struct Walk<'a, T: Real, S: Simd> {
    pub shape: &'a Shape<'a>,
    pub compiled: &'a Compiled<T, S>,
    pub run: Run<'a, T, S>,
    /// `[word][state]`. In reverse it may end before the top level.
    pub state: &'a mut [Vector<T, S>],
    pub dropped: &'a mut [Vector<T, S>],
    pub readout: &'a [f64],
    /// `[step][word]`: the readouts after each step, or in reverse their cotangents. It may be empty.
    pub rows: &'a mut [Vector<T, S>],
}

/// What a walk in reverse changes.
pub(super) struct Reverse<'a, V> {
    pub state: &'a mut [V],
    pub bars: &'a mut Bars<V>,
    pub spare: &'a mut [V],
}

impl<T: Real, S: Simd> Walk<'_, T, S> {
    pub fn forward(&mut self, stack: &mut [Vector<T, S>]) {
        let [root, stack] = self.root(stack);
        self.advance(0, 0, root, stack);
    }

    /// The state must be that before the run. It is used up.
    pub fn backward(
        &mut self,
        reverse: &mut Reverse<'_, Vector<T, S>>,
        stacks: &mut [Vector<T, S>],
    ) {
        let (stack, bars) = stacks.split_at_mut(self.shape.stack());
        let [root, stack] = self.root(stack);
        let (root_bar, bars) = bars.split_at_mut(root.len());
        self.retreat(0, 0, (root, root_bar), [stack, bars], reverse);
        if !reverse.bars.tables.is_empty() {
            for (step, sums_bar) in root_bar
                .chunks_exact(self.shape.levels[0].parent_rows)
                .enumerate()
            {
                for (row, &sum_bar) in sums_bar.iter().enumerate() {
                    reverse.bars.tables[step * reverse.bars.table_stride + self.source(row)] +=
                        sum_bar;
                }
            }
        }
    }

    /// Where in a table level 0 enters a row of the partial sums.
    fn source(&self, row: usize) -> usize {
        self.shape.plan.tables.head()
            + row * (self.shape.sizes.states + 1)
            + self.shape.sizes.states
    }

    /// The partial sums of the empty word, and the rest of the stack.
    fn root<'s>(&self, stack: &'s mut [Vector<T, S>]) -> [&'s mut [Vector<T, S>]; 2] {
        let rows = self.shape.levels[0].parent_rows;
        let (root, stack) = stack.split_at_mut(rows * self.run.places.len());
        self.run.simd.vectorize(
            #[inline(always)]
            || {
                for (sums, place) in root.chunks_exact_mut(rows).zip(self.run.places) {
                    for (row, sum) in sums.iter_mut().enumerate() {
                        *sum = Vector::<T, S>::splat(
                            self.run.simd,
                            self.run.tables[place + self.source(row)],
                        );
                    }
                }
            },
        );
        [root, stack]
    }

    /// Whether crowns can take all descendants of this level's words. They give no readout at each step.
    fn is_under_crowns(&self, level: usize) -> bool {
        level + 3 == self.shape.levels.len() && self.rows.is_empty()
    }

    /// The length of one word's history.
    fn history(&self) -> usize {
        (self.run.places.len() + 1) * self.shape.sizes.states
    }

    /// Moves some children of a word. They lie at these positions of the state.
    fn recur(
        &mut self,
        level: &Level,
        slot: usize,
        words: Range<usize>,
        parent: &[Vector<T, S>],
        history: &mut [Vector<T, S>],
    ) {
        let own = words.start * self.shape.sizes.states..words.end * self.shape.sizes.states;
        let (dropped, state) = (
            self.dropped.get_mut(own.clone()).unwrap_or_default(),
            &mut self.state[own],
        );
        let siblings = Siblings {
            slot,
            parent,
            parent_rows: level.parent_rows,
            state,
            dropped,
            history,
        };
        self.compiled.recursions[words.len() - 1].0(&self.run, siblings);
    }

    /// Moves the descendants of a word of level `below`, given its partial sums.
    fn advance(
        &mut self,
        below: usize,
        word: usize,
        parent: &[Vector<T, S>],
        stack: &mut [Vector<T, S>],
    ) {
        let (shape, length) = (self.shape, self.history());
        let (level, above) = (&shape.levels[below], shape.levels.get(below + 1));

        if let Some((advance, _)) = self.compiled.crown.filter(|_| self.is_under_crowns(below)) {
            return shape
                .crowns(word, parent)
                .for_each(|crown| advance(&self.run, crown, self.state, self.dropped));
        }
        let recorded = above.is_some() || !self.rows.is_empty() || shape.sizes.block > 1;
        let (history, stack) = stack.split_at_mut(if recorded { SIBLINGS * length } else { 0 });
        for letters in pieces(level.slots.len(), SIBLINGS) {
            let (slot, child) = (
                level.slots.start + letters.start,
                word * level.slots.len() + letters.start,
            );
            self.recur(
                level,
                slot,
                level.first + child..level.first + child + letters.len(),
                parent,
                history,
            );
            for sibling in 0..if recorded { letters.len() } else { 0 } {
                let history = &history[sibling * length..][..length];
                if !self.rows.is_empty() {
                    self.read(level.first + child + sibling, history);
                }
                if let Some(above) = above {
                    let (sums, stack) =
                        stack.split_at_mut(above.parent_rows * self.run.places.len());
                    let own = Word {
                        slot: slot + sibling,
                        indices: level.indices,
                        history,
                        parent,
                        parent_rows: level.parent_rows,
                    };
                    (self.compiled.climb)(&self.run, own, sums);
                    self.advance(below + 1, child + sibling, sums, stack);
                }
            }
        }
    }

    fn read(&mut self, position: usize, history: &[Vector<T, S>]) {
        let (simd, states, width) = (
            self.run.simd,
            self.shape.sizes.states,
            self.rows.len() / self.run.places.len(),
        );
        simd.vectorize(
            #[inline(always)]
            || {
                for step in 0..self.run.places.len() {
                    self.rows[step * width + position] =
                        read_state::<T, S>(simd, &history[(step + 1) * states..], self.readout);
                }
            },
        );
    }

    /// The reverse of [`advance`](Self::advance). The partial sums and the stack come with their cotangents.
    fn retreat(
        &mut self,
        below: usize,
        word: usize,
        (parent, parent_bar): WithBar<'_, Vector<T, S>>,
        [stack, bars]: [&mut [Vector<T, S>]; 2],
        reverse: &mut Reverse<'_, Vector<T, S>>,
    ) {
        let (shape, length, zero) = (
            self.shape,
            self.history(),
            Vector::<T, S>::splat(self.run.simd, T::zero()),
        );
        let (level, above, states) = (
            &shape.levels[below],
            shape.levels.get(below + 1),
            shape.sizes.states,
        );
        self.run.simd.vectorize(
            #[inline(always)]
            || parent_bar.fill(zero),
        );
        if let Some((_, retreat)) = self.compiled.crown.filter(|_| self.is_under_crowns(below)) {
            return shape.crowns(word, parent).for_each(|crown| {
                let out = CrownBars {
                    state: reverse.state,
                    parent: parent_bar.as_chunks_mut().0,
                    history: stack,
                };
                retreat(&self.run, crown, self.state, out, reverse.bars);
            });
        }
        let recorded = level.first * states < self.state.len();
        let (history, stack) = stack.split_at_mut(if recorded { SIBLINGS * length } else { 0 });
        let read = above.is_some() || !self.rows.is_empty();
        let (history_bar, bars) = bars.split_at_mut(if read { SIBLINGS * length } else { 0 });
        for letters in pieces(level.slots.len(), SIBLINGS) {
            let (slot, child) = (
                level.slots.start + letters.start,
                word * level.slots.len() + letters.start,
            );
            let words = level.first + child..level.first + child + letters.len();
            if recorded {
                self.recur(level, slot, words.clone(), parent, history);
            }
            for sibling in 0..if read { letters.len() } else { 0 } {
                let history = history
                    .get(sibling * length..(sibling + 1) * length)
                    .unwrap_or_default();
                let history_bar = &mut history_bar[sibling * length..][..length];
                history_bar[if above.is_some() { length - states } else { 0 }..].fill(zero);
                if let Some(above) = above {
                    let (sums, stack) =
                        stack.split_at_mut(above.parent_rows * self.run.places.len());
                    let (sums_bar, bars) = bars.split_at_mut(sums.len());
                    let own = Word {
                        slot: slot + sibling,
                        indices: level.indices,
                        history,
                        parent,
                        parent_rows: level.parent_rows,
                    };
                    (self.compiled.climb)(&self.run, own, sums);
                    self.retreat(
                        below + 1,
                        child + sibling,
                        (sums, sums_bar),
                        [stack, bars],
                        reverse,
                    );
                    (self.compiled.descend)(
                        &self.run,
                        own,
                        sums_bar,
                        WordBars {
                            history: history_bar,
                            parent: parent_bar,
                        },
                        reverse.bars,
                    );
                }
                for (step, row) in self
                    .rows
                    .chunks_exact((self.rows.len() / self.run.places.len()).max(1))
                    .enumerate()
                {
                    let after = (step + 1) * states..(step + 2) * states;
                    let state = (
                        history.get(after.clone()).unwrap_or_default(),
                        &mut history_bar[after],
                    );
                    pull_state::<T, S>(
                        self.run.simd,
                        row[words.start + sibling],
                        state,
                        (self.readout, &mut reverse.bars.readout),
                    );
                }
            }
            let state = &mut reverse.state[words.start * states..words.end * states];
            let siblings = Siblings {
                slot,
                parent,
                parent_rows: level.parent_rows,
                state,
                dropped: reverse.spare,
                history,
            };
            let own = SiblingBars {
                parent: parent_bar,
                history: history_bar,
            };
            self.compiled.recursions[words.len() - 1].1(&self.run, siblings, own, reverse.bars);
        }
    }
}

#[inline(always)]
pub(super) fn read_state<T: Real, S: Simd>(
    simd: S,
    state: &[Vector<T, S>],
    weights: &[f64],
) -> Vector<T, S> {
    let mut sum = Vector::<T, S>::splat(simd, T::zero());
    for (&state, &weight) in state.iter().zip(weights) {
        sum = state.mul_add(Vector::<T, S>::splat(simd, T::narrow(weight)), sum);
    }
    sum
}

/// The reverse of [`read_state`].
#[inline]
pub(super) fn pull_state<T: Real, S: Simd>(
    simd: S,
    read_bar: Vector<T, S>,
    (state, state_bar): WithBar<'_, Vector<T, S>>,
    (weights, weights_bar): (&[f64], &mut [Vector<T, S>]),
) {
    simd.vectorize(
        #[inline(always)]
        || {
            for (sum, &weight) in state_bar.iter_mut().zip(weights) {
                *sum = read_bar.mul_add(Vector::<T, S>::splat(simd, T::narrow(weight)), *sum);
            }
            for (sum, &state) in weights_bar.iter_mut().zip(state) {
                *sum = read_bar.mul_add(state, *sum);
            }
        },
    );
}
