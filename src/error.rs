//! The one error type.

use std::fmt;

use crate::remedy::{Message, Remedy};

/// The result of every fallible call in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, for programs. The [`Error`]'s message says it for people.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The paths, or the file that holds them, are malformed.
    Input,
    /// The description of a Volterra kernel is malformed.
    Kernel,
    /// An option is out of range, or options contradict each other.
    Usage,
    /// The method or the device cannot serve this kernel, grid or precision.
    Unsupported,
    /// The request exceeds a [`Limits`](crate::Limits) value.
    Limit,
    /// The tolerance is out of reach.
    Tolerance,
    /// The result does not fit the precision.
    Overflow,
    /// The GPU is missing, failed or was lost.
    Device,
    /// The progress callback stopped the work.
    Cancelled,
    /// Reading or writing failed.
    Io,
}

/// An error whose message names the cause and the remedy.
///
/// ```
/// let error = vsig::VolterraKernel::fractional(&[-1.0]).unwrap_err();
/// assert_eq!(error.kind(), vsig::ErrorKind::Kernel);
/// assert!(error.to_string().contains("beta"));
/// ```
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: Message,
    source: Option<std::io::Error>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: Message) -> Self {
        Self {
            kind,
            message,
            source: None,
        }
    }

    pub(crate) fn io(action: impl fmt::Display, source: std::io::Error) -> Self {
        let message = Message::new(format!("cannot {action}: {source}"));
        Self {
            kind: ErrorKind::Io,
            message,
            source: Some(source),
        }
    }

    /// Puts the place of the fault before the message.
    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        self.message.problem = format!("{place}: {}", self.message.problem);
        self
    }

    /// Adds things to try: a list of them, or one that may be `None`.
    pub(crate) fn or(mut self, remedies: impl IntoIterator<Item = Remedy>) -> Self {
        self.message.remedies.extend(remedies);
        self
    }

    /// The message without its remedies.
    pub(crate) fn problem(&self) -> &str {
        &self.message.problem
    }

    /// The class of the fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What the user can do about it, the most promising first.
    pub fn remedies(&self) -> &[Remedy] {
        &self.message.remedies
    }

    /// The message for another front end. `spell` names a remedy's option as its users know it.
    pub fn worded(&self, spell: impl Fn(&Remedy) -> Option<String>) -> String {
        self.message.worded(spell)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message.fmt(f)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_ref().map(|source| source as _)
    }
}

/// An [`Error`] from its kind, its problem and its remedies.
///
/// A problem that is a literal may capture variables, as in `format!`. A remedy is a [`Remedy`],
/// a `String` or a `&str`. Neither names an option in its text: a `Knob` does that.
macro_rules! fault {
    ($kind:ident, $problem:literal $(, $remedy:expr)* $(,)?) => {
        $crate::error::fault!($kind, format!($problem) $(, $remedy)*)
    };
    ($kind:ident, $problem:expr $(, $remedy:expr)* $(,)?) => {
        $crate::error::Error::new(
            $crate::error::ErrorKind::$kind,
            $crate::remedy::Message::new($problem)$(.or($remedy))*,
        )
    };
}

/// Returns a [`fault!`] unless the condition holds. A comparison with NaN fails.
macro_rules! require {
    ($condition:expr, $($fault:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::fault!($($fault)+));
        }
    };
}

pub(crate) use {fault, require};
