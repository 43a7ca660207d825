//! Gradients on the CPU.
//!
//! A grid is cut into tiles whose tape fits the cache. A first sweep saves the states on their
//! edges. Then each tile, from the last on, is swept again with a tape and reversed. The tiles of
//! an anti-diagonal fill the lanes, whether they belong to many pairs or to one.

use std::marker::PhantomData;
use std::sync::{Mutex, PoisonError};

use fearless_simd::prelude::*;

use super::Solver;
use super::collocation::{self, ReverseSweep};
use super::cursor::Cursor;
use super::tiles::{Record, Tiles};
use crate::device::simd::{Real, SimdJob, Vector, dispatch};
use crate::error::Result;
use crate::goursat::Pullback;
use crate::goursat::cotangent::GridBars;
use crate::numeric::{merge_in_order, pieces};

const TAPE_BYTES: usize = 8 << 20;

pub(in crate::goursat) fn pull<T: Real>(
    request: Pullback<'_>,
    bars: &mut GridBars,
) -> Result<Vec<f64>> {
    dispatch(Pull::<T> {
        request,
        bars,
        real: PhantomData,
    })
}

struct Pull<'a, T> {
    request: Pullback<'a>,
    bars: &'a mut GridBars,
    real: PhantomData<T>,
}

impl<T: Real> SimdJob for Pull<'_, T> {
    type Output = Result<Vec<f64>>;

    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Pullback {
            plan,
            paths,
            pairs,
            values_bar,
            ..
        } = self.request;
        let (sweeper, reverse) = collocation::sweeper::<T, S>(plan.shape);
        let (solver, records) = (
            &Solver::<T, S> {
                simd,
                plan,
                paths,
                sweeper,
            },
            &Mutex::default(),
        );
        let (mut first, mut values) = (0, Vec::with_capacity(pairs.len()));
        let classes = pairs.chunk_by(|&a, &b| paths.size_class(a) == paths.size_class(b));
        let requests = classes
            .flat_map(|class| class.chunks(Vector::<T, S>::LEN))
            .map(|pairs| {
                first += pairs.len();
                Pullback {
                    pairs,
                    values_bar: &values_bar[first - pairs.len()..first],
                    ..self.request
                }
            });
        let merge = |(found, bars): (Vec<f64>, GridBars)| {
            values.extend(found);
            self.bars.merge(bars);
        };
        merge_in_order(
            requests,
            |request| Group::new(solver, reverse, records, request).run(),
            merge,
        )
        .map(|()| values)
    }
}

/// A pair, and the row and the column of one of its tiles.
type Place = (usize, usize, usize);

/// Some tiles after a sweep, and the kernel's values if they are the last of their grids.
type Swept<V> = (Tiles<V>, Vec<f64>);

/// The states on a tile's right and lower edge, or in reverse the cotangents on its left and upper one.
#[derive(Clone)]
struct Edges<T> {
    rows: Vec<T>,
    columns: Vec<T>,
}

/// At most a vector's worth of pairs, padded at the front to one grid of tiles.
struct Group<'a, T: Real, S: Simd> {
    solver: &'a Solver<'a, T, S>,
    reverse: ReverseSweep<S, Vector<T, S>>,
    records: &'a Mutex<Vec<Record<Vector<T, S>>>>,
    request: Pullback<'a>,
    /// Down and across: the tiles, and the cells of one after refinement.
    counts: (usize, usize),
    sides: (usize, usize),
}

impl<'a, T: Real, S: Simd> Group<'a, T, S> {
    fn new(
        solver: &'a Solver<'a, T, S>,
        reverse: ReverseSweep<S, Vector<T, S>>,
        records: &'a Mutex<Vec<Record<Vector<T, S>>>>,
        request: Pullback<'a>,
    ) -> Self {
        let Pullback {
            plan, paths, pairs, ..
        } = request;
        let rows = pairs
            .iter()
            .map(|pair| paths.segments(pair.0))
            .fold(1, usize::max);
        let columns = pairs
            .iter()
            .map(|pair| paths.segments(pair.1))
            .fold(0, usize::max)
            + 1;
        let cell = (plan.shape.taped(plan.differentiated) + plan.shape.components.pow(2))
            * size_of::<Vector<T, S>>();
        // Few pairs need many tiles to fill the lanes.
        let spread = (rows.min(columns) << plan.refine) / (4 * Vector::<T, S>::LEN / pairs.len());
        let most = (TAPE_BYTES / cell)
            .isqrt()
            .min(if 2 * pairs.len() <= Vector::<T, S>::LEN {
                spread.max(64)
            } else {
                usize::MAX
            })
            .max(4);
        // A tile holds whole cells, or lies in one.
        let cut = |coarse: usize, unit: usize| match most >> plan.refine {
            0 => (coarse << plan.refine >> most.ilog2(), 1 << most.ilog2()),
            whole => (
                coarse.div_ceil(whole),
                (coarse.div_ceil(coarse.div_ceil(whole)) << plan.refine).next_multiple_of(unit),
            ),
        };
        let ((down, height), (across, width)) = (cut(rows, solver.sweeper.rows), cut(columns, 1));
        Self {
            solver,
            reverse,
            records,
            request,
            counts: (down, across),
            sides: (height, width),
        }
    }

    fn index(&self, (pair, row, column): Place) -> usize {
        (row * self.counts.1 + column) * self.request.pairs.len() + pair
    }

    /// The tiles of an anti-diagonal, a vector's worth at a time.
    fn wave(&self, diagonal: usize) -> impl Iterator<Item = Vec<Place>> + use<T, S> {
        let (pairs, first) = (
            self.request.pairs.len(),
            (diagonal + 1).saturating_sub(self.counts.1),
        );
        let place = move |task: usize| {
            (
                task % pairs,
                first + task / pairs,
                diagonal - first - task / pairs,
            )
        };
        pieces(
            pairs * (self.counts.0.min(diagonal + 1) - first),
            Vector::<T, S>::LEN,
        )
        .map(move |tasks| tasks.map(place).collect())
    }

    /// Sets the states to what the neighbours on one side have left, or to 0.
    fn load(
        &self,
        tiles: &mut Tiles<Vector<T, S>>,
        places: &[Place],
        edges: &[Option<Edges<T>>],
        offset: isize,
    ) {
        for (lane, &(pair, row, column)) in places.iter().enumerate() {
            let of = |row: usize, column: usize| {
                (row < self.counts.0 && column < self.counts.1)
                    .then(|| edges[self.index((pair, row, column))].as_ref())
                    .flatten()
            };
            let beside =
                of(row, column.wrapping_add_signed(offset)).map_or(&[][..], |edges| &edges.rows);
            let above =
                of(row.wrapping_add_signed(offset), column).map_or(&[][..], |edges| &edges.columns);
            for (states, given) in [
                (&mut tiles.rows.states, beside),
                (&mut tiles.columns.states, above),
            ] {
                (0..).zip(states).for_each(|(k, state)| {
                    state[lane] = given.get(k).copied().unwrap_or(T::zero())
                });
            }
        }
    }

    fn save(&self, tiles: &Tiles<Vector<T, S>>, places: &[Place], edges: &mut [Option<Edges<T>>]) {
        for (lane, &place) in places.iter().enumerate().filter(|_| self.counts != (1, 1)) {
            let [rows, columns] = [&tiles.rows, &tiles.columns]
                .map(|side| side.states.iter().map(|state| state[lane]).collect());
            edges[self.index(place)] = Some(Edges { rows, columns });
        }
    }

    /// Sweeps some tiles. With the neighbours' cotangents it reverses them too.
    fn sweep(
        &self,
        places: &[Place],
        edges: &[Option<Edges<T>>],
        bars: Option<&[Option<Edges<T>>]>,
    ) -> Result<Swept<Vector<T, S>>> {
        let Pullback {
            plan,
            paths,
            pairs,
            monitor,
            ..
        } = self.request;
        let cursor = |start: &dyn Fn(Place) -> (usize, usize, usize)| {
            Cursor::new(Vector::<T, S>::LEN, |lane| {
                let (path, beyond, remaining) = start(places[lane.min(places.len() - 1)]);
                (
                    path,
                    (paths.segments(path) + beyond) as isize
                        - remaining.div_ceil(plan.split()) as isize,
                )
            })
        };
        let x = cursor(&|(pair, row, _)| (pairs[pair].0, 0, (self.counts.0 - row) * self.sides.0));
        let y = cursor(&|(pair, _, column)| {
            (pairs[pair].1, 1, (self.counts.1 - column) * self.sides.1)
        });
        let (mut tiles, mut values) = (self.solver.tiles(self.sides, x, y), Vec::new());
        let records = || self.records.lock().unwrap_or_else(PoisonError::into_inner);
        let mut record = records().pop().unwrap_or(Record {
            products: Vec::new(),
            tape: Vec::new(),
        });
        self.load(&mut tiles, places, edges, -1);
        self.solver
            .sweep_tiles(&mut tiles, &mut record, bars.is_some());
        if let Some(bars) = bars {
            let (last, nodes) = (
                tiles.columns.states.len() - plan.shape.column_state(),
                plan.shape.nodes(),
            );
            if (places[0].1 + 1, places[0].2 + 1) == self.counts {
                let state = |lane: usize| {
                    tiles.columns.states[last..]
                        .iter()
                        .step_by(nodes)
                        .map(move |state| state[lane].into())
                };
                values.extend((0..places.len()).map(|lane| plan.value(state(lane))));
            }
            self.load(&mut tiles, places, bars, 1);
            for (state, &weight) in tiles.columns.states[last..]
                .iter_mut()
                .step_by(nodes)
                .zip(&plan.readout)
                .filter(|_| !values.is_empty())
            {
                *state = Vector::<T, S>::splat(self.solver.simd, T::narrow(weight));
            }
            self.solver
                .reverse_tiles(self.reverse, &mut tiles, &mut record);
        }
        records().push(record);
        let share = if bars.is_some() {
            places.len() as f64 / edges.len() as f64
        } else {
            0.0
        };
        monitor
            .advance(paths.cells(pairs) * share)
            .map(|()| (tiles, values))
    }

    fn run(&self) -> Result<(Vec<f64>, GridBars)> {
        self.request.check_edges(
            self.counts.0 as f64 * self.counts.1 as f64 * self.request.pairs.len() as f64,
            self.sides,
        )?;
        let (last, count) = (
            self.counts.0 + self.counts.1 - 2,
            self.index((0, self.counts.0, 0)),
        );
        let (mut edges, mut edges_bar) = (vec![None; count], vec![None; count]);
        let (mut values, mut bars) = (Vec::new(), GridBars::default());
        for (diagonal, reverse) in (0..last)
            .map(|diagonal| (diagonal, false))
            .chain((0..=last).rev().map(|diagonal| (diagonal, true)))
        {
            let mut swept = Vec::new();
            let sweep = |places: Vec<Place>| {
                Ok((
                    self.sweep(&places, &edges, reverse.then_some(&edges_bar))?,
                    places,
                ))
            };
            merge_in_order(self.wave(diagonal), sweep, |result| swept.push(result))?;
            for ((tiles, found), places) in swept {
                self.save(
                    &tiles,
                    &places,
                    if reverse { &mut edges_bar } else { &mut edges },
                );
                values.extend(found);
                for (lane, &place) in places.iter().enumerate().filter(|_| reverse) {
                    edges[self.index(place)] = None;
                    for side in [&tiles.rows, &tiles.columns] {
                        side.scatter(
                            self.solver,
                            lane,
                            self.request.values_bar[place.0],
                            &mut bars,
                        );
                    }
                }
            }
        }
        Ok((values, bars))
    }
}
