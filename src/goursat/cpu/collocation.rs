//! The collocation cell, twin of `shaders/collocation.wgsl`. `docs/architecture.md` has its equations.

#![allow(clippy::needless_range_loop, reason = "the loops index several arrays and must unroll")]

use fearless_simd::prelude::*;

use super::{Band, Sweeper};
use crate::device::simd::{Real, Vector, splat};
use crate::goursat::plan::{MOST_PASSES, Shape, Stencil};

type Square<V, const P: usize> = [[V; P]; P];

/// The most vectors of row state that a band keeps out of memory.
const HELD: usize = 16;

pub(super) fn sweeper<T: Real, S: Simd>(shape: Shape, nodes: usize) -> Sweeper<S, Vector<T, S>> {
    macro_rules! compiled {
        ($nodes:literal, $rows:literal, $q:literal, $states:literal, $block:literal) => {
            Sweeper {
                rows: $rows,
                sweep: sweep::<T, S, $nodes, $rows, $q, $states, $block>,
                read_row: read_row::<T, S>,
            }
        };
    }
    match (nodes, shape.components, shape.states, shape.block) {
        (1, 1, 1, 1) => compiled!(1, 4, 1, 1, 1),
        (1, 1, 2, 1) => compiled!(1, 4, 1, 2, 1),
        (1, 1, 2, 2) => compiled!(1, 4, 1, 2, 2),
        (1, 1, ..) => compiled!(1, 4, 1, 0, 0),
        (1, 2, ..) => compiled!(1, 4, 2, 0, 0),
        (1, ..) => compiled!(1, 4, 0, 0, 0),
        (2, 1, 1, 1) => compiled!(2, 4, 1, 1, 1),
        (2, 1, 2, 1) => compiled!(2, 4, 1, 2, 1),
        (2, 1, 2, 2) => compiled!(2, 4, 1, 2, 2),
        (2, 1, ..) => compiled!(2, 2, 1, 0, 0),
        (2, ..) => compiled!(2, 2, 0, 0, 0),
        (3, 1, 1, 1) => compiled!(3, 2, 1, 1, 1),
        (3, 1, ..) => compiled!(3, 2, 1, 0, 0),
        (3, ..) => compiled!(3, 2, 0, 0, 0),
        (4, ..) => compiled!(4, 2, 0, 0, 0),
        (5, ..) => compiled!(5, 2, 0, 0, 0),
        (6, ..) => compiled!(6, 2, 0, 0, 0),
        (7, ..) => compiled!(7, 2, 0, 0, 0),
        _ => compiled!(8, 2, 0, 0, 0),
    }
}

/// One step's table, as `tables::collocation` lays it out.
struct Table<'a, V, const P: usize> {
    decay: &'a [V],
    at_nodes: &'a [[V; P]],
    within: &'a [Square<V, P>],
    at_end: &'a [[V; P]],
}

impl<'a, V, const P: usize> Table<'a, V, P> {
    #[inline(always)]
    fn new(shape: Shape, table: &'a [V]) -> Self {
        let Shape { components: q, states, block, .. } = shape;
        let rows = table[states * (block + 1)..].as_chunks().0;
        Self {
            decay: &table[..states * block],
            at_nodes: &rows[..states],
            within: &rows[states..].as_chunks().0[..q],
            at_end: &rows[states + q * P..][..q * states],
        }
    }
}

/// A size of 0 is known only at run time.
fn sweep<
    T: Real,
    S: Simd,
    const P: usize,
    const ROWS: usize,
    const Q: usize,
    const STATES: usize,
    const BLOCK: usize,
>(
    simd: S,
    band: Band<'_, Vector<T, S>>,
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let known = |fixed: usize, given: usize| if fixed == 0 { given } else { fixed };
            let (q, states, block) =
                (known(Q, band.shape.components), known(STATES, band.shape.states), known(BLOCK, band.shape.block));
            let shape = Shape { stencil: Stencil::Collocation { nodes: P }, components: q, states, block };
            let zero = splat::<T, S>(simd, 0.0);
            // Arrays of a known size become registers.
            let (mut fixed_squares, mut fixed_block, mut held) = ([[[zero; P]; P]; 4], [[zero; P]; 2], [zero; HELD]);
            let mut free_squares = vec![[[zero; P]; P]; if Q == 0 { 2 * q } else { 0 }];
            let mut free_block = vec![[zero; P]; if BLOCK == 0 && block > 1 { block } else { 0 }];
            let squares = if Q == 0 { &mut free_squares[..] } else { &mut fixed_squares[..] };
            let changes = if BLOCK == 0 { &mut free_block[..] } else { &mut fixed_block[..] };
            let table_stride = if band.column_tables.len() > shape.table() { shape.table() } else { 0 };

            for (pass, stored) in band.row_state.chunks_exact_mut(ROWS * shape.row_state()).enumerate() {
                // A closure here would take the shape's address, and its sizes would no longer be constants.
                let (mut rows, mut row_tables) = ([0; ROWS], [band.row_tables; ROWS]);
                for row in 0..ROWS {
                    rows[row] = ((pass * ROWS + row) >> band.refine) % ROWS;
                    row_tables[row] = &band.row_tables[rows[row] * shape.table()..][..shape.table()];
                }
                if STATES != 0 {
                    held[..stored.len()].copy_from_slice(stored);
                }
                for (fine, column_state) in band.column_state.chunks_exact_mut(shape.column_state()).enumerate() {
                    let column = fine >> band.refine;
                    let y = Table::<_, P>::new(shape, &band.column_tables[column * table_stride..][..shape.table()]);
                    let products = &band.products[column * ROWS * q * q..][..ROWS * q * q];
                    macro_rules! advance {
                        ($row:expr) => {
                            let row_state = if STATES == 0 { &mut *stored } else { &mut held[..] };
                            let row_state = &mut row_state[$row * shape.row_state()..][..shape.row_state()];
                            let x = Table::new(shape, &row_tables[$row][..shape.table()]);
                            let cell =
                                Cell::<T, S, P> { simd, shape, g: &products[rows[$row] * q * q..][..q * q], x, y: &y };
                            cell.advance(row_state.as_chunks_mut().0, column_state.as_chunks_mut().0, squares, changes);
                        };
                    }
                    // Small cells are written out, so that the rows' dependency chains overlap.
                    if const { ROWS == 4 && STATES != 0 } {
                        advance!(0);
                        advance!(1 % ROWS);
                        advance!(2 % ROWS);
                        advance!(3 % ROWS);
                    } else {
                        for row in 0..ROWS {
                            advance!(row);
                        }
                    }
                }
                if STATES != 0 {
                    stored.copy_from_slice(&held[..stored.len()]);
                }
            }
        },
    );
}

struct Cell<'a, T: Real, S: Simd, const P: usize> {
    simd: S,
    shape: Shape,
    g: &'a [Vector<T, S>],
    x: Table<'a, Vector<T, S>, P>,
    y: &'a Table<'a, Vector<T, S>, P>,
}

/// `sum + left * right`.
#[inline(always)]
fn plus_product<S: Simd, V: SimdFloat<S>, const P: usize>(
    mut sum: Square<V, P>,
    left: &Square<V, P>,
    right: &Square<V, P>,
) -> Square<V, P> {
    for a in 0..P {
        for k in 0..P {
            for b in 0..P {
                sum[a][b] = left[a][k].mul_add(right[k][b], sum[a][b]);
            }
        }
    }
    sum
}

/// `sum += left right'`.
#[inline(always)]
fn add_outer<S: Simd, V: SimdFloat<S>, const P: usize>(sum: &mut Square<V, P>, left: &[V; P], right: &[V; P]) {
    for a in 0..P {
        for b in 0..P {
            sum[a][b] = left[a].mul_add(right[b], sum[a][b]);
        }
    }
}

impl<T: Real, S: Simd, const P: usize> Cell<'_, T, S, P> {
    /// Adding to -0 changes nothing, so the compiler turns the first multiply-add into a product.
    #[inline(always)]
    fn nothing(&self) -> Vector<T, S> {
        splat::<T, S>(self.simd, -0.0)
    }

    /// Advances `F[p][r][a]` along the row and `Y[r][b]` down the column.
    #[inline(always)]
    fn advance(
        &self,
        f: &mut [[Vector<T, S>; P]],
        y: &mut [[Vector<T, S>; P]],
        squares: &mut [Square<Vector<T, S>, P>],
        changes: &mut [[Vector<T, S>; P]],
    ) {
        let Shape { components: q, states, block, .. } = self.shape;
        let nothing = self.nothing();
        let (h, coupling) = squares[..2 * q].split_at_mut(q);
        let y = &mut y[..states];

        let mut known = [[splat::<T, S>(self.simd, 1.0); P]; P];
        for r in 0..states {
            add_outer(&mut known, &self.x.at_nodes[r], &y[r]);
        }
        for p in 0..q {
            let (mut start, mut mixed) = ([[nothing; P]; P], [[nothing; P]; P]);
            let f = &f[p * states..][..states];
            for r in 0..states {
                add_outer(&mut start, &f[r], &self.y.at_nodes[r]);
            }
            known = plus_product(known, &self.x.within[p], &start);
            for other in 0..q {
                for k in 0..P {
                    for b in 0..P {
                        mixed[k][b] = self.g[p * q + other].mul_add(self.y.within[other][b][k], mixed[k][b]);
                    }
                }
            }
            (h[p], coupling[p]) = (start, mixed);
        }
        let eta = self.solve(known, coupling);
        for p in 0..q {
            h[p] = plus_product(h[p], &eta, &coupling[p]);
        }

        // The change is summed first and added once, which is what keeps f32 accurate.
        macro_rules! update {
            ($state:expr, $decay:expr, |$r:ident, $change:ident| $drive:block) => {
                if block == 1 {
                    for $r in 0..states {
                        let mut $change = $state[$r];
                        for a in 0..P {
                            $change[a] *= $decay[$r];
                        }
                        $drive
                        for a in 0..P {
                            $state[$r][a] += $change[a];
                        }
                    }
                } else {
                    let mut first = 0;
                    while first < states {
                        let own = &mut $state[first..][..block];
                        for i in 0..block {
                            let ($r, mut $change) = (first + i, [nothing; P]);
                            let decay = &$decay[$r * block..][..block];
                            for j in 0..block {
                                for a in 0..P {
                                    $change[a] = decay[j].mul_add(own[j][a], $change[a]);
                                }
                            }
                            $drive
                            changes[i] = $change;
                        }
                        for i in 0..block {
                            for a in 0..P {
                                own[i][a] += changes[i][a];
                            }
                        }
                        first += block;
                    }
                }
            };
        }
        update!(y, self.x.decay, |r, change| {
            for p in 0..q {
                for a in 0..P {
                    for b in 0..P {
                        change[b] = self.x.at_end[p * states + r][a].mul_add(h[p][a][b], change[b]);
                    }
                }
            }
        });
        for p in 0..q {
            let f = &mut f[p * states..][..states];
            update!(f, self.y.decay, |r, change| {
                let mut fed = [nothing; P];
                for other in 0..q {
                    for b in 0..P {
                        fed[b] = self.g[p * q + other].mul_add(self.y.at_end[other * states + r][b], fed[b]);
                    }
                }
                for b in 0..P {
                    for a in 0..P {
                        change[a] = fed[b].mul_add(eta[a][b], change[a]);
                    }
                }
            });
        }
    }

    /// Solves `eta = known + sum_p W[p] eta coupling[p]` to rounding.
    #[inline(always)]
    fn solve(&self, known: Square<Vector<T, S>, P>, coupling: &[Square<Vector<T, S>, P>]) -> Square<Vector<T, S>, P> {
        let (q, one) = (self.shape.components, splat::<T, S>(self.simd, 1.0));
        if P == 1 {
            let mut rest = one;
            for p in 0..q {
                rest = (-self.x.within[p][0][0]).mul_add(coupling[p][0][0], rest);
            }
            // The division then waits for no other cell.
            return [[known[0][0] * (one / rest); P]; P];
        }
        if P == 2 && q == 1 {
            return self.solve_two(known, &self.x.within[0], &coupling[0]);
        }
        let (zero, nothing) = (splat::<T, S>(self.simd, 0.0), [[self.nothing(); P]; P]);
        let negligible = Self::size(&known) * splat::<T, S>(self.simd, T::PRECISION.epsilon());
        let (mut eta, mut term, mut live) = (known, known, one);
        for _ in 0..MOST_PASSES {
            let mut next = nothing;
            for p in 0..q {
                next = plus_product(next, &self.x.within[p], &plus_product(nothing, &term, &coupling[p]));
            }
            term = next;
            // A lane that has converged takes no more terms, so its neighbours cannot change it.
            for a in 0..P {
                for b in 0..P {
                    eta[a][b] = live.mul_add(term[a][b], eta[a][b]);
                }
            }
            let open = (Self::size(&term) * live).simd_gt(negligible);
            if !open.any_true() {
                return eta;
            }
            live = open.select(one, zero);
        }
        eta[0][0] = live.simd_gt(zero).select(splat::<T, S>(self.simd, f64::NAN), eta[0][0]);
        eta
    }

    /// By Cayley-Hamilton, `eta (I - tr(W) M + det(W) M^2) = known - adj(W) known M`.
    #[inline(always)]
    fn solve_two(
        &self,
        known: Square<Vector<T, S>, P>,
        w: &Square<Vector<T, S>, P>,
        m: &Square<Vector<T, S>, P>,
    ) -> Square<Vector<T, S>, P> {
        let (one, nothing, z) = (splat::<T, S>(self.simd, 1.0), [[self.nothing(); P]; P], P - 1);
        let (trace_w, det_w) = (w[0][0] + w[z][z], w[0][0].mul_sub(w[z][z], w[0][z] * w[z][0]));
        let (trace_m, det_m) = (m[0][0] + m[z][z], m[0][0].mul_sub(m[z][z], m[0][z] * m[z][0]));
        // The bracket is `alpha I + beta M`.
        let (alpha, beta) = ((-det_w).mul_add(det_m, one), det_w.mul_sub(trace_m, trace_w));
        let gamma = beta.mul_add(trace_m, alpha);
        let scale = one / alpha.mul_add(gamma, beta * beta * det_m);
        let (diagonal, slope) = (gamma * scale, -beta * scale);
        let (mut inverse, mut minus_adjugate) = (nothing, *w);
        for a in 0..P {
            inverse[a][a] = slope.mul_add(m[a][a], diagonal);
            inverse[a][z - a] = slope * m[a][z - a];
            minus_adjugate[a][a] = -w[z - a][z - a];
        }
        plus_product(nothing, &plus_product(known, &minus_adjugate, &plus_product(nothing, &known, m)), &inverse)
    }

    #[inline(always)]
    fn size(square: &Square<Vector<T, S>, P>) -> Vector<T, S> {
        let mut sums = square[0];
        for b in 0..P {
            sums[b] = sums[b].abs();
            for a in 1..P {
                sums[b] += square[a][b].abs();
            }
        }
        for b in 1..P {
            let sum = sums[b];
            sums[0] += sum;
        }
        sums[0]
    }
}

/// `z <- E z + sum_p,a w[p][a] (c' F[p][a])`. The second half of `z` is scratch.
fn read_row<T: Real, S: Simd>(
    simd: S,
    shape: Shape,
    table: &[Vector<T, S>],
    f: &[Vector<T, S>],
    z: &mut [Vector<T, S>],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let Shape { components: q, states, block, .. } = shape;
            let nodes = shape.column_state() / states;
            let (readout, at_end) = (&table[states * block..], &table[shape.table() - f.len()..]);
            let (z, change) = z.split_at_mut(states);
            let zero = splat::<T, S>(simd, 0.0);
            for first in (0..states).step_by(block) {
                for r in first..first + block {
                    change[r] = zero;
                    for j in 0..block {
                        change[r] = table[r * block + j].mul_add(z[first + j], change[r]);
                    }
                }
            }
            for p in 0..q {
                for a in 0..nodes {
                    let mut read = zero;
                    for r in 0..states {
                        read = readout[r].mul_add(f[(p * states + r) * nodes + a], read);
                    }
                    for r in 0..states {
                        change[r] = at_end[(p * states + r) * nodes + a].mul_add(read, change[r]);
                    }
                }
            }
            for r in 0..states {
                z[r] += change[r];
            }
        },
    );
}
