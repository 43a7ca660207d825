// What a level's partial sums give its states in reverse: Z_bar = Phi' U_bar.
// An invocation takes one state of one entry at one step.

fn run(id: u32) {
    let entry = id % job.entries;
    let s = id / job.entries % STATES;
    let step = id / job.entries / STATES;
    locate(entry);
    let weights = table(step) + WEIGHTS + s;
    var sum = Real();
    for (var row = 0u; row < job.rows; row++) {
        sum += input[weights + row * (STATES + 1u)] * scratch[job.bar + sum_place(step, row, entry)];
    }
    scratch[job.bar + history_place(step, s, entry)] = sum;
}
