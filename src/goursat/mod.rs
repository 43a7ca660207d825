//! The signature kernel, as the solution of a Goursat problem on the grid of two paths' segments.
//!
//! Both executors pad paths at the front with zero increments, which changes nothing whatever
//! the tables are, and a pair's value does not depend on which other pairs are computed with it.

mod cpu;
mod gpu;
pub(crate) mod lifted;
pub(crate) mod plan;
pub(crate) mod planner;
mod probe;
mod tables;

use rayon::prelude::*;

use crate::Result;
use crate::device::{Executor, with_real};
use crate::progress::Monitor;
use lifted::Lifted;
use plan::Plan;

/// Two paths of one [`Lifted`] batch.
pub(crate) type Pair = (usize, usize);

/// The kernel of each pair. `monitor` counts cells before refinement. Overflow is left to the caller.
pub(crate) fn solve(
    executor: &Executor,
    plan: &Plan,
    paths: &Lifted,
    pairs: &[Pair],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let mut order: Vec<usize> = (0..pairs.len()).collect();
    // Neighbours share lanes or a dispatch, so they should be of a size.
    let key = |&index: &usize| {
        let (x, y) = pairs[index];
        std::cmp::Reverse((paths.size_class((x, y)), paths.segments(x), x, paths.segments(y)))
    };
    if pairs.windows(2).any(|two| {
        paths.segments(two[0].0) != paths.segments(two[1].0) || paths.segments(two[0].1) != paths.segments(two[1].1)
    }) {
        if pairs.len() > 1 << 14 { order.par_sort_by_key(key) } else { order.sort_by_key(key) }
    }
    let sorted: Vec<Pair> = order.iter().map(|&index| pairs[index]).collect();
    let found = with_real!(executor.precision, T => match &executor.gpu {
        Some(gpu) => gpu.guarded(|| gpu::solve::<T>(gpu, plan, paths, &sorted, monitor)),
        None => cpu::solve::<T>(plan, paths, &sorted, monitor),
    })?;
    let mut values = vec![0.0; pairs.len()];
    order.into_iter().zip(found).for_each(|(index, value)| values[index] = value);
    Ok(values)
}
