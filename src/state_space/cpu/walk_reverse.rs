//! The reverse of a [`walk`](super::walk). It forms each word's history and partial sums again on
//! the way to the top level, and pulls their cotangents back on the way down.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::horner::SumInputs;
use super::horner_reverse::SumInputBars;
use super::readout::{pull_readout, pull_state};
use super::recursion::SIBLINGS;
use super::recursion_reverse::SiblingBars;
use super::routines::WordRoutines;
use super::run::{KernelSizes, RunTableBars, StepRunBars};
use super::top_reverse::TopChildren;
use super::tree::TreeLevel;
use super::walk::{WordWalk, broods};
use crate::device::simd::{Real, Vector};

/// A walk with the cotangents that it changes.
pub(super) struct ReverseWalk<'a, T: Real, S: Simd> {
    /// Its state is that before the run, and is used up.
    pub walk: WordWalk<'a, T, S>,
    /// After the run on entry, and before it on return.
    pub state_bar: &'a mut [Vector<T, S>],
    pub bars: StepRunBars<'a, Vector<T, S>>,
    /// Room for one word's states.
    pub spare: &'a mut [Vector<T, S>],
}

/// Room for some vectors and for their cotangents.
struct Mirrored<'a, V> {
    values: &'a mut [V],
    bars: &'a mut [V],
}

impl<V> Mirrored<'_, V> {
    /// The first so many vectors of both, and the rest.
    fn split(&mut self, length: usize) -> (Mirrored<'_, V>, Mirrored<'_, V>) {
        let (values, other_values) = self.values.split_at_mut(length);
        let (bars, other_bars) = self.bars.split_at_mut(length);
        let rest = Mirrored {
            values: other_values,
            bars: other_bars,
        };
        (Mirrored { values, bars }, rest)
    }
}

impl<T: Real, S: Simd> ReverseWalk<'_, T, S> {
    /// `stacks` has twice [`WordTree::stack`](super::tree::WordTree::stack) vectors.
    pub fn backward(&mut self, stacks: &mut [Vector<T, S>]) {
        let (values, bars) = stacks.split_at_mut(stacks.len() / 2);
        let mut stack = Mirrored { values, bars };
        let (mut root, stack) = stack.split(self.walk.root_length());
        self.walk.fill_root(root.values);
        self.retreat(0, 0, &mut root, stack);

        let level = &self.walk.tree.levels[0];
        let pull =
            |tables_bar: &mut RunTableBars<'_, _>, sizes: KernelSizes, own: Range<usize>, shift| {
                for (step, sums_bar) in root.bars.chunks_exact(level.parent_rows).enumerate() {
                    let table_bar = &mut tables_bar.sums[step * tables_bar.stride..];
                    for row in own.clone() {
                        table_bar[sizes.source(row - shift)] += sums_bar[row];
                    }
                }
            };
        let whole = self.walk.tree.whole_root_rows;
        if let Some(tables_bar) = &mut self.bars.tables {
            pull(tables_bar, self.walk.run.sizes, 0..whole, 0);
        }
        if let (Some(tables_bar), Some(read)) = (&mut self.bars.read_tables, &self.walk.read) {
            pull(
                tables_bar,
                read.run.sizes,
                whole..level.parent_rows,
                level.read.parent_shift,
            );
        }
    }

    /// Takes back the descendants of a word of level `below`. Its partial sums are given, and
    /// their cotangent is overwritten.
    fn retreat(
        &mut self,
        below: usize,
        word: usize,
        parent: &mut Mirrored<'_, Vector<T, S>>,
        mut stack: Mirrored<'_, Vector<T, S>>,
    ) {
        let run = self.walk.run;
        let zero = run.splat(T::zero());
        run.simd.vectorize(
            #[inline(always)]
            || parent.bars.fill(zero),
        );

        let tree = self.walk.tree;
        let level = &tree.levels[below];
        let above = tree.levels.get(below + 1);
        let states = run.sizes.states;
        let length = run.history_length();
        let has_state = level.first * states < self.walk.state.len();
        let is_read = above.is_some() || self.walk.rows.is_some();
        let (histories, mut stack) = stack.split(SIBLINGS * length);
        for brood in broods(level, word) {
            if has_state {
                let histories = Some(&mut *histories.values);
                self.walk.recur(level, &brood, parent.values, histories);
            }
            for (sibling, position) in brood.positions.clone().enumerate() {
                if !is_read {
                    break;
                }
                let history = &histories.values[sibling * length..][..length];
                let history_bar = &mut histories.bars[sibling * length..][..length];
                if let Some(above) = above {
                    let inputs = SumInputs {
                        slot: brood.slot + sibling,
                        group: &level.whole,
                        history,
                        parent: parent.values,
                        parent_rows: level.parent_rows,
                    };
                    // The partial sums do not read the states after the last step.
                    history_bar[length - states..].fill(zero);
                    let child = brood.child + sibling;
                    if self.try_from_top([level, above], child, inputs, [history_bar, parent.bars])
                    {
                        continue;
                    }
                    let (mut sums, stack) = stack.split(above.parent_rows * run.steps());
                    self.walk.climb(level, inputs, sums.values);
                    self.retreat(below + 1, child, &mut sums, stack);
                    self.descend(level, inputs, sums.bars, [history_bar, parent.bars]);
                } else {
                    history_bar.fill(zero);
                }
                self.pull_rows(position, history, history_bar);
            }
            let own = tree.numbers(&brood.positions);
            let siblings = SiblingBars {
                slot: brood.slot,
                parent: parent.values,
                parent_bar: parent.bars,
                parent_rows: level.parent_rows,
                state_bar: &mut self.state_bar[own],
                history: has_state.then_some(histories.values),
                history_bar: is_read.then_some(histories.bars),
                spare: self.spare,
            };
            let routines = match &self.walk.read {
                Some(read) if level.is_top() => &read.routines,
                _ => &self.walk.routines,
            };
            let recursion = routines.recursions[brood.positions.len() - 1];
            (recursion.reverse)(&run, siblings, &mut self.bars);
        }
    }

    /// Takes back a `word`'s partial sums and its children in one pass, if those are few and are
    /// read by outlooks. No rows are read then.
    fn try_from_top(
        &mut self,
        [level, above]: [&TreeLevel; 2],
        word: usize,
        inputs: SumInputs<'_, Vector<T, S>>,
        [history, parent]: [&mut [Vector<T, S>]; 2],
    ) -> bool {
        let Some(read) = self.walk.read.as_ref().filter(|_| above.is_top()) else {
            return false;
        };
        let count = above.slots.len();
        let Some(descend) = WordRoutines::fused_descent(read.run.sizes, count) else {
            return false;
        };
        let first = above.first + word * count;
        let children = TopChildren {
            slot: above.slots.start,
            state_bar: &self.state_bar[self.walk.tree.numbers(&(first..first + count))],
        };
        let inputs = SumInputs {
            group: &level.read,
            ..inputs
        };
        let out = SumInputBars {
            history,
            is_fresh: true,
            parent,
        };
        descend(&read.run, inputs, children, out, &mut self.bars);
        true
    }

    /// The reverse of [`WordWalk::climb`]. The history's cotangent is overwritten.
    fn descend(
        &mut self,
        level: &TreeLevel,
        inputs: SumInputs<'_, Vector<T, S>>,
        sums_bar: &[Vector<T, S>],
        [history, parent]: [&mut [Vector<T, S>]; 2],
    ) {
        let walk = &self.walk;
        let has_whole_sums = !level.whole.indices.is_empty();
        if has_whole_sums {
            let out = SumInputBars {
                history,
                is_fresh: true,
                parent,
            };
            (walk.routines.horner.reverse)(&walk.run, inputs, sums_bar, out, &mut self.bars);
        }
        if let Some(read) = &walk.read {
            let inputs = SumInputs {
                group: &level.read,
                ..inputs
            };
            let out = SumInputBars {
                history,
                is_fresh: !has_whole_sums,
                parent,
            };
            (read.routines.horner.reverse)(&read.run, inputs, sums_bar, out, &mut self.bars);
        }
    }

    /// Pulls back one word's readouts after each step, if there are any.
    #[inline]
    fn pull_rows(
        &mut self,
        position: usize,
        history: &[Vector<T, S>],
        history_bar: &mut [Vector<T, S>],
    ) {
        let Some(rows) = &self.walk.rows else { return };
        let run = &self.walk.run;
        let width = rows.values.len() / run.steps();
        run.simd.vectorize(
            #[inline(always)]
            || {
                for step in 0..run.steps() {
                    let read_bar = rows.values[step * width + position];
                    let after = (step + 1) * run.sizes.states;
                    pull_state::<T, S>(run.simd, read_bar, rows.weights, &mut history_bar[after..]);
                    if let Some(weights_bar) = &mut self.bars.readout {
                        pull_readout::<T, S>(read_bar, &history[after..], weights_bar);
                    }
                }
            },
        );
    }
}
