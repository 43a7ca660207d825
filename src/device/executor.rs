//! What a solver runs on.

use std::sync::Arc;

use super::gpu::Gpu;
use crate::error::{Error, ErrorKind};
use crate::precision::Precision;
use crate::remedy::{Message, Remedy};

/// One device and one precision, settled for a call.
#[derive(Clone)]
pub(crate) struct Executor {
    /// `None` is the CPU.
    pub gpu: Option<Arc<Gpu>>,
    pub precision: Precision,
    /// Whether an error about accuracy leads to a second attempt in f64.
    pub can_widen: bool,
    /// The precision in which the CPU takes over from a GPU that fails, if it may.
    pub(super) fallback: Option<Precision>,
    /// For the report: why the CPU has taken over from a GPU that failed.
    pub warning: Option<Message>,
}

impl Executor {
    pub fn cpu(precision: Precision) -> Self {
        Self {
            gpu: None,
            precision,
            can_widen: false,
            fallback: None,
            warning: None,
        }
    }

    pub fn name(&self) -> &str {
        self.gpu.as_ref().map_or("cpu", |gpu| &gpu.name)
    }

    /// The CPU, if the device is automatic and the CPU may succeed where this error stopped a GPU.
    pub fn cpu_after(&self, error: &Error) -> Option<Self> {
        let mut cpu = Self::cpu(self.fallback?);
        if matches!(error.kind(), ErrorKind::Tolerance | ErrorKind::Overflow) {
            return self.can_widen.then_some(cpu);
        }
        // Work that is too large for a GPU's buffers or loops is no fault of the device.
        let names_device = |remedy: &Remedy| remedy.option() == Some("device");
        if error.kind() != ErrorKind::Device && !error.remedies().iter().any(names_device) {
            return None;
        }
        let warning = format!("{}, so the CPU did the work", error.problem());
        cpu.warning = Some(Message::new(warning));
        Some(cpu)
    }
}
