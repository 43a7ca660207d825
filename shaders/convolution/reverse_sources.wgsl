// What some words' sources give in reverse: the cotangents of the parent's values and sources,
// then that of the word's letter for each component. The list has, for each value and source
// of the parent, the word's first source that it feeds.

@group(0) @binding(3) var<storage, read_write> sources_bar: array<Real>;

fn run(id: u32) {
    let terms = job.record - COMPONENTS * LETTERS;
    let own = share_of(id, terms + COMPONENTS);
    for (var cell = own.first_cell; cell < own.end_cell; cell++) {
        let record = own.records + cell * job.record;
        let given = (own.word * job.cells + cell) * job.sources;
        var sum = Real();
        if own.number < terms {
            for (var p = 0u; p < COMPONENTS; p++) {
                sum += sources_bar[given + u32(input[own.number]) + p * NODES] * input[record + own.letter + p * LETTERS];
            }
        } else {
            for (var term = 0u; term < terms; term++) {
                sum += sources_bar[given + u32(input[term]) + (own.number - terms) * NODES] * input[record + term];
            }
        }
        out[(own.word * job.cells + cell) * (terms + COMPONENTS) + own.number] = sum;
    }
}
