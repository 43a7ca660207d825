// The state recursion of one level through a run of steps:
// Z <- keep Z + (change Z + sum over p of U[p] (x) y[p]).
// In f32 the state's second half holds what rounding has dropped from the first.

var<private> z: array<Real, SPAN>;
var<private> dropped: array<Real, SPAN>;
var<private> gains: array<Real, SPAN>;
// An even grid has one table, which is then loaded once. No table starts at 0.
var<private> held_table: u32;
var<private> keep: array<Real, SPAN>;
var<private> change: array<Real, select(1u, SPAN * BLOCK, HOLD_TABLE)>;

// Starts the gains of a step with what the state itself gives.
fn begin_step(own: u32) {
    if own != held_table {
        held_table = own;
        for (var i = 0u; i < SPAN; i++) {
            keep[i] = input[own + first + i];
        }
        for (var k = 0u; k < HELD_TABLE; k++) {
            change[k] = input[own + STATES + first * BLOCK + k];
        }
    }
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
}

fn end_step() {
    for (var i = 0u; i < SPAN; i++) {
        let kept = opaque(keep[i] * z[i]);
        let gain = opaque(gains[i]);
        z[i] = opaque(kept + gain);
        if COMPENSATED {
            dropped[i] = gain - opaque(z[i] - kept);
        }
    }
}

fn load_state() {
    for (var i = 0u; i < SPAN; i++) {
        z[i] = state[state_place(job.state_in, i)];
        if COMPENSATED {
            dropped[i] = state[state_place(job.state_in, STATES + i)];
        }
    }
}

fn store_state() {
    for (var i = 0u; i < SPAN; i++) {
        state[state_place(job.state_out, i)] = z[i];
        if COMPENSATED {
            state[state_place(job.state_out, STATES + i)] = dropped[i];
        }
    }
}

// Moves the state from before the run to the carries, and leaves 0.
fn set_state_aside() {
    load_state();
    for (var i = 0u; i < SPAN; i++) {
        scratch[carry_place(STATE_SLOT, i)] = z[i];
        scratch[carry_place(DROPPED_SLOT, i)] = dropped[i];
        z[i] = Real();
        dropped[i] = Real();
    }
}

fn take_earlier_chunks() {
    for (var i = 0u; i < SPAN; i++) {
        z[i] = scratch[carry_place(STATE_SLOT, i)];
        dropped[i] = scratch[carry_place(DROPPED_SLOT, i)];
    }
    for (var earlier = 0u; earlier < chunk; earlier++) {
        begin_step(chunk_table(earlier));
        for (var i = 0u; i < SPAN; i++) {
            gains[i] += scratch[carry_place(FIRST_GAIN_SLOT + earlier, i)];
        }
        end_step();
    }
}

// Keeps the states before this step, if anything reads them.
fn record(step: u32) {
    if job.history_stride != 0u && !finds_gains() {
        for (var i = 0u; i < SPAN; i++) {
            scratch[history_place(step, first + i, entry_index)] = z[i];
        }
    }
}

fn run(id: u32) {
    locate_span(id);
    if !SCAN {
        load_state();
    } else if !finds_gains() {
        take_earlier_chunks();
    } else if chunk == 0u {
        set_state_aside();
    }

    for (var step = start; step < end; step++) {
        record(step);
        begin_step(table(step));
        for (var p = 0u; p < COMPONENTS; p++) {
            let y = increment(step, p);
            for (var i = 0u; i < SPAN; i++) {
                gains[i] += sum_below(step, p * STATES + first + i) * y;
            }
        }
        end_step();
    }

    if finds_gains() {
        for (var i = 0u; i < SPAN; i++) {
            scratch[carry_place(FIRST_GAIN_SLOT + chunk, i)] = z[i];
        }
    } else if end == job.steps {
        record(end);
        store_state();
    }
}
