// A run's steps in chunks, for a level with too few entries to fill the device. The recursion is
// linear, so a chunk acts like one long step. A first dispatch finds what each chunk adds to a
// state of 0. In a second, each chunk takes those before it as single steps, and then its own
// steps.
//
// Without SCAN there is one chunk and one dispatch.

// The slots of the carries: the state before the run, what rounding has dropped from it, and what
// each chunk adds. The state is copied there because the second dispatch overwrites it.
const STATE_SLOT = 0u;
const DROPPED_SLOT = 1u;
const FIRST_GAIN_SLOT = 2u;

// An invocation takes SPAN states, which are whole blocks, of one entry through one chunk.
var<private> entry_index: u32;
var<private> first: u32;
var<private> chunk: u32;
var<private> start: u32;
var<private> end: u32;

fn locate_span(id: u32) {
    entry_index = id % job.entries;
    locate(entry_index);
    let span = id / job.entries;
    first = span * SPAN;
    end = job.steps;
    if SCAN {
        first = span % (STATES / SPAN) * SPAN;
        chunk = job.first_chunk + span / (STATES / SPAN);
        start = chunk * job.scan_length;
        end = min(start + job.scan_length, job.steps);
    }
}

// Whether this is the first of two dispatches.
fn finds_gains() -> bool {
    return SCAN && job.finds_gains != 0u;
}

// The place in `input` of the `keep` and `change` of a whole chunk of the path.
fn chunk_table(index: u32) -> u32 {
    return job.chunk_tables + (index * job.paths + path) * WEIGHTS;
}

fn carry_place(slot: u32, i: u32) -> u32 {
    return job.carries + (slot * STATES + first + i) * job.entries + entry_index;
}

// The place of one of the span's states in a level that starts at `level` in `state`.
fn state_place(level: u32, i: u32) -> u32 {
    return level + (first + i) * job.state_stride + entry_index;
}
