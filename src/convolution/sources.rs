//! The tensor work of the general scheme, twin of `shaders/convolution/sources.wgsl`.
//!
//! A word's *signals* in a cell are its values at the nodes and, for each multi-index, the sum of
//! its sources that spell it. A source of a child is a signal times the child's last letter.

use std::ops::Range;

use rayon::prelude::*;

use super::ConvolutionSolver;
use crate::device::gpu::Gpu;
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::shader::{Variant, job_struct};
use crate::device::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;
use crate::precision::Precision;
use crate::progress::Monitor;

job_struct!(Job {
    cells,
    sources,
    record,
    records,
    first_letter,
    chunk
});

/// A word of a path, whose children are still to be computed.
pub(super) struct Parent<'a, T> {
    pub path: usize,
    pub word: usize,
    /// `[cell][node]`. Empty for the empty word, which is 1 everywhere.
    pub nodes: &'a [T],
    /// `[cell][word of components][node]`.
    pub sources: &'a [T],
}

/// Some words of a level. Child `parent * letters + letter` extends that parent by that letter.
pub(super) struct Children<'a, T> {
    pub level: usize,
    pub parents: &'a [Parent<'a, T>],
    pub range: Range<usize>,
}

pub(super) struct Expansion<'a, T> {
    pub plan: &'a ConvolutionSolver<'a>,
    pub gpu: Option<&'a Gpu>,
    pub cells: usize,
    /// `[path][cell][component][letter]`.
    increments: &'a [Vec<T>],
    /// For each multi-index after the empty one, the words of components that spell it.
    pub spellings: Vec<Vec<usize>>,
    ones: Vec<T>,
}

pub(super) fn variant(
    precision: Precision,
    reverse: bool,
    [components, letters, nodes]: [usize; 3],
) -> Variant {
    let stage = if reverse {
        include_str!("../../shaders/convolution/reverse_sources.wgsl")
    } else {
        include_str!("../../shaders/convolution/sources.wgsl")
    };
    Variant::new(
        precision,
        &[
            include_str!("../../shaders/convolution/records.wgsl"),
            stage,
        ],
    )
    .bound("COMPONENTS", components, components <= 8)
    .size("LETTERS", letters)
    .size("NODES", nodes)
}

impl<'a, T: Real> Expansion<'a, T> {
    pub fn new(
        plan: &'a ConvolutionSolver<'a>,
        gpu: Option<&'a Gpu>,
        cells: usize,
        increments: &'a [Vec<T>],
    ) -> Self {
        let (indices, depth) = (&plan.indices, plan.layout.depth.max(1));
        let mut spellings = vec![Vec::new(); indices.before(depth) - 1];
        for degree in 0..depth - 1 {
            for (word, raised) in
                (indices.before(degree) * indices.components..).zip(indices.raised(degree))
            {
                spellings[indices.before(degree + 1) + raised - 1].push(word);
            }
        }
        Self {
            plan,
            gpu,
            cells,
            increments,
            spellings,
            ones: vec![T::one(); plan.nodes()],
        }
    }

    /// `[child][cell][source]`.
    pub fn sources(&self, words: &Children<'_, T>, monitor: &Monitor) -> Result<Vec<T>> {
        let (level, parents, children) = (words.level, words.parents, words.range.clone());
        let each = self.cells * self.plan.sources(level);
        let mut out = crate::limits::zeros(children.len() * each)?;
        if let Some(gpu) = self.gpu {
            gpu.guarded(|| self.on_gpu(gpu, words, [&self.terms(level), &[]], &mut out, monitor))?;
            return Ok(out);
        }
        let letters = self.plan.layout.letters;
        let fill = |(out, child): (&mut [T], usize)| {
            self.on_cpu(level, &parents[child / letters], child % letters, out)
        };
        if out.len() > 1 << 19 {
            out.par_chunks_exact_mut(each).zip(children).for_each(fill);
        } else {
            out.chunks_exact_mut(each).zip(children).for_each(fill);
        }
        Ok(out)
    }

    fn on_cpu(&self, level: usize, parent: &Parent<'_, T>, letter: usize, out: &mut [T]) {
        let (nodes, q, letters) = (
            self.plan.nodes(),
            self.plan.indices.components,
            self.plan.layout.letters,
        );
        let after = self.plan.sources(level);
        let mut signals = vec![T::zero(); after / q];
        for (out, [own, sources, increment]) in
            out.chunks_exact_mut(after)
                .zip(self.records(level, parent, 0..self.cells))
        {
            // With one component each multi-index has one spelling, and the signals are the sources.
            if q == 1 {
                let (head, tail) = out.split_at_mut(nodes);
                head.iter_mut()
                    .zip(own)
                    .for_each(|(out, &signal)| *out = signal * increment[letter]);
                tail.iter_mut()
                    .zip(sources)
                    .for_each(|(out, &signal)| *out = signal * increment[letter]);
                continue;
            }
            signals[..nodes].copy_from_slice(own);
            for (signals, words) in signals.chunks_exact_mut(nodes).skip(1).zip(&self.spellings) {
                for (node, signal) in signals.iter_mut().enumerate() {
                    *signal = words
                        .iter()
                        .fold(T::zero(), |sum, word| sum + sources[word * nodes + node]);
                }
            }
            for (out, signals) in out
                .chunks_exact_mut(q * nodes)
                .zip(signals.chunks_exact(nodes))
            {
                for (out, increment) in out
                    .chunks_exact_mut(nodes)
                    .zip(increment.chunks_exact(letters))
                {
                    out.iter_mut()
                        .zip(signals)
                        .for_each(|(out, &signal)| *out = signal * increment[letter]);
                }
            }
        }
    }

    /// For each of these cells: a parent's values at its nodes, its sources there, and the cell's increment.
    pub fn records<'p>(
        &'p self,
        level: usize,
        parent: &'p Parent<'p, T>,
        cells: Range<usize>,
    ) -> impl Iterator<Item = [&'p [T]; 3]> {
        let (nodes, before) = (self.plan.nodes(), self.plan.sources(level - 1));
        let width = self.plan.indices.components * self.plan.layout.letters;
        cells.map(move |cell| {
            let values = if level > 1 {
                &parent.nodes[cell * nodes..][..nodes]
            } else {
                &self.ones[..]
            };
            [
                values,
                &parent.sources[cell * before..][..before],
                &self.increments[parent.path][cell * width..][..width],
            ]
        })
    }

    /// For each signal, the places of its terms in a record, or -1.
    fn terms(&self, level: usize) -> Vec<T> {
        let (nodes, q) = (self.plan.nodes(), self.plan.indices.components);
        let place = |term: usize| {
            let (index, node, p) = (term / (nodes * q), term / q % nodes, term % q);
            let slot = if index == 0 {
                (p == 0).then_some(0)
            } else {
                self.spellings[index - 1].get(p).map(|word| word + 1)
            };
            T::narrow(slot.map_or(-1.0, |slot| (slot * nodes + node) as f64))
        };
        (0..self.plan.sources(level)).map(place).collect()
    }

    /// Runs a shader that reads `list` and the records, and fills `out`, which is `[child][cell][number]`.
    /// In reverse it also reads `given`, which is `[child][cell][source]`.
    pub fn on_gpu(
        &self,
        gpu: &Gpu,
        words: &Children<'_, T>,
        [list, given]: [&[T]; 2],
        out: &mut [T],
        monitor: &Monitor,
    ) -> Result<()> {
        let (nodes, q, letters) = (
            self.plan.nodes(),
            self.plan.indices.components,
            self.plan.layout.letters,
        );
        let (
            Children {
                level,
                parents,
                range,
            },
            after,
        ) = (words, self.plan.sources(words.level));
        let (record, each) = (
            nodes + self.plan.sources(level - 1) + q * letters,
            out.len() / range.len() / self.cells,
        );
        let pipeline = gpu.pipeline(&variant(
            T::PRECISION,
            !given.is_empty(),
            [q, letters, nodes],
        ))?;
        let records = (gpu.capacity::<T>().saturating_sub(list.len()) / record.max(after)).max(1);
        let parts: Vec<_> = pieces(self.cells, records)
            .flat_map(|cells| {
                pieces(range.len(), records / cells.len()).map(move |some| (cells.clone(), some))
            })
            .collect();

        let mut recorder = Recorder::<T>::new(gpu, monitor);
        for (cells, some) in &parts {
            let (first, end, mut input) = (
                range.start + some.start,
                range.start + some.end,
                list.to_vec(),
            );
            for parent in &parents[first / letters..end.div_ceil(letters)] {
                self.records(*level, parent, cells.clone())
                    .flatten()
                    .for_each(|part| input.extend_from_slice(part));
            }
            let own = |child: usize| {
                given.get(
                    (child * self.cells + cells.start) * after
                        ..(child * self.cells + cells.end) * after,
                )
            };
            let given = gpu.upload(&some.clone().filter_map(own).collect::<Vec<_>>().concat())?;
            // An invocation's set-up is dear in software.
            let chunk = if gpu.software { 16 } else { 2 };
            let [cells, sources, record, records, first_letter, chunk] = [
                cells.len(),
                after,
                record,
                list.len(),
                first % letters,
                chunk,
            ]
            .map(|size| size as u32);
            let (job, numbers) = (
                Job {
                    cells,
                    sources,
                    record,
                    records,
                    first_letter,
                    chunk,
                },
                some.len() * cells as usize * each,
            );
            let results = gpu.zeros::<T>(numbers)?;
            recorder.dispatch(Dispatch {
                pipeline: &pipeline,
                job,
                buffers: [&gpu.upload(&input)?, &results, &given],
                invocations: some.len() * cells.div_ceil(chunk) as usize * each,
                multiply_adds: 0.0,
            })?;
            recorder.read(&results, 0..numbers)?;
        }
        for ((cells, some), values) in parts.into_iter().zip(recorder.finish()?) {
            for (child, values) in some.zip(values.chunks_exact(cells.len() * each)) {
                out[(child * self.cells + cells.start) * each..][..values.len()]
                    .copy_from_slice(values);
            }
        }
        Ok(())
    }
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        for components in [1, 3, 9] {
            for reverse in [false, true] {
                crate::device::shader::check(
                    &variant(precision, reverse, [components, 2, 5]),
                    Job::LAYOUT,
                );
            }
        }
    }
}
