//! What a user can do about a fault, as data that each front end puts into its own words.

pub(crate) mod knobs;

use std::fmt;

/// An option that a remedy can point to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Knob {
    /// As Python spells it. The command has `-` for `_`.
    name: &'static str,
    /// The Rust method that sets it.
    method: &'static str,
    /// Whether the command has it.
    is_flag: bool,
}

impl Knob {
    /// An option of all three front ends.
    pub const fn new(name: &'static str, method: &'static str) -> Self {
        Self {
            name,
            method,
            is_flag: true,
        }
    }

    /// An option that the command lacks.
    pub const fn without_flag(name: &'static str, method: &'static str) -> Self {
        Self {
            name,
            method,
            is_flag: false,
        }
    }

    /// Advice that is carried out through this option.
    pub fn advise(self, advice: impl Into<String>) -> Remedy {
        Remedy {
            advice: advice.into(),
            knob: Some(self),
            value: None,
        }
    }

    /// Advice to give this option a value, which is spelt as on the command line.
    pub fn set(self, value: impl fmt::Display, advice: impl Into<String>) -> Remedy {
        Remedy {
            value: Some(value.to_string()),
            ..self.advise(advice)
        }
    }
}

/// One thing that a user can do about an [`Error`](crate::Error).
///
/// ```
/// use vsig::{Device, Paths, Signature, VolterraKernel, ndarray::array};
/// let line = Paths::from_array(array![[[0.0], [1.0]]].view())?;
/// let too_deep = Signature::new(&VolterraKernel::classical(), 99);
/// let error = too_deep.compute(&Device::cpu(), &line).unwrap_err();
/// assert!(error.remedies().iter().any(|remedy| remedy.option() == Some("max_depth")));
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Remedy {
    advice: String,
    knob: Option<Knob>,
    value: Option<String>,
}

impl Remedy {
    /// Advice that no option carries out.
    pub(crate) fn plain(advice: impl Into<String>) -> Self {
        Self {
            advice: advice.into(),
            knob: None,
            value: None,
        }
    }

    /// What to do, in words that suit every front end.
    pub fn advice(&self) -> &str {
        &self.advice
    }

    /// The option that does it, as Python spells it. The command's flag has `-` for `_`.
    pub fn option(&self) -> Option<&str> {
        self.knob.map(|knob| knob.name)
    }

    /// The value to give that option, if one is known.
    pub fn value(&self) -> Option<&str> {
        self.value.as_deref()
    }

    /// The method, and then the flag, which programs look for in the text of an error.
    fn in_rust(&self) -> Option<String> {
        let Knob {
            name,
            method,
            is_flag,
        } = self.knob?;
        let value = self
            .value()
            .map(|value| format!(" {value}"))
            .unwrap_or_default();
        Some(if is_flag {
            format!("`{method}`, as --{}{value}", name.replace('_', "-"))
        } else {
            format!("`{method}`{value}")
        })
    }
}

/// A remedy, or its advice alone. With `From`, users could make remedies too.
pub(crate) trait IntoRemedy {
    fn into_remedy(self) -> Remedy;
}

impl IntoRemedy for Remedy {
    fn into_remedy(self) -> Remedy {
        self
    }
}

impl<T: Into<String>> IntoRemedy for T {
    fn into_remedy(self) -> Remedy {
        Remedy::plain(self)
    }
}

/// A problem with its remedies: the content of an error or of a warning.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Message {
    pub problem: String,
    pub remedies: Vec<Remedy>,
}

impl Message {
    pub fn new(problem: impl Into<String>) -> Self {
        Self {
            problem: problem.into(),
            remedies: Vec::new(),
        }
    }

    /// Adds one more thing to try.
    pub fn or(mut self, remedy: impl IntoRemedy) -> Self {
        self.remedies.push(remedy.into_remedy());
        self
    }

    /// `problem; advice (option), advice, or advice (option)`, with options named by `spell`.
    pub fn worded(&self, spell: impl Fn(&Remedy) -> Option<String>) -> String {
        let mut text = self.problem.clone();
        for (index, remedy) in self.remedies.iter().enumerate() {
            text += match index {
                0 => "; ",
                _ if index + 1 == self.remedies.len() => ", or ",
                _ => ", ",
            };
            text += &remedy.advice;
            if let Some(option) = spell(remedy) {
                text += &format!(" ({option})");
            }
        }
        text
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(Remedy::in_rust))
    }
}
