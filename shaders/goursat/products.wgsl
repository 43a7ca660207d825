// G of the cells of a strip in one column: inner products of increments, or mixed differences.
// A strip has POINTS vectors: if they are points, the one before it too.
// `radial.wgsl` or `polynomial.wgsl` has the static kernel.

var<private> first_point: u32;
var<private> held_points: array<Real, select(1u, POINTS * WIDTH, HOLD_POINTS)>;

fn start_products(segment: u32) {
    first_point = segment + 1u - u32(TAKES_POINTS);
    for (var k = 0u; k < HELD_POINTS; k++) {
        held_points[k] = x_number(first_point + k / WIDTH, k % WIDTH);
    }
}

fn strip_number(point: u32, k: u32) -> Real {
    if HOLD_POINTS {
        return held_points[point * WIDTH + k];
    }
    return x_number(first_point + point, k);
}

// For each of the strip's vectors, its inner product with that of y, or minus their squared
// distance.
fn sums_over_letters(y_point: u32, p: u32, r: u32) -> array<Real, POINTS> {
    var sums = array<Real, POINTS>();
    for (var letter = 0u; letter < LETTERS; letter++) {
        let y = y_number(y_point, r * LETTERS + letter);
        for (var u = 0u; u < POINTS; u++) {
            let x = strip_number(u, p * LETTERS + letter);
            sums[u] += select(x * y, (x - y) * (y - x), RADIAL);
        }
    }
    return sums;
}

fn fill_products(y_point: u32) {
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var r = 0u; r < COMPONENTS; r++) {
            if TAKES_POINTS {
                fill_differences(y_point, p, r);
            } else {
                let sums = sums_over_letters(y_point, p, r);
                for (var u = 0u; u < COARSE_ROWS; u++) {
                    products[(u * COMPONENTS + p) * COMPONENTS + r] = sums[u];
                }
            }
        }
    }
}
