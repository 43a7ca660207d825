// One level of some tasks, over a run of steps, and where its numbers lie. An entry is a word
// of a task, and is the fastest index of every array.
//
// `input` has, for each step and path, the place of its table and its increment. `scratch` has
// the states before each step, each level's partial sums and the readouts. The rows of the
// partial sums are [multi-index][component][state].

struct Job {
    steps: u32,
    paths: u32,
    // Of this level.
    entries: u32,
    words: u32,
    // The entries that share a parent one level down: LETTERS, or 1 within the prefix.
    fan: u32,
    // Within the prefix, the tasks that share this level's letter.
    same_letter: u32,
    // The tasks of a path, and the prefix of the squad's first task.
    prefixes: u32,
    first_prefix: u32,
    // Places in `state`: this level before and after, and the distance between two states.
    state_in: u32,
    state_out: u32,
    state_stride: u32,
    // This level's first entry among those of all levels.
    history: u32,
    // 0 if this level's history is not kept.
    history_stride: u32,
    // The places and the rows of the partial sums of the level below and of this one.
    sums_in: u32,
    sums_out: u32,
    rows_below: u32,
    rows: u32,
    // The steps that one invocation of the Horner scheme takes.
    chunk: u32,
    // Places in `input`: the readout's weights, and for each multi-index and component the one
    // with one more of it, and the one with one less or -1.
    readout: u32,
    raised: u32,
    lowered: u32,
    // In reverse: the distance from a number in `scratch` to its cotangent, the place of the
    // letters' products, and the place in `input` of the readouts' cotangents from some step on.
    bar: u32,
    products: u32,
    reads: u32,
    first_read: u32,
    // For `scan.wgsl`: the steps of a chunk, the first chunk of this dispatch, whether it is the
    // first of the two, and the places of the chunks' tables and of the carries.
    scan_length: u32,
    first_chunk: u32,
    finds_gains: u32,
    chunk_tables: u32,
    carries: u32,
}

const MATRIX = COMPONENTS * STATES;
// In a table the weights follow `keep` and `change`.
const WEIGHTS = STATES * (1u + BLOCK);

@group(0) @binding(2) var<storage, read_write> state: array<Real>;
@group(0) @binding(3) var<storage, read_write> scratch: array<Real>;

// Of the entry that was last located.
var<private> path: u32;
var<private> parent: u32;
var<private> letter: u32;

fn locate(entry: u32) {
    let task = job.first_prefix + entry / job.words;
    path = task / job.prefixes;
    if job.fan == LETTERS {
        parent = entry / LETTERS;
        letter = entry % LETTERS;
    } else {
        parent = entry;
        letter = task / job.same_letter % LETTERS;
    }
}

// The place in `input` of a step of the path: its table's place, then its increments.
fn segment(step: u32) -> u32 {
    return (step * job.paths + path) * (1u + COMPONENTS * LETTERS);
}

fn table(step: u32) -> u32 {
    return index_in(input[segment(step)]);
}

fn increment(step: u32, p: u32) -> Real {
    return input[segment(step) + 1u + p * LETTERS + letter];
}

fn history_place(step: u32, r: u32, entry: u32) -> u32 {
    return job.history + (step * STATES + r) * job.history_stride + entry;
}

fn sum_place(step: u32, row: u32, entry: u32) -> u32 {
    return job.sums_out + (step * job.rows + row) * job.entries + entry;
}

// The entries of the level below.
fn parents() -> u32 {
    return select(job.entries, job.entries / LETTERS, job.fan == LETTERS);
}

fn sum_below(step: u32, row: u32) -> Real {
    return scratch[job.sums_in + (step * job.rows_below + row) * parents() + parent];
}

// The first row below that a multi-index takes through component `p`.
fn raised_row(index: u32, p: u32) -> u32 {
    return index_in(input[job.raised + index * COMPONENTS + p]) * MATRIX;
}
