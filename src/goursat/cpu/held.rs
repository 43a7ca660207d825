//! Sums over many letters, held for pairs that are swept several times.
//!
//! They can cost far more than a sweep, and do not depend on its nodes or its refinement. A held
//! sum is the very number that a tile would compute.

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::along_letters::{PathLines, fill_sums, suits};
use crate::device::simd::{SimdJob, dispatch};
use crate::error::Result;
use crate::goursat::lifted::{Lifted, Pair};
use crate::limits::zeros;
use crate::numeric::pieces;
use crate::progress::Monitor;

/// The most sums to hold: 32 MiB.
const HELD_SUMS: usize = 1 << 22;
/// The rows that one thread takes in one go.
const STRIP: usize = 32;
/// Multiply-adds below which starting other threads costs more than it saves.
const WORTH_THREADS: usize = 1 << 21;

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
        if !suits::<S>(paths) {
            return Ok(());
        }
        let lines = |path: usize| paths.vectors(path).len() / paths.letters;
        let before: usize = paths.held_sums.values().map(Vec::len).sum();
        let mut added = 0;
        let mut new = Vec::new();
        for &(x, y) in self.pairs {
            let area = lines(x).saturating_mul(lines(y));
            let fits = (1..=HELD_SUMS - before - added).contains(&area);
            if fits && !paths.held_sums.contains_key(&(x, y)) {
                added += area;
                new.push(((x, y), zeros(area)?));
            }
        }

        let mut strips = Vec::new();
        for ((x, y), sums) in &mut new {
            let of_path = |path, lines| PathLines { path, lines };
            let sides = |rows| [of_path(*x, rows), of_path(*y, 0..lines(*y))];
            let outs = sums.chunks_mut(STRIP * lines(*y));
            strips.extend(pieces(lines(*x), STRIP).map(sides).zip(outs));
        }
        let fill = |(sides, out): ([PathLines; 2], &mut [f64])| {
            fill_sums(simd, paths, sides.each_ref(), out);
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
