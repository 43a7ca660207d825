// The cotangents of the partial sums one level down. An invocation gathers one row of one
// parent at one step from its children, so no two invocations write to the same place.

fn run(id: u32) {
    let row = id / parents() % job.rows_below;
    let step = id / parents() / job.rows_below;
    let first = id % parents() * job.fan;
    var sum = Real();
    for (var entry = first; entry < first + job.fan; entry++) {
        locate(entry);
        if row < MATRIX {
            sum += scratch[job.bar + history_place(step, row % STATES, entry)] * increment(step, row / STATES);
        }
        for (var p = 0u; p < COMPONENTS; p++) {
            let index = input[job.lowered + row / MATRIX * COMPONENTS + p];
            if index >= 0.0 {
                sum += scratch[job.bar + sum_place(step, u32(index) * MATRIX + row % MATRIX, entry)] * increment(step, p);
            }
        }
    }
    scratch[job.bar + job.sums_in + id] = sum;
}
