// out[i][j] += sum over k of left[i][k] right[j][k]. An invocation holds a TILE x TILE block of
// sums in registers. LANES neighbours share their rows and interleave their columns in fours. Both
// factors are padded and stored in panels, [panel][k][row], so that each is read in one sequence.

struct Job {
    rows: u32,
    columns: u32,
    inner: u32,
    right: u32,
}

@group(0) @binding(2) var<storage, read_write> out: array<Real>;
@group(0) @binding(3) var<storage, read_write> factors: array<vec4<Real>>;

const PANEL = LANES * TILE;

fn run(id: u32) {
    let tiles = (job.rows + TILE - 1u) / TILE;
    let row = id / LANES % tiles * TILE;
    let panel = id / LANES / tiles * PANEL;
    let left = row * job.inner / 4u;
    let right = (job.right + panel * job.inner) / 4u + id % LANES;
    var sums = array<vec4<Real>, TILE * FOURS>();
    for (var k = 0u; k < job.inner; k++) {
        var rows = array<vec4<Real>, FOURS>();
        for (var i = 0u; i < FOURS; i++) {
            rows[i] = factors[left + k * FOURS + i];
        }
        for (var j = 0u; j < FOURS; j++) {
            let columns = factors[right + (k * FOURS + j) * LANES];
            for (var i = 0u; i < TILE; i++) {
                sums[i * FOURS + j] += rows[i / 4u][i % 4u] * columns;
            }
        }
    }
    for (var i = 0u; i < TILE; i++) {
        for (var j = 0u; j < TILE; j++) {
            let column = panel + (j / 4u * LANES + id % LANES) * 4u + j % 4u;
            if row + i < job.rows && column < job.columns {
                out[(row + i) * job.columns + column] += sums[i * FOURS + j / 4u][j % 4u];
            }
        }
    }
}
