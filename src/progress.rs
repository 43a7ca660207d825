//! Progress reports and cancellation.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Result, require};

/// How far a computation has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Progress {
    fraction: f64,
}

impl Progress {
    /// The share of the work that is done, from 0 to 1. It stays 0 while settings are chosen.
    pub fn fraction(&self) -> f64 {
        self.fraction
    }
}

#[derive(Clone)]
pub(crate) struct Callback(pub Arc<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>);

impl fmt::Debug for Callback {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Callback")
    }
}

/// What all handles on one call have in common.
struct Tally {
    callback: Callback,
    done: Mutex<f64>,
    cancelled: AtomicBool,
}

/// A handle on a part of the work. Each part counts in its own units.
#[derive(Clone, Default)]
pub(crate) struct Monitor {
    shared: Option<Arc<Tally>>,
    fraction_per_unit: f64,
}

impl Monitor {
    /// The whole work, as one unit.
    pub fn new(callback: Option<&Callback>) -> Self {
        let shared = callback.cloned().map(|callback| {
            Arc::new(Tally {
                callback,
                done: Mutex::new(0.0),
                cancelled: AtomicBool::new(false),
            })
        });
        Self {
            shared,
            fraction_per_unit: 1.0,
        }
    }

    /// `units` of this part, as one unit.
    pub fn part(&self, units: f64) -> Self {
        Self {
            shared: self.shared.clone(),
            fraction_per_unit: self.fraction_per_unit * units,
        }
    }

    /// One unit of this part, counted in `units` pieces.
    pub fn split(&self, units: f64) -> Self {
        self.part(if units > 0.0 { 1.0 / units } else { 0.0 })
    }

    /// For work that can be cancelled but is not counted.
    pub fn uncounted(&self) -> Self {
        self.part(0.0)
    }

    /// Reports so many more units as done, and fails if the user has cancelled.
    pub fn advance(&self, units: f64) -> Result<()> {
        let Some(shared) = &self.shared else {
            return Ok(());
        };
        // The lock is held during the call, so that reports never overlap or go backward.
        let mut done = shared.done.lock().unwrap_or_else(PoisonError::into_inner);
        *done = (*done + units * self.fraction_per_unit).min(1.0);
        let stop = shared.cancelled.load(Ordering::Relaxed)
            || (shared.callback.0)(Progress { fraction: *done }).is_break();
        shared.cancelled.store(stop, Ordering::Relaxed);
        require!(!stop, Cancelled, "the computation was cancelled");
        Ok(())
    }

    /// Reports the whole call as done.
    pub fn finish(&self) -> Result<()> {
        Self {
            shared: self.shared.clone(),
            fraction_per_unit: 1.0,
        }
        .advance(1.0)
    }
}
