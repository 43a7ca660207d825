// Keeps states within f32's range. With SCALED, the last number of a row's and of a column's state
// is an exponent, and the others count in that power of two. A cell is linear in its states and in
// `unit`, so it needs only that all three have one exponent. Powers of two round nothing.

const FRACTION_BITS = 23u;
const EXPONENT_BIAS = 127;

// What is too small for a normal number becomes 0.
fn power_of_two(exponent: i32) -> Real {
    let biased = clamp(exponent + EXPONENT_BIAS, 0, 2 * EXPONENT_BIAS);
    return Real(bitcast<f32>(u32(biased) << FRACTION_BITS));
}

fn exponent_of(magnitude: Real) -> i32 {
    return i32(bitcast<u32>(f32(magnitude)) >> FRACTION_BITS) - EXPONENT_BIAS;
}

// Gives the row's state and the first `count` numbers of the column's the exponent of the largest
// of them all, or of 1. The column's exponent follows those numbers.
fn align_exponents(count: u32) {
    let last = ROW_STATE - 1u;
    var of_row = Real();
    for (var k = 0u; k < last; k++) {
        of_row = max(of_row, abs(row_state(0u, k)));
    }
    var of_column = Real();
    for (var k = 0u; k < count; k++) {
        of_column = max(of_column, abs(column_state(k)));
    }
    let row_exponent = i32(row_state(0u, last));
    let column_exponent = i32(column_state(count));
    let largest = max(row_exponent + exponent_of(of_row), column_exponent + exponent_of(of_column));
    let exponent = max(largest, 0);

    for (var k = 0u; k < last; k++) {
        set_row_state(0u, k, row_state(0u, k) * power_of_two(row_exponent - exponent));
    }
    for (var k = 0u; k < count; k++) {
        set_column_state(k, column_state(k) * power_of_two(column_exponent - exponent));
    }
    set_row_state(0u, last, Real(exponent));
    set_column_state(count, Real(exponent));
    unit = power_of_two(-exponent);
}
