// The sources of some words, from those of their parents. An invocation gives one source of one
// cell of one word: the parent's signal in that cell, times the word's last letter.
//
// `input` has, for each signal, the places of its COMPONENTS terms in a cell's record, or -1.
// Then come the records, [parent][cell]: the values at the nodes, the sources, the increment.

struct Job {
    cells: u32,
    sources: u32,
    record: u32,
    records: u32,
    first_letter: u32,
}

@group(0) @binding(2) var<storage, read_write> out: array<Real>;

fn run(id: u32) {
    let source = id % job.sources;
    let cell = id / job.sources % job.cells;
    let child = job.first_letter + id / job.sources / job.cells;
    let record = job.records + (child / LETTERS * job.cells + cell) * job.record;
    let signal = source / (NODES * COMPONENTS) * NODES + source % NODES;
    var sum = Real();
    for (var p = 0u; p < COMPONENTS; p++) {
        let place = input[signal * COMPONENTS + p];
        if place >= 0.0 {
            sum += input[record + u32(place)];
        }
    }
    let increment = record + job.record - COMPONENTS * LETTERS;
    out[id] = sum * input[increment + source / NODES % COMPONENTS * LETTERS + child % LETTERS];
}
