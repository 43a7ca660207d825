// What every shader shares. Each one defines `Job` and `run`.

struct Control {
    invocations: u32,
    // A zero that the compiler cannot see through.
    zero: u32,
    ran: u32,
    cut_short: u32,
    job: Job,
}

// A storage buffer, because Mesa recompiles for each value of a uniform loop bound.
@group(0) @binding(0) var<storage, read_write> control: Control;
// Indices are stored here as floats too.
@group(0) @binding(1) var<storage, read> input: array<Real>;

var<private> job: Job;
var<private> zero: u32;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) place: vec3<u32>, @builtin(num_workgroups) groups: vec3<u32>) {
    let id = place.y * groups.x * WORKGROUP + place.x;
    if id >= control.invocations {
        return;
    }
    job = control.job;
    zero = control.zero;
    run(id);

    // Some drivers end loops silently once an invocation has used up its trips.
    let wanted = zero + 2u;
    var trips = 0u;
    for (var trip = 1u; trip <= wanted; trip++) {
        trips += trip;
    }
    if trips != 3u {
        control.cut_short = 1u;
    }
    if id == 0u {
        control.ran = 1u;
    }
}
