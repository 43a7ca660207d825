//! A final readout on a GPU: the product of the sources with one row of weights. The twin of
//! `shaders/convolution/last_row.wgsl`.

use super::session::{AwaitedRead, GpuSession};
use super::slabs::SlabArray;
use crate::convolution::discretization::WordGroup;
use crate::device::buffer::Buffer;
use crate::device::recorder::Dispatch;
use crate::device::shader::{Variant, job_struct};
use crate::device::simd::Real;
use crate::error::Result;
use crate::precision::Precision;

job_struct!(LastRowJob {
    terms,
    /// In vectors of four words.
    pitch,
    run_length,
});

/// The terms that one invocation sums. Short runs fill the device, and keep f32's rounding small.
const RUN_LENGTH: usize = 256;

fn variant(precision: Precision) -> Variant {
    let shader = include_str!("../../../shaders/convolution/last_row.wgsl");
    Variant::new(precision, &[shader])
}

/// `[level - 1][slab]`: the weights of the final readout.
pub(super) struct LastRows(Vec<Vec<Buffer>>);

impl LastRows {
    /// `None` if every prefix is read.
    pub fn upload<T: Real>(session: &GpuSession<'_, T>) -> Result<Option<Self>> {
        let triangle = session.cohort.triangle;
        if triangle.setup.reading.prefixes {
            return Ok(None);
        }
        let mut levels = Vec::new();
        let mut weights: Vec<T> = Vec::new();
        for level in 1..=triangle.setup.layout.depth {
            let of_slab = session.slabs.cells.iter().map(|cells| {
                triangle.fill(&triangle.last_row(level, cells.clone()), &mut weights);
                session.gpu.upload(&weights)
            });
            levels.push(of_slab.collect::<Result<_>>()?);
        }
        Ok(Some(Self(levels)))
    }

    /// Has the readouts of a group written.
    pub fn read_out<T: Real>(
        &self,
        session: &mut GpuSession<'_, T>,
        group: &WordGroup,
        sources: &SlabArray,
    ) -> Result<()> {
        let pipeline = session.gpu.pipeline(&variant(T::PRECISION))?;
        let weights = &self.0[group.level - 1];
        for (slab, (rows, buffer)) in sources.parts().enumerate() {
            let count = rows.len().div_ceil(RUN_LENGTH) * sources.pitch();
            let sums = session.gpu.scratch::<T>(count)?;
            session.recorder.dispatch(Dispatch {
                pipeline: &pipeline,
                job: LastRowJob {
                    terms: rows.len() as u32,
                    pitch: (sources.pitch() / 4) as u32,
                    run_length: RUN_LENGTH as u32,
                },
                buffers: [&weights[slab], &sums, buffer],
                invocations: count / 4,
                multiply_adds: (rows.len() * sources.pitch()) as f64,
            })?;
            let is_last = slab + 1 == weights.len();
            let read = AwaitedRead::LastRowSums(group.clone(), is_last);
            session.read(&sums, 0..count, read)?;
        }
        Ok(())
    }
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        crate::device::shader::check(&variant(precision), LastRowJob::LAYOUT);
    }
}
