//! The tensor work of the general scheme in reverse, twin of `shaders/convolution/reverse_sources.wgsl`.

use rayon::prelude::*;

use super::sources::{Children, Expansion};
use crate::device::simd::Real;
use crate::error::Result;
use crate::progress::Monitor;

impl<T: Real> Expansion<'_, T> {
    /// `[child][cell]`: the cotangents of the parent's values and sources, then that of the child's
    /// letter for each component.
    pub fn pull(
        &self,
        words: &Children<'_, T>,
        sources_bar: &[T],
        monitor: &Monitor,
    ) -> Result<Vec<T>> {
        let (nodes, q, letters) = (
            self.plan.nodes(),
            self.plan.indices.components,
            self.plan.layout.letters,
        );
        let (terms, after) = (
            nodes + self.plan.sources(words.level - 1),
            self.plan.sources(words.level),
        );
        // For each term, the first of the child's sources that it feeds.
        let mut fed: Vec<usize> = (0..terms).collect();
        for (index, word) in (1..)
            .zip(&self.spellings)
            .flat_map(|(index, words)| words.iter().map(move |word| (index, word + 1)))
        {
            (0..nodes)
                .zip(fed.iter_mut().skip(word * nodes))
                .for_each(|(node, fed)| *fed = index * q * nodes + node);
        }
        let mut out = crate::limits::zeros(words.range.len() * self.cells * (terms + q))?;
        if let Some(gpu) = self.gpu {
            let list: Vec<T> = fed.iter().map(|&source| T::narrow(source as f64)).collect();
            return gpu
                .guarded(|| self.on_gpu(gpu, words, [&list, sources_bar], &mut out, monitor))
                .map(|()| out);
        }
        let children = out
            .par_chunks_exact_mut(self.cells * (terms + q))
            .zip(sources_bar.par_chunks_exact(self.cells * after));
        children
            .zip(words.range.clone())
            .with_min_len(1024usize.div_ceil(self.cells))
            .for_each(|((out, given), child)| {
                let records =
                    self.records(words.level, &words.parents[child / letters], 0..self.cells);
                for ((out, given), [values, sources, increment]) in out
                    .chunks_exact_mut(terms + q)
                    .zip(given.chunks_exact(after))
                    .zip(records)
                {
                    for ((term, &value), &first) in
                        values.iter().chain(sources).enumerate().zip(&fed)
                    {
                        for p in 0..q {
                            out[term] +=
                                given[first + p * nodes] * increment[p * letters + child % letters];
                            out[terms + p] += given[first + p * nodes] * value;
                        }
                    }
                }
            });
        Ok(out)
    }
}
