//! Gathers the rows or the columns of some tiles into lanes, and scatters their cotangents.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::lane_lines::LaneLines;
use super::tile::{Reused, SideTables};
use crate::device::simd::{Real, across_lanes, splat};
use crate::error::Result;
use crate::goursat::cotangent::GridBars;
use crate::goursat::lifted::Lifted;
use crate::goursat::solver::GoursatSolver;

pub(super) const MOST_LANES: usize = 16;
/// The lines that the matrix product takes at once. A line is one component of one vector.
pub(super) const LINES: usize = 4;
/// The letters that are gathered at once, so that a side fits the second cache.
pub(super) const MOST_LETTERS: usize = 47;

/// Where a lane's side starts. Outside its path it sees padding.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct LaneStart {
    pub path: usize,
    pub segment: isize,
}

/// Some letters of a side's lines, as `[group of lines][letter][line]`.
#[derive(Clone, Copy)]
pub(super) struct LineLayout {
    pub groups: usize,
    pub letters: usize,
}

impl LineLayout {
    /// The room of a group. It is odd, which spreads the groups over the cache's sets.
    #[inline(always)]
    pub fn stride(self) -> usize {
        self.letters | 1
    }

    #[inline(always)]
    pub fn numbers(self) -> usize {
        self.groups * self.stride() * LINES
    }
}

/// Some letters of the lines of a side.
#[derive(Clone, Copy)]
pub(super) struct SideLines<'a, V> {
    pub numbers: &'a [V],
    pub layout: LineLayout,
}

impl<'a, V> SideLines<'a, V> {
    #[inline(always)]
    pub fn groups(self) -> std::slice::ChunksExact<'a, [V; LINES]> {
        self.numbers
            .as_chunks()
            .0
            .chunks_exact(self.layout.stride())
    }
}

/// The rows or the columns of the tiles in a vector's lanes.
pub(super) struct TileSide<V> {
    starts: [LaneStart; MOST_LANES],
    /// Whether all lanes start at one place, as the rows of a Gram matrix mostly do.
    is_shared: bool,
    /// Before refinement.
    segments: usize,
    lines: Reused<V>,
    lines_bar: Reused<V>,
    tables: Reused<V>,
    table_starts: Vec<usize>,
    pub tables_bar: Reused<V>,
    /// On the way back, their cotangents.
    pub states: Reused<V>,
}

impl<V> Default for TileSide<V> {
    fn default() -> Self {
        Self {
            starts: Default::default(),
            is_shared: false,
            segments: 0,
            lines: Reused::default(),
            lines_bar: Reused::default(),
            tables: Reused::default(),
            table_starts: Vec::new(),
            tables_bar: Reused::default(),
            states: Reused::default(),
        }
    }
}

impl<V: Copy> TileSide<V> {
    #[inline(always)]
    pub fn enter(&mut self, starts: &[LaneStart], segments: usize) {
        self.starts[..starts.len()].copy_from_slice(starts);
        self.is_shared = starts.iter().all(|start| *start == starts[0]);
        self.segments = segments;
    }

    /// If the vectors are points, there is one before the first segment.
    #[inline(always)]
    fn vector_offsets(&self, paths: &Lifted) -> Range<isize> {
        -(paths.lift.lead() as isize)..self.segments as isize
    }

    #[inline(always)]
    pub fn layout(&self, paths: &Lifted, letters: usize) -> LineLayout {
        let lines = self.vector_offsets(paths).len() * paths.components;
        LineLayout {
            groups: lines.div_ceil(LINES),
            letters,
        }
    }

    pub fn lines_of_lane(&self, paths: &Lifted, lane: usize) -> LaneLines {
        let LaneStart { path, segment } = self.starts[lane];
        let count = self.layout(paths, 0).groups * LINES;
        LaneLines::new(paths, (path, segment), self.segments, count)
    }

    pub fn tables_and_states(&mut self) -> (SideTables<'_, V>, &mut [V]) {
        let tables = SideTables {
            numbers: &self.tables,
            starts: &self.table_starts,
        };
        (tables, &mut self.states)
    }

    /// The lines that are gathered, which have this many letters.
    pub fn lines(&self, paths: &Lifted, letters: usize) -> SideLines<'_, V> {
        SideLines {
            numbers: &self.lines,
            layout: self.layout(paths, letters),
        }
    }

    /// The same, with zeros that receive their cotangents.
    #[inline(always)]
    pub fn lines_and_bar(
        &mut self,
        paths: &Lifted,
        letters: usize,
        zero: V,
    ) -> Result<(SideLines<'_, V>, &mut [V])> {
        let lines = SideLines {
            numbers: &self.lines,
            layout: self.layout(paths, letters),
        };
        Ok((lines, self.lines_bar.zeroed(self.lines.len(), zero)?))
    }

    /// Fills `lines` with these letters.
    #[inline(always)]
    pub fn gather_lines<T: Real<Native<S> = V>, S: Simd>(
        &mut self,
        simd: S,
        paths: &Lifted,
        letters: Range<usize>,
        scale: f64,
    ) -> Result<()>
    where
        V: SimdFloat<S, Element = T>,
    {
        let layout = self.layout(paths, letters.len());
        let offsets = self.vector_offsets(paths);
        let zero = splat::<T, S>(simd, 0.0);
        // The scale is a power of two, so it may follow the narrowing.
        let scale = splat::<T, S>(simd, scale);
        let groups = self
            .lines
            .sized(layout.numbers(), zero)?
            .as_chunks_mut::<LINES>()
            .0;
        // The lines that only fill up the last group must be finite.
        groups[(layout.groups - 1) * layout.stride()..].fill([zero; LINES]);
        let mut line = 0;
        for offset in offsets {
            for p in 0..paths.components {
                let first = p * paths.letters + letters.start;
                let group = &mut groups[line / LINES * layout.stride()..][..layout.letters];
                if self.is_shared {
                    let numbers = letters_of(paths, self.starts[0], offset, first, group.len());
                    for k in 0..group.len() {
                        group[k][line % LINES] = splat::<T, S>(simd, numbers[k]) * scale;
                    }
                } else {
                    let mut of_lanes: [&[f64]; MOST_LANES] = [&[]; MOST_LANES];
                    for lane in 0..V::LEN {
                        let start = self.starts[lane];
                        of_lanes[lane] = letters_of(paths, start, offset, first, group.len());
                    }
                    for k in 0..group.len() {
                        group[k][line % LINES] =
                            across_lanes::<T, S, f64>(simd, &of_lanes, k) * scale;
                    }
                }
                line += 1;
            }
        }
        Ok(())
    }

    /// Adds `lines_bar`, which has these letters, to the paths' sums. Each lane has a weight.
    #[inline(always)]
    pub fn scatter_lines<T: Real<Native<S> = V>, S: Simd>(
        &self,
        paths: &Lifted,
        letters: Range<usize>,
        weights: &[f64],
        bars: &mut GridBars,
    ) -> Result<()>
    where
        V: SimdFloat<S, Element = T>,
    {
        if self.is_shared {
            // The lanes are summed first, so that the path's sums are visited once.
            let mut of_lanes = [0.0; MOST_LANES];
            of_lanes[..weights.len()].copy_from_slice(weights);
            return self.scatter_lane(paths, 0, letters, bars, |bar| {
                let term = |lane: usize| of_lanes[lane] * bar[lane].into();
                (0..V::LEN).map(term).sum()
            });
        }
        for (lane, &weight) in (0..V::LEN).zip(weights) {
            self.scatter_lane(paths, lane, letters.clone(), bars, |bar| {
                weight * bar[lane].into()
            })?;
        }
        Ok(())
    }

    /// Adds to the sums of a lane's path what `pick` takes from each of `lines_bar`.
    #[inline(always)]
    fn scatter_lane(
        &self,
        paths: &Lifted,
        lane: usize,
        letters: Range<usize>,
        bars: &mut GridBars,
        pick: impl Fn(&V) -> f64,
    ) -> Result<()> {
        let layout = self.layout(paths, letters.len());
        let groups = self.lines_bar.as_chunks::<LINES>().0;
        let LaneStart { path, segment } = self.starts[lane];
        let sums = bars.of_path(paths, path)?;
        for (index, offset) in self.vector_offsets(paths).enumerate() {
            let place = paths.place(path, segment + offset);
            if place.is_empty() {
                continue;
            }
            for p in 0..paths.components {
                let line = index * paths.components + p;
                let group = &groups[line / LINES * layout.stride()..][..layout.letters];
                let first = place.start + p * paths.letters + letters.start;
                let sums = &mut sums[first..][..group.len()];
                for k in 0..group.len() {
                    sums[k] += pick(&group[k][line % LINES]);
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn gather_tables<T: Real<Native<S> = V>, S: Simd>(
        &mut self,
        simd: S,
        solver: &GoursatSolver,
        paths: &Lifted,
    ) -> Result<()>
    where
        V: SimdFloat<S, Element = T>,
    {
        let size = solver.shape.table();
        let mut end = 0;
        let mut last_steps = None;
        self.table_starts.clear();
        for offset in 0..self.segments as isize {
            let mut steps = [0; MOST_LANES];
            for lane in 0..V::LEN {
                let LaneStart { path, segment } = self.starts[lane];
                steps[lane] = paths.step_index(path, segment + offset);
            }
            if last_steps.is_none_or(|last: [usize; MOST_LANES]| last[..V::LEN] != steps[..V::LEN])
            {
                let mut of_lanes: [&[f64]; MOST_LANES] = [&[]; MOST_LANES];
                for lane in 0..V::LEN {
                    of_lanes[lane] = solver.table(steps[lane]);
                }
                let table = &mut self.tables.sized(end + size, splat::<T, S>(simd, 0.0))?[end..];
                for k in 0..size {
                    table[k] = across_lanes::<T, S, f64>(simd, &of_lanes, k);
                }
                end += size;
                last_steps = Some(steps);
            }
            self.table_starts.push(end - size);
        }
        Ok(())
    }

    /// Adds `tables_bar` to the steps' sums. Padding shares a table, but adds only zeros to it.
    pub fn scatter_tables<T: Real<Native<S> = V>, S: Simd>(
        &self,
        solver: &GoursatSolver,
        paths: &Lifted,
        weights: &[f64],
        bars: &mut GridBars,
    ) -> Result<()>
    where
        V: SimdFloat<S, Element = T>,
    {
        let size = solver.shape.table();
        let mut offset = 0;
        for sharing in self.table_starts.chunk_by(|one, next| one == next) {
            let table_bar = &self.tables_bar[sharing[0]..][..size];
            for (lane, &weight) in weights.iter().enumerate() {
                let LaneStart { path, segment } = self.starts[lane];
                // The table of the column past the end is a constant.
                if segment + offset < paths.segments(path) as isize {
                    let sums = bars.of_step(solver, paths.step_index(path, segment + offset))?;
                    for (sum, bar) in sums.iter_mut().zip(table_bar) {
                        *sum += weight * bar[lane].into();
                    }
                }
            }
            offset += sharing.len() as isize;
        }
        Ok(())
    }
}

/// `count` numbers from `first` on of a lane's vector, which are zeros in the padding.
#[inline(always)]
fn letters_of(
    paths: &Lifted,
    lane: LaneStart,
    offset: isize,
    first: usize,
    count: usize,
) -> &[f64] {
    static PADDING: [f64; MOST_LETTERS] = [0.0; MOST_LETTERS];
    let vector = paths.vector(lane.path, lane.segment + offset);
    let numbers = if vector.is_empty() {
        &PADDING
    } else {
        &vector[first..]
    };
    &numbers[..count]
}
