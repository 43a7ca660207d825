// out[i][j] += sum over k of left[i][k] right[j][k], with both factors stored k first.
// An invocation holds a TILE x TILE block of sums in registers. Its columns are spread out,
// so that neighbouring invocations load neighbouring numbers.

struct Job {
    rows: u32,
    columns: u32,
    inner: u32,
    right: u32,
}

@group(0) @binding(2) var<storage, read_write> out: array<Real>;

fn run(id: u32) {
    let spread = (job.columns + TILE - 1u) / TILE;
    let row = id / spread * TILE;
    let column = id % spread;
    var sums: array<Real, TILE * TILE>;
    for (var k = 0u; k < job.inner; k++) {
        var right: array<Real, TILE>;
        for (var j = 0u; j < TILE; j++) {
            right[j] = input[job.right + k * job.columns + min(column + j * spread, job.columns - 1u)];
        }
        for (var i = 0u; i < TILE; i++) {
            let left = input[k * job.rows + min(row + i, job.rows - 1u)];
            for (var j = 0u; j < TILE; j++) {
                sums[i * TILE + j] += left * right[j];
            }
        }
    }
    for (var i = 0u; i < TILE; i++) {
        for (var j = 0u; j < TILE; j++) {
            if row + i < job.rows && column + j * spread < job.columns {
                out[(row + i) * job.columns + column + j * spread] += sums[i * TILE + j];
            }
        }
    }
}
