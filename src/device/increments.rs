//! Turns points that lie on the GPU into the increments that a solver's shaders read.

use std::ops::Range;

use super::buffer::Buffer;
use super::buffer_paths::BufferPaths;
use super::gpu::{Gpu, TRIPS};
use super::recorder::{Dispatch, Recorder};
use super::shader::{Variant, job_struct};
use super::simd::Real;
use crate::error::Result;
use crate::numeric::largest;
use crate::precision::Precision;
use crate::progress::Monitor;

job_struct!(IncrementJob {
    points,
    channels,
    width,
    first_path,
    paths,
    first_segment,
    segments,
    parts,
    start,
    path_stride,
    segment_stride,
    number_stride
});

/// The invocations that share a measurement, unless their loops would be too long.
const MEASURING_INVOCATIONS: usize = 1024;

/// One number of a mapped increment: a constant plus some channels' increments times their weights.
pub(crate) struct MapRow {
    pub constant: f64,
    pub terms: Vec<(usize, f64)>,
}

/// Some segments of some paths, and where a solver wants their increments.
pub(crate) struct IncrementPlaces {
    pub paths: Range<usize>,
    pub segments: Range<usize>,
    /// Each increment is divided by this.
    pub parts: usize,
    /// The place of the first number of the first of these segments and paths.
    pub start: usize,
    pub path_stride: usize,
    pub segment_stride: usize,
    pub number_stride: usize,
}

/// Paths on a GPU with a map of their increments. Use it inside [`Gpu::guarded`].
pub(crate) struct MappedIncrements<'a> {
    gpu: &'a Gpu,
    pub paths: &'a BufferPaths,
    points: Buffer,
    map: Buffer,
    width: usize,
    /// Those of all rows of the map.
    terms: usize,
}

fn variant(precision: Precision, measure: bool) -> Variant {
    let file = include_str!("../../shaders/device/increments.wgsl");
    Variant::new(precision, &[file]).flag("MEASURE", measure)
}

impl<'a> MappedIncrements<'a> {
    pub fn new<T: Real>(gpu: &'a Gpu, paths: &'a BufferPaths, rows: &[MapRow]) -> Result<Self> {
        let mut map = Vec::new();
        let mut place = 2 * (rows.len() + 1);
        for row in rows {
            map.extend([T::narrow(row.constant), T::of_index(place)]);
            place += 2 * row.terms.len();
        }
        map.extend([T::zero(), T::of_index(place)]);
        let terms = rows.iter().flat_map(|row| &row.terms);
        for &(channel, weight) in terms.clone() {
            map.extend([T::of_index(channel), T::narrow(weight)]);
        }
        Ok(Self {
            gpu,
            paths,
            points: paths.bound::<T>(),
            map: gpu.upload(&map)?,
            width: rows.len(),
            terms: terms.count(),
        })
    }

    fn job(&self, paths: &Range<usize>, segments: &Range<usize>) -> IncrementJob {
        IncrementJob {
            points: self.paths.points as u32,
            channels: self.paths.channels as u32,
            width: self.width as u32,
            first_path: paths.start as u32,
            paths: paths.len() as u32,
            first_segment: segments.start as u32,
            segments: segments.len() as u32,
            ..IncrementJob::default()
        }
    }

    pub fn write<T: Real>(
        &self,
        to: &Buffer,
        places: IncrementPlaces,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let increments = places.paths.len() * places.segments.len();
        recorder.dispatch(Dispatch {
            pipeline: &self.gpu.pipeline(&variant(T::PRECISION, false))?,
            job: IncrementJob {
                parts: places.parts as u32,
                start: places.start as u32,
                path_stride: places.path_stride as u32,
                segment_stride: places.segment_stride as u32,
                number_stride: places.number_stride as u32,
                ..self.job(&places.paths, &places.segments)
            },
            buffers: [&self.points, to, &self.map],
            invocations: increments * self.width,
            multiply_adds: increments as f64 * self.terms as f64,
        })
    }

    /// The length of the longest mapped increment. It may be infinite.
    pub fn longest<T: Real>(&self) -> Result<f64> {
        let increments = self.paths.paths * self.paths.segments();
        // Each loop also counts the trip on which it ends.
        let trips = self.terms + 2 * self.width + 2;
        let needed = increments.div_ceil((TRIPS / trips).max(1));
        let invocations = needed
            .max(MEASURING_INVOCATIONS)
            .min(self.gpu.capacity::<T>());
        let squares = self.gpu.scratch::<T>(invocations)?;
        let monitor = Monitor::default();
        let mut recorder = Recorder::<T>::new(self.gpu, &monitor);
        recorder.dispatch(Dispatch {
            pipeline: &self.gpu.pipeline(&variant(T::PRECISION, true))?,
            job: self.job(&(0..self.paths.paths), &(0..self.paths.segments())),
            buffers: [&self.points, &squares, &self.map],
            invocations,
            multiply_adds: increments as f64 * self.terms as f64,
        })?;
        recorder.read(&squares, 0..invocations)?;
        let squares = recorder.finish()?.concat();
        Ok(largest(squares.into_iter().map(Into::into)).sqrt())
    }
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        for measure in [false, true] {
            super::shader::check(&variant(precision, measure), IncrementJob::LAYOUT);
        }
    }
}
