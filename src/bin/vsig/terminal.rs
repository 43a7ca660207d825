//! Standard error: messages, the progress bar and Ctrl-C.

use std::io::Write;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use vsig::Progress;

/// Quicker work shows no bar.
const QUIET_TIME: Duration = Duration::from_millis(500);
/// The positions of the bar.
const STEPS: u64 = 10_000;

/// Unlike `eprintln`, this does not panic when nobody is listening.
pub fn say(message: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

/// From here on, Ctrl-C and `kill` remove the temporary files. The process then dies by that
/// signal, which is how a shell knows to stop its loop too.
#[cfg(unix)]
pub fn clean_up_on_signals() {
    use signal_hook::consts::{SIGINT, SIGTERM};
    use signal_hook::low_level::emulate_default_handler;

    // Without a handler a signal ends the process at once, which loses no result either.
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) else {
        return;
    };
    std::thread::spawn(move || {
        for signal in &mut signals {
            vsig::io::Output::discard_unfinished(|| drop(emulate_default_handler(signal)));
        }
    });
}

/// Ctrl-C ends the process by itself, and may leave a temporary file.
#[cfg(not(unix))]
pub fn clean_up_on_signals() {}

/// A bar that appears on a terminal once the work has taken a while, and is gone when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn start() -> Self {
        let template = "{wide_bar} {percent:>3}%  {elapsed}, {eta} left";
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::new(STEPS).with_style(style))
    }

    pub fn callback(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let bar = self.0.clone();
        let started = Instant::now();
        move |progress| {
            if started.elapsed() > QUIET_TIME {
                bar.set_position((progress.fraction() * STEPS as f64) as u64);
            }
            ControlFlow::Continue(())
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
