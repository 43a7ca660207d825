// The predictor-corrector cell (section 5.2, Algorithm 11), on the differences of K along the
// cell's edges.

// In the table.
const LAMBDA = READOUT + STATES;
const B = LAMBDA + STATES * BLOCK;
const PHI1 = B + COMPONENTS * STATES;
const PHI2 = PHI1 + COMPONENTS * STATES;
// Matrices in the row state, and after them those in the column state.
const CORNER = 0u;
const DOWN = 1u;
const PHI = 2u;
const SCRATCH = 3u;
const MIXED = 4u;
const ALONG = 5u;
const PSI = 6u;

fn entry(matrix: u32, at: u32) -> Real {
    if matrix < ALONG {
        return row_state(0u, matrix * SQUARE + at);
    }
    return column_state((matrix - ALONG) * SQUARE + at);
}

fn put(matrix: u32, at: u32, value: Real) {
    if matrix < ALONG {
        set_row_state(0u, matrix * SQUARE + at, value);
    } else {
        set_column_state((matrix - ALONG) * SQUARE + at, value);
    }
}

fn add(matrix: u32, at: u32, value: Real) {
    put(matrix, at, plus_whole(entry(matrix, at), value));
}

// c' matrix c
fn total(matrix: u32) -> Real {
    var sum = Real();
    for (var at = 0u; at < SQUARE; at++) {
        let weight = x_entry(0u, READOUT + at / STATES) * x_entry(0u, READOUT + at % STATES);
        sum += weight * entry(matrix, at);
    }
    return sum;
}

// An entry of blocks * matrix, for the blocks at this offset of the row's table.
fn left(blocks: u32, matrix: u32, at: u32) -> Real {
    let i = at / STATES;
    var sum = Real();
    for (var k = 0u; k < BLOCK; k++) {
        let row = i - i % BLOCK + k;
        sum += x_entry(0u, blocks + i * BLOCK + k) * entry(matrix, row * STATES + at % STATES);
    }
    return sum;
}

// An entry of matrix * blocks', for the blocks at this offset of the column's table.
fn right(blocks: u32, matrix: u32, at: u32) -> Real {
    let j = at % STATES;
    var sum = Real();
    for (var k = 0u; k < BLOCK; k++) {
        sum += y_entry(blocks + j * BLOCK + k) * entry(matrix, at - j % BLOCK + k);
    }
    return sum;
}

// An entry of the sum of G[p][r] u[p] v[r]', for the vectors at these offsets of the two tables.
fn source(u: u32, v: u32, at: u32) -> Real {
    var sum = Real();
    for (var p = 0u; p < COMPONENTS; p++) {
        for (var r = 0u; r < COMPONENTS; r++) {
            let of_row = x_entry(0u, u + p * STATES + at / STATES);
            sum += g(0u, p, r) * of_row * y_entry(v + r * STATES + at % STATES);
        }
    }
    return sum;
}

fn advance_cell(only_row: u32) {
    let eta = unit + total(CORNER);
    let rise_down = total(DOWN);
    let rise_along = total(ALONG);
    predict(eta, rise_down, rise_along);
    correct(rise_down, rise_along);
}

// Leaves in MIXED the mixed difference of K that the known corners give.
fn predict(eta: Real, rise_down: Real, rise_along: Real) {
    for (var at = 0u; at < SQUARE; at++) {
        put(MIXED, at, entry(CORNER, at) + 0.5 * (entry(DOWN, at) + entry(ALONG, at)));
    }
    for (var at = 0u; at < SQUARE; at++) {
        put(SCRATCH, at, left(LAMBDA, MIXED, at));
    }
    for (var at = 0u; at < SQUARE; at++) {
        let centre = eta + 0.5 * (rise_down + rise_along);
        put(MIXED, at, right(LAMBDA, SCRATCH, at) - source(B, B, at) * centre);
    }
    for (var at = 0u; at < SQUARE; at++) {
        put(SCRATCH, at, left(DECAY, PSI, at) + source(PHI1, B, at) * (eta + 0.5 * rise_along));
    }
    add_scratch(PSI);
    for (var at = 0u; at < SQUARE; at++) {
        put(SCRATCH, at, right(DECAY, PHI, at) + source(B, PHI1, at) * (eta + 0.5 * rise_down));
    }
    add_scratch(PHI);
}

// Adds what the predicted corner changes, and moves on to the next cell's edges.
fn correct(rise_down: Real, rise_along: Real) {
    let predicted = total(MIXED);
    for (var at = 0u; at < SQUARE; at++) {
        put(SCRATCH, at, left(LAMBDA, MIXED, at));
    }
    for (var at = 0u; at < SQUARE; at++) {
        let more_psi = source(PHI2, B, at) * (rise_down + 0.5 * predicted);
        let more_phi = source(B, PHI2, at) * (rise_along + 0.5 * predicted);
        let at_corner = right(LAMBDA, SCRATCH, at) - source(B, B, at) * predicted;
        let change = entry(MIXED, at) + 0.25 * at_corner + more_psi + more_phi;
        add(PSI, at, more_psi);
        add(PHI, at, more_phi);
        add(CORNER, at, entry(ALONG, at));
        add(ALONG, at, change);
        add(DOWN, at, change);
    }
}

fn add_scratch(matrix: u32) {
    for (var at = 0u; at < SQUARE; at++) {
        add(matrix, at, entry(SCRATCH, at));
        add(MIXED, at, entry(SCRATCH, at));
    }
}

fn read_row() {
    set_column_state(0u, plus_whole(column_state(0u), total(DOWN)));
}
