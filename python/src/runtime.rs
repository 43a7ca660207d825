//! Threads, devices, interruption and exceptions: what belongs to the Python process.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::ThreadPool;
use vsig::{Device, ErrorKind, Progress};

/// Messages name the command's options, and here those are keywords.
pub fn exception(error: vsig::Error) -> PyErr {
    let keywords = "scale tolerance precision device method nodes order refine depth dt missing rbf-gamma max-depth max-refine max-memory max-work max-search-work";
    let rename = |text: String, name: &str| {
        text.replace(
            &format!("--{name}"),
            &format!("`{}`", name.replace('-', "_")),
        )
    };
    let message = keywords.split(' ').fold(error.to_string(), rename);
    match error.kind() {
        ErrorKind::Io => PyOSError::new_err(message),
        ErrorKind::Device => PyRuntimeError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// A forked child has none of its parent's threads, so each process makes its own pool.
fn pool() -> PyResult<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let mut known = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, pool)) = known.filter(|&(process, _)| process == std::process::id()) {
        return Ok(pool);
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .build()
        .map_err(|cause| PyRuntimeError::new_err(cause.to_string()))?;
    Ok(known
        .insert((std::process::id(), Box::leak(Box::new(pool))))
        .1)
}

/// GPU drivers do not survive a fork: using them in the child would hang.
pub fn start_drivers() -> PyResult<()> {
    static STARTED_IN: OnceLock<u32> = OnceLock::new();
    if *STARTED_IN.get_or_init(std::process::id) == std::process::id() {
        return Ok(());
    }
    Err(PyRuntimeError::new_err(
        "this process was forked after its parent had looked for a GPU, and drivers do not survive that; \
         use device=\"cpu\" here or in the parent, or start workers with the method \"spawn\"",
    ))
}

/// Each device is opened once in a process, so that its compiled shaders serve every call.
pub fn device(name: &str) -> PyResult<Device> {
    static OPEN: Mutex<BTreeMap<String, Device>> = Mutex::new(BTreeMap::new());
    let index = if name == "gpu" {
        Some(0)
    } else {
        name.parse().ok()
    };
    match name {
        "cpu" => return Ok(Device::cpu()),
        "auto" if start_drivers().is_err() => return Ok(Device::cpu()),
        _ if name == "auto" || index.is_some() => start_drivers()?,
        _ => {
            return Err(PyValueError::new_err(format!(
                "unknown device {name:?}; use auto, cpu, gpu or an index of vsig.devices()"
            )));
        }
    }
    let mut open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
    if !open.contains_key(name) {
        open.insert(
            name.to_owned(),
            index
                .map_or_else(Device::auto, Device::from_index)
                .map_err(exception)?,
        );
    }
    Ok(open[name].clone())
}

/// What a running call and the Python thread that waits for it share.
#[derive(Clone, Default)]
pub struct Watch(Arc<(AtomicU64, AtomicBool)>);

impl Watch {
    pub fn callback(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let shared = self.0.clone();
        move |progress| {
            shared.0.store(progress.fraction().to_bits(), Relaxed);
            if shared.1.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }

    /// Runs `work` on other threads, without the GIL. Only this thread can see Ctrl-C, so it
    /// wakes now and then to look, and to tell `progress` the fraction done.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        progress: Option<Py<PyAny>>,
        work: impl FnOnce() -> vsig::Result<T> + Send,
    ) -> PyResult<T> {
        let (pool, (fraction, cancelled)) = (pool()?, &*self.0);
        let look = |py: Python<'_>| {
            py.check_signals()?;
            progress.iter().try_for_each(|progress| {
                progress
                    .call1(py, (f64::from_bits(fraction.load(Relaxed)),))
                    .map(drop)
            })
        };
        cancelled.store(false, Relaxed);
        py.detach(|| {
            pool.in_place_scope(|scope| {
                let (sender, receiver) = channel();
                scope.spawn(move |_| drop(sender.send(work())));
                loop {
                    match receiver.recv_timeout(Duration::from_millis(50)) {
                        Ok(result) => return result.map_err(exception),
                        Err(RecvTimeoutError::Timeout) => {
                            Python::attach(look).inspect_err(|_| cancelled.store(true, Relaxed))?
                        }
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
}
