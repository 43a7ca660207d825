//! Truncated signatures, a row each.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, ArrayView2, s};

use crate::error::Result;
use crate::limits::Limits;
use crate::tensor::layout::Layout;

/// Signatures as rows: the leading 1, then each level's words in lexicographic order.
///
/// There is a row for each path or, with prefixes, for each point of each path.
///
/// ```
/// use vsig::{Device, Paths, Signature, VolterraKernel, ndarray::array};
/// let corner = Paths::from_array(array![[[0.0, 0.0], [2.0, 0.0], [2.0, 3.0]]].view())?;
/// let features = Signature::new(&VolterraKernel::classical(), 2).compute(&Device::cpu(), &corner)?.into_values();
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
        rows_of_paths.for_each(|rows| starts.push(starts[starts.len() - 1] + rows));
        let mut values = crate::limits::zero_matrix(starts[starts.len() - 1], layout.width())?;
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
            &mut rest
                .split_off_mut(..(rows[1] - rows[0]) * width)
                .unwrap_or_default()[skipped * width..]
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
        let alphabet = self.layout.letters;
        let known =
            letters.len() <= self.layout.depth && letters.iter().all(|&letter| letter < alphabet);
        known.then(|| {
            self.values.column(
                self.layout.start(letters.len())
                    + letters
                        .iter()
                        .fold(0, |index, letter| index * alphabet + letter),
            )
        })
    }

    /// The name of each column: `()`, `(0)`, `(1)`, `(0,0)` and so on.
    pub fn word_names(&self) -> Vec<String> {
        let name = |level: usize, index: usize| {
            let letters: Vec<String> = (0..level)
                .rev()
                .map(|place| (index / self.layout.words(place) % self.layout.letters).to_string())
                .collect();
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
