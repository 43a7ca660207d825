// What every form of the collocation cell shares. The row state is F[p][r][a] and the column
// state is Y[r][b]. `u` is the cell's row in its strip.

// In a table.
const AT_NODES = READOUT + STATES;
const WITHIN = AT_NODES + STATES * NODES;
const AT_END = WITHIN + COMPONENTS * SQUARE;

// On the tape, after G if that is there.
const TAPED_ETA = select(0u, COMPONENTS * COMPONENTS, TAPED_PRODUCTS);
const TAPED_F = TAPED_ETA + SQUARE;
const TAPED_Y = TAPED_F + ROW_STATE / LAYERS;

alias Square = array<Real, SQUARE>;
// A row or a column of a square.
alias Line = array<Real, NODES>;

fn record_cell(u: u32, eta: Square) {
    for (var k = 0u; k < SQUARE; k++) {
        put_on_tape(u, TAPED_ETA + k, eta[k]);
    }
    if TAPED_PRODUCTS {
        for (var p = 0u; p < COMPONENTS; p++) {
            for (var r = 0u; r < COMPONENTS; r++) {
                put_on_tape(u, p * COMPONENTS + r, g(u, p, r));
            }
        }
    }
    if TAPED_STATES {
        for (var r = 0u; r < STATES; r++) {
            for (var a = 0u; a < NODES; a++) {
                put_on_tape(u, TAPED_Y + r * NODES + a, column_state(r * NODES + a));
                for (var p = 0u; p < COMPONENTS; p++) {
                    let k = (p * STATES + r) * NODES + a;
                    put_on_tape(u, TAPED_F + k, row_state(u, k));
                }
            }
        }
    }
}

fn add_to_column_state(first: u32, changes: array<Line, BLOCK>) {
    for (var i = 0u; i < BLOCK; i++) {
        for (var b = 0u; b < NODES; b++) {
            let k = (first + i) * NODES + b;
            set_column_state(k, plus_whole(column_state(k), changes[i][b]));
        }
    }
}

fn add_to_row_state(u: u32, own: u32, changes: array<Line, BLOCK>) {
    for (var i = 0u; i < BLOCK; i++) {
        for (var a = 0u; a < NODES; a++) {
            let k = own + i * NODES + a;
            set_row_state(u, k, plus_whole(row_state(u, k), changes[i][a]));
        }
    }
}

fn size(square: Square) -> Real {
    var sum = Real();
    for (var k = 0u; k < SQUARE; k++) {
        sum += abs(square[k]);
    }
    return sum;
}

// Of the cell's Neumann series: `start` is the size of its first term, and `last` of its latest.
fn is_unfinished(start: Real, last: Real) -> bool {
    return last > EPSILON * start;
}

// A series is given up once its terms have drowned the first, long before they overflow.
fn is_open(start: Real, last: Real) -> bool {
    return is_unfinished(start, last) && EPSILON * last < start;
}

// A value is marked for its pair alone, since a search for settings expects some to fail.
fn check_series(start: Real, last: Real) {
    if is_unfinished(start, last) {
        if TAPED > 0u {
            report_divergence();
        } else {
            row_states[status_at] = 1.0;
        }
    }
}

// z <- E z + sum over p and a of w[p][a] (c' F[p][a]).
fn read_row() {
    for (var r = 0u; r < STATES; r++) {
        var change = Real();
        for (var j = 0u; j < BLOCK; j++) {
            change += x_entry(0u, DECAY + r * BLOCK + j) * column_state(r / BLOCK * BLOCK + j);
        }
        set_column_state(READOUT_CHANGE + r, change);
    }
    for (var k = 0u; k < COMPONENTS * NODES; k++) {
        let first = k / NODES * STATES * NODES + k % NODES;
        var signal = Real();
        for (var r = 0u; r < STATES; r++) {
            signal += x_entry(0u, READOUT + r) * row_state(0u, first + r * NODES);
        }
        for (var r = 0u; r < STATES; r++) {
            let at_end = x_entry(0u, AT_END + first + r * NODES);
            let at = READOUT_CHANGE + r;
            set_column_state(at, column_state(at) + at_end * signal);
        }
    }
    for (var r = 0u; r < STATES; r++) {
        set_column_state(r, plus_whole(column_state(r), column_state(READOUT_CHANGE + r)));
    }
}
