//! Truncated signatures, a row each.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, ArrayView2, s};

use super::layout::Layout;
use crate::error::Result;
use crate::limits::{Limits, zero_matrix};

/// Signatures as rows: the leading 1, then each level's words in lexicographic order.
///
/// There is a row for each path or, with prefixes, for each point of each path.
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
}

impl Features {
    /// Refuses an output that cannot fit, before anything computes its size in integers.
    pub(crate) fn check_size(layout: Layout, rows: usize, limits: &Limits) -> Result<()> {
        let what = format!(
            "{rows} signature(s) of {} letters at depth {}",
            layout.letters, layout.depth
        );
        limits.check_numbers(
            &what,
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
        values.column_mut(0).fill(1.0);
        Ok(Self {
            values,
            layout,
            starts,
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

    /// All rows, of width `1 + m + ... + m^depth`.
    pub fn flat(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }

    /// All rows, without a copy.
    pub fn into_flat(self) -> Array2<f64> {
        self.values
    }

    /// The columns of one level, or `None` above the depth.
    pub fn level(&self, level: usize) -> Option<ArrayView2<'_, f64>> {
        (level <= self.layout.depth).then(|| self.values.slice(s![.., self.layout.level(level)]))
    }

    /// The column of a word, whose letters count from 0, or `None` if there is no such word.
    pub fn word(&self, letters: &[usize]) -> Option<ArrayView1<'_, f64>> {
        Some(self.values.column(self.layout.position(letters)?))
    }

    /// The name of each column: `()`, `(0)`, `(1)`, `(0,0)` and so on.
    pub fn word_names(&self) -> Vec<String> {
        let name = |level: usize, index: usize| {
            let letters = self.layout.spelling(level, index);
            let letters: Vec<String> = letters.map(|letter| letter.to_string()).collect();
            format!("({})", letters.join(","))
        };
        (0..=self.layout.depth)
            .flat_map(|level| (0..self.layout.words(level)).map(move |index| name(level, index)))
            .collect()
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
