//! The profiles of radial static kernels and their slopes, twin of `shaders/goursat/radial.wgsl`.
//!
//! They are functions of a *sum*, which is minus a squared distance. It was summed from
//! differences, so its root is accurate down to 0.

use fearless_simd::prelude::*;

use super::side::LINES;
use crate::device::simd::{
    Real, Vector, exp_and_less_one, exp_of_negative, log_of_one_plus, splat,
};
use crate::static_kernel::lift::{FARTHEST, Profile};

/// Points that are closer count as one. The Matern 1/2 kernel has a cusp there, where the mean of
/// its slopes on opposite sides is 0.
const CLOSEST: f64 = 1e-15;

/// Replaces the sums by their Gaussians, which are their own slopes.
pub(super) fn take_gaussians<T: Real, S: Simd>(simd: S, sums: &mut [Vector<T, S>]) {
    simd.vectorize(
        #[inline(always)]
        move || {
            for group in sums.as_chunks_mut::<LINES>().0 {
                let [a, b, c, d] = *group;
                *group = [
                    exp_of_negative::<T, S>(simd, a),
                    exp_of_negative::<T, S>(simd, b),
                    exp_of_negative::<T, S>(simd, c),
                    exp_of_negative::<T, S>(simd, d),
                ];
            }
        },
    );
}

/// Sets `values` to the profile less 1. A mixed difference does not see the 1, and without it the
/// values at close points keep their digits.
pub(super) fn fill_values<T: Real, S: Simd>(
    simd: S,
    profile: Profile,
    sums: &[Vector<T, S>],
    values: &mut [Vector<T, S>],
) {
    simd.vectorize(
        #[inline(always)]
        move || {
            for (value, &sum) in values.iter_mut().zip(sums) {
                *value = at::<T, S>(simd, profile, sum).less_one;
            }
        },
    );
}

/// Multiplies the `bars` of the values by their slopes. Returns the cotangent of `alpha`.
pub(super) fn pull_values<T: Real, S: Simd>(
    simd: S,
    profile: Profile,
    sums: &[Vector<T, S>],
    bars: &mut [Vector<T, S>],
) -> Vector<T, S> {
    simd.vectorize(
        #[inline(always)]
        move || {
            let mut alpha_bar = splat::<T, S>(simd, 0.0);
            for (bar, &sum) in bars.iter_mut().zip(sums) {
                let point = at::<T, S>(simd, profile, sum);
                alpha_bar = bar.mul_add(point.by_alpha, alpha_bar);
                *bar *= point.by_sum;
            }
            alpha_bar
        },
    )
}

/// A profile's value and derivatives. What a caller does not read is not computed.
struct ProfilePoint<V> {
    less_one: V,
    by_sum: V,
    by_alpha: V,
}

#[inline(always)]
fn at<T: Real, S: Simd>(
    simd: S,
    profile: Profile,
    sum: Vector<T, S>,
) -> ProfilePoint<Vector<T, S>> {
    let zero = splat::<T, S>(simd, 0.0);
    let one = splat::<T, S>(simd, 1.0);
    let mut by_alpha = zero;
    let (less_one, by_sum) = match profile {
        Profile::Gaussian => {
            let (value, less_one) = exp_and_less_one::<T, S>(simd, sum);
            (less_one, value)
        }
        Profile::Matern12 => {
            let (r, decay, less_one) = decay_over::<T, S>(simd, sum);
            let is_apart = r.simd_gt(splat::<T, S>(simd, CLOSEST));
            (less_one, is_apart.select(decay / (r + r), zero))
        }
        Profile::Matern32 => {
            let (r, decay, less_one) = decay_over::<T, S>(simd, sum);
            (r.mul_add(decay, less_one), decay * T::narrow(0.5))
        }
        Profile::Matern52 => {
            let (r, decay, less_one) = decay_over::<T, S>(simd, sum);
            let beyond_one = r * (r * T::narrow(1.0 / 3.0) + one);
            let slope = (one + r) * decay * T::narrow(1.0 / 6.0);
            (beyond_one.mul_add(decay, less_one), slope)
        }
        Profile::Rational { alpha } => {
            // Its sum with 1, and twice that, must stay finite.
            let most = splat::<T, S>(simd, T::PRECISION.largest() / 8.0);
            let u = (sum * T::narrow(-1.0 / alpha)).min(most);
            let logarithm = log_of_one_plus::<T, S>(simd, u);
            let (value, less_one) = exp_and_less_one::<T, S>(simd, logarithm * T::narrow(-alpha));
            let slope = value / (one + u);
            by_alpha = u * slope - value * logarithm;
            (less_one, slope)
        }
    };
    ProfilePoint {
        less_one,
        by_sum,
        by_alpha,
    }
}

/// The distance `r`, `exp(-r)`, and that less 1.
#[inline(always)]
fn decay_over<T: Real, S: Simd>(
    simd: S,
    sum: Vector<T, S>,
) -> (Vector<T, S>, Vector<T, S>, Vector<T, S>) {
    let r = (-sum).sqrt().min(splat::<T, S>(simd, FARTHEST));
    let (decay, less_one) = exp_and_less_one::<T, S>(simd, -r);
    (r, decay, less_one)
}
