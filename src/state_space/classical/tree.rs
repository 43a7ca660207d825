//! The words of a task as a tree, cut into *blocks*: neighbours of one level whose partial sums
//! stay in the first cache together.

use std::ops::Range;

use crate::state_space::split::PrefixSplit;
use crate::tensor::layout::Layout;

/// The most words of a task, so that its state stays in the second cache.
const CACHED_WORDS: usize = 1 << 13;
/// The most words in a block.
const BLOCK: usize = 12;
/// A block of a low level, whose words have many partial sums, has this many in all.
const BLOCK_SERIES: usize = 16;
/// The words that keep the processor busy.
const SMALL_BLOCK: usize = 4;
/// What a step costs a pack for each letter that it loads, and for each level, in words.
const LETTER_COST: usize = 12;
const LEVEL_COST: usize = 4;

/// What the packs of one bundle have in common.
pub(super) struct BlockTree {
    pub split: PrefixSplit,
    /// The tasks of one leg.
    pub tasks: usize,
    /// What a step costs a pack, in multiply-adds of a lane.
    pub step_cost: usize,
    /// From level 1 on.
    pub levels: Vec<BlockLevel>,
    /// `1 / n!` for `n` from 1 to the depth: what a word's state gives its partial sums.
    pub weights: Vec<f64>,
    /// Whether the top level may leave out the words whose last letter is below their first.
    pub is_mirrored: bool,
    /// The words just below the top level that share their first letter.
    pub parents_of_a_letter: usize,
}

/// A task's words of one length.
pub(super) struct BlockLevel {
    /// Where they lie in a task's state.
    pub positions: Range<usize>,
    /// The place of the level in a signature.
    pub start: usize,
    /// The neighbouring tasks that hold the same words.
    pub sharers: usize,
    /// The slots of the letters that extend a word of the level below. The alphabet has the first
    /// slots, and each letter of a prefix has one after those.
    pub slots: Range<usize>,
    /// A block has the children of this many parents, by this many of the letters.
    pub block_parents: usize,
    pub block_letters: usize,
}

/// The shortest prefixes whose tasks stay in the cache. Two levels remain for the matrix product.
pub(super) fn cached_split(layout: Layout) -> PrefixSplit {
    let serves =
        |split: &PrefixSplit| split.width() <= CACHED_WORDS || split.length + 2 >= layout.depth;
    let whole = PrefixSplit { layout, length: 0 };
    PrefixSplit::all(layout).find(serves).unwrap_or(whole)
}

fn step_cost(split: &PrefixSplit) -> usize {
    let Layout { letters, depth } = split.layout;
    let of_level = |level| (split.words(level) + LEVEL_COST) * (depth + 1 - level);
    (1..=depth).map(of_level).sum::<usize>() + LETTER_COST * letters
}

impl BlockTree {
    /// For a bundle of so many legs. Longer prefixes fill idle lanes, but repeat the low levels.
    pub fn new(layout: Layout, legs: usize, lanes: usize, is_mirrored: bool) -> Self {
        let time = |split: &PrefixSplit| (legs * split.tasks()).div_ceil(lanes) * step_cost(split);
        let cached = cached_split(layout);
        let splits = PrefixSplit::all(layout).skip(cached.length);
        let split = splits.min_by_key(time).unwrap_or(cached);

        // At depth 2 a block's words differ in their first letter, and small blocks skip more.
        let is_small = is_mirrored && layout.depth == 2;
        let block = if is_small { SMALL_BLOCK } else { BLOCK };
        let level = |level: usize| {
            let block = block
                .min(BLOCK_SERIES / (layout.depth - level).max(1))
                .max(SMALL_BLOCK);
            let slots = if level > split.length {
                0..layout.letters
            } else {
                layout.letters + level - 1..layout.letters + level
            };
            BlockLevel {
                positions: split.start(level)..split.start(level + 1),
                start: layout.start(level),
                sharers: split.sharers(level),
                block_parents: (block / slots.len()).clamp(1, split.words(level - 1)),
                block_letters: slots.len().div_ceil(slots.len().div_ceil(block)),
                slots,
            }
        };
        let weights = (1..=layout.depth).scan(1.0, |weight, n| {
            *weight /= n as f64;
            Some(*weight)
        });
        Self {
            split,
            tasks: split.tasks(),
            step_cost: step_cost(&split),
            levels: (1..=layout.depth).map(level).collect(),
            weights: weights.collect(),
            is_mirrored: is_mirrored && split.length < layout.depth,
            parents_of_a_letter: layout.words(layout.depth.saturating_sub(2)),
        }
    }

    pub fn top(&self) -> &BlockLevel {
        &self.levels[self.levels.len() - 1]
    }

    /// The words of a task.
    pub fn words(&self) -> usize {
        self.top().positions.end
    }

    /// Those below the top level.
    pub fn inner_words(&self) -> usize {
        self.top().positions.start
    }

    pub fn slots(&self) -> usize {
        self.split.layout.letters + self.split.length
    }

    /// The series that a walk needs for the empty word and for one block of each inner level, if a
    /// word has `extra` besides its partial sums.
    pub fn stack(&self, extra: usize) -> usize {
        let depth = self.levels.len();
        let of_level = |(level, sums): (&BlockLevel, usize)| {
            level.block_parents * level.block_letters * (sums + extra)
        };
        let inner = self.levels.iter().zip((1..depth).rev());
        depth + inner.map(of_level).sum::<usize>()
    }
}

impl BlockLevel {
    /// Where the words of the task with this prefix start in a signature, if it is the first of the
    /// tasks that hold them.
    #[inline]
    pub fn first_owned_word(&self, prefix: usize) -> Option<usize> {
        let words = self.positions.len();
        let first = match self.sharers {
            1 => prefix,
            sharers if prefix.is_multiple_of(sharers) => prefix / sharers,
            _ => return None,
        };
        Some(self.start + first * words)
    }
}
