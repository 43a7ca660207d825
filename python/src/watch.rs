//! Runs a call without the GIL, and keeps an ear open for Ctrl-C.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use vsig::Progress;

use crate::pools::free_pool;
use crate::wording::exception;

/// How often the waiting thread looks for signals and shows the progress.
const LOOK_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Default)]
struct Shared {
    /// The bits of the fraction that is done.
    fraction: AtomicU64,
    cancelled: AtomicBool,
    /// When the call is cancelled, if no thread waits for it.
    deadline: Option<Instant>,
}

/// What a running call and the Python thread that waits for it share.
#[derive(Clone, Default)]
pub struct Watch(Arc<Shared>);

impl Watch {
    pub fn ending_after(time: Duration) -> Self {
        Self(Arc::new(Shared {
            deadline: Some(Instant::now() + time),
            ..Shared::default()
        }))
    }

    pub fn callback(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let shared = self.0.clone();
        move |progress| {
            shared
                .fraction
                .store(progress.fraction().to_bits(), Relaxed);
            // A call that is done keeps its result, however late.
            let is_late = progress.fraction() < 1.0
                && (shared.deadline).is_some_and(|deadline| Instant::now() > deadline);
            if is_late || shared.cancelled.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }

    /// Runs `work` on other threads. Only this thread can see Ctrl-C, so it wakes now and then to
    /// look, and to tell `progress` the fraction done.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        progress: Option<Py<PyAny>>,
        work: impl FnOnce() -> vsig::Result<T> + Send,
    ) -> PyResult<T> {
        let pool = free_pool(py)?;
        self.0.cancelled.store(false, Relaxed);
        py.detach(|| {
            // The scope ends only when the work has, so a cancelled call leaves nothing running.
            pool.in_place_scope(|scope| {
                let (sender, receiver) = channel();
                scope.spawn(move |_| drop(sender.send(work())));
                loop {
                    match receiver.recv_timeout(LOOK_INTERVAL) {
                        Ok(result) => return result.map_err(exception),
                        Err(RecvTimeoutError::Timeout) => self.look(progress.as_ref())?,
                        Err(RecvTimeoutError::Disconnected) => {
                            return Err(PyRuntimeError::new_err(
                                "the computation ended without a result",
                            ));
                        }
                    }
                }
            })
        })
    }

    /// An exception, from a signal's handler or from `progress`, cancels the work.
    fn look(&self, progress: Option<&Py<PyAny>>) -> PyResult<()> {
        let outcome = Python::attach(|py| {
            py.check_signals()?;
            if let Some(progress) = progress {
                progress.call1(py, (f64::from_bits(self.0.fraction.load(Relaxed)),))?;
            }
            Ok(())
        });
        self.0.cancelled.store(outcome.is_err(), Relaxed);
        outcome
    }
}
