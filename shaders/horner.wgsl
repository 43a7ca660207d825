// One level of the Horner scheme, for all steps of a run at once:
// U[word] = Phi[word] Z + sum over p of U_below[word with one more p] (x) y[p].
// An invocation takes ROWS states of one matrix, for one entry and one step.

const GROUPS = (STATES + ROWS - 1u) / ROWS;

fn run(id: u32) {
    let entry = id % job.entries;
    let rest = id / job.entries;
    let first = rest % GROUPS * ROWS;
    var matrix = 0u;
    var step = rest / GROUPS;
    if COMPONENTS > 1u {
        matrix = step % job.matrices;
        step /= job.matrices;
    }
    locate(entry);
    let weights = table(step) + job.weights + matrix * STATES * (STATES + 1u);

    var sums = array<Real, ROWS>();
    if FIRST_LEVEL {
        for (var i = 0u; i < ROWS; i++) {
            sums[i] = input[weights + min(first + i, STATES - 1u) * (STATES + 1u) + STATES];
        }
    } else {
        for (var s = 0u; s < STATES; s++) {
            let z = scratch[history_place(step, s, entry)];
            for (var i = 0u; i < ROWS; i++) {
                sums[i] += input[weights + min(first + i, STATES - 1u) * (STATES + 1u) + s] * z;
            }
        }
        let last = matrix % COMPONENTS;
        for (var p = 0u; p < COMPONENTS; p++) {
            var below = 0u;
            if COMPONENTS > 1u {
                below = u32(input[job.list + matrix - last + p]) * COMPONENTS + last;
            }
            let y = increment(step, p);
            for (var i = 0u; i < ROWS; i++) {
                sums[i] += sum_below(step, below, min(first + i, STATES - 1u)) * y;
            }
        }
    }
    for (var i = 0u; i < ROWS; i++) {
        if first + i < STATES {
            scratch[job.sums_out + ((step * job.matrices + matrix) * STATES + first + i) * job.entries + entry] = sums[i];
        }
    }
}
