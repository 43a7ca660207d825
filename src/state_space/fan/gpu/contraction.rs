//! Sums of products of two strided arrays, formed by `shaders/state_space/contraction.wgsl`.
//!
//! The reverse of such a sum is two more of them, so one shader serves both directions.

use std::ops::Range;

use wgpu::ComputePipeline;

use crate::device::buffer::Buffer;
use crate::device::gpu::Gpu;
use crate::device::recorder::{Dispatch, Recorder};
use crate::device::shader::Variant;
use crate::device::simd::Real;
use crate::error::Result;
use crate::numeric::pieces;
use crate::precision::Precision;

/// The axes besides that of the stations. Of those, a result may keep three and sum over two.
const AXES: usize = 4;
const KEPT: usize = 3;
const SUMMED: usize = 2;
/// The stations of an invocation, which share the cost of finding its entry.
const BUNCH: usize = 4;
/// The most terms that one dispatch sums. Short sums keep the rounding of f32 small.
const MOST_TERMS: usize = 1024;

/// Some numbers for each station, one station after the other.
#[derive(Clone, Copy)]
pub(super) struct StationArray {
    pub start: usize,
    /// From one station to the next.
    pub stride: usize,
    /// Whether its cotangent is wanted.
    pub has_bar: bool,
}

impl StationArray {
    /// Where so many stations lie.
    pub fn place(self, stations: usize) -> Range<usize> {
        self.start..self.start + stations * self.stride
    }

    /// Each station's numbers from this one on.
    pub fn after(self, numbers: usize) -> Self {
        let start = self.start + numbers;
        Self { start, ..self }
    }

    /// The stations `first`, `first + step`, and so on.
    pub fn every(self, step: usize, first: usize) -> Self {
        let stride = step * self.stride;
        Self { stride, ..self }.after(first * self.stride)
    }

    pub fn without_bar(self) -> Self {
        let has_bar = false;
        Self { has_bar, ..self }
    }

    /// With a stride for each of the first axes, and 0 for the others.
    pub fn by(self, strides: &[usize]) -> Operand {
        Operand {
            array: self,
            strides: padded(strides, 0),
        }
    }
}

fn padded<const LENGTH: usize, T: Copy>(first: &[T], rest: T) -> [T; LENGTH] {
    let mut all = [rest; LENGTH];
    all[..first.len()].copy_from_slice(first);
    all
}

#[derive(Clone, Copy)]
pub(super) struct Operand {
    array: StationArray,
    strides: [usize; AXES],
}

/// `out += left * right` at each station, summed over the axes where `out` has a stride of 0.
#[derive(Clone, Copy)]
pub(super) struct Contraction {
    stations: usize,
    extents: [usize; AXES],
    /// `out`, which overlaps neither of the others, `left` and `right`.
    operands: [Operand; 3],
}

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct JobAxis {
    extent: u32,
    strides: [u32; 3],
}

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct ContractionJob {
    starts: [u32; 3],
    stations: JobAxis,
    kept: [JobAxis; KEPT],
    summed: [JobAxis; SUMMED],
}

impl Contraction {
    pub fn new(stations: usize, extents: &[usize], operands: [Operand; 3]) -> Self {
        Self {
            stations,
            extents: padded(extents, 1),
            operands,
        }
    }

    pub fn multiply_adds(&self) -> f64 {
        self.stations as f64 * self.extents.iter().product::<usize>() as f64
    }

    /// What it gives the factors whose cotangents are wanted. Each lies `bars` after its number.
    pub fn pulled(self, bars: usize) -> impl Iterator<Item = Self> {
        let bar_of = move |own: Operand| Operand {
            array: own.array.after(bars),
            ..own
        };
        let [out, left, right] = self.operands;
        let pairs = [(left, right), (right, left)].into_iter();
        let wanted = pairs.filter(|(factor, _)| factor.array.has_bar);
        wanted.map(move |(factor, other)| Self {
            stations: self.stations,
            extents: self.extents,
            operands: [bar_of(factor), bar_of(out), other],
        })
    }

    fn job(&self) -> ContractionJob {
        let axis = |index: usize| JobAxis {
            extent: self.extents[index] as u32,
            strides: self.operands.map(|own| own.strides[index] as u32),
        };
        let mut axes: Vec<JobAxis> = (0..AXES).map(axis).filter(|own| own.extent > 1).collect();
        // The summed axes come first, and neighbouring invocations write neighbouring numbers.
        axes.sort_by_key(|own| own.strides);
        let (summed, kept) = axes.split_at(axes.partition_point(|own| own.strides[0] == 0));
        let unused = JobAxis {
            extent: 1,
            strides: [0; 3],
        };
        ContractionJob {
            starts: self.operands.map(|own| own.array.start as u32),
            stations: JobAxis {
                extent: self.stations as u32,
                strides: self.operands.map(|own| own.array.stride as u32),
            },
            kept: padded(kept, unused),
            summed: padded(summed, unused),
        }
    }
}

impl ContractionJob {
    /// Jobs that each sum some of the terms.
    fn in_pieces(self) -> impl Iterator<Item = Self> {
        let [inner, outer] = self.summed.map(|axis| axis.extent as usize);
        let of_outer = move |outer: Range<usize>| {
            let rows = self.restricted(1, outer);
            pieces(inner, MOST_TERMS).map(move |inner| rows.restricted(0, inner))
        };
        pieces(outer, MOST_TERMS / inner).flat_map(of_outer)
    }

    fn restricted(mut self, summed_axis: usize, indices: Range<usize>) -> Self {
        let axis = &mut self.summed[summed_axis];
        axis.extent = indices.len() as u32;
        for (start, stride) in self.starts.iter_mut().zip(axis.strides) {
            *start += indices.start as u32 * stride;
        }
        self
    }
}

fn variant(precision: Precision) -> Variant {
    let file = include_str!("../../../../shaders/state_space/contraction.wgsl");
    Variant::new(precision, &[file])
        .bound("KEPT", KEPT, true)
        .bound("BUNCH", BUNCH, true)
}

/// The compiled shader. Use it inside [`Gpu::guarded`].
pub(super) struct Contractor {
    pipeline: ComputePipeline,
    /// For the bindings that the shader does not use.
    spares: [Buffer; 2],
}

impl Contractor {
    pub fn new<T: Real>(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            pipeline: gpu.pipeline(&variant(T::PRECISION))?,
            spares: [gpu.scratch::<T>(0)?, gpu.scratch::<T>(0)?],
        })
    }

    pub fn record<T: Real>(
        &self,
        contraction: &Contraction,
        numbers: &Buffer,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let count = |axes: &[JobAxis]| axes.iter().map(|own| own.extent as usize).product();
        for job in contraction.job().in_pieces() {
            let entries: usize = count(&job.kept);
            let terms: usize = count(&job.summed);
            recorder.dispatch(Dispatch {
                pipeline: &self.pipeline,
                job,
                buffers: [&self.spares[0], numbers, &self.spares[1]],
                invocations: entries * contraction.stations.div_ceil(BUNCH),
                multiply_adds: (entries * contraction.stations) as f64 * terms as f64,
            })?;
        }
        Ok(())
    }
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    use std::mem::offset_of;

    let start = |operand: usize| offset_of!(ContractionJob, starts) + operand * size_of::<u32>();
    let layout = [
        ("out", start(0)),
        ("left", start(1)),
        ("right", start(2)),
        ("stations", offset_of!(ContractionJob, stations)),
        ("kept", offset_of!(ContractionJob, kept)),
        ("summed", offset_of!(ContractionJob, summed)),
    ];
    for precision in [Precision::F32, Precision::F64] {
        crate::device::shader::check(&variant(precision), &layout);
    }
}
