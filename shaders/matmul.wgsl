// out[i][j] += sum over k of left[i][k] right[j][k]. An invocation holds a TILE x TILE block of
// sums in registers. LANES neighbours share their rows and interleave their columns. Both factors
// are padded and stored in panels, [panel][k][row], so that each is read in one sequence.

struct Job {
    rows: u32,
    columns: u32,
    inner: u32,
    right: u32,
}

@group(0) @binding(2) var<storage, read_write> out: array<Real>;

const PANEL = LANES * TILE;

fn run(id: u32) {
    let tiles = (job.rows + TILE - 1u) / TILE;
    let row = id / LANES % tiles * TILE;
    let panel = id / LANES / tiles * PANEL;
    let column = panel + id % LANES;
    var sums = array<Real, TILE * TILE>();
    for (var k = 0u; k < job.inner; k++) {
        var right = array<Real, TILE>();
        for (var j = 0u; j < TILE; j++) {
            right[j] = input[job.right + panel * job.inner + k * PANEL + j * LANES + id % LANES];
        }
        for (var i = 0u; i < TILE; i++) {
            let left = input[row * job.inner + k * TILE + i];
            for (var j = 0u; j < TILE; j++) {
                sums[i * TILE + j] += left * right[j];
            }
        }
    }
    for (var i = 0u; i < TILE; i++) {
        for (var j = 0u; j < TILE; j++) {
            if row + i < job.rows && column + j * LANES < job.columns {
                out[(row + i) * job.columns + column + j * LANES] += sums[i * TILE + j];
            }
        }
    }
}
