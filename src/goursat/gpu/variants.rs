//! The files and the constants of each shader.

use super::tape::{self, QUAD};
use super::tuning::SweepTuning;
use super::{relay, wide_reverse};
use crate::device::shader::Variant;
use crate::goursat::exponents::StateForm;
use crate::goursat::shape::{Stencil, Taping};
use crate::precision::Precision;
use crate::static_kernel::lift::{Lift, Profile};

macro_rules! shader {
    ($name:literal) => {
        include_str!(concat!("../../../shaders/goursat/", $name, ".wgsl"))
    };
}

impl SweepTuning {
    pub fn sweep(&self, precision: Precision) -> Variant {
        let with_stage = |stage| {
            let files = [&self.cell_files()[..], &self.product_files(), &[stage]];
            self.variant(precision, &files.concat())
        };
        if !self.is_relayed {
            return with_stage(shader!("sweep"));
        }
        with_stage(shader!("relay"))
            .size("RELAY_COLUMNS", relay::COLUMNS)
            .with_whole_groups()
    }

    pub fn sweep_reverse(&self, precision: Precision) -> Variant {
        let stage = [
            shader!("cell_reverse"),
            match self.wide {
                Some(_) => wide_reverse::SHADER,
                None => shader!("collocation_reverse"),
            },
            shader!("products_reverse"),
            shader!("sweep_reverse"),
        ];
        let files = [&self.cell_files()[..], &self.product_files(), &stage];
        self.variant(precision, &files.concat())
    }

    pub fn last_column(&self, precision: Precision) -> Variant {
        // It is too little work to be tuned, and more solvers share a plain pipeline.
        let plain = Self {
            rows: 1,
            hold_state: false,
            hold_tables: false,
            wide: None,
            lift: Lift::Linear,
            refine: 0,
            ..*self
        };
        plain.variant(precision, &[shader!("last_column")])
    }

    /// The files that compute `G`.
    fn product_files(&self) -> [&'static str; 2] {
        let static_kernel = match self.lift {
            // The linear lift calls nothing in it.
            Lift::Linear | Lift::Radial(_) => shader!("radial"),
            Lift::Polynomial(_) => shader!("polynomial"),
        };
        [shader!("products"), static_kernel]
    }

    /// The files that advance a collocation cell.
    fn cell_files(&self) -> Vec<&'static str> {
        let in_registers = shader!("collocation");
        let layers = shader!("levels");
        let is_cut = self.shape.depth.is_some();
        match self.shape.stencil {
            Stencil::PredictorCorrector => Vec::new(),
            Stencil::Collocation { nodes } => match nodes {
                _ if self.wide.is_some() => vec![layers, shader!("wide")],
                _ if is_cut => vec![layers, in_registers, shader!("solve_level")],
                _ if self.shape.iterates() => vec![layers, in_registers, shader!("solve_passes")],
                1 => vec![layers, in_registers, shader!("solve_one")],
                2 => vec![layers, in_registers, shader!("solve_two")],
                _ => vec![layers, in_registers, shader!("solve_three")],
            },
        }
    }

    fn variant(&self, precision: Precision, stage: &[&'static str]) -> Variant {
        let shape = self.shape;
        let variant = self
            .with_stencil(precision, stage)
            .bound("COMPONENTS", shape.components, self.unrolls_components())
            .bound("STATES", shape.states, self.hold_state)
            .bound("BLOCKS", shape.states / shape.block, self.hold_state)
            .bound("BLOCK", shape.block, self.unrolls_block())
            .bound("LETTERS", self.letters, self.unrolls_letters())
            .bound("LAYERS", shape.layers(), self.unrolls_layers())
            .bound("ROWS", self.rows, true)
            .bound("COARSE_ROWS", self.coarse_rows(), true)
            .bound("POINTS", self.points(), true)
            .bound("SIDES", 1 + self.lift.lead(), true)
            .size("ROW_STATE", self.row_state())
            .size("COLUMN_STATE", self.column_state())
            .size("TABLE", shape.table())
            .flag("CUT", shape.depth.is_some())
            .flag("ONE_TABLE", self.one_table)
            .flag("NEAR_TERMS", self.wide.is_some_and(|wide| wide.near_terms))
            .flag("SCALED", self.form == StateForm::WithExponent)
            .flag("REFINED", self.refine > 0);
        self.with_tape(self.with_registers(self.with_lift(variant)))
    }

    /// The files of the grid, of the stencil and of the stage.
    fn with_stencil(&self, precision: Precision, stage: &[&'static str]) -> Variant {
        let columns = match self.taping {
            None => shader!("columns"),
            Some(_) => shader!("tape"),
        };
        let with = |stencil: &'static str| {
            let shared = [shader!("grid"), columns, shader!("exponents"), stencil];
            Variant::new(precision, &[&shared, stage].concat())
        };
        match self.shape.stencil {
            Stencil::Collocation { nodes } => with(shader!("cell"))
                .bound("NODES", nodes, true)
                .bound("SQUARE", nodes * nodes, true),
            Stencil::PredictorCorrector => {
                let entries = self.shape.states.pow(2);
                with(shader!("predictor_corrector")).bound("SQUARE", entries, self.hold_state)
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
            .bound(
                "HELD_TAPE",
                held(self.hold_state, self.rows * self.taped()),
                true,
            )
            .bound("HELD_POINTS", points, true)
            .flag("HOLD_STATE", self.hold_state)
            .flag("HOLD_TABLES", self.hold_tables)
            .flag("HOLD_POINTS", self.unrolls_letters())
    }

    fn with_tape(&self, variant: Variant) -> Variant {
        let tapes_states = self.taping == Some(Taping::StatesAndSolutions);
        variant
            .size("TAPED", self.taped())
            .size("QUAD", QUAD)
            .size("TAPE_QUADS", tape::quads_of_a_strip(self))
            .size("TAPE_LANES", self.tape_lanes)
            .size("X_BARS", self.strip_bars())
            .size("Y_BARS", self.column_bars())
            .flag("TAPED_PRODUCTS", self.tapes_products())
            .flag("TAPED_STATES", tapes_states)
    }

    fn with_lift(&self, mut variant: Variant) -> Variant {
        let mut matern = 0;
        let mut is_rational = false;
        match self.lift {
            Lift::Linear | Lift::Radial(Profile::Gaussian) => {}
            Lift::Radial(Profile::Matern12) => matern = 1,
            Lift::Radial(Profile::Matern32) => matern = 3,
            Lift::Radial(Profile::Matern52) => matern = 5,
            Lift::Radial(Profile::Rational { .. }) => is_rational = true,
            Lift::Polynomial(power) => variant = variant.size("DEGREE", power.degree as usize),
        }
        variant
            .size("MATERN", matern)
            .flag("RATIONAL", is_rational)
            .flag("RADIAL", matches!(self.lift, Lift::Radial(_)))
            .flag("TAKES_POINTS", self.lift.lead() > 0)
            .flag("HAS_PARAMETER", self.lift.parameter().is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::shader::check;
    use crate::goursat::gpu::grid::GridJob;
    use crate::goursat::gpu::tuning::{StripBudget, SweepPurpose};
    use crate::goursat::gpu::wide::NearMemory;
    use crate::goursat::lifted::Lifted;
    use crate::goursat::shape::{CellShape, MOST_NODES};
    use crate::goursat::solver::GoursatSolver;
    use crate::limits::Limits;
    use crate::static_kernel::StaticKernel;
    use crate::volterra::VolterraKernel;

    /// Components, states, block and letters, from all in registers to nothing.
    const SIZES: [[usize; 4]; 4] = [[1, 1, 1, 3], [1, 2, 2, 2], [2, 8, 1, 3], [5, 12, 12, 40]];

    /// The index of the sizes also varies the lift, the refinement, the depth and the tape.
    fn check_sizes(stencil: Stencil, index: usize, precision: Precision, is_software: bool) {
        let is_cut = stencil != Stencil::PredictorCorrector && is_software && index != 1;
        let [components, states, block, letters] = SIZES[index];
        let shape = CellShape {
            stencil,
            components,
            states,
            block,
            classical: false,
            depth: is_cut.then_some(3),
        };
        let pointwise = [
            "rbf:gamma=1",
            "polynomial:degree=3:offset=1",
            "matern12:length=1",
        ];
        let lifts = [
            pointwise[shape.nodes() % 3].parse().unwrap(),
            StaticKernel::Linear,
        ];
        let lift = lifts[(index + usize::from(is_software)) % 2];
        let none = crate::paths::Paths::empty(letters);
        let paths = Lifted::new(&VolterraKernel::classical(), lift, letters, true, &none).unwrap();
        let budget = [StripBudget::HARDWARE, StripBudget::SOFTWARE][usize::from(is_software)];
        let system = VolterraKernel::classical().realization().unwrap();
        let refine = index as u32 % 3;
        let mut solver =
            GoursatSolver::new(&system, &paths, stencil, refine, &Limits::new()).unwrap();
        solver.shape = shape;
        solver.differentiated = index != 1;
        let near = NearMemory {
            bytes: 16 << 10,
            number_bytes: 4,
        };
        let tuning = |purpose| SweepTuning::new(&solver, &paths, purpose, budget, near);

        let form =
            [StateForm::Plain, StateForm::WithExponent][usize::from(index == 1 && is_software)];
        let plain = tuning(SweepPurpose::Values(form));
        check(&plain.sweep(precision), GridJob::LAYOUT);
        check(&plain.last_column(precision), GridJob::LAYOUT);
        if let Some(relayed) = plain.relayed(near, 1).filter(|_| !is_software) {
            check(&relayed.sweep(precision), GridJob::LAYOUT);
        }
        // Large cells in registers take long to translate, and hardware never gets them.
        let taped = tuning(SweepPurpose::Gradients);
        if stencil != Stencil::PredictorCorrector && (shape.nodes() <= 3 || taped.wide.is_some()) {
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
