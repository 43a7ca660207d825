// What the shaders that go between parents and children share. Arrays are [cell][number][word],
// and each of their rows has `pitch` words, so that neighbouring invocations read neighbours.
//
// A parent's values are either its node values, which are signal 0, or its sources, which give the
// other signals. A shader is dispatched for each of the two.

struct Job {
    children: u32,
    pitch: u32,
    // The sources of a child in one cell.
    sources: u32,
    parent_pitch: u32,
    // The parent's values in one cell. 0 stands for the empty word, whose node values are 1.
    parent_values: u32,
    // The first child's parent among the parents, and the child's last letter.
    first_parent: u32,
    first_letter: u32,
    // The part of the list of terms that concerns these values.
    first_term: u32,
    end_term: u32,
    // In `input`: where each child's column of increments is named, where the increments start,
    // and how many columns they have. They are [cell][component][column].
    columns_start: u32,
    increments_start: u32,
    columns: u32,
}

fn parent_of(child: u32) -> u32 {
    return job.first_parent + (job.first_letter + child) / LETTERS;
}

fn parent_place(cell: u32, word: u32, node: u32, parent: u32) -> u32 {
    return (cell * job.parent_values + word * NODES + node) * job.parent_pitch + parent;
}

fn source_place(cell: u32, signal: u32, component: u32, node: u32, child: u32) -> u32 {
    let source = (signal * COMPONENTS + component) * NODES + node;
    return (cell * job.sources + source) * job.pitch + child;
}

// The increments of a child's last letter in a cell.
fn increments_of(cell: u32, child: u32) -> array<Real, COMPONENTS> {
    let column = job.increments_start + index_in(input[job.columns_start + child]);
    var increments = array<Real, COMPONENTS>();
    for (var p = 0u; p < COMPONENTS; p++) {
        increments[p] = input[column + (cell * COMPONENTS + p) * job.columns];
    }
    return increments;
}
