// What depends on the precision, for f32.

alias Real = f32;
const EPSILON: Real = 1.1920929e-7;
// Exponents stop here, which keeps subnormal numbers out of what follows.
const LEAST_EXPONENT: Real = -60.0;

fn exp_of_negative(x: Real) -> Real {
    return exp(max(x, LEAST_EXPONENT));
}

// The index that the host has stored among numbers. Its bits count from the least normal number.
fn index_in(x: Real) -> u32 {
    const LEAST_NORMAL = 0x00800000u;
    return bitcast<u32>(x) - LEAST_NORMAL;
}

// Returns `x`, hiding it from fast math, which would cancel a compensated sum.
fn opaque(x: Real) -> Real {
    return bitcast<f32>(bitcast<u32>(x) ^ zero);
}
