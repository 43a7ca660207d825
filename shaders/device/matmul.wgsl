// out[i][j] += sum over k of left[i][k] right[j][k]. Both factors come in slabs of SLAB rows, as
// [slab][k][row]. A workgroup multiplies one slab of each, so all its reads for one k lie in two
// short runs of memory. An invocation holds a patch of PATCH x PATCH sums in registers.

struct Job {
    rows: u32,
    columns: u32,
    inner: u32,
    // 1 if nothing below the diagonal is needed.
    upper_only: u32,
}

// The left factor is `input`.
@group(0) @binding(2) var<storage, read_write> out: array<Real>;
@group(0) @binding(3) var<storage, read_write> right: array<vec4<Real>>;

// The patches along a side of a workgroup's square.
const ACROSS = SLAB / PATCH;
const_assert ACROSS * ACROSS == WORKGROUP;

fn run(id: u32) {
    let right_slabs = (job.columns + SLAB - 1u) / SLAB;
    let left_slab = group_index / right_slabs;
    let right_slab = group_index % right_slabs;
    // A patch's rows follow each other. Neighbours interleave their columns, in fours.
    let row_in_slab = id / ACROSS % ACROSS * PATCH;
    let first_four = id % ACROSS;
    let first_row = left_slab * SLAB + row_in_slab;
    if first_row >= job.rows || (job.upper_only == 1u && right_slab < left_slab) {
        return;
    }

    var sums = array<vec4<Real>, PATCH * FOURS>();
    for (var k = 0u; k < job.inner; k++) {
        let left_start = (left_slab * job.inner + k) * SLAB + row_in_slab;
        let right_start = (right_slab * job.inner + k) * (SLAB / 4u) + first_four;
        var columns = array<vec4<Real>, FOURS>();
        for (var j = 0u; j < FOURS; j++) {
            columns[j] = right[right_start + j * ACROSS];
        }
        for (var i = 0u; i < PATCH; i++) {
            let factor = input[left_start + i];
            for (var j = 0u; j < FOURS; j++) {
                sums[i * FOURS + j] += factor * columns[j];
            }
        }
    }

    for (var i = 0u; i < PATCH; i++) {
        for (var j = 0u; j < PATCH; j++) {
            let row = first_row + i;
            let column = right_slab * SLAB + (first_four + j / 4u * ACROSS) * 4u + j % 4u;
            if row < job.rows && column < job.columns {
                out[row * job.columns + column] += sums[i * FOURS + j / 4u][j % 4u];
            }
        }
    }
}
