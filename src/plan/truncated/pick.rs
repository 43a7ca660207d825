//! Picks the paths and the letters on which routes are tried.
//!
//! The words over some of the letters are exact entries of the full signature, at every level.

use ndarray::Array3;

use crate::error::Result;
use crate::paths::Paths;
use crate::paths::path::Path;
use crate::volterra::VolterraKernel;

/// The ways in which a path can be the hardest.
const RISKS: usize = 4;
/// A path that ends closer to its start than this share of its reach counts as closed.
const CLOSED: f64 = 1e-3;

/// Its largest jump, its longest step, how much one jump dominates, and how far it comes back.
fn risks(path: Path<'_>) -> [f64; RISKS] {
    let mut jump = 0.0f64;
    let mut length = 0.0;
    let mut squared_reach = 0.0f64;
    let mut squared_distance = 0.0;
    let points = path.values.chunks_exact(path.channels);
    let start = path.point(0);
    for (before, point) in points.clone().zip(points.skip(1)) {
        let mut squared_size = 0.0;
        squared_distance = 0.0;
        for ((number, before), start) in point.iter().zip(before).zip(start) {
            squared_size += (number - before) * (number - before);
            squared_distance += (number - start) * (number - start);
        }
        let size = squared_size.sqrt();
        jump = jump.max(size);
        length += size;
        squared_reach = squared_reach.max(squared_distance);
    }
    let steps = path.times.windows(2).map(|pair| pair[1] - pair[0]);
    let gap = steps.fold(0.0, f64::max);
    if jump == 0.0 {
        return [0.0; RISKS];
    }
    let reach = squared_reach.sqrt();
    [
        jump,
        gap,
        jump / length,
        reach / (squared_distance.sqrt() + CLOSED * reach),
    ]
}

/// The hardest path by each risk, in the order of the batch.
pub(super) fn hardest_paths(all: &Paths) -> Paths {
    if all.len() <= RISKS {
        return all.clone();
    }
    let risks: Vec<[f64; RISKS]> = all.iter().map(risks).collect();
    let mut chosen: Vec<usize> = Vec::new();
    for kind in 0..RISKS {
        let others = risks
            .iter()
            .enumerate()
            .filter(|(path, _)| !chosen.contains(path));
        let worst = others.max_by(|(_, a), (_, b)| a[kind].total_cmp(&b[kind]));
        chosen.extend(worst.map(|(path, _)| path));
    }
    chosen.sort_unstable();
    Paths::collect(
        all.channels(),
        chosen.into_iter().map(|path| all.path(path)),
    )
}

/// The kernel with two of its letters: the one that ends farthest from its start, and the busiest
/// of the others.
pub(super) fn with_two_letters(
    kernel: &VolterraKernel,
    letters: usize,
    paths: &Paths,
) -> Result<VolterraKernel> {
    let mut displaced = vec![0.0f64; letters];
    let mut travelled = vec![0.0; letters];
    for path in paths.iter() {
        let mut sums = vec![0.0; letters];
        for increments in kernel.increments(path).chunks_exact(letters) {
            for (letter, increment) in increments.iter().enumerate() {
                sums[letter] += increment;
                travelled[letter] += increment.abs();
            }
        }
        for (most, sum) in displaced.iter_mut().zip(sums) {
            *most = most.max(sum.abs());
        }
    }
    let by = |sizes: &[f64], a: &usize, b: &usize| sizes[*a].total_cmp(&sizes[*b]);
    let first = (0..letters)
        .max_by(|a, b| by(&displaced, a, b))
        .unwrap_or(0);
    let others = (0..letters).filter(|&letter| letter != first);
    let second = others.max_by(|a, b| by(&travelled, a, b)).unwrap_or(0);

    let kept = [first, second];
    let shape = (kernel.components(), kept.len(), paths.channels());
    let maps = Array3::from_shape_fn(shape, |(component, row, channel)| {
        kernel.map_entry(component, kept[row], channel)
    });
    kernel.clone().with_maps(maps.view())
}
