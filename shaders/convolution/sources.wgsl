// The sources of some words: each is a signal of the parent, times the word's last letter.
// The list has, for each signal, the places of its COMPONENTS terms in a record, or -1.

fn run(id: u32) {
    let own = share_of(id, job.sources);
    let signal = own.number / (NODES * COMPONENTS) * NODES + own.number % NODES;
    let letter = own.letter + own.number / NODES % COMPONENTS * LETTERS;
    var places = array<Real, COMPONENTS>();
    for (var p = 0u; p < COMPONENTS; p++) {
        places[p] = input[signal * COMPONENTS + p];
    }
    for (var cell = own.first_cell; cell < own.end_cell; cell++) {
        let record = own.records + cell * job.record;
        var sum = Real();
        for (var p = 0u; p < COMPONENTS; p++) {
            if places[p] >= 0.0 {
                sum += input[record + u32(places[p])];
            }
        }
        out[(own.word * job.cells + cell) * job.sources + own.number] = sum * input[record + letter];
    }
}
