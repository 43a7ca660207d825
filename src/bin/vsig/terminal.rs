//! Standard error: messages, the progress bar and Ctrl-C.

use std::io::Write;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use vsig::Progress;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Unlike `eprintln`, this does not panic when nobody is listening.
pub fn say(message: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

/// A bar that appears on a terminal once the work has taken half a second, and is gone when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    /// From here on the first Ctrl-C cancels the work, which removes temporary files.
    pub fn start() -> Self {
        // Without a handler Ctrl-C ends the process at once, which loses no result either.
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(1);
            }
        });
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {elapsed}, {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::new(10_000).with_style(style))
    }

    pub fn callback(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let (bar, started) = (self.0.clone(), Instant::now());
        move |progress| {
            if started.elapsed() > Duration::from_millis(500) {
                bar.set_position((progress.fraction() * 10_000.0) as u64);
            }
            if INTERRUPTED.load(Ordering::Relaxed) && progress.fraction() < 1.0 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
