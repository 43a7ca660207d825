//! The logarithms of a call's signatures, and what cancellation costs them.
//!
//! A level of a logarithm can be far smaller than its terms, as on a nearly straight path. So the
//! most exposed rows are taken again with their entries nudged, and the change shows by how much
//! the logarithm amplifies the error of the signatures.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::call::{Course, SignatureCall};
use crate::error::{Error, ErrorKind, Result};
use crate::numeric::largest;
use crate::options::Method;
use crate::precision::Precision;
use crate::remedy::{Message, knobs};
use crate::report::Report;
use crate::tensor::basis::Basis;
use crate::tensor::features::Features;
use crate::tensor::logarithm::Logarithm;
use crate::tensor::product::wide_dot;
use crate::truncated::overflow::check_finite;

/// The share by which entries are nudged: far above rounding, and small enough to act linearly.
const NUDGE: f64 = 1e-8;
/// Its multiples spread evenly modulo 1, so that no pattern of words meets equal nudges.
const GOLDEN_SECTION: f64 = 0.618_033_988_749_895;
/// A level within this many times its estimated error cannot be told from 0.
const NOISE: f64 = 8.0;
/// A method's error acts like a change of the kernel, and is amplified this much less than noise.
const SMOOTHNESS_GAIN: f64 = 10.0;

impl<'a> SignatureCall<'a> {
    pub fn logarithm(&self, basis: Basis, course: &Course<'_>) -> Result<Logarithm<'a>> {
        let truncation = course.truncation;
        let cancelling = self.request.monitor;
        Logarithm::new(truncation.layout, basis, truncation.limits, cancelling)
    }

    /// Where they miss the tolerance the report gets a warning, unless f64 is at hand.
    pub fn logarithms(
        &self,
        logarithm: &Logarithm<'_>,
        signatures: &Features,
        report: &mut Report,
    ) -> Result<Features> {
        let precision = self.executor.precision;
        let mut logarithms = logarithm.of_features(signatures)?;
        let exposed = exposed_rows(signatures);
        let own = logarithms.flat().select(Axis(0), &exposed);
        logarithms.round_to(precision);
        check_finite(&logarithms, self.request.options, precision)?;

        let tolerance =
            (report.tolerance()).unwrap_or(self.request.options.tolerance_in(precision));
        let rows = nudged(signatures.flat().select(Axis(0), &exposed));
        let changes = logarithm.of_rows(rows.view())? - &own;
        let errors = changes * (self.signature_error(report) / NUDGE);
        let miss = |values| first_miss(&logarithms, values, errors.view(), tolerance);
        // The exposed rows nearly always settle it, which saves a pass over all.
        let Some((level, error, size)) = miss(own.view()).and_then(|_| miss(logarithms.flat()))
        else {
            return Ok(logarithms);
        };
        let mut message = Message::new(format!(
            "level {level} of the logarithm misses the tolerance {tolerance:.0e}: its terms cancel \
             to {size:.1e}, and leave an error of about {error:.1e}"
        ));
        message.remedies.extend(self.solving.precision.wider());
        let message = message.or(knobs::DEPTH.advise("use only the levels below it"));
        if self.executor.can_widen {
            return Err(Error::new(ErrorKind::Tolerance, message));
        }
        report.warn(message);
        Ok(logarithms)
    }

    /// The relative error of the signatures' entries.
    fn signature_error(&self, report: &Report) -> f64 {
        let precision = self.solving.precision;
        let estimate = report.error_estimate();
        let of_steps = precision.epsilon() * (self.request.paths.longest() as f64).sqrt();
        let rounding = match (precision, estimate) {
            (Precision::F32, Some(measured)) => measured.max(precision.epsilon()),
            (Precision::F32 | Precision::F64, _) => of_steps,
        };
        let is_exact = report.method() == Method::StateSpace;
        let of_method = estimate.filter(|_| !is_exact).unwrap_or(0.0);
        rounding.max(of_method / SMOOTHNESS_GAIN)
    }
}

/// The rows that have the largest level 1, and the largest level 2, which a closed path has too.
fn exposed_rows(signatures: &Features) -> Vec<usize> {
    let all = signatures.flat();
    let largest_row = |level: usize| {
        let columns = signatures.columns(level);
        let rows = all.to_slice()?.chunks_exact(all.ncols());
        let sizes = rows.map(|row| wide_dot(&row[columns.clone()], &row[columns.clone()]));
        let (row, _) = sizes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(row)
    };
    let levels = 1..=signatures.depth().min(2);
    let mut rows: Vec<usize> = levels.filter_map(largest_row).collect();
    rows.dedup();
    rows
}

/// Changes each entry by up to [`NUDGE`] of itself.
fn nudged(mut rows: Array2<f64>) -> Array2<f64> {
    let mut phase = 0.0;
    rows.mapv_inplace(|entry| {
        phase += GOLDEN_SECTION;
        phase -= f64::from(phase >= 1.0);
        entry + NUDGE * (2.0 * phase - 1.0) * entry
    });
    rows
}

/// The first level whose error is above the tolerance, with that error and its largest value.
fn first_miss(
    logarithms: &Features,
    values: ArrayView2<'_, f64>,
    errors: ArrayView2<'_, f64>,
    tolerance: f64,
) -> Option<(usize, f64, f64)> {
    let size_in = |rows: ArrayView2<'_, f64>, level| {
        let entries = rows.slice(s![.., logarithms.columns(level)]);
        largest(entries.iter().map(|entry| entry.abs()))
    };
    let mut lower_size = size_in(values, logarithms.depth().min(1));
    for level in 2..=logarithms.depth() {
        let size = size_in(values, level);
        let error = size_in(errors, level);
        // A level that is 0 for all we know, as on a line, is measured against those below it.
        let measure = if size <= NOISE * error {
            lower_size
        } else {
            size
        };
        if error > tolerance * measure {
            return Some((level, error, size));
        }
        lower_size = lower_size.max(size);
    }
    None
}
