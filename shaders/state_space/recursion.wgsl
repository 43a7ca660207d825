// The state recursion of one level through a run of steps:
// Z <- keep Z + (change Z + sum over p of U[p] (x) y[p]).
// An invocation takes SPAN states, which are whole blocks, of one entry.
// In f32 the state's second half holds what rounding has dropped from the first.

fn run(id: u32) {
    let entry = id % job.entries;
    let first = id / job.entries * SPAN;
    locate(entry);
    var z = array<Real, SPAN>();
    var dropped = array<Real, SPAN>();
    for (var i = 0u; i < SPAN; i++) {
        z[i] = state[job.state_in + (first + i) * job.state_stride + entry];
        if COMPENSATED {
            dropped[i] = state[job.state_in + (STATES + first + i) * job.state_stride + entry];
        }
        if job.history_stride != 0u {
            scratch[history_place(0u, first + i, entry)] = z[i];
        }
    }

    // An even grid has one table, which is then loaded once. No table starts at 0.
    var held_table = 0u;
    var keep = array<Real, SPAN>();
    var change = array<Real, select(1u, SPAN * BLOCK, HOLD_TABLE)>();
    for (var step = 0u; step < job.steps; step++) {
        let own = table(step);
        if own != held_table {
            held_table = own;
            for (var i = 0u; i < SPAN; i++) {
                keep[i] = input[own + first + i];
            }
            for (var k = 0u; k < HELD_TABLE; k++) {
                change[k] = input[own + STATES + first * BLOCK + k];
            }
        }
        var gains = array<Real, SPAN>();
        for (var i = 0u; i < SPAN; i++) {
            gains[i] = keep[i] * dropped[i];
            for (var j = 0u; j < BLOCK; j++) {
                var weight = change[select(0u, i * BLOCK + j, HOLD_TABLE)];
                if !HOLD_TABLE {
                    weight = input[own + STATES + (first + i) * BLOCK + j];
                }
                gains[i] += weight * z[i - i % BLOCK + j];
            }
        }
        for (var p = 0u; p < COMPONENTS; p++) {
            let y = increment(step, p);
            for (var i = 0u; i < SPAN; i++) {
                gains[i] += sum_below(step, p * STATES + first + i) * y;
            }
        }
        for (var i = 0u; i < SPAN; i++) {
            let kept = opaque(keep[i] * z[i]);
            let gain = opaque(gains[i]);
            z[i] = opaque(kept + gain);
            if COMPENSATED {
                dropped[i] = gain - opaque(z[i] - kept);
            }
            if job.history_stride != 0u {
                scratch[history_place(step + 1u, first + i, entry)] = z[i];
            }
        }
    }

    for (var i = 0u; i < SPAN; i++) {
        state[job.state_out + (first + i) * job.state_stride + entry] = z[i];
        if COMPENSATED {
            state[job.state_out + (STATES + first + i) * job.state_stride + entry] = dropped[i];
        }
    }
}
