//! Makes a device fail as real drivers do, at a chosen moment. It exists in tests only.

#![cfg(test)]

use std::sync::Mutex;

use super::commands::{CommandList, CommandSection};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    /// One submission does nothing, with no error.
    DroppedSubmission,
    /// One command and the rest of its section do nothing, with no error.
    AbortedSection,
    /// One upload and the rest of those before the next submission do nothing, with no error.
    DroppedUploads,
    /// The device is destroyed just before a submission.
    Destroyed,
    /// One allocation and all later ones find no memory.
    NoMemory,
}

#[derive(Default)]
pub(super) struct FaultInjector(Mutex<Injection>);

#[derive(Default)]
struct Injection {
    fault: Option<Fault>,
    /// The occasions for the fault that are still to pass unharmed.
    spared: usize,
    has_struck: bool,
}

impl FaultInjector {
    pub fn arm(&self, fault: Fault, spared: usize) {
        *self.0.lock().unwrap() = Injection {
            fault: Some(fault),
            spared,
            has_struck: false,
        };
    }

    /// Ends the fault, and tells whether it struck.
    pub fn disarm(&self) -> bool {
        std::mem::take(&mut *self.0.lock().unwrap()).has_struck
    }

    /// Counts an occasion for this fault.
    pub fn strikes(&self, fault: Fault) -> bool {
        let mut injection = self.0.lock().unwrap();
        if injection.fault != Some(fault) {
            return false;
        }
        if injection.spared > 0 {
            injection.spared -= 1;
            return false;
        }
        injection.has_struck = true;
        if !matches!(fault, Fault::DroppedUploads | Fault::NoMemory) {
            injection.fault = None;
        }
        true
    }

    /// Gets each submission just before it is encoded.
    pub fn tamper_with(&self, list: &mut CommandList, device: &wgpu::Device) {
        for section in &mut list.sections {
            match section {
                CommandSection::Pass(runs) => self.abort(runs),
                CommandSection::Transfers(transfers) => self.abort(transfers),
            }
        }
        if self.strikes(Fault::DroppedSubmission) {
            list.sections.clear();
        }
        if self.strikes(Fault::Destroyed) {
            device.destroy();
        }
        let mut injection = self.0.lock().unwrap();
        if injection.has_struck {
            injection
                .fault
                .take_if(|fault| *fault == Fault::DroppedUploads);
        }
    }

    fn abort<C>(&self, commands: &mut Vec<C>) {
        if let Some(first) = commands
            .iter()
            .position(|_| self.strikes(Fault::AbortedSection))
        {
            commands.truncate(first);
        }
    }
}

/// Whole calls on a device that fails, at every moment at which it can.
#[cfg(test)]
mod tests {
    use std::ops::ControlFlow;
    use std::sync::{Arc, Mutex};

    use ndarray::Array3;

    use super::Fault;
    use crate::device::gpu::Gpu;
    use crate::device::recorder::{Dispatch, Recorder};
    use crate::device::shader::Variant;
    use crate::device::{Device, DeviceChoice, drivers};
    use crate::io::{GramJob, Output};
    use crate::progress::Monitor;
    use crate::{
        ErrorKind, Method, Paths, Precision, Progress, Result, Signature, SignatureKernel,
        VolterraKernel,
    };

    fn chosen(gpu: &Arc<Gpu>) -> Device {
        Device(DeviceChoice::Gpu(gpu.clone()))
    }

    fn waves(count: usize, points: usize, size: f64) -> Paths {
        let points = Array3::from_shape_fn((count, points, 2), |(path, point, channel)| {
            size * ((path * 7 + point * (channel + 2)) as f64).sin()
        });
        Paths::from_array(points.view()).unwrap()
    }

    fn memory() -> VolterraKernel {
        VolterraKernel::exponential(&[1.0], &[1.0]).unwrap()
    }

    fn fixed_kernel() -> SignatureKernel {
        SignatureKernel::new(&memory()).nodes(1).refine(0)
    }

    /// Lets each silent fault, and a lack of memory, strike at each of its occasions in a call.
    fn assert_every_fault_is_an_error(call: impl Fn(&Device, &Paths) -> Result<Vec<f64>>) {
        let healthy = Arc::new(drivers::open_spare());
        let paths = waves(3, 6, 0.2);
        let expected = call(&chosen(&healthy), &paths).unwrap();
        for fault in [
            Fault::DroppedSubmission,
            Fault::AbortedSection,
            Fault::DroppedUploads,
            Fault::NoMemory,
        ] {
            for spared in 0.. {
                let gpu = Arc::new(healthy.twin());
                let device = chosen(&gpu);
                if fault != Fault::NoMemory {
                    // This leaves plausible numbers and proofs in the pool.
                    call(&device, &waves(3, 6, 0.3)).unwrap();
                }
                gpu.queue.injector.arm(fault, spared);
                let result = call(&device, &paths);
                if !gpu.queue.injector.disarm() {
                    assert!(spared > 0, "{fault:?} had no occasion");
                    assert_eq!(result.unwrap(), expected);
                    break;
                }
                let error = result.expect_err(&format!("{fault:?} after {spared} went unnoticed"));
                assert_eq!(error.kind(), ErrorKind::Device, "{error}");
                // A device that has only run out of memory serves the next call.
                let again = call(&device, &paths);
                if fault == Fault::NoMemory {
                    assert!(error.to_string().contains("out of memory"), "{error}");
                    assert_eq!(again.unwrap(), expected);
                } else {
                    assert!(again.unwrap_err().to_string().contains("lost"));
                }
            }
        }
    }

    #[test]
    fn no_fault_reaches_a_gram_matrix() {
        assert_every_fault_is_an_error(|device, paths| {
            let gram = fixed_kernel().gram(device, paths)?;
            Ok(gram.values().iter().copied().collect())
        });
    }

    #[test]
    fn no_fault_reaches_a_signature_by_the_general_scheme() {
        let rough = VolterraKernel::fractional(&[0.7]).unwrap();
        let signature = Signature::new(&rough, 2)
            .method(Method::Quadratic)
            .order(1)
            .refine(0);
        assert_every_fault_is_an_error(|device, paths| {
            let features = signature.compute(device, paths)?;
            Ok(features.values().flat().iter().copied().collect())
        });
    }

    #[test]
    fn no_fault_reaches_a_stream() {
        assert_every_fault_is_an_error(|device, paths| {
            let mut stream = Signature::new(&memory(), 2).stream(device, paths.len(), 2)?;
            stream.push(paths)?;
            Ok(stream.signature()?.flat().iter().copied().collect())
        });
    }

    #[test]
    fn a_destroyed_device_is_an_error() {
        let gpu = Arc::new(drivers::open_spare());
        gpu.queue.injector.arm(Fault::Destroyed, 1);
        let error = fixed_kernel()
            .gram(&chosen(&gpu), &waves(3, 6, 0.2))
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Device);
        assert!(error.to_string().contains("lost"), "{error}");
    }

    #[test]
    fn an_automatic_device_finishes_on_the_cpu_with_a_warning() {
        static FAILING: Mutex<Option<Arc<Gpu>>> = Mutex::new(None);
        let automatic = Device(DeviceChoice::Automatic {
            find: || FAILING.lock().unwrap().clone(),
            least_work: 0.0,
        });
        let paths = waves(3, 6, 0.2);
        let expected = fixed_kernel().gram(&Device::cpu(), &paths).unwrap();
        for (fault, cause) in [
            (Fault::DroppedSubmission, "dropped work"),
            (Fault::Destroyed, "lost"),
            (Fault::NoMemory, "out of memory"),
        ] {
            let gpu = drivers::open_spare();
            gpu.queue.injector.arm(fault, 1);
            *FAILING.lock().unwrap() = Some(Arc::new(gpu));
            let found = fixed_kernel().gram(&automatic, &paths).unwrap();
            assert_eq!(found.values(), expected.values());
            assert_eq!(found.report().device(), "cpu");
            let warnings = found.report().warnings().join("\n");
            assert!(warnings.contains(cause) && warnings.contains("the CPU did the work"));
        }
    }

    #[test]
    fn a_checkpointed_job_resumes_to_the_same_bytes() {
        let folder = tempfile::tempdir().unwrap();
        let checkpoint = folder.path().join("checkpoint");
        let file = folder.path().join("gram.npy");
        let paths = waves(600, 4, 0.2);
        let run = |kernel: &SignatureKernel, gpu: &Arc<Gpu>| {
            let job = GramJob::new(kernel, &paths).checkpoint(&checkpoint);
            job.run(&chosen(gpu), &Output::file(&file)?)
        };
        let healthy = Arc::new(drivers::open_spare());
        run(&fixed_kernel(), &healthy).unwrap();
        let expected = std::fs::read(&file).unwrap();
        std::fs::remove_file(&file).unwrap();

        let gpu = Arc::new(healthy.twin());
        let victim = gpu.clone();
        let failing_halfway = fixed_kernel().progress(move |progress: Progress| {
            if progress.fraction() > 0.5 {
                victim.queue.injector.arm(Fault::DroppedSubmission, 0);
            }
            ControlFlow::Continue(())
        });
        assert_eq!(
            run(&failing_halfway, &gpu).unwrap_err().kind(),
            ErrorKind::Device
        );
        assert!(!file.exists());
        let kept_bytes = checkpoint.metadata().unwrap().len() as usize;
        assert!(kept_bytes > expected.len() / 20, "no tile was kept");

        run(&fixed_kernel(), &healthy).unwrap();
        assert!(std::fs::read(&file).unwrap() == expected);
    }

    #[test]
    fn a_shader_that_diverges_gives_an_error_and_no_numbers() {
        const SHADER: &str = "
        struct Job { culprit: u32 }
        @group(0) @binding(2) var<storage, read_write> out: array<Real>;
        fn run(id: u32) {
            out[id] += Real(group_index);
            if id == job.culprit { report_divergence(); }
        }";
        let gpu = drivers::open_spare();
        let monitor = Monitor::default();
        let run = |culprit: u32| {
            gpu.guarded(|| {
                let out = gpu.zeros::<f32>(100)?;
                let mut recorder = Recorder::<f32>::new(&gpu, &monitor);
                recorder.dispatch(Dispatch {
                    pipeline: &gpu.pipeline(&Variant::new(Precision::F32, &[SHADER]))?,
                    job: culprit,
                    buffers: [&gpu.scratch::<f32>(0)?, &out, &gpu.scratch::<f32>(0)?],
                    invocations: 100,
                    multiply_adds: 0.0,
                })?;
                recorder.read(&out, 63..65)?;
                recorder.finish()
            })
        };
        assert_eq!(run(70).unwrap_err().kind(), ErrorKind::Tolerance);
        // The buffer comes from the pool now, and must have been cleared.
        assert_eq!(run(100).unwrap(), [[0.0, 1.0]]);
    }
}
