// Radial static kernels, as functions of a sum, which is minus a squared distance. MATERN is twice
// the order of a Matern kernel, or 0. WGSL has no root and no logarithm for f64, and no `expm1`.

// The differences down the last column of points.
var<private> differences: array<Real, COARSE_ROWS * COMPONENTS * COMPONENTS>;

const IS_WIDE = EPSILON < 1e-10;
const LOG_OF_2 = 0.6931471805599453;
// Beyond this exponent everything is 0 to rounding.
const FARTHEST: Real = 60.0;
// Points with a smaller squared distance count as one.
const CLOSEST_SQUARED: Real = 1e-30;
// Logarithms stop here, within the range of f32.
const LARGEST_RATIO: Real = 1e36;

// `exp(-x)`, and the same less 1, which keeps its digits near 0.
fn decay_over(argument: Real) -> vec2<Real> {
    let x = min(argument, FARTHEST);
    let halvings = i32(f32(x) / LOG_OF_2 + 0.5);
    let r = Real(halvings) * LOG_OF_2 - x;
    var sum = Real();
    if IS_WIDE {
        sum = 1.0 / 39916800.0 + r * (1.0 / 479001600.0 + r * (1.0 / 6227020800.0));
        sum = 1.0 / 40320.0 + r * (1.0 / 362880.0 + r * (1.0 / 3628800.0 + r * sum));
    }
    sum = 1.0 / 120.0 + r * (1.0 / 720.0 + r * (1.0 / 5040.0 + r * sum));
    sum = r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * sum))));
    let power = power_of_two(-halvings);
    return vec2(power + power * sum, power * sum + opaque(power - 1.0));
}

// `ln(1 + u)`: a multiple of `ln(2)`, and the series of `2 atanh(z)` for `|z|` below 0.18.
fn log_of_one_plus(u: Real) -> Real {
    const ROOT_OF_2 = 1.4142135623730951;
    let exponent = exponent_of((1.0 + u) * ROOT_OF_2);
    let power = power_of_two(exponent);
    let z = (u + opaque(1.0 - power)) / (u + 1.0 + power);
    let s = z * z;
    var sum = Real();
    if IS_WIDE {
        sum = 1.0 / 11.0 + s * (1.0 / 13.0 + s * (1.0 / 15.0 + s * (1.0 / 17.0 + s / 19.0)));
    }
    sum = 1.0 + s * (1.0 / 3.0 + s * (1.0 / 5.0 + s * (1.0 / 7.0 + s * (1.0 / 9.0 + s * sum))));
    return Real(exponent) * LOG_OF_2 + 2.0 * z * sum;
}

// Each step of Newton's method doubles the digits that f32 gives.
fn inverse_root(squared: Real) -> Real {
    var inverse = Real(inverseSqrt(f32(squared)));
    if IS_WIDE {
        inverse *= 1.5 - 0.5 * squared * inverse * inverse;
        inverse *= 1.5 - 0.5 * squared * inverse * inverse;
    }
    return inverse;
}

// The kernel up to a constant, and its derivatives by the sum and by alpha. Without the constant
// 1, the values at close points keep their digits.
fn profile_at(sum: Real) -> vec3<Real> {
    if RATIONAL {
        let alpha = lift_parameter();
        let u = min(-sum / alpha, LARGEST_RATIO);
        let logarithm = log_of_one_plus(u);
        let decay = decay_over(alpha * logarithm);
        let slope = decay.x / (1.0 + u);
        return vec3(opaque(decay.y), slope, u * slope - decay.x * logarithm);
    }
    if MATERN == 0u {
        let gaussian = exp_of_negative(sum);
        return vec3(gaussian, gaussian, Real());
    }
    let squared = min(-sum, FARTHEST * FARTHEST);
    let inverse = inverse_root(max(squared, CLOSEST_SQUARED));
    let r = squared * inverse;
    let decay = decay_over(r);
    if MATERN == 1u {
        // At the cusp, the mean of the slopes on opposite sides is 0.
        let slope = select(Real(), 0.5 * decay.x * inverse, squared > CLOSEST_SQUARED);
        return vec3(opaque(decay.y), slope, Real());
    }
    if MATERN == 3u {
        return vec3(opaque(decay.y + r * decay.x), 0.5 * decay.x, Real());
    }
    let less_one = decay.y + (r + squared / 3.0) * decay.x;
    return vec3(opaque(less_one), (1.0 + r) * decay.x / 6.0, Real());
}

// Sets G to the mixed differences between this column of points and the one before.
fn fill_differences(y_point: u32, p: u32, r: u32) {
    let split = Real(1u << job.refine);
    var values = sums_over_letters(y_point, p, r);
    for (var u = 0u; u < POINTS; u++) {
        values[u] = profile_at(values[u]).x;
    }
    for (var u = 0u; u < COARSE_ROWS; u++) {
        let at = (u * COMPONENTS + p) * COMPONENTS + r;
        // Fast math may not merge the two differences, which would cancel more.
        let down = opaque(values[u + u32(TAKES_POINTS)] - values[u]);
        products[at] = (down - differences[at]) / (split * split);
        differences[at] = down;
    }
}

// The derivatives by the sum, times the 2 of a square's slope, and by the lift's parameter.
fn slopes_at(sum: Real) -> vec2<Real> {
    let profile = profile_at(sum);
    return vec2(2.0 * profile.y, profile.z);
}
