// A cell's linear system, eta = known + sum over p of W[p] eta coupling[p], by its Neumann series.

fn solve(known: Square) -> Square {
    let start = size(known);
    var last = start;
    var eta = known;
    var term = known;
    for (var done = 0u; is_open(start, last) && done < job.passes; done++) {
        var next = Square();
        for (var p = 0u; p < COMPONENTS; p++) {
            next = plus_within(next, p, plus_coupled(Square(), term, p));
        }
        term = next;
        for (var k = 0u; k < SQUARE; k++) {
            eta[k] += term[k];
        }
        last = size(term);
    }
    check_series(start, last);
    return eta;
}
