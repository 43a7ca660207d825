// The recursion of one level in reverse. `state` holds the states' cotangents. At each step, what
// the partial sums gave is taken from `scratch`, and replaced by the cotangent of the new state.

var<private> z_bar: array<Real, SPAN>;
var<private> gains: array<Real, SPAN>;

// Takes the cotangent back through a table, and adds the gains.
fn pull_step(own: u32) {
    for (var i = 0u; i < SPAN; i++) {
        for (var j = 0u; j < BLOCK; j++) {
            gains[i - i % BLOCK + j] += input[own + STATES + (first + i) * BLOCK + j] * z_bar[i];
        }
    }
    for (var i = 0u; i < SPAN; i++) {
        z_bar[i] = input[own + first + i] * z_bar[i] + opaque(gains[i]);
    }
}

fn pull_later_chunks() {
    for (var i = 0u; i < SPAN; i++) {
        z_bar[i] = scratch[carry_place(STATE_SLOT, i)];
    }
    for (var later = (job.steps - 1u) / job.scan_length; later > chunk; later--) {
        for (var i = 0u; i < SPAN; i++) {
            gains[i] = scratch[carry_place(FIRST_GAIN_SLOT + later, i)];
        }
        pull_step(chunk_table(later));
    }
}

fn run(id: u32) {
    locate_span(id);
    if !SCAN {
        for (var i = 0u; i < SPAN; i++) {
            z_bar[i] = state[state_place(job.history, i)];
        }
    } else if !finds_gains() {
        pull_later_chunks();
    } else if end == job.steps {
        for (var i = 0u; i < SPAN; i++) {
            scratch[carry_place(STATE_SLOT, i)] = state[state_place(job.history, i)];
        }
    }

    for (var after = end; after > start; after--) {
        let step = after - 1u;
        for (var i = 0u; i < SPAN; i++) {
            if step >= job.first_read {
                let reads = job.reads + (step - job.first_read) * job.state_stride;
                let read_bar = input[reads + job.history + entry_index];
                z_bar[i] += input[job.readout + first + i] * read_bar;
            }
            let place = job.bar + history_place(step, first + i, entry_index);
            // The top level has no partial sums, so nothing was written there.
            gains[i] = Real();
            if job.rows > 0u {
                gains[i] = scratch[place];
            }
            if !finds_gains() {
                scratch[place] = z_bar[i];
            }
        }
        pull_step(table(step));
    }

    for (var i = 0u; i < SPAN; i++) {
        if finds_gains() {
            scratch[carry_place(FIRST_GAIN_SLOT + chunk, i)] = z_bar[i];
        } else if start == 0u {
            state[state_place(job.history, i)] = z_bar[i];
        }
    }
}
