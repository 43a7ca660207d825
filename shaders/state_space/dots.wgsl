// Sums of products over the words of each task, in a fixed order. The output is
// [outer][left row][right row][task][chunk], and the host adds the chunks.

struct Job {
    // The rows of the left and of the right factors.
    lefts: u32,
    rights: u32,
    tasks: u32,
    // The invocations that share a sum, and the words of one task.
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
    // RIGHT_IS_ONE, RIGHT_IN_INPUT, RIGHT_IN_BLOCK (of the left row), or else plainly in `scratch`.
    right_factor: u32,
    out: u32,
}

@group(0) @binding(3) var<storage, read_write> scratch: array<Real>;

fn run(id: u32) {
    let task = id / job.chunks % job.tasks;
    let rest = id / job.chunks / job.tasks;
    let row = rest / job.rights % job.lefts;
    let outer = rest / job.rights / job.lefts;
    var right_row = rest % job.rights;
    if job.right_factor == RIGHT_IN_BLOCK {
        right_row += row - row % job.rights;
    }
    let left = job.left + outer * job.left_outer + row * job.left_row;
    let right = job.right + outer * job.right_outer + right_row * job.right_row;
    var sum = Real();
    // Chunks interleave, so that neighbouring invocations read neighbouring numbers.
    let end = (task + 1u) * job.words;
    for (var word = task * job.words + id % job.chunks; word < end; word += job.chunks) {
        var factor = Real(1.0);
        if job.right_factor == RIGHT_IN_INPUT {
            factor = input[right + word];
        } else if job.right_factor != RIGHT_IS_ONE {
            factor = scratch[right + word];
        }
        sum += scratch[left + word * job.left_word] * factor;
    }
    scratch[job.out + id] = sum;
}
