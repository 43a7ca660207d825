// Looks for infinity and NaN. It sees only bits, since a compiler may assume finite floats.

struct Job {
    numbers: u32,
}

@group(0) @binding(2) var<storage, read_write> words: array<u32>;
@group(0) @binding(3) var<storage, read_write> found: array<u32>;

fn run(id: u32) {
    for (var index = id; index < job.numbers; index += control.invocations) {
        // A number's last word holds its exponent.
        if (words[(index + 1u) * WORDS - 1u] & EXPONENT_BITS) == EXPONENT_BITS {
            found[0] = 1u;
        }
    }
}
