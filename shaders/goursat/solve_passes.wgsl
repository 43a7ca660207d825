// A cell's linear system, eta = known + sum over p of W[p] eta coupling[p], by its Neumann series.

const NAN_BITS = 0x7fc00000u;

fn size(square: Square) -> Real {
    var sum = Real();
    for (var k = 0u; k < SQUARE; k++) {
        sum += abs(square[k]);
    }
    return sum;
}

fn solve(known: Square) -> Square {
    let negligible = EPSILON * size(known);
    var eta = known;
    var term = known;
    var open = true;
    for (var done = 0u; open && done < job.passes; done++) {
        var next = Square();
        for (var p = 0u; p < COMPONENTS; p++) {
            next = plus_product(next, within[p], plus_product(Square(), term, coupling[p]));
        }
        term = next;
        for (var k = 0u; k < SQUARE; k++) {
            eta[k] += term[k];
        }
        open = size(term) > negligible;
    }
    // The host turns this NaN into an error. A constant NaN would not compile.
    eta[0] = select(eta[0], Real(bitcast<f32>(NAN_BITS | zero)), open);
    return eta;
}
