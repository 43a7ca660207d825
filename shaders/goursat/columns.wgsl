// The column states of a sweep that has no tape.

@group(0) @binding(3) var<storage, read_write> column_states: array<Real>;

fn stored_column(k: u32) -> Real {
    return column_states[column_at + k * job.column_stride];
}

fn store_column(k: u32, value: Real) {
    column_states[column_at + k * job.column_stride] = value;
}

fn enter_column(own: Patch, row: u32, column: u32) {
    column_at = column_start(own, column, COLUMN_STATE);
    for (var k = 0u; k < HELD_COLUMN; k++) {
        held_column[k] = stored_column(k);
    }
}

fn leave_column() {
    for (var k = 0u; k < HELD_COLUMN; k++) {
        store_column(k, held_column[k]);
    }
}

// Values record nothing.
fn put_on_tape(u: u32, k: u32, value: Real) {}

fn write_held_tape() {}
