// The column states of a sweep for gradients, and the tape after them. The tape is most of that
// sweep's traffic, so both lie in quads, of which each is one load or store. A quad has one owner.

@group(0) @binding(3) var<storage, read_write> quads: array<vec4<Real>>;

var<private> tape_at: u32;
// With HOLD_STATE, what the tape has of the strip's cells in this column.
var<private> held_tape: array<Real, select(1u, ROWS * TAPED, HOLD_STATE)>;

fn stored_column(k: u32) -> Real {
    return quads[column_at + k / QUAD * job.column_stride][k % QUAD];
}

fn store_column(k: u32, value: Real) {
    quads[column_at + k / QUAD * job.column_stride][k % QUAD] = value;
}

// Whether number `k` is the last that a quad gets of `count` numbers.
fn ends_quad(k: u32, count: u32) -> bool {
    return k % QUAD == QUAD - 1u || k == count - 1u;
}

fn enter_column(own: Patch, row: u32, column: u32) {
    column_at = column_start(own, column, (COLUMN_STATE + QUAD - 1u) / QUAD);
    var quad = vec4<Real>();
    for (var k = 0u; k < HELD_COLUMN; k++) {
        if k % QUAD == 0u {
            quad = quads[column_at + k / QUAD * job.column_stride];
        }
        held_column[k] = quad[k % QUAD];
    }
    // TAPE_LANES neighbours share a run of the tape, which they write from front to back.
    let across = (job.columns + job.patch_columns - 1u) / job.patch_columns;
    let number = (own.row * across + own.column) * job.pairs + own.pair;
    let strip = (number / TAPE_LANES * job.patch_rows + row - own.row * job.patch_rows) / ROWS;
    let earlier = strip * job.patch_columns + column - own.column * job.patch_columns;
    tape_at = job.tape + earlier * TAPE_QUADS * TAPE_LANES + number % TAPE_LANES;
}

fn leave_column() {
    var quad = vec4<Real>();
    for (var k = 0u; k < HELD_COLUMN; k++) {
        quad[k % QUAD] = held_column[k];
        if ends_quad(k, COLUMN_STATE) {
            quads[column_at + k / QUAD * job.column_stride] = quad;
        }
    }
}

// For each layer a cell has the solution and, if those are taped, G and the states before it.
fn tape_number(u: u32, k: u32) -> u32 {
    return u * TAPED + in_layer(k, TAPED);
}

fn tape_quad(number: u32) -> u32 {
    return tape_at + number / QUAD * TAPE_LANES;
}

fn put_on_tape(u: u32, k: u32, value: Real) {
    let number = tape_number(u, k);
    if HOLD_STATE {
        held_tape[number] = value;
    } else {
        quads[tape_quad(number)][number % QUAD] = value;
    }
}

fn taped(u: u32, k: u32) -> Real {
    let number = tape_number(u, k);
    if HOLD_STATE {
        return held_tape[number];
    }
    return quads[tape_quad(number)][number % QUAD];
}

fn write_held_tape() {
    var quad = vec4<Real>();
    for (var k = 0u; k < HELD_TAPE; k++) {
        quad[k % QUAD] = held_tape[k];
        if ends_quad(k, HELD_TAPE) {
            quads[tape_quad(k)] = quad;
        }
    }
}

fn read_held_tape() {
    var quad = vec4<Real>();
    for (var k = 0u; k < HELD_TAPE; k++) {
        if k % QUAD == 0u {
            quad = quads[tape_quad(k)];
        }
        held_tape[k] = quad[k % QUAD];
    }
}
