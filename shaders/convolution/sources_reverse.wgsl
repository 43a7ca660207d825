// Adds to the cotangents of one parent's values in one cell, from those of its children's sources.
// `input` starts with the list of terms: for each word of components of the parent, its signal.

@group(0) @binding(2) var<storage, read_write> parents_bar: array<Real>;
@group(0) @binding(3) var<storage, read_write> sources_bar: array<Real>;

fn run(id: u32) {
    let parents = (job.first_letter + job.children + LETTERS - 1u) / LETTERS;
    let index = id % parents;
    let cell = id / parents;
    // The group may hold only some children of its first and of its last parent.
    let first_child = max(index * LETTERS, job.first_letter) - job.first_letter;
    let end_child = min((index + 1u) * LETTERS - job.first_letter, job.children);
    for (var term = job.first_term; term < job.end_term; term++) {
        let signal = index_in(input[term]);
        var sums = array<Real, NODES>();
        for (var child = first_child; child < end_child; child++) {
            var increments = increments_of(cell, child);
            for (var p = 0u; p < COMPONENTS; p++) {
                for (var node = 0u; node < NODES; node++) {
                    let bar = sources_bar[source_place(cell, signal, p, node, child)];
                    sums[node] += bar * increments[p];
                }
            }
        }
        for (var node = 0u; node < NODES; node++) {
            let place = parent_place(cell, term - job.first_term, node, job.first_parent + index);
            parents_bar[place] += sums[node];
        }
    }
}
