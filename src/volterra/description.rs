//! Kernels as JSON, and in the short form `type:field=values`.

use std::str::FromStr;

use ndarray::{Array, Array2, ArrayD, ArrayViewD, Dimension, Ix0, Ix1, Ix2, Ix3, IxDyn};
use serde_json::{Map, Value, json};

use super::{Family, PronyTerm, VolterraKernel};
use crate::error::{Error, Result, ensure, error};

const TYPES: &str =
    "classical, exponential, state_space, prony, fractional, gamma and piecewise_constant";

/// A JSON object whose fields are known to be among the allowed ones.
struct Fields<'a>(&'a Map<String, Value>);

impl<'a> Fields<'a> {
    fn new(object: &'a Map<String, Value>, allowed: &[&str]) -> Result<Self> {
        for name in object.keys() {
            ensure!(
                allowed.contains(&name.as_str()),
                Kernel,
                "the kernel has an unknown field `{name}`; the fields here are {}",
                allowed.join(", ")
            );
        }
        Ok(Self(object))
    }

    /// Leading axes of length 1 may be left out.
    fn optional<D: Dimension>(&self, name: &str) -> Result<Option<Array<f64, D>>> {
        let Some(value) = self.0.get(name).filter(|value| !value.is_null()) else {
            return Ok(None);
        };
        let axes = D::NDIM.unwrap_or(0);
        let mut shape = shape_of(value);
        ensure!(
            shape.len() <= axes,
            Kernel,
            "the kernel's `{name}` has {} level(s) of lists; it takes {axes} at most",
            shape.len()
        );
        let mut numbers = Vec::new();
        flatten(value, &shape, &mut numbers)
            .map_err(|cause| error!(Kernel, "the kernel's `{name}` {cause}"))?;
        shape.splice(0..0, std::iter::repeat_n(1, axes - shape.len()));
        let array =
            ArrayD::from_shape_vec(IxDyn(&shape), numbers).and_then(ArrayD::into_dimensionality);
        array
            .map(Some)
            .map_err(|cause| error!(Kernel, "the kernel's `{name}` has a wrong shape: {cause}"))
    }

    fn required<D: Dimension>(&self, name: &str) -> Result<Array<f64, D>> {
        self.optional(name)?
            .ok_or_else(|| error!(Kernel, "the kernel lacks the field `{name}`; add it"))
    }

    fn list(&self, name: &str) -> Result<Vec<f64>> {
        Ok(self.required::<Ix1>(name)?.to_vec())
    }

    fn number(&self, name: &str) -> Result<f64> {
        match self.list(name)?[..] {
            [number] => Ok(number),
            _ => Err(error!(Kernel, "the kernel's `{name}` must be one number")),
        }
    }

    fn number_or(&self, name: &str, default: f64) -> Result<f64> {
        Ok(self
            .optional::<Ix0>(name)?
            .map_or(default, Array::into_scalar))
    }
}

/// The lengths of the first list at each level.
fn shape_of(value: &Value) -> Vec<usize> {
    std::iter::successors(value.as_array(), |list| list.first()?.as_array())
        .map(Vec::len)
        .collect()
}

fn flatten(
    value: &Value,
    shape: &[usize],
    numbers: &mut Vec<f64>,
) -> std::result::Result<(), String> {
    match (value, shape) {
        (Value::Array(list), [length, inner @ ..]) if list.len() == *length => list
            .iter()
            .try_for_each(|item| flatten(item, inner, numbers)),
        (Value::Array(_), _) | (_, [_, ..]) => {
            Err("has rows of different lengths; make it rectangular".into())
        }
        _ => value
            .as_f64()
            .map(|number| numbers.push(number))
            .ok_or_else(|| format!("holds {value}; it takes finite numbers")),
    }
}

fn nested(array: ArrayViewD<'_, f64>) -> Value {
    match array.ndim() {
        0 => json!(array.first()),
        _ => array.outer_iter().map(nested).collect(),
    }
}

fn prony_term(value: &Value) -> Result<PronyTerm> {
    let object = value
        .as_object()
        .ok_or_else(|| error!(Kernel, "it must be an object with `rate` and `cos`"))?;
    let fields = Fields::new(object, &["rate", "frequency", "cos", "sin"])?;
    let cos = fields.required::<Ix2>("cos")?;
    let sin = fields
        .optional("sin")?
        .unwrap_or_else(|| Array2::zeros(cos.dim()));
    Ok(PronyTerm::new(fields.number("rate")?, cos.view())
        .oscillating(fields.number_or("frequency", 0.0)?, sin.view()))
}

fn parse_json(text: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|cause| {
        // JSON has no NaN or infinity, so those end up here: name the field they stand in.
        let line_start: usize = text.split_inclusive('\n').take(cause.line().saturating_sub(1)).map(str::len).sum();
        let before =
            String::from_utf8_lossy(&text.as_bytes()[..text.len().min(line_start + cause.column())]).into_owned();
        let field = before.rsplit_once(':').and_then(|(head, _)| head.trim_end().strip_suffix('"')?.rsplit('"').next());
        let place = field.map_or(String::new(), |field| format!(" in or after `{field}`"));
        error!(
            Kernel,
            "the kernel is not valid JSON{place} ({cause}); names need double quotes, and numbers must be finite"
        )
    })
}

fn short_form(text: &str) -> Result<Value> {
    let mut parts = text.split(':').map(str::trim);
    let mut object = Map::from_iter([("type".to_owned(), json!(parts.next()))]);
    for part in parts {
        let (name, values) = part.split_once('=').ok_or_else(|| {
            error!(
                Kernel,
                "the kernel's `{part}` has no value; write it as in exponential:rates=1,5"
            )
        })?;
        let number = |word: &str| {
            word.trim()
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite())
                .map_or_else(|| json!(word), Value::from)
        };
        let value = match values.trim() {
            list if list.starts_with('[') => {
                parse_json(list).map_err(|error| error.at(format_args!("`{name}`")))?
            }
            list if list.contains(',') => list.split(',').map(number).collect(),
            word => number(word),
        };
        ensure!(
            object.insert(name.trim().to_owned(), value).is_none(),
            Kernel,
            "the kernel's `{name}` is given twice; keep one"
        );
    }
    Ok(Value::Object(object))
}

impl VolterraKernel {
    /// Reads a JSON description, as `docs/kernels.md` defines it.
    ///
    /// ```
    /// let kernel = vsig::VolterraKernel::from_json(r#"{"type": "gamma", "beta": 0.7, "rate": 2}"#)?;
    /// # Ok::<(), vsig::Error>(())
    /// ```
    pub fn from_json(text: &str) -> Result<Self> {
        Self::from_value(&parse_json(text)?)
    }

    /// The description that [`from_json`](Self::from_json) reads back exactly. A custom kernel has none.
    pub fn to_json(&self) -> Result<String> {
        Ok(self.to_value()?.to_string())
    }

    pub(crate) fn from_value(value: &Value) -> Result<Self> {
        let object = value.as_object().ok_or_else(|| {
            error!(
                Kernel,
                "a kernel is a JSON object such as {{\"type\": \"classical\"}}"
            )
        })?;
        let name = object.get("type").and_then(Value::as_str).ok_or_else(|| {
            error!(
                Kernel,
                "the kernel lacks the field `type`; the types are {TYPES}"
            )
        })?;
        let with = |own: &[&str]| Fields::new(object, &[own, &["type", "maps"]].concat());
        let maps = Fields(object).optional::<Ix3>("maps")?;
        let kernel = match name {
            "classical" => with(&[]).map(|_| Self::classical()),
            "exponential" => with(&["rates", "weights"]).and_then(|fields| {
                let rates = fields.list("rates")?;
                let ones = || {
                    Array2::ones((
                        maps.as_ref().map_or(1, |maps| maps.dim().0.max(1)),
                        rates.len(),
                    ))
                };
                Self::exponential_components(
                    &rates,
                    fields.optional("weights")?.unwrap_or_else(ones).view(),
                )
            }),
            "state_space" => with(&["lambda", "b"]).and_then(|fields| {
                Self::state_space(
                    fields.required("lambda")?.view(),
                    fields.required("b")?.view(),
                )
            }),
            "prony" => with(&["terms"]).and_then(|_| {
                let terms = object
                    .get("terms")
                    .and_then(Value::as_array)
                    .ok_or_else(|| error!(Kernel, "the kernel needs `terms`, a list of objects"))?;
                let term = |(index, term)| {
                    prony_term(term)
                        .map_err(|error| error.at(format_args!("term {index} of `terms`")))
                };
                Self::prony(
                    &terms
                        .iter()
                        .enumerate()
                        .map(term)
                        .collect::<Result<Vec<_>>>()?,
                )
            }),
            "fractional" => {
                with(&["beta"]).and_then(|fields| Self::fractional(&fields.list("beta")?))
            }
            "gamma" => with(&["beta", "rate", "scale"]).and_then(|fields| {
                Self::gamma(
                    fields.number("beta")?,
                    fields.number("rate")?,
                    fields.number_or("scale", 1.0)?,
                )
            }),
            "piecewise_constant" => with(&["breaks", "values"]).and_then(|fields| {
                Self::piecewise_constant(&fields.list("breaks")?, fields.required("values")?.view())
            }),
            _ => Err(error!(
                Kernel,
                "the kernel's `type` is {name:?}; the types are {TYPES}"
            )),
        }?;
        let mut kernel = match maps {
            Some(maps) => kernel.with_maps(maps.view()),
            None => kernel.check_components().map(|()| kernel),
        }?;
        for name in kernel.parameter_names() {
            let given = value.pointer(&format!("/{}", name.replace('[', "/").replace("].", "/")));
            let axes = given
                .filter(|given| !given.is_null())
                .map(|given| shape_of(given).len());
            kernel.given_axes.extend(axes.map(|axes| (name, axes)));
        }
        Ok(kernel)
    }

    pub(crate) fn to_value(&self) -> Result<Value> {
        let matrix = |array: &Array2<f64>| nested(array.view().into_dyn());
        let mut value = match &self.family {
            Family::Classical => json!({}),
            Family::Exponential { rates, weights } => {
                json!({ "rates": rates, "weights": matrix(weights) })
            }
            Family::StateSpace { lambda, b } => json!({ "lambda": matrix(lambda), "b": matrix(b) }),
            Family::Prony(terms) => {
                let term = |term: &PronyTerm| json!({ "rate": term.rate, "frequency": term.frequency, "cos": matrix(&term.cos), "sin": matrix(&term.sin) });
                json!({ "terms": terms.iter().map(term).collect::<Value>() })
            }
            Family::Fractional { beta } => json!({ "beta": beta }),
            Family::Gamma { beta, rate, scale } => {
                json!({ "beta": beta, "rate": rate, "scale": scale })
            }
            Family::PiecewiseConstant { breaks, values } => {
                json!({ "breaks": breaks, "values": nested(values.view().into_dyn()) })
            }
            Family::Custom(_) => {
                return Err(error!(
                    Unsupported,
                    "a custom kernel is a function and cannot be stored; use one of the types {TYPES}"
                ));
            }
        };
        value["type"] = json!(self.type_name());
        if let Some(maps) = &self.maps {
            value["maps"] = nested(maps.view().into_dyn());
        }
        Ok(value)
    }

    pub(super) fn type_name(&self) -> &'static str {
        match self.family {
            Family::Classical => "classical",
            Family::Exponential { .. } => "exponential",
            Family::StateSpace { .. } => "state_space",
            Family::Prony(_) => "prony",
            Family::Fractional { .. } => "fractional",
            Family::Gamma { .. } => "gamma",
            Family::PiecewiseConstant { .. } => "piecewise_constant",
            Family::Custom(_) => "custom",
        }
    }
}

/// Reads JSON, or a short form such as `fractional:beta=0.6`.
impl FromStr for VolterraKernel {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim_start().starts_with(['{', '[']) {
            Self::from_json(text)
        } else {
            Self::from_value(&short_form(text)?)
        }
    }
}
