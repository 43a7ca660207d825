// One anti-diagonal of tiles. An invocation sweeps one tile of one pair, in strips of ROWS rows.

fn run(id: u32) {
    let tile = enter_tile(id);
    if tile.first_column >= tile.right {
        return;
    }
    for (var row = tile.first_row; row < tile.bottom; row += ROWS) {
        enter_strip(tile, row);
        start_products(row >> job.refine);
        // An RBF takes one trip more, for the points at the tile's left edge.
        for (var end = tile.first_column + 1u - u32(RBF); end <= tile.right; end++) {
            let column = max(end, tile.first_column + 1u) - 1u;
            let y_point = (column >> job.refine) + u32(end > tile.first_column);
            if !REFINED || column == tile.first_column || ((column >> job.refine) << job.refine) == column {
                fill_products(y_point);
                take_column_table(y_point);
            }
            if !RBF || end > tile.first_column {
                enter_column(tile, row, column);
                for (var u = 0u; u < ROWS; u++) {
                    advance_cell(u);
                }
                leave_column();
            }
        }
        leave_strip();
    }
}
