// One anti-diagonal of tiles in reverse. Each strip and each column of a pair has its own sums
// of cotangents, and only one tile of an anti-diagonal touches them, so no atomics are needed.

var<private> held_points_bar: array<Real, select(1u, POINTS * WIDTH, HOLD_POINTS)>;

fn run(id: u32) {
    let tile = enter_tile(id);
    if tile.first_column >= tile.right {
        return;
    }
    for (var below = tile.bottom; below > tile.first_row; below -= ROWS) {
        let row = below - ROWS;
        enter_strip(tile, row);
        start_products(row >> job.refine);
        x_bar_at = job.x_bars + row / ROWS * X_BARS * job.pairs + tile.pair;
        for (var end = tile.right; end > tile.first_column; end--) {
            let y_point = ((end - 1u) >> job.refine) + 1u;
            y_bar_at = job.y_bars + (end - 1u) * Y_BARS * job.pairs + tile.pair;
            take_column_table(y_point);
            enter_column(tile, row, end - 1u);
            products_bar = array<Real, COARSE_ROWS * COMPONENTS * COMPONENTS>();
            for (var u = 0u; u < ROWS; u++) {
                retreat_cell(ROWS - 1u - u);
            }
            leave_column();
            for (var side = 0u; side < SIDES; side++) {
                pull_products(y_point, side);
            }
        }
        leave_strip();
        for (var k = 0u; k < HELD_POINTS; k++) {
            add_x_bar(k, held_points_bar[k]);
            held_points_bar[k] = Real();
        }
    }
}

// The reverse of `fill_products`. With an RBF, side 0 is the point before the column.
fn pull_products(last_point: u32, side: u32) {
    let y_point = last_point + side + 1u - SIDES;
    let split = Real(1u << job.refine);
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var r = 0u; r < COMPONENTS; r++) {
            var slopes = array<Real, POINTS>();
            for (var u = 0u; u < COARSE_ROWS; u++) {
                let bar = products_bar[(u * COMPONENTS + p) * COMPONENTS + r];
                slopes[u + u32(RBF)] += bar;
                if RBF {
                    slopes[u] -= bar;
                }
            }
            if RBF {
                let exponents = sums_over_letters(y_point, p, r);
                for (var u = 0u; u < POINTS; u++) {
                    slopes[u] *= exp_of_negative(exponents[u]) * (Real(4u * side) - 2.0) / (split * split);
                }
            }
            for (var letter = 0u; letter < LETTERS; letter++) {
                let y = y_number(y_point, r * LETTERS + letter);
                var y_bar = Real();
                for (var u = 0u; u < POINTS; u++) {
                    let x = strip_number(u, p * LETTERS + letter);
                    let x_bar = slopes[u] * select(y, y - x, RBF);
                    y_bar += select(slopes[u] * x, -x_bar, RBF);
                    let k = u * WIDTH + p * LETTERS + letter;
                    if HOLD_POINTS {
                        held_points_bar[k] += x_bar;
                    } else {
                        add_x_bar(k, x_bar);
                    }
                }
                add_y_bar(side * WIDTH + r * LETTERS + letter, y_bar);
            }
        }
    }
}
