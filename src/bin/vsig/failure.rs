//! How the command ends when it has no result, in the command's words.

use std::error::Error as _;
use std::io;
use std::process::ExitCode;

use vsig::{ErrorKind, Remedy};

use crate::terminal::say;

pub type Outcome<T> = Result<T, Failure>;

pub enum Failure {
    /// The command line is wrong. Its status is 2, as for the mistakes that the parser finds.
    Usage(String),
    Failed(String),
    /// Whoever read the output has seen enough, as `head` does.
    ClosedPipe,
}

impl Failure {
    /// Says what went wrong, and gives the exit status.
    pub fn announce(self) -> ExitCode {
        let (message, status) = match self {
            Self::Usage(message) => (message, ExitCode::from(2)),
            Self::Failed(message) => (message, ExitCode::FAILURE),
            Self::ClosedPipe => return ExitCode::SUCCESS,
        };
        say(format_args!("error: {message}"));
        status
    }
}

impl From<vsig::Error> for Failure {
    fn from(error: vsig::Error) -> Self {
        let cause = error
            .source()
            .and_then(|cause| cause.downcast_ref::<io::Error>());
        if cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe) {
            return Self::ClosedPipe;
        }
        let message = error.worded(flag);
        if error.kind() == ErrorKind::Usage {
            Self::Usage(message)
        } else {
            Self::Failed(message)
        }
    }
}

/// A remedy's option as a flag, such as `--precision f64`.
pub fn flag(remedy: &Remedy) -> Option<String> {
    // Plans are for programs.
    let name = remedy
        .option()
        .filter(|&name| name != "plan")?
        .replace('_', "-");
    Some(match remedy.value() {
        Some(value) => format!("--{name} {value}"),
        None => format!("--{name}"),
    })
}
