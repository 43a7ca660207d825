//! Pairs that are swept together, laid out as `shaders/goursat/grid.wgsl` reads them.

use std::collections::HashMap;
use std::ops::Range;

use super::Sweep;
use super::shaders::Job;
use crate::device::simd::Real;
use crate::goursat::Pair;
use crate::goursat::solver::CellShape;

pub(super) struct Batch<'a> {
    pub pairs: &'a [Pair],
    x: Side,
    y: Side,
    /// After refinement and padding.
    pub rows: usize,
    pub columns: usize,
    /// The side of a panel. It is a power of two, so a panel holds whole cells or lies in one.
    pub panel: usize,
    pub tile: (usize, usize),
}

/// The distinct paths on one side of the pairs.
struct Side {
    paths: Vec<usize>,
    /// For each pair, the index of its path in `paths`.
    slots: Vec<usize>,
}

impl Side {
    fn new(of_pairs: impl Iterator<Item = usize>) -> Self {
        let (mut paths, mut known) = (Vec::new(), HashMap::new());
        let slot = |path| {
            *known.entry(path).or_insert_with(|| {
                paths.push(path);
                paths.len() - 1
            })
        };
        let slots = of_pairs.map(slot).collect();
        Self { paths, slots }
    }
}

/// The distance between a pair's numbers in a state. An odd multiple of 16 spreads them over
/// the cache's sets and keeps rows aligned.
fn stride(count: usize) -> usize {
    if count < 256 {
        count
    } else {
        count.next_multiple_of(16) | 16
    }
}

impl<'a> Batch<'a> {
    /// As many of the first pairs as fit buffers of this capacity whole, or one pair in panels.
    pub fn largest(sweep: &Sweep<'_>, pairs: &'a [Pair], capacity: usize) -> Self {
        let mut count = pairs
            .len()
            .div_ceil(pairs.len().div_ceil(2 * sweep.in_flight()));
        let mut panel = 1 << (usize::BITS - 2);
        loop {
            let batch = Self::new(sweep, &pairs[..count], panel);
            panel = panel.min(batch.rows.max(batch.columns).next_power_of_two());
            if batch.largest_buffer(sweep) <= capacity || count == 1 && panel <= sweep.tuning.rows {
                return batch;
            }
            if count > 1 {
                count = count.div_ceil(2)
            } else {
                panel /= 2
            }
        }
    }

    fn new(sweep: &Sweep<'_>, pairs: &'a [Pair], panel: usize) -> Self {
        let (x, y) = (
            Side::new(pairs.iter().map(|pair| pair.0)),
            Side::new(pairs.iter().map(|pair| pair.1)),
        );
        let longest = |side: &Side| {
            side.paths
                .iter()
                .map(|&path| sweep.paths.segments(path))
                .fold(1, usize::max)
        };
        let rows = longest(&x).next_multiple_of(sweep.tuning.coarse_rows()) << sweep.plan.refine;
        let columns = (longest(&y) + sweep.past_the_end()) << sweep.plan.refine;
        Self {
            pairs,
            x,
            y,
            rows,
            columns,
            panel,
            tile: sweep.tile(pairs.len(), rows.min(panel), columns.min(panel)),
        }
    }

    fn row_stride(&self) -> usize {
        stride(self.rows.min(self.panel).div_ceil(self.tile.0) * self.pairs.len())
    }

    pub fn column_stride(&self) -> usize {
        stride(self.columns.min(self.panel).div_ceil(self.tile.1) * self.pairs.len())
    }

    pub fn row_numbers(&self, shape: CellShape) -> usize {
        self.tile.0 * shape.row_state() * self.row_stride()
    }

    pub fn column_numbers(&self, shape: CellShape) -> usize {
        self.tile.1 * shape.column_state() * self.column_stride()
    }

    /// The tape follows the column states. Each tile has a place on it, whole or not.
    pub fn tape_stride(&self) -> usize {
        let tiles = self.rows.min(self.panel).div_ceil(self.tile.0)
            * self.columns.min(self.panel).div_ceil(self.tile.1);
        stride(tiles * self.pairs.len())
    }

    pub fn tape_numbers(&self, sweep: &Sweep<'_>) -> usize {
        self.tape_stride()
            .saturating_mul(self.tile.0 * self.tile.1 * sweep.tuning.taped())
    }

    /// Where the cotangents of the strips and of the columns start after the row states, and where they end.
    pub fn bar_places(&self, sweep: &Sweep<'_>) -> [usize; 3] {
        let [of_strip, of_column] = sweep
            .tuning
            .bars()
            .map(|count| count * self.pairs.len() * sweep.past_the_end());
        let x_bars = self.row_numbers(sweep.plan.shape);
        let y_bars = x_bars + self.rows.min(self.panel) / sweep.tuning.rows * of_strip;
        [
            x_bars,
            y_bars,
            y_bars + self.columns.min(self.panel) * of_column,
        ]
    }

    /// The segment of a path on this side in which the batch's first row or column lies.
    pub fn first_segment(&self, sweep: &Sweep<'_>, path: usize, is_column: bool) -> isize {
        let (whole, beyond) = if is_column {
            (self.columns, sweep.past_the_end())
        } else {
            (self.rows, 0)
        };
        (sweep.paths.segments(path) + beyond) as isize - (whole >> sweep.plan.refine) as isize
    }

    fn largest_buffer(&self, sweep: &Sweep<'_>) -> usize {
        let (shape, paths) = (sweep.plan.shape, sweep.paths);
        let (mut numbers, mut tables) = (4 * self.pairs.len(), 0);
        for (side, fine) in [(&self.x, self.rows), (&self.y, self.columns)] {
            let points = fine.min(self.panel).div_ceil(sweep.plan.split()) + 1;
            numbers += side.paths.len() * points * (paths.width() + 1);
            tables += side
                .paths
                .iter()
                .map(|&path| if paths.is_even(path) { 1 } else { points })
                .sum::<usize>();
        }
        let input = numbers + (tables.min(paths.steps.len()) + 1) * shape.table();
        input
            .max(self.bar_places(sweep)[2])
            .max(
                self.tape_numbers(sweep)
                    .saturating_add(self.column_numbers(shape)),
            )
            .max(2 * shape.states * self.pairs.len())
    }

    /// The input buffer of one panel, and the job that describes it.
    pub fn input<T: Real>(
        &self,
        sweep: &Sweep<'_>,
        rows: &Range<usize>,
        columns: &Range<usize>,
    ) -> (Vec<T>, Job) {
        let (plan, paths) = (sweep.plan, sweep.paths);
        let sides = [(&self.x, rows, false), (&self.y, columns, true)];
        let index = |value: usize| T::narrow(value as f64);
        let mut input: Vec<T> = self
            .x
            .slots
            .iter()
            .chain(&self.y.slots)
            .map(|&slot| index(slot))
            .collect();
        for (side, range, is_column) in sides {
            let first = |&slot: &usize| {
                (self
                    .first_segment(sweep, side.paths[slot], is_column)
                    .unsigned_abs()
                    << plan.refine)
                    .clamp(range.start, range.end)
                    - range.start
            };
            input.extend(side.slots.iter().map(first).map(index));
        }

        let points = |range: &Range<usize>| {
            (range.start >> plan.refine) as isize - 1..range.end.div_ceil(plan.split()) as isize
        };
        let numbers =
            |side: &Side, range| side.paths.len() * points(range).len() * (paths.width() + 1);
        let (x_start, y_start) = (input.len(), input.len() + numbers(&self.x, rows));
        input.resize(y_start + numbers(&self.y, columns), T::zero());
        let scale = plan.vector_scale(paths);
        let mut places = HashMap::new();
        for ((side, range, is_column), start) in sides.into_iter().zip([x_start, y_start]) {
            for (slot, &path) in side.paths.iter().enumerate() {
                let first = self.first_segment(sweep, path, is_column);
                let mut last = None;
                for (point, segment) in points(range).map(|point| first + point).enumerate() {
                    let at = |k: usize| {
                        start + (point * (paths.width() + 1) + k) * side.paths.len() + slot
                    };
                    paths
                        .vector(path, segment)
                        .iter()
                        .enumerate()
                        .for_each(|(k, number)| input[at(k)] = T::narrow(scale * number));
                    let step = paths.step_index(path, segment);
                    let place = last
                        .filter(|&(known, _)| known == step)
                        .map(|(_, place)| place)
                        .unwrap_or_else(|| {
                            *places.entry(step).or_insert_with(|| {
                                input
                                    .extend(plan.table(step).iter().map(|&entry| T::narrow(entry)));
                                input.len() - plan.shape.table()
                            })
                        });
                    last = Some((step, place));
                    input[at(paths.width())] = index(place);
                }
            }
        }
        let job = Job {
            pairs: self.pairs.len() as u32,
            rows: rows.len() as u32,
            columns: columns.len() as u32,
            refine: plan.refine,
            x_paths: self.x.paths.len() as u32,
            y_paths: self.y.paths.len() as u32,
            x_start: x_start as u32,
            y_start: y_start as u32,
            tile_rows: self.tile.0 as u32,
            tile_columns: self.tile.1 as u32,
            row_stride: self.row_stride() as u32,
            column_stride: self.column_stride() as u32,
            passes: sweep.passes as u32,
            tape: self.column_numbers(plan.shape) as u32,
            tape_stride: self.tape_stride() as u32,
            x_bars: self.bar_places(sweep)[0] as u32,
            y_bars: self.bar_places(sweep)[1] as u32,
            ..Job::default()
        };
        (input, job)
    }
}
