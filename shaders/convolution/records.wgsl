// The parents of some words in the general scheme. `input` starts with a list, and then has the
// records, [parent][cell]: the values at the nodes, the sources, the increment.
// An invocation gives one number of one word, in `chunk` cells.

struct Job {
    cells: u32,
    sources: u32,
    record: u32,
    records: u32,
    first_letter: u32,
    chunk: u32,
}

@group(0) @binding(2) var<storage, read_write> out: array<Real>;

struct Share {
    number: u32,
    word: u32,
    first_cell: u32,
    end_cell: u32,
    // The places of the parent's first record, and of the word's letter within a record.
    records: u32,
    letter: u32,
}

fn share_of(id: u32, numbers: u32) -> Share {
    let chunks = (job.cells + job.chunk - 1u) / job.chunk;
    let first = id / numbers % chunks * job.chunk;
    let word = id / numbers / chunks;
    let child = job.first_letter + word;
    let records = job.records + child / LETTERS * job.cells * job.record;
    let letter = job.record - COMPONENTS * LETTERS + child % LETTERS;
    return Share(id % numbers, word, first, min(first + job.chunk, job.cells), records, letter);
}
