//! Fits the shaders to a plan: what is unrolled, what is held in registers, and what that costs.

use crate::device::shader::{Variant, job_struct};
use crate::goursat::lifted::Lifted;
use crate::goursat::solver::{CellShape, Stencil};
use crate::precision::Precision;

job_struct!(Job {
    pairs,
    rows,
    columns,
    refine,
    x_paths,
    y_paths,
    x_start,
    y_start,
    tile_rows,
    tile_columns,
    row_stride,
    column_stride,
    diagonal,
    first_tile,
    passes,
    tape,
    tape_stride,
    x_bars,
    y_bars
});

/// Depends on the plan and the adapter alone, so that a pair's value does not depend on its batch.
#[derive(Clone, Copy)]
pub(super) struct Tuning {
    shape: CellShape,
    letters: usize,
    rbf: bool,
    refine: u32,
    /// The rows of a strip, a power of two.
    pub rows: usize,
    hold_state: bool,
    hold_tables: bool,
    /// For gradients: whether the tape holds the states too.
    pub taped_states: Option<bool>,
}

impl Tuning {
    pub fn new(
        shape: CellShape,
        refine: u32,
        paths: &Lifted,
        software: bool,
        taped_states: Option<bool>,
    ) -> Self {
        // A cell in reverse is several times the code, and its loads and stores are slow to compile.
        let work =
            shape.work() * taped_states.map_or(1.0, |states| if states { 12.0 } else { 5.0 });
        let hold_state = shape.row_state() <= 32 && work <= 1200.0;
        let hold_tables =
            hold_state && shape.table() <= 64 && (0..paths.len()).all(|path| paths.is_even(path));
        // Loads are dear in software, and on hardware it is registers that are scarce.
        let (registers, code) = if software { (128, 1200.0) } else { (16, 600.0) };
        let fits = |rows: &usize| {
            hold_state && rows * shape.row_state() <= registers && *rows as f64 * work <= code
        };
        let several = shape.stencil != Stencil::PredictorCorrector;
        let rows = [16, 8, 4, 2]
            .into_iter()
            .find(|rows| several && fits(rows) && (software || *rows <= 8))
            .unwrap_or(1);
        Self {
            shape,
            letters: paths.letters,
            rbf: paths.rbf,
            refine,
            rows,
            hold_state,
            hold_tables,
            taped_states,
        }
    }

    /// The rows of a strip before refinement.
    pub fn coarse_rows(&self) -> usize {
        (self.rows >> self.refine).max(1)
    }

    /// The numbers of a cell on the tape.
    pub fn taped(&self) -> usize {
        self.taped_states.map_or(0, |states| {
            self.shape.components.pow(2) + self.shape.taped(states)
        })
    }

    /// The cotangents of a strip, and of a column: those of its vectors, then of its tables.
    pub fn bars(&self) -> [usize; 2] {
        let (width, table) = (
            self.shape.components * self.letters,
            if self.taped_states == Some(true) {
                self.shape.table()
            } else {
                0
            },
        );
        [
            self.points() * width + self.coarse_rows() * table,
            (1 + usize::from(self.rbf)) * width + table,
        ]
    }

    pub fn points(&self) -> usize {
        self.coarse_rows() + usize::from(self.rbf)
    }

    fn unrolls_components(&self) -> bool {
        self.hold_state && self.shape.components <= 8
            || self.shape.components <= 4 && self.shape.components * self.square() <= 64
    }

    fn unrolls_block(&self) -> bool {
        self.hold_state
            || self.shape.block
                <= if self.shape.stencil == Stencil::PredictorCorrector {
                    32
                } else {
                    2
                }
    }

    fn unrolls_letters(&self) -> bool {
        self.unrolls_components() && self.shape.components * self.letters <= 8
    }

    fn square(&self) -> usize {
        match self.shape.stencil {
            Stencil::Collocation { nodes } => nodes * nodes,
            Stencil::PredictorCorrector => 1,
        }
    }

    fn variant(&self, precision: Precision, stage: &[&'static str]) -> Variant {
        let CellShape {
            stencil,
            components,
            states,
            block,
        } = self.shape;
        let grid = include_str!("../../../shaders/goursat/grid.wgsl");
        let variant = match stencil {
            Stencil::Collocation { nodes } => {
                let solve = match nodes {
                    _ if self.shape.iterates() => {
                        include_str!("../../../shaders/goursat/solve_passes.wgsl")
                    }
                    1 => include_str!("../../../shaders/goursat/solve_one.wgsl"),
                    _ => include_str!("../../../shaders/goursat/solve_two.wgsl"),
                };
                let files = [
                    &[
                        grid,
                        include_str!("../../../shaders/goursat/collocation.wgsl"),
                        solve,
                    ],
                    stage,
                ]
                .concat();
                Variant::new(precision, &files)
                    .bound("NODES", nodes, true)
                    .bound("SQUARE", nodes * nodes, true)
            }
            Stencil::PredictorCorrector => {
                let files = [
                    &[
                        grid,
                        include_str!("../../../shaders/goursat/predictor_corrector.wgsl"),
                    ],
                    stage,
                ]
                .concat();
                Variant::new(precision, &files).bound("SQUARE", states * states, self.hold_state)
            }
        };
        let held = |hold: bool, count: usize| if hold { count } else { 0 };
        variant
            .bound("COMPONENTS", components, self.unrolls_components())
            .bound("STATES", states, self.hold_state)
            .bound("BLOCKS", states / block, self.hold_state)
            .bound("BLOCK", block, self.unrolls_block())
            .bound("LETTERS", self.letters, self.unrolls_letters())
            .bound("ROWS", self.rows, true)
            .bound("COARSE_ROWS", self.coarse_rows(), true)
            .bound("POINTS", self.points(), true)
            .size("ROW_STATE", self.shape.row_state())
            .size("COLUMN_STATE", self.shape.column_state())
            .size("TABLE", self.shape.table())
            .bound(
                "HELD_ROWS",
                held(self.hold_state, self.rows * self.shape.row_state()),
                true,
            )
            .bound(
                "HELD_COLUMN",
                held(self.hold_state, self.shape.column_state()),
                true,
            )
            .bound(
                "HELD_TABLE",
                held(self.hold_tables, self.shape.table()),
                true,
            )
            .bound(
                "HELD_POINTS",
                held(
                    self.unrolls_letters(),
                    self.points() * components * self.letters,
                ),
                true,
            )
            .flag("HOLD_STATE", self.hold_state)
            .flag("HOLD_TABLES", self.hold_tables)
            .flag("HOLD_POINTS", self.unrolls_letters())
            .size("TAPED", self.taped())
            .size("X_BARS", self.bars()[0])
            .size("Y_BARS", self.bars()[1])
            .bound("SIDES", 1 + usize::from(self.rbf), true)
            .flag("TAPED_STATES", self.taped_states == Some(true))
            .flag("RBF", self.rbf)
            .flag("REFINED", self.refine > 0)
    }

    pub fn sweep(&self, precision: Precision) -> Variant {
        self.variant(
            precision,
            &[
                include_str!("../../../shaders/goursat/products.wgsl"),
                include_str!("../../../shaders/goursat/sweep.wgsl"),
            ],
        )
    }

    pub fn reverse_sweep(&self, precision: Precision) -> Variant {
        let files = [
            include_str!("../../../shaders/goursat/products.wgsl"),
            include_str!("../../../shaders/goursat/reverse_collocation.wgsl"),
            include_str!("../../../shaders/goursat/reverse_sweep.wgsl"),
        ];
        self.variant(precision, &files)
    }

    pub fn last_column(&self, precision: Precision) -> Variant {
        let plain = Self {
            rows: 1,
            hold_state: false,
            hold_tables: false,
            rbf: false,
            refine: 0,
            ..*self
        };
        plain.variant(
            precision,
            &[include_str!("../../../shaders/goursat/last_column.wgsl")],
        )
    }

    /// A bound on the loop trips for one column of a strip.
    pub fn column_trips(&self, passes: usize) -> usize {
        let CellShape {
            stencil,
            components: q,
            states,
            block,
        } = self.shape;
        // A loop that stays a loop takes one trip more than its count.
        let over = |count: usize, unrolled: bool, body: usize| {
            if unrolled {
                count * body
            } else {
                (count + 1) * (body + 1)
            }
        };
        let over_components = |body| over(q, self.unrolls_components(), body);
        let over_block = |body| over(block, self.unrolls_block(), body);
        let over_states = over(states, self.hold_state, 0);
        let cell = match stencil {
            Stencil::Collocation { .. } => {
                let advance = over_block(over_block(0) + over_components(0)) + over_block(0);
                let solve = over(passes, passes == 0, over_components(0)) + over_components(0);
                over_states
                    + over_components(over_states + over_components(0) + 1)
                    + solve
                    + over(
                        states / block,
                        self.hold_state,
                        advance + over_components(advance),
                    )
            }
            Stencil::PredictorCorrector => {
                7 * over(
                    states * states,
                    self.hold_state,
                    over_block(0) + over_components(over_components(0)),
                ) + 7 * over(states * states, self.hold_state, 0)
            }
        };
        let forward =
            1 + over_components(over_components(over(
                self.letters,
                self.unrolls_letters(),
                0,
            ))) + self.rows * cell;
        if self.taped_states.is_some() {
            4 * forward + self.rows * (2 * self.taped() + 4)
        } else {
            forward
        }
    }

    /// A bound on the loop trips for one row of the last column.
    pub fn row_trips(&self) -> usize {
        let CellShape {
            components,
            states,
            block,
            ..
        } = self.shape;
        (states + 2) * (states.max(block) + 4 + 2 * components * crate::goursat::solver::MOST_NODES)
    }
}

#[test]
fn every_kind_of_variant_translates_and_matches_the_host() {
    let stencils = (1..=8)
        .map(|nodes| Stencil::Collocation { nodes })
        .chain([Stencil::PredictorCorrector]);
    let kernel = crate::volterra::VolterraKernel::classical();
    for stencil in stencils {
        for (index, (components, states, block, letters)) in
            [(1, 1, 1, 3), (1, 2, 2, 2), (2, 8, 1, 3), (5, 12, 12, 40)]
                .into_iter()
                .enumerate()
        {
            for (precision, software) in [
                (Precision::F32, false),
                (Precision::F32, true),
                (Precision::F64, false),
            ] {
                let mut paths = Lifted::new(
                    &kernel,
                    crate::static_kernel::StaticKernel::Linear,
                    letters,
                    true,
                    &[],
                );
                paths.rbf = (index % 2 == 0) != software;
                let tuning = Tuning::new(
                    CellShape {
                        stencil,
                        components,
                        states,
                        block,
                    },
                    index as u32 % 3,
                    &paths,
                    software,
                    None,
                );
                crate::device::shader::check(&tuning.sweep(precision), Job::LAYOUT);
                crate::device::shader::check(&tuning.last_column(precision), Job::LAYOUT);
                if stencil != Stencil::PredictorCorrector && tuning.shape.nodes() <= 3 {
                    let taped = Tuning::new(
                        tuning.shape,
                        tuning.refine,
                        &paths,
                        software,
                        Some(index != 1),
                    );
                    crate::device::shader::check(&taped.sweep(precision), Job::LAYOUT);
                    crate::device::shader::check(&taped.reverse_sweep(precision), Job::LAYOUT);
                }
            }
        }
    }
}
