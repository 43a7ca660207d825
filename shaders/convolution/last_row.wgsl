// The product of sources with the one row of weights of a final readout, which is in `input`.
// An invocation sums one run of terms for four words, and the host adds the runs up in f64.

struct Job {
    terms: u32,
    // The vectors of four words in a row.
    pitch: u32,
    run_length: u32,
}

// [run][word]
@group(0) @binding(2) var<storage, read_write> sums: array<vec4<Real>>;
@group(0) @binding(3) var<storage, read_write> sources: array<vec4<Real>>;

fn run(id: u32) {
    let words = id % job.pitch;
    let first = id / job.pitch * job.run_length;
    var sum = vec4<Real>();
    for (var k = first; k < min(first + job.run_length, job.terms); k++) {
        sum += input[k] * sources[k * job.pitch + words];
    }
    sums[id] = sum;
}
