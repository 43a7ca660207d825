//! The exponential and the logarithm of a truncated tensor, by Horner's scheme.
//!
//! With `x` the levels from 1 on, `H_k = c_k + x (x) H_(k+1)`, and `H_0` is the sum of `c_k x^k`.
//! `H_k` is needed only to depth `N - k`. There is no error but rounding. In `m` letters a row
//! costs about `N m^N` multiply-adds, most of them in the last product.

use std::ops::Range;

use super::layout::Layout;
use super::product::{Grading, add_outer, pull_outer};

/// A power series that ends at the depth.
pub(super) struct PowerSeries {
    pub grading: Grading,
    coefficients: Vec<f64>,
    /// Where each *remainder* `H_k` lies among all, from `H_1` on.
    places: Vec<Range<usize>>,
}

impl PowerSeries {
    /// `log(1 + x)`.
    pub fn logarithm(layout: Layout) -> Self {
        Self::new(layout, |power| match power {
            0 => 0.0,
            _ if power % 2 == 0 => -1.0 / power as f64,
            _ => 1.0 / power as f64,
        })
    }

    pub fn exponential(layout: Layout) -> Self {
        Self::new(layout, |power| {
            (1..=power).fold(1.0, |quotient, factor| quotient / factor as f64)
        })
    }

    fn new(layout: Layout, coefficient: impl Fn(usize) -> f64) -> Self {
        let grading = Grading::new(layout);
        let mut end = 0;
        let place = |power: usize| {
            let start = end;
            end += grading.start(layout.depth - power + 1);
            start..end
        };
        Self {
            places: (1..=layout.depth).map(place).collect(),
            coefficients: (0..=layout.depth).map(coefficient).collect(),
            grading,
        }
    }

    /// The numbers in all remainders.
    pub fn room(&self) -> usize {
        self.places.last().map_or(0, |place| place.end)
    }

    /// Writes the remainders. They begin with `H_1`.
    pub fn fill_remainders(&self, x: &[f64], remainders: &mut [f64]) {
        for (before, place) in self.places.iter().enumerate().rev() {
            let (own, later) = remainders[place.start..].split_at_mut(place.len());
            self.step(before + 1, x, later, own);
        }
    }

    /// The reverse of [`fill_remainders`](Self::fill_remainders). It adds to both cotangents.
    pub fn pull_remainders(
        &self,
        (x, x_bar): (&[f64], &mut [f64]),
        (remainders, remainders_bar): (&[f64], &mut [f64]),
    ) {
        for (before, place) in self.places.iter().enumerate() {
            let (own_bar, later_bar) = remainders_bar[place.start..].split_at_mut(place.len());
            let later = &remainders[place.end..];
            self.pull_step(before + 1, own_bar, (x, x_bar), (later, later_bar));
        }
    }

    /// Writes `H_power`, from the next remainder, with which `later` begins.
    pub fn step(&self, power: usize, x: &[f64], later: &[f64], out: &mut [f64]) {
        let grading = &self.grading;
        out[0] = self.coefficients[power];
        for (out, x) in out[1..].iter_mut().zip(&x[1..]) {
            *out = x * later[0];
        }
        for level in 2..=grading.depth - power {
            let out = &mut out[grading.level(level)];
            for cut in 1..level {
                let tail = &later[grading.level(level - cut)];
                add_outer(out, &x[grading.level(cut)], tail);
            }
        }
    }

    /// The reverse of [`step`](Self::step).
    pub fn pull_step(
        &self,
        power: usize,
        out_bar: &[f64],
        (x, x_bar): (&[f64], &mut [f64]),
        (later, later_bar): (&[f64], &mut [f64]),
    ) {
        let grading = &self.grading;
        for (x_bar, out_bar) in x_bar[1..].iter_mut().zip(&out_bar[1..]) {
            *x_bar += out_bar * later[0];
        }
        for level in 2..=grading.depth - power {
            for cut in 1..level {
                let head = grading.level(cut);
                let tail = grading.level(level - cut);
                pull_outer(
                    &out_bar[grading.level(level)],
                    (&x[head.clone()], &mut x_bar[head]),
                    (&later[tail.clone()], &mut later_bar[tail]),
                );
            }
        }
    }
}
