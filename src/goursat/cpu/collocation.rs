//! Sweeps a tile by collocation, for any Volterra kernel with a state space.

use fearless_simd::prelude::*;

use super::cell::{CellScratch, NodalCell, NodalTable};
use super::square::Square;
use super::tile::{TileInput, TileStates};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::shape::{CellShape, Stencil, Taping};

/// In [`Sizes`], a size that is known only at run time.
pub(super) const ANY: usize = 0;
/// No component count or block in [`Sizes`] is larger.
const MOST_KNOWN: usize = 2;
/// The scratch of a component: the reverse needs three squares, and the forward sweep two.
const SQUARES: usize = 3;
/// The most vectors of row state that are kept out of memory.
const HELD: usize = 16;

/// The sizes of a cell that a sweep is compiled for.
pub(super) struct Sizes<const COMPONENTS: usize, const STATES: usize, const BLOCK: usize>;

pub(super) trait KnownSizes {
    const COMPONENTS: Option<usize>;
    const STATES: Option<usize>;
    const BLOCK: Option<usize>;
    /// Whether the sweep is cut at a depth.
    const IS_CUT: Option<bool>;

    /// The same shape, with constants that the compiler can see.
    #[inline(always)]
    fn fix(shape: CellShape, nodes: usize) -> CellShape {
        CellShape {
            stencil: Stencil::Collocation { nodes },
            components: Self::COMPONENTS.unwrap_or(shape.components),
            states: Self::STATES.unwrap_or(shape.states),
            block: Self::BLOCK.unwrap_or(shape.block),
            depth: match Self::IS_CUT {
                Some(true) => Some(shape.layers()),
                Some(false) => None,
                None => shape.depth,
            },
            ..shape
        }
    }
}

const fn known(size: usize) -> Option<usize> {
    if size == ANY { None } else { Some(size) }
}

impl<const Q: usize, const R: usize, const B: usize> KnownSizes for Sizes<Q, R, B> {
    const COMPONENTS: Option<usize> = known(Q);
    const STATES: Option<usize> = known(R);
    const BLOCK: Option<usize> = known(B);
    // The general cell serves both, which saves compiling it twice.
    const IS_CUT: Option<bool> = if Q == ANY { None } else { Some(false) };
}

/// The same sizes, for a sweep that is cut at a depth.
pub(super) struct CutSizes<const COMPONENTS: usize, const STATES: usize, const BLOCK: usize>;

impl<const Q: usize, const R: usize, const B: usize> KnownSizes for CutSizes<Q, R, B> {
    const COMPONENTS: Option<usize> = known(Q);
    const STATES: Option<usize> = known(R);
    const BLOCK: Option<usize> = known(B);
    const IS_CUT: Option<bool> = Some(true);
}

/// The memory of a [`CellScratch`]. Arrays of a known size become registers, but only if nothing
/// beside them has its address taken: so the allocations are kept apart.
pub(super) struct FixedScratch<V, const P: usize> {
    squares: [Square<V, P>; SQUARES * MOST_KNOWN],
    changes: [[V; P]; MOST_KNOWN],
}

/// The same for the sizes that are not known.
pub(super) struct FreeScratch<V, const P: usize> {
    squares: Vec<Square<V, P>>,
    changes: Vec<[V; P]>,
}

impl<V: Copy, const P: usize> FreeScratch<V, P> {
    #[inline(always)]
    pub fn new<K: KnownSizes>(shape: CellShape, zero: V) -> Self {
        let free = |known: Option<usize>, size: usize| if known.is_some() { 0 } else { size };
        Self {
            squares: vec![[[zero; P]; P]; SQUARES * free(K::COMPONENTS, shape.components)],
            changes: vec![[zero; P]; free(K::BLOCK, shape.block)],
        }
    }
}

impl<V: Copy, const P: usize> FixedScratch<V, P> {
    #[inline(always)]
    pub fn new(zero: V) -> Self {
        Self {
            squares: [[[zero; P]; P]; _],
            changes: [[zero; P]; _],
        }
    }

    #[inline(always)]
    pub fn or<'a, K: KnownSizes>(
        &'a mut self,
        free: &'a mut FreeScratch<V, P>,
    ) -> CellScratch<'a, V, P> {
        CellScratch {
            handed: self.squares[0],
            squares: match K::COMPONENTS {
                Some(_) => &mut self.squares,
                None => &mut free.squares,
            },
            changes: match K::BLOCK {
                Some(_) => &mut self.changes,
                None => &mut free.changes,
            },
        }
    }
}

/// Fine rows that cross a tile together, so that their chains of dependencies overlap.
pub(super) struct RowPass<'a, T: Real, S: Simd, const P: usize, const ROWS: usize> {
    simd: S,
    input: TileInput<'a, Vector<T, S>>,
    products: [&'a [Vector<T, S>]; ROWS],
    tables: [&'a [Vector<T, S>]; ROWS],
}

impl<'a, T: Real, S: Simd, const P: usize, const ROWS: usize> RowPass<'a, T, S, P, ROWS> {
    #[inline(always)]
    pub fn new(simd: S, input: TileInput<'a, Vector<T, S>>, pass: usize) -> Self {
        let mut products = [input.products; ROWS];
        let mut tables = [input.products; ROWS];
        // A closure here would take the shape's address, and its sizes would stop being constants.
        for row in 0..ROWS {
            let fine = pass * ROWS + row;
            let length = input.shape.components * input.stride;
            products[row] = &input.products[input.row_start(fine)..][..length];
            tables[row] = input.row_tables.of(fine >> input.refine, input.shape);
        }
        Self {
            simd,
            input,
            products,
            tables,
        }
    }

    /// The cell of a row in a column before refinement, which has this table.
    #[inline(always)]
    pub fn cell(
        &self,
        row: usize,
        column: usize,
        table: &'a [Vector<T, S>],
    ) -> NodalCell<'a, T, S, P> {
        let shape = self.input.shape;
        NodalCell {
            simd: self.simd,
            shape,
            unit: self.input.unit,
            products: &self.products[row][column * shape.components..],
            stride: self.input.stride,
            x: NodalTable::new(shape, &self.tables[row][..shape.table()]),
            y: NodalTable::new(shape, table),
        }
    }
}

pub(super) fn sweep<T: Real, S: Simd, K: KnownSizes, const P: usize, const ROWS: usize>(
    simd: S,
    input: TileInput<'_, Vector<T, S>>,
    states: TileStates<'_, Vector<T, S>>,
    tape: Option<&mut [Vector<T, S>]>,
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let shape = K::fix(input.shape, P);
            let zero = splat::<T, S>(simd, 0.0);
            // In a sweep that is cut, the 1 is level 0 and no part of any layer.
            let unit = if shape.depth.is_some() {
                zero
            } else {
                input.unit
            };
            let level_zero = [[input.unit; P]; P];
            let input = TileInput {
                shape,
                unit,
                ..input
            };
            let mut free = FreeScratch::new::<K>(shape, zero);
            let mut fixed = FixedScratch::new(zero);
            let mut scratch = fixed.or::<K>(&mut free);
            let is_taped = tape.is_some();
            let tapes_states = is_taped && input.taping == Taping::StatesAndSolutions;
            let mut tape = tape.unwrap_or_default();

            let passes = states.rows.chunks_exact_mut(ROWS * shape.row_state());
            for (pass, stored) in passes.enumerate() {
                let pass = RowPass::<T, S, P, ROWS>::new(simd, input, pass);
                // One column of the pass, for the rows that are listed.
                macro_rules! advance {
                    ($states:expr, $column:expr, $is_taped:expr, $($row:expr),+) => {{
                        let (fine, y): (usize, &mut [Vector<T, S>]) = $column;
                        let column = fine >> input.refine;
                        let table = input.column_tables.of(column, shape);
                        $(
                            let f = &mut $states[$row * shape.row_state()..][..shape.row_state()];
                            let cell = pass.cell($row, column, table);
                            scratch.handed = level_zero;
                            for layer in 0..shape.layers() {
                                let f = layer_of(f, layer, shape.row_layer());
                                let y = layer_of(y, layer, shape.column_layer());
                                if $is_taped && tapes_states {
                                    record(&mut tape, f);
                                    record(&mut tape, y);
                                }
                                let eta = cell.advance(f, y, &mut scratch);
                                if $is_taped {
                                    record(&mut tape, eta.as_flattened());
                                }
                            }
                        )+
                    }};
                }
                let columns = states.columns.chunks_exact_mut(shape.column_state());
                // The four rows of small cells are written out, with their states in registers.
                macro_rules! written_out {
                    ($is_taped:literal) => {{
                        let mut held = [zero; HELD];
                        held[..stored.len()].copy_from_slice(stored);
                        for column in columns.enumerate() {
                            advance!(held, column, $is_taped, 0, 1 % ROWS, 2 % ROWS, 3 % ROWS);
                        }
                        stored.copy_from_slice(&held[..stored.len()]);
                    }};
                }
                if const { ROWS == 4 && K::STATES.is_some() } && !is_taped {
                    written_out!(false);
                } else if const { ROWS == 4 && K::STATES.is_some() && P == 1 } {
                    written_out!(true);
                } else {
                    for (fine, y) in columns.enumerate() {
                        for row in 0..ROWS {
                            advance!(stored, (fine, y), is_taped, row);
                        }
                    }
                }
            }
        },
    );
}

#[inline(always)]
pub(super) fn layer_of<V>(state: &mut [V], layer: usize, size: usize) -> &mut [V] {
    &mut state[layer * size..][..size]
}

/// Writes to the front of a tape, and moves on.
#[inline(always)]
fn record<V: Copy>(tape: &mut &mut [V], values: &[V]) {
    let (place, rest) = std::mem::take(tape).split_at_mut(values.len());
    place.copy_from_slice(values);
    *tape = rest;
}
