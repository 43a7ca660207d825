//! Threads for the calls of a process. Calls that run at once never share any, so that a small one
//! does not wait behind a large one.

use std::sync::{Arc, Mutex, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

struct Pools {
    /// A forked child has none of its parent's threads.
    process: u32,
    /// A pool is free if nothing else holds it.
    all: Vec<Arc<ThreadPool>>,
}

static POOLS: Mutex<Pools> = Mutex::new(Pools {
    process: 0,
    all: Vec::new(),
});

/// The largest free pool. The GIL is held, so that no fork comes while the list is locked.
pub fn free_pool(_: Python<'_>) -> PyResult<Arc<ThreadPool>> {
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if pools.process != std::process::id() {
        pools.process = std::process::id();
        // Dropping a parent's pool would signal threads that are not there.
        std::mem::forget(std::mem::take(&mut pools.all));
    }
    if let Some(pool) = pools.all.iter().find(|pool| Arc::strong_count(pool) == 1) {
        return Ok(pool.clone());
    }
    // The k-th call at once gets a k-th of the threads, so that many calls do not make thousands.
    // The first gets rayon's default, for which 0 stands.
    let share = |first: &Arc<ThreadPool>| first.current_num_threads().div_ceil(pools.all.len() + 1);
    let threads = pools.all.first().map_or(0, share);
    let built = ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = Arc::new(built.map_err(|cause| PyRuntimeError::new_err(cause.to_string()))?);
    pools.all.push(pool.clone());
    Ok(pool)
}
