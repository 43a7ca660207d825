//! The walk over the words of the paths on one grid. Gradients are formed on its way back up.

use std::sync::{Mutex, PoisonError};

use ndarray::Array2;
use rayon::prelude::*;

use super::sources::{Children, Expansion, Parent};
use super::weights::cotangent::FamilyBar;
use super::{ConvolutionSolver, Convolved, ConvolvedBars, Convolver};
use crate::device::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;
use crate::progress::Monitor;

pub(super) struct Descent<'a, T> {
    pub plan: &'a ConvolutionSolver<'a>,
    pub expansion: Expansion<'a, T>,
    pub convolver: &'a dyn Convolver<T>,
    pub rows: Vec<Mutex<&'a mut [f64]>>,
    pub rows_bar: Vec<&'a [f64]>,
    /// Counts one for each level of each path.
    pub monitor: &'a Monitor,
}

impl<T: Real> Descent<'_, T> {
    /// Computes some words and writes their readouts. `then` gets them as parents, with all their sources.
    fn visit<R>(
        &self,
        words: &Children<'_, T>,
        then: impl FnOnce(&[Parent<'_, T>], &[T]) -> Result<R>,
    ) -> Result<R> {
        let (layout, count) = (self.plan.layout, words.range.len());
        let monitor = self
            .monitor
            .part(count as f64 / layout.words(words.level) as f64);
        let sources = self.expansion.sources(words, &monitor)?;
        let Convolved { nodes, readouts } =
            self.convolver.apply(words.level, &sources, &monitor)?;
        let (nodes_each, sources_each) = (nodes.len() / count, sources.len() / count);
        let describe = |(index, child): (usize, usize)| {
            let parent = &words.parents[child / layout.letters];
            Parent {
                path: parent.path,
                word: parent.word * layout.letters + child % layout.letters,
                nodes: &nodes[index * nodes_each..][..nodes_each],
                sources: &sources[index * sources_each..][..sources_each],
            }
        };
        let children: Vec<_> = words.range.clone().enumerate().map(describe).collect();
        let (start, width) = (layout.start(words.level), layout.width());
        for (child, values) in children.iter().zip(readouts.rows()) {
            let mut rows = self.rows[child.path]
                .lock()
                .unwrap_or_else(PoisonError::into_inner);
            rows[start + child.word..]
                .iter_mut()
                .step_by(width)
                .zip(values)
                .for_each(|(out, &value)| *out = value.into());
        }
        then(&children, &sources)
    }

    pub fn visit_children(&self, level: usize, parents: &[Parent<'_, T>]) -> Result<()> {
        if level > self.plan.layout.depth {
            return Ok(());
        }
        let visit = |range| {
            self.visit(
                &Children {
                    level,
                    parents,
                    range,
                },
                |children, _| self.visit_children(level + 1, children),
            )
        };
        let (size, side_by_side) = self.convolver.group(level);
        let groups: Vec<_> = pieces(parents.len() * self.plan.layout.letters, size).collect();
        if side_by_side {
            groups.into_par_iter().try_for_each(visit)
        } else {
            groups.into_iter().try_for_each(visit)
        }
    }

    /// Visits the descendants, and returns the cotangents of the parents' values and of their sources.
    /// `sums` receives those of each path's cells' increments, and of the kernel's parameters.
    pub fn pull_children(
        &self,
        level: usize,
        parents: &[Parent<'_, T>],
        sums: &mut (Vec<Vec<f64>>, FamilyBar),
    ) -> Result<[Vec<T>; 2]> {
        let (layout, q, cells) = (
            self.plan.layout,
            self.plan.indices.components,
            self.expansion.cells,
        );
        let (nodes, before) = (self.plan.nodes(), self.plan.sources(level - 1));
        let mut bars = [parents[0].nodes, parents[0].sources]
            .map(|own| vec![T::zero(); parents.len() * own.len()]);
        if level > layout.depth {
            return Ok(bars);
        }
        for range in pieces(
            parents.len() * layout.letters,
            self.convolver.group(level).0,
        ) {
            let (words, monitor) = (
                &Children {
                    level,
                    parents,
                    range,
                },
                &self.monitor.uncounted(),
            );
            let pulled = self.visit(words, |children, sources| {
                let [nodes, mut sources_bar] = self.pull_children(level + 1, children, sums)?;
                let (start, width) = (layout.start(level), layout.width());
                let readouts = Array2::from_shape_fn(
                    (children.len(), self.rows_bar[0].len() / width),
                    |(child, row)| {
                        T::narrow(
                            self.rows_bar[children[child].path]
                                [row * width + start + children[child].word],
                        )
                    },
                );
                let out = ConvolvedBars {
                    sources: &mut sources_bar,
                    family: &mut sums.1,
                };
                self.convolver.pull(
                    level,
                    sources,
                    &Convolved { nodes, readouts },
                    out,
                    monitor,
                )?;
                self.expansion.pull(words, &sources_bar, monitor)
            })?;
            for (index, pulled) in pulled.chunks_exact(nodes + before + q).enumerate() {
                let (child, cell) = (words.range.start + index / cells, index % cells);
                let (parent, letter) = (child / layout.letters, child % layout.letters);
                for (sums, part) in bars
                    .iter_mut()
                    .zip([&pulled[..nodes], &pulled[nodes..nodes + before]])
                {
                    sums.iter_mut()
                        .skip((parent * cells + cell) * part.len())
                        .zip(part)
                        .for_each(|(sum, &bar)| *sum += bar);
                }
                let increments = sums.0[parents[parent].path][cell * q * layout.letters + letter..]
                    .iter_mut()
                    .step_by(layout.letters);
                increments
                    .zip(&pulled[nodes + before..])
                    .for_each(|(sum, &bar)| *sum += bar.into());
            }
        }
        Ok(bars)
    }
}
