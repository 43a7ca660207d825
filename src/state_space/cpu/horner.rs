//! One step of the recursion, twin of `shaders/horner.wgsl` and `shaders/recursion.wgsl`.
//!
//! For each target level, from the top down, partial sums climb from level 0:
//! `U[j][word] = Phi[word] Z[j] + sum_p U[j - 1][word with one more p] (x) y[p]`, where a word is
//! one of components. With one component this is Horner's scheme.
//!
//! Within a level the last letter is the slowest index, so the inner loops run over whole levels.

#![allow(clippy::needless_range_loop, reason = "the loops index several arrays and must unroll")]

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::Precision;
use crate::device::simd::{Real, Vector};
use crate::state_space::{Plan, Split};
use crate::volterra::realization::Realization;

/// What a task's steps have in common.
pub(super) struct Shape<'a> {
    pub plan: &'a Plan,
    pub split: Split,
    pub most_partial_sums: usize,
    /// From level 1 on.
    levels: Vec<Level>,
    /// The matrices of each degree.
    matrices: Vec<Range<usize>>,
    /// For each position of the state, the index of its word within the task's part of the level.
    order: Vec<usize>,
}

struct Level {
    positions: Range<usize>,
    /// The words of the level below.
    parents: usize,
    /// The slots of a step's increments that extend them.
    letters: Range<usize>,
}

impl<'a> Shape<'a> {
    pub fn new(plan: &'a Plan, split: Split) -> Self {
        let (depth, alphabet) = (plan.layout.depth, plan.layout.letters);
        let (mut levels, mut order) = (Vec::<Level>::new(), Vec::new());
        for level in 1..=depth {
            let start = order.len();
            let letters = if level > split.length { 0..alphabet } else { alphabet + level - 1..alphabet + level };
            let parents: Vec<usize> = levels.last().map_or(vec![0], |below| order[below.positions.clone()].to_vec());
            order.extend(
                (0..letters.len()).flat_map(|letter| parents.iter().map(move |parent| parent * alphabet + letter)),
            );
            levels.push(Level { positions: start..order.len(), parents: parents.len(), letters });
        }
        let matrices: Vec<_> = (1..=depth).map(|target| plan.matrices(target, 0)).collect();
        let most = (0..depth).map(|level| matrices[depth - 1 - level].len() * split.words(level)).max().unwrap_or(0);
        Self { plan, split, most_partial_sums: most * plan.system().states(), levels, matrices, order }
    }

    /// Calls `visit` with each position of a task's state and its word's place in the signature.
    #[inline]
    pub fn for_each_word(&self, prefix: usize, mut visit: impl FnMut(usize, usize)) {
        for (level, own) in (1..).zip(&self.levels) {
            let first = self.split.first_word(prefix, level);
            own.positions.clone().for_each(|position| visit(position, first + self.order[position]));
        }
    }
}

pub(super) struct Step<'a, T, V> {
    pub table: &'a [T],
    pub increments: &'a [V],
    pub state: &'a mut [V],
    pub dropped: &'a mut [V],
    pub partial_sums: &'a mut [V],
}

type Compiled<T, S> = fn(S, &Shape<'_>, Step<'_, T, Vector<T, S>>);

pub(super) fn compiled<T: Real, S: Simd>(system: &Realization) -> Compiled<T, S> {
    match (system.components(), system.states(), system.block) {
        (1, 1, _) if system.is_constant() => step::<T, S, 1, 1, 1, false>,
        (1, 1, _) => step::<T, S, 1, 1, 1, true>,
        (1, 2, 1) => step::<T, S, 1, 2, 1, true>,
        (1, 2, 2) => step::<T, S, 1, 2, 2, true>,
        (1, 3, 1) => step::<T, S, 1, 3, 1, true>,
        (1, _, 1) => step::<T, S, 1, 0, 1, true>,
        (_, _, 1) => step::<T, S, 0, 0, 1, true>,
        _ => step::<T, S, 0, 0, 0, true>,
    }
}

/// A size of 0 is known only at run time.
fn step<T: Real, S: Simd, const Q: usize, const STATES: usize, const BLOCK: usize, const DECAYS: bool>(
    simd: S,
    shape: &Shape<'_>,
    step: Step<'_, T, Vector<T, S>>,
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            let system = shape.plan.system();
            let known = |fixed: usize, given: usize| if fixed == 0 { given } else { fixed };
            let sizes = Sizes {
                q: known(Q, system.components()),
                states: known(STATES, system.states()),
                block: known(BLOCK, system.block),
            };
            let Sizes { q, states, block } = sizes;
            let (transition, weights) = step.table.split_at(states * (1 + block));
            let (mut lower, mut upper) = step.partial_sums.split_at_mut(shape.most_partial_sums);
            let matrices = |degree: usize| {
                let range = if Q == 1 { degree..degree + 1 } else { shape.matrices[degree].clone() };
                &weights[range.start * states * (states + 1)..][..range.len() * states * (states + 1)]
            };
            for (degree, target) in shape.levels.iter().enumerate().rev() {
                for (sum, row) in lower.iter_mut().zip(matrices(degree).chunks_exact(states + 1)) {
                    *sum = Vector::<T, S>::splat(simd, row[states]);
                }
                for (level, degree) in shape.levels.iter().zip((0..degree).rev()) {
                    let climb = Climb::<T, S> {
                        simd,
                        sizes,
                        matrices: matrices(degree),
                        raised: if Q == 1 { &[0] } else { shape.plan.tables.weights.indices.raised(degree) },
                        rows_below: matrices(degree + 1).len() / (states + 1),
                    };
                    climb.run(
                        level,
                        &step.increments[level.letters.start * q..level.letters.end * q],
                        &step.state[level.positions.start * states..],
                        lower,
                        upper,
                    );
                    std::mem::swap(&mut lower, &mut upper);
                }
                let own = target.positions.start * states..target.positions.end * states;
                let dropped = step.dropped.get_mut(own.clone()).unwrap_or_default();
                let increments = &step.increments[target.letters.start * q..target.letters.end * q];
                let (sums, spare) = (&lower[..target.parents * q * states], &mut upper[..block]);
                update::<T, S, DECAYS>(simd, sizes, transition, increments, sums, &mut step.state[own], dropped, spare);
            }
        },
    );
}

#[derive(Clone, Copy)]
struct Sizes {
    q: usize,
    states: usize,
    block: usize,
}

/// Partial sums `[word][matrix][state]` from those of the level below.
struct Climb<'a, T, S> {
    simd: S,
    sizes: Sizes,
    matrices: &'a [T],
    raised: &'a [usize],
    rows_below: usize,
}

impl<T: Real, S: Simd> Climb<'_, T, S> {
    #[inline(always)]
    fn run(
        &self,
        level: &Level,
        increments: &[Vector<T, S>],
        state: &[Vector<T, S>],
        lower: &[Vector<T, S>],
        upper: &mut [Vector<T, S>],
    ) {
        let Sizes { q, states, .. } = self.sizes;
        let rows = self.raised.len() * states;
        let mut first = 0;
        for y in increments.chunks_exact(q) {
            let (state, upper) = (
                &state[first * states..][..level.parents * states],
                &mut upper[first * rows..][..level.parents * rows],
            );
            first += level.parents;
            for parent in 0..level.parents {
                let (z, out) = (&state[parent * states..][..states], &mut upper[parent * rows..][..rows]);
                let below = &lower[parent * self.rows_below..][..self.rows_below];
                for index in 0..self.raised.len() / q {
                    let (raised, own) = (&self.raised[index * q..][..q], index * q * states);
                    // Several rows at once share the loads of the state.
                    let mut row = 0;
                    while row + 4 <= q * states {
                        self.rows::<4>(own, row, raised, y, z, below, out);
                        row += 4;
                    }
                    match q * states - row {
                        1 => self.rows::<1>(own, row, raised, y, z, below, out),
                        2 => self.rows::<2>(own, row, raised, y, z, below, out),
                        3 => self.rows::<3>(own, row, raised, y, z, below, out),
                        _ => {}
                    }
                }
            }
        }
    }

    #[inline(always)]
    #[allow(clippy::too_many_arguments, reason = "it is the inner loop's body, split off for its const parameter")]
    fn rows<const N: usize>(
        &self,
        own: usize,
        row: usize,
        raised: &[usize],
        y: &[Vector<T, S>],
        z: &[Vector<T, S>],
        below: &[Vector<T, S>],
        out: &mut [Vector<T, S>],
    ) {
        let Sizes { q, states, .. } = self.sizes;
        let mut sums = [Vector::<T, S>::splat(self.simd, -T::zero()); N];
        let mut weights = [&self.matrices[..states]; N];
        for i in 0..N {
            weights[i] = &self.matrices[(own + row + i) * (states + 1)..][..states];
        }
        for s in 0..states {
            for i in 0..N {
                sums[i] = z[s].mul_add(Vector::<T, S>::splat(self.simd, weights[i][s]), sums[i]);
            }
        }
        for p in 0..q {
            let below = &below[raised[p] * q * states + row..][..N];
            for i in 0..N {
                sums[i] = below[i].mul_add(y[p], sums[i]);
            }
        }
        out[own + row..][..N].copy_from_slice(&sums);
    }
}

/// `Z <- keep Z + (change Z + sum_p sums[p] (x) y[p])`, with compensation in f32.
#[inline(always)]
#[allow(clippy::too_many_arguments, reason = "separate slices tell the compiler that they do not overlap")]
fn update<T: Real, S: Simd, const DECAYS: bool>(
    simd: S,
    Sizes { q, states, block }: Sizes,
    transition: &[T],
    increments: &[Vector<T, S>],
    sums: &[Vector<T, S>],
    state: &mut [Vector<T, S>],
    dropped: &mut [Vector<T, S>],
    spare: &mut [Vector<T, S>],
) {
    let compensated = T::PRECISION == Precision::F32;
    let splat = |value: T| Vector::<T, S>::splat(simd, value);
    let (keep, change) = (&transition[..states], &transition[states..][..states * block]);
    let part = sums.len() / q;
    for (letter, y) in increments.chunks_exact(q).enumerate() {
        let state = &mut state[letter * part..][..part];
        let dropped = if compensated { &mut dropped[letter * part..][..part] } else { &mut [] };
        for (word, (z, sums)) in state.chunks_exact_mut(states).zip(sums.chunks_exact(q * states)).enumerate() {
            for r in 0..states {
                if block > 1 && r % block == 0 {
                    spare.copy_from_slice(&z[r..r + block]);
                }
                let kept = if DECAYS { z[r] * splat(keep[r]) } else { z[r] };
                let mut gain = match (compensated, DECAYS) {
                    (true, true) => dropped[word * states + r] * splat(keep[r]),
                    (true, false) => dropped[word * states + r],
                    (false, true) => splat(-T::zero()),
                    (false, false) => kept,
                };
                for j in 0..if DECAYS { block } else { 0 } {
                    gain = if block > 1 { spare[j] } else { z[r] }.mul_add(splat(change[r * block + j]), gain);
                }
                for p in 0..q {
                    gain = sums[p * states + r].mul_add(y[p], gain);
                }
                z[r] = if compensated || DECAYS { kept + gain } else { gain };
                if compensated {
                    dropped[word * states + r] = gain - (z[r] - kept);
                }
            }
        }
    }
}
