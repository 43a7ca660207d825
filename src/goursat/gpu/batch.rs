//! Pairs that are swept together, and the sizes of their buffers.

use std::ops::Range;

use super::columns;
use super::stages::SweepStages;
use super::tape::{self, QUAD};
use crate::goursat::lifted::Pair;
use crate::goursat::order::size_classes;
use crate::goursat::shape::Extent;
use crate::numeric::pieces;

/// A side of a panel that no grid reaches.
const WHOLE: usize = 1 << (usize::BITS - 2);
/// The lists over the pairs that an input has.
const PAIR_LISTS: usize = 2;

/// Pairs of a size, padded at the front to one grid.
pub(super) struct PairBatch<'a> {
    pub stages: &'a SweepStages<'a>,
    pub pairs: &'a [Pair],
    pub x: BatchSide,
    pub y: BatchSide,
    /// The side of a panel. It is a power of two, so a panel holds whole cells or lies in one.
    pub panel_side: usize,
    pub patch: Extent,
}

/// The distinct paths on one side of the pairs.
pub(super) struct BatchSide {
    pub paths: Vec<usize>,
    /// For each pair, the index of its path in `paths`.
    pub slots: Vec<u32>,
    /// The fine rows or columns, with padding.
    pub length: usize,
    /// The segments that come before the paths' ends, with padding.
    segments: usize,
}

/// The fine rows and columns of a grid that are in the buffers at once.
#[derive(Clone)]
pub(super) struct Panel {
    pub rows: Range<usize>,
    pub columns: Range<usize>,
}

impl BatchSide {
    /// The side is padded to a multiple of `unit` segments, and has `beyond` more past the end.
    fn new(
        stages: &SweepStages<'_>,
        of_pairs: impl Iterator<Item = usize>,
        unit: usize,
        beyond: usize,
    ) -> Self {
        let mut paths = Vec::new();
        let mut known = vec![None; stages.paths.len()];
        let slot_of = |path: usize| {
            *known[path].get_or_insert_with(|| {
                paths.push(path);
                paths.len() as u32 - 1
            })
        };
        let slots = of_pairs.map(slot_of).collect();
        let lengths = paths.iter().map(|&path| stages.paths.segments(path));
        let segments = lengths.fold(1, usize::max).next_multiple_of(unit);
        Self {
            paths,
            slots,
            length: (segments + beyond) << stages.solver.refine,
            segments,
        }
    }

    /// The segments of padding before a path.
    pub fn padding(&self, stages: &SweepStages<'_>, path: usize) -> usize {
        self.segments - stages.paths.segments(path)
    }
}

/// The distance between a pair's numbers in a state. An odd multiple of 16 spreads them over
/// the cache's sets and keeps rows aligned.
fn stride(count: usize) -> usize {
    const ALIGNMENT: usize = 16;
    if count < ALIGNMENT * ALIGNMENT {
        count
    } else {
        count.next_multiple_of(ALIGNMENT) | ALIGNMENT
    }
}

/// Cuts sorted pairs into batches for buffers of this capacity. Each is made when it is asked for,
/// while the device works on those before it.
pub(super) fn batches<'a>(
    stages: &'a SweepStages<'a>,
    pairs: &'a [Pair],
    capacity: usize,
) -> impl Iterator<Item = PairBatch<'a>> {
    size_classes(stages.paths, pairs).flat_map(move |mut rest| {
        let mut most = stages.most_pairs();
        std::iter::from_fn(move || {
            let batch =
                (!rest.is_empty()).then(|| PairBatch::largest(stages, rest, most, capacity))?;
            // The next pairs are of a size, so about as many will fit.
            most = batch.pairs.len();
            rest = &rest[most..];
            Some(batch)
        })
    })
}

impl<'a> PairBatch<'a> {
    /// As many of the first pairs as fit buffers of this capacity whole, or one pair in panels.
    fn largest(
        stages: &'a SweepStages<'a>,
        pairs: &'a [Pair],
        mut most: usize,
        capacity: usize,
    ) -> Self {
        /// Buffers do not shrink quite as fast as their pairs.
        const MARGIN: f64 = 0.95;
        let mut side = WHOLE;
        loop {
            let equal_batches = pairs.len().div_ceil(most);
            let count = pairs.len().div_ceil(equal_batches);
            let batch = Self::new(stages, &pairs[..count], side);
            side = side.min(batch.x.length.max(batch.y.length).next_power_of_two());
            let is_smallest = count == 1 && side <= stages.tuning.rows;
            let share = capacity as f64 / batch.largest_buffer() as f64;
            if is_smallest || share >= 1.0 {
                return batch;
            }
            if count > 1 {
                most = ((MARGIN * share * count as f64) as usize).max(1);
            } else {
                side /= 2;
            }
        }
    }

    fn new(stages: &'a SweepStages<'a>, pairs: &'a [Pair], panel_side: usize) -> Self {
        let tuning = &stages.tuning;
        let xs = pairs.iter().map(|&(x, _)| x);
        let ys = pairs.iter().map(|&(_, y)| y);
        let x = BatchSide::new(stages, xs, tuning.coarse_rows(), 0);
        let y = BatchSide::new(stages, ys, 1, tuning.past_the_end());
        let panel = Extent {
            rows: x.length.min(panel_side),
            columns: y.length.min(panel_side),
        };
        Self {
            stages,
            pairs,
            x,
            y,
            panel_side,
            patch: stages.patch(pairs.len(), panel),
        }
    }

    /// The cells of the largest panel.
    pub fn panel(&self) -> Extent {
        Extent {
            rows: self.x.length.min(self.panel_side),
            columns: self.y.length.min(self.panel_side),
        }
    }

    /// The panels down and across the grid.
    pub fn panel_counts(&self) -> Extent {
        let grid = Extent {
            rows: self.x.length,
            columns: self.y.length,
        };
        grid.div_ceil(self.panel())
    }

    /// The rows of each row of panels.
    pub fn panel_rows(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        pieces(self.x.length, self.panel_side)
    }

    /// The panels with these rows, from the left.
    pub fn panels(&self, rows: Range<usize>) -> impl Iterator<Item = Panel> + use<> {
        pieces(self.y.length, self.panel_side).map(move |columns| Panel {
            rows: rows.clone(),
            columns,
        })
    }

    /// The progress that one fine cell of the padded grid stands for.
    pub fn cell_share(&self) -> f64 {
        self.stages.paths.cells(self.pairs) / (self.x.length as f64 * self.y.length as f64)
    }

    fn patch_counts(&self) -> Extent {
        self.panel().div_ceil(self.patch)
    }

    pub fn row_stride(&self) -> usize {
        stride(self.patch_counts().rows * self.pairs.len())
    }

    pub fn column_stride(&self) -> usize {
        stride(self.patch_counts().columns * self.pairs.len())
    }

    /// Where the pairs' status words start, after a panel's row states.
    pub fn statuses(&self) -> usize {
        self.patch.rows * self.stages.tuning.row_state() * self.row_stride()
    }

    /// Where the invocations' scratch starts, after the status words.
    pub fn scratch(&self) -> usize {
        self.statuses() + self.pairs.len()
    }

    /// The numbers in a panel's row states, with those two.
    pub fn row_numbers(&self) -> usize {
        self.scratch() + self.stages.tuning.scratch() * self.row_stride()
    }

    pub fn column_numbers(&self) -> usize {
        self.patch.columns * columns::room(&self.stages.tuning) * self.column_stride()
    }

    /// The numbers in a panel's column states and in the tape, which follows them.
    pub fn taped_numbers(&self) -> usize {
        let tuning = &self.stages.tuning;
        // Each patch has a place on the tape, whole or not.
        let patches = self.patch_counts().area() * self.pairs.len();
        let of_patch = self.patch.area() / tuning.rows * tape::quads_of_a_strip(tuning) * QUAD;
        let tape = patches
            .next_multiple_of(tuning.tape_lanes)
            .saturating_mul(of_patch);
        tape.saturating_add(self.column_numbers())
    }

    /// One for each layer of each pair.
    pub fn values(&self) -> usize {
        self.stages.solver.shape.layers() * self.pairs.len()
    }

    /// What the last column's recursion leaves: its state, an exponent and a status word.
    pub fn result_numbers(&self) -> usize {
        (self.stages.solver.shape.states + 2) * self.values()
    }

    /// The same, and room for the state's change.
    pub fn readout_numbers(&self) -> usize {
        self.result_numbers() + self.stages.solver.shape.states * self.values()
    }

    /// The cotangents of the strips, which follow the row states.
    pub fn x_bars(&self) -> Range<usize> {
        let tuning = &self.stages.tuning;
        let strips = self.panel().rows / tuning.rows;
        self.bars_after(self.row_numbers(), strips * tuning.strip_bars())
    }

    /// The cotangents of the columns, which follow those of the strips.
    pub fn y_bars(&self) -> Range<usize> {
        let of_pair = self.panel().columns * self.stages.tuning.column_bars();
        self.bars_after(self.x_bars().end, of_pair)
    }

    fn bars_after(&self, start: usize, of_pair: usize) -> Range<usize> {
        match self.stages.tuning.taping {
            None => start..start,
            Some(_) => start..start + of_pair * self.pairs.len(),
        }
    }

    /// A bound on the numbers in a panel's input.
    pub fn input_numbers(&self) -> usize {
        let SweepStages { solver, paths, .. } = self.stages;
        // The lift's parameter follows the lists.
        let mut numbers = PAIR_LISTS * self.pairs.len() + 1;
        let mut tables = 0;
        for side in [&self.x, &self.y] {
            let points = side.length.min(self.panel_side).div_ceil(solver.split()) + 1;
            numbers += side.paths.len() * (1 + points * (paths.width() + 1));
            for &path in &side.paths {
                tables += if paths.is_even(path) { 1 } else { points };
            }
        }
        // The first table is always there, and gradients have one for the column past the end.
        numbers + (paths.steps.len().min(tables + 1) + 1) * solver.shape.table()
    }

    fn largest_buffer(&self) -> usize {
        self.input_numbers()
            .max(self.y_bars().end)
            .max(self.taped_numbers())
            .max(self.readout_numbers())
    }
}
