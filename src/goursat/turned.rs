//! A path's lines, turned so that a vector can load one letter of several neighbours.

use crate::error::Result;
use crate::limits::zeros;

/// The lines of a group: the lanes of the widest vector.
const GROUP: usize = 8;

/// One letter of a group's lines. It fills a line of the cache, so no load spans two.
#[derive(Clone, Copy, bytemuck::Zeroable)]
#[repr(align(64))]
struct GroupLetter([f64; GROUP]);

/// `[group][letter][line]`, with zeros after the last line.
pub(super) struct TurnedLines(Vec<GroupLetter>);

/// Some neighbouring lines of one group.
#[derive(Clone, Copy)]
pub(super) struct Neighbours<'a> {
    letters: &'a [GroupLetter],
    /// The place of the first in the group.
    first: usize,
}

impl TurnedLines {
    /// `numbers` are `[line][letter]`.
    pub fn new(numbers: &[f64], letters: usize) -> Result<Self> {
        let groups = numbers.chunks(GROUP * letters);
        let mut turned: Vec<GroupLetter> = zeros(groups.len() * letters)?;
        for (group, out) in groups.zip(turned.chunks_exact_mut(letters)) {
            for (place, line) in (0..GROUP).zip(group.chunks_exact(letters)) {
                for (out, &number) in out.iter_mut().zip(line) {
                    out.0[place] = number;
                }
            }
        }
        Ok(Self(turned))
    }

    #[inline(always)]
    pub fn starting_at(&self, line: usize, letters: usize) -> Neighbours<'_> {
        Neighbours {
            letters: &self.0[line / GROUP * letters..][..letters],
            first: line % GROUP,
        }
    }
}

impl<'a> Neighbours<'a> {
    /// One letter of so many `lines`. The first of them is a multiple of their number.
    #[inline(always)]
    pub fn letter(self, letter: usize, lines: usize) -> &'a [f64] {
        // Rounding down changes nothing, and spares the loop a check.
        &self.letters[letter].0[self.first % GROUP / lines * lines..][..lines]
    }
}
