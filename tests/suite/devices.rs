//! Small limits, loss, sharing, progress and cancellation.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use vsig::{
    Device, ErrorKind, Method, Precision, Progress, Signature, SignatureKernel, StaticKernel, wgpu,
};

use crate::baselines::StateSpace;
use crate::command::Folder;
use crate::common::*;

#[test]
fn kernels_are_tiled_under_small_limits() {
    let memory = SignatureKernel::new(&kernel("exponential:rates=0.5,2:weights=0.6,0.4"));
    let rbf = memory
        .clone()
        .static_kernel(StaticKernel::Rbf { gamma: 0.7 });
    let cases = [
        (memory.clone().nodes(2), walks(1, 70, 12, 2)),
        (memory.clone().nodes(2), ragged(2, &[2600, 40], 2)),
        (
            rbf.clone().nodes(1).refine(1),
            uneven(3, ragged(3, &[700, 1, 333], 2)),
        ),
        (rbf.nodes(2).refine(10), ragged(4, &[3, 2], 2)),
        (
            memory.clone().method(Method::PredictorCorrector),
            uneven(5, ragged(5, &[450, 9], 2)),
        ),
        (memory.depth(7), walks(6, 130, 5, 2)),
    ];
    for (index, (kernel, paths)) in cases.into_iter().enumerate() {
        let expected = kernel.gram(&Device::cpu(), &paths).unwrap().into_values();
        let found = kernel
            .precision(gpu_precision())
            .gram(&SMALL_GPU, &paths)
            .unwrap();
        assert_below!(
            distance(found.values(), &expected),
            rounding(gpu_precision()),
            "in case {index}"
        );
    }
}

#[test]
fn signatures_wider_than_a_buffer_and_batches_larger_than_one() {
    let dense = Signature::new(&StateSpace::sample(2, 2).kernel(), 8);
    let rough = Signature::new(&kernel("fractional:beta=0.6"), 3);
    let cases = [
        (dense.clone(), walks(1, 2, 4, 3)),
        (
            Signature::new(&kernel("classical"), 2),
            walks(2, 3000, 4, 2),
        ),
        (
            Signature::new(&kernel("exponential:rates=1,2"), 3).prefixes(true),
            uneven(3, ragged(3, &[900, 5, 1, 70], 2)),
        ),
        (
            rough.clone().method(Method::Quadratic).order(2),
            uneven(4, walks(4, 1, 100, 2)),
        ),
        (
            rough.method(Method::Fft).order(1).prefixes(true),
            walks(5, 2, 1500, 2),
        ),
    ];
    for (index, (signature, paths)) in cases.into_iter().enumerate() {
        let expected = signature
            .compute(&Device::cpu(), &paths)
            .unwrap()
            .into_values();
        for precision in [Precision::F32, gpu_precision()] {
            let found = signature
                .clone()
                .precision(precision)
                .compute(&SMALL_GPU, &paths)
                .unwrap();
            assert_below!(
                level_error(found.values(), expected.flat()),
                rounding(precision),
                "in case {index}"
            );
        }
    }
    assert_refused(
        SignatureKernel::new(&kernel("classical"))
            .nodes(1)
            .gram(&SMALL_GPU, &walks(1, 1, 3, 9000)),
        ErrorKind::Unsupported,
        &["--device cpu"],
    );
}

#[test]
fn large_cells_stay_within_the_loop_budget() {
    let rates: Vec<String> = (1..=40)
        .map(|rate| (f64::from(rate) / 10.0).to_string())
        .collect();
    let wide = kernel(&format!(
        "exponential:rates={}:weights={}",
        rates.join(","),
        vec!["0.025"; 40].join(",")
    ));
    let chain = kernel(&format!(
        r#"{{"type": "prony", "terms": [{{"rate": 1, "cos": {:?}}}]}}"#,
        [0.5; 14]
    ));
    let paths = walks(7, 2, 60, 2);
    for memory in [wide, chain] {
        for kernel in [
            SignatureKernel::new(&memory).nodes(3),
            SignatureKernel::new(&memory).method(Method::PredictorCorrector),
            SignatureKernel::new(&memory).depth(3),
        ] {
            assert_below!(
                distance(
                    kernel.gram(&GPU, &paths).unwrap().values(),
                    kernel.gram(&Device::cpu(), &paths).unwrap().values()
                ),
                2e-5
            );
        }
    }
}

#[test]
fn loops_that_a_driver_ends_early_are_an_error() {
    let (kernel, paths) = (
        SignatureKernel::new(&kernel("classical")).nodes(1),
        walks(8, 1, 3, 70_000),
    );
    match kernel.gram(&GPU, &paths) {
        Ok(found) => {
            assert_below!(
                distance(
                    found.values(),
                    kernel.gram(&Device::cpu(), &paths).unwrap().values()
                ),
                1e-3
            )
        }
        refused => drop(assert_refused(
            refused,
            ErrorKind::Unsupported,
            &["loops", "--device cpu"],
        )),
    }
}

#[test]
fn a_lost_device_is_an_error_on_every_later_call() {
    let (raw, queue) = open_wgpu(wgpu::Limits::downlevel_defaults());
    let device = Device::from_wgpu(raw.clone(), queue).unwrap();
    let (memory, paths) = (kernel("classical"), walks(9, 40, 200, 2));
    let mut stream = Signature::new(&memory, 2).stream(&device, 40, 2).unwrap();
    let losing = SignatureKernel::new(&memory)
        .nodes(2)
        .refine(1)
        .progress(move |progress| {
            if progress.fraction() > 0.0 {
                raw.destroy();
            }
            ControlFlow::Continue(())
        });
    assert_refused(losing.gram(&device, &paths), ErrorKind::Device, &["lost"]);
    assert_refused(
        SignatureKernel::new(&memory)
            .nodes(2)
            .refine(1)
            .gram(&device, &paths),
        ErrorKind::Device,
        &["lost"],
    );
    assert_refused(
        Signature::new(&memory, 3).order(1).compute(&device, &paths),
        ErrorKind::Device,
        &["lost"],
    );
    assert_refused(stream.push(&paths), ErrorKind::Device, &["lost"]);
    assert_refused(stream.save(Vec::new()), ErrorKind::Device, &["lost"]);
}

#[test]
fn a_device_without_f64_refuses_it() {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        backends: wgpu::Backends::PRIMARY,
        flags: wgpu::InstanceFlags::empty(),
        ..wgpu::InstanceDescriptor::new_without_display_handle()
    });
    let (device, queue) = pollster::block_on(
        pollster::block_on(instance.request_adapter(&Default::default()))
            .unwrap()
            .request_device(&Default::default()),
    )
    .unwrap();
    let result = SignatureKernel::new(&kernel("classical"))
        .precision(Precision::F64)
        .gram(
            &Device::from_wgpu(device, queue).unwrap(),
            &walks(1, 1, 3, 1),
        );
    assert_refused(result, ErrorKind::Unsupported, &["no f64"]);
    std::mem::forget(instance);
}

#[test]
fn threads_share_a_device_and_its_pipelines() {
    let kernel = SignatureKernel::new(&kernel("classical")).nodes(2);
    let compute = |seed: u64| {
        kernel
            .gram(&GPU, &walks(seed, 5, 20, 2))
            .unwrap()
            .into_values()
    };
    let expected: Vec<_> = (0..6).map(compute).collect();
    std::thread::scope(|scope| {
        for (seed, expected) in (0..).zip(&expected) {
            scope.spawn(move || (0..20).for_each(|_| assert_eq!(&compute(seed), expected)));
        }
    });
    let (device, queue) = open_wgpu(wgpu::Limits::default());
    let own = Device::from_wgpu(device, queue).unwrap();
    let compiling = [0, 1].map(|seed| {
        kernel
            .gram(&own, &walks(seed, 3 + seed as usize, 9, 2))
            .unwrap()
            .report()
            .compile_seconds()
    });
    assert!(compiling[0] > 0.0 && compiling[1] == 0.0);
}

#[test]
fn progress_rises_to_one_and_can_cancel() {
    let (paths, rough) = (walks(10, 24, 200, 2), kernel("fractional:beta=0.7"));
    for (device, _) in defaults() {
        for stop in [2.0, 0.2] {
            for job in 0..4 {
                let seen = Arc::new(Mutex::new(Vec::new()));
                let record = seen.clone();
                let callback = move |progress: Progress| {
                    record.lock().unwrap().push(progress.fraction());
                    if progress.fraction() > stop {
                        ControlFlow::Break(())
                    } else {
                        ControlFlow::Continue(())
                    }
                };
                let result = match job {
                    0 => SignatureKernel::new(&kernel("classical"))
                        .normalize(true)
                        .progress(callback)
                        .gram(&device, &paths)
                        .map(drop),
                    1 => Signature::new(&rough, 4)
                        .progress(callback)
                        .compute(&device, &paths)
                        .map(drop),
                    _ => Signature::new(&rough, 3)
                        .method([Method::Fft, Method::Quadratic][job - 2])
                        .order(1)
                        .progress(callback)
                        .compute(&device, &paths)
                        .map(drop),
                };
                let seen = seen.lock().unwrap();
                assert!(seen.is_sorted());
                if stop > 1.0 {
                    result.unwrap();
                    assert!(
                        seen[seen.len() - 1] == 1.0 && seen[seen.len() - 2] > 0.99,
                        "job {job} on {device}: {:?}",
                        &seen[seen.len() - 2..]
                    );
                } else {
                    assert_refused(result, ErrorKind::Cancelled, &["cancelled"]);
                    assert_eq!(seen.iter().filter(|&&fraction| fraction > stop).count(), 1);
                }
            }
        }
    }
}

#[test]
fn the_check_passes_and_names_the_adapter() {
    let folder = Folder::with(&[]);
    let mut check = folder.command("check --precision f32");
    // With this, wgpu refuses a second device of an adapter, and the check asks for one often.
    let output = check
        .env("WGPU_STRICT_WEBGPU_COMPLIANCE", "1")
        .output()
        .unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{text}");
    let adapter = &Device::adapters()[0];
    assert!(
        text.contains(adapter.name()) && text.contains(&adapter.driver()),
        "{text}"
    );
    for family in ["sweep", "recursion", "matrix product", "quadratic scheme"] {
        let passed = |line: &str| line.starts_with(family) && line.ends_with("ok");
        assert!(text.lines().any(passed), "{text}");
    }
    folder.run("check --device 99", 1, &["no adapter 99"]);
    folder.run("check --device cpu", 2, &["vsig devices"]);
}
