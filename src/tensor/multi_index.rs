//! Multi-indices: how often each component of a kernel occurs in a word of components.
//!
//! The weight of a word depends on its last component and on the multi-index of the others.

use std::collections::HashMap;

/// All multi-indices of each degree below a bound.
#[derive(Clone, Debug)]
pub(crate) struct MultiIndices {
    pub components: usize,
    /// `[degree][index][component]`.
    by_degree: Vec<Vec<Vec<u32>>>,
    /// `[degree][index][component]`, with the last two axes flat.
    raised: Vec<Vec<usize>>,
}

impl MultiIndices {
    /// How many there are of all degrees below `degrees`, as a float so that it cannot overflow.
    pub fn total(components: usize, degrees: usize) -> f64 {
        (1..degrees)
            .map(|k| (components + k) as f64 / k as f64)
            .product()
    }

    pub fn new(components: usize, degrees: usize) -> Self {
        let mut all = Self {
            components,
            by_degree: vec![vec![vec![0; components]]],
            raised: Vec::new(),
        };
        for degree in 1..degrees {
            let mut next = Vec::new();
            let mut index_of = HashMap::new();
            let mut raised = Vec::new();
            for lower in &all.by_degree[degree - 1] {
                for p in 0..components {
                    let mut counts = lower.clone();
                    counts[p] += 1;
                    let index = *index_of.entry(counts.clone()).or_insert(next.len());
                    if index == next.len() {
                        next.push(counts);
                    }
                    raised.push(index);
                }
            }
            all.by_degree.push(next);
            all.raised.push(raised);
        }
        all
    }

    /// How many there are of lower degrees.
    pub fn before(&self, degree: usize) -> usize {
        self.by_degree[..degree].iter().map(Vec::len).sum()
    }

    /// `[index][p]`: the index with one more of component `p`, for all degrees but the last.
    /// Indices count across degrees.
    pub fn all_raised(&self) -> Vec<usize> {
        let mut all = Vec::new();
        for (degree, raised) in self.raised.iter().enumerate() {
            let before = self.before(degree + 1);
            all.extend(raised.iter().map(|index| before + index));
        }
        all
    }

    /// Every word of components as (multi-index of all but the last, last), shortest first.
    pub fn words(&self) -> impl Iterator<Item = (&[u32], usize)> + '_ {
        self.by_degree
            .iter()
            .flatten()
            .flat_map(|counts| (0..self.components).map(move |last| (counts.as_slice(), last)))
    }
}
