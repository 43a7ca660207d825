// What one entry gives the cotangent of its last letter's increment, for one component at one step.

fn run(id: u32) {
    let entry = id % job.entries;
    let p = id / job.entries % COMPONENTS;
    let step = id / job.entries / COMPONENTS;
    locate(entry);
    var sum = Real();
    for (var r = 0u; r < STATES; r++) {
        sum += scratch[job.bar + history_place(step, r, entry)] * sum_below(step, p * STATES + r);
    }
    for (var row = 0u; row < job.rows; row++) {
        let below = sum_below(step, raised_row(row / MATRIX, p) + row % MATRIX);
        sum += scratch[job.bar + sum_place(step, row, entry)] * below;
    }
    scratch[job.products + (step * COMPONENTS + p) * job.state_stride + job.history + entry] = sum;
}
