// What depends on the precision, for f64.

enable wgpu_f64;

alias Real = f64;
const EPSILON: Real = 2.220446049250313e-16;
// Exponents stop here, which keeps the power of two within the range of f32.
const LEAST_EXPONENT: Real = -60.0;

// WGSL has no `exp` for f64: a Taylor polynomial, times a power of two built in f32.
fn exp_of_negative(argument: Real) -> Real {
    const LOG2_E = 1.442695;
    const LN_2 = 0.6931471805599453;
    const F32_BIAS = 127;
    const F32_MANTISSA_BITS = 23u;
    let x = max(argument, LEAST_EXPONENT);
    let power = i32(f32(x) * LOG2_E - 0.5);
    // The rest is at most ln(2) / 2 in size, where degree 12 is exact to rounding.
    let r = x - Real(power) * LN_2;
    var sum = 1.0 / 39916800.0 + r * (1.0 / 479001600.0);
    sum = 1.0 / 40320.0 + r * (1.0 / 362880.0 + r * (1.0 / 3628800.0 + r * sum));
    sum = 1.0 / 120.0 + r * (1.0 / 720.0 + r * (1.0 / 5040.0 + r * sum));
    sum = 1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * sum))));
    return sum * Real(bitcast<f32>(u32(power + F32_BIAS) << F32_MANTISSA_BITS));
}

// The index that the host has stored among numbers.
fn index_in(x: Real) -> u32 {
    return u32(x);
}

// Sums in f64 are not compensated.
fn opaque(x: Real) -> Real {
    return x;
}
