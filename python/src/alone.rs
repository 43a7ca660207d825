//! Small calls run on the caller's own thread, since waking another takes longer than they do.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::ThreadPoolBuilder;
use vsig::ErrorKind;

use crate::watch::Watch;
use crate::wording::exception;

/// A call of fewer multiply-adds is small: it takes a few tenths of a millisecond.
pub const SMALL_WORK: f64 = 2.5e6;
/// A call that only looked small starts again on other threads after this time. Until then it is
/// deaf to Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(2);
/// rayon never frees the pool of a thread that it did not start, so only so many get one.
const MOST_THREADS: usize = 256;

thread_local! {
    /// Whether this thread is a pool of its own, so that parallel loops run in place.
    static IS_OWN_POOL: bool = become_own_pool();
}

fn become_own_pool() -> bool {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    if THREADS.fetch_add(1, Relaxed) >= MOST_THREADS {
        return false;
    }
    let builder = ThreadPoolBuilder::new().num_threads(1).use_current_thread();
    builder.build().map(std::mem::forget).is_ok()
}

/// Whether the library may be called on this thread. Else it might start rayon's global pool, which
/// does not survive a fork.
pub fn is_own_pool() -> bool {
    IS_OWN_POOL.with(|is_own_pool| *is_own_pool)
}

/// Runs `work` on this thread alone, without the GIL. `None` if it has to run elsewhere.
pub fn try_alone<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&Watch) -> vsig::Result<T> + Send,
) -> Option<PyResult<T>> {
    if !is_own_pool() {
        return None;
    }
    let watch = Watch::ending_after(PATIENCE);
    match py.detach(|| work(&watch)) {
        Err(error) if error.kind() == ErrorKind::Cancelled => None,
        outcome => Some(outcome.map_err(exception)),
    }
}
