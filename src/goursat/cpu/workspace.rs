//! One thread's memory, and the steps that take a group of tiles through it.

use fearless_simd::prelude::*;

use super::edges::BothEdges;
use super::pack::TileGroup;
use super::rule::{CellSweeps, FinalState};
use super::side::{LaneStart, MOST_LANES, TileSide};
use super::tile::{Reused, TileBars, TileInput, TileStates};
use super::tile_products::TileProducts;
use crate::device::simd::{Real, Vector, splat};
use crate::error::{Result, fault};
use crate::goursat::cotangent::GridBars;
use crate::goursat::exponents::{StateForm, common_exponent, value_of};
use crate::goursat::lifted::Lifted;
use crate::goursat::shape::Extent;
use crate::goursat::solver::GoursatSolver;
use crate::numeric::largest;

type TileViews<'a, V> = (TileInput<'a, V>, TileStates<'a, V>);

/// What all tiles of a call share.
pub(super) struct TileRules<'a, T: Real, S: Simd> {
    pub simd: S,
    pub solver: &'a GoursatSolver,
    pub paths: &'a Lifted,
    pub form: StateForm,
    pub sweeps: CellSweeps<S, Vector<T, S>>,
    pub final_state: FinalState,
}

pub(super) struct TileWorkspace<'a, T: Real, S: Simd> {
    rules: &'a TileRules<'a, T, S>,
    zero: Vector<T, S>,
    /// The fine cells of the tiles at hand.
    cells: Extent,
    /// For each lane that has a tile, its pair within the pack.
    pairs: Vec<usize>,
    /// For each lane, the power of two that its states count in, and the 1 in that power.
    exponents: [i32; MOST_LANES],
    unit: Vector<T, S>,
    rows: TileSide<Vector<T, S>>,
    columns: TileSide<Vector<T, S>>,
    products: TileProducts<'a, T, S>,
    products_bar: Reused<Vector<T, S>>,
    tape: Reused<Vector<T, S>>,
}

impl<'a, T: Real, S: Simd> TileWorkspace<'a, T, S> {
    pub fn new(rules: &'a TileRules<'a, T, S>) -> Self {
        Self {
            rules,
            zero: splat::<T, S>(rules.simd, 0.0),
            cells: Extent::default(),
            pairs: Vec::new(),
            exponents: [0; MOST_LANES],
            unit: splat::<T, S>(rules.simd, 1.0),
            rows: TileSide::default(),
            columns: TileSide::default(),
            products: TileProducts::new(rules.simd, rules.solver, rules.paths),
            products_bar: Reused::default(),
            tape: Reused::default(),
        }
    }

    /// Gathers the tables of some tiles, and computes their products.
    pub fn enter(&mut self, group: &TileGroup<'_>) -> Result<()> {
        let TileRules {
            simd,
            solver,
            paths,
            ..
        } = *self.rules;
        let lanes = Vector::<T, S>::LEN;
        let mut xs = [LaneStart::default(); MOST_LANES];
        let mut ys = xs;
        self.pairs.clear();
        for (lane, place) in group.places(paths).enumerate() {
            // Spare lanes repeat the last tile.
            xs[lane..lanes].fill(place.x);
            ys[lane..lanes].fill(place.y);
            self.pairs.push(place.pair);
        }
        let segments = group.pack.segments();
        self.rows.enter(&xs[..lanes], segments.rows);
        self.columns.enter(&ys[..lanes], segments.columns);
        self.cells = group.pack.cells;
        if !solver.shape.is_modal(T::PRECISION) {
            for side in [&mut self.rows, &mut self.columns] {
                simd.vectorize(
                    #[inline(always)]
                    || side.gather_tables::<T, S>(simd, solver, paths),
                )?;
            }
        }
        let sides = [&mut self.rows, &mut self.columns];
        self.products.fill(sides, self.pairs.len())
    }

    /// Sets the states to those of the tiles, or to zeros.
    pub fn load(&mut self, edges: Option<BothEdges<&[T]>>) -> Result<()> {
        let shape = self.rules.solver.shape;
        let of_rows = self.cells.rows * shape.row_state();
        let of_columns = self.cells.columns * shape.column_state();
        let rows = self.rows.states.zeroed(of_rows, self.zero)?;
        let columns = self.columns.states.zeroed(of_columns, self.zero)?;
        match (edges, self.rules.form) {
            (None, StateForm::Plain) => {}
            (Some(edges), StateForm::Plain) => {
                for (states, numbers) in [(rows, edges.rows), (columns, edges.columns)] {
                    let tiles = numbers.chunks_exact(states.len());
                    for (lane, numbers) in (0..Vector::<T, S>::LEN).zip(tiles) {
                        for (state, &number) in states.iter_mut().zip(numbers) {
                            state[lane] = number;
                        }
                    }
                }
            }
            (edges, StateForm::WithExponent) => self.load_with_exponents(edges),
        }
        Ok(())
    }

    /// Gives the two edges of each tile one exponent.
    fn load_with_exponents(&mut self, edges: Option<BothEdges<&[T]>>) {
        self.exponents.fill(0);
        self.unit.as_mut_slice().fill(T::one());
        let Some(edges) = edges else {
            return;
        };
        let rows = edges.rows.chunks_exact(self.rows.states.len() + 1);
        let columns = edges.columns.chunks_exact(self.columns.states.len() + 1);
        for (lane, (rows, columns)) in rows.zip(columns).enumerate() {
            let parts = [rows, columns].map(|edge| {
                let (numbers, exponent) = edge.split_at(edge.len() - 1);
                let magnitudes = numbers.iter().map(|&number| f64::abs(number.into()));
                (largest(magnitudes), Into::<f64>::into(exponent[0]) as i32)
            });
            let exponent = common_exponent(parts);
            let sides = [(&mut self.rows, rows), (&mut self.columns, columns)];
            for ((side, numbers), (_, own)) in sides.into_iter().zip(parts) {
                let factor = 2f64.powi(own - exponent);
                for (state, &number) in side.states.iter_mut().zip(numbers) {
                    state[lane] = T::narrow(factor * number.into());
                }
            }
            self.exponents[lane] = exponent;
            self.unit[lane] = T::narrow(2f64.powi(-exponent));
        }
    }

    pub fn store(&self, edges: BothEdges<&mut [T]>) {
        for (side, numbers) in [(&self.rows, edges.rows), (&self.columns, edges.columns)] {
            let tiles = numbers.chunks_exact_mut(side.states.len() + self.rules.form.extra());
            for (lane, numbers) in (0..Vector::<T, S>::LEN).zip(tiles) {
                let (numbers, exponent) = numbers.split_at_mut(side.states.len());
                for (state, number) in side.states.iter().zip(numbers) {
                    *number = state[lane];
                }
                exponent.fill(T::narrow(self.exponents[lane].into()));
            }
        }
    }

    /// Takes the states across the tiles.
    pub fn sweep(&mut self) {
        let rules = self.rules;
        let (input, states) = self.views();
        (rules.sweeps.forward)(rules.simd, input, states, None);
    }

    /// The same, so that [`reverse`](Self::reverse) can follow.
    pub fn sweep_with_tape(&mut self) -> Result<()> {
        let rules = self.rules;
        let length = self.cells.area() * rules.solver.shape.taped(rules.solver.taping());
        let mut tape = std::mem::take(&mut self.tape);
        let room = tape.sized(length, self.zero)?;
        let (input, states) = self.views();
        (rules.sweeps.forward)(rules.simd, input, states, Some(room));
        self.tape = tape;
        Ok(())
    }

    fn views(&mut self) -> TileViews<'_, Vector<T, S>> {
        let solver = self.rules.solver;
        let (row_tables, rows) = self.rows.tables_and_states();
        let (column_tables, columns) = self.columns.tables_and_states();
        let input = TileInput {
            shape: solver.shape,
            refine: solver.refine,
            taping: solver.taping(),
            unit: self.unit,
            products: self.products.matrix(),
            stride: self.products.stride(),
            row_tables,
            column_tables,
        };
        (input, TileStates { rows, columns })
    }

    /// `[pair][layer]`: the values, after a sweep of the last tiles.
    pub fn values(&self) -> impl Iterator<Item = f64> {
        let shape = self.rules.solver.shape;
        let (weights, states, size) = match &self.rules.final_state {
            FinalState::LastColumn { weights, .. } => {
                (weights, &self.columns.states, shape.column_layer())
            }
            FinalState::LastRow { weights } => (weights, &self.rows.states, shape.row_layer()),
        };
        let last = &states[states.len() - shape.layers() * size..];
        (0..self.pairs.len()).flat_map(move |lane| {
            last.chunks_exact(size).map(move |layer| {
                let terms = weights.iter().zip(layer);
                let sum = terms.map(|(weight, state)| weight * state[lane].into());
                value_of(shape, sum.sum(), self.exponents[lane].into())
            })
        })
    }

    /// Sets the states of the last tiles to the cotangents that their values give them. `share` has
    /// the weight of a pair's layer.
    pub fn seed(&mut self, share: impl Fn(usize, usize) -> f64) -> Result<()> {
        self.load(None)?;
        let FinalState::LastColumn { seed, .. } = &self.rules.final_state else {
            return Ok(());
        };
        let layers = (0..self.rules.solver.shape.layers()).rev();
        for (layer, states) in layers.zip(self.columns.states.rchunks_exact_mut(seed.len())) {
            for (state, weight) in states.iter_mut().zip(seed) {
                for (lane, &pair) in self.pairs.iter().enumerate() {
                    state[lane] = T::narrow(weight * share(pair, layer));
                }
            }
        }
        Ok(())
    }

    /// Takes the states' cotangents back across the tiles, and adds those of the paths and the
    /// tables to `bars`. `values_bar` has a weight for each pair of the pack.
    pub fn reverse(&mut self, values_bar: &[f64], bars: &mut GridBars) -> Result<()> {
        self.rules.simd.vectorize(
            #[inline(always)]
            || self.reverse_inline(values_bar, bars),
        )
    }

    /// Inlined, so that its sums are cleared with the widest instructions.
    #[inline(always)]
    fn reverse_inline(&mut self, values_bar: &[f64], bars: &mut GridBars) -> Result<()> {
        let TileRules { solver, paths, .. } = *self.rules;
        self.reverse_cells()?;
        let weights = &mut [0.0; MOST_LANES][..self.pairs.len()];
        for (weight, &pair) in weights.iter_mut().zip(&self.pairs) {
            *weight = values_bar[pair];
        }
        if solver.differentiated {
            self.rows
                .scatter_tables::<T, S>(solver, paths, weights, bars)?;
            self.columns
                .scatter_tables::<T, S>(solver, paths, weights, bars)?;
        }
        for weight in &mut *weights {
            *weight *= solver.vector_scale(paths);
        }
        let sides = [&mut self.rows, &mut self.columns];
        self.products.pull(sides, &self.products_bar, weights, bars)
    }

    #[inline(always)]
    fn reverse_cells(&mut self) -> Result<()> {
        let rules = self.rules;
        let reverse = rules.sweeps.reverse.ok_or_else(|| {
            fault!(
                Unsupported,
                "only collocation has gradients",
                "use that method"
            )
        })?;
        let margin = self.products.margin();
        let zero = self.zero;
        // These leave the workspace for the call, which borrows the rest of it.
        let tape = std::mem::take(&mut self.tape);
        let mut products = std::mem::take(&mut self.products_bar);
        let mut row_tables = std::mem::take(&mut self.rows.tables_bar);
        let mut column_tables = std::mem::take(&mut self.columns.tables_bar);
        let (input, states) = self.views();
        let bars = TileBars {
            products: &mut products.zeroed(margin + input.products.len(), zero)?[margin..],
            row_tables: row_tables.zeroed(input.row_tables.numbers.len(), zero)?,
            column_tables: column_tables.zeroed(input.column_tables.numbers.len(), zero)?,
        };
        reverse(rules.simd, input, states, &tape, bars);
        self.tape = tape;
        self.products_bar = products;
        self.rows.tables_bar = row_tables;
        self.columns.tables_bar = column_tables;
        Ok(())
    }
}
