// The collocation cell, whose equations are in `src/goursat/cpu/collocation.rs`. The row state is
// F[p][r][a] and the column state is Y[r][b]. `u` is the cell's row in its strip.

// In a table.
const AT_NODES = READOUT + STATES;
const WITHIN = AT_NODES + STATES * NODES;
const AT_END = WITHIN + COMPONENTS * SQUARE;

// On the tape, after G.
const TAPED_ETA = COMPONENTS * COMPONENTS;
const TAPED_F = TAPED_ETA + SQUARE;
const TAPED_Y = TAPED_F + ROW_STATE;

alias Square = array<Real, SQUARE>;

// For each component: the two factors of its term in the cell's system, and H at the nodes.
var<private> within: array<Square, COMPONENTS>;
var<private> coupling: array<Square, COMPONENTS>;
var<private> h: array<Square, COMPONENTS>;

// start + left * right
fn plus_product(start: Square, left: Square, right: Square) -> Square {
    var sum = start;
    for (var a = 0u; a < NODES; a++) {
        for (var b = 0u; b < NODES; b++) {
            for (var k = 0u; k < NODES; k++) {
                sum[a * NODES + b] += left[a * NODES + k] * right[k * NODES + b];
            }
        }
    }
    return sum;
}

fn within_of(u: u32, p: u32) -> Square {
    var own = Square();
    for (var k = 0u; k < SQUARE; k++) {
        own[k] = x_entry(u, WITHIN + p * SQUARE + k);
    }
    return own;
}

// [k][b]: how the solution feeds H[p] within the cell.
fn coupling_of(u: u32, p: u32) -> Square {
    var mixed = Square();
    for (var r = 0u; r < COMPONENTS; r++) {
        for (var k = 0u; k < SQUARE; k++) {
            mixed[k % NODES * NODES + k / NODES] += g(u, p, r) * y_entry(WITHIN + r * SQUARE + k);
        }
    }
    return mixed;
}

fn record_cell(u: u32, eta: Square) {
    for (var k = 0u; k < SQUARE; k++) {
        column_states[tape_place(u, TAPED_ETA + k)] = eta[k];
    }
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var r = 0u; r < COMPONENTS; r++) {
            column_states[tape_place(u, p * COMPONENTS + r)] = g(u, p, r);
        }
    }
    if TAPED_STATES {
        for (var r = 0u; r < STATES; r++) {
            for (var a = 0u; a < NODES; a++) {
                column_states[tape_place(u, TAPED_Y + r * NODES + a)] = column_state(r * NODES + a);
                for (var p = 0u; p < COMPONENTS; p++) {
                    let k = (p * STATES + r) * NODES + a;
                    column_states[tape_place(u, TAPED_F + k)] = row_state(u, k);
                }
            }
        }
    }
}

// The part of the solution that comes from above.
fn start_of_eta(u: u32) -> Square {
    var known = Square();
    for (var k = 0u; k < SQUARE; k++) {
        known[k] = 1.0;
    }
    for (var r = 0u; r < STATES; r++) {
        var at_nodes = array<Real, NODES>();
        for (var a = 0u; a < NODES; a++) {
            at_nodes[a] = x_entry(u, AT_NODES + r * NODES + a);
        }
        for (var b = 0u; b < NODES; b++) {
            let y = column_state(r * NODES + b);
            for (var a = 0u; a < NODES; a++) {
                known[a * NODES + b] += at_nodes[a] * y;
            }
        }
    }
    return known;
}

fn advance_cell(u: u32) {
    var known = start_of_eta(u);
    for (var p = 0u; p < COMPONENTS; p++) {
        h[p] = start_of_h(u, p);
        within[p] = within_of(u, p);
        coupling[p] = coupling_of(u, p);
        known = plus_product(known, within[p], h[p]);
    }
    let eta = solve(known);
    if TAPED > 0u {
        record_cell(u, eta);
    }
    for (var p = 0u; p < COMPONENTS; p++) {
        h[p] = plus_product(h[p], eta, coupling[p]);
    }
    for (var block = 0u; block < BLOCKS; block++) {
        advance_column_state(u, block * BLOCK);
        for (var p = 0u; p < COMPONENTS; p++) {
            advance_row_state(u, p, block * BLOCK, eta);
        }
    }
}

// The part of H[p] that comes from the left.
fn start_of_h(u: u32, p: u32) -> Square {
    var start = Square();
    for (var r = 0u; r < STATES; r++) {
        var at_nodes = array<Real, NODES>();
        for (var b = 0u; b < NODES; b++) {
            at_nodes[b] = y_entry(AT_NODES + r * NODES + b);
        }
        for (var a = 0u; a < NODES; a++) {
            let f = row_state(u, (p * STATES + r) * NODES + a);
            for (var b = 0u; b < NODES; b++) {
                start[a * NODES + b] += f * at_nodes[b];
            }
        }
    }
    return start;
}

// The change is summed first and added once, which is what keeps f32 accurate.
fn advance_column_state(u: u32, first: u32) {
    var changes = array<array<Real, NODES>, BLOCK>();
    for (var i = 0u; i < BLOCK; i++) {
        var change = array<Real, NODES>();
        for (var j = 0u; j < BLOCK; j++) {
            let decay = x_entry(u, DECAY + (first + i) * BLOCK + j);
            for (var b = 0u; b < NODES; b++) {
                change[b] += decay * column_state((first + j) * NODES + b);
            }
        }
        for (var p = 0u; p < COMPONENTS; p++) {
            for (var a = 0u; a < NODES; a++) {
                let at_end = x_entry(u, AT_END + (p * STATES + first + i) * NODES + a);
                for (var b = 0u; b < NODES; b++) {
                    change[b] += at_end * h[p][a * NODES + b];
                }
            }
        }
        changes[i] = change;
    }
    add_to_column_state(first, changes);
}

fn add_to_column_state(first: u32, changes: array<array<Real, NODES>, BLOCK>) {
    for (var i = 0u; i < BLOCK; i++) {
        for (var b = 0u; b < NODES; b++) {
            let k = (first + i) * NODES + b;
            set_column_state(k, column_state(k) + opaque(changes[i][b]));
        }
    }
}

fn advance_row_state(u: u32, p: u32, first: u32, eta: Square) {
    let own = (p * STATES + first) * NODES;
    var changes = array<array<Real, NODES>, BLOCK>();
    for (var i = 0u; i < BLOCK; i++) {
        var change = array<Real, NODES>();
        for (var j = 0u; j < BLOCK; j++) {
            let decay = y_entry(DECAY + (first + i) * BLOCK + j);
            for (var a = 0u; a < NODES; a++) {
                change[a] += decay * row_state(u, own + j * NODES + a);
            }
        }
        var fed = array<Real, NODES>();
        for (var r = 0u; r < COMPONENTS; r++) {
            for (var b = 0u; b < NODES; b++) {
                fed[b] += g(u, p, r) * y_entry(AT_END + (r * STATES + first + i) * NODES + b);
            }
        }
        for (var k = 0u; k < SQUARE; k++) {
            change[k / NODES] += fed[k % NODES] * eta[k];
        }
        changes[i] = change;
    }
    add_to_row_state(u, own, changes);
}

fn add_to_row_state(u: u32, own: u32, changes: array<array<Real, NODES>, BLOCK>) {
    for (var i = 0u; i < BLOCK; i++) {
        for (var a = 0u; a < NODES; a++) {
            let k = own + i * NODES + a;
            set_row_state(u, k, row_state(u, k) + opaque(changes[i][a]));
        }
    }
}

// z <- E z + sum over p and a of w[p][a] (c' F[p][a]). The change is kept after z.
fn read_row() {
    for (var r = 0u; r < STATES; r++) {
        var change = Real();
        for (var j = 0u; j < BLOCK; j++) {
            change += x_entry(0u, DECAY + r * BLOCK + j) * column_state(r / BLOCK * BLOCK + j);
        }
        set_column_state(STATES + r, change);
    }
    for (var k = 0u; k < COMPONENTS * NODES; k++) {
        let first = k / NODES * STATES * NODES + k % NODES;
        var signal = Real();
        for (var r = 0u; r < STATES; r++) {
            signal += x_entry(0u, READOUT + r) * row_state(0u, first + r * NODES);
        }
        for (var r = 0u; r < STATES; r++) {
            let at_end = x_entry(0u, AT_END + first + r * NODES);
            set_column_state(STATES + r, column_state(STATES + r) + at_end * signal);
        }
    }
    for (var r = 0u; r < STATES; r++) {
        set_column_state(r, column_state(r) + opaque(column_state(STATES + r)));
    }
}
