//! Sums over many letters, held for pairs that are swept several times or in small tiles.
//!
//! They can cost far more than a sweep, and do not depend on its nodes or its refinement. A held
//! sum is the very number that a tile would compute.

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::along_letters::suits;
use super::lane_lines::PathLines;
use super::line_sums::fill_sums;
use crate::device::simd::{SimdJob, dispatch};
use crate::error::Result;
use crate::goursat::lifted::{Lifted, Pair};
use crate::limits::zeros;
use crate::numeric::pieces;
use crate::progress::Monitor;

/// The most sums to hold: 32 MiB.
const HELD_SUMS: usize = 1 << 22;
/// The rows that one thread takes in one go.
const STRIP: usize = 48;
/// Multiply-adds below which starting other threads costs more than it saves.
const WORTH_THREADS: usize = 1 << 23;

/// Whether [`hold`] takes the sums of so many cells, with room to spare.
pub(in crate::goursat) fn has_room(paths: &Lifted, cells: f64) -> bool {
    /// Beyond this share, touching fresh memory costs more than holding saves one sweep.
    const SHARE: f64 = 0.25;
    let sums = cells * (paths.components as f64).powi(2);
    suits(paths) && sums <= SHARE * HELD_SUMS as f64
}

/// Computes the sums of these pairs now, for all later sweeps in f64 on the CPU, if that pays.
pub(in crate::goursat) fn hold(
    paths: &mut Lifted,
    pairs: &[Pair],
    monitor: &Monitor,
) -> Result<()> {
    dispatch(HoldJob {
        paths,
        pairs,
        monitor,
    })
}

struct HoldJob<'a> {
    paths: &'a mut Lifted,
    pairs: &'a [Pair],
    monitor: &'a Monitor,
}

impl SimdJob for HoldJob<'_> {
    type Output = Result<()>;

    fn run<S: Simd>(self, simd: S) -> Result<()> {
        let paths = &*self.paths;
        if !suits(paths) {
            return Ok(());
        }
        let height = |path| PathLines::all(paths, path).lines.len();
        let width = |path| PathLines::all(paths, path).as_columns::<S>().len();
        let before: usize = paths.held_sums.values().map(Vec::len).sum();
        let mut added = 0;
        let mut new = Vec::new();
        for &(x, y) in self.pairs {
            let area = height(x).saturating_mul(width(y));
            let fits = (1..=HELD_SUMS - before - added).contains(&area);
            if fits && !paths.held_sums.contains_key(&(x, y)) {
                added += area;
                new.push(((x, y), zeros(area)?));
            }
        }

        let mut strips = Vec::new();
        for ((x, y), sums) in &mut new {
            let sides = |lines| [PathLines { path: *x, lines }, PathLines::all(paths, *y)];
            let outs = sums.chunks_mut(STRIP * width(*y));
            strips.extend(pieces(height(*x), STRIP).map(sides).zip(outs));
        }
        let fill = |(sides, out): ([PathLines; 2], &mut [f64])| {
            fill_sums(simd, paths, sides.each_ref(), out)?;
            self.monitor.advance(0.0)
        };
        if added.saturating_mul(paths.letters) < WORTH_THREADS {
            strips.into_iter().try_for_each(fill)?;
        } else {
            strips.into_par_iter().try_for_each(fill)?;
        }
        self.paths.held_sums.extend(new);
        Ok(())
    }
}
