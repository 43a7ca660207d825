//! The sweep on the CPU.
//!
//! A pack of pairs fills the lanes of a vector. Its columns are cut into panels that fit the
//! cache, and rows pass through the panels in bands, so panels can run on different threads.
//! When pairs are few, each takes several lanes, which sweep an anti-diagonal of bands.

mod collocation;
mod cursor;
mod panel;
mod predictor_corrector;
mod products;
pub(super) mod reverse;
mod tiles;

use std::marker::PhantomData;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::Pair;
use super::lifted::Lifted;
use super::solver::{CellShape, GoursatSolver, Stencil};
use crate::device::simd::{Real, SimdJob, Vector, dispatch};
use crate::error::Result;
use crate::numeric::pieces;
use crate::progress::Monitor;
use panel::Panel;

/// Multiply-adds below which starting other threads costs more than it saves.
const WORTH_A_THREAD: f64 = 4e5;

/// A few rows against the columns of a panel.
struct Band<'a, V> {
    shape: CellShape,
    refine: u32,
    /// `[column][row][p][r]`, before refinement.
    products: &'a [V],
    /// One for each row before refinement.
    row_tables: &'a [V],
    /// One for each column before refinement, or one for all.
    column_tables: &'a [V],
    row_state: &'a mut [V],
    column_state: &'a mut [V],
    /// For each cell in turn its states, if those are taped, and its solution. It is empty but for gradients.
    tape: &'a mut [V],
    taped_states: bool,
}

/// A scheme, compiled for one shape of cell.
struct Sweeper<S, V> {
    /// The rows of a band, before refinement.
    rows: usize,
    sweep: fn(S, Band<'_, V>),
    /// Advances the readout's state by a finished row, given its table and its state.
    read_row: fn(S, CellShape, &[V], &[V], &mut [V]),
}

/// What all pairs of a call share.
struct Solver<'a, T: Real, S: Simd> {
    simd: S,
    plan: &'a GoursatSolver,
    paths: &'a Lifted,
    sweeper: Sweeper<S, Vector<T, S>>,
}

/// Pairs that share vectors. Lane `pair * chunks + chunk` takes one chunk of a panel's columns.
struct Pack<'a, T: Real, S: Simd> {
    solver: &'a Solver<'a, T, S>,
    pairs: &'a [Pair],
    chunks: usize,
    bands: usize,
    /// Columns before refinement that each lane takes, over all panels.
    columns: usize,
}

impl<T: Real, S: Simd> Pack<'_, T, S> {
    /// Spare lanes repeat the last pair.
    fn pair(&self, lane: usize) -> Pair {
        self.pairs[(lane / self.chunks).min(self.pairs.len() - 1)]
    }

    fn solve(&self, threads: usize, monitor: &Monitor) -> Result<Vec<f64>> {
        let Solver {
            plan,
            paths,
            sweeper,
            ..
        } = self.solver;
        let shape = plan.shape;
        let tables = if self.pairs.iter().all(|&(_, y)| paths.is_even(y)) {
            0
        } else {
            shape.table()
        };
        let vectors = shape.column_state() * plan.split()
            + paths.width()
            + tables
            + sweeper.rows * shape.components.pow(2);
        let cached = ((256 << 10) / (vectors * size_of::<Vector<T, S>>())).clamp(1, 256);
        let shared = if threads > 1 {
            self.columns.div_ceil(2 * threads).max(64 / plan.split())
        } else {
            cached
        };
        let width = self
            .columns
            .div_ceil(self.columns.div_ceil(cached.min(shared)));
        let mut panels: Vec<_> = pieces(self.columns, width)
            .map(|columns| Panel::new(self, columns))
            .collect();

        let band_work = (width * sweeper.rows) as f64 * plan.work(paths);
        let pipelined = if threads > 1 {
            self.bands.div_ceil(8 * threads)
        } else {
            usize::MAX
        };
        let turn = ((2e6 / band_work) as usize).min(pipelined).max(1);
        let times = self.bands + self.chunks - 1;
        let monitor = monitor
            .part(paths.cells(self.pairs))
            .split((times * panels.len()) as f64);
        let advance = |panel: &mut Panel<T, S>| match panel.advance(self, turn) {
            0 => Ok(()),
            done => monitor.advance(done as f64),
        };
        while panels.last().is_some_and(|panel| panel.time < times) {
            if threads > 1 {
                panels.par_iter_mut().with_max_len(1).try_for_each(advance)
            } else {
                panels.iter_mut().try_for_each(advance)
            }?;
            for next in 1..panels.len() {
                let (before, after) = panels.split_at_mut(next);
                after[0].inbox.extend(before[next - 1].outbox.drain(..));
            }
        }
        let state = &panels[panels.len() - 1].readout;
        Ok((1..=self.pairs.len())
            .map(|pair| {
                plan.value(
                    state
                        .iter()
                        .map(|vector| vector[pair * self.chunks - 1].into()),
                )
            })
            .collect())
    }
}

struct Solve<'a, T> {
    plan: &'a GoursatSolver,
    paths: &'a Lifted,
    pairs: &'a [Pair],
    monitor: &'a Monitor,
    real: PhantomData<T>,
}

impl<T: Real> SimdJob for Solve<'_, T> {
    type Output = Result<Vec<f64>>;

    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Self {
            plan,
            paths,
            pairs,
            monitor,
            ..
        } = self;
        let lanes = Vector::<T, S>::LEN;
        let sweeper = match plan.shape.stencil {
            Stencil::Collocation { .. } => collocation::sweeper::<T, S>(plan.shape).0,
            Stencil::PredictorCorrector => predictor_corrector::sweeper::<T, S>(),
        };
        let solver = &Solver::<T, S> {
            simd,
            plan,
            paths,
            sweeper,
        };
        let sweeper = &solver.sweeper;
        let pack = |pairs| {
            let longest = |side: fn(&Pair) -> usize| {
                <[Pair]>::iter(pairs)
                    .map(|pair| paths.segments(side(pair)))
                    .fold(1, usize::max)
            };
            let (bands, columns) = (
                longest(|pair| pair.0).div_ceil(sweeper.rows),
                longest(|pair| pair.1),
            );
            // More chunks shorten the lanes, but add a band each before the last lane starts.
            let time = |chunks: &usize| {
                (bands + chunks - 1) * (columns.div_ceil(*chunks) * plan.split() + 8)
            };
            let chunks = (1..=lanes / pairs.len()).min_by_key(time).unwrap_or(1);
            Pack::<T, S> {
                solver,
                pairs,
                chunks,
                bands,
                columns: columns.div_ceil(chunks),
            }
        };
        let packs: Vec<_> = pairs
            .chunk_by(|&a, &b| paths.size_class(a) == paths.size_class(b))
            .flat_map(|class| class.chunks(lanes))
            .map(pack)
            .collect();
        let work = |pack: &Pack<T, S>| {
            (pack.bands * sweeper.rows * pack.columns) as f64 * plan.work(paths)
        };
        let total: f64 = packs.iter().map(work).sum();
        let values: Result<Vec<_>> = if total < WORTH_A_THREAD {
            packs.iter().map(|pack| pack.solve(1, monitor)).collect()
        } else {
            let threads = rayon::current_num_threads();
            // A pack with more than half a thread's share of the work is itself shared out.
            let own = |pack: &Pack<T, S>| {
                if work(pack) * 2.0 * threads as f64 > total && work(pack) > 16.0 * WORTH_A_THREAD {
                    threads
                } else {
                    1
                }
            };
            packs
                .par_iter()
                .with_max_len(4)
                .map(|pack| pack.solve(own(pack), monitor))
                .collect()
        };
        Ok(values?.concat())
    }
}

pub(super) fn solve<T: Real>(
    plan: &GoursatSolver,
    paths: &Lifted,
    pairs: &[Pair],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    dispatch(Solve::<T> {
        plan,
        paths,
        pairs,
        monitor,
        real: PhantomData,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::simd::{dispatch_at, levels};
    use crate::limits::Limits;
    use crate::paths::Paths;
    use crate::static_kernel::StaticKernel;
    use crate::volterra::VolterraKernel;

    #[test]
    fn every_instruction_set_gives_the_same_values() {
        let arrays: Vec<_> = (1..12)
            .map(|n| {
                ndarray::Array2::from_shape_fn((3 * n, 2), |(i, c)| {
                    ((i * n + 5 * c) as f64).sin() / 4.0
                })
            })
            .collect();
        let paths = Paths::from_ragged(arrays.iter().map(|array| array.view())).unwrap();
        let kernel = VolterraKernel::exponential(&[1.0, 3.0], &[0.5, 0.5]).unwrap();
        let pairs: Vec<Pair> = (0..11).map(|x| (x, (x * 4) % 11)).collect();
        for lift in [StaticKernel::Linear, StaticKernel::Rbf { gamma: 0.7 }] {
            let paths = &Lifted::new(&kernel, lift, 2, false, &paths.iter().collect::<Vec<_>>());
            for stencil in [
                Stencil::Collocation { nodes: 2 },
                Stencil::Collocation { nodes: 5 },
                Stencil::PredictorCorrector,
            ] {
                let plan = &GoursatSolver::new(
                    &kernel.realization().unwrap(),
                    paths,
                    stencil,
                    1,
                    &Limits::new(),
                )
                .unwrap();
                let at = |level| {
                    dispatch_at(
                        level,
                        Solve::<f64> {
                            plan,
                            paths,
                            pairs: &pairs,
                            monitor: &Monitor::default(),
                            real: PhantomData,
                        },
                    )
                    .unwrap()
                };
                let widest = at(levels()[0]);
                for level in levels() {
                    approx::assert_relative_eq!(&at(level)[..], &widest[..], max_relative = 1e-12);
                }
            }
        }
    }
}
