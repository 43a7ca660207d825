//! What a solver runs on.

use std::sync::Arc;

use super::gpu::Gpu;
use crate::error::{Error, ErrorKind};
use crate::precision::Precision;
use crate::remedy::{Message, Remedy};

/// A guess for any hardware GPU. Nothing is timed, so that a plan does not change between runs.
const HARDWARE_SPEED: f64 = 50.0;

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

    /// How many times as fast as the CPU it is taken to be.
    pub fn speed(&self) -> f64 {
        match &self.gpu {
            Some(gpu) if !gpu.software => HARDWARE_SPEED,
            Some(_) | None => 1.0,
        }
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

/// Plans for an adapter that poses as hardware, whose host must not become the slow part.
#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use ndarray::{Array3, Axis};

    use crate::device::{Device, DeviceChoice, drivers};
    use crate::io::{GramJob, Output};
    use crate::{Method, Paths, Precision, SignatureKernel, VolterraKernel};

    fn posing() -> Device {
        let mut gpu = drivers::open_spare();
        gpu.software = false;
        Device(DeviceChoice::Gpu(Arc::new(gpu)))
    }

    fn walks(paths: usize, steps: usize) -> Paths {
        let mut random = fastrand::Rng::with_seed(1);
        let size = (steps as f64).sqrt().recip();
        let step = |_| size * (random.f64() - 0.5);
        let mut points = Array3::from_shape_fn((paths, steps + 1, 2), step);
        points.accumulate_axis_inplace(Axis(1), |before, point| *point += before);
        Paths::from_array(points.view()).unwrap()
    }

    fn classical() -> SignatureKernel {
        SignatureKernel::new(&VolterraKernel::classical()).precision(Precision::F32)
    }

    #[test]
    fn hardware_sweeps_where_the_host_would_take_longer_over_the_features() {
        let method = |device: &Device, paths: &Paths| {
            let report = classical().settings(device, paths).unwrap();
            report.method()
        };
        let hardware = posing();
        let short = walks(100, 64);
        assert_eq!(method(&Device::cpu(), &short), Method::Features);
        assert_eq!(method(&hardware, &short), Method::Collocation);
        assert_eq!(method(&hardware, &walks(100, 3000)), Method::Features);
    }

    #[test]
    fn shards_have_one_plan_on_every_device() {
        let folder = tempfile::tempdir().unwrap();
        let kernel = classical();
        let paths = walks(100, 64);
        for (shard, device) in [Device::cpu(), posing()].iter().enumerate() {
            let output = Output::file(folder.path().join(format!("{shard}.shard"))).unwrap();
            let job = GramJob::new(&kernel, &paths).shard(shard, 2);
            assert_eq!(job.run(device, &output).unwrap().method(), Method::Features);
        }
    }
}
