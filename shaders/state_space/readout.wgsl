// The signature from the states, for all levels at once: after each step of a run, or now.

fn run(id: u32) {
    let entry = id % job.entries;
    var sum = Real();
    for (var r = 0u; r < STATES; r++) {
        if job.history_stride != 0u {
            let step = id / job.entries;
            sum += input[job.readout + r] * scratch[history_place(step + 1u, r, entry)];
        } else {
            sum += input[job.readout + r] * state[job.state_in + r * job.state_stride + entry];
        }
    }
    scratch[job.sums_out + id] = sum;
}
