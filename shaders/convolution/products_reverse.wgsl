// The cotangents of one block of weights: out[row][k] = sum over the words of
// results_bar[row][word] sources[k][word]. An invocation gives a square of SIDE x SIDE of them.

struct Job {
    rows: u32,
    terms: u32,
    // The vectors of four words in a row of `results_bar` and of `sources`.
    pitch: u32,
    // Where the block starts among the rows of each.
    first_row: u32,
    first_term: u32,
}

// `input` as vectors.
@group(0) @binding(1) var<storage, read> results_bar: array<vec4<Real>>;
@group(0) @binding(2) var<storage, read_write> out: array<Real>;
@group(0) @binding(3) var<storage, read_write> sources: array<vec4<Real>>;

fn run(id: u32) {
    let across = (job.terms + SIDE - 1u) / SIDE;
    let term = id % across * SIDE;
    let row = id / across * SIDE;
    var sums = array<Real, SIDE * SIDE>();
    for (var words = 0u; words < job.pitch; words++) {
        // Past the block's edge the last row is read again, and its sums are dropped.
        var bars = array<vec4<Real>, SIDE>();
        for (var i = 0u; i < SIDE; i++) {
            let own = job.first_row + min(row + i, job.rows - 1u);
            bars[i] = results_bar[own * job.pitch + words];
        }
        for (var j = 0u; j < SIDE; j++) {
            let own = job.first_term + min(term + j, job.terms - 1u);
            let values = sources[own * job.pitch + words];
            for (var i = 0u; i < SIDE; i++) {
                sums[i * SIDE + j] += dot(bars[i], values);
            }
        }
    }
    for (var i = 0u; i < SIDE; i++) {
        for (var j = 0u; j < SIDE; j++) {
            if row + i < job.rows && term + j < job.terms {
                out[(row + i) * job.terms + term + j] = sums[i * SIDE + j];
            }
        }
    }
}
