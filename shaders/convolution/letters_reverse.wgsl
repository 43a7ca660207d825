// Adds to the cotangents of one child's last letter in one cell, from those of its sources.
// `input` has the parents' values. No binding is left for the list of terms, which gives each word
// of components of the parent its signal, so that list stands at the head of `letters_bar`.

// From `job.increments_start` on: [cell][component][child].
@group(0) @binding(2) var<storage, read_write> letters_bar: array<Real>;
@group(0) @binding(3) var<storage, read_write> sources_bar: array<Real>;

fn run(id: u32) {
    let child = id % job.children;
    let cell = id / job.children;
    let parent = parent_of(child);
    var sums = array<Real, COMPONENTS>();
    for (var term = job.first_term; term < job.end_term; term++) {
        let signal = index_in(letters_bar[term]);
        for (var node = 0u; node < NODES; node++) {
            var value = Real(1.0);
            if job.parent_values > 0u {
                value = input[parent_place(cell, term - job.first_term, node, parent)];
            }
            for (var p = 0u; p < COMPONENTS; p++) {
                sums[p] += value * sources_bar[source_place(cell, signal, p, node, child)];
            }
        }
    }
    for (var p = 0u; p < COMPONENTS; p++) {
        let place = (cell * COMPONENTS + p) * job.children + child;
        letters_bar[job.increments_start + place] += sums[p];
    }
}
