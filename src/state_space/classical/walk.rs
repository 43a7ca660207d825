//! The walk over a task's blocks, depth first, for one run of steps, and its reverse.
//!
//! A word of level `n` has `depth - n` partial sums, one for each level above it:
//! `U[j] = Z / j! + U_parent[j + 1] y`, and then `Z += U_parent[1] y`. That is Horner's scheme.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::tiles::{FUSED_LETTERS, LetterRun, Series, TaskLanes, TopWords};
use super::tiles_reverse::{ChildBars, FactorBars, TopBars};
use super::tree::{BlockLevel, BlockTree};

/// One pack in one run.
pub(super) struct BlockWalk<'a, S: Simd> {
    pub tree: &'a BlockTree,
    /// Of all slots.
    pub run: LetterRun<'a, S>,
    /// It ends before the top level if that is not wanted.
    pub state: &'a mut [TaskLanes<S>],
    /// The least first letter of the lanes' prefixes.
    pub first_letter: usize,
}

/// The cotangents that a walk changes in reverse.
pub(super) struct WalkBars<'a, S: Simd> {
    /// After the run on entry, and before it on return.
    pub state: &'a mut [TaskLanes<S>],
    /// Of all slots. They are added to.
    pub letters: &'a mut [Series<S>],
}

/// A block with its partial sums.
struct SummedBlock<'a, S: Simd> {
    /// Its level, which is also the index of the level above in the tree.
    level: usize,
    /// Its words' numbers within the level.
    words: Range<usize>,
    /// `[partial sum][word]`.
    sums: &'a [Series<S>],
}

impl<S: Simd> SummedBlock<'_, S> {
    /// Where one partial sum of some of its words lies.
    fn place(&self, row: usize, words: &Range<usize>) -> Range<usize> {
        let first = row * self.words.len() + words.start - self.words.start;
        first..first + words.len()
    }
}

/// The children of some parents by some letters.
struct ChildBlock {
    parents: Range<usize>,
    slots: Range<usize>,
    words: Range<usize>,
}

/// The blocks of a level that descend from these words of the level below.
fn child_blocks(level: &BlockLevel, all: Range<usize>) -> impl Iterator<Item = ChildBlock> {
    let letters = level.slots.len();
    let mut parent = all.start;
    let mut letter = 0;
    std::iter::from_fn(move || {
        let parents = parent..all.end.min(parent + level.block_parents);
        let count = level.block_letters.min(letters - letter);
        let first = parent * letters + letter;
        let slot = level.slots.start + letter;
        letter += count;
        if letter == letters {
            letter = 0;
            parent = parents.end;
        }
        (!parents.is_empty()).then(|| ChildBlock {
            slots: slot..slot + count,
            words: first..first + parents.len() * count,
            parents,
        })
    })
}

/// Where some words of a level lie in a task's state.
fn positions(level: &BlockLevel, words: &Range<usize>) -> Range<usize> {
    level.positions.start + words.start..level.positions.start + words.end
}

impl<'a, S: Simd> BlockWalk<'a, S> {
    /// Moves the state through the run. `stack` starts with the partial sums of the empty word.
    pub fn forward(&mut self, stack: &mut [Series<S>]) {
        let (root, stack) = self.root(stack);
        self.advance(&root, stack);
    }

    /// Pulls the cotangents back through the run. The state is that before it, and is used up.
    pub fn backward(
        &mut self,
        stack: &mut [Series<S>],
        stack_bar: &mut [Series<S>],
        bars: &mut WalkBars<'_, S>,
    ) {
        let (root, stack) = self.root(stack);
        let (root_bar, stack_bar) = stack_bar.split_at_mut(root.sums.len());
        self.retreat(&root, root_bar, [stack, stack_bar], bars);
    }

    fn root<'s>(&self, stack: &'s mut [Series<S>]) -> (SummedBlock<'s, S>, &'s mut [Series<S>]) {
        let (sums, rest) = stack.split_at_mut(self.tree.levels.len());
        let root = SummedBlock {
            level: 0,
            words: 0..1,
            sums,
        };
        (root, rest)
    }

    fn letters(&self, slots: &Range<usize>) -> LetterRun<'a, S> {
        LetterRun {
            letters: &self.run.letters[slots.clone()],
            ..self.run
        }
    }

    /// The slots by which these words go on to the top level, and the position of the first child.
    fn leaves(&self, words: &Range<usize>) -> (Range<usize>, usize) {
        let tree = self.tree;
        let top = tree.top();
        let skipped = match (tree.is_mirrored, tree.split.length) {
            (false, _) => 0,
            (true, 0) => words.start / tree.parents_of_a_letter,
            (true, _) => self.first_letter,
        };
        let first = top.positions.start + words.start * top.slots.len() + skipped;
        (top.slots.start + skipped..top.slots.end, first)
    }

    /// Moves the descendants of a block.
    fn advance(&mut self, block: &SummedBlock<'_, S>, stack: &mut [Series<S>]) {
        let tree = self.tree;
        let level = &tree.levels[block.level];
        let rows = tree.levels.len() - block.level - 1;
        let has_top = self.state.len() == tree.words();
        if rows == 0 {
            if has_top {
                let (slots, first) = self.leaves(&block.words);
                let run = self.letters(&slots);
                run.add_products(block.sums, &mut self.state[first..], level.slots.len());
            }
            return;
        }
        for children in child_blocks(level, block.words.clone()) {
            if rows == 1 && has_top && self.try_climb_to_top(block, &children) {
                continue;
            }
            let (sums, stack) = stack.split_at_mut(rows * children.words.len());
            let summed = self.climb(block, &children, sums);
            self.advance(&summed, stack);
        }
    }

    /// Moves some children of a block with their own, which are the top level, if those are few.
    fn try_climb_to_top(&mut self, block: &SummedBlock<'_, S>, children: &ChildBlock) -> bool {
        let tree = self.tree;
        let (slots, first) = self.leaves(&children.words);
        if slots.len() > FUSED_LETTERS {
            return false;
        }
        let run = self.letters(&children.slots);
        let letters = &self.run.letters[slots];
        let (inner, state) = self.state.split_at_mut(first);
        let top = TopWords {
            letters,
            state,
            stride: tree.top().slots.len(),
        };
        let of_parents = |row| &block.sums[block.place(row, &children.parents)];
        let own = positions(&tree.levels[block.level], &children.words);
        run.climb_to_top([of_parents(0), of_parents(1)], &mut inner[own], top);
        true
    }

    /// Moves some children of a block, and forms their partial sums.
    fn climb<'s>(
        &mut self,
        block: &SummedBlock<'_, S>,
        children: &ChildBlock,
        sums: &'s mut [Series<S>],
    ) -> SummedBlock<'s, S> {
        let tree = self.tree;
        let run = self.letters(&children.slots);
        let state = &mut self.state[positions(&tree.levels[block.level], &children.words)];
        let count = children.words.len();
        let of_parents = |row| &block.sums[block.place(row, &children.parents)];
        // Every sum starts from the state before the run, so the one that moves it comes last.
        for row in 1..tree.levels.len() - block.level - 1 {
            let parents = [of_parents(0), of_parents(row + 1)];
            run.climb::<false>(parents, tree.weights[row], state, &mut sums[row * count..]);
        }
        run.climb::<true>([of_parents(0), of_parents(1)], 1.0, state, sums);
        SummedBlock {
            level: block.level + 1,
            words: children.words.clone(),
            sums,
        }
    }

    /// Takes back all children of a block with their own, which are the top level, if both have the
    /// same few letters.
    fn try_pull_from_top(
        &self,
        block: &SummedBlock<'_, S>,
        sums_bar: &mut [Series<S>],
        bars: &mut WalkBars<'_, S>,
    ) -> bool {
        let tree = self.tree;
        let level = &tree.levels[block.level];
        let letters = level.slots.len();
        if tree.is_mirrored || level.slots != tree.top().slots || letters > FUSED_LETTERS {
            return false;
        }
        let children = block.words.start * letters..block.words.end * letters;
        let own = positions(level, &children);
        let (_, first_leaf) = self.leaves(&children);
        let (inner_bar, top) = bars.state.split_at_mut(first_leaf);
        let count = block.words.len();
        let bars = TopBars {
            letters: &mut bars.letters[level.slots.clone()],
            parents: sums_bar.split_at_mut(count).into(),
            state: &mut inner_bar[own.clone()],
            top,
        };
        let sums = block.sums.split_at(count).into();
        (self.letters(&level.slots)).pull_from_top(sums, &self.state[own], bars);
        true
    }

    /// Takes back the descendants of a block, and overwrites the cotangent of its partial sums.
    fn retreat(
        &mut self,
        block: &SummedBlock<'_, S>,
        sums_bar: &mut [Series<S>],
        [stack, stack_bar]: [&mut [Series<S>]; 2],
        bars: &mut WalkBars<'_, S>,
    ) {
        let tree = self.tree;
        let level = &tree.levels[block.level];
        let rows = tree.levels.len() - block.level - 1;
        if rows == 0 {
            let (slots, first) = self.leaves(&block.words);
            let leaves = ChildBars {
                values: bars.state[first..].as_chunks::<1>().0,
                stride: level.slots.len(),
            };
            let out = FactorBars {
                letters: &mut bars.letters[slots.clone()],
                parents: sums_bar,
                is_fresh: true,
            };
            return self.letters(&slots).pull(block.sums, leaves, out);
        }
        if rows == 1 && self.try_pull_from_top(block, sums_bar, bars) {
            return;
        }
        for children in child_blocks(level, block.words.clone()) {
            let count = children.words.len();
            let (sums, stack) = stack.split_at_mut(rows * count);
            let summed = self.climb(block, &children, sums);

            // The children's states take the parents' first sum, and each of their sums the next.
            let (own_bars, stack_bar) = stack_bar.split_at_mut((1 + rows) * count);
            let (history_bar, own_sums_bar) = own_bars.split_at_mut(count);
            self.retreat(&summed, own_sums_bar, [stack, stack_bar], bars);
            let run = self.letters(&children.slots);
            let state_bar = &mut bars.state[positions(level, &children.words)];
            run.pull_states(own_sums_bar, &tree.weights[..rows], state_bar, history_bar);
            for row in 0..=rows {
                let place = block.place(row, &children.parents);
                let own = ChildBars {
                    values: &own_bars[row * count..],
                    stride: children.slots.len(),
                };
                let out = FactorBars {
                    letters: &mut bars.letters[children.slots.clone()],
                    parents: &mut sums_bar[place.clone()],
                    is_fresh: children.slots.start == level.slots.start,
                };
                run.pull(&block.sums[place], own, out);
            }
        }
    }
}
