// A cell's linear system with two nodes and one component. By Cayley-Hamilton,
// eta (I - tr(W) M + det(W) M^2) = known - adj(W) known M, and the bracket is alpha I + beta M.

fn solve(known: Square) -> Square {
    let w = within[0];
    let m = coupling[0];
    let det_w = w[0] * w[3] - w[1] * w[2];
    let det_m = m[0] * m[3] - m[1] * m[2];
    let alpha = 1.0 - det_w * det_m;
    let beta = det_w * (m[0] + m[3]) - (w[0] + w[3]);
    // Its inverse is (gamma I - beta M) over its determinant.
    let gamma = alpha + beta * (m[0] + m[3]);
    let scale = 1.0 / (alpha * gamma + beta * beta * det_m);
    let slope = -beta * scale;
    let base = gamma * scale;
    let inverse = Square(base + slope * m[0], slope * m[1], slope * m[2], base + slope * m[3]);
    let minus_adjugate = Square(-w[3], w[1], w[2], -w[0]);
    let right = plus_product(known, minus_adjugate, plus_product(Square(), known, m));
    return plus_product(Square(), right, inverse);
}
