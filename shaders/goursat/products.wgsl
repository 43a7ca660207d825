// G of the cells of a strip in one column: inner products of increments, or mixed differences.
// A strip has POINTS vectors: with an RBF, the point before it too.

var<private> first_point: u32;
var<private> held_points: array<Real, select(1u, POINTS * WIDTH, HOLD_POINTS)>;
// The RBF's differences down the last column of points.
var<private> differences: array<Real, COARSE_ROWS * COMPONENTS * COMPONENTS>;

fn start_products(segment: u32) {
    first_point = segment + 1u - u32(RBF);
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
            sums[u] += select(x * y, (x - y) * (y - x), RBF);
        }
    }
    return sums;
}

fn fill_products(y_point: u32) {
    let split = Real(1u << job.refine);
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var r = 0u; r < COMPONENTS; r++) {
            var sums = sums_over_letters(y_point, p, r);
            if RBF {
                for (var u = 0u; u < POINTS; u++) {
                    sums[u] = exp_of_negative(sums[u]);
                }
            }
            for (var u = 0u; u < COARSE_ROWS; u++) {
                let at = (u * COMPONENTS + p) * COMPONENTS + r;
                products[at] = sums[u];
                if RBF {
                    // Fast math may not merge the two differences, which would cancel more.
                    let down = opaque(sums[u + u32(RBF)] - sums[u]);
                    products[at] = (down - differences[at]) / (split * split);
                    differences[at] = down;
                }
            }
        }
    }
}
