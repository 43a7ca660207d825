//! Truncated signatures, a row each.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array2, ArrayView1, ArrayView2, s};
use rayon::prelude::*;

use super::basis::Basis;
use super::layout::Layout;
use super::lyndon::{LyndonWords, Word};
use super::names::column_names;
use crate::error::Result;
use crate::limits::{Limits, zero_matrix};
use crate::precision::Precision;

/// The numbers of a huge page, 2 MiB.
const NUMBERS_OF_A_THREAD: usize = 1 << 18;

/// Signatures as rows: the leading 1, then each level's words in lexicographic order.
///
/// There is a row for each path, or for each of its prefixes or windows. The rows of
/// [`Signature::log`](crate::Signature::log) have the columns of their [`Basis`].
///
/// ```
/// use vsig::{Device, Paths, Signature, VolterraKernel, ndarray::array};
/// let corner = Paths::from_array(array![[[0.0, 0.0], [2.0, 0.0], [2.0, 3.0]]].view())?;
/// let signature = Signature::new(&VolterraKernel::classical(), 2);
/// let features = signature.compute(&Device::cpu(), &corner)?.into_values();
/// assert_eq!(features.level(2).unwrap(), array![[2.0, 6.0, 0.0, 4.5]]);
/// assert_eq!(features.word(&[0, 1]).unwrap()[0], 6.0);
/// assert_eq!(features.word_names()[4], "(0,1)");
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Features {
    values: Array2<f64>,
    layout: Layout,
    /// Path `i` has the rows `starts[i]..starts[i + 1]`.
    starts: Vec<usize>,
    /// `None` for signatures.
    basis: Option<Basis>,
    /// The columns, unless they are all words.
    lyndon: Option<Arc<LyndonWords>>,
}

impl Features {
    /// Refuses an output that cannot fit, before anything computes its size in integers.
    pub(crate) fn check_size(layout: Layout, rows: usize, limits: &Limits) -> Result<()> {
        let Layout { letters, depth } = layout;
        limits.check_numbers(
            format_args!("{rows} signature(s) of {letters} letters at depth {depth}"),
            layout.size() * rows.max(1) as f64,
            "lower the depth, or take fewer paths at a time",
        )?;
        limits.check_depth(layout.depth)
    }

    /// The signatures of paths that have not moved.
    pub(crate) fn units(
        layout: Layout,
        rows_of_paths: impl Iterator<Item = usize>,
    ) -> Result<Self> {
        let mut starts = vec![0];
        let mut total = 0;
        for rows in rows_of_paths {
            total += rows;
            starts.push(total);
        }
        let mut values = zero_matrix(total, layout.width())?;
        // Whoever touches a page first waits until the system has cleared it, so the threads share.
        let numbers = values.as_slice_mut().unwrap_or_default();
        let rows_of_a_thread = NUMBERS_OF_A_THREAD.div_ceil(layout.width());
        let fill = |rows: &mut [f64]| {
            let firsts = rows.iter_mut().step_by(layout.width());
            firsts.for_each(|first| *first = 1.0);
        };
        if total <= rows_of_a_thread {
            fill(numbers);
        } else {
            (numbers.par_chunks_mut(rows_of_a_thread * layout.width())).for_each(fill);
        }
        Ok(Self {
            values,
            layout,
            starts,
            basis: None,
            lyndon: None,
        })
    }

    /// Each path's rows, after the first `skipped`.
    pub(crate) fn rows_mut(&mut self, skipped: usize) -> impl Iterator<Item = &mut [f64]> {
        let width = self.values.ncols();
        let mut rest = self.values.as_slice_mut().unwrap_or_default();
        self.starts.windows(2).map(move |rows| {
            let own = rest.split_off_mut(..(rows[1] - rows[0]) * width);
            &mut own.unwrap_or_default()[skipped * width..]
        })
    }

    /// The logarithms of these signatures. `lyndon` has their columns, unless those are all words.
    pub(super) fn logarithms(
        &self,
        values: Array2<f64>,
        basis: Basis,
        lyndon: Option<Arc<LyndonWords>>,
    ) -> Self {
        Self {
            values,
            layout: self.layout,
            starts: self.starts.clone(),
            basis: Some(basis),
            lyndon,
        }
    }

    /// All rows, one after the other.
    pub(crate) fn numbers_mut(&mut self) -> &mut [f64] {
        self.values.as_slice_mut().unwrap_or_default()
    }

    /// Rounds numbers that were summed in f64.
    pub(crate) fn round_to(&mut self, precision: Precision) {
        match precision {
            Precision::F32 => self.values.mapv_inplace(|value| f64::from(value as f32)),
            Precision::F64 => {}
        }
    }

    /// Where a level lies in a row.
    pub(crate) fn columns(&self, level: usize) -> Range<usize> {
        match &self.lyndon {
            Some(lyndon) => lyndon.level(level),
            None => self.layout.level(level),
        }
    }

    /// All rows, of width `1 + m + ... + m^depth`, or with a column for each Lyndon word.
    pub fn flat(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }

    /// All rows, without a copy.
    pub fn into_flat(self) -> Array2<f64> {
        self.values
    }

    /// The columns of one level, or `None` above the depth. In a Lyndon basis level 0 has none.
    pub fn level(&self, level: usize) -> Option<ArrayView2<'_, f64>> {
        (level <= self.layout.depth).then(|| self.values.slice(s![.., self.columns(level)]))
    }

    /// The column of a word, whose letters count from 0, or `None` if it has none.
    ///
    /// In a Lyndon basis only Lyndon words have one. In [`Basis::Brackets`] it holds the
    /// coordinate of the word's bracketing.
    pub fn word(&self, letters: &[usize]) -> Option<ArrayView1<'_, f64>> {
        let mut column = self.layout.position(letters)?;
        if let Some(lyndon) = &self.lyndon {
            let level = letters.len();
            let index = column - self.layout.start(level);
            column = lyndon.column(Word { level, index })?;
        }
        Some(self.values.column(column))
    }

    /// The name of each column: `()`, `(0)`, `(1)`, `(0,0)` and so on, or brackets such as
    /// `[0,[0,1]]`. [`words`](crate::words) takes names for the letters.
    pub fn word_names(&self) -> Vec<String> {
        let letters = (0..self.layout.letters).map(|letter| letter.to_string());
        let letters: Vec<String> = letters.collect();
        column_names(&letters, self.layout, self.basis, self.lyndon.as_deref())
    }

    /// The rows of a path, or `None` past the last path.
    pub fn rows_of(&self, path: usize) -> Option<Range<usize>> {
        Some(*self.starts.get(path)?..*self.starts.get(path + 1)?)
    }

    /// The last level.
    pub fn depth(&self) -> usize {
        self.layout.depth
    }

    /// The size of the alphabet, m.
    pub fn letters(&self) -> usize {
        self.layout.letters
    }
}
