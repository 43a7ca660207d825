// The reverse of Horner's scheme for one level, in three dispatches. Each gathers its sums, so no
// two invocations write to the same place.
//
// The states come first. The other two follow `recursion_reverse.wgsl`, which leaves the cotangent
// of each step's new state where that of the history was, and they pull back the recursion too.

// Z_bar = Phi' U_bar. An invocation takes one state of one entry at one step.
fn pull_states(id: u32) {
    let entry = id % job.entries;
    let s = id / job.entries % STATES;
    let step = id / job.entries / STATES;
    locate(entry);
    let weights = table(step) + WEIGHTS + s;
    var sum = Real();
    for (var row = 0u; row < job.rows; row++) {
        sum += input[weights + row * (STATES + 1u)] * sum_bar(step, row, entry);
    }
    scratch[job.bar + history_place(step, s, entry)] = sum;
}

// What one entry gives the increment of its last letter, for one component at one step.
fn pull_letters(id: u32) {
    let entry = id % job.entries;
    let p = id / job.entries % COMPONENTS;
    let step = id / job.entries / COMPONENTS;
    locate(entry);
    var sum = Real();
    for (var r = 0u; r < STATES; r++) {
        sum += new_state_bar(step, r, entry) * sum_below(step, p * STATES + r);
    }
    for (var row = 0u; row < job.rows; row++) {
        let below = sum_below(step, raised_row(row / MATRIX, p) + row % MATRIX);
        sum += sum_bar(step, row, entry) * below;
    }
    scratch[job.products + (step * COMPONENTS + p) * job.state_stride + job.history + entry] = sum;
}

// What a parent's children give one row of its partial sums, at one step.
fn pull_sums(id: u32) {
    let row = id / parents() % job.rows_below;
    let step = id / parents() / job.rows_below;
    let first = id % parents() * job.fan;
    var sum = Real();
    for (var entry = first; entry < first + job.fan; entry++) {
        locate(entry);
        // The rows of the empty multi-index feed the children's states.
        if row < MATRIX {
            sum += new_state_bar(step, row % STATES, entry) * increment(step, row / STATES);
        }
        for (var p = 0u; p < COMPONENTS; p++) {
            let lowered = input[job.lowered + row / MATRIX * COMPONENTS + p];
            if lowered >= 0.0 {
                let own_row = index_in(lowered) * MATRIX + row % MATRIX;
                sum += sum_bar(step, own_row, entry) * increment(step, p);
            }
        }
    }
    scratch[job.bar + job.sums_in + id] = sum;
}

fn sum_bar(step: u32, row: u32, entry: u32) -> Real {
    return scratch[job.bar + sum_place(step, row, entry)];
}

fn new_state_bar(step: u32, r: u32, entry: u32) -> Real {
    return scratch[job.bar + history_place(step, r, entry)];
}

fn run(id: u32) {
    if FOR_STATES {
        pull_states(id);
    } else if FOR_LETTERS {
        pull_letters(id);
    } else {
        pull_sums(id);
    }
}
