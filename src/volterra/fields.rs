//! The fields of a description: arrays to and from JSON, and the checks that families share.

use ndarray::{Array, ArrayD, ArrayView, ArrayViewD, Dimension, Ix0, Ix1};
use serde_json::{Map, Value, json};

use crate::error::{Result, fault, require};

/// One object of a description.
pub(super) struct KernelFields<'a>(pub &'a Map<String, Value>);

impl KernelFields<'_> {
    /// A misspelt field must not pass for one that was left out.
    pub fn check_known(&self, known: &[&str]) -> Result<()> {
        for name in self.0.keys() {
            require!(
                known.contains(&name.as_str()),
                Kernel,
                "the kernel has an unknown field `{name}`",
                format!("the fields here are {}", known.join(", "))
            );
        }
        Ok(())
    }

    /// Leading axes of length 1 may be left out.
    pub fn optional<D: Dimension>(&self, name: &str) -> Result<Option<Array<f64, D>>> {
        let Some(value) = self.0.get(name).filter(|value| !value.is_null()) else {
            return Ok(None);
        };
        let axes = D::NDIM.unwrap_or(0);
        let given = shape_of(value);
        let levels = given.len();
        require!(
            levels <= axes,
            Kernel,
            "the kernel's `{name}` has {levels} level(s) of lists; it takes {axes} at most"
        );
        let mut numbers = Vec::new();
        flatten(name, value, &given, &mut numbers)?;
        let shape = [vec![1; axes - levels], given].concat();
        let array = ArrayD::from_shape_vec(shape, numbers)
            .and_then(ArrayD::into_dimensionality)
            .map_err(|cause| fault!(Kernel, "the kernel's `{name}` has a wrong shape: {cause}"))?;
        Ok(Some(array))
    }

    pub fn required<D: Dimension>(&self, name: &str) -> Result<Array<f64, D>> {
        self.optional(name)?
            .ok_or_else(|| fault!(Kernel, "the kernel lacks the field `{name}`", "add it"))
    }

    pub fn list(&self, name: &str) -> Result<Vec<f64>> {
        Ok(self.required::<Ix1>(name)?.to_vec())
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        match self.list(name)?[..] {
            [number] => Ok(number),
            _ => Err(fault!(Kernel, "the kernel's `{name}` must be one number")),
        }
    }

    pub fn number_or(&self, name: &str, default: f64) -> Result<f64> {
        let number = self.optional::<Ix0>(name)?;
        Ok(number.map_or(default, Array::into_scalar))
    }
}

/// The lengths of the first list at each level.
pub(super) fn shape_of(value: &Value) -> Vec<usize> {
    std::iter::successors(value.as_array(), |list| list.first()?.as_array())
        .map(Vec::len)
        .collect()
}

/// Appends the numbers of nested lists, which must have this shape.
fn flatten(name: &str, value: &Value, shape: &[usize], numbers: &mut Vec<f64>) -> Result<()> {
    match (value, shape) {
        (Value::Array(list), [length, inner @ ..]) if list.len() == *length => list
            .iter()
            .try_for_each(|item| flatten(name, item, inner, numbers)),
        (Value::Array(_), _) | (_, [_, ..]) => Err(fault!(
            Kernel,
            "the kernel's `{name}` has rows of different lengths",
            "make it rectangular"
        )),
        (_, []) => {
            let number = value.as_f64().ok_or_else(|| {
                fault!(
                    Kernel,
                    "the kernel's `{name}` holds {value}; it takes finite numbers"
                )
            })?;
            numbers.push(number);
            Ok(())
        }
    }
}

/// An array as nested lists.
pub(super) fn nested<D: Dimension>(array: ArrayView<'_, f64, D>) -> Value {
    fn lists(array: ArrayViewD<'_, f64>) -> Value {
        match array.ndim() {
            0 => json!(array.first()),
            _ => array.outer_iter().map(lists).collect(),
        }
    }
    lists(array.into_dyn())
}

/// A field holds at least one number, and only finite ones.
pub(super) fn check_numbers<'a>(
    field: &str,
    values: impl IntoIterator<Item = &'a f64>,
) -> Result<()> {
    let mut values = values.into_iter().peekable();
    require!(
        values.peek().is_some(),
        Kernel,
        "the kernel's `{field}` is empty",
        "give it at least one number"
    );
    for value in values {
        require!(
            value.is_finite(),
            Kernel,
            "the kernel's `{field}` holds {value}; every number must be finite"
        );
    }
    Ok(())
}

/// `u^(beta - 1)` has an integral only for a positive beta.
pub(super) fn check_betas(betas: &[f64]) -> Result<()> {
    check_numbers("beta", betas)?;
    for &beta in betas {
        require!(
            beta > 0.0,
            Kernel,
            "the kernel's `beta` is {beta}; it must be above 0"
        );
    }
    Ok(())
}
