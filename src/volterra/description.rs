//! Kernels as JSON, and in the short form `type:field=values`.

use std::str::FromStr;

use ndarray::Ix3;
use serde_json::{Map, Value, json};

use super::VolterraKernel;
use super::families::{self, FamilyReader};
use super::fields::{KernelFields, nested, shape_of};
use super::parameters::MAPS;
use crate::error::{Error, Result, fault, require};

/// The families that have a description.
const READERS: [FamilyReader; 8] = [
    families::classical::READER,
    families::exponential::READER,
    families::state_space::READER,
    families::prony::READER,
    families::fractional::READER,
    families::gamma::READER,
    families::power_law::READER,
    families::piecewise_constant::READER,
];

/// The names of the types, for a message.
fn types() -> String {
    let [others @ .., last] = READERS.map(|reader| reader.name);
    format!("{} and {last}", others.join(", "))
}

fn reader_of(object: &Map<String, Value>) -> Result<FamilyReader> {
    let name = object.get("type").and_then(Value::as_str);
    let found = READERS.into_iter().find(|reader| Some(reader.name) == name);
    found.ok_or_else(|| {
        let problem = match name {
            Some(name) => format!("the kernel's `type` is {name:?}"),
            None => "the kernel lacks the field `type`".to_owned(),
        };
        fault!(Kernel, problem, format!("the types are {}", types()))
    })
}

/// The name of the last field that starts before the place of a syntax error.
fn field_before(text: &str, cause: &serde_json::Error) -> Option<String> {
    let earlier_lines = text
        .split_inclusive('\n')
        .take(cause.line().saturating_sub(1));
    let place = earlier_lines.map(str::len).sum::<usize>() + cause.column();
    // The place may lie inside a character.
    let before = String::from_utf8_lossy(&text.as_bytes()[..place.min(text.len())]);
    let (head, _) = before.rsplit_once(':')?;
    let name = head.trim_end().strip_suffix('"')?.rsplit('"').next()?;
    Some(name.to_owned())
}

fn parse_json(text: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|cause| {
        // JSON has no NaN or infinity, so those end up here: name the field that they stand in.
        let place = field_before(text, &cause)
            .map(|field| format!(" in or after `{field}`"))
            .unwrap_or_default();
        fault!(
            Kernel,
            "the kernel is not valid JSON{place} ({cause})",
            "names need double quotes, and numbers must be finite"
        )
    })
}

/// A word that is no finite number stays text, so that its field's reader can name it.
fn number_or_text(word: &str) -> Value {
    match word.trim().parse::<f64>() {
        Ok(number) if number.is_finite() => json!(number),
        _ => json!(word),
    }
}

fn parse_short_form(text: &str) -> Result<Value> {
    let mut parts = text.split(':').map(str::trim);
    let mut object = Map::new();
    object.insert("type".to_owned(), json!(parts.next()));
    for part in parts {
        let (name, values) = part.split_once('=').ok_or_else(|| {
            fault!(
                Kernel,
                "the kernel's `{part}` has no value",
                "write it as in exponential:rates=1,5"
            )
        })?;
        let value = match values.trim() {
            lists if lists.starts_with('[') => {
                parse_json(lists).map_err(|error| error.at(format_args!("`{name}`")))?
            }
            list if list.contains(',') => list.split(',').map(number_or_text).collect(),
            word => number_or_text(word),
        };
        let earlier = object.insert(name.trim().to_owned(), value);
        require!(
            earlier.is_none(),
            Kernel,
            "the kernel's `{name}` is given twice",
            "keep one"
        );
    }
    Ok(Value::Object(object))
}

/// The JSON pointer to a parameter: `terms[0].rate` is at `/terms/0/rate`.
fn pointer_to(parameter: &str) -> String {
    format!("/{}", parameter.replace('[', "/").replace("].", "/"))
}

impl VolterraKernel {
    /// Reads a JSON description, as `docs/kernels.md` defines it.
    ///
    /// ```
    /// let description = r#"{"type": "gamma", "beta": 0.7, "rate": 2}"#;
    /// let kernel = vsig::VolterraKernel::from_json(description)?;
    /// # Ok::<(), vsig::Error>(())
    /// ```
    pub fn from_json(text: &str) -> Result<Self> {
        Self::from_value(&parse_json(text)?)
    }

    /// The description that [`from_json`](Self::from_json) reads back exactly. A custom kernel has
    /// none.
    pub fn to_json(&self) -> Result<String> {
        Ok(self.to_value()?.to_string())
    }

    pub(crate) fn from_value(value: &Value) -> Result<Self> {
        let object = value.as_object().ok_or_else(|| {
            fault!(
                Kernel,
                r#"a kernel is a JSON object such as {{"type": "classical"}}"#
            )
        })?;
        let reader = reader_of(object)?;
        let fields = KernelFields(object);
        fields.check_known(&[reader.fields, &["type", MAPS]].concat())?;

        let maps = fields.optional::<Ix3>(MAPS)?;
        let components = maps.as_ref().map_or(1, |maps| maps.dim().0.max(1));
        let mut kernel = (reader.read)(&fields, components)?;
        match maps {
            Some(maps) => kernel = kernel.with_maps(maps.view())?,
            None => kernel.check_components()?,
        }
        for name in kernel.parameter_names() {
            let given = value.pointer(&pointer_to(&name));
            if let Some(given) = given.filter(|given| !given.is_null()) {
                kernel.given_axes.insert(name, shape_of(given).len());
            }
        }
        Ok(kernel)
    }

    pub(crate) fn to_value(&self) -> Result<Value> {
        let mut value = self.family.description().ok_or_else(|| {
            fault!(
                Unsupported,
                "a custom kernel is a function and cannot be stored",
                format!("use one of the types {}", types())
            )
        })?;
        value["type"] = json!(self.family.name());
        if let Some(maps) = &self.maps {
            value[MAPS] = nested(maps.view());
        }
        Ok(value)
    }
}

/// Reads JSON, or a short form such as `fractional:beta=0.6`.
impl FromStr for VolterraKernel {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim_start().starts_with(['{', '[']) {
            Self::from_json(text)
        } else {
            Self::from_value(&parse_short_form(text)?)
        }
    }
}
