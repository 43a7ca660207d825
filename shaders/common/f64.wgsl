// What depends on the precision, for f64.

enable wgpu_f64;

alias Real = f64;
const EPSILON: Real = 2.220446049250313e-16;

// WGSL has no `exp` for f64: a Taylor polynomial, times a power of two built in f32.
fn exp_of_negative(argument: Real) -> Real {
    let x = max(argument, Real(-60.0));
    let power = i32(f32(x) * 1.442695 - 0.5);
    let r = x - Real(power) * 0.6931471805599453;
    var sum = 1.0 / 39916800.0 + r * (1.0 / 479001600.0);
    sum = 1.0 / 40320.0 + r * (1.0 / 362880.0 + r * (1.0 / 3628800.0 + r * sum));
    sum = 1.0 / 120.0 + r * (1.0 / 720.0 + r * (1.0 / 5040.0 + r * sum));
    sum = 1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * sum))));
    return sum * Real(bitcast<f32>(u32(power + 127) << 23u));
}

// Sums in f64 are not compensated.
fn opaque(x: Real) -> Real {
    return x;
}
