// The collocation cell where its squares do not fit the registers. One square is held there, and
// the others lie in memory. Every product is a loop over lines, in each of which one line meets
// the whole held square: so NODES loads feed SQUARE multiply-adds.

var<private> held: Square;
// The sum of the cell's series.
var<private> solution: Square;
// For each component, the half of a term between its two products. It is the busiest memory, so
// it lies in the workgroup's where that is large enough. No invocation reads another's.
// It is `[p][a][b][lane]`. An index of its own for each lets the compiler check only one in a loop.
var<workgroup> near_terms: array<array<array<NearLanes, NODES>, NODES>, NEAR_SQUARES>;
alias NearLanes = array<Real, select(1u, WORKGROUP, NEAR_TERMS)>;
const NEAR_SQUARES = select(1u, COMPONENTS, NEAR_TERMS);

// NODES, unknown to the compiler. It would unroll the loops over lines, and run out of registers.
fn lines() -> u32 {
    return NODES + zero;
}

// `H[p]` has the first squares of an invocation's scratch, and the halves of terms the others.
fn scratch_place(square: u32, at: u32) -> u32 {
    return scratch_at + (square * SQUARE + at) * job.row_stride;
}

// A line is given by its first number and the distance between two: a row or a column.
fn h_line(p: u32, first: u32, step: u32) -> Line {
    var line = Line();
    for (var k = 0u; k < NODES; k++) {
        line[k] = row_states[scratch_place(p, first + k * step)];
    }
    return line;
}

fn add_to_h_line(p: u32, first: u32, step: u32, line: Line) {
    for (var k = 0u; k < NODES; k++) {
        row_states[scratch_place(p, first + k * step)] += line[k];
    }
}

fn put_h(p: u32) {
    for (var k = 0u; k < SQUARE; k++) {
        row_states[scratch_place(p, k)] = held[k];
    }
}

fn hold_h(p: u32) {
    // The compiler must not see the places of `put_h` here, or it keeps them all in registers.
    var at = scratch_place(p + zero, 0u);
    for (var k = 0u; k < SQUARE; k++) {
        held[k] = row_states[at];
        at += job.row_stride;
    }
}

fn term_row(p: u32, a: u32) -> Line {
    var line = Line();
    for (var b = 0u; b < NODES; b++) {
        if NEAR_TERMS {
            line[b] = near_terms[p][a][b][own_lane];
        } else {
            line[b] = row_states[scratch_place(COMPONENTS + p, a * NODES + b)];
        }
    }
    return line;
}

fn put_term(p: u32, a: u32, b: u32, value: Real) {
    if NEAR_TERMS {
        near_terms[p][a][b][own_lane] = value;
    } else {
        row_states[scratch_place(COMPONENTS + p, a * NODES + b)] = value;
    }
}

fn x_line(first: u32, step: u32) -> Line {
    var line = Line();
    for (var k = 0u; k < NODES; k++) {
        line[k] = x_entry(0u, first + k * step);
    }
    return line;
}

fn y_line(first: u32, step: u32) -> Line {
    var line = Line();
    for (var k = 0u; k < NODES; k++) {
        line[k] = y_entry(first + k * step);
    }
    return line;
}

// The sum over the components `o` of G[p][o] times a line of the column's table. Those lines lie
// `apart` from each other.
fn mixed_line(p: u32, first: u32, step: u32, apart: u32) -> Line {
    var line = Line();
    for (var other = 0u; other < COMPONENTS; other++) {
        for (var k = 0u; k < NODES; k++) {
            line[k] += g(0u, p, other) * y_entry(first + other * apart + k * step);
        }
    }
    return line;
}

// [k]: how the solution at node k feeds H[p] at node b.
fn coupling_to(p: u32, b: u32) -> Line {
    return mixed_line(p, WITHIN + b * NODES, 1u, SQUARE);
}

// [b]: how the solution feeds state r of F[p].
fn fed_line(p: u32, r: u32) -> Line {
    return mixed_line(p, AT_END + r * NODES, 1u, STATES * NODES);
}

fn f_line(p: u32, r: u32) -> Line {
    var line = Line();
    for (var a = 0u; a < NODES; a++) {
        line[a] = row_state(0u, (p * STATES + r) * NODES + a);
    }
    return line;
}

fn state_line(r: u32) -> Line {
    var line = Line();
    for (var b = 0u; b < NODES; b++) {
        line[b] = column_state(r * NODES + b);
    }
    return line;
}

// held += left right'
fn add_outer(left: Line, right: Line) {
    for (var k = 0u; k < SQUARE; k++) {
        held[k] += left[k / NODES] * right[k % NODES];
    }
}

// start + held' weights
fn plus_rows(start: Line, weights: Line) -> Line {
    var sum = start;
    for (var k = 0u; k < SQUARE; k++) {
        sum[k % NODES] += weights[k / NODES] * held[k];
    }
    return sum;
}

// start + held weights
fn plus_columns(start: Line, weights: Line) -> Line {
    var sum = start;
    for (var k = 0u; k < SQUARE; k++) {
        sum[k / NODES] += held[k] * weights[k % NODES];
    }
    return sum;
}

fn plus_scaled(start: Line, factor: Real, line: Line) -> Line {
    var sum = start;
    for (var k = 0u; k < NODES; k++) {
        sum[k] += factor * line[k];
    }
    return sum;
}

// From the known part in `held`, leaves the solution there and in `solution`. The two factors of
// a term have their rows `down` apart and their columns `along`, which can transpose the system.
// With CUT there is one pass, which does what `solve_level.wgsl` does.
fn solve_held(down: u32, along: u32) {
    let start = size(held);
    var last = start;
    solution = held;
    if CUT {
        held = handed;
    }
    for (var done = 0u; (CUT || is_open(start, last)) && done < job.passes; done++) {
        for (var p = 0u; p < COMPONENTS; p++) {
            for (var b = 0u; b < lines(); b++) {
                let column = plus_columns(Line(), mixed_line(p, WITHIN + b * down, along, SQUARE));
                for (var a = 0u; a < NODES; a++) {
                    put_term(p, a, b, column[a]);
                }
            }
        }
        held = Square();
        for (var p = 0u; p < COMPONENTS; p++) {
            for (var k = 0u; k < lines(); k++) {
                add_outer(x_line(WITHIN + p * SQUARE + k * along, down), term_row(p, k));
            }
        }
        for (var k = 0u; k < SQUARE; k++) {
            solution[k] += held[k];
        }
        last = size(held);
    }
    if CUT {
        held = handed;
        handed = solution;
        solution = held;
    } else {
        check_series(start, last);
        held = solution;
    }
}

fn advance_layer(only_row: u32) {
    for (var p = 0u; p < COMPONENTS; p++) {
        held = Square();
        for (var r = 0u; r < STATES; r++) {
            add_outer(f_line(p, r), y_line(AT_NODES + r * NODES, 1u));
        }
        put_h(p);
    }
    for (var k = 0u; k < SQUARE; k++) {
        held[k] = unit;
    }
    for (var r = 0u; r < STATES; r++) {
        add_outer(x_line(AT_NODES + r * NODES, 1u), state_line(r));
    }
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var k = 0u; k < lines(); k++) {
            add_outer(x_line(WITHIN + p * SQUARE + k, NODES), h_line(p, k * NODES, 1u));
        }
    }
    solve_held(NODES, 1u);
    if TAPED > 0u {
        record_cell(0u, held);
    }
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var b = 0u; b < lines(); b++) {
            add_to_h_line(p, b, NODES, plus_columns(Line(), coupling_to(p, b)));
        }
        for (var block = 0u; block < BLOCKS; block++) {
            advance_row_state(p, block * BLOCK);
        }
    }
    for (var p = 0u; p < COMPONENTS; p++) {
        hold_h(p);
        for (var block = 0u; block < BLOCKS; block++) {
            advance_column_state(p, block * BLOCK);
        }
    }
}

// With the solution held.
fn advance_row_state(p: u32, first: u32) {
    var changes = array<Line, BLOCK>();
    for (var i = 0u; i < BLOCK; i++) {
        var change = plus_columns(Line(), fed_line(p, first + i));
        for (var j = 0u; j < BLOCK; j++) {
            let decay = y_entry(DECAY + (first + i) * BLOCK + j);
            change = plus_scaled(change, decay, f_line(p, first + j));
        }
        changes[i] = change;
    }
    add_to_row_state(0u, (p * STATES + first) * NODES, changes);
}

// With H[p] held. The decay goes with the first component.
fn advance_column_state(p: u32, first: u32) {
    var changes = array<Line, BLOCK>();
    for (var i = 0u; i < BLOCK; i++) {
        var change = plus_rows(Line(), x_line(AT_END + (p * STATES + first + i) * NODES, 1u));
        if p == 0u {
            for (var j = 0u; j < BLOCK; j++) {
                let decay = x_entry(0u, DECAY + (first + i) * BLOCK + j);
                change = plus_scaled(change, decay, state_line(first + j));
            }
        }
        changes[i] = change;
    }
    add_to_column_state(first, changes);
}
