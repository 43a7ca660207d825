// What takes the place of a cell's system in a sweep that is cut at a depth. It returns the
// solution that the last layer has handed on, and hands on this layer's.

fn solve(known: Square) -> Square {
    let eta = handed;
    handed = known;
    for (var p = 0u; p < COMPONENTS; p++) {
        handed = plus_within(handed, p, plus_coupled(Square(), eta, p));
    }
    return eta;
}
