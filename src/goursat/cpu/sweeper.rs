//! Hands the tiles of a call to the threads' workspaces.

use std::sync::{Mutex, PoisonError};

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::edges::{GroupEdges, PackEdges};
use super::pack::{PackList, PairPack, TileBounds};
use super::rule::{FinalState, cell_sweeps};
use super::workspace::{TileRules, TileWorkspace};
use crate::device::simd::{Real, Vector};
use crate::error::Result;
use crate::goursat::exponents::StateForm;
use crate::goursat::lifted::{Lifted, Pair};
use crate::goursat::shape::Taping;
use crate::goursat::solver::GoursatSolver;
use crate::progress::Monitor;

impl<'a, T: Real, S: Simd> TileRules<'a, T, S> {
    pub fn new(simd: S, solver: &'a GoursatSolver, paths: &'a Lifted, form: StateForm) -> Self {
        Self {
            simd,
            solver,
            paths,
            form,
            sweeps: cell_sweeps::<T, S>(solver.shape),
            final_state: FinalState::new(solver, T::PRECISION),
        }
    }

    pub fn packs<'p>(&self, pairs: &'p [Pair], taping: Option<Taping>) -> PackList<'p> {
        let bounds = TileBounds {
            lanes: Vector::<T, S>::LEN,
            rows_together: self.sweeps.rows_together,
            vector_bytes: size_of::<Vector<T, S>>(),
            taping,
            form: self.form,
        };
        PackList::new(self.solver, self.paths, pairs, bounds)
    }
}

/// Empty until its thread has work.
type WorkspaceSlot<'a, T, S> = Mutex<Option<Box<TileWorkspace<'a, T, S>>>>;

pub(super) struct TileSweeper<'a, T: Real, S: Simd> {
    pub rules: &'a TileRules<'a, T, S>,
    /// One for each thread of the pool, and one for a caller outside it.
    workspaces: Vec<WorkspaceSlot<'a, T, S>>,
}

impl<'a, T: Real, S: Simd> TileSweeper<'a, T, S> {
    pub const LANES: usize = Vector::<T, S>::LEN;

    pub fn new(rules: &'a TileRules<'a, T, S>) -> Self {
        let slots = 0..=rayon::current_num_threads();
        Self {
            rules,
            workspaces: slots.map(|_| Mutex::new(None)).collect(),
        }
    }

    /// `work` must not wait for other threads: this one might then take up more work, and find its
    /// workspace locked.
    pub fn with_workspace<R>(&self, work: impl FnOnce(&mut TileWorkspace<'a, T, S>) -> R) -> R {
        let index = rayon::current_thread_index().map_or(0, |index| index + 1);
        let slot = &self.workspaces[index % self.workspaces.len()];
        let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
        work(slot.get_or_insert_with(|| Box::new(TileWorkspace::new(self.rules))))
    }

    /// Takes the states across the tiles of a wave. `monitor` counts tiles.
    pub fn sweep_wave(
        &self,
        pack: &PairPack<'_>,
        wave: usize,
        edges: &mut PackEdges<'_, T>,
        monitor: &Monitor,
    ) -> Result<()> {
        let sweep = |(group, edges): GroupEdges<'_, T>| {
            self.with_workspace(|workspace| {
                workspace.enter(&group)?;
                workspace.load(Some(edges.shared()))?;
                workspace.sweep();
                workspace.store(edges);
                Result::Ok(())
            })?;
            monitor.advance(group.tiles.len() as f64)
        };
        let groups = edges.groups(wave, Self::LANES);
        if pack.shares > 1 {
            groups.into_par_iter().try_for_each(sweep)
        } else {
            groups.into_iter().try_for_each(sweep)
        }
    }
}

/// Runs `work` in the pool if its waves are shared out. From outside, each of them would have to
/// wake a thread and to be woken by it.
pub(super) fn near_threads<R: Send>(pack: &PairPack<'_>, work: impl FnOnce() -> R + Send) -> R {
    if pack.shares > 1 {
        rayon::scope(|_| work())
    } else {
        work()
    }
}
