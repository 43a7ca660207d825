//! The general scheme on the CPU: the walk over the words of a cohort. Gradients are formed on its
//! way back up. All arrays are `[word][cell][number]`.

mod last_row;
mod products;
mod sources;
mod sources_reverse;

use rayon::prelude::*;

use super::cohort::{Cohort, CohortBars};
use super::discretization::WordGroup;
use super::fft::FftStage;
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::progress::Monitor;
use products::CpuProducts;
use sources::WordValues;

/// Fills the cohort's rows, and with `bars` pulls their cotangents back. The monitor counts one
/// for each level of each path.
pub(super) fn solve<'a, T: Real>(
    cohort: &'a Cohort<'a, T>,
    fft: Option<&'a FftStage<'a>>,
    bars: Option<&mut CohortBars>,
    monitor: &'a Monitor,
) -> Result<()> {
    let descent = CpuDescent {
        cohort,
        products: CpuProducts::new(cohort, fft),
        monitor,
    };
    let roots = WordValues::empty(cohort.roots());
    match bars {
        Some(bars) => descent.pull_children(&roots, &mut WordValues::empty(cohort.roots()), bars),
        None => descent.visit_children(&roots),
    }
}

struct CpuDescent<'a, T> {
    cohort: &'a Cohort<'a, T>,
    products: CpuProducts<'a, T>,
    monitor: &'a Monitor,
}

impl<T: Real> CpuDescent<'_, T> {
    fn children(&self, parents: &WordGroup) -> Vec<WordGroup> {
        let layout = self.cohort.setup.layout;
        if parents.level == layout.depth {
            return Vec::new();
        }
        parents.children(layout.letters, self.products.group_size(parents.level + 1))
    }

    /// Computes some words, and writes their readouts.
    fn visit(&self, parents: &WordValues<T>, group: WordGroup) -> Result<WordValues<T>> {
        let monitor = self.monitor.part(self.cohort.share(&group));
        let sources = sources::of_children(self.cohort, parents, &group)?;
        let nodes = self.products.apply(&group, &sources, &monitor)?;
        Ok(WordValues {
            group,
            nodes,
            sources,
        })
    }

    /// If these are the parents of the top level, and that is read at the end alone, this writes
    /// their children's readouts.
    fn read_out_top_level(&self, parents: &WordValues<T>) -> Option<WordGroup> {
        let depth = self.cohort.setup.layout.depth;
        let row = self.products.last_row(depth)?;
        let is_next = parents.group.level + 1 == depth;
        is_next.then(|| last_row::read_out_children(self.cohort, parents, row))
    }

    fn visit_children(&self, parents: &WordValues<T>) -> Result<()> {
        if let Some(children) = self.read_out_top_level(parents) {
            return self.monitor.advance(self.cohort.share(&children));
        }
        let groups = self.children(&parents.group);
        let visit = |group| self.visit_children(&self.visit(parents, group)?);
        if self.products.forms_weights(parents.group.level + 1) {
            // Such a group is large, and keeps all threads busy by itself.
            groups.into_iter().try_for_each(visit)
        } else {
            groups.into_par_iter().try_for_each(visit)
        }
    }

    /// Visits the descendants, and adds what they give to the cotangents of the parents. Groups
    /// take turns, so that no sum depends on the threads.
    fn pull_children(
        &self,
        parents: &WordValues<T>,
        parents_bar: &mut WordValues<T>,
        out: &mut CohortBars,
    ) -> Result<()> {
        self.read_out_top_level(parents);
        for group in self.children(&parents.group) {
            let values = self.visit(parents, group.clone())?;
            let mut bars = WordValues {
                group,
                nodes: zeros(values.nodes.len())?,
                sources: zeros(values.sources.len())?,
            };
            self.pull_children(&values, &mut bars, out)?;
            let monitor = self.monitor.uncounted();
            (self.products).pull(&values, &mut bars, out.weights.as_mut(), &monitor)?;
            let parents = (parents, &mut *parents_bar);
            sources_reverse::pull(self.cohort, parents, &bars, &mut out.increments)?;
        }
        Ok(())
    }
}
