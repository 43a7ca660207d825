// out += sum of left * right, for strided arrays in one buffer. An invocation takes one entry of
// `out` at BUNCH neighbouring stations.

// The length of an axis, and its stride in each array.
struct Axis {
    extent: u32,
    out: u32,
    left: u32,
    right: u32,
}

struct Job {
    // Where the arrays start.
    out: u32,
    left: u32,
    right: u32,
    stations: Axis,
    // The other axes of `out`, the fastest first.
    kept: array<Axis, KEPT>,
    summed: array<Axis, 2>,
}

@group(0) @binding(2) var<storage, read_write> numbers: array<Real>;

fn strides(axis: Axis) -> vec3<u32> {
    return vec3(axis.out, axis.left, axis.right);
}

fn run(id: u32) {
    var start = vec3(job.out, job.left, job.right);
    var rest = id;
    for (var k = 0u; k < KEPT; k++) {
        let quotient = rest / job.kept[k].extent;
        start += (rest - quotient * job.kept[k].extent) * strides(job.kept[k]);
        rest = quotient;
    }
    // The last bunch repeats a station where it has too few, and does not store it.
    let first = rest * BUNCH;
    var starts = array<vec3<u32>, BUNCH>();
    for (var k = 0u; k < BUNCH; k++) {
        starts[k] = start + min(first + k, job.stations.extent - 1u) * strides(job.stations);
    }

    var sums = array<Real, BUNCH>();
    for (var outer = 0u; outer < job.summed[1].extent; outer++) {
        for (var inner = 0u; inner < job.summed[0].extent; inner++) {
            let offset = outer * strides(job.summed[1]) + inner * strides(job.summed[0]);
            for (var k = 0u; k < BUNCH; k++) {
                let places = starts[k] + offset;
                sums[k] += numbers[places.y] * numbers[places.z];
            }
        }
    }
    for (var k = 0u; k < BUNCH; k++) {
        if first + k < job.stations.extent {
            numbers[starts[k].x] += sums[k];
        }
    }
}
