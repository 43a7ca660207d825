// One wave of patches. An invocation sweeps one patch of one pair, in strips of ROWS rows.

fn run(id: u32) {
    let own = enter_patch(id);
    if own.first_column >= own.right {
        return;
    }
    for (var row = own.first_row; row < own.bottom; row += ROWS) {
        enter_strip(own, row);
        start_products(row >> job.refine);
        // Points take one trip more, for those at the patch's left edge.
        for (var end = own.first_column + 1u - u32(TAKES_POINTS); end <= own.right; end++) {
            let column = max(end, own.first_column + 1u) - 1u;
            let segment = column >> job.refine;
            let y_point = segment + u32(end > own.first_column);
            // The fine columns of a segment share their products and their table.
            if !REFINED || column == own.first_column || (segment << job.refine) == column {
                fill_products(y_point);
                take_column_table(y_point);
            }
            if !TAKES_POINTS || end > own.first_column {
                enter_column(own, row, column);
                if SCALED {
                    align_exponents(COLUMN_STATE - 1u);
                }
                for (var u = 0u; u < ROWS; u++) {
                    advance_cell(u);
                }
                leave_column();
                write_held_tape();
            }
        }
        leave_strip();
    }
}
