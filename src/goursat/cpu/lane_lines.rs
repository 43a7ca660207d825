//! Which lines of its path the side of one lane's tile has.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::device::simd::Vector;
use crate::goursat::lifted::Lifted;

/// Some lines of a path.
pub(super) struct PathLines {
    pub path: usize,
    pub lines: Range<usize>,
}

impl PathLines {
    pub fn all(paths: &Lifted, path: usize) -> Self {
        let lines = 0..paths.vectors(path).len() / paths.letters;
        Self { path, lines }
    }

    /// `[line][letter]`.
    pub fn numbers<'a>(&self, paths: &'a Lifted) -> &'a [f64] {
        let Range { start, end } = self.lines;
        &paths.vectors(self.path)[start * paths.letters..end * paths.letters]
    }

    /// The lines that a matrix of sums has as its columns: these, widened to whole vectors.
    pub fn as_columns<S: Simd>(&self) -> Range<usize> {
        let lanes = Vector::<f64, S>::LEN;
        self.lines.start / lanes * lanes..self.lines.end.next_multiple_of(lanes)
    }
}

/// A side's lines are padding, then some of the path's in their order, and then padding again.
pub(super) struct LaneLines {
    pub own: PathLines,
    /// The lines of the side that are no padding. The first of them is the first of its `own`.
    pub straight: Range<usize>,
    /// All lines of the side.
    pub count: usize,
    /// Before this line, padding repeats the path's first or last point. From it on, it is zeros.
    repeating: usize,
    components: usize,
}

impl LaneLines {
    /// For a side of `count` lines, which has so many `segments` from the `first` on.
    pub fn new(
        paths: &Lifted,
        (path, first): (usize, isize),
        segments: usize,
        count: usize,
    ) -> Self {
        let components = paths.components;
        let lead = paths.lift.lead();
        let of_side = (segments + lead) as isize;
        let of_path = (paths.segments(path) + lead) as isize;
        let lines = |vectors: [isize; 2]| {
            let [start, end] = vectors.map(|vector| vector as usize * components);
            start..end
        };
        // A side of points has one at least, also if it lies outside its path.
        let start = first.clamp(0, of_path - lead as isize);
        let end = (first + of_side).clamp(lead as isize, of_path);
        Self {
            own: PathLines {
                path,
                lines: lines([start, end]),
            },
            straight: lines([-first, of_path - first].map(|end| end.clamp(0, of_side))),
            count,
            repeating: lead * of_side as usize * components,
            components,
        }
    }

    /// The place of a line of the side among its `own`, unless it is all zeros.
    #[inline]
    pub fn place(&self, line: usize) -> Option<usize> {
        if self.straight.contains(&line) {
            Some(line - self.straight.start)
        } else if line >= self.repeating {
            None
        } else if line < self.straight.start {
            Some(line % self.components)
        } else {
            Some(self.own.lines.len() - self.components + line % self.components)
        }
    }

    /// The lines of padding that repeat a point, each with its [`place`](Self::place).
    #[inline]
    pub fn repeats(&self) -> impl Iterator<Item = (usize, usize)> {
        let before = 0..self.straight.start.min(self.repeating);
        let after = self.straight.end..self.repeating;
        (before.chain(after)).filter_map(|line| Some((line, self.place(line)?)))
    }
}
