//! The tensor work of the general scheme, twin of `shaders/sources.wgsl`.
//!
//! A word's *signals* in a cell are its values at the nodes and, for each multi-index, the sum of
//! its sources that spell it. A source of a child is a signal times the child's last letter.

use std::ops::Range;

use rayon::prelude::*;

use super::Plan;
use crate::device::gpu::Gpu;
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::shader::{Variant, job_struct};
use crate::device::simd::Real;
use crate::numeric::pieces;
use crate::progress::Monitor;
use crate::{Precision, Result};

job_struct!(Job { cells, sources, record, records, first_letter });

/// A word of a path, whose children are still to be computed.
pub(super) struct Parent<'a, T> {
    pub path: usize,
    pub word: usize,
    /// `[cell][node]`. Empty for the empty word, which is 1 everywhere.
    pub nodes: &'a [T],
    /// `[cell][word of components][node]`.
    pub sources: &'a [T],
}

pub(super) struct Expansion<'a, T> {
    plan: &'a Plan<'a>,
    gpu: Option<&'a Gpu>,
    cells: usize,
    /// `[path][cell][component][letter]`.
    increments: &'a [Vec<T>],
    /// For each multi-index after the empty one, the words of components that spell it.
    spellings: Vec<Vec<usize>>,
}

fn variant(precision: Precision, components: usize, letters: usize, nodes: usize) -> Variant {
    Variant::new(precision, &[include_str!("../../shaders/sources.wgsl")])
        .bound("COMPONENTS", components, components <= 8)
        .size("LETTERS", letters)
        .size("NODES", nodes)
}

impl<'a, T: Real> Expansion<'a, T> {
    pub fn new(plan: &'a Plan<'a>, gpu: Option<&'a Gpu>, cells: usize, increments: &'a [Vec<T>]) -> Self {
        let (indices, depth) = (&plan.indices, plan.layout.depth.max(1));
        let mut spellings = vec![Vec::new(); indices.before(depth) - 1];
        for degree in 0..depth - 1 {
            for (word, raised) in (indices.before(degree) * indices.components..).zip(indices.raised(degree)) {
                spellings[indices.before(degree + 1) + raised - 1].push(word);
            }
        }
        Self { plan, gpu, cells, increments, spellings }
    }

    /// `[child][cell][source]`, where child `parent * letters + letter` is a word of this level.
    pub fn sources(
        &self,
        level: usize,
        parents: &[Parent<'_, T>],
        children: Range<usize>,
        monitor: &Monitor,
    ) -> Result<Vec<T>> {
        let each = self.cells * self.plan.sources(level);
        let mut out = crate::limits::zeros(children.len() * each)?;
        if let Some(gpu) = self.gpu {
            gpu.guarded(|| self.on_gpu(gpu, level, parents, children, &mut out, monitor))?;
            return Ok(out);
        }
        let letters = self.plan.layout.letters;
        let fill =
            |(out, child): (&mut [T], usize)| self.on_cpu(level, &parents[child / letters], child % letters, out);
        if out.len() > 1 << 19 {
            out.par_chunks_exact_mut(each).zip(children).for_each(fill);
        } else {
            out.chunks_exact_mut(each).zip(children).for_each(fill);
        }
        Ok(out)
    }

    fn on_cpu(&self, level: usize, parent: &Parent<'_, T>, letter: usize, out: &mut [T]) {
        let (nodes, q, letters) = (self.plan.nodes(), self.plan.indices.components, self.plan.layout.letters);
        let (before, after) = (self.plan.sources(level - 1), self.plan.sources(level));
        let mut signals = vec![T::one(); after / q];
        for (cell, (out, increment)) in
            out.chunks_exact_mut(after).zip(self.increments[parent.path].chunks_exact(q * letters)).enumerate()
        {
            let own = if level > 1 { &parent.nodes[cell * nodes..][..nodes] } else { &signals[..nodes] };
            let sources = &parent.sources[cell * before..][..before];
            // With one component each multi-index has one spelling, and the signals are the sources.
            if q == 1 {
                let (head, tail) = out.split_at_mut(nodes);
                head.iter_mut().zip(own).for_each(|(out, &signal)| *out = signal * increment[letter]);
                tail.iter_mut().zip(sources).for_each(|(out, &signal)| *out = signal * increment[letter]);
                continue;
            }
            if level > 1 {
                signals[..nodes].copy_from_slice(&parent.nodes[cell * nodes..][..nodes]);
            }
            for (signals, words) in signals.chunks_exact_mut(nodes).skip(1).zip(&self.spellings) {
                for (node, signal) in signals.iter_mut().enumerate() {
                    *signal = words.iter().fold(T::zero(), |sum, word| sum + sources[word * nodes + node]);
                }
            }
            for (out, signals) in out.chunks_exact_mut(q * nodes).zip(signals.chunks_exact(nodes)) {
                for (out, increment) in out.chunks_exact_mut(nodes).zip(increment.chunks_exact(letters)) {
                    out.iter_mut().zip(signals).for_each(|(out, &signal)| *out = signal * increment[letter]);
                }
            }
        }
    }

    fn on_gpu(
        &self,
        gpu: &Gpu,
        level: usize,
        parents: &[Parent<'_, T>],
        children: Range<usize>,
        out: &mut [T],
        monitor: &Monitor,
    ) -> Result<()> {
        let (nodes, q, letters) = (self.plan.nodes(), self.plan.indices.components, self.plan.layout.letters);
        let (before, after) = (self.plan.sources(level - 1), self.plan.sources(level));
        let pipeline = gpu.pipeline(&variant(T::PRECISION, q, letters, nodes))?;
        let place = |term: usize| {
            let (index, node, p) = (term / (nodes * q), term / q % nodes, term % q);
            let slot =
                if index == 0 { (p == 0).then_some(0) } else { self.spellings[index - 1].get(p).map(|word| word + 1) };
            T::narrow(slot.map_or(-1.0, |slot| (slot * nodes + node) as f64))
        };
        let places: Vec<T> = (0..after).map(place).collect();
        let record = nodes + before + q * letters;
        let records = (gpu.capacity::<T>().saturating_sub(after) / record.max(after)).max(1);
        let parts: Vec<_> = pieces(self.cells, records)
            .flat_map(|cells| pieces(children.len(), records / cells.len()).map(move |some| (cells.clone(), some)))
            .collect();

        let (mut recorder, unused, ones) =
            (Recorder::<T>::new(gpu, monitor), gpu.zeros::<T>(0)?, vec![T::one(); nodes]);
        for (cells, some) in &parts {
            let (first, end) = (children.start + some.start, children.start + some.end);
            let mut input = places.clone();
            for (parent, cell) in parents[first / letters..end.div_ceil(letters)]
                .iter()
                .flat_map(|parent| cells.clone().map(move |cell| (parent, cell)))
            {
                input.extend_from_slice(if level > 1 { &parent.nodes[cell * nodes..][..nodes] } else { &ones });
                input.extend_from_slice(&parent.sources[cell * before..][..before]);
                input.extend_from_slice(&self.increments[parent.path][cell * q * letters..][..q * letters]);
            }
            let job = Job {
                cells: cells.len() as u32,
                sources: after as u32,
                record: record as u32,
                records: after as u32,
                first_letter: (first % letters) as u32,
            };
            let invocations = some.len() * cells.len() * after;
            let sources = gpu.zeros::<T>(invocations)?;
            recorder.dispatch(Dispatch {
                pipeline: &pipeline,
                job,
                buffers: [&gpu.upload(&input)?, &sources, &unused],
                invocations,
                multiply_adds: 0.0,
            })?;
            recorder.read(&sources, 0..invocations)?;
        }
        for ((cells, some), values) in parts.into_iter().zip(recorder.finish()?) {
            for (child, values) in some.zip(values.chunks_exact(cells.len() * after)) {
                out[(child * self.cells + cells.start) * after..][..values.len()].copy_from_slice(values);
            }
        }
        Ok(())
    }
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        for components in [1, 3, 9] {
            crate::device::shader::check(&variant(precision, components, 2, 5), Job::LAYOUT);
        }
    }
}
