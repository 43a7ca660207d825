// The collocation cell in reverse. The row and column states hold the cotangents of F and Y,
// and `h` that of H. The cell's transposed system gives `mu`, the cotangent of its known part.

fn transposed(square: Square) -> Square {
    var out = Square();
    for (var k = 0u; k < SQUARE; k++) {
        out[k % NODES * NODES + k / NODES] = square[k];
    }
    return out;
}

// What the cotangent of Y gives that of H[p].
fn start_of_h_bar(u: u32, p: u32) -> Square {
    var h_bar = Square();
    for (var r = 0u; r < STATES; r++) {
        for (var k = 0u; k < SQUARE; k++) {
            let at_end = x_entry(u, AT_END + (p * STATES + r) * NODES + k / NODES);
            h_bar[k] += at_end * column_state(r * NODES + k % NODES);
        }
    }
    return h_bar;
}

// What the cotangent of F[p] gives that of G[p][other] eta.
fn fed_of(u: u32, p: u32, other: u32) -> Square {
    var fed = Square();
    for (var r = 0u; r < STATES; r++) {
        for (var k = 0u; k < SQUARE; k++) {
            let f_bar = row_state(u, (p * STATES + r) * NODES + k / NODES);
            fed[k] += f_bar * y_entry(AT_END + (other * STATES + r) * NODES + k % NODES);
        }
    }
    return fed;
}

// Takes the cotangent of the coupling of component p to G and to the column's table.
fn pull_coupling(u: u32, p: u32, eta: Square) {
    let coupling_bar = plus_product(Square(), transposed(h[p]), eta);
    for (var other = 0u; other < COMPONENTS; other++) {
        for (var k = 0u; k < SQUARE; k++) {
            let at = WITHIN + other * SQUARE + k;
            products_bar[product_place(u, p, other)] += coupling_bar[k] * y_entry(at);
            if TAPED_STATES {
                add_y_entry(at, g(u, p, other) * coupling_bar[k]);
            }
        }
    }
}

fn retreat_layer(u: u32) {
    let eta = replay_cell(u);
    var known = Square();
    for (var p = 0u; p < COMPONENTS; p++) {
        h[p] = start_of_h_bar(u, p);
        within[p] = transposed(within_of(u, p));
        coupling[p] = transposed(coupling_of(u, p));
        known = plus_product(known, h[p], coupling[p]);
        for (var other = 0u; other < COMPONENTS; other++) {
            let fed = fed_of(u, p, other);
            for (var k = 0u; k < SQUARE; k++) {
                known[k] += g(u, p, other) * fed[k];
                products_bar[product_place(u, p, other)] += fed[k] * eta[k];
            }
        }
    }
    let mu = solve(known);
    for (var p = 0u; p < COMPONENTS; p++) {
        h[p] = plus_product(h[p], within[p], mu);
        pull_coupling(u, p, eta);
        if TAPED_STATES {
            pull_component_tables(u, p, eta, mu);
        }
    }
    for (var block = 0u; block < BLOCKS; block++) {
        retreat_column_state(u, block * BLOCK, mu);
        for (var p = 0u; p < COMPONENTS; p++) {
            retreat_row_state(u, p, block * BLOCK);
        }
    }
}

// The cotangents of the tables' numbers that H[p] passes through.
fn pull_component_tables(u: u32, p: u32, eta: Square, mu: Square) {
    var forward_h = plus_product(Square(), eta, transposed(coupling[p]));
    for (var r = 0u; r < STATES; r++) {
        var fed_bar = Line();
        var at_nodes_bar = Line();
        for (var a = 0u; a < NODES; a++) {
            let f = taped(u, TAPED_F + (p * STATES + r) * NODES + a);
            for (var b = 0u; b < NODES; b++) {
                forward_h[a * NODES + b] += f * y_entry(AT_NODES + r * NODES + b);
                at_nodes_bar[b] += f * h[p][a * NODES + b];
                fed_bar[b] += row_state(u, (p * STATES + r) * NODES + a) * eta[a * NODES + b];
            }
        }
        for (var b = 0u; b < NODES; b++) {
            add_y_entry(AT_NODES + r * NODES + b, at_nodes_bar[b]);
            for (var other = 0u; other < COMPONENTS; other++) {
                add_y_entry(AT_END + (other * STATES + r) * NODES + b, g(u, p, other) * fed_bar[b]);
            }
        }
    }
    let within_bar = plus_product(Square(), mu, transposed(forward_h));
    for (var k = 0u; k < SQUARE; k++) {
        add_x_entry(u, WITHIN + p * SQUARE + k, within_bar[k]);
    }
    for (var r = 0u; r < STATES; r++) {
        for (var a = 0u; a < NODES; a++) {
            var sum = Real();
            for (var b = 0u; b < NODES; b++) {
                sum += column_state(r * NODES + b) * forward_h[a * NODES + b];
            }
            add_x_entry(u, AT_END + (p * STATES + r) * NODES + a, sum);
        }
    }
}

// The reverse of `advance_column_state`, with the cotangents of the row's decay and readout.
fn retreat_column_state(u: u32, first: u32, mu: Square) {
    var changes = array<Line, BLOCK>();
    for (var i = 0u; i < BLOCK; i++) {
        var change = Line();
        for (var j = 0u; j < BLOCK; j++) {
            var decay_bar = Real();
            for (var b = 0u; b < NODES; b++) {
                let y_bar = column_state((first + j) * NODES + b);
                change[b] += x_entry(u, DECAY + (first + j) * BLOCK + i) * y_bar;
                if TAPED_STATES {
                    decay_bar += y_bar * taped(u, TAPED_Y + (first + i) * NODES + b);
                }
            }
            if TAPED_STATES {
                add_x_entry(u, DECAY + (first + j) * BLOCK + i, decay_bar);
            }
        }
        for (var a = 0u; a < NODES; a++) {
            var at_nodes_bar = Real();
            for (var b = 0u; b < NODES; b++) {
                change[b] += x_entry(u, AT_NODES + (first + i) * NODES + a) * mu[a * NODES + b];
                if TAPED_STATES {
                    at_nodes_bar += mu[a * NODES + b] * taped(u, TAPED_Y + (first + i) * NODES + b);
                }
            }
            if TAPED_STATES {
                add_x_entry(u, AT_NODES + (first + i) * NODES + a, at_nodes_bar);
            }
        }
        changes[i] = change;
    }
    add_to_column_state(first, changes);
}

// The reverse of `advance_row_state`, with the cotangent of the column's decay.
fn retreat_row_state(u: u32, p: u32, first: u32) {
    let own = (p * STATES + first) * NODES;
    var changes = array<Line, BLOCK>();
    for (var i = 0u; i < BLOCK; i++) {
        var change = Line();
        for (var j = 0u; j < BLOCK; j++) {
            var decay_bar = Real();
            for (var a = 0u; a < NODES; a++) {
                let f_bar = row_state(u, own + j * NODES + a);
                change[a] += y_entry(DECAY + (first + j) * BLOCK + i) * f_bar;
                if TAPED_STATES {
                    decay_bar += f_bar * taped(u, TAPED_F + own + i * NODES + a);
                }
            }
            if TAPED_STATES {
                add_y_entry(DECAY + (first + j) * BLOCK + i, decay_bar);
            }
        }
        for (var k = 0u; k < SQUARE; k++) {
            change[k / NODES] += h[p][k] * y_entry(AT_NODES + (first + i) * NODES + k % NODES);
        }
        changes[i] = change;
    }
    add_to_row_state(u, own, changes);
}
