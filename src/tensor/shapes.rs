//! Checks the rows that a user hands to the algebra, and finds their depth.

use ndarray::{Array2, ArrayView2};

use super::basis::Basis;
use super::layout::Layout;
use super::lyndon::LyndonWords;
use super::names::DEEPEST;
use super::rows::RowMatrix;
use crate::error::{Error, Result, fault, require};
use crate::paths::shared::all_finite;
use crate::remedy::Remedy;

/// How far a leading entry may be off. It is never read, so this only has to tell it from an entry
/// of level 1, and leaves room for a check of gradients by differences.
const LEADING_SLACK: f64 = 1e-3;

/// The layout of signatures, or with a basis that of logarithms.
pub(super) fn layout_of(
    rows: ArrayView2<'_, f64>,
    channels: usize,
    basis: Option<Basis>,
) -> Result<Layout> {
    require!(
        channels > 0,
        Usage,
        "the number of channels is 0",
        "give the number of letters of the signatures"
    );
    let shape = RowShape { channels, basis };
    let layout = shape.layout(rows.ncols())?;
    check_finite(rows, "the input")?;
    let Some(wanted) = shape.leading() else {
        return Ok(layout);
    };
    for (row, first) in rows.column(0).iter().enumerate() {
        require!(
            (first - wanted).abs() <= LEADING_SLACK,
            Input,
            format!(
                "row {row} begins with {first}, but {} begins with {wanted}",
                shape.name()
            ),
            "check that these are signatures or logarithms as the call needs them",
            format!("put a column of {wanted} before rows that lack level 0")
        );
    }
    Ok(layout)
}

pub(super) fn check_bar(cotangent: ArrayView2<'_, f64>, shape: [usize; 2]) -> Result<()> {
    let given = cotangent.shape();
    require!(
        given == shape,
        Input,
        "the cotangent has shape {given:?} and the result {shape:?}",
        "give one number for each entry of the result"
    );
    check_finite(cotangent, "the cotangent")
}

pub(super) fn check_result(result: Array2<f64>, what: &str) -> Result<Array2<f64>> {
    require!(
        all_finite(RowMatrix::new(result.view())?.numbers()),
        Overflow,
        "{what} overflow f64",
        "make the paths smaller",
        "lower the depth"
    );
    Ok(result)
}

fn check_finite(rows: ArrayView2<'_, f64>, what: &str) -> Result<()> {
    if all_finite(RowMatrix::new(rows)?.numbers()) {
        return Ok(());
    }
    for ((row, column), value) in rows.indexed_iter() {
        require!(
            value.is_finite(),
            Input,
            "row {row}, column {column} of {what} is {value}",
            "give finite numbers"
        );
    }
    Ok(())
}

/// What the rows are said to be.
#[derive(Clone, Copy)]
struct RowShape {
    channels: usize,
    /// `None` for signatures.
    basis: Option<Basis>,
}

impl RowShape {
    fn name(self) -> String {
        match self.basis {
            Some(basis) => format!("a logarithm in the basis `{basis}`"),
            None => "a signature".to_owned(),
        }
    }

    /// The entry at level 0, if there is one.
    fn leading(self) -> Option<f64> {
        match self.basis {
            None => Some(1.0),
            Some(basis) => (!basis.is_lyndon()).then_some(0.0),
        }
    }

    fn at(self, depth: usize) -> Layout {
        Layout {
            letters: self.channels,
            depth,
        }
    }

    /// As a float, so that it cannot overflow.
    fn width(self, depth: usize) -> f64 {
        match self.leading() {
            Some(_) => self.at(depth).size().round(),
            None => LyndonWords::counts(self.at(depth)).iter().sum(),
        }
    }

    fn layout(self, width: usize) -> Result<Layout> {
        require!(
            self.channels > 1 || self.leading().is_some() || width == 0,
            Usage,
            "one channel has a single Lyndon word at every depth, so the width does not tell it",
            "use the basis `expanded`: a 0, the increment, and a 0 for each further level"
        );
        let is_wide_enough = |&depth: &usize| self.width(depth) >= width as f64;
        let Some(depth) = (0..=DEEPEST).find(is_wide_enough) else {
            return Err(fault!(
                Limit,
                "a width of {width} in one channel means a depth above {DEEPEST}",
                "check the number of channels"
            ));
        };
        if self.width(depth) != width as f64 {
            return Err(self.misfit(width, depth));
        }
        Ok(self.at(depth))
    }

    /// `depth` is the first that is too wide.
    fn misfit(self, width: usize, depth: usize) -> Error {
        let nearest = (depth.saturating_sub(1)..=depth)
            .map(|depth| format!("{} at depth {depth}", self.width(depth)));
        let error = fault!(
            Input,
            format!(
                "a width of {width} fits no depth: in {} channel(s), {} has a width of {}",
                self.channels,
                self.name(),
                nearest.collect::<Vec<_>>().join(" and ")
            )
        );
        let lacks_one = self.width(depth) == width as f64 + 1.0;
        let leading = self.leading().filter(|_| lacks_one);
        let prepend =
            |leading| Remedy::plain(format!("put a column of {leading} before the others"));
        let count = Remedy::plain("count the channels after the transforms, and check the basis");
        error.or(leading.map(prepend)).or([count])
    }
}
