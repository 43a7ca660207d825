// One panel of the grids of some pairs, and where its numbers lie. Rows and columns are those
// after refinement. In every array the pair or the path is the fastest index, so that
// neighbouring invocations load neighbouring numbers.
//
// `input` starts with the first table. Two lists over the pairs follow, the slots of x and those of
// y, and then the lift's parameter. Each side has, for each of its paths, the first row or column
// that is not padding. Then it has, for each segment from the one before the panel on, its vector
// and the place of its table.

struct Job {
    pairs: u32,
    rows: u32,
    columns: u32,
    refine: u32,
    // The distinct paths on each side, and where their numbers start in `input`.
    x_paths: u32,
    y_paths: u32,
    x_start: u32,
    y_start: u32,
    patch_rows: u32,
    patch_columns: u32,
    // The distance between two numbers of one state.
    row_stride: u32,
    column_stride: u32,
    // The anti-diagonal of patches, and the row of its first patch.
    wave: u32,
    first_row: u32,
    // The most terms of a cell's series.
    passes: u32,
    // After the row states: a word for each pair, which is not 0 once a series has diverged, and
    // the scratch of wide cells.
    statuses: u32,
    scratch: u32,
    // For gradients: the tape's first quad after the column states, and the cotangents after the
    // row states.
    tape: u32,
    x_bars: u32,
    y_bars: u32,
}

@group(0) @binding(2) var<storage, read_write> row_states: array<Real>;
// `columns.wgsl` or `tape.wgsl` has the buffer of the column states.

const WIDTH = COMPONENTS * LETTERS;
// The head of every table.
const DECAY = 0u;
const READOUT = STATES * BLOCK;
// The state of the last column's recursion has STATES numbers, and then these.
const READOUT_EXPONENT = STATES;
const READOUT_STATUS = STATES + 1u;
const READOUT_CHANGE = STATES + 2u;

// Where the invocation stands: its paths, its states and its tables.
var<private> x_slot: u32;
var<private> y_slot: u32;
var<private> row_at: u32;
var<private> column_at: u32;
var<private> x_tables: array<u32, ROWS>;
var<private> y_table: u32;
var<private> status_at: u32;
var<private> scratch_at: u32;
var<private> own_lane: u32;
var<private> current_layer: u32;
// The 1 in the solution, in the states' power of two.
var<private> unit: Real = 1.0;
// `G[row][p][r]` for the rows of a strip before refinement.
var<private> products: array<Real, COARSE_ROWS * COMPONENTS * COMPONENTS>;

// Small states and tables are held in registers. Large ones stay in their buffers.
var<private> held_rows: array<Real, select(1u, ROWS * ROW_STATE, HOLD_STATE)>;
var<private> held_column: array<Real, select(1u, COLUMN_STATE, HOLD_STATE)>;
var<private> held_x: array<Real, select(1u, TABLE, HOLD_TABLES)>;
var<private> held_y: array<Real, select(1u, TABLE, HOLD_TABLES)>;

// Adds a change that has been summed, in one rounding, which is what keeps f32 accurate. Fast math
// would add its terms one by one, but cannot see through this factor of 1.
fn plus_whole(state: Real, change: Real) -> Real {
    return state + Real(zero + 1u) * change;
}

// Number `k` of a vector of x, or with `k == WIDTH` the place of its table.
fn x_number(point: u32, k: u32) -> Real {
    return input[job.x_start + (point * (WIDTH + 1u) + k) * job.x_paths + x_slot];
}

fn y_number(point: u32, k: u32) -> Real {
    return input[job.y_start + (point * (WIDTH + 1u) + k) * job.y_paths + y_slot];
}

fn lift_parameter() -> Real {
    return input[TABLE + 2u * job.pairs];
}

// Row `u` of a strip lies in this row before refinement.
fn coarse(u: u32) -> u32 {
    return u * COARSE_ROWS / ROWS;
}

fn product_place(u: u32, p: u32, r: u32) -> u32 {
    return (coarse(u) * COMPONENTS + p) * COMPONENTS + r;
}

fn g(u: u32, p: u32, r: u32) -> Real {
    return products[product_place(u, p, r)];
}

// A table that all segments share has a constant place, so its numbers are loaded once for all
// lanes and several at a time, into scalar registers.
fn x_table_place(own: u32) -> u32 {
    if ONE_TABLE {
        return 0u;
    }
    return own;
}

// Gradients have a column past the end, with a table of its own.
fn y_table_place(own: u32) -> u32 {
    if ONE_TABLE && TAPED == 0u {
        return 0u;
    }
    return own;
}

// Number `k` of the table of row `u` of the strip.
fn x_entry(u: u32, k: u32) -> Real {
    if HOLD_TABLES {
        return held_x[k];
    }
    return input[x_table_place(x_tables[coarse(u)]) + k];
}

fn y_entry(k: u32) -> Real {
    if HOLD_TABLES {
        return held_y[k];
    }
    return input[y_table_place(y_table) + k];
}

fn row_place(u: u32, k: u32) -> u32 {
    return row_at + (u * ROW_STATE + k) * job.row_stride;
}

// Where number `k` of the current layer lies among the `count` numbers of all layers.
fn in_layer(k: u32, count: u32) -> u32 {
    if CUT {
        return current_layer * (count / LAYERS) + k;
    }
    return k;
}

fn row_state(u: u32, k: u32) -> Real {
    if HOLD_STATE {
        return held_rows[u * ROW_STATE + in_layer(k, ROW_STATE)];
    }
    return row_states[row_place(u, in_layer(k, ROW_STATE))];
}

fn set_row_state(u: u32, k: u32, value: Real) {
    if HOLD_STATE {
        held_rows[u * ROW_STATE + in_layer(k, ROW_STATE)] = value;
    } else {
        row_states[row_place(u, in_layer(k, ROW_STATE))] = value;
    }
}

fn column_state(k: u32) -> Real {
    if HOLD_STATE {
        return held_column[in_layer(k, COLUMN_STATE)];
    }
    return stored_column(in_layer(k, COLUMN_STATE));
}

fn set_column_state(k: u32, value: Real) {
    if HOLD_STATE {
        held_column[in_layer(k, COLUMN_STATE)] = value;
    } else {
        store_column(in_layer(k, COLUMN_STATE), value);
    }
}

// The part of a pair's grid that an invocation sweeps, and where it starts after the padding.
struct Patch {
    pair: u32,
    // Counted in patches.
    row: u32,
    column: u32,
    // Counted in cells.
    first_row: u32,
    bottom: u32,
    first_column: u32,
    right: u32,
}

fn enter_patch(id: u32) -> Patch {
    own_lane = id % WORKGROUP;
    let row = job.first_row + id / job.pairs;
    return patch_at(id % job.pairs, row, job.wave - row);
}

fn patch_at(pair: u32, row: u32, column: u32) -> Patch {
    status_at = job.statuses + pair;
    scratch_at = job.scratch + row * job.pairs + pair;
    x_slot = index_in(input[TABLE + pair]);
    y_slot = index_in(input[TABLE + job.pairs + pair]);
    for (var k = 0u; k < HELD_TABLE; k++) {
        held_x[k] = input[x_table_place(index_in(x_number(1u, WIDTH))) + k];
        held_y[k] = input[y_table_place(index_in(y_number(1u, WIDTH))) + k];
    }
    let first_strip = index_in(input[job.x_start - job.x_paths + x_slot]) / ROWS * ROWS;
    let first_column = index_in(input[job.y_start - job.y_paths + y_slot]);
    return Patch(
        pair,
        row,
        column,
        max(row * job.patch_rows, first_strip),
        min((row + 1u) * job.patch_rows, job.rows),
        max(column * job.patch_columns, first_column),
        min((column + 1u) * job.patch_columns, job.columns),
    );
}

fn enter_strip(own: Patch, row: u32) {
    let inside = row - own.row * job.patch_rows;
    row_at = inside * ROW_STATE * job.row_stride + own.row * job.pairs + own.pair;
    for (var k = 0u; k < HELD_ROWS; k++) {
        held_rows[k] = row_states[row_place(0u, k)];
    }
    for (var u = 0u; u < COARSE_ROWS; u++) {
        x_tables[u] = index_in(x_number((row >> job.refine) + u + 1u, WIDTH));
    }
}

fn leave_strip() {
    for (var k = 0u; k < HELD_ROWS; k++) {
        row_states[row_place(0u, k)] = held_rows[k];
    }
}

fn take_column_table(y_point: u32) {
    let place = index_in(y_number(y_point, WIDTH));
    // On an even grid only the column past the end, which gradients have, differs.
    if TAPED > 0u && place != y_table {
        for (var k = 0u; k < HELD_TABLE; k++) {
            held_y[k] = input[place + k];
        }
    }
    y_table = place;
}

// Where a column's state starts, if it takes this many places of its buffer.
fn column_start(own: Patch, column: u32, places: u32) -> u32 {
    let inside = column - own.column * job.patch_columns;
    return inside * places * job.column_stride + own.column * job.pairs + own.pair;
}
