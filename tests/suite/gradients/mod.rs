//! Gradients against central differences.

mod differences;
mod families;
mod levels;
mod long_paths;
mod samples;
mod signature_kernels;
mod signatures;

use vsig::ndarray::{Array2, Axis};
use vsig::{Device, ErrorKind, Method, Signature, SignatureKernel};

use crate::common::*;
use samples::cotangent;

#[test]
fn gradients_do_not_depend_on_the_threads() {
    let memory = kernel("exponential:rates=1,3");
    let paths = uneven(17, ragged(17, &[30, 4, 90, 17, 30, 30, 2, 55, 61], 2));
    let cpu = Device::cpu();
    let compute = || {
        let gram = SignatureKernel::new(&memory);
        let gram = gram.gram_gradients(&cpu, &paths, cotangent((9, 9)).view(), &["rates"]);
        let features = [Method::StateSpace, Method::Quadratic].map(|method| {
            let signature = Signature::new(&memory, 5).method(method).tolerance(1e-3);
            let pulled = signature.gradients(&cpu, &paths, cotangent((9, 63)).view(), &["rates"]);
            pulled.unwrap().into_values()
        });
        (gram.unwrap().into_values(), features)
    };
    let [one, five] = [1, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.unwrap().install(compute)
    });
    assert_eq!(one, five);
}

#[test]
fn bad_requests_name_their_cause() {
    let paths = walks(18, 2, 4, 1);
    let ones = Array2::ones((2, 2));
    let gram = |kernel: SignatureKernel, cotangent: &Array2<f64>, names| {
        kernel.gram_gradients(&Device::cpu(), &paths, cotangent.view(), names)
    };
    let memory = SignatureKernel::new(&kernel("exponential:rates=1"));
    assert_refused(
        gram(memory.clone(), &ones, &["rate"]),
        ErrorKind::Usage,
        &["`rate`", "rates", "weights"],
    );
    assert_refused(
        gram(memory.clone(), &ones.select(Axis(0), &[0]), &[]),
        ErrorKind::Input,
        &["cotangent", "[1, 2]", "[2, 2]"],
    );
    assert_refused(
        gram(memory.clone(), &(&ones * f64::NAN), &[]),
        ErrorKind::Input,
        &["cotangent", "finite"],
    );
    assert_refused(
        gram(memory.clone(), &(&ones * f64::MAX), &[]),
        ErrorKind::Overflow,
        &["gradients"],
    );
    assert_refused(
        gram(memory.method(Method::PredictorCorrector), &ones, &[]),
        ErrorKind::Unsupported,
        &["collocation"],
    );
    let rough = Signature::new(&kernel("fractional:beta=0.6"), 1).method(Method::Fft);
    assert_refused(
        rough.gradients(&Device::cpu(), &paths, ones.view(), &["beta"]),
        ErrorKind::Unsupported,
        &["fft", "`beta`", "exponential-sum"],
    );
}
