//! Between signatures and their logarithms in a [`Basis`], for many rows.
//!
//! At the Lyndon words the last product of the [`PowerSeries`] is formed at those words only, which
//! divides the cost by about the depth. Leading entries are not read, and get no cotangent.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};

use super::basis::Basis;
use super::brackets::Bracketings;
use super::features::Features;
use super::layout::Layout;
use super::lyndon_tables::LyndonTables;
use super::rows::{RowMatrix, RowWork};
use super::series::PowerSeries;
use crate::error::Result;
use crate::limits::Limits;
use crate::progress::Monitor;

/// The logarithm for one layout, whose size the caller has checked.
pub(crate) struct Logarithm<'a> {
    series: PowerSeries,
    basis: Basis,
    /// `None` for all words.
    tables: Option<Arc<LyndonTables>>,
    monitor: &'a Monitor,
}

impl<'a> Logarithm<'a> {
    /// `monitor` only cancels.
    pub fn new(
        layout: Layout,
        basis: Basis,
        limits: &Limits,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let tables = || LyndonTables::of(layout, basis == Basis::Brackets, limits, monitor);
        Ok(Self {
            series: PowerSeries::logarithm(layout),
            basis,
            tables: basis.is_lyndon().then(tables).transpose()?,
            monitor,
        })
    }

    pub fn width(&self) -> usize {
        let of_all_words = self.series.grading.width();
        (self.tables.as_ref()).map_or(of_all_words, |tables| tables.words.len())
    }

    fn brackets(&self) -> Option<&Bracketings> {
        let brackets = self.tables.as_ref()?.brackets.as_ref();
        brackets.filter(|_| self.basis == Basis::Brackets)
    }

    pub fn of_features(&self, signatures: &Features) -> Result<Features> {
        let values = self.of_rows(signatures.flat())?;
        let words = self.tables.as_ref().map(|tables| tables.words.clone());
        Ok(signatures.logarithms(values, self.basis, words))
    }

    pub fn of_rows(&self, signatures: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let signatures = RowMatrix::new(signatures)?;
        let work = RowWork {
            shape: [signatures.len(), self.width()],
            words: self.series.grading.width(),
            scratch: self.series.room(),
            monitor: self.monitor,
        };
        work.run(&|index, out, remainders| {
            let signature = signatures.row(index);
            self.series.fill_remainders(signature, remainders);
            match &self.tables {
                Some(tables) => tables.multiply([signature, remainders], out),
                None => self.series.step(0, signature, remainders, out),
            }
            if let Some(brackets) = self.brackets() {
                brackets.solve(out);
            }
        })
    }

    /// The cotangent of the signatures, from that of their logarithms.
    pub fn pull(
        &self,
        signatures: ArrayView2<'_, f64>,
        cotangent: ArrayView2<'_, f64>,
    ) -> Result<Array2<f64>> {
        let signatures = RowMatrix::new(signatures)?;
        let cotangent = RowMatrix::new(cotangent)?;
        let series = &self.series;
        let work = RowWork {
            shape: [signatures.len(), series.grading.width()],
            words: series.grading.width(),
            scratch: 2 * series.room() + self.width(),
            monitor: self.monitor,
        };
        work.run(&|index, signature_bar, scratch| {
            let (remainders, scratch) = scratch.split_at_mut(series.room());
            let (remainders_bar, out_bar) = scratch.split_at_mut(series.room());
            let signature = signatures.row(index);
            series.fill_remainders(signature, remainders);
            remainders_bar.fill(0.0);
            out_bar.copy_from_slice(cotangent.row(index));

            if let Some(brackets) = self.brackets() {
                brackets.pull_solve(out_bar);
            }
            let left = (signature, &mut *signature_bar);
            let right = (&*remainders, &mut *remainders_bar);
            match &self.tables {
                Some(tables) => tables.pull_multiply(out_bar, left, right),
                None => series.pull_step(0, out_bar, left, right),
            }
            series.pull_remainders((signature, signature_bar), (remainders, remainders_bar));
        })
    }
}

/// The inverse of the [`Logarithm`].
pub(super) struct Exponential {
    series: PowerSeries,
    basis: Basis,
    /// `None` for all words. Both other bases expand through the brackets.
    tables: Option<Arc<LyndonTables>>,
    monitor: Monitor,
}

impl Exponential {
    pub fn new(layout: Layout, basis: Basis) -> Result<Self> {
        let monitor = Monitor::default();
        let tables = || LyndonTables::of(layout, true, &Limits::default(), &monitor);
        Ok(Self {
            series: PowerSeries::exponential(layout),
            basis,
            tables: basis.is_lyndon().then(tables).transpose()?,
            monitor,
        })
    }

    fn brackets(&self) -> Option<&Bracketings> {
        self.tables.as_ref()?.brackets.as_ref()
    }

    /// Writes a logarithm in all words. `spare` has room for as many.
    fn expand(&self, logarithm: &[f64], spare: &mut [f64], out: &mut [f64]) {
        let Some(brackets) = self.brackets() else {
            return out.copy_from_slice(logarithm);
        };
        let coordinates = &mut spare[..logarithm.len()];
        coordinates.copy_from_slice(logarithm);
        if self.basis == Basis::Words {
            brackets.solve(coordinates);
        }
        brackets.expand(coordinates, out);
    }

    pub fn of_rows(&self, logarithms: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let logarithms = RowMatrix::new(logarithms)?;
        let words = self.series.grading.width();
        let work = RowWork {
            shape: [logarithms.len(), words],
            words,
            scratch: words + self.series.room(),
            monitor: &self.monitor,
        };
        work.run(&|index, out, scratch| {
            let (expanded, remainders) = scratch.split_at_mut(words);
            self.expand(logarithms.row(index), out, expanded);
            self.series.fill_remainders(expanded, remainders);
            self.series.step(0, expanded, remainders, out);
        })
    }

    /// The cotangent of the logarithms, from that of their exponentials.
    pub fn pull(
        &self,
        logarithms: ArrayView2<'_, f64>,
        cotangent: ArrayView2<'_, f64>,
    ) -> Result<Array2<f64>> {
        let series = &self.series;
        let words = series.grading.width();
        let work = RowWork {
            shape: logarithms.dim().into(),
            words,
            scratch: 2 * (words + series.room()),
            monitor: &self.monitor,
        };
        let logarithms = RowMatrix::new(logarithms)?;
        let cotangent = RowMatrix::new(cotangent)?;
        work.run(&|index, logarithm_bar, scratch| {
            let (values, bars) = scratch.split_at_mut(words + series.room());
            let (expanded, remainders) = values.split_at_mut(words);
            self.expand(logarithms.row(index), bars, expanded);
            series.fill_remainders(expanded, remainders);

            bars.fill(0.0);
            let (expanded_bar, remainders_bar) = bars.split_at_mut(words);
            let out_bar = cotangent.row(index);
            series.pull_step(
                0,
                out_bar,
                (expanded, expanded_bar),
                (remainders, remainders_bar),
            );
            series.pull_remainders((expanded, expanded_bar), (remainders, remainders_bar));
            let Some(brackets) = self.brackets() else {
                return logarithm_bar.copy_from_slice(expanded_bar);
            };
            brackets.pull_expand(expanded_bar, logarithm_bar);
            if self.basis == Basis::Words {
                brackets.pull_solve(logarithm_bar);
            }
        })
    }
}
