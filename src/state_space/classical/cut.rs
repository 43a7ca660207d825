//! A leg that is cut in time. Its pieces run side by side, and are joined afterwards.

use super::chen::{join, pull_join};
use super::leg::{Leg, LegBars};
use super::mirror::{complete, pull_complete};
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::pieces;
use crate::tensor::layout::Layout;

/// A leg with the signatures of its pieces, and their cotangents.
pub(super) struct CutLeg<'a> {
    layout: Layout,
    whole: Leg<'a>,
    /// The steps of a piece.
    length: usize,
    /// `[piece][word]`. The first piece uses the leg's own row, if that is wanted.
    rows: Vec<f64>,
    rows_bar: Vec<f64>,
}

impl<'a> CutLeg<'a> {
    /// Cuts it evenly into pieces of at most `longest` steps.
    pub fn new(layout: Layout, whole: Leg<'a>, longest: usize) -> Result<Self> {
        let steps = whole.steps.len();
        let length = steps.div_ceil(steps.div_ceil(longest));
        let count = steps.div_ceil(length);
        let rows = count - usize::from(whole.row.is_some());
        let rows_bar = if whole.bars.is_some() { count } else { 0 };
        Ok(Self {
            layout,
            whole,
            length,
            rows: zeros(rows.saturating_mul(layout.width()))?,
            rows_bar: zeros(rows_bar.saturating_mul(layout.width()))?,
        })
    }

    /// The pieces with neither rows nor cotangents.
    fn bare_pieces<'b>(&self) -> impl Iterator<Item = Leg<'b>> + use<'b> {
        let path = self.whole.path;
        let first = self.whole.steps.start;
        pieces(self.whole.steps.len(), self.length).map(move |steps| Leg {
            path,
            steps: first + steps.start..first + steps.end,
            row: None,
            bars: None,
        })
    }

    /// The pieces, each with its row.
    pub fn forward_pieces(&mut self) -> impl Iterator<Item = Leg<'_>> {
        let legs = self.bare_pieces();
        let first = self.whole.row.as_deref_mut().into_iter();
        let rows = first.chain(self.rows.chunks_exact_mut(self.layout.width()));
        legs.zip(rows).map(|(leg, row)| Leg {
            row: Some(row),
            ..leg
        })
    }

    /// Joins the pieces' rows into the first, and gives each piece its share of the cotangent.
    pub fn join(&mut self, is_mirrored: bool) -> Result<()> {
        let layout = self.layout;
        let width = layout.width();
        let (row, later) = match &mut self.whole.row {
            Some(row) => (&mut **row, &mut self.rows[..]),
            None => self.rows.split_at_mut(width),
        };
        // Until a piece gets its cotangent, that place holds the signature before the piece.
        let mut befores = self.rows_bar.chunks_exact_mut(width).skip(1);
        for piece in later.chunks_exact(width) {
            if let Some(before) = befores.next() {
                before.copy_from_slice(row);
            }
            join(layout, row, piece);
        }
        if is_mirrored {
            complete(layout, row);
        }

        let Some(bars) = &self.whole.bars else {
            return Ok(());
        };
        let (bar, later_bars) = self.rows_bar.split_at_mut(width);
        bar.copy_from_slice(bars.row);
        if is_mirrored {
            pull_complete(layout, row, bar);
        }
        let mut before = zeros(width.min(later.len()))?;
        let later_bars = later_bars.chunks_exact_mut(width);
        for (piece, piece_bar) in later.chunks_exact(width).zip(later_bars).rev() {
            before.copy_from_slice(piece_bar);
            pull_join(layout, [&before, piece], bar, piece_bar);
        }
        Ok(())
    }

    /// After [`join`](Self::join): the pieces with their cotangents, if the leg has any.
    pub fn reverse_pieces(&mut self) -> impl Iterator<Item = Leg<'_>> {
        let legs = self.bare_pieces();
        let rows_bar = self.rows_bar.chunks_exact(self.layout.width());
        let numbers = self.length * self.layout.letters;
        let all = self.whole.bars.iter_mut();
        let increments_bar = all.flat_map(move |bars| bars.increments.chunks_mut(numbers));
        let bars = rows_bar.zip(increments_bar);
        legs.zip(bars).map(|(leg, (row, increments))| Leg {
            bars: Some(LegBars { row, increments }),
            ..leg
        })
    }
}
