//! Lays out one panel as `shaders/goursat/grid.wgsl` reads it.

use std::collections::HashMap;
use std::ops::Range;

use super::batch::{BatchSide, PairBatch, Panel};
use super::stages::SweepStages;
use super::tape::QUAD;
use crate::device::buffer::Buffer;
use crate::device::shader::job_struct;
use crate::device::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;

/// The paths that are written side by side, so that each line of the cache is filled in one go.
const PATHS_AT_ONCE: usize = 16;

job_struct!(GridJob {
    pairs,
    rows,
    columns,
    refine,
    x_paths,
    y_paths,
    x_start,
    y_start,
    patch_rows,
    patch_columns,
    row_stride,
    column_stride,
    wave,
    first_row,
    passes,
    statuses,
    scratch,
    tape,
    x_bars,
    y_bars
});

/// A panel's input on the device, and the job that describes it.
pub(super) struct PanelInput {
    pub buffer: Buffer,
    pub job: GridJob,
}

impl PanelInput {
    pub fn upload<T: Real>(batch: &PairBatch<'_>, panel: &Panel) -> Result<Self> {
        let stages = batch.stages;
        let mut input = InputWriter::<T> {
            stages,
            numbers: Vec::with_capacity(batch.input_numbers()),
            table_places: HashMap::new(),
        };
        input.table_place(0);
        input.push_slots(&batch.x);
        input.push_slots(&batch.y);
        let parameter = stages.paths.lift.parameter().unwrap_or(0.0);
        input.numbers.push(T::narrow(parameter));
        // Both sides get their room first, since the other tables follow them.
        input.push_starts(&batch.x, &panel.rows);
        let x_start = input.reserve(&batch.x, &panel.rows);
        input.push_starts(&batch.y, &panel.columns);
        let y_start = input.reserve(&batch.y, &panel.columns);
        input.fill(x_start, &batch.x, &panel.rows);
        input.fill(y_start, &batch.y, &panel.columns);

        let job = GridJob {
            pairs: batch.pairs.len() as u32,
            rows: panel.rows.len() as u32,
            columns: panel.columns.len() as u32,
            refine: stages.solver.refine,
            x_paths: batch.x.paths.len() as u32,
            y_paths: batch.y.paths.len() as u32,
            x_start: x_start as u32,
            y_start: y_start as u32,
            patch_rows: batch.patch.rows as u32,
            patch_columns: batch.patch.columns as u32,
            row_stride: batch.row_stride() as u32,
            column_stride: batch.column_stride() as u32,
            passes: stages.passes as u32,
            statuses: batch.statuses() as u32,
            scratch: batch.scratch() as u32,
            tape: (batch.column_numbers() / QUAD) as u32,
            x_bars: batch.x_bars().start as u32,
            y_bars: batch.y_bars().start as u32,
            ..GridJob::default()
        };
        let buffer = stages.gpu.upload(&input.numbers)?;
        Ok(Self { buffer, job })
    }
}

/// An input while it is written.
struct InputWriter<'a, T> {
    stages: &'a SweepStages<'a>,
    numbers: Vec<T>,
    /// Where each step's table has been put.
    table_places: HashMap<usize, usize>,
}

impl<T: Real> InputWriter<'_, T> {
    fn push_slots(&mut self, side: &BatchSide) {
        let slots = side.slots.iter().map(|&slot| T::of_index(slot as usize));
        self.numbers.extend(slots);
    }

    /// For each path, the first of the panel's rows or columns that is not padding.
    fn push_starts(&mut self, side: &BatchSide, fine: &Range<usize>) {
        for &path in &side.paths {
            let padding = side.padding(self.stages, path) << self.stages.solver.refine;
            let start = padding.clamp(fine.start, fine.end) - fine.start;
            self.numbers.push(T::of_index(start));
        }
    }

    /// The padded segments that these rows or columns lie in, and the one before.
    fn segments(&self, fine: &Range<usize>) -> Range<isize> {
        let split = self.stages.solver.split();
        (fine.start / split) as isize - 1..fine.end.div_ceil(split) as isize
    }

    /// Makes room for a side, and returns where it starts.
    fn reserve(&mut self, side: &BatchSide, fine: &Range<usize>) -> usize {
        let start = self.numbers.len();
        let of_path = self.segments(fine).len() * (self.stages.paths.width() + 1);
        let end = start + side.paths.len() * of_path;
        self.numbers.resize(end, T::zero());
        start
    }

    /// Writes each segment's vector and the place of its table, as `[segment][number][path]`.
    fn fill(&mut self, start: usize, side: &BatchSide, fine: &Range<usize>) {
        let width = self.stages.paths.width();
        let padded = self.segments(fine);
        let segments = padded.len();
        let count = side.paths.len();
        let at_once = count.min(PATHS_AT_ONCE);
        let of_path = segments * (width + 1);
        // Each path has its vectors, and then its places.
        let mut by_path = vec![T::zero(); at_once * of_path];
        for slots in pieces(count, at_once) {
            let paths = &side.paths[slots.clone()];
            for (&path, out) in paths.iter().zip(by_path.chunks_exact_mut(of_path)) {
                let first = padded.start - side.padding(self.stages, path) as isize;
                let (vectors, places) = out.split_at_mut(segments * width);
                self.fill_vectors(path, first, vectors);
                self.fill_places(path, first, places);
            }
            let mut lines = self.numbers[start..].chunks_exact_mut(count);
            for segment in 0..segments {
                let vector = segment * width..(segment + 1) * width;
                let place = segments * width + segment;
                for (index, line) in vector.chain([place]).zip(&mut lines) {
                    for (slot, out) in line[slots.clone()].iter_mut().enumerate() {
                        *out = by_path[slot * of_path + index];
                    }
                }
            }
        }
    }

    /// Fills all of `out` with a path's vectors, from this segment on.
    fn fill_vectors(&self, path: usize, mut segment: isize, mut out: &mut [T]) {
        let SweepStages { solver, paths, .. } = *self.stages;
        let scale = solver.vector_scale(paths);
        let width = paths.width();
        while !out.is_empty() {
            let vectors = paths.vectors_from(path, segment);
            let run;
            (run, out) = out.split_at_mut(vectors.len().clamp(width, out.len()));
            if vectors.is_empty() {
                run.fill(T::zero());
            }
            for (out, number) in run.iter_mut().zip(vectors) {
                *out = T::narrow(scale * number);
            }
            segment += (run.len() / width) as isize;
        }
    }

    /// The same with the places of its tables.
    fn fill_places(&mut self, path: usize, mut segment: isize, mut out: &mut [T]) {
        let paths = self.stages.paths;
        while !out.is_empty() {
            // Most segments have the step of the one before, which saves the look-up.
            let step = paths.step_index(path, segment);
            let has_step = |&later: &isize| paths.step_index(path, later) == step;
            let alike = (segment..).take(out.len()).take_while(has_step).count();
            let run;
            (run, out) = out.split_at_mut(alike);
            run.fill(T::of_index(self.table_place(step)));
            segment += run.len() as isize;
        }
    }

    /// Appends a step's table, unless it is there already.
    fn table_place(&mut self, step_index: usize) -> usize {
        let end = self.numbers.len();
        let place = *self.table_places.entry(step_index).or_insert(end);
        if place == end {
            let table = self.stages.solver.table(step_index);
            self.numbers.extend(table.iter().copied().map(T::narrow));
        }
        place
    }
}
