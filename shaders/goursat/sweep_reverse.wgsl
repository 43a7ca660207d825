// One wave of patches in reverse. Each strip and each column of a pair has its own sums of
// cotangents, and only one patch of a wave touches them, so no atomics are needed.

fn run(id: u32) {
    let own = enter_patch(id);
    if own.first_column >= own.right {
        return;
    }
    for (var below = own.bottom; below > own.first_row; below -= ROWS) {
        let row = below - ROWS;
        enter_strip(own, row);
        start_products(row >> job.refine);
        x_bar_at = job.x_bars + row / ROWS * X_BARS * job.pairs + own.pair;
        for (var end = own.right; end > own.first_column; end--) {
            let y_point = ((end - 1u) >> job.refine) + 1u;
            y_bar_at = job.y_bars + (end - 1u) * Y_BARS * job.pairs + own.pair;
            take_column_table(y_point);
            if !TAPED_PRODUCTS {
                fill_products(y_point);
            }
            enter_column(own, row, end - 1u);
            read_held_tape();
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
        finish_products();
    }
}
