// One panel of the grids of some pairs, and where its numbers lie. Rows and columns are those
// after refinement. In every array the pair or the path is the fastest index, so that
// neighbouring invocations load neighbouring numbers.
//
// `input` starts with four lists over the pairs: the slot of x, the slot of y, and the first row
// and column that are not padding. Each side then has, for each segment from the one before the
// panel on, its vector and the place of its table.

struct Job {
    pairs: u32,
    rows: u32,
    columns: u32,
    refine: u32,
    x_paths: u32,
    y_paths: u32,
    x_start: u32,
    y_start: u32,
    tile_rows: u32,
    tile_columns: u32,
    row_stride: u32,
    column_stride: u32,
    diagonal: u32,
    first_tile: u32,
    passes: u32,
}

@group(0) @binding(2) var<storage, read_write> row_states: array<Real>;
@group(0) @binding(3) var<storage, read_write> column_states: array<Real>;

const WIDTH = COMPONENTS * LETTERS;
// The head of every table.
const DECAY = 0u;
const READOUT = STATES * BLOCK;

var<private> x_slot: u32;
var<private> y_slot: u32;
var<private> row_at: u32;
var<private> column_at: u32;
var<private> x_tables: array<u32, ROWS>;
var<private> y_table: u32;
// `G[row][p][r]` for the rows of a strip before refinement.
var<private> products: array<Real, COARSE_ROWS * COMPONENTS * COMPONENTS>;

// Small states and tables are held in registers. Large ones stay in their buffers.
var<private> held_rows: array<Real, select(1u, ROWS * ROW_STATE, HOLD_STATE)>;
var<private> held_column: array<Real, select(1u, COLUMN_STATE, HOLD_STATE)>;
var<private> held_x: array<Real, select(1u, TABLE, HOLD_TABLES)>;
var<private> held_y: array<Real, select(1u, TABLE, HOLD_TABLES)>;

fn x_number(point: u32, k: u32) -> Real {
    return input[job.x_start + (point * (WIDTH + 1u) + k) * job.x_paths + x_slot];
}

fn y_number(point: u32, k: u32) -> Real {
    return input[job.y_start + (point * (WIDTH + 1u) + k) * job.y_paths + y_slot];
}

// Row `u` of a strip lies in this row before refinement.
fn coarse(u: u32) -> u32 {
    return u * COARSE_ROWS / ROWS;
}

fn g(u: u32, p: u32, r: u32) -> Real {
    return products[(coarse(u) * COMPONENTS + p) * COMPONENTS + r];
}

fn x_entry(u: u32, k: u32) -> Real {
    if HOLD_TABLES {
        return held_x[k];
    }
    return input[x_tables[coarse(u)] + k];
}

fn y_entry(k: u32) -> Real {
    if HOLD_TABLES {
        return held_y[k];
    }
    return input[y_table + k];
}

fn row_place(u: u32, k: u32) -> u32 {
    return row_at + (u * ROW_STATE + k) * job.row_stride;
}

fn column_place(k: u32) -> u32 {
    return column_at + k * job.column_stride;
}

fn row_state(u: u32, k: u32) -> Real {
    if HOLD_STATE {
        return held_rows[u * ROW_STATE + k];
    }
    return row_states[row_place(u, k)];
}

fn set_row_state(u: u32, k: u32, value: Real) {
    if HOLD_STATE {
        held_rows[u * ROW_STATE + k] = value;
    } else {
        row_states[row_place(u, k)] = value;
    }
}

fn column_state(k: u32) -> Real {
    if HOLD_STATE {
        return held_column[k];
    }
    return column_states[column_place(k)];
}

fn set_column_state(k: u32, value: Real) {
    if HOLD_STATE {
        held_column[k] = value;
    } else {
        column_states[column_place(k)] = value;
    }
}
