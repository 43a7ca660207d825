//! What the public calls do not reach on a software adapter: hardware's shaders, and the values
//! beside one that has failed.

use approx::assert_relative_eq;
use ndarray::{Array2, Array3};

use super::stages::{AdapterBudget, SweepStages};
use super::tuning::SweepPurpose;
use super::{sweep, sweep_reverse};
use crate::device::Device;
use crate::device::executor::Executor;
use crate::goursat::cotangent::GridBars;
use crate::goursat::exponents::StateForm;
use crate::goursat::lifted::{Lifted, Pair};
use crate::goursat::pullback::Pullback;
use crate::goursat::shape::Stencil;
use crate::goursat::solve;
use crate::goursat::solver::GoursatSolver;
use crate::limits::Limits;
use crate::paths::Paths;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::static_kernel::StaticKernel;
use crate::volterra::VolterraKernel;

const PAIRS: [Pair; 4] = [(0, 0), (0, 1), (1, 1), (2, 0)];

struct Problem {
    paths: Lifted,
    solver: GoursatSolver,
}

impl Problem {
    fn new(description: &str, points: &Array3<f64>, stencil: Stencil) -> Self {
        let kernel: VolterraKernel = description.parse().unwrap();
        let given = Paths::from_array(points.view()).unwrap();
        let letters = points.dim().2;
        let paths = Lifted::new(&kernel, StaticKernel::Linear, letters, false, &given).unwrap();
        let system = kernel.realization().unwrap();
        let solver = GoursatSolver::new(&system, &paths, stencil, 0, &Limits::new()).unwrap();
        Self { paths, solver }
    }

    fn values(&self, executor: &Executor) -> Vec<f64> {
        let monitor = Monitor::default();
        solve(executor, &self.solver, &self.paths, &PAIRS, &monitor).unwrap()
    }
}

fn single_precision() -> [Executor; 2] {
    let gpu = Device::gpu().unwrap().executor(Some(Precision::F32));
    [Executor::cpu(Precision::F32), gpu.unwrap()]
}

fn lines(ends: [f64; 3], segments: usize) -> Array3<f64> {
    Array3::from_shape_fn((3, segments + 1, 1), |(path, point, _)| {
        ends[path] * point as f64 / segments as f64
    })
}

#[test]
fn a_series_that_diverges_spoils_only_its_own_pair() {
    let stencil = Stencil::Collocation { nodes: 4 };
    let problem = Problem::new("classical", &lines([8.0, 0.5, 0.25], 1), stencil);
    let expected = problem.values(&Executor::cpu(Precision::F64));
    for executor in single_precision() {
        let found = problem.values(&executor);
        assert!(found[0].is_nan());
        assert_relative_eq!(&found[1..], &expected[1..], max_relative = 2e-5);
    }
}

#[test]
fn the_shaders_for_hardware_agree_with_the_cpu() {
    let points = Array3::from_shape_fn((3, 21, 2), |(path, point, channel)| {
        (0.3 * (point * (path + 1) + 5 * channel) as f64).sin() / 2.0
    });
    let [_, executor] = single_precision();
    let gpu = executor.gpu.as_deref().unwrap();
    let cpu = Executor::cpu(Precision::F64);
    let monitor = Monitor::default();
    for nodes in [1, 2, 3, 4, 8] {
        let problem = Problem::new(
            "exponential:rates=1,5",
            &points,
            Stencil::Collocation { nodes },
        );
        let Problem { paths, solver } = &problem;
        let request = Pullback {
            plan: solver,
            paths,
            pairs: &PAIRS,
            values_bar: &[1.0, -0.5, 0.25, 2.0],
            shares: None,
            limits: &Limits::new(),
            monitor: &monitor,
        };
        let mut slopes = GridBars::default();
        let expected = request.run(&cpu, &mut slopes).unwrap();

        let stages =
            |purpose| SweepStages::new::<f32>(gpu, solver, paths, purpose, AdapterBudget::HARDWARE);
        let mut bars = GridBars::default();
        let both_ways = gpu.guarded(|| {
            let plain = stages(SweepPurpose::Values(StateForm::Plain))?;
            let taped = stages(SweepPurpose::Gradients)?;
            Ok([
                sweep::solve_in::<f32>(&plain, &PAIRS, &monitor)?,
                sweep_reverse::pull_in::<f32>(&taped, request, &mut bars)?,
            ])
        });
        for found in both_ways.unwrap() {
            assert_relative_eq!(&found[..], &expected[..], max_relative = 2e-5);
        }
        for (path, expected) in &slopes.vectors {
            let found = &bars.vectors[path][..];
            assert_relative_eq!(found, &expected[..], epsilon = 2e-5, max_relative = 2e-5);
        }
    }
}

#[test]
fn a_relay_agrees_with_the_cpu() {
    // The lengths leave teams and patches unfilled, and pad the shorter path of a pair.
    let wave = |points: usize| {
        Array2::from_shape_fn((points, 2), |(point, channel)| {
            ((point * (channel + 2)) as f64 / points as f64 + 0.2 * (point as f64).sin()).sin()
                / 3.0
        })
    };
    let [_, executor] = single_precision();
    let gpu = executor.gpu.as_deref().unwrap();
    let monitor = Monitor::default();
    let pairs = [(0, 1), (1, 0), (2, 0), (1, 2), (2, 2)];
    let rbf = StaticKernel::Rbf { gamma: 0.8 };
    for (description, lift, nodes, refine) in [
        ("classical", StaticKernel::Linear, 1, 0),
        ("exponential:rates=1,5", rbf, 2, 0),
        ("exponential:rates=2", rbf, 1, 2),
    ] {
        let arrays = [1100 >> refine, 150, 131].map(wave);
        let given = Paths::from_ragged(arrays.iter().map(|array| array.view())).unwrap();
        let kernel: VolterraKernel = description.parse().unwrap();
        let paths = Lifted::new(&kernel, lift, 2, false, &given).unwrap();
        let system = kernel.realization().unwrap();
        let stencil = Stencil::Collocation { nodes };
        let solver = GoursatSolver::new(&system, &paths, stencil, refine, &Limits::new()).unwrap();
        let cpu = Executor::cpu(Precision::F64);
        let expected = solve(&cpu, &solver, &paths, &pairs, &monitor).unwrap();
        let found = gpu.guarded(|| {
            let purpose = SweepPurpose::Values(StateForm::Plain);
            let budget = AdapterBudget::HARDWARE;
            let stages = SweepStages::new::<f32>(gpu, &solver, &paths, purpose, budget)?;
            assert!(stages.tuning.is_relayed);
            sweep::solve_in::<f32>(&stages, &pairs, &monitor)
        });
        assert_relative_eq!(&found.unwrap()[..], &expected[..], max_relative = 2e-5);
    }
}
