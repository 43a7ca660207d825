// The reverse of `products.wgsl`: from the cotangents of G to those of the vectors.

var<private> held_points_bar: array<Real, select(1u, POINTS * WIDTH, HOLD_POINTS)>;
// The strip's part of the cotangent of the lift's parameter.
var<private> parameter_bar: Real;

// The cotangents of `sums_over_letters`, for a radial kernel times 2. With points, side 0 is the
// one before the column, which the mixed difference takes with the other sign.
fn slopes_of(y_point: u32, side: u32, p: u32, r: u32) -> array<Real, POINTS> {
    var slopes = array<Real, POINTS>();
    for (var u = 0u; u < COARSE_ROWS; u++) {
        let bar = products_bar[(u * COMPONENTS + p) * COMPONENTS + r];
        slopes[u + u32(TAKES_POINTS)] += bar;
        if TAKES_POINTS {
            slopes[u] -= bar;
        }
    }
    if TAKES_POINTS {
        let split = Real(1u << job.refine);
        let signed_share = (Real(2u * side) - 1.0) / (split * split);
        let sums = sums_over_letters(y_point, p, r);
        for (var u = 0u; u < POINTS; u++) {
            let bars = slopes_at(sums[u]) * (slopes[u] * signed_share);
            slopes[u] = bars.x;
            parameter_bar += bars.y;
        }
    }
    return slopes;
}

// The reverse of `fill_products`, for one side of the column.
fn pull_products(last_point: u32, side: u32) {
    let y_point = last_point + side + 1u - SIDES;
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var r = 0u; r < COMPONENTS; r++) {
            let slopes = slopes_of(y_point, side, p, r);
            for (var letter = 0u; letter < LETTERS; letter++) {
                let y = y_number(y_point, r * LETTERS + letter);
                var y_bar = Real();
                for (var u = 0u; u < POINTS; u++) {
                    let x = strip_number(u, p * LETTERS + letter);
                    let x_bar = slopes[u] * select(y, y - x, RADIAL);
                    y_bar += select(slopes[u] * x, -x_bar, RADIAL);
                    add_strip_bar(u * WIDTH + p * LETTERS + letter, x_bar);
                }
                add_y_bar(side * WIDTH + r * LETTERS + letter, y_bar);
            }
        }
    }
}

fn add_strip_bar(k: u32, value: Real) {
    if HOLD_POINTS {
        held_points_bar[k] += value;
    } else {
        add_x_bar(k, value);
    }
}

// Adds the strip's sums that have been held.
fn finish_products() {
    for (var k = 0u; k < HELD_POINTS; k++) {
        add_x_bar(k, held_points_bar[k]);
        held_points_bar[k] = Real();
    }
    if HAS_PARAMETER {
        add_x_bar(X_BARS - 1u, parameter_bar);
        parameter_bar = Real();
    }
}
