//! The commands of one cohort, and what the host does with each read when it arrives.

use std::collections::VecDeque;
use std::ops::Range;

use ndarray::s;

use super::slabs::{SlabArray, Slabs, pitch_of, transpose};
use crate::convolution::cohort::{Cohort, CohortBars};
use crate::convolution::discretization::WordGroup;
use crate::convolution::matrix::as_rows;
use crate::convolution::triangle::TriangleBlock;
use crate::convolution::weights::cotangent::GridWeightBars;
use crate::device::buffer::Buffer;
use crate::device::gpu::Gpu;
use crate::device::recorder::Recorder;
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::progress::Monitor;

/// What a read holds.
pub(super) enum AwaitedRead {
    /// `[readout][word]`, from this readout on.
    Readouts(WordGroup, usize),
    /// `[run][word]`: parts of a final readout. The flag marks the last read of the group.
    LastRowSums(WordGroup, bool),
    /// The cotangents of a block's weights.
    WeightsBar(TriangleBlock),
    /// `[cell][component][word]`: the cotangents of the words' last letters, from this cell on.
    LettersBar(WordGroup, usize),
    /// `[row][word]`: these rows of the array that is being downloaded, which has so many words.
    Download(Range<usize>, usize),
}

pub(super) struct GpuSession<'a, T> {
    pub gpu: &'a Gpu,
    pub cohort: &'a Cohort<'a, T>,
    pub monitor: &'a Monitor,
    pub slabs: Slabs<'a>,
    pub recorder: Recorder<'a, T>,
    bars: Option<CohortBars>,
    /// Oldest first.
    awaited: VecDeque<AwaitedRead>,
    /// For each word of the group whose final readout is arriving, its sum so far.
    last_row_sums: Vec<f64>,
    /// `[word][row]`.
    downloaded: Vec<T>,
}

impl<'a, T: Real> GpuSession<'a, T> {
    pub fn new(
        gpu: &'a Gpu,
        cohort: &'a Cohort<'a, T>,
        bars: Option<CohortBars>,
        monitor: &'a Monitor,
    ) -> Self {
        Self {
            gpu,
            cohort,
            monitor,
            slabs: Slabs::new(cohort.triangle, gpu.capacity::<T>()),
            recorder: Recorder::new(gpu, monitor),
            bars,
            awaited: VecDeque::new(),
            last_row_sums: Vec::new(),
            downloaded: Vec::new(),
        }
    }

    pub fn is_reverse(&self) -> bool {
        self.bars.is_some()
    }

    pub fn weights_bar(&mut self) -> Option<&mut GridWeightBars> {
        self.bars.as_mut()?.weights.as_mut()
    }

    /// Asks for some numbers, and deals with earlier reads that have arrived.
    pub fn read(&mut self, buffer: &Buffer, range: Range<usize>, read: AwaitedRead) -> Result<()> {
        self.awaited.push_back(read);
        self.recorder.read(buffer, range)?;
        let arrived = self.recorder.arrived()?;
        self.receive(arrived)
    }

    /// Waits for all commands so far, and deals with their reads.
    pub fn wait(&mut self) -> Result<()> {
        self.recorder.wait()?;
        let arrived = self.recorder.arrived()?;
        self.receive(arrived)
    }

    pub fn finish(mut self) -> Result<Option<CohortBars>> {
        self.wait()?;
        Ok(self.bars)
    }

    /// Has the readouts of a group written.
    pub fn read_out(&mut self, group: &WordGroup, readouts: &SlabArray) -> Result<()> {
        for (rows, buffer) in readouts.parts() {
            let read = AwaitedRead::Readouts(group.clone(), rows.start);
            self.read(buffer, 0..rows.len() * readouts.pitch(), read)?;
        }
        Ok(())
    }

    /// An array as `[word][row]`. This is a round trip.
    pub fn download(&mut self, array: &SlabArray) -> Result<Vec<T>> {
        self.downloaded = zeros(array.words * array.rows[array.rows.len() - 1].end)?;
        for (rows, buffer) in array.parts() {
            let read = AwaitedRead::Download(rows.clone(), array.words);
            self.read(buffer, 0..rows.len() * array.pitch(), read)?;
        }
        self.wait()?;
        Ok(std::mem::take(&mut self.downloaded))
    }

    fn receive(&mut self, arrived: Vec<Vec<T>>) -> Result<()> {
        let reads: Vec<AwaitedRead> = self.awaited.drain(..arrived.len()).collect();
        for (read, values) in reads.into_iter().zip(arrived) {
            match read {
                AwaitedRead::Readouts(group, first) => {
                    let by_readout = as_rows(&values, values.len() / pitch_of(group.len()));
                    let by_word = by_readout.slice(s![.., ..group.len()]).reversed_axes();
                    self.cohort.write(&group, first, by_word);
                }
                AwaitedRead::LastRowSums(group, is_last) => self.add_runs(&group, &values, is_last),
                AwaitedRead::WeightsBar(block) => {
                    let triangle = self.cohort.triangle;
                    if let Some(out) = self.weights_bar() {
                        triangle.pull(&block, &values, out)?;
                    }
                }
                AwaitedRead::LettersBar(group, first) => self.add_letters(&group, first, &values),
                AwaitedRead::Download(rows, words) => {
                    let all_rows = self.downloaded.len() / words;
                    let out = (&mut self.downloaded[rows.start..], all_rows);
                    transpose((&values, pitch_of(words)), out, rows.len());
                }
            }
        }
        Ok(())
    }

    fn add_runs(&mut self, group: &WordGroup, runs: &[T], is_last: bool) {
        self.last_row_sums.resize(group.len(), 0.0);
        for run in runs.chunks_exact(pitch_of(group.len())) {
            for (sum, &part) in self.last_row_sums.iter_mut().zip(run) {
                *sum += part.into();
            }
        }
        if is_last {
            let sums = std::mem::take(&mut self.last_row_sums);
            self.cohort.write(group, 0, as_rows(&sums, group.len()));
        }
    }

    fn add_letters(&mut self, group: &WordGroup, first_cell: usize, letters_bar: &[T]) {
        let Some(bars) = &mut self.bars else {
            return;
        };
        let setup = self.cohort.setup;
        let letters = setup.layout.letters;
        for (index, word) in group.words.clone().enumerate() {
            let (path, _) = self.cohort.locate(group.level, word);
            let sums = &mut bars.increments[path][first_cell * setup.width() + word % letters..];
            let own = letters_bar[index..].iter().step_by(group.len());
            for (sum, &bar) in sums.iter_mut().step_by(letters).zip(own) {
                *sum += bar.into();
            }
        }
    }
}
