//! From the cotangents of some words' sources to those of their parents and of the increments.

use rayon::prelude::*;

use super::sources::{SOURCES_PER_TASK, WordValues};
use crate::convolution::cohort::Cohort;
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;

/// The reverse of [`of_children`](super::sources::of_children). `increments_bar` is shaped like
/// the cohort's increments.
pub(super) fn pull<T: Real>(
    cohort: &Cohort<'_, T>,
    (parents, parents_bar): (&WordValues<T>, &mut WordValues<T>),
    children_bar: &WordValues<T>,
    increments_bar: &mut [Vec<f64>],
) -> Result<()> {
    // Level 0 is a constant.
    if parents.group.level > 0 {
        pull_to_parents(cohort, children_bar, parents_bar);
    }
    let letters_bar = pull_to_letters(cohort, parents, children_bar)?;
    let children = &children_bar.group;
    let of_child = letters_bar.chunks_exact(letters_bar.len() / children.len());
    for (child, bars) in children.words.clone().zip(of_child) {
        let letters = cohort.setup.layout.letters;
        let (path, _) = cohort.locate(children.level, child);
        let sums = increments_bar[path][child % letters..].iter_mut();
        for (sum, &bar) in sums.step_by(letters).zip(bars) {
            *sum += bar.into();
        }
    }
    Ok(())
}

/// For each of a parent's node values and then of its sources: the child's source that it feeds
/// through component 0.
fn fed_sources<T>(cohort: &Cohort<'_, T>, child_level: usize) -> Vec<usize> {
    let setup = cohort.setup;
    let nodes = setup.nodes();
    let words = setup.sources(child_level - 1) / nodes;
    let signals = [&0].into_iter().chain(&setup.signal_of[..words]);
    let firsts = signals.map(|signal| signal * setup.components() * nodes);
    firsts.flat_map(|first| first..first + nodes).collect()
}

/// `[child][cell][component]`: the cotangent of each child's last letter.
fn pull_to_letters<T: Real>(
    cohort: &Cohort<'_, T>,
    parents: &WordValues<T>,
    children_bar: &WordValues<T>,
) -> Result<Vec<T>> {
    let setup = cohort.setup;
    let children = &children_bar.group;
    let cells = cohort.triangle.cells();
    let of_cell = setup.sources(children.level);
    let fed = fed_sources(cohort, children.level);
    let (fed_by_nodes, fed_by_sources) = fed.split_at(setup.nodes());
    let ones = vec![T::one(); setup.nodes()];
    let of_child = |((out, sources_bar), child): ((&mut [T], &[T]), usize)| {
        let parent = parents.cells(cohort, child / setup.layout.letters, &ones);
        let cells = sources_bar.chunks_exact(of_cell).zip(parent);
        for (out, (bars, (nodes, sources))) in out.chunks_exact_mut(setup.components()).zip(cells) {
            for (p, sum) in out.iter_mut().enumerate() {
                let bars = &bars[p * setup.nodes()..];
                let terms =
                    (nodes.iter().zip(fed_by_nodes)).chain(sources.iter().zip(fed_by_sources));
                *sum = terms.fold(T::zero(), |sum, (&value, &fed)| sum + value * bars[fed]);
            }
        }
    };
    let mut out = zeros(children.len() * cells * setup.components())?;
    (out.par_chunks_exact_mut(cells * setup.components()))
        .zip(children_bar.sources.par_chunks_exact(cells * of_cell))
        .zip(children.words.clone())
        .with_min_len(SOURCES_PER_TASK.div_ceil(cells * of_cell))
        .for_each(of_child);
    Ok(out)
}

fn pull_to_parents<T: Real>(
    cohort: &Cohort<'_, T>,
    children_bar: &WordValues<T>,
    parents_bar: &mut WordValues<T>,
) {
    let setup = cohort.setup;
    let children = &children_bar.group;
    let letters = setup.layout.letters;
    let cells = cohort.triangle.cells();
    let nodes = setup.nodes();
    let of_parent_cell = setup.sources(children.level - 1);
    let of_cell = setup.sources(children.level);
    let fed = fed_sources(cohort, children.level);
    let (fed_by_nodes, fed_by_sources) = fed.split_at(nodes);

    let add = |sums: &mut [T], fed: &[usize], bars: &[T], increment: T| {
        for (sum, &fed) in sums.iter_mut().zip(fed) {
            *sum += bars[fed] * increment;
        }
    };
    let of_parent = |((nodes_bar, sources_bar), parent): ((&mut [T], &mut [T]), usize)| {
        let (path, _) = cohort.locate(children.level - 1, parent);
        // A group may hold only some of a parent's children.
        let first = (parent * letters).max(children.words.start);
        for child in first..((parent + 1) * letters).min(children.words.end) {
            let own = &children_bar.sources[(child - children.words.start) * cells * of_cell..];
            for cell in 0..cells {
                let nodes_bar = &mut nodes_bar[cell * nodes..][..nodes];
                let sources_bar = &mut sources_bar[cell * of_parent_cell..][..of_parent_cell];
                for p in 0..setup.components() {
                    let at = cell * setup.width() + p * letters + child % letters;
                    let increment = cohort.increments[path][at];
                    let bars = &own[cell * of_cell + p * nodes..];
                    add(nodes_bar, fed_by_nodes, bars, increment);
                    add(sources_bar, fed_by_sources, bars, increment);
                }
            }
        }
    };
    let parents = children.words.start / letters..children.words.end.div_ceil(letters);
    let skipped_cells = (parents.start - parents_bar.group.words.start) * cells;
    let nodes_bar = &mut parents_bar.nodes[skipped_cells * nodes..];
    let sources_bar = &mut parents_bar.sources[skipped_cells * of_parent_cell..];
    (nodes_bar.par_chunks_exact_mut(cells * nodes))
        .zip(sources_bar.par_chunks_exact_mut(cells * of_parent_cell))
        .zip(parents)
        .with_min_len(SOURCES_PER_TASK.div_ceil(letters * cells * of_cell))
        .for_each(of_parent);
}
