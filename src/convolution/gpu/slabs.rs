//! Arrays of some words on the device. Each is `[row][word]`, and is cut by cells into *slabs*
//! that fit a buffer. On most devices one slab holds a whole path.

use std::ops::Range;

use rayon::prelude::*;

use crate::convolution::grid::TargetKind;
use crate::convolution::triangle::Triangle;
use crate::device::buffer::Buffer;
use crate::device::gpu::Gpu;
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::pieces;

/// The rows and the words whose sums one invocation of a product holds. A row of an array has
/// room for a multiple of this many words.
pub(super) const PATCH: usize = 8;
/// The sources of a group, over all slabs. Each group forms the weights anew.
const GROUP_SOURCES: usize = 1 << 24;
/// A sum over the words of a group must fit the loop trips of one invocation.
const MOST_WORDS: usize = 1 << 16;
/// The side of the squares in which the host transposes an array, for the cache.
const TRANSPOSED_SIDE: usize = 32;

/// How the cells of a grid are cut for one device.
pub(super) struct Slabs<'a> {
    triangle: &'a Triangle<'a>,
    pub cells: Vec<Range<usize>>,
    /// The numbers in a buffer, less those of a list of terms.
    room: usize,
}

impl<'a> Slabs<'a> {
    pub fn new(triangle: &'a Triangle<'a>, capacity: usize) -> Self {
        let setup = triangle.setup;
        let depth = setup.layout.depth;
        let room = capacity.saturating_sub(setup.signals(depth) * setup.components() + PATCH);
        // The smallest group has a patch of words. Their increments may come from two paths more.
        let of_cell = PATCH * setup.sources(depth) + 2 * setup.width();
        Self {
            triangle,
            cells: pieces(triangle.cells(), room / of_cell).collect(),
            room,
        }
    }

    /// How many words of this level to take at a time.
    pub fn group_size(&self, level: usize) -> usize {
        let setup = self.triangle.setup;
        let cells = self.cells[0].len();
        let sources = setup.sources(level);
        let in_buffer = self.room.saturating_sub(2 * cells * setup.width()) / (cells * sources + 1);
        let in_memory = GROUP_SOURCES / (self.triangle.cells() * sources);
        (in_buffer.min(in_memory).min(MOST_WORDS) / PATCH).max(1) * PATCH
    }

    fn rows(&self, of_cell: usize) -> Vec<Range<usize>> {
        let rows = |cells: &Range<usize>| cells.start * of_cell..cells.end * of_cell;
        self.cells.iter().map(rows).collect()
    }

    /// For each slab, its rows among `[cell][source]`.
    pub fn source_rows(&self, level: usize) -> Vec<Range<usize>> {
        self.rows(self.triangle.setup.sources(level))
    }

    /// For each slab, its targets. A readout lies with the last cell that it reads.
    pub fn target_rows(&self, kind: TargetKind) -> Vec<Range<usize>> {
        let first = |cell| self.triangle.first_reading(kind, cell);
        match kind {
            TargetKind::Nodes => self.rows(self.triangle.setup.nodes()),
            TargetKind::Readouts => (self.cells.iter())
                .map(|cells| first(cells.start)..first(cells.end))
                .collect(),
        }
    }
}

pub(super) struct SlabArray {
    pub words: usize,
    /// The rows of each slab, which may be none, and its buffer.
    pub rows: Vec<Range<usize>>,
    pub buffers: Vec<Buffer>,
}

/// The room of a row of this many words.
pub(super) fn pitch_of(words: usize) -> usize {
    words.next_multiple_of(PATCH)
}

impl SlabArray {
    /// `buffer` makes one of some length.
    pub fn new(
        rows: Vec<Range<usize>>,
        words: usize,
        buffer: impl Fn(usize) -> Result<Buffer>,
    ) -> Result<Self> {
        let buffers = rows.iter().map(|own| buffer(own.len() * pitch_of(words)));
        Ok(Self {
            words,
            buffers: buffers.collect::<Result<_>>()?,
            rows,
        })
    }

    /// From `[word][row]`.
    pub fn upload<T: Real>(gpu: &Gpu, rows: Vec<Range<usize>>, by_word: &[T]) -> Result<Self> {
        let all_rows = rows[rows.len() - 1].end;
        let words = by_word.len() / all_rows;
        let mut buffers = Vec::new();
        for own in &rows {
            let mut slab = zeros(own.len() * pitch_of(words))?;
            let from = (&by_word[own.start..], all_rows);
            transpose(from, (&mut slab, pitch_of(words)), words);
            buffers.push(gpu.upload(&slab)?);
        }
        Ok(Self {
            words,
            rows,
            buffers,
        })
    }

    pub fn pitch(&self) -> usize {
        pitch_of(self.words)
    }

    /// The slabs that have rows, each with them.
    pub fn parts(&self) -> impl Iterator<Item = (&Range<usize>, &Buffer)> {
        (self.rows.iter().zip(&self.buffers)).filter(|(rows, _)| !rows.is_empty())
    }
}

/// `out[i][j] = from[j][i]`, for every row of `out` and the first `columns`. Each array comes with
/// the distance between its rows. The last row of `out` may be cut short.
pub(super) fn transpose<T: Real>(
    (from, from_pitch): (&[T], usize),
    (out, pitch): (&mut [T], usize),
    columns: usize,
) {
    let fill = |(index, rows): (usize, &mut [T])| {
        for some in pieces(columns, TRANSPOSED_SIDE) {
            for (i, row) in (index * TRANSPOSED_SIDE..).zip(rows.chunks_mut(pitch)) {
                for (j, out) in some.clone().zip(&mut row[some.clone()]) {
                    *out = from[j * from_pitch + i];
                }
            }
        }
    };
    (out.par_chunks_mut(TRANSPOSED_SIDE * pitch).enumerate()).for_each(fill);
}
