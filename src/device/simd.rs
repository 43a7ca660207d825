//! Floats and vectors of floats, with the instruction set chosen at run time.

use std::sync::OnceLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, SimdFloatElement};

use crate::error::{Result, fault};
use crate::precision::Precision;

/// f32 or f64.
pub(crate) trait Real:
    SimdFloatElement + ndarray::LinalgScalar + bytemuck::Pod + Into<f64> + Send + Sync
{
    const PRECISION: Precision;
    /// The bits below the exponent.
    const MANTISSA_BITS: u32;
    /// The degree at which `exp` is exact to rounding on `[-ln(2) / 2, ln(2) / 2]`.
    const EXP_DEGREE: usize;
    /// What the format adds to an exponent before it stores it.
    const EXPONENT_BIAS: f64;

    /// The nearest number of this type.
    fn narrow(value: f64) -> Self;

    /// An index as a shader's `index_in` reads it, so that it can share a buffer with numbers.
    fn of_index(index: usize) -> Self;
}

impl Real for f32 {
    const PRECISION: Precision = Precision::F32;
    const MANTISSA_BITS: u32 = 23;
    const EXP_DEGREE: usize = 7;
    const EXPONENT_BIAS: f64 = 127.0;

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as f32
    }

    /// Whole numbers in f32 end at 2^24, and a GPU may flush bits that are no normal number.
    #[inline(always)]
    fn of_index(index: usize) -> Self {
        f32::from_bits(f32::MIN_POSITIVE.to_bits() + index as u32)
    }
}

impl Real for f64 {
    const PRECISION: Precision = Precision::F64;
    const MANTISSA_BITS: u32 = 52;
    const EXP_DEGREE: usize = 12;
    const EXPONENT_BIAS: f64 = 1023.0;

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn of_index(index: usize) -> Self {
        index as f64
    }
}

/// The widest vector of `T` in the instruction set `S`.
pub(crate) type Vector<T, S> = <T as SimdFloatElement>::Native<S>;

/// The value in every lane.
#[inline(always)]
pub(crate) fn splat<T: Real, S: Simd>(simd: S, value: f64) -> Vector<T, S> {
    Vector::<T, S>::splat(simd, T::narrow(value))
}

/// Number `k` of each lane.
#[inline(always)]
pub(crate) fn across_lanes<T: Real, S: Simd, A: Real>(
    simd: S,
    of_lanes: &[&[A]],
    k: usize,
) -> Vector<T, S> {
    // `from_fn` is not always inlined, and then goes through memory and stalls.
    let mut vector = splat::<T, S>(simd, 0.0);
    for lane in 0..Vector::<T, S>::LEN {
        vector[lane] = T::narrow(of_lanes[lane][k].into());
    }
    vector
}

/// The sum of the lanes, taken in f64.
pub(crate) fn lane_sum<T: Real, S: Simd>(vector: Vector<T, S>) -> f64 {
    vector.as_slice().iter().map(|&lane| lane.into()).sum()
}

/// Exponents stop here, which keeps subnormal numbers out of what follows.
const LEAST_EXPONENT: f64 = -60.0;

/// The Taylor coefficients of `exp`, as far as any precision needs them.
const INVERSE_FACTORIALS: [f64; f64::EXP_DEGREE + 1] = {
    let mut table = [1.0; f64::EXP_DEGREE + 1];
    let mut k = 1;
    while k < table.len() {
        table[k] = table[k - 1] / k as f64;
        k += 1;
    }
    table
};

/// `exp(x)` as a power of two, built from its bits, and the rest that is left of `x`.
#[inline(always)]
fn split_exponent<T: Real, S: Simd>(simd: S, x: Vector<T, S>) -> (Vector<T, S>, Vector<T, S>) {
    let x = x.max(splat::<T, S>(simd, LEAST_EXPONENT));
    // Adding this rounds to an integer and leaves the biased exponent in the low bits.
    let shifter = splat::<T, S>(simd, (1u64 << T::MANTISSA_BITS) as f64 + T::EXPONENT_BIAS);
    let shifted = x.mul_add(splat::<T, S>(simd, std::f64::consts::LOG2_E), shifter);
    let exponent = shifted - shifter;
    let rest = exponent.mul_add(splat::<T, S>(simd, -std::f64::consts::LN_2), x);
    let power = Vector::<T, S>::from_bits(shifted.to_bits() << T::MANTISSA_BITS);
    (power, rest)
}

/// The Taylor polynomial of `(exp(x) - 1) / x`.
#[inline(always)]
fn exp_slope<T: Real, S: Simd>(simd: S, x: Vector<T, S>) -> Vector<T, S> {
    let mut sum = splat::<T, S>(simd, INVERSE_FACTORIALS[T::EXP_DEGREE]);
    for &coefficient in INVERSE_FACTORIALS[1..T::EXP_DEGREE].iter().rev() {
        sum = sum.mul_add(x, splat::<T, S>(simd, coefficient));
    }
    sum
}

/// `exp(x)` for `x` from [`LEAST_EXPONENT`] to 0, to a few units in the last place.
#[inline(always)]
pub(crate) fn exp_of_negative<T: Real, S: Simd>(simd: S, x: Vector<T, S>) -> Vector<T, S> {
    let (power, rest) = split_exponent::<T, S>(simd, x);
    exp_slope::<T, S>(simd, rest).mul_add(rest, splat::<T, S>(simd, 1.0)) * power
}

/// The same, and `exp(x) - 1`, which keeps its digits near 0.
#[inline(always)]
pub(crate) fn exp_and_less_one<T: Real, S: Simd>(
    simd: S,
    x: Vector<T, S>,
) -> (Vector<T, S>, Vector<T, S>) {
    let (power, rest) = split_exponent::<T, S>(simd, x);
    let change = exp_slope::<T, S>(simd, rest) * rest * power;
    (change + power, change + (power - T::narrow(1.0)))
}

/// `ln(1 + u)` for `u` from 0 to a quarter of the largest number, to a few units in the last place.
///
/// It is a multiple of `ln(2)`, and the series of `2 atanh(z)` for `|z|` below 0.18.
#[inline(always)]
pub(crate) fn log_of_one_plus<T: Real, S: Simd>(simd: S, u: Vector<T, S>) -> Vector<T, S> {
    /// The bits that each term of the series gains.
    const BITS_PER_TERM: u32 = 5;
    let one = splat::<T, S>(simd, 1.0);
    let biased = ((one + u) * T::narrow(std::f64::consts::SQRT_2)).to_bits() >> T::MANTISSA_BITS;
    let power = Vector::<T, S>::from_bits(biased << T::MANTISSA_BITS);
    // The low bits of this number count in units.
    let shifter = splat::<T, S>(simd, (1u64 << T::MANTISSA_BITS) as f64);
    let shifted = Vector::<T, S>::from_bits(shifter.to_bits() | biased);
    let exponent = shifted - (shifter + T::narrow(T::EXPONENT_BIAS));
    let z = (u + (one - power)) / (u + one + power);
    let mut sum = splat::<T, S>(simd, 0.0);
    for term in (0..=T::MANTISSA_BITS / BITS_PER_TERM).rev() {
        sum = sum.mul_add(z * z, splat::<T, S>(simd, 2.0 / f64::from(2 * term + 1)));
    }
    exponent.mul_add(splat::<T, S>(simd, std::f64::consts::LN_2), z * sum)
}

/// Work with one body for every instruction set.
pub(crate) trait SimdJob {
    type Output;

    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// The environment variable that caps the instruction set, for benchmarks and bug reports.
const CAP_VARIABLE: &str = "VSIG_SIMD";

/// The widest instruction set of this processor that the cap allows. `None` for an unknown cap.
fn capped_level(cap: &str) -> Option<Level> {
    let widest = Level::new();
    match cap {
        "" => Some(widest),
        #[cfg(target_arch = "x86_64")]
        "avx2" => Some(widest.as_avx2().map_or(widest, Level::Avx2)),
        #[cfg(target_arch = "x86_64")]
        "sse2" => widest.as_sse2().map(Level::Sse2),
        _ => None,
    }
}

/// The instruction set of this process, or the unknown value of [`CAP_VARIABLE`].
fn chosen_level() -> &'static std::result::Result<Level, String> {
    static LEVEL: OnceLock<std::result::Result<Level, String>> = OnceLock::new();
    LEVEL.get_or_init(|| {
        let cap = std::env::var_os(CAP_VARIABLE).unwrap_or_default();
        let cap = cap.to_string_lossy();
        capped_level(&cap).ok_or_else(|| cap.into_owned())
    })
}

/// Refuses an unknown cap. Each call asks this first, because [`dispatch`] cannot fail.
pub(crate) fn check_cap() -> Result<()> {
    match chosen_level() {
        Ok(_) => Ok(()),
        Err(cap) => Err(fault!(
            Usage,
            "the environment variable {CAP_VARIABLE} is {cap:?}, which is no cap here",
            "set it to avx2 or sse2 on x86-64",
            "unset it",
        )),
    }
}

/// Runs the job with the widest instruction set that this processor has and the cap allows.
pub(crate) fn dispatch<J: SimdJob>(job: J) -> J::Output {
    let level = chosen_level().as_ref().copied();
    dispatch_at(level.unwrap_or_else(|_| Level::new()), job)
}

/// Runs the job with this instruction set.
pub(crate) fn dispatch_at<J: SimdJob>(level: Level, job: J) -> J::Output {
    // SSE4.2 adds nothing for floats, and each level costs compile time.
    #[cfg(target_arch = "x86_64")]
    match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
        (Some(simd), _, _) => job.run(simd),
        (_, Some(simd), _) => job.run(simd),
        (_, _, Some(simd)) => job.run(simd),
        _ => unreachable!("every x86-64 processor has SSE2"),
    }
    #[cfg(not(target_arch = "x86_64"))]
    fearless_simd::dispatch!(level, simd => job.run(simd))
}

/// Every instruction set of this processor that [`dispatch_at`] tells apart.
#[cfg(test)]
pub(crate) fn levels() -> Vec<Level> {
    let mut levels = vec![Level::new(), Level::baseline()];
    #[cfg(target_arch = "x86_64")]
    levels.extend(Level::new().as_avx2().map(Level::Avx2));
    levels
}

#[cfg(test)]
mod tests {
    use super::*;

    struct WorstExp<T>(std::marker::PhantomData<T>);

    impl<T: Real> SimdJob for WorstExp<T> {
        type Output = f64;

        fn run<S: Simd>(self, simd: S) -> f64 {
            let error = |k: i32| {
                let x: f64 = T::narrow(-f64::from(k) * 0.0137).into();
                let found: f64 = exp_of_negative::<T, S>(simd, splat::<T, S>(simd, x))[0].into();
                (found / x.exp() - 1.0).abs() / (1.0 - x) / T::PRECISION.epsilon()
            };
            (0..4000).map(error).fold(0.0, f64::max)
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[test]
    fn a_cap_narrows_the_vectors() {
        struct Lanes;

        impl SimdJob for Lanes {
            type Output = usize;

            fn run<S: Simd>(self, simd: S) -> usize {
                splat::<f64, S>(simd, 0.0).as_slice().len()
            }
        }

        let lanes = |cap| dispatch_at(capped_level(cap).unwrap(), Lanes);
        assert_eq!(lanes("sse2"), 2);
        assert_eq!(lanes("avx2"), lanes("").min(4));
        assert!(capped_level("avx3").is_none());
    }

    #[test]
    fn vector_exp_is_exact_to_rounding() {
        for level in levels() {
            assert!(dispatch_at(level, WorstExp::<f32>(Default::default())) < 2.0);
            assert!(dispatch_at(level, WorstExp::<f64>(Default::default())) < 2.0);
        }
    }
}
