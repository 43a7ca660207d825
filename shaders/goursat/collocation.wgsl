// The collocation cell with all its squares in registers. Its equations are in
// `src/goursat/cpu/cell.rs`.

// For each component: the two factors of its term in the cell's system, and H at the nodes.
var<private> within: array<Square, COMPONENTS>;
var<private> coupling: array<Square, COMPONENTS>;
var<private> h: array<Square, COMPONENTS>;

// A large cell with one component keeps G out of its coupling. That is then a part of the table,
// and takes no lane's registers if all share it.
const FACTORED = COMPONENTS == 1u && NODES > 4u && TAPED == 0u;
// What has been kept out.
var<private> coupling_factor: Real;

// start + left * right. It goes row by row, so each row of `left` frees its registers for the next.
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

// start + W[p] * right. This goes column by column, for the same reason.
fn plus_within(start: Square, p: u32, right: Square) -> Square {
    var sum = start;
    for (var b = 0u; b < NODES; b++) {
        for (var a = 0u; a < NODES; a++) {
            for (var k = 0u; k < NODES; k++) {
                sum[a * NODES + b] += within[p][a * NODES + k] * right[k * NODES + b];
            }
        }
    }
    return sum;
}

// start + left * coupling[p]
fn plus_coupled(start: Square, left: Square, p: u32) -> Square {
    if !FACTORED {
        return plus_product(start, left, coupling[p]);
    }
    var sum = start;
    for (var a = 0u; a < NODES; a++) {
        for (var b = 0u; b < NODES; b++) {
            var entry = Real();
            for (var k = 0u; k < NODES; k++) {
                entry += left[a * NODES + k] * coupling[p][k * NODES + b];
            }
            sum[a * NODES + b] += coupling_factor * entry;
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
        let factor = select(g(u, p, r), 1.0, FACTORED);
        for (var k = 0u; k < SQUARE; k++) {
            mixed[k % NODES * NODES + k / NODES] += factor * y_entry(WITHIN + r * SQUARE + k);
        }
    }
    return mixed;
}

// The part of the solution that comes from above.
fn start_of_eta(u: u32) -> Square {
    var known = Square();
    for (var k = 0u; k < SQUARE; k++) {
        known[k] = unit;
    }
    for (var r = 0u; r < STATES; r++) {
        var at_nodes = Line();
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

fn advance_layer(u: u32) {
    var known = start_of_eta(u);
    coupling_factor = g(u, 0u, 0u);
    for (var p = 0u; p < COMPONENTS; p++) {
        h[p] = start_of_h(u, p);
        within[p] = within_of(u, p);
        coupling[p] = coupling_of(u, p);
        known = plus_within(known, p, h[p]);
    }
    let eta = solve(known);
    if TAPED > 0u {
        record_cell(u, eta);
    }
    for (var p = 0u; p < COMPONENTS; p++) {
        h[p] = plus_coupled(h[p], eta, p);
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
        var at_nodes = Line();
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

fn advance_column_state(u: u32, first: u32) {
    var changes = array<Line, BLOCK>();
    for (var i = 0u; i < BLOCK; i++) {
        var change = Line();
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

fn advance_row_state(u: u32, p: u32, first: u32, eta: Square) {
    let own = (p * STATES + first) * NODES;
    var changes = array<Line, BLOCK>();
    for (var i = 0u; i < BLOCK; i++) {
        var change = Line();
        for (var j = 0u; j < BLOCK; j++) {
            let decay = y_entry(DECAY + (first + i) * BLOCK + j);
            for (var a = 0u; a < NODES; a++) {
                change[a] += decay * row_state(u, own + j * NODES + a);
            }
        }
        var fed = Line();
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
