// What every shader shares. Each one defines `Job` and `run`.

// Shaders report through the words of this block, never by NaN or infinity, which a compiler may
// assume away. Invocations only ever write 1 there, so their order does not matter.
struct Control {
    invocations: u32,
    // A zero that the compiler cannot see through.
    zero: u32,
    ran: u32,
    // The driver ended a loop early.
    cut_short: u32,
    // An iteration did not converge.
    diverged: u32,
    job: Job,
}

// A storage buffer, because Mesa recompiles for each value of a uniform loop bound.
@group(0) @binding(0) var<storage, read_write> control: Control;
// It holds indices too, for `index_in`.
@group(0) @binding(1) var<storage, read> input: array<Real>;

var<private> job: Job;
var<private> zero: u32;
// The workgroup's place in the dispatch. Compilers know that its invocations share this number.
var<private> group_index: u32;

// Makes the call fail. The shader goes on, with any finite numbers.
fn report_divergence() {
    control.diverged = 1u;
}

// Some drivers end all loops silently once an invocation has used up its trips.
fn loops_still_run() -> bool {
    let last = zero + 2u;
    var sum = 0u;
    for (var trip = 1u; trip <= last; trip++) {
        sum += trip;
    }
    return sum == 1u + 2u;
}

@compute @workgroup_size(WORKGROUP)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(local_invocation_index) lane: u32,
    @builtin(num_workgroups) groups: vec3<u32>,
) {
    // Workgroups come in lines, because one dimension may be too short for them all.
    group_index = group.y * groups.x + group.x;
    job = control.job;
    zero = control.zero;
    let id = group_index * WORKGROUP + lane;
    if WHOLE_GROUPS || id < control.invocations {
        run(id);
        if !loops_still_run() {
            control.cut_short = 1u;
        }
    }
    if id == 0u {
        control.ran = 1u;
    }
}
