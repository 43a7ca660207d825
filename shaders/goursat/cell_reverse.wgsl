// What every form of the reverse cell shares: the tape, and the sums of the cotangents.

var<private> products_bar: array<Real, COARSE_ROWS * COMPONENTS * COMPONENTS>;
// Where the cotangents of the strip and of the column start.
var<private> x_bar_at: u32;
var<private> y_bar_at: u32;

fn add_x_bar(k: u32, value: Real) {
    row_states[x_bar_at + k * job.pairs] += value;
}

fn add_y_bar(k: u32, value: Real) {
    row_states[y_bar_at + k * job.pairs] += value;
}

fn add_x_entry(u: u32, k: u32, value: Real) {
    add_x_bar(POINTS * WIDTH + coarse(u) * TABLE + k, value);
}

fn add_y_entry(k: u32, value: Real) {
    add_y_bar(SIDES * WIDTH + k, value);
}

fn retreat_cell(u: u32) {
    // Nothing reads the solution of the last level.
    handed = Square();
    for (var n = 0u; n < LAYERS; n++) {
        current_layer = LAYERS - 1u - n;
        retreat_layer(u);
    }
}

// Restores G if it is taped, and returns the solution.
fn replay_cell(u: u32) -> Square {
    var eta = Square();
    for (var k = 0u; k < SQUARE; k++) {
        eta[k] = taped(u, TAPED_ETA + k);
    }
    if TAPED_PRODUCTS {
        for (var p = 0u; p < COMPONENTS; p++) {
            for (var r = 0u; r < COMPONENTS; r++) {
                products[product_place(u, p, r)] = taped(u, p * COMPONENTS + r);
            }
        }
    }
    return eta;
}
