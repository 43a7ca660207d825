//! The public algebra on signatures that a user holds, a row each. It runs on the host in f64.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::basis::Basis;
use super::logarithm::{Exponential, Logarithm};
use super::product::Grading;
use super::rows::{RowFill, RowMatrix, RowWork};
use super::shapes::{check_bar, check_result, layout_of};
use crate::error::{Result, require};
use crate::limits::Limits;
use crate::progress::Monitor;

/// The classical signature of one path followed by another, from those of the two: Chen's identity.
///
/// Each row is a signature with its leading 1. The depth follows from the width. If one side has a
/// single row, that is joined to each row of the other. Signatures with memory do not join.
///
/// ```
/// use vsig::ndarray::array;
/// let (first, second) = (array![[1.0, 2.0, 2.0]], array![[1.0, 1.0, 0.5]]);
/// assert_eq!(vsig::join(first.view(), second.view(), 1)?, array![[1.0, 3.0, 4.5]]);
/// # Ok::<(), vsig::Error>(())
/// ```
pub fn join(
    a: ArrayView2<'_, f64>,
    b: ArrayView2<'_, f64>,
    channels: usize,
) -> Result<Array2<f64>> {
    let factors = JoinFactors::new(a.view(), b.view(), channels)?;
    let grading = &factors.grading;
    let joined = factors.fill(grading.width(), &|index, out, _| {
        grading.join(factors.row(index), out);
    })?;
    check_result(joined, "the joined signatures")
}

/// The gradients for `a` and `b` of the sum of [`join`] with `cotangent` as weights.
///
/// The leading 1 is a constant, and gets 0.
pub fn join_gradients(
    a: ArrayView2<'_, f64>,
    b: ArrayView2<'_, f64>,
    channels: usize,
    cotangent: ArrayView2<'_, f64>,
) -> Result<(Array2<f64>, Array2<f64>)> {
    let factors = JoinFactors::new(a.view(), b.view(), channels)?;
    let grading = &factors.grading;
    let width = grading.width();
    check_bar(cotangent, [factors.rows, width])?;
    let cotangent = RowMatrix::new(cotangent)?;
    let side_by_side = factors.fill(2 * width, &|index, out, _| {
        let [a, b] = factors.row(index);
        let (a_bar, b_bar) = out.split_at_mut(width);
        grading.pull_join(cotangent.row(index), (a, a_bar), (b, b_bar));
    })?;
    let gradient = |bar: ArrayView2<'_, f64>, rows: usize| {
        let own = if rows == bar.nrows() {
            bar.to_owned()
        } else {
            bar.sum_axis(Axis(0)).insert_axis(Axis(0))
        };
        check_result(own, "the gradients")
    };
    Ok((
        gradient(side_by_side.slice(s![.., ..width]), a.nrows())?,
        gradient(side_by_side.slice(s![.., width..]), b.nrows())?,
    ))
}

/// The logarithms of signatures, each a row with its leading 1. The depth follows from the width.
///
/// The two Lyndon bases hold all of the logarithm only if the signatures are classical. The terms
/// of a logarithm cancel, so a level's error is relative to that level of the signature.
/// [`Signature::log`](crate::Signature::log) warns where that matters.
///
/// ```
/// use vsig::{Basis, ndarray::array};
/// // Two steps to the right and then three up, which encloses an area of 3 with the chord.
/// let corner = array![[1.0, 2.0, 3.0, 2.0, 6.0, 0.0, 4.5]];
/// let logarithm = vsig::log(corner.view(), 2, Basis::Words)?;
/// assert_eq!(logarithm, array![[2.0, 3.0, 3.0]]);
/// assert_eq!(vsig::exp(logarithm.view(), 2, Basis::Words)?, corner);
/// # Ok::<(), vsig::Error>(())
/// ```
pub fn log(s: ArrayView2<'_, f64>, channels: usize, basis: Basis) -> Result<Array2<f64>> {
    let layout = layout_of(s, channels, None)?;
    let monitor = Monitor::default();
    let logarithm = Logarithm::new(layout, basis, &Limits::default(), &monitor)?;
    check_result(logarithm.of_rows(s)?, "the logarithms")
}

/// The gradient for `s` of the sum of [`log`] with `cotangent` as weights.
///
/// The leading 1 is a constant, and gets 0.
pub fn log_gradients(
    s: ArrayView2<'_, f64>,
    channels: usize,
    basis: Basis,
    cotangent: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    let layout = layout_of(s, channels, None)?;
    let monitor = Monitor::default();
    let logarithm = Logarithm::new(layout, basis, &Limits::default(), &monitor)?;
    check_bar(cotangent, [s.nrows(), logarithm.width()])?;
    check_result(logarithm.pull(s, cotangent)?, "the gradients")
}

/// The signatures that have these logarithms: the inverse of [`log`].
///
/// The depth follows from the width. One channel has a single Lyndon word at every depth, so it
/// needs [`Basis::Expanded`].
pub fn exp(l: ArrayView2<'_, f64>, channels: usize, basis: Basis) -> Result<Array2<f64>> {
    let layout = layout_of(l, channels, Some(basis))?;
    let signatures = Exponential::new(layout, basis)?.of_rows(l)?;
    check_result(signatures, "the signatures")
}

/// The gradient for `l` of the sum of [`exp`] with `cotangent` as weights.
///
/// A leading 0 is a constant, and gets 0.
pub fn exp_gradients(
    l: ArrayView2<'_, f64>,
    channels: usize,
    basis: Basis,
    cotangent: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    let layout = layout_of(l, channels, Some(basis))?;
    check_bar(cotangent, [l.nrows(), layout.width()])?;
    let gradients = Exponential::new(layout, basis)?.pull(l, cotangent)?;
    check_result(gradients, "the gradients")
}

/// The checked arguments of [`join`].
struct JoinFactors<'a> {
    grading: Grading,
    sides: [RowMatrix<'a>; 2],
    /// Of the result.
    rows: usize,
}

impl<'a> JoinFactors<'a> {
    fn new(a: ArrayView2<'a, f64>, b: ArrayView2<'a, f64>, channels: usize) -> Result<Self> {
        let layout = layout_of(a, channels, None).map_err(|error| error.at("in `a`"))?;
        let other = layout_of(b, channels, None).map_err(|error| error.at("in `b`"))?;
        require!(
            layout == other,
            Input,
            format!("`a` has depth {} and `b` {}", layout.depth, other.depth),
            "cut the wider one to the width of the other"
        );
        let rows = if a.nrows() == 1 { b.nrows() } else { a.nrows() };
        require!(
            b.nrows() == rows || b.nrows() == 1,
            Input,
            format!("`a` has {} rows and `b` {}", a.nrows(), b.nrows()),
            "give both as many rows, or one of them a single row"
        );
        Ok(Self {
            grading: Grading::new(layout),
            sides: [RowMatrix::new(a)?, RowMatrix::new(b)?],
            rows,
        })
    }

    /// The factors of a row of the result.
    fn row(&self, index: usize) -> [&[f64]; 2] {
        let sides = self.sides.each_ref();
        sides.map(|side| side.row(index.min(side.len() - 1)))
    }

    /// A matrix of this width, with a row for each of the result.
    fn fill(&self, width: usize, fill: &RowFill<'_>) -> Result<Array2<f64>> {
        let work = RowWork {
            shape: [self.rows, width],
            words: self.grading.width(),
            scratch: 0,
            monitor: &Monitor::default(),
        };
        work.run(fill)
    }
}
