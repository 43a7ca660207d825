//! A call's result, from the library's types to NumPy's.

use std::collections::BTreeMap;

use numpy::{IntoPyArray, PyArray2, PyArrayDyn};
use pyo3::prelude::*;
use vsig::ndarray::{Array, Array2, ArrayD, Dimension, arr0};
use vsig::{Computed, Features, Gradients, Plan, Report, TwoSampleTest};

use crate::wording::{keyword, report_json};

/// What a call can give.
pub trait Values {
    fn into_parts(self) -> (ArrayD<f64>, Option<Gradients>);
}

impl<D: Dimension> Values for Array<f64, D> {
    fn into_parts(self) -> (ArrayD<f64>, Option<Gradients>) {
        (self.into_dyn(), None)
    }
}

impl Values for f64 {
    fn into_parts(self) -> (ArrayD<f64>, Option<Gradients>) {
        arr0(self).into_parts()
    }
}

impl Values for Features {
    fn into_parts(self) -> (ArrayD<f64>, Option<Gradients>) {
        self.into_flat().into_parts()
    }
}

impl Values for TwoSampleTest {
    fn into_parts(self) -> (ArrayD<f64>, Option<Gradients>) {
        Array::from_vec(vec![self.statistic(), self.p_value()]).into_parts()
    }
}

/// Every outcome has its plan, so this one has no values.
impl Values for Plan {
    fn into_parts(self) -> (ArrayD<f64>, Option<Gradients>) {
        Array::from_vec(Vec::new()).into_parts()
    }
}

impl<T: Values> Values for (T, Gradients) {
    fn into_parts(self) -> (ArrayD<f64>, Option<Gradients>) {
        (self.0.into_parts().0, Some(self.1))
    }
}

/// A result of any kind, made without the GIL.
pub struct Found {
    values: ArrayD<f64>,
    gradients: Option<Gradients>,
    report: Report,
}

impl<T: Values> From<Computed<T>> for Found {
    fn from(computed: Computed<T>) -> Self {
        let report = computed.report().clone();
        let (values, gradients) = computed.into_values().into_parts();
        Self {
            values,
            gradients,
            report,
        }
    }
}

/// What a call says about itself. Writing it out costs as much as a small call, so that waits.
#[pyclass(frozen)]
pub struct Notes(Report);

impl Notes {
    /// The plan that the call followed.
    pub fn ran(&self) -> &Plan {
        self.0.plan()
    }
}

#[pymethods]
impl Notes {
    fn warnings(&self) -> Vec<String> {
        if self.0.warnings().is_empty() {
            return Vec::new();
        }
        self.0.worded(keyword).warnings().to_vec()
    }

    /// As JSON.
    fn report(&self) -> String {
        report_json(&self.0)
    }

    /// As JSON.
    fn plan(&self) -> String {
        self.ran().to_json()
    }
}

/// A tuple: the values, the notes, and the gradients of the first batch, the second and the
/// parameters.
#[derive(IntoPyObject)]
pub struct Outcome<'py>(
    Bound<'py, PyArrayDyn<f64>>,
    Notes,
    Vec<Bound<'py, PyArray2<f64>>>,
    Vec<Bound<'py, PyArray2<f64>>>,
    BTreeMap<String, Bound<'py, PyArrayDyn<f64>>>,
);

impl Found {
    pub fn into_outcome<'py>(self, py: Python<'py>, parameters: &[&str]) -> Outcome<'py> {
        let gradients = self.gradients.as_ref();
        let batch = |paths: Option<&[Array2<f64>]>| {
            paths
                .into_iter()
                .flatten()
                .map(|path| PyArray2::from_array(py, path))
                .collect()
        };
        let parameter = |&name: &&str| {
            let gradient = gradients?.parameter(name)?;
            Some((name.to_owned(), PyArrayDyn::from_array(py, &gradient)))
        };
        Outcome(
            self.values.into_pyarray(py),
            Notes(self.report),
            batch(gradients.map(Gradients::x)),
            batch(gradients.map(Gradients::y)),
            parameters.iter().filter_map(parameter).collect(),
        )
    }
}
