// One anti-diagonal of tiles. An invocation sweeps one tile of one pair, in strips of ROWS rows.

fn run(id: u32) {
    let pair = id % job.pairs;
    let tile_row = job.first_tile + id / job.pairs;
    let tile_column = job.diagonal - tile_row;
    x_slot = u32(input[pair]);
    y_slot = u32(input[job.pairs + pair]);
    let top = tile_row * job.tile_rows;
    let left = tile_column * job.tile_columns;
    let bottom = min(top + job.tile_rows, job.rows);
    let right = min(left + job.tile_columns, job.columns);
    let first_row = max(top, u32(input[2u * job.pairs + pair]) / ROWS * ROWS);
    let first_column = max(left, u32(input[3u * job.pairs + pair]));
    if first_column >= right {
        return;
    }
    for (var k = 0u; k < HELD_TABLE; k++) {
        held_x[k] = input[u32(x_number(1u, WIDTH)) + k];
        held_y[k] = input[u32(y_number(1u, WIDTH)) + k];
    }

    for (var row = first_row; row < bottom; row += ROWS) {
        row_at = (row - top) * ROW_STATE * job.row_stride + tile_row * job.pairs + pair;
        for (var k = 0u; k < HELD_ROWS; k++) {
            held_rows[k] = row_states[row_place(0u, k)];
        }
        for (var u = 0u; u < COARSE_ROWS; u++) {
            x_tables[u] = u32(x_number((row >> job.refine) + u + 1u, WIDTH));
        }
        start_products(row >> job.refine);

        // An RBF takes one trip more, for the points at the tile's left edge.
        for (var end = first_column + 1u - u32(RBF); end <= right; end++) {
            let column = max(end, first_column + 1u) - 1u;
            let y_point = (column >> job.refine) + u32(end > first_column);
            if !REFINED || column == first_column || ((column >> job.refine) << job.refine) == column {
                fill_products(y_point);
                y_table = u32(y_number(y_point, WIDTH));
            }
            if !RBF || end > first_column {
                sweep_column((column - left) * COLUMN_STATE * job.column_stride + tile_column * job.pairs + pair);
            }
        }
        for (var k = 0u; k < HELD_ROWS; k++) {
            row_states[row_place(0u, k)] = held_rows[k];
        }
    }
}

fn sweep_column(at: u32) {
    column_at = at;
    for (var k = 0u; k < HELD_COLUMN; k++) {
        held_column[k] = column_states[column_place(k)];
    }
    for (var u = 0u; u < ROWS; u++) {
        advance_cell(u);
    }
    for (var k = 0u; k < HELD_COLUMN; k++) {
        column_states[column_place(k)] = held_column[k];
    }
}
