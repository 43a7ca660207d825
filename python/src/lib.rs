//! The module `vsig._native`. It converts arguments and results, and holds no mathematics.

mod options;
mod paths;
mod runtime;
mod stream;

use std::collections::BTreeMap;

use numpy::{IntoPyArray, PyArray2, PyArrayDyn, PyReadonlyArray2};
use pyo3::prelude::*;
use vsig::ndarray::{ArrayD, arr0};
use vsig::{Computed, Gradients, Report};

use options::Options;
use paths::Paths;
use runtime::{Watch, exception};

/// A result with its report as JSON, and the gradients of the first batch, the second and the parameters.
#[derive(IntoPyObject)]
struct Outcome<'py>(
    Bound<'py, PyArrayDyn<f64>>,
    String,
    Batch<'py>,
    Batch<'py>,
    BTreeMap<String, Bound<'py, PyArrayDyn<f64>>>,
);

type Batch<'py> = Vec<Bound<'py, PyArray2<f64>>>;

/// A cotangent, always as a matrix, and the parameters that get gradients.
type Reverse<'py> = Option<(PyReadonlyArray2<'py, f64>, Vec<String>)>;

struct Found(ArrayD<f64>, Report, Option<Gradients>);

impl Found {
    fn plain<T>(computed: Computed<T>, array: impl Fn(T) -> ArrayD<f64>) -> Self {
        let report = computed.report().clone();
        Self(array(computed.into_values()), report, None)
    }

    fn pulled<T>(computed: Computed<(T, Gradients)>, array: impl Fn(T) -> ArrayD<f64>) -> Self {
        let (report, (values, gradients)) = (computed.report().clone(), computed.into_values());
        Self(array(values), report, Some(gradients))
    }

    fn into_outcome<'py>(self, py: Python<'py>, names: &[&str]) -> Outcome<'py> {
        let batch = |of: fn(&Gradients) -> &[_]| {
            self.2
                .iter()
                .flat_map(of)
                .map(|path| PyArray2::from_array(py, path))
                .collect()
        };
        let parameter = |&name: &&str| {
            Some((
                name.to_owned(),
                self.2
                    .as_ref()?
                    .parameter(name)?
                    .to_owned()
                    .into_pyarray(py),
            ))
        };
        let (x, y, parameters) = (
            batch(Gradients::x),
            batch(Gradients::y),
            names.iter().filter_map(parameter).collect(),
        );
        Outcome(self.0.into_pyarray(py), self.1.to_json(), x, y, parameters)
    }
}

/// Runs the command of this name, or with `reverse` its gradients.
#[pyfunction]
fn compute<'py>(
    py: Python<'py>,
    command: &str,
    x: &Paths,
    y: Option<&Paths>,
    options: Options,
    reverse: Reverse<'py>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Outcome<'py>> {
    let (watch, device, x, y) = (
        Watch::default(),
        &runtime::device(&options.device)?,
        &x.0,
        y.map(|y| &y.0),
    );
    let names: Vec<&str> = reverse
        .iter()
        .flat_map(|reverse| &reverse.1)
        .map(String::as_str)
        .collect();
    let (bar, wanted) = (
        reverse.as_ref().map(|reverse| reverse.0.as_array()),
        &names[..],
    );
    let work = || {
        if command == "signature" {
            let (signature, flat) = (options.signature(&watch)?, |features: vsig::Features| {
                features.into_flat().into_dyn()
            });
            return match bar {
                None => Ok(Found::plain(signature.compute(device, x)?, flat)),
                Some(bar) => Ok(Found::pulled(
                    signature.gradients(device, x, bar, wanted)?,
                    flat,
                )),
            };
        }
        let (kernel, number) = (options.signature_kernel(&watch)?, |value: f64| {
            arr0(value).into_dyn()
        });
        let (matrix, vector) = (
            vsig::ndarray::Array2::into_dyn,
            vsig::ndarray::Array1::into_dyn,
        );
        Ok(match (command, y, bar) {
            ("settings", ..) => Found(number(0.0), kernel.settings(device, x)?, None),
            (_, None, None) => Found::plain(kernel.gram(device, x)?, matrix),
            (_, None, Some(bar)) => {
                Found::pulled(kernel.gram_gradients(device, x, bar, wanted)?, matrix)
            }
            ("paired", Some(y), None) => Found::plain(kernel.paired(device, x, y)?, vector),
            ("paired", Some(y), Some(bar)) => Found::pulled(
                kernel.paired_gradients(device, x, y, bar.flatten().view(), wanted)?,
                vector,
            ),
            ("mmd", Some(y), None) => Found::plain(kernel.mmd(device, x, y)?, number),
            ("mmd", Some(y), Some(bar)) => Found::pulled(
                kernel.mmd_gradients(device, x, y, bar.sum(), wanted)?,
                number,
            ),
            (_, Some(y), None) => Found::plain(kernel.cross_gram(device, x, y)?, matrix),
            (_, Some(y), Some(bar)) => Found::pulled(
                kernel.cross_gram_gradients(device, x, y, bar, wanted)?,
                matrix,
            ),
        })
    };
    Ok(watch.run(py, progress, work)?.into_outcome(py, wanted))
}

/// Checks a kernel's JSON description or short form, and returns its full description.
#[pyfunction]
fn describe(kernel: &str) -> PyResult<String> {
    kernel
        .parse()
        .and_then(|kernel: vsig::VolterraKernel| kernel.to_json())
        .map_err(exception)
}

#[pyfunction]
fn devices() -> PyResult<Vec<String>> {
    runtime::start_drivers()?;
    Ok(vsig::Device::adapters()
        .iter()
        .map(ToString::to_string)
        .collect())
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::paths::{Paths, read};
    #[pymodule_export]
    use super::stream::Stream;
    #[pymodule_export]
    use super::{compute, describe, devices};
}
