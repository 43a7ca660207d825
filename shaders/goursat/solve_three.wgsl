// A cell's linear system with three nodes and one component. With e1, e2 and e3 the invariants of
// W, by Cayley-Hamilton
// eta (I - e1 M + e2 M^2 - e3 M^3) = known + (W - e1) known M + adj(W) known M^2.

fn trace(square: Square) -> Real {
    return square[0] + square[4] + square[8];
}

// factor * square + shift * I
fn shifted(factor: Real, square: Square, shift: Real) -> Square {
    var out = Square();
    for (var k = 0u; k < SQUARE; k++) {
        out[k] = factor * square[k] + select(Real(), shift, k / NODES == k % NODES);
    }
    return out;
}

// Taking the other rows and columns in cyclic order gives each cofactor its sign.
fn adjugate(m: Square) -> Square {
    var out = Square();
    for (var a = 0u; a < NODES; a++) {
        for (var b = 0u; b < NODES; b++) {
            let i = (b + 1u) % NODES * NODES;
            let j = (b + 2u) % NODES * NODES;
            let k = (a + 1u) % NODES;
            let l = (a + 2u) % NODES;
            out[a * NODES + b] = m[i + k] * m[j + l] - m[i + l] * m[j + k];
        }
    }
    return out;
}

fn determinant_of(m: Square, adjugate_m: Square) -> Real {
    return adjugate_m[0] * m[0] + adjugate_m[1] * m[3] + adjugate_m[2] * m[6];
}

fn solve(known: Square) -> Square {
    let w = within[0];
    let m = coupling[0];
    let adjugate_w = adjugate(w);
    let e1 = trace(w);
    let e2 = trace(adjugate_w);
    let e3 = determinant_of(w, adjugate_w);

    // The bracket by Horner's rule.
    var bracket = plus_product(shifted(0.0, m, -e1), shifted(-e3, m, e2), m);
    bracket = plus_product(shifted(0.0, m, 1.0), bracket, m);
    let cofactors = adjugate(bracket);
    let inverse = shifted(1.0 / determinant_of(bracket, cofactors), cofactors, 0.0);

    let once = plus_product(Square(), known, m);
    let twice = plus_product(Square(), once, m);
    let right = plus_product(plus_product(known, shifted(1.0, w, -e1), once), adjugate_w, twice);
    return plus_product(Square(), right, inverse);
}
