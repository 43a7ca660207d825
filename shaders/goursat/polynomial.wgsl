// The polynomial static kernel. Far from the origin the corners of a cell are huge and nearly
// equal, so they are never formed: the product rule takes differences from a power to the next.

// A function on the corners of a cell: its value at the first, and its differences.
struct CellDifferences {
    first: Real,
    along_x: Real,
    along_y: Real,
    mixed: Real,
}

fn times(one: CellDifferences, other: CellDifferences) -> CellDifferences {
    let after_x = other.first + other.along_x;
    let after_y = other.first + other.along_y;
    let along_x_after_y = other.along_x + other.mixed;
    let along_y_after_x = other.along_y + other.mixed;
    return CellDifferences(
        one.first * other.first,
        one.along_x * after_x + one.first * other.along_x,
        one.along_y * after_y + one.first * other.along_y,
        one.mixed * (after_x + along_y_after_x) + one.along_x * along_y_after_x
            + one.along_y * along_x_after_y + one.first * other.mixed,
    );
}

// Sets G to the mixed differences between this column of points and the one before.
fn fill_differences(y_point: u32, p: u32, r: u32) {
    var bases = array<CellDifferences, COARSE_ROWS>();
    for (var letter = 0u; letter < LETTERS; letter++) {
        // The panel's first point has none before it, and no cell takes its products.
        let y = y_number(max(y_point, 1u) - 1u, r * LETTERS + letter);
        let y_step = opaque(y_number(y_point, r * LETTERS + letter) - y);
        for (var u = 0u; u < COARSE_ROWS; u++) {
            let x = strip_number(u, p * LETTERS + letter);
            let x_step = opaque(strip_number(u + 1u, p * LETTERS + letter) - x);
            bases[u].first += x * y;
            bases[u].along_x += x_step * y;
            bases[u].along_y += x * y_step;
            bases[u].mixed += x_step * y_step;
        }
    }
    let split = Real(1u << job.refine);
    for (var u = 0u; u < COARSE_ROWS; u++) {
        bases[u].first += lift_parameter();
        var power = bases[u];
        for (var factor = 1u; factor < DEGREE; factor++) {
            power = times(power, bases[u]);
        }
        products[(u * COMPONENTS + p) * COMPONENTS + r] = power.mixed / (split * split);
    }
}

// The derivatives by the inner product and by the offset, which are the same.
fn slopes_at(sum: Real) -> vec2<Real> {
    var slope = Real(DEGREE);
    for (var factor = 1u; factor < DEGREE; factor++) {
        slope *= sum + lift_parameter();
    }
    return vec2(slope, slope);
}
