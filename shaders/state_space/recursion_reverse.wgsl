// The recursion of one level in reverse. `state` holds the states' cotangents. At each step, what
// the partial sums gave is taken from `scratch`, and replaced by the cotangent of the new state.
// An invocation takes SPAN states, which are whole blocks, of one entry.

fn run(id: u32) {
    let entry = id % job.entries;
    let first = id / job.entries * SPAN;
    locate(entry);
    var z_bar = array<Real, SPAN>();
    for (var i = 0u; i < SPAN; i++) {
        z_bar[i] = state[job.history + (first + i) * job.state_stride + entry];
    }
    for (var end = job.steps; end > 0u; end--) {
        let step = end - 1u;
        let own = table(step);
        var gains = array<Real, SPAN>();
        for (var i = 0u; i < SPAN; i++) {
            if step >= job.first_read {
                let reads = job.reads + (step - job.first_read) * job.state_stride;
                let read_bar = input[reads + job.history + entry];
                z_bar[i] += input[job.readout + first + i] * read_bar;
            }
            let place = job.bar + history_place(step, first + i, entry);
            // The top level has no partial sums, so nothing was written there.
            gains[i] += select(Real(), scratch[place], job.rows > 0u);
            scratch[place] = z_bar[i];
            for (var j = 0u; j < BLOCK; j++) {
                let change = input[own + STATES + (first + i) * BLOCK + j];
                gains[i - i % BLOCK + j] += change * z_bar[i];
            }
        }
        for (var i = 0u; i < SPAN; i++) {
            z_bar[i] = input[own + first + i] * z_bar[i] + opaque(gains[i]);
        }
    }
    for (var i = 0u; i < SPAN; i++) {
        state[job.history + (first + i) * job.state_stride + entry] = z_bar[i];
    }
}
