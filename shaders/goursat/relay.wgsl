// One wave of teams. A team is a workgroup whose invocations hold a strip each, one below the
// other. Each is a column behind the one above, and takes the column's state from it.

// `[turn % 2][number][lane]`: what each lane hands down. With two, a turn needs only one barrier.
var<workgroup> batons: array<array<array<Real, WORKGROUP>, COLUMN_STATE>, 2>;

const LAST_LANE = WORKGROUP - 1u;
// It is a constant, so that every compiler sees that all lanes reach each barrier.
const TURNS = RELAY_COLUMNS + LAST_LANE;

fn take_baton(own: Patch, column: u32, turn: u32) {
    if own_lane == 0u {
        enter_column(own, own.first_row, column);
        return;
    }
    for (var k = 0u; k < HELD_COLUMN; k++) {
        held_column[k] = batons[(turn + 1u) % 2u][k][own_lane - 1u];
    }
}

fn hand_on_baton(own: Patch, column: u32, turn: u32) {
    if own_lane == LAST_LANE {
        column_at = column_start(own, column, COLUMN_STATE);
        leave_column();
        return;
    }
    for (var k = 0u; k < HELD_COLUMN; k++) {
        batons[turn % 2u][k][own_lane] = held_column[k];
    }
}

fn advance_strip(own: Patch, column: u32) {
    let segment = column >> job.refine;
    // The fine columns of a segment share their products and their table.
    if !REFINED || column == own.first_column || (segment << job.refine) == column {
        fill_products(segment + 1u);
        take_column_table(segment + 1u);
    }
    for (var u = 0u; u < ROWS; u++) {
        advance_cell(u);
    }
}

fn run(id: u32) {
    own_lane = id % WORKGROUP;
    let team = job.first_row + group_index / job.pairs;
    let own = patch_at(group_index % job.pairs, team * WORKGROUP + own_lane, job.wave - team);
    // A lane in the padding, or below the last row, only hands the states on.
    let has_cells = own.first_row < own.bottom && own.first_column < own.right;
    if has_cells {
        enter_strip(own, own.first_row);
        start_products(own.first_row >> job.refine);
        if TAKES_POINTS {
            fill_products(own.first_column >> job.refine);
        }
    }
    for (var turn = 0u; turn < TURNS; turn++) {
        let column = own.first_column + turn - own_lane;
        if turn >= own_lane && column < own.right {
            take_baton(own, column, turn);
            if has_cells {
                advance_strip(own, column);
            }
            hand_on_baton(own, column, turn);
        }
        workgroupBarrier();
    }
    if has_cells {
        leave_strip();
    }
}
