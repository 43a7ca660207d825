//! The last three levels of a kernel without memory, and their reverse.
//!
//! One word and its descendants stay in registers through a run of steps. With memory they
//! would not fit, and a word's own arithmetic outweighs its loads and stores.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::run::StepRun;
use crate::device::simd::{Real, Vector};

#[derive(Clone, Copy)]
pub(super) struct Crown<'a, V> {
    /// The place of the root's last letter among a step's increments.
    pub slot: usize,
    /// The positions of the root, of its first child and of its first grandchild.
    pub root: usize,
    pub child: usize,
    pub leaf: usize,
    /// The partial sums of the root's parent, for the root's level and the two above.
    pub parent: &'a [[V; 3]],
}

/// The root and its `L` children.
#[derive(Clone, Copy)]
struct CrownStem<V, const L: usize> {
    root: V,
    children: [V; L],
}

impl<V: Copy, const L: usize> CrownStem<V, L> {
    #[inline(always)]
    fn load(state: &[V], Crown { root, child, .. }: Crown<'_, V>) -> Self {
        Self {
            root: state[root],
            children: state[child..][..L].as_chunks().0[0],
        }
    }
}

/// The weights of a word on the next level and on the one after.
#[inline(always)]
fn weights<T: Real, S: Simd>(run: &StepRun<'_, T, S>) -> [Vector<T, S>; 2] {
    [
        Vector::<T, S>::splat(run.simd, run.tables[2]),
        Vector::<T, S>::splat(run.simd, run.tables[4]),
    ]
}

/// The root's partial sums for the two levels above it.
#[inline(always)]
fn root_sums<S: Simd, V: SimdFloat<S>>(
    weights: [V; 2],
    root: V,
    parent: &[V; 3],
    own: V,
) -> [V; 2] {
    [
        parent[1].mul_add(own, weights[0] * root),
        parent[2].mul_add(own, weights[1] * root),
    ]
}

pub(super) fn advance<T: Real, S: Simd, const L: usize>(
    run: &StepRun<'_, T, S>,
    crown: Crown<'_, Vector<T, S>>,
    state: &mut [Vector<T, S>],
    dropped: Option<&mut [Vector<T, S>]>,
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let zero = run.splat(T::zero());
            let weights = weights(run);
            let mut z = CrownStem::<_, L>::load(state, crown);
            // A run's gains are summed first and added once.
            let (mut gain, mut leaves) = (
                CrownStem {
                    root: zero,
                    children: [zero; L],
                },
                [[zero; L]; L],
            );
            for (parent, increments) in crown
                .parent
                .iter()
                .zip(run.increments.chunks_exact(run.width))
            {
                let (own, y) = (increments[crown.slot], &increments[..L]);
                let [first, second] = root_sums(weights, z.root, parent, own);
                (z.root, gain.root) = (
                    parent[0].mul_add(own, z.root),
                    parent[0].mul_add(own, gain.root),
                );
                for a in 0..L {
                    let sum = second.mul_add(y[a], weights[0] * z.children[a]);
                    for b in 0..L {
                        leaves[a][b] = sum.mul_add(y[b], leaves[a][b]);
                    }
                    (z.children[a], gain.children[a]) = (
                        first.mul_add(y[a], z.children[a]),
                        first.mul_add(y[a], gain.children[a]),
                    );
                }
            }
            let Crown {
                root, child, leaf, ..
            } = crown;
            if let Some(dropped) = dropped {
                add_compensated(&mut state[root..], &mut dropped[root..], &[gain.root]);
                add_compensated(&mut state[child..], &mut dropped[child..], &gain.children);
                add_compensated(
                    &mut state[leaf..],
                    &mut dropped[leaf..],
                    leaves.as_flattened(),
                );
            } else {
                state[root] = z.root;
                state[child..][..L].copy_from_slice(&z.children);
                for (state, &gain) in state[leaf..][..L * L].iter_mut().zip(leaves.as_flattened()) {
                    *state += gain;
                }
            }
        },
    );
}

#[inline(always)]
fn add_compensated<S: Simd, V: SimdFloat<S>>(state: &mut [V], dropped: &mut [V], gains: &[V]) {
    for k in 0..gains.len() {
        let (before, gain) = (state[k], gains[k] + dropped[k]);
        state[k] = before + gain;
        dropped[k] = gain + (before - state[k]);
    }
}

/// What [`retreat`] changes besides the run's cotangents.
pub(super) struct CrownBars<'a, V> {
    pub state: &'a mut [V],
    pub parent: &'a mut [[V; 3]],
    /// Room for the root and its children at each step.
    pub history: &'a mut [V],
}

/// The reverse of [`advance`], from the state before the run.
pub(super) fn retreat<T: Real, S: Simd, const L: usize>(
    run: &StepRun<'_, T, S>,
    crown: Crown<'_, Vector<T, S>>,
    state: &[Vector<T, S>],
    out: CrownBars<'_, Vector<T, S>>,
    all_increments_bar: &mut [Vector<T, S>],
) {
    run.simd.vectorize(
        #[inline(always)]
        move || {
            let (nothing, weights, steps) = (
                Vector::<T, S>::splat(run.simd, -T::zero()),
                weights(run),
                crown.parent.len(),
            );
            let (mut z, history) = (
                CrownStem::<_, L>::load(state, crown),
                &mut out.history[..steps * (L + 2)],
            );
            let increments = &run.increments[..steps * run.width];
            for ((parent, increments), sums) in crown
                .parent
                .iter()
                .zip(increments.chunks_exact(run.width))
                .zip(history.chunks_exact_mut(L + 2))
            {
                let (own, y) = (increments[crown.slot], &increments[..L]);
                [sums[L], sums[L + 1]] = root_sums(weights, z.root, parent, own);
                z.root = parent[0].mul_add(own, z.root);
                for a in 0..L {
                    sums[a] = sums[L + 1].mul_add(y[a], weights[0] * z.children[a]);
                    z.children[a] = sums[L].mul_add(y[a], z.children[a]);
                }
            }
            let mut bar = CrownStem::<_, L>::load(out.state, crown);
            let Crown {
                root, child, leaf, ..
            } = crown;
            let leaves: [[Vector<T, S>; L]; L] =
                out.state[leaf..][..L * L].as_chunks().0.as_chunks().0[0];
            for step in (0..steps).rev() {
                let (parent, parent_bar, sums) = (
                    &crown.parent[step],
                    &mut out.parent[step],
                    &history[step * (L + 2)..][..L + 2],
                );
                let (increments, increments_bar) = (
                    &increments[step * run.width..],
                    &mut all_increments_bar[step * run.width..],
                );
                let (own, y, y_bar) = (
                    increments[crown.slot],
                    &increments[..L],
                    &mut increments_bar[..L],
                );
                let mut sums_bar = [bar.root, nothing, nothing];
                for a in 0..L {
                    let (mut sum_bar, mut letter_bar) =
                        (nothing, bar.children[a].mul_add(sums[L], y_bar[a]));
                    for b in 0..L {
                        sum_bar = leaves[a][b].mul_add(y[b], sum_bar);
                        letter_bar = leaves[b][a].mul_add(sums[b], letter_bar);
                    }
                    y_bar[a] = sum_bar.mul_add(sums[L + 1], letter_bar);
                    (sums_bar[1], sums_bar[2]) = (
                        bar.children[a].mul_add(y[a], sums_bar[1]),
                        sum_bar.mul_add(y[a], sums_bar[2]),
                    );
                    bar.children[a] = weights[0].mul_add(sum_bar, bar.children[a]);
                }
                let mut own_bar = increments_bar[crown.slot];
                for row in 0..3 {
                    parent_bar[row] = sums_bar[row].mul_add(own, parent_bar[row]);
                    own_bar = sums_bar[row].mul_add(parent[row], own_bar);
                }
                increments_bar[crown.slot] = own_bar;
                bar.root += weights[0].mul_add(sums_bar[1], weights[1] * sums_bar[2]);
            }
            out.state[root] = bar.root;
            out.state[child..][..L].copy_from_slice(&bar.children);
        },
    );
}
