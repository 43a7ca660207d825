// A cell's linear system with one node.

fn solve(known: Square) -> Square {
    var rest = Real(1.0);
    for (var p = 0u; p < COMPONENTS; p++) {
        rest -= within[p][0] * coupling[p][0];
    }
    return Square(known[0] / rest);
}
