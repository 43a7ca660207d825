// The mapped increments of the paths in `input`, which is [path][point][channel]. An invocation
// writes one number, or with MEASURE the largest squared length among its share of the segments.

struct Job {
    points: u32,
    channels: u32,
    width: u32,
    first_path: u32,
    paths: u32,
    first_segment: u32,
    segments: u32,
    // What each number is divided by.
    parts: u32,
    start: u32,
    path_stride: u32,
    segment_stride: u32,
    number_stride: u32,
}

@group(0) @binding(2) var<storage, read_write> out: array<Real>;
// For each number of a mapped increment, its constant and the place of its first term. One more
// such pair ends the list. Then come the terms, each a channel and its weight.
@group(0) @binding(3) var<storage, read_write> map: array<Real>;

fn mapped(path: u32, segment: u32, number: u32) -> Real {
    let before = (path * job.points + segment) * job.channels;
    var sum = map[2u * number];
    let end = index_in(map[2u * number + 3u]);
    for (var term = index_in(map[2u * number + 1u]); term < end; term += 2u) {
        let place = before + index_in(map[term]);
        // The difference comes first, or a path far from the origin would lose its digits.
        sum += map[term + 1u] * opaque(input[place + job.channels] - input[place]);
    }
    return sum;
}

fn measure(id: u32) {
    var largest = Real();
    for (var index = id; index < job.paths * job.segments; index += control.invocations) {
        var squared = Real();
        for (var number = 0u; number < job.width; number++) {
            let value = mapped(index / job.segments, index % job.segments, number);
            squared += value * value;
        }
        largest = max(largest, squared);
    }
    out[id] = largest;
}

fn run(id: u32) {
    if MEASURE {
        measure(id);
        return;
    }
    let number = id % job.width;
    let segment = id / job.width % job.segments;
    let path = id / job.width / job.segments;
    let place = path * job.path_stride + segment * job.segment_stride + number * job.number_stride;
    let value = mapped(job.first_path + path, job.first_segment + segment, number);
    out[job.start + place] = value / Real(job.parts);
}
