// One level's partial sums, for all steps of a run at once:
// U[word] = Phi[word] Z + sum over p of U_below[word with one more p] y[p].
// An invocation takes ROWS rows of one multi-index, for one entry and a few steps.

const GROUPS = (MATRIX + ROWS - 1u) / ROWS;

fn run(id: u32) {
    let entry = id % job.entries;
    let rest = id / job.entries;
    let first = rest % GROUPS * ROWS;
    let indices = job.rows / MATRIX;
    let index = rest / GROUPS % indices;
    let start = rest / GROUPS / indices * job.chunk;
    locate(entry);
    var below = array<u32, COMPONENTS>();
    for (var p = 0u; p < COMPONENTS; p++) {
        if !FIRST_LEVEL {
            below[p] = raised_row(index, p);
        }
    }
    // The last group repeats a row where it has too few, and does not store it.
    var rows = array<u32, ROWS>();
    for (var i = 0u; i < ROWS; i++) {
        rows[i] = min(first + i, MATRIX - 1u);
    }

    // An even grid has one table, which is then loaded once. No table starts at 0.
    var held_table = 0u;
    var held = array<Real, select(1u, ROWS * STATES, HOLD_WEIGHTS)>();
    for (var step = start; step < min(start + job.chunk, job.steps); step++) {
        let weights = table(step) + WEIGHTS + index * MATRIX * (STATES + 1u);
        var sums = array<Real, ROWS>();
        if FIRST_LEVEL {
            for (var i = 0u; i < ROWS; i++) {
                sums[i] = input[weights + rows[i] * (STATES + 1u) + STATES];
            }
        } else {
            if HOLD_WEIGHTS && weights != held_table {
                held_table = weights;
                for (var k = 0u; k < HELD_WEIGHTS; k++) {
                    held[k] = input[weights + rows[k / STATES] * (STATES + 1u) + k % STATES];
                }
            }
            for (var s = 0u; s < STATES; s++) {
                let z = scratch[history_place(step, s, entry)];
                for (var i = 0u; i < ROWS; i++) {
                    var weight = held[select(0u, i * STATES + s, HOLD_WEIGHTS)];
                    if !HOLD_WEIGHTS {
                        weight = input[weights + rows[i] * (STATES + 1u) + s];
                    }
                    sums[i] += weight * z;
                }
            }
            for (var p = 0u; p < COMPONENTS; p++) {
                let y = increment(step, p);
                for (var i = 0u; i < ROWS; i++) {
                    sums[i] += sum_below(step, below[p] + rows[i]) * y;
                }
            }
        }
        for (var i = 0u; i < ROWS; i++) {
            if first + i < MATRIX {
                scratch[sum_place(step, index * MATRIX + first + i, entry)] = sums[i];
            }
        }
    }
}
