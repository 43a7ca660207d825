//! The one error type.

use std::fmt;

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
    message: String,
    source: Option<std::io::Error>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            source: None,
        }
    }

    pub(crate) fn io(action: impl fmt::Display, source: std::io::Error) -> Self {
        Self {
            kind: ErrorKind::Io,
            message: format!("cannot {action}: {source}"),
            source: Some(source),
        }
    }

    /// Puts the place of the fault before the message.
    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }

    /// The class of the fault.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_ref().map(|source| source as _)
    }
}

/// An [`Error`] of the named kind, with a formatted message.
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::Error::new($crate::ErrorKind::$kind, format!($($message)+))
    };
}

/// Returns that error unless the condition holds. A comparison with NaN fails.
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::error!($kind, $($message)+));
        }
    };
}

pub(crate) use {ensure, error};
