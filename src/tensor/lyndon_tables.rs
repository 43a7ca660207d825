//! What logarithms at the Lyndon words need, kept from call to call.

use std::sync::{Arc, Mutex, PoisonError};

use super::brackets::Bracketings;
use super::layout::Layout;
use super::lyndon::{LyndonWords, Word};
use super::product::Grading;
use crate::error::{Result, require};
use crate::limits::{Limits, zeros};
use crate::progress::Monitor;

/// The most tables that are kept, and the most numbers in all of them: 256 MiB.
const KEPT_TABLES: usize = 16;
const KEPT_NUMBERS: usize = 1 << 25;

/// The latest comes last.
static KEPT: Mutex<Vec<Arc<LyndonTables>>> = Mutex::new(Vec::new());

pub(super) struct LyndonTables {
    pub words: Arc<LyndonWords>,
    /// For each word of length `n`, its `n` cuts into a head that has a letter and a tail, by their
    /// positions among all words.
    cuts: Vec<[u32; 2]>,
    pub brackets: Option<Bracketings>,
    /// The numbers of 8 bytes in all this.
    size: usize,
}

impl LyndonTables {
    /// The caller has checked the layout's size.
    pub fn of(
        layout: Layout,
        with_brackets: bool,
        limits: &Limits,
        monitor: &Monitor,
    ) -> Result<Arc<Self>> {
        let kept = || KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        let serves = |tables: &&Arc<Self>| {
            tables.words.layout == layout && (tables.brackets.is_some() || !with_brackets)
        };
        if let Some(tables) = kept().iter().find(serves) {
            return Ok(tables.clone());
        }
        // The lock is not held meanwhile, since the monitor calls the user's code.
        let tables = Arc::new(Self::new(layout, with_brackets, limits, monitor)?);
        let mut kept = kept();
        kept.push(tables.clone());
        let size = |kept: &[Arc<Self>]| kept.iter().map(|tables| tables.size).sum::<usize>();
        while kept.len() > KEPT_TABLES || size(&kept) > KEPT_NUMBERS {
            kept.remove(0);
        }
        Ok(tables)
    }

    fn new(
        layout: Layout,
        with_brackets: bool,
        limits: &Limits,
        monitor: &Monitor,
    ) -> Result<Self> {
        let size = layout.size();
        require!(
            size <= f64::from(u32::MAX),
            Limit,
            "a signature of {size:.1e} words is too large for a table of its Lyndon words",
            "lower the depth"
        );
        let words = LyndonWords::new(layout)?;
        let grading = Grading::new(layout);
        let position = |word: Word| (grading.start(word.level) + word.index) as u32;
        let all_cuts = words.iter().flat_map(|word| {
            let words = &words;
            (0..word.level).map(move |tail_length| words.cut(word, tail_length))
        });
        let mut cuts: Vec<[u32; 2]> = zeros(words.iter().map(|word| word.level).sum())?;
        for (place, cut) in cuts.iter_mut().zip(all_cuts) {
            *place = cut.map(position);
        }
        let brackets = with_brackets.then(|| Bracketings::new(&words, limits, monitor));
        let brackets = brackets.transpose()?;
        Ok(Self {
            size: words.len() + cuts.len() + brackets.as_ref().map_or(0, Bracketings::size),
            words: Arc::new(words),
            cuts,
            brackets,
        })
    }

    /// Writes `left (x) right` at the Lyndon words. Level 0 of `left` counts as 0.
    pub fn multiply(&self, [left, right]: [&[f64]; 2], out: &mut [f64]) {
        let term = |&[head, tail]: &[u32; 2]| left[head as usize] * right[tail as usize];
        let mut cuts = &self.cuts[..];
        for level in 1..=self.words.layout.depth {
            let out = &mut out[self.words.level(level)];
            let (own, later) = cuts.split_at(out.len() * level);
            for (out, cuts) in out.iter_mut().zip(own.chunks_exact(level)) {
                *out = cuts.iter().map(term).sum();
            }
            cuts = later;
        }
    }

    /// The reverse of [`multiply`](Self::multiply). It adds to the factors' cotangents.
    pub fn pull_multiply(
        &self,
        out_bar: &[f64],
        (left, left_bar): (&[f64], &mut [f64]),
        (right, right_bar): (&[f64], &mut [f64]),
    ) {
        let mut cuts = self.cuts.iter();
        for (word, bar) in self.words.iter().zip(out_bar) {
            for &[head, tail] in cuts.by_ref().take(word.level) {
                left_bar[head as usize] += bar * right[tail as usize];
                right_bar[tail as usize] += bar * left[head as usize];
            }
        }
    }
}
