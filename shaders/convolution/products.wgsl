// out[row][word] += sum over k of weights[row][k] factor[k][word], for one block of the triangle or
// of its transpose. An invocation holds the sums of PATCH rows and PATCH words in registers.

struct Job {
    rows: u32,
    terms: u32,
    // The vectors of four words in a row of `out` and of `factor`.
    pitch: u32,
    // Where the block starts among the rows of each.
    first_row: u32,
    first_term: u32,
}

// `input` as vectors: [patch of rows][k][row], with zeros after the last row.
@group(0) @binding(1) var<storage, read> weights: array<vec4<Real>>;
@group(0) @binding(2) var<storage, read_write> out: array<vec4<Real>>;
@group(0) @binding(3) var<storage, read_write> factor: array<vec4<Real>>;

fn run(id: u32) {
    let across = job.pitch / FOURS;
    let column = id % across * FOURS;
    let down = id / across;
    var sums = array<vec4<Real>, PATCH * FOURS>();
    for (var k = 0u; k < job.terms; k++) {
        var rows = array<vec4<Real>, FOURS>();
        for (var i = 0u; i < FOURS; i++) {
            rows[i] = weights[(down * job.terms + k) * FOURS + i];
        }
        for (var j = 0u; j < FOURS; j++) {
            let words = factor[(job.first_term + k) * job.pitch + column + j];
            for (var i = 0u; i < PATCH; i++) {
                sums[i * FOURS + j] += rows[i / 4u][i % 4u] * words;
            }
        }
    }
    for (var i = 0u; i < PATCH; i++) {
        let row = down * PATCH + i;
        if row < job.rows {
            for (var j = 0u; j < FOURS; j++) {
                out[(job.first_row + row) * job.pitch + column + j] += sums[i * FOURS + j];
            }
        }
    }
}
