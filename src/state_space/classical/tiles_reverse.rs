//! The reverse of the arithmetic in [`tiles`](super::tiles).

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

use fearless_simd::prelude::*;

use super::tiles::{
    FUSED_LETTERS, LetterRun, RUN, Series, TaskLanes, for_each_tile, some, some_mut, tile_sides,
    with_side,
};

/// Some words' cotangents, `[parent][letter]`, with this distance between two parents.
pub(super) struct ChildBars<'a, B> {
    pub values: &'a [B],
    pub stride: usize,
}

/// The cotangents that [`LetterRun::pull`] adds to.
pub(super) struct FactorBars<'a, S: Simd> {
    pub letters: &'a mut [Series<S>],
    pub parents: &'a mut [Series<S>],
    /// Whether those of the parents hold nothing yet, and are overwritten.
    pub is_fresh: bool,
}

/// The cotangents of [`LetterRun::pull_from_top`].
pub(super) struct TopBars<'a, S: Simd> {
    /// They are added to.
    pub letters: &'a mut [Series<S>],
    /// Of the parents' two partial sums.
    pub parents: [&'a mut [Series<S>]; 2],
    /// Of their children: after the run on entry, and before it on return.
    pub state: &'a mut [TaskLanes<S>],
    /// Of the children of those.
    pub top: &'a [TaskLanes<S>],
}

/// A cotangent that is the same at all steps, or has a value for each.
pub(super) trait OverRun<V> {
    fn at(&self, step: usize) -> V;
}

impl<V: Copy> OverRun<V> for [V; 1] {
    #[inline(always)]
    fn at(&self, _: usize) -> V {
        self[0]
    }
}

impl<V: Copy> OverRun<V> for [V; RUN + 2] {
    #[inline(always)]
    fn at(&self, step: usize) -> V {
        self[step]
    }
}

impl<S: Simd> LetterRun<'_, S> {
    /// The reverse of the products of each parent's sum with each letter.
    pub fn pull<B: OverRun<TaskLanes<S>>>(
        self,
        parents: &[Series<S>],
        children: ChildBars<'_, B>,
        out: FactorBars<'_, S>,
    ) {
        let letters = self.letters.len();
        for_each_tile!(self.simd, parent in parents.len(), M <= 4, letter in letters, K <= 4, {
            let sums = some::<_, M>(parents, parent);
            let sums_bar = some_mut::<_, M>(out.parents, parent);
            let y = some::<_, K>(self.letters, letter);
            let y_bar = some_mut::<_, K>(out.letters, letter);
            let of_parent = |i| some(children.values, (parent + i) * children.stride + letter);
            let bars: [&[B; K]; M] = std::array::from_fn(of_parent);
            let is_fresh = out.is_fresh && letter == 0;
            let zero = self.splat(0.0);
            for step in self.each_step() {
                let mut increments = [zero; K];
                let mut increments_bar = [zero; K];
                for k in 0..K {
                    increments[k] = y[k][step];
                    increments_bar[k] = y_bar[k][step];
                }
                for i in 0..M {
                    let sum = sums[i][step];
                    let mut sum_bar = if is_fresh { zero } else { sums_bar[i][step] };
                    for k in 0..K {
                        let bar = bars[i][k].at(step);
                        sum_bar = bar.mul_add(increments[k], sum_bar);
                        increments_bar[k] = bar.mul_add(sum, increments_bar[k]);
                    }
                    sums_bar[i][step] = sum_bar;
                }
                for k in 0..K {
                    y_bar[k][step] = increments_bar[k];
                }
            }
        });
    }

    /// The reverse of [`climb_to_top`](Self::climb_to_top), where both levels have just these
    /// letters. `state` is that before the run, and the parents' cotangents are overwritten.
    pub fn pull_from_top(
        self,
        [first, higher]: [&[Series<S>]; 2],
        state: &[TaskLanes<S>],
        bars: TopBars<'_, S>,
    ) {
        let letters = self.letters.len();
        let [first_bar, higher_bar] = bars.parents;
        let parents = first.len();
        for_each_tile!(self.simd, parent in parents, _M <= 1, _a in letters, K <= FUSED_LETTERS, {
            let y = some::<_, K>(self.letters, 0);
            let y_bar = some_mut::<_, K>(bars.letters, 0);
            let [first, higher] = [&first[parent], &higher[parent]];
            let [first_bar, higher_bar] = [&mut first_bar[parent], &mut higher_bar[parent]];
            let top_bar = some::<_, K>(bars.top.as_chunks::<K>().0, parent * K);
            let zero = self.splat(0.0);
            let mut increments = [zero; K];
            let mut increments_bar = [zero; K];

            // The last letters need the states, which are known from the start of the run.
            let mut z = *some::<_, K>(state, parent * K);
            for step in self.each_step() {
                for k in 0..K {
                    increments[k] = y[k][step];
                    increments_bar[k] = y_bar[k][step];
                }
                for i in 0..K {
                    let sum = higher[step].mul_add(increments[i], z[i]);
                    z[i] = first[step].mul_add(increments[i], z[i]);
                    for k in 0..K {
                        increments_bar[k] = top_bar[i][k].mul_add(sum, increments_bar[k]);
                    }
                }
                for k in 0..K {
                    y_bar[k][step] = increments_bar[k];
                }
            }

            // All else needs the states' cotangents, which are known from its end.
            let mut z_bar = *some::<_, K>(bars.state, parent * K);
            for step in self.each_step().rev() {
                for k in 0..K {
                    increments[k] = y[k][step];
                }
                let mut of_first = zero;
                let mut of_higher = zero;
                for i in 0..K {
                    // Adding to -0 changes nothing, so the compiler drops the first addition.
                    let mut sum_bar = self.splat(-0.0);
                    for k in 0..K {
                        sum_bar = top_bar[i][k].mul_add(increments[k], sum_bar);
                    }
                    of_first = z_bar[i].mul_add(increments[i], of_first);
                    of_higher = sum_bar.mul_add(increments[i], of_higher);
                    let own_bar = z_bar[i].mul_add(first[step], y_bar[i][step]);
                    y_bar[i][step] = sum_bar.mul_add(higher[step], own_bar);
                    z_bar[i] += sum_bar;
                }
                first_bar[step] = of_first;
                higher_bar[step] = of_higher;
            }
            *some_mut(bars.state, parent * K) = z_bar;
        });
    }

    /// Takes the cotangents of some words' states back through the run, and writes their value
    /// after each step to `out`. They gain from `sums_bar`, `[partial sum][word]`, by `weights`.
    pub fn pull_states(
        self,
        sums_bar: &[Series<S>],
        weights: &[f64],
        state_bar: &mut [TaskLanes<S>],
        out: &mut [Series<S>],
    ) {
        let words = out.len();
        for_each_tile!(self.simd, word in words, M <= 4, _letter in 1, _K <= 1, {
            let state_bar = some_mut::<_, M>(state_bar, word);
            let out = some_mut::<_, M>(out, word);
            // The first sum has the weight 1. The others are added to it in `out`.
            let first = some::<_, M>(sums_bar, word);
            for (row, &weight) in weights.iter().enumerate().skip(1) {
                let gains = some::<_, M>(sums_bar, row * words + word);
                let weight = self.splat(weight);
                for step in self.each_step() {
                    for i in 0..M {
                        let sum = if row == 1 { first[i][step] } else { out[i][step] };
                        out[i][step] = gains[i][step].mul_add(weight, sum);
                    }
                }
            }
            let mut z_bar = *state_bar;
            for step in self.each_step().rev() {
                for i in 0..M {
                    let gain = if weights.len() == 1 { first[i][step] } else { out[i][step] };
                    out[i][step] = z_bar[i];
                    z_bar[i] += gain;
                }
            }
            *state_bar = z_bar;
        });
    }
}
