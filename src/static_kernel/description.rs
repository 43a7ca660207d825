//! Static kernels in the short form `type:field=value`, and as JSON.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde_json::{Map, Value};

use super::{StaticKernel, whole_degree};
use crate::error::{Error, Result, fault, require};
use crate::remedy::{Remedy, knobs};

/// One of each type. They tell the reader its fields, and messages show them.
const EXAMPLES: [StaticKernel; 7] = [
    StaticKernel::Linear,
    StaticKernel::Rbf { gamma: 1.0 },
    StaticKernel::Matern12 { length: 1.0 },
    StaticKernel::Matern32 { length: 1.0 },
    StaticKernel::Matern52 { length: 1.0 },
    StaticKernel::RationalQuadratic {
        length: 1.0,
        alpha: 2.0,
    },
    StaticKernel::Polynomial {
        degree: 2,
        offset: 1.0,
    },
];

/// The fields of a description, `type` among them, as they were written.
type Written = BTreeMap<String, String>;

impl StaticKernel {
    /// Its `type`, and its other fields.
    fn fields(self) -> (&'static str, Vec<(&'static str, f64)>) {
        match self {
            Self::Linear => ("linear", Vec::new()),
            Self::Rbf { gamma } => ("rbf", vec![("gamma", gamma)]),
            Self::Matern12 { length } => ("matern12", vec![("length", length)]),
            Self::Matern32 { length } => ("matern32", vec![("length", length)]),
            Self::Matern52 { length } => ("matern52", vec![("length", length)]),
            Self::RationalQuadratic { length, alpha } => (
                "rational_quadratic",
                vec![("length", length), ("alpha", alpha)],
            ),
            Self::Polynomial { degree, offset } => (
                "polynomial",
                vec![("degree", degree.into()), ("offset", offset)],
            ),
        }
    }

    /// The same type with other fields.
    fn with_fields(self, number: impl Fn(&str) -> Result<f64>) -> Result<Self> {
        Ok(match self {
            Self::Linear => Self::Linear,
            Self::Rbf { .. } => Self::Rbf {
                gamma: number("gamma")?,
            },
            Self::Matern12 { .. } => Self::Matern12 {
                length: number("length")?,
            },
            Self::Matern32 { .. } => Self::Matern32 {
                length: number("length")?,
            },
            Self::Matern52 { .. } => Self::Matern52 {
                length: number("length")?,
            },
            Self::RationalQuadratic { .. } => Self::RationalQuadratic {
                length: number("length")?,
                alpha: number("alpha")?,
            },
            Self::Polynomial { .. } => Self::Polynomial {
                degree: whole_degree(number("degree")?)?,
                offset: number("offset")?,
            },
        })
    }
}

fn write_like(example: StaticKernel) -> Remedy {
    knobs::STATIC_KERNEL.advise(format!("write it as in {example}"))
}

fn read_json(text: &str) -> Result<Written> {
    let object: Map<String, Value> = serde_json::from_str(text).map_err(|cause| {
        fault!(
            Usage,
            "the static kernel is not a valid JSON object ({cause})",
            "names need double quotes, and numbers must be finite"
        )
    })?;
    let written = |(name, value): (String, Value)| match value {
        Value::String(word) if name == "type" => (name, word),
        other => (name, other.to_string()),
    };
    Ok(object.into_iter().map(written).collect())
}

fn read_short_form(text: &str) -> Result<Written> {
    let mut parts = text.split(':').map(str::trim);
    let kind = parts.next().unwrap_or_default();
    let mut written = Written::from([("type".to_owned(), kind.to_owned())]);
    for part in parts {
        let Some((name, value)) = part.split_once('=') else {
            return Err(fault!(
                Usage,
                "the static kernel's `{part}` has no value",
                write_like(example_of(Some(kind))?)
            ));
        };
        let name = name.trim();
        let earlier = written.insert(name.to_owned(), value.trim().to_owned());
        require!(
            earlier.is_none(),
            Usage,
            "the static kernel's `{name}` is given twice",
            "keep one"
        );
    }
    Ok(written)
}

fn example_of(kind: Option<&str>) -> Result<StaticKernel> {
    let has_kind = |example: &StaticKernel| Some(example.fields().0) == kind;
    EXAMPLES.into_iter().find(has_kind).ok_or_else(|| {
        let problem = match kind {
            Some(kind) => format!("the static kernel's `type` is {kind:?}"),
            None => "the static kernel lacks the field `type`".to_owned(),
        };
        let [others @ .., last] = EXAMPLES.map(|example| example.fields().0);
        let types = format!("the types are {} and {last}", others.join(", "));
        fault!(Usage, problem, knobs::STATIC_KERNEL.advise(types))
    })
}

/// Reads a short form such as `matern32:length=0.5`, or a JSON object with a `type`.
impl FromStr for StaticKernel {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut written = if text.trim_start().starts_with(['{', '[']) {
            read_json(text)?
        } else {
            read_short_form(text)?
        };
        let example = example_of(written.remove("type").as_deref())?;
        let (_, known) = example.fields();
        for name in written.keys() {
            require!(
                known.iter().any(|(own, _)| own == name),
                Usage,
                "the static kernel has an unknown field `{name}`",
                write_like(example)
            );
        }
        let kernel = example.with_fields(|name| {
            let refusal = |problem: String| fault!(Usage, problem, write_like(example));
            let word = written
                .get(name)
                .ok_or_else(|| refusal(format!("the static kernel lacks the field `{name}`")))?;
            word.parse().map_err(|_| {
                refusal(format!(
                    "the static kernel's `{name}` is `{word}`, which is not one number"
                ))
            })
        })?;
        kernel.check()?;
        Ok(kernel)
    }
}

/// The short form, which is read back exactly.
impl fmt::Display for StaticKernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, fields) = self.fields();
        let mut text = kind.to_owned();
        for (name, value) in fields {
            text += &format!(":{name}={value}");
        }
        f.pad(&text)
    }
}
