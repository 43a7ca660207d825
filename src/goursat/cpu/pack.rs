//! Pairs that are swept together, and how their grids are cut into tiles.

use std::ops::Range;

use super::side::LaneStart;
use crate::goursat::exponents::StateForm;
use crate::goursat::lifted::{Lifted, Pair};
use crate::goursat::order::size_classes;
use crate::goursat::shape::{Extent, Taping};
use crate::goursat::solver::GoursatSolver;

/// The side of a tile whose products stay in the second cache. It is a little above a power of
/// two, so that the usual lengths and the column past their end are cut evenly.
const CACHED_SIDE: usize = 72;
/// The side where gathering the letters again, or sweeping again, costs more than the cache saves.
const LARGE_SIDE: usize = 136;
/// From this many letters on, tiles are large.
const MANY_LETTERS: usize = 24;
/// The most lines on a side of a tile.
const MOST_LINES: usize = 192;
const TAPE_BYTES: usize = 8 << 20;
/// The multiply-adds of a tile's cells, so that a few dear pairs still give many tiles.
const TILE_WORK: f64 = 4e6;
/// A side holds the rows that cross a tile together.
const LEAST_SIDE: usize = 4;
/// Smaller tiles would fill more lanes, but spend too long on their edges.
const LEAST_SPREAD_SIDE: usize = 16;
/// Few pairs get this many tiles for each lane in their longest wave.
const TILES_FOR_A_LANE: usize = 4;

/// Multiply-adds below which starting other threads costs more than it saves.
const WORTH_A_THREAD: f64 = 4e5;
/// A call is cut into about this many errands. It does not depend on the threads, so that sums
/// over errands do not either.
const ERRANDS: f64 = 64.0;
/// The most multiply-adds of an errand of several packs: some milliseconds.
const ERRAND_WORK: f64 = 2e7;
/// The multiply-adds of a pack from which its waves are worth sharing out.
const WORTH_SHARING: f64 = 16.0 * WORTH_A_THREAD;

/// What decides the tiles of a call.
#[derive(Clone, Copy)]
pub(super) struct TileBounds {
    pub lanes: usize,
    /// The fine rows of a tile are a multiple of this power of two.
    pub rows_together: usize,
    pub vector_bytes: usize,
    pub taping: Option<Taping>,
    pub form: StateForm,
}

impl TileBounds {
    /// The most fine cells on a side of a tile.
    fn side(self, solver: &GoursatSolver, paths: &Lifted) -> usize {
        // Even in cells near their breakdown, values then grow by less than f32's range.
        if self.form == StateForm::WithExponent {
            return LEAST_SIDE;
        }
        let shape = solver.shape;
        let by_cache = match self.taping {
            None if paths.letters < MANY_LETTERS => CACHED_SIDE,
            None => LARGE_SIDE,
            Some(taping) => {
                let cells = TAPE_BYTES / (shape.taped(taping) * self.vector_bytes);
                cells.isqrt().min(LARGE_SIDE)
            }
        };
        let by_lines = (MOST_LINES / shape.components).max(1) << solver.refine;
        let by_work = (TILE_WORK / shape.work()).sqrt() as usize;
        by_cache.min(by_lines).min(by_work).max(LEAST_SIDE)
    }
}

/// At most a vector's worth of pairs, padded at the front to one grid of tiles.
///
/// The grid has a column past the end, which does not move and leaves the value in its state.
pub(super) struct PairPack<'a> {
    pub pairs: &'a [Pair],
    /// The place of the first among all pairs of the call.
    pub first: usize,
    /// The tiles of a grid.
    pub counts: Extent,
    /// The fine cells of a tile.
    pub cells: Extent,
    /// Into how many shares, for as many threads, a wave is cut.
    pub shares: usize,
    refine: u32,
}

/// Some tiles of a wave, one for each lane. They are numbered by row, and then by pair.
pub(super) struct TileGroup<'a> {
    pub pack: &'a PairPack<'a>,
    pub wave: usize,
    pub tiles: Range<usize>,
}

/// One tile of a group.
pub(super) struct TilePlace {
    /// Within the pack.
    pub pair: usize,
    pub x: LaneStart,
    pub y: LaneStart,
}

/// The packs of a call.
pub(super) struct PackList<'a> {
    packs: Vec<PairPack<'a>>,
    /// Multiply-adds of a lane, for a fine cell and for all packs.
    cell_work: f64,
    work: f64,
}

impl<'a> PackList<'a> {
    /// `pairs` are sorted by size.
    pub fn new(
        solver: &GoursatSolver,
        paths: &Lifted,
        pairs: &'a [Pair],
        bounds: TileBounds,
    ) -> Self {
        let side = bounds.side(solver, paths);
        let mut packs = Vec::new();
        let mut first = 0;
        for pairs in size_classes(paths, pairs).flat_map(|class| class.chunks(bounds.lanes)) {
            packs.push(PairPack::new(
                paths,
                pairs,
                first,
                solver.refine,
                side,
                bounds,
            ));
            first += pairs.len();
        }
        let cell_work = solver.work(paths) / (solver.split() as f64).powi(2);
        let work_of = |pack: &PairPack<'_>| pack.lane_cells(bounds.lanes) * cell_work;
        let work: f64 = packs.iter().map(work_of).sum();
        // A pack that is several errands' worth of the work is itself shared out.
        for pack in &mut packs {
            if work_of(pack) > WORTH_SHARING {
                pack.shares = ((0.5 * ERRANDS * work_of(pack) / work) as usize).max(1);
            }
        }
        Self {
            packs,
            cell_work,
            work,
        }
    }

    /// Consecutive packs, which one thread takes in one go.
    pub fn errands(&self, lanes: usize) -> Vec<&[PairPack<'a>]> {
        let enough = (self.work / ERRANDS).clamp(WORTH_A_THREAD / 2.0, ERRAND_WORK);
        let mut errands = Vec::new();
        let mut first = 0;
        let mut work = 0.0;
        for (index, pack) in self.packs.iter().enumerate() {
            work += pack.lane_cells(lanes) * self.cell_work;
            if work >= enough || index + 1 == self.packs.len() {
                errands.push(&self.packs[first..=index]);
                first = index + 1;
                work = 0.0;
            }
        }
        errands
    }
}

impl<'a> PairPack<'a> {
    fn new(
        paths: &Lifted,
        pairs: &'a [Pair],
        first: usize,
        refine: u32,
        mut side: usize,
        bounds: TileBounds,
    ) -> Self {
        let xs = pairs.iter().map(|&(x, _)| paths.segments(x));
        let ys = pairs.iter().map(|&(_, y)| paths.segments(y));
        let rows = xs.fold(1, usize::max);
        let columns = ys.fold(0, usize::max) + 1;
        if 2 * pairs.len() <= bounds.lanes {
            let wanted = TILES_FOR_A_LANE * bounds.lanes / pairs.len();
            let spread = (rows.min(columns) << refine).div_ceil(wanted);
            side = side.min(spread.max(LEAST_SPREAD_SIDE));
        }
        let (down, height) = cut(rows, refine, side);
        let (across, width) = cut(columns, refine, side);
        Self {
            pairs,
            first,
            counts: Extent {
                rows: down,
                columns: across,
            },
            cells: Extent {
                rows: height.next_multiple_of(bounds.rows_together),
                columns: width,
            },
            shares: 1,
            refine,
        }
    }

    /// The fine cells that each lane sweeps, if all are busy.
    fn lane_cells(&self, lanes: usize) -> f64 {
        let tiles = self.counts.rows as f64 * self.counts.columns as f64;
        let groups = tiles * self.pairs.len() as f64 / lanes as f64;
        groups.max(1.0) * self.cells.area() as f64
    }

    /// The segments on each side of a tile.
    pub fn segments(&self) -> Extent {
        Extent {
            rows: (self.cells.rows >> self.refine).max(1),
            columns: (self.cells.columns >> self.refine).max(1),
        }
    }

    pub fn last_wave(&self) -> usize {
        self.counts.waves() - 1
    }

    /// The last tile of each pair.
    pub fn last_group(&self) -> TileGroup<'_> {
        TileGroup {
            pack: self,
            wave: self.last_wave(),
            tiles: 0..self.pairs.len(),
        }
    }

    /// The progress that a tile stands for.
    pub fn tile_share(&self, paths: &Lifted) -> f64 {
        let tiles = self.counts.rows as f64 * self.counts.columns as f64;
        paths.cells(self.pairs) / (tiles * self.pairs.len() as f64)
    }
}

impl TileGroup<'_> {
    /// The tiles, in the order of their lanes.
    #[inline]
    pub fn places(&self, paths: &Lifted) -> impl Iterator<Item = TilePlace> {
        let pack = self.pack;
        let count = pack.pairs.len();
        let first_row = pack.counts.rows_of_wave(self.wave).start;
        // Padding is at the front, so a tile is found from the end of its grid.
        let before_end = |fine: usize| ((fine - 1) >> pack.refine) as isize + 1;
        self.tiles.clone().map(move |tile| {
            let pair = tile % count;
            let row = first_row + tile / count;
            let rows_left = (pack.counts.rows - row) * pack.cells.rows;
            let columns_left = (pack.counts.columns - (self.wave - row)) * pack.cells.columns;
            let (x, y) = pack.pairs[pair];
            TilePlace {
                pair,
                x: LaneStart {
                    path: x,
                    segment: paths.segments(x) as isize - before_end(rows_left),
                },
                y: LaneStart {
                    path: y,
                    segment: paths.segments(y) as isize + 1 - before_end(columns_left),
                },
            }
        })
    }
}

/// Cuts segments into equal parts of at most `most` fine cells, and returns their number and
/// their size. A part holds whole segments, or lies in one.
fn cut(segments: usize, refine: u32, most: usize) -> (usize, usize) {
    let whole_segments = most >> refine;
    if segments <= whole_segments {
        (1, segments << refine)
    } else if whole_segments > 0 {
        let count = segments.div_ceil(whole_segments);
        (count, segments.div_ceil(count) << refine)
    } else {
        let size = 1 << most.ilog2();
        ((segments << refine) / size, size)
    }
}
