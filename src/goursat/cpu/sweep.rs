//! Values on the CPU.

use std::marker::PhantomData;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::edges::PackEdges;
use super::pack::PairPack;
use super::sweeper::{TileSweeper, near_threads};
use super::workspace::TileRules;
use crate::device::simd::{Real, SimdJob, dispatch};
use crate::error::Result;
use crate::goursat::exponents::StateForm;
use crate::goursat::lifted::{Lifted, Pair};
use crate::goursat::solver::GoursatSolver;
use crate::progress::Monitor;

/// `pairs` are sorted by size.
pub(in crate::goursat) fn solve<T: Real>(
    solver: &GoursatSolver,
    paths: &Lifted,
    pairs: &[Pair],
    form: StateForm,
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    dispatch(ValuesJob::<T> {
        solver,
        paths,
        pairs,
        form,
        monitor,
        real: PhantomData,
    })
}

struct ValuesJob<'a, T> {
    solver: &'a GoursatSolver,
    paths: &'a Lifted,
    pairs: &'a [Pair],
    form: StateForm,
    monitor: &'a Monitor,
    real: PhantomData<T>,
}

impl<T: Real> SimdJob for ValuesJob<'_, T> {
    type Output = Result<Vec<f64>>;

    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let rules = TileRules::<T, S>::new(simd, self.solver, self.paths, self.form);
        let sweeper = TileSweeper::new(&rules);
        let packs = rules.packs(self.pairs, None);
        let errands = packs.errands(TileSweeper::<T, S>::LANES);
        let solve = |packs: &&[PairPack<'_>]| solve_errand(&sweeper, packs, self.monitor);
        if let [only] = &errands[..] {
            return solve(only);
        }
        let values: Result<Vec<_>> = errands.par_iter().with_max_len(1).map(solve).collect();
        Ok(values?.concat())
    }
}

fn solve_errand<T: Real, S: Simd>(
    sweeper: &TileSweeper<'_, T, S>,
    packs: &[PairPack<'_>],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let TileRules { solver, paths, .. } = *sweeper.rules;
    let mut values = Vec::new();
    // The last tiles are reported together, since short paths have no others and take no time.
    let mut progress = 0.0;
    for pack in packs {
        let tile_share = pack.tile_share(paths);
        let mut edges = PackEdges::<T>::new(pack, solver.shape, sweeper.rules.form)?;
        if let Some(edges) = &mut edges {
            let monitor = monitor.part(tile_share);
            let sweep = |wave| sweeper.sweep_wave(pack, wave, edges, &monitor);
            near_threads(pack, || (0..pack.last_wave()).try_for_each(sweep))?;
        }
        let last_edges = edges.as_mut().map(|edges| edges.of_wave(pack.last_wave()));
        sweeper.with_workspace(|workspace| {
            workspace.enter(&pack.last_group())?;
            workspace.load(last_edges.as_ref().map(|edges| edges.shared()))?;
            workspace.sweep();
            values.extend(workspace.values());
            Result::Ok(())
        })?;
        progress += tile_share * pack.pairs.len() as f64;
    }
    monitor.advance(progress)?;
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::simd::{dispatch_at, levels};
    use crate::goursat::shape::Stencil;
    use crate::limits::Limits;
    use crate::paths::Paths;
    use crate::static_kernel::StaticKernel;
    use crate::volterra::VolterraKernel;

    const PATHS: usize = 11;

    fn assert_levels_agree(kernel: &VolterraKernel, paths: &Lifted, stencil: Stencil) {
        let system = kernel.realization().unwrap();
        let solver = GoursatSolver::new(&system, paths, stencil, 1, &Limits::new()).unwrap();
        let pairs: Vec<Pair> = (0..PATHS).map(|x| (x, x * 4 % PATHS)).collect();
        let values_at = |level| {
            let job = ValuesJob::<f64> {
                solver: &solver,
                paths,
                pairs: &pairs,
                form: StateForm::Plain,
                monitor: &Monitor::default(),
                real: PhantomData,
            };
            dispatch_at(level, job).unwrap()
        };
        let widest = values_at(levels()[0]);
        for level in levels() {
            approx::assert_relative_eq!(&values_at(level)[..], &widest[..], max_relative = 1e-12);
        }
    }

    #[test]
    fn every_instruction_set_gives_the_same_values() {
        let wave = |n: usize| {
            let point = |(i, c): (usize, usize)| ((i * n + 5 * c) as f64).sin() / 4.0;
            ndarray::Array2::from_shape_fn((3 * n, 2), point)
        };
        let arrays: Vec<_> = (1..=PATHS).map(wave).collect();
        let paths = Paths::from_ragged(arrays.iter().map(|array| array.view())).unwrap();
        let with_memory = VolterraKernel::exponential(&[1.0, 3.0], &[0.5, 0.5]).unwrap();
        for kernel in [with_memory, VolterraKernel::classical()] {
            for lift in [StaticKernel::Linear, StaticKernel::Rbf { gamma: 0.7 }] {
                let lifted = Lifted::new(&kernel, lift, 2, false, &paths).unwrap();
                assert_levels_agree(&kernel, &lifted, Stencil::Collocation { nodes: 2 });
                assert_levels_agree(&kernel, &lifted, Stencil::Collocation { nodes: 5 });
                assert_levels_agree(&kernel, &lifted, Stencil::PredictorCorrector);
            }
        }
    }
}
