// The sources of one child in one cell: each is a signal of its parent times its last letter.
// `input` starts with the list of terms: for each signal, the COMPONENTS words of components that
// spell it, or -1.

@group(0) @binding(2) var<storage, read_write> sources: array<Real>;
@group(0) @binding(3) var<storage, read_write> parents: array<Real>;

fn signal_at(cell: u32, signal: u32, node: u32, parent: u32) -> Real {
    if job.parent_values == 0u {
        return Real(1.0);
    }
    var sum = Real();
    for (var p = 0u; p < COMPONENTS; p++) {
        let word = input[signal * COMPONENTS + p];
        if word >= 0.0 {
            sum += parents[parent_place(cell, index_in(word), node, parent)];
        }
    }
    return sum;
}

fn run(id: u32) {
    let child = id % job.pitch;
    let cell = id / job.pitch;
    // The spare words of a row get zeros, because sums over the words include them.
    var increments = array<Real, COMPONENTS>();
    if child < job.children {
        increments = increments_of(cell, child);
    }
    let parent = parent_of(min(child, job.children - 1u));
    for (var signal = job.first_term; signal < job.end_term; signal++) {
        for (var node = 0u; node < NODES; node++) {
            let value = signal_at(cell, signal, node, parent);
            for (var p = 0u; p < COMPONENTS; p++) {
                sources[source_place(cell, signal, p, node, child)] = value * increments[p];
            }
        }
    }
}
