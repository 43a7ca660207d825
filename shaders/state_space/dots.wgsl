// Sums of products over the words of each task, in a fixed order. The output is
// [outer][left row][right row][task][chunk], and the host adds the chunks.

struct Job {
    lefts: u32,
    rights: u32,
    tasks: u32,
    chunks: u32,
    words: u32,
    // A start, and the strides of the outer index, the row and the word.
    left: u32,
    left_outer: u32,
    left_row: u32,
    left_word: u32,
    right: u32,
    right_outer: u32,
    right_row: u32,
    // 0: the right factor is 1. 1: it is in `input`. 2: in `scratch`. 3: there, in the left row's block.
    source: u32,
    out: u32,
}

@group(0) @binding(3) var<storage, read_write> scratch: array<Real>;

fn run(id: u32) {
    let task = id / job.chunks % job.tasks;
    let rest = id / job.chunks / job.tasks;
    let row = rest / job.rights % job.lefts;
    let outer = rest / job.rights / job.lefts;
    let right_row = rest % job.rights + select(0u, row - row % job.rights, job.source == 3u);
    let left = job.left + outer * job.left_outer + row * job.left_row;
    let right = job.right + outer * job.right_outer + right_row * job.right_row;
    var sum = Real();
    for (var word = task * job.words + id % job.chunks; word < (task + 1u) * job.words; word += job.chunks) {
        var factor = Real(1.0);
        if job.source == 1u {
            factor = input[right + word];
        } else if job.source > 1u {
            factor = scratch[right + word];
        }
        sum += scratch[left + word * job.left_word] * factor;
    }
    scratch[job.out + id] = sum;
}
