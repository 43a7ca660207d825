// The reverse of `wide.wgsl`. The states hold the cotangents of F and Y, and the scratch that of H.

fn taped_line(first: u32, step: u32) -> Line {
    var line = Line();
    for (var k = 0u; k < NODES; k++) {
        line[k] = taped(0u, first + k * step);
    }
    return line;
}

// F[p][r] and Y[r] before the cell.
fn old_f(p: u32, r: u32) -> Line {
    return taped_line(TAPED_F + (p * STATES + r) * NODES, 1u);
}

fn old_y(r: u32) -> Line {
    return taped_line(TAPED_Y + r * NODES, 1u);
}

fn dot_lines(left: Line, right: Line) -> Real {
    var sum = Real();
    for (var k = 0u; k < NODES; k++) {
        sum += left[k] * right[k];
    }
    return sum;
}

fn add_x_line(first: u32, step: u32, line: Line) {
    for (var k = 0u; k < NODES; k++) {
        add_x_entry(0u, first + k * step, line[k]);
    }
}

// The reverse of `mixed_line`: takes its cotangent to G and to the column's table.
fn pull_mixed_line(p: u32, first: u32, step: u32, apart: u32, line_bar: Line) {
    for (var other = 0u; other < COMPONENTS; other++) {
        let own = first + other * apart;
        products_bar[product_place(0u, p, other)] += dot_lines(line_bar, y_line(own, step));
        if TAPED_STATES {
            for (var k = 0u; k < NODES; k++) {
                add_y_entry(own + k * step, g(0u, p, other) * line_bar[k]);
            }
        }
    }
}

fn retreat_layer(only_row: u32) {
    held = replay_cell(0u);
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var r = 0u; r < STATES; r++) {
            let fed_bar = plus_rows(Line(), f_line(p, r));
            pull_mixed_line(p, AT_END + r * NODES, 1u, STATES * NODES, fed_bar);
        }
    }
    hold_known_bar();
    solve_held(1u, NODES);
    // Now `mu` is held.
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var k = 0u; k < lines(); k++) {
            let row = plus_rows(Line(), x_line(WITHIN + p * SQUARE + k, NODES));
            add_to_h_line(p, k * NODES, 1u, row);
        }
    }
    if TAPED_STATES {
        pull_row_table();
    }
    for (var block = 0u; block < BLOCKS; block++) {
        retreat_column_state(block * BLOCK);
    }
    for (var p = 0u; p < COMPONENTS; p++) {
        hold_h(p);
        for (var k = 0u; k < lines(); k++) {
            let coupling_bar = plus_rows(Line(), taped_line(TAPED_ETA + k, NODES));
            pull_mixed_line(p, WITHIN + k, NODES, SQUARE, coupling_bar);
        }
        for (var block = 0u; block < BLOCKS; block++) {
            retreat_row_state(p, block * BLOCK);
        }
    }
}

// What the states after the cell give the cotangents of H, and of the solution, which is held.
fn hold_known_bar() {
    for (var p = 0u; p < COMPONENTS; p++) {
        held = Square();
        for (var r = 0u; r < STATES; r++) {
            add_outer(x_line(AT_END + (p * STATES + r) * NODES, 1u), state_line(r));
        }
        put_h(p);
    }
    held = Square();
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var b = 0u; b < lines(); b++) {
            add_outer(h_line(p, b, NODES), coupling_to(p, b));
        }
        for (var r = 0u; r < STATES; r++) {
            add_outer(f_line(p, r), fed_line(p, r));
        }
    }
}

// The cotangents of the row's responses, for which H is computed again. `mu` is held before and
// after.
fn pull_row_table() {
    for (var p = 0u; p < COMPONENTS; p++) {
        held = Square();
        for (var r = 0u; r < STATES; r++) {
            add_outer(old_f(p, r), y_line(AT_NODES + r * NODES, 1u));
        }
        for (var k = 0u; k < lines(); k++) {
            add_outer(taped_line(TAPED_ETA + k, NODES), mixed_line(p, WITHIN + k, NODES, SQUARE));
        }
        for (var r = 0u; r < STATES; r++) {
            add_x_line(AT_END + (p * STATES + r) * NODES, 1u, plus_columns(Line(), state_line(r)));
        }
        for (var k = 0u; k < SQUARE; k++) {
            put_term(p, k / NODES, k % NODES, held[k]);
        }
    }
    held = solution;
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var k = 0u; k < lines(); k++) {
            add_x_line(WITHIN + p * SQUARE + k, NODES, plus_columns(Line(), term_row(p, k)));
        }
    }
}

// With `mu` held.
fn retreat_column_state(first: u32) {
    var changes = array<Line, BLOCK>();
    for (var i = 0u; i < BLOCK; i++) {
        let at_nodes = AT_NODES + (first + i) * NODES;
        var change = plus_rows(Line(), x_line(at_nodes, 1u));
        for (var j = 0u; j < BLOCK; j++) {
            let at = DECAY + (first + j) * BLOCK + i;
            let y_bar = state_line(first + j);
            change = plus_scaled(change, x_entry(0u, at), y_bar);
            if TAPED_STATES {
                add_x_entry(0u, at, dot_lines(y_bar, old_y(first + i)));
            }
        }
        if TAPED_STATES {
            add_x_line(at_nodes, 1u, plus_columns(Line(), old_y(first + i)));
        }
        changes[i] = change;
    }
    add_to_column_state(first, changes);
}

// With the cotangent of H[p] held.
fn retreat_row_state(p: u32, first: u32) {
    var changes = array<Line, BLOCK>();
    for (var i = 0u; i < BLOCK; i++) {
        let at_nodes = AT_NODES + (first + i) * NODES;
        var change = plus_columns(Line(), y_line(at_nodes, 1u));
        for (var j = 0u; j < BLOCK; j++) {
            let at = DECAY + (first + j) * BLOCK + i;
            let f_bar = f_line(p, first + j);
            change = plus_scaled(change, y_entry(at), f_bar);
            if TAPED_STATES {
                add_y_entry(at, dot_lines(f_bar, old_f(p, first + i)));
            }
        }
        if TAPED_STATES {
            let at_nodes_bar = plus_rows(Line(), old_f(p, first + i));
            for (var b = 0u; b < NODES; b++) {
                add_y_entry(at_nodes + b, at_nodes_bar[b]);
            }
        }
        changes[i] = change;
    }
    add_to_row_state(0u, (p * STATES + first) * NODES, changes);
}
