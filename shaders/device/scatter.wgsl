// Moves a solver's results from `input` to their places in a matrix. An invocation takes one entry
// of one line.

struct Job {
    columns: u32,
    entries: u32,
    start: u32,
    terms: u32,
    // Where the entries' status words start, or 0 if they have none.
    statuses: u32,
    // 1 if an entry also goes to its mirror image.
    mirrored: u32,
    streaks: u32,
}

@group(0) @binding(2) var<storage, read_write> out: array<Real>;
// A constant and a weight for each term. Then each streak's first entry, row and column.
@group(0) @binding(3) var<storage, read_write> table: array<Real>;

fn of_streak(streak: u32, field: u32) -> u32 {
    return index_in(table[1u + job.terms + 3u * streak + field]);
}

fn run(id: u32) {
    let entry = id % job.entries;
    let line = id / job.entries;
    if job.statuses != 0u && input[job.statuses + entry] != 0.0 {
        report_divergence();
    }
    var sum = Real();
    for (var term = 0u; term < job.terms; term++) {
        let place = job.start + (line * job.terms + term) * job.entries + entry;
        sum += table[1u + term] * input[place];
    }
    let value = table[0] + sum;

    // The entry's streak is the last that does not start after it.
    var streak = 0u;
    var beyond = job.streaks;
    while beyond - streak > 1u {
        let middle = (streak + beyond) / 2u;
        if of_streak(middle, 0u) <= entry {
            streak = middle;
        } else {
            beyond = middle;
        }
    }
    let row = of_streak(streak, 1u) + line;
    let column = of_streak(streak, 2u) + entry - of_streak(streak, 0u);
    out[row * job.columns + column] = value;
    if job.mirrored == 1u {
        out[column * job.columns + row] = value;
    }
}
