// The recursion down the last column, from row `first_row` to row `rows`. An invocation takes
// one layer of one pair. Its state is bound where the sweep has the column states.

fn run(id: u32) {
    let pair = id % job.pairs;
    let earlier_layers = id / job.pairs * (ROW_STATE / LAYERS);
    x_slot = index_in(input[TABLE + pair]);
    column_at = id;
    for (var row = job.first_row; row < job.rows; row++) {
        let inside = row % job.patch_rows * ROW_STATE + earlier_layers;
        row_at = inside * job.row_stride + row / job.patch_rows * job.pairs + pair;
        x_tables[0] = index_in(x_number((row >> job.refine) + 1u, WIDTH));
        if SCALED {
            align_exponents(READOUT_EXPONENT);
        }
        read_row();
    }
    if row_states[job.statuses + pair] != 0.0 {
        set_column_state(READOUT_STATUS, 1.0);
    }
}
