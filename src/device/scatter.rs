//! A result that stays on the GPU, and the shader that fills it.

use super::buffer::Buffer;
use super::finite::all_finite;
use super::gpu::Gpu;
use super::recorder::{Dispatch, Recorder};
use super::shader::{Variant, job_struct};
use super::simd::Real;
use crate::error::{Result, require};
use crate::numeric::pieces;
use crate::precision::Precision;

job_struct!(ScatterJob {
    columns,
    entries,
    start,
    terms,
    statuses,
    mirrored,
    streaks
});

/// Entries that lie side by side in the result too. The next streak's first entry ends it.
pub(crate) struct Streak {
    pub first_entry: usize,
    pub row: usize,
    pub column: usize,
}

/// Results in a solver's buffer, as `[line][term][entry]`. Each line goes one row further down.
pub(crate) struct Scattering<'a> {
    pub source: &'a Buffer,
    pub start: usize,
    pub lines: usize,
    pub entries: usize,
    /// An entry is this constant plus its terms times their weights.
    pub constant: f64,
    pub weights: &'a [f64],
    /// Where the entries' status words start. One that is not 0 makes the call fail.
    pub statuses: Option<usize>,
    pub streaks: &'a [Streak],
}

/// A row-major matrix in a buffer of its own. Use it inside [`Gpu::guarded`].
pub(crate) struct BufferMatrix<'a> {
    gpu: &'a Gpu,
    buffer: Buffer,
    rows: usize,
    columns: usize,
    /// Whether each entry is written to its mirror image too.
    pub mirrored: bool,
}

fn variant(precision: Precision) -> Variant {
    Variant::new(
        precision,
        &[include_str!("../../shaders/device/scatter.wgsl")],
    )
}

impl<'a> BufferMatrix<'a> {
    /// A matrix of zeros.
    pub fn new<T: Real>(gpu: &'a Gpu, rows: usize, columns: usize) -> Result<Self> {
        let most = gpu.largest_binding::<T>();
        let name = &gpu.name;
        require!(
            rows.saturating_mul(columns) <= most,
            Limit,
            "the result has {rows} x {columns} numbers, and a buffer of {name} holds {most}",
            "take fewer paths at a time",
        );
        let bytes = (rows * columns * size_of::<T>()) as u64;
        let buffer = gpu.queue.unpooled(bytes)?.zeroed();
        Ok(Self {
            gpu,
            buffer,
            rows,
            columns,
            mirrored: false,
        })
    }

    pub fn scatter<T: Real>(
        &self,
        from: Scattering<'_>,
        recorder: &mut Recorder<'_, T>,
    ) -> Result<()> {
        let mut table = vec![T::narrow(from.constant)];
        table.extend(from.weights.iter().map(|&weight| T::narrow(weight)));
        for streak in from.streaks {
            let fields = [streak.first_entry, streak.row, streak.column];
            table.extend(fields.map(T::of_index));
        }
        let invocations = from.lines * from.entries;
        recorder.dispatch(Dispatch {
            pipeline: &self.gpu.pipeline(&variant(T::PRECISION))?,
            job: ScatterJob {
                columns: self.columns as u32,
                entries: from.entries as u32,
                start: from.start as u32,
                terms: from.weights.len() as u32,
                statuses: from.statuses.unwrap_or(0) as u32,
                mirrored: self.mirrored.into(),
                streaks: from.streaks.len() as u32,
            },
            buffers: [from.source, &self.buffer, &self.gpu.upload(&table)?],
            invocations,
            multiply_adds: invocations as f64 * from.weights.len() as f64,
        })
    }

    /// Sets the first column to 1.
    pub fn lead_with_ones<T: Real>(&self, recorder: &mut Recorder<'_, T>) -> Result<()> {
        for rows in pieces(self.rows, self.gpu.capacity::<T>()) {
            let ones = Scattering {
                source: &self.gpu.scratch::<T>(0)?,
                start: 0,
                lines: rows.len(),
                entries: 1,
                constant: 1.0,
                weights: &[],
                statuses: None,
                streaks: &[Streak {
                    first_entry: 0,
                    row: rows.start,
                    column: 0,
                }],
            };
            self.scatter(ones, recorder)?;
        }
        Ok(())
    }

    /// The buffer, unless an entry has overflowed. All that writes it must have been submitted.
    pub fn into_finite<T: Real>(self) -> Result<Option<wgpu::Buffer>> {
        let is_finite = all_finite::<T>(self.gpu, &self.buffer, self.rows * self.columns)?;
        Ok(is_finite.then(|| self.buffer.raw().clone()))
    }
}

#[test]
fn the_shader_translates_and_matches_the_host() {
    for precision in [Precision::F32, Precision::F64] {
        super::shader::check(&variant(precision), ScatterJob::LAYOUT);
    }
}
