//! The files and the constants of each shader.

use super::tuning::SweepTuning;
use crate::device::shader::Variant;
use crate::goursat::lifted::Lift;
use crate::goursat::shape::{Stencil, Taping};
use crate::precision::Precision;

const GRID: &str = include_str!("../../../shaders/goursat/grid.wgsl");
const COLLOCATION: &str = include_str!("../../../shaders/goursat/collocation.wgsl");
const COLLOCATION_REVERSE: &str = include_str!("../../../shaders/goursat/collocation_reverse.wgsl");
const LAST_COLUMN: &str = include_str!("../../../shaders/goursat/last_column.wgsl");
const PREDICTOR_CORRECTOR: &str = include_str!("../../../shaders/goursat/predictor_corrector.wgsl");
const PRODUCTS: &str = include_str!("../../../shaders/goursat/products.wgsl");
const PRODUCTS_REVERSE: &str = include_str!("../../../shaders/goursat/products_reverse.wgsl");
const SOLVE_ONE: &str = include_str!("../../../shaders/goursat/solve_one.wgsl");
const SOLVE_PASSES: &str = include_str!("../../../shaders/goursat/solve_passes.wgsl");
const SOLVE_TWO: &str = include_str!("../../../shaders/goursat/solve_two.wgsl");
const SWEEP: &str = include_str!("../../../shaders/goursat/sweep.wgsl");
const SWEEP_REVERSE: &str = include_str!("../../../shaders/goursat/sweep_reverse.wgsl");

impl SweepTuning {
    pub fn sweep(&self, precision: Precision) -> Variant {
        self.variant(precision, &[PRODUCTS, SWEEP])
    }

    pub fn sweep_reverse(&self, precision: Precision) -> Variant {
        let stage = [
            PRODUCTS,
            COLLOCATION_REVERSE,
            PRODUCTS_REVERSE,
            SWEEP_REVERSE,
        ];
        self.variant(precision, &stage)
    }

    pub fn last_column(&self, precision: Precision) -> Variant {
        // It is too little work to be tuned, and more solvers share a plain pipeline.
        let plain = Self {
            rows: 1,
            hold_state: false,
            hold_tables: false,
            lift: Lift::Linear,
            refine: 0,
            ..*self
        };
        plain.variant(precision, &[LAST_COLUMN])
    }

    fn variant(&self, precision: Precision, stage: &[&'static str]) -> Variant {
        let shape = self.shape;
        let variant = self
            .with_cell(precision, stage)
            .bound("COMPONENTS", shape.components, self.unrolls_components())
            .bound("STATES", shape.states, self.hold_state)
            .bound("BLOCKS", shape.states / shape.block, self.hold_state)
            .bound("BLOCK", shape.block, self.unrolls_block())
            .bound("LETTERS", self.letters, self.unrolls_letters())
            .bound("ROWS", self.rows, true)
            .bound("COARSE_ROWS", self.coarse_rows(), true)
            .bound("POINTS", self.points(), true)
            .bound("SIDES", 1 + self.lift.lead(), true)
            .size("ROW_STATE", shape.row_state())
            .size("COLUMN_STATE", shape.column_state())
            .size("TABLE", shape.table())
            .flag("RBF", self.is_rbf())
            .flag("REFINED", self.refine > 0);
        self.with_tape(self.with_registers(variant))
    }

    /// The files of the grid, of the stencil's cell and of the stage.
    fn with_cell(&self, precision: Precision, stage: &[&'static str]) -> Variant {
        match self.shape.stencil {
            Stencil::Collocation { nodes } => {
                let solve = match nodes {
                    _ if self.shape.iterates() => SOLVE_PASSES,
                    1 => SOLVE_ONE,
                    _ => SOLVE_TWO,
                };
                Variant::new(precision, &[&[GRID, COLLOCATION, solve], stage].concat())
                    .bound("NODES", nodes, true)
                    .bound("SQUARE", nodes * nodes, true)
            }
            Stencil::PredictorCorrector => {
                let files = [&[GRID, PREDICTOR_CORRECTOR], stage].concat();
                let entries = self.shape.states.pow(2);
                Variant::new(precision, &files).bound("SQUARE", entries, self.hold_state)
            }
        }
    }

    /// The loops that load what is held have no trips where nothing is.
    fn with_registers(&self, variant: Variant) -> Variant {
        let held = |is_held: bool, count: usize| if is_held { count } else { 0 };
        let rows = held(self.hold_state, self.rows * self.shape.row_state());
        let column = held(self.hold_state, self.shape.column_state());
        let table = held(self.hold_tables, self.shape.table());
        let points = held(self.unrolls_letters(), self.points() * self.width());
        variant
            .bound("HELD_ROWS", rows, true)
            .bound("HELD_COLUMN", column, true)
            .bound("HELD_TABLE", table, true)
            .bound("HELD_POINTS", points, true)
            .flag("HOLD_STATE", self.hold_state)
            .flag("HOLD_TABLES", self.hold_tables)
            .flag("HOLD_POINTS", self.unrolls_letters())
    }

    fn with_tape(&self, variant: Variant) -> Variant {
        let tapes_states = self.taping == Some(Taping::StatesAndSolutions);
        variant
            .size("TAPED", self.taped())
            .size("X_BARS", self.strip_bars())
            .size("Y_BARS", self.column_bars())
            .flag("TAPED_STATES", tapes_states)
    }

    fn is_rbf(&self) -> bool {
        match self.lift {
            Lift::Linear => false,
            Lift::Rbf => true,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::shader::check;
    use crate::goursat::gpu::grid::GridJob;
    use crate::goursat::gpu::tuning::StripBudget;
    use crate::goursat::lifted::Lifted;
    use crate::goursat::shape::{CellShape, MOST_NODES};
    use crate::static_kernel::StaticKernel;
    use crate::volterra::VolterraKernel;

    /// Components, states, block and letters, from all in registers to nothing.
    const SIZES: [[usize; 4]; 4] = [[1, 1, 1, 3], [1, 2, 2, 2], [2, 8, 1, 3], [5, 12, 12, 40]];

    /// The index of the sizes also varies the lift, the refinement and the tape.
    fn check_sizes(stencil: Stencil, index: usize, precision: Precision, is_software: bool) {
        let [components, states, block, letters] = SIZES[index];
        let shape = CellShape {
            stencil,
            components,
            states,
            block,
            classical: false,
        };
        let lifts = [StaticKernel::Rbf { gamma: 1.0 }, StaticKernel::Linear];
        let lift = lifts[(index + usize::from(is_software)) % 2];
        let paths = Lifted::new(&VolterraKernel::classical(), lift, letters, true, &[]);
        let budget = [StripBudget::HARDWARE, StripBudget::SOFTWARE][usize::from(is_software)];
        let tuning = |taping| SweepTuning::new(shape, index as u32 % 3, &paths, budget, taping);

        check(&tuning(None).sweep(precision), GridJob::LAYOUT);
        check(&tuning(None).last_column(precision), GridJob::LAYOUT);
        if stencil != Stencil::PredictorCorrector && shape.nodes() <= 3 {
            let taped = tuning(Some(match index {
                1 => Taping::Solutions,
                _ => Taping::StatesAndSolutions,
            }));
            check(&taped.sweep(precision), GridJob::LAYOUT);
            check(&taped.sweep_reverse(precision), GridJob::LAYOUT);
        }
    }

    #[test]
    fn every_kind_of_variant_translates_and_matches_the_host() {
        let collocations = (1..=MOST_NODES).map(|nodes| Stencil::Collocation { nodes });
        for stencil in collocations.chain([Stencil::PredictorCorrector]) {
            for index in 0..SIZES.len() {
                check_sizes(stencil, index, Precision::F32, false);
                check_sizes(stencil, index, Precision::F32, true);
                check_sizes(stencil, index, Precision::F64, false);
            }
        }
    }
}
