//! Fits the shaders to a solver: what is unrolled, what is held in registers, and what that costs.

use super::wide::{NearMemory, WideCell};
use crate::goursat::exponents::StateForm;
use crate::goursat::lifted::Lifted;
use crate::goursat::shape::{CellShape, MOST_NODES, Stencil, Taping};
use crate::goursat::solver::GoursatSolver;
use crate::static_kernel::lift::Lift;

/// A larger row state stays in its buffer, since long arrays in registers compile slowly.
const MOST_HELD_STATE: usize = 32;
/// Likewise for a table, which is only read.
const MOST_HELD_TABLE: usize = 64;
/// Likewise for the numbers of a vector.
const MOST_HELD_WIDTH: usize = 8;
/// The code of a cell grows with the square of its unrolled components.
const MOST_UNROLLED_COMPONENTS: usize = 4;
/// The multiply-adds of a cell that is still unrolled whole.
const MOST_UNROLLED_WORK: f64 = 1200.0;

/// What bounds the rows of a strip.
#[derive(Clone, Copy)]
pub(super) struct StripBudget {
    rows: usize,
    /// For the row states.
    registers: usize,
    /// Multiply-adds in a column, each of which is written out.
    code: f64,
    /// The largest table that is held although each lane has its own.
    lane_table: usize,
    /// Whether large cells are wide for values too, and not only for gradients.
    spills_are_dear: bool,
    /// The invocations that run in step.
    lanes: usize,
}

impl StripBudget {
    /// Loads are dear in software.
    pub const SOFTWARE: Self = Self {
        rows: 16,
        registers: 128,
        code: 1200.0,
        lane_table: MOST_HELD_TABLE,
        spills_are_dear: false,
        lanes: 8,
    };
    /// On hardware it is registers that are scarce.
    pub const HARDWARE: Self = Self {
        rows: 8,
        registers: 64,
        code: 600.0,
        lane_table: 24,
        spills_are_dear: true,
        lanes: 32,
    };

    /// The most rows that fit, as a power of two.
    fn rows(self, row_state: usize, code: f64) -> usize {
        let mut rows = self.rows;
        while rows > 1 && (rows * row_state > self.registers || rows as f64 * code > self.code) {
            rows /= 2;
        }
        rows
    }
}

/// What a sweep is for.
#[derive(Clone, Copy)]
pub(super) enum SweepPurpose {
    Values(StateForm),
    Gradients,
}

/// What decides the arithmetic depends on the call and the adapter alone, so that a pair's value
/// does not depend on its batch.
#[derive(Clone, Copy)]
pub(super) struct SweepTuning {
    pub shape: CellShape,
    pub letters: usize,
    pub lift: Lift,
    pub refine: u32,
    /// The rows of a strip, a power of two.
    pub rows: usize,
    pub hold_state: bool,
    pub hold_tables: bool,
    /// Whether all segments of all paths share a table.
    pub one_table: bool,
    pub wide: Option<WideCell>,
    pub form: StateForm,
    /// Only gradients have a tape.
    pub taping: Option<Taping>,
    /// The invocations whose numbers alternate on the tape.
    pub tape_lanes: usize,
    /// Whether the sweep is a [relay](super::relay).
    pub is_relayed: bool,
}

impl SweepTuning {
    pub fn new(
        solver: &GoursatSolver,
        paths: &Lifted,
        purpose: SweepPurpose,
        budget: StripBudget,
        near: NearMemory,
    ) -> Self {
        let shape = solver.shape;
        let (taping, form) = match purpose {
            SweepPurpose::Values(form) => (None, form),
            SweepPurpose::Gradients => (Some(solver.taping()), StateForm::Plain),
        };
        // A cell in reverse is several times the code, and its loads and stores compile slowly.
        let growth = match taping {
            None => 1.0,
            Some(Taping::Solutions) => 3.0,
            Some(Taping::StatesAndSolutions) => 12.0,
        };
        let code = growth * shape.nodal_work();
        // In software a spill is cheaper than a load, but a large reverse takes minutes to compile.
        let wide = WideCell::of(shape, near).filter(|_| budget.spills_are_dear || taping.is_some());
        let is_small = shape.row_state() <= MOST_HELD_STATE && code <= MOST_UNROLLED_WORK;
        let hold_state = is_small && wide.is_none() && form == StateForm::Plain;
        let rows = match shape.stencil {
            Stencil::Collocation { .. } if hold_state => budget.rows(shape.row_state(), code),
            Stencil::Collocation { .. } | Stencil::PredictorCorrector => 1,
        };

        let all_even = (0..paths.len()).all(|path| paths.is_even(path));
        let one_table = paths.steps.len() == 1;
        // The column past the end has a table of its own, which only some lanes are at.
        let most_table = if one_table && taping.is_none() {
            MOST_HELD_TABLE
        } else {
            budget.lane_table
        };
        Self {
            shape,
            letters: paths.letters,
            lift: paths.lift,
            refine: solver.refine,
            rows,
            hold_state,
            hold_tables: hold_state && all_even && shape.table() <= most_table,
            one_table,
            wide,
            form,
            taping,
            tape_lanes: budget.lanes,
            is_relayed: false,
        }
    }

    /// The numbers that a cell hands to the next in its row.
    pub fn row_state(&self) -> usize {
        self.shape.row_state() + self.form.extra()
    }

    pub fn column_state(&self) -> usize {
        self.shape.column_state() + self.form.extra()
    }

    /// The numbers that an invocation keeps in storage within a cell.
    pub fn scratch(&self) -> usize {
        self.wide.map_or(0, |wide| wide.scratch(self.shape))
    }

    /// The rows of a strip before refinement.
    pub fn coarse_rows(&self) -> usize {
        (self.rows >> self.refine).max(1)
    }

    /// The vectors of a strip.
    pub fn points(&self) -> usize {
        self.lift.lead() + self.coarse_rows()
    }

    /// The length of a vector.
    pub fn width(&self) -> usize {
        self.shape.components * self.letters
    }

    /// The columns after the last, before refinement. Gradients take the readout as one.
    pub fn past_the_end(&self) -> usize {
        usize::from(self.taping.is_some())
    }

    /// Whether the tape holds `G`. A few inner products are cheaper to compute again than to load.
    pub fn tapes_products(&self) -> bool {
        match self.lift {
            Lift::Linear => !self.unrolls_letters(),
            Lift::Radial(_) | Lift::Polynomial(_) => true,
        }
    }

    /// The numbers of a cell on the tape.
    pub fn taped(&self) -> usize {
        let products = usize::from(self.tapes_products()) * self.shape.components.pow(2);
        let of_layer = |taping| products + self.shape.taped_layer(taping);
        self.shape.layers() * self.taping.map_or(0, of_layer)
    }

    /// The cotangents of a strip: those of its vectors, of its tables, and of the lift's parameter.
    pub fn strip_bars(&self) -> usize {
        self.bars(self.coarse_rows()) + usize::from(self.lift.parameter().is_some())
    }

    /// The same for a column.
    pub fn column_bars(&self) -> usize {
        self.bars(1)
    }

    fn bars(&self, segments: usize) -> usize {
        let vectors = (self.lift.lead() + segments) * self.width();
        match self.taping {
            Some(Taping::StatesAndSolutions) => vectors + segments * self.shape.table(),
            Some(Taping::Solutions) | None => vectors,
        }
    }

    /// Each component has matrices of its own, which are in registers only if its loop is unrolled.
    pub fn unrolls_components(&self) -> bool {
        let q = self.shape.components;
        let have_room = self.wide.is_some() || q * self.shape.nodes().pow(2) <= MOST_HELD_TABLE;
        let are_small = q <= MOST_UNROLLED_COMPONENTS && have_room;
        are_small || self.hold_state && q <= MOST_HELD_WIDTH
    }

    pub fn unrolls_layers(&self) -> bool {
        self.hold_state || self.shape.layers() == 1
    }

    pub fn unrolls_block(&self) -> bool {
        // Collocation has two nested loops over a block, and the predictor-corrector one.
        let largest = match self.shape.stencil {
            Stencil::Collocation { .. } => 2,
            Stencil::PredictorCorrector => MOST_HELD_STATE,
        };
        self.hold_state || self.shape.block <= largest
    }

    pub fn unrolls_letters(&self) -> bool {
        self.unrolls_components() && self.width() <= MOST_HELD_WIDTH
    }

    /// A bound on the loop trips for one column of a strip.
    pub fn column_trips(&self, passes: usize) -> usize {
        let layer = match self.shape.stencil {
            Stencil::Collocation { .. } if self.wide.is_some() => self.wide_trips(passes),
            Stencil::Collocation { .. } => self.collocation_trips(passes),
            Stencil::PredictorCorrector => self.predictor_corrector_trips(),
        };
        let cell = trips(self.shape.layers(), self.unrolls_layers(), layer);
        let letters = trips(self.letters, self.unrolls_letters(), 0);
        let powers = match self.lift {
            Lift::Linear | Lift::Radial(_) => 0,
            Lift::Polynomial(polynomial) => self.points() * polynomial.degree as usize,
        };
        let products = self.over_components(self.over_components(letters + powers));
        let forward = 1 + products + self.rows * (cell + self.alignment_trips());
        match self.taping {
            None => forward,
            // The reverse has fewer than four times the loops, besides those over the tape.
            Some(_) => 4 * forward + self.rows * (2 * self.taped() + 4),
        }
    }

    fn collocation_trips(&self, passes: usize) -> usize {
        let CellShape { states, block, .. } = self.shape;
        let over_states = trips(states, self.hold_state, 0);
        let over_components = self.over_components(0);
        let known = over_states + self.over_components(over_states + over_components + 1);
        let solve = trips(passes, passes == 0, over_components) + over_components;
        let of_block = self.over_block(self.over_block(0) + over_components) + self.over_block(0);
        let both_states = of_block + self.over_components(of_block);
        known + solve + trips(states / block, self.hold_state, both_states)
    }

    fn wide_trips(&self, passes: usize) -> usize {
        let CellShape { states, block, .. } = self.shape;
        let line = self.over_components(0);
        let over_lines = self.over_components(trips(self.shape.nodes(), false, line));
        let over_states = self.over_components(trips(states, false, line));
        let of_block = self.over_block(self.over_block(0) + line) + self.over_block(0);
        let over_blocks = self.over_components(trips(states / block, false, of_block));
        trips(passes, false, 2 * over_lines) + 2 * (over_lines + over_states + over_blocks)
    }

    /// Exponents are aligned in two loops over each state.
    fn alignment_trips(&self) -> usize {
        2 * self.form.extra() * (self.row_state() + self.column_state())
    }

    fn predictor_corrector_trips(&self) -> usize {
        /// The loops over a matrix that multiply, and as many again that only add.
        const LOOPS: usize = 7;
        let entries = self.shape.states.pow(2);
        let entry = self.over_block(0) + self.over_components(self.over_components(0));
        LOOPS * (trips(entries, self.hold_state, entry) + trips(entries, self.hold_state, 0))
    }

    fn over_components(&self, body: usize) -> usize {
        trips(self.shape.components, self.unrolls_components(), body)
    }

    fn over_block(&self, body: usize) -> usize {
        trips(self.shape.block, self.unrolls_block(), body)
    }

    /// A bound on the loop trips for one row of the last column.
    pub fn row_trips(&self) -> usize {
        let CellShape { states, block, .. } = self.shape;
        let signals = self.shape.components * MOST_NODES;
        (states + 2) * (states.max(block) + 4 + 2 * signals) + self.alignment_trips()
    }
}

/// The trips of a loop whose body has `body` trips. One that stays a loop takes a trip more than
/// its count.
fn trips(count: usize, is_unrolled: bool, body: usize) -> usize {
    if is_unrolled {
        count * body
    } else {
        (count + 1) * (body + 1)
    }
}
