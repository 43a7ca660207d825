// The Horner scheme and the recursion of the last two or three levels, which hold most words.
// An invocation keeps one word and its descendants in registers through a run of steps, so
// they cost no memory traffic. Word 0 is that root, then come its children and theirs.

var<private> z: array<Real, WORDS * STATES>;
var<private> dropped: array<Real, WORDS * STATES>;
// The head of the table, and the weights of ROOT_ROWS rows.
var<private> head: array<Real, WEIGHTS>;
var<private> weights: array<Real, ROOT_ROWS * STATES>;

// The place of a word of the crown in `state`, counted from the root's level.
fn word_place(word: u32, entry: u32) -> u32 {
    if word == 0u {
        return entry;
    }
    if word <= LETTERS {
        return job.entries + entry * LETTERS + word - 1u;
    }
    return job.entries * (1u + LETTERS) + entry * LETTERS * LETTERS + word - 1u - LETTERS;
}

// What a word's own states give one row of its partial sums.
fn weighted(word: u32, row: u32) -> Real {
    var sum = Real();
    for (var s = 0u; s < STATES; s++) {
        sum += weights[row * STATES + s] * z[word * STATES + s];
    }
    return sum;
}

// One step of `recursion.wgsl`, from the parent's partial sums and the last letter's increment.
fn advance(word: u32, sums: array<Real, MATRIX>, y: array<Real, COMPONENTS>) {
    var gains = array<Real, STATES>();
    for (var r = 0u; r < STATES; r++) {
        gains[r] = head[r] * dropped[word * STATES + r];
        for (var j = 0u; j < BLOCK; j++) {
            gains[r] += head[STATES + r * BLOCK + j] * z[word * STATES + r - r % BLOCK + j];
        }
        for (var p = 0u; p < COMPONENTS; p++) {
            gains[r] += sums[p * STATES + r] * y[p];
        }
    }
    for (var r = 0u; r < STATES; r++) {
        let kept = opaque(head[r] * z[word * STATES + r]);
        let gain = opaque(gains[r]);
        z[word * STATES + r] = opaque(kept + gain);
        if COMPENSATED {
            dropped[word * STATES + r] = gain - opaque(z[word * STATES + r] - kept);
        }
    }
}

// Each word's partial sums are formed before its states move.
fn take_step(step: u32, below: array<u32, ROOT_ROWS / STATES>) {
    var own = array<Real, COMPONENTS>();
    var y = array<array<Real, COMPONENTS>, LETTERS>();
    for (var p = 0u; p < COMPONENTS; p++) {
        own[p] = increment(step, p);
        for (var a = 0u; a < LETTERS; a++) {
            y[a][p] = input[segment(step) + 1u + p * LETTERS + a];
        }
    }
    var root = array<array<Real, MATRIX>, 1u + COMPONENTS>();
    for (var row = 0u; row < ROOT_ROWS; row++) {
        var sum = weighted(0u, row);
        for (var p = 0u; p < COMPONENTS; p++) {
            sum += sum_below(step, below[row / MATRIX * COMPONENTS + p] + row % MATRIX) * own[p];
        }
        root[row / MATRIX][row % MATRIX] = sum;
    }
    var sums = array<Real, MATRIX>();
    for (var row = 0u; row < FIRST_ROWS; row++) {
        sums[row] = sum_below(step, row);
    }
    advance(0u, sums, own);
    for (var a = 0u; a < LETTERS; a++) {
        for (var row = 0u; row < CHILD_ROWS; row++) {
            sums[row] = weighted(1u + a, row);
            for (var p = 0u; p < COMPONENTS; p++) {
                sums[row] += root[1u + p][row] * y[a][p];
            }
        }
        for (var b = 0u; b < GRANDCHILDREN; b++) {
            advance(1u + LETTERS + a * LETTERS + b, sums, y[b]);
        }
        advance(1u + a, root[0], y[a]);
    }
}

fn run(entry: u32) {
    locate(entry);
    for (var k = 0u; k < NUMBERS; k++) {
        let place = job.state_in + k % STATES * job.state_stride + word_place(k / STATES, entry);
        z[k] = state[place];
        if COMPENSATED {
            dropped[k] = state[place + STATES * job.state_stride];
        }
    }
    var below = array<u32, ROOT_ROWS / STATES>();
    for (var k = 0u; k < ROOT_MATRICES; k++) {
        below[k] = raised_row(0u, k);
    }
    // An even grid has one table, which is then loaded once. No table starts at 0.
    var held_table = 0u;
    for (var step = 0u; step < job.steps; step++) {
        let own = table(step);
        if own != held_table {
            held_table = own;
            for (var k = 0u; k < HEAD; k++) {
                head[k] = input[own + k];
            }
            for (var row = 0u; row < ROOT_ROWS; row++) {
                for (var s = 0u; s < STATES; s++) {
                    weights[row * STATES + s] = input[own + WEIGHTS + row * (STATES + 1u) + s];
                }
            }
        }
        take_step(step, below);
    }
    for (var k = 0u; k < NUMBERS; k++) {
        let place = job.state_out + k % STATES * job.state_stride + word_place(k / STATES, entry);
        state[place] = z[k];
        if COMPENSATED {
            state[place + STATES * job.state_stride] = dropped[k];
        }
    }
}
