//! Recovers the rates of a two-exponential kernel from simulated signatures, by gradient descent.

use vsig::ndarray::{Array3, Axis};
use vsig::{Device, Paths, Signature, VolterraKernel};

const TRUE_RATES: [f64; 2] = [0.8, 6.0];
const FIRST_GUESS: [f64; 2] = [0.2, 20.0];
const WEIGHTS: [f64; 2] = [0.6, 0.4];
const DEPTH: usize = 3;

const ROUNDS: usize = 300;
const LEARNING_RATE: f64 = 0.5;
const MOMENTUM: f64 = 0.8;

/// 32 walks of 40 points in the plane.
fn random_walks() -> vsig::Result<Paths> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut points = Array3::from_shape_fn((32, 40, 2), |_| 0.4 * (random.f64() - 0.5));
    points.accumulate_axis_inplace(Axis(1), |before, point| *point += before);
    Paths::from_array(points.view())
}

fn model(rates: [f64; 2]) -> vsig::Result<Signature> {
    let memory = VolterraKernel::exponential(&rates, &WEIGHTS)?;
    Ok(Signature::new(&memory, DEPTH))
}

fn main() -> vsig::Result<()> {
    let device = Device::cpu();
    let paths = random_walks()?;
    let observed = model(TRUE_RATES)?.compute(&device, &paths)?.into_values();

    let mut rates = FIRST_GUESS;
    let mut velocity = [0.0; 2];
    for round in 0..=ROUNDS {
        let signature = model(rates)?;
        let predicted = signature.compute(&device, &paths)?.into_values();
        // The loss is half the squared residual, so the residual is its cotangent.
        let residual = &predicted.flat() - &observed.flat();
        if round % 50 == 0 {
            let loss = residual.pow2().sum() / 2.0;
            println!("round {round:3}: loss {loss:.2e}, rates {rates:.4?}");
        }
        let computed = signature.gradients(&device, &paths, residual.view(), &["rates"])?;
        let (_, gradients) = computed.into_values();
        let slopes = gradients.parameter("rates").expect("it was asked for");
        // Steps in the logarithms keep the rates positive and of one scale.
        for (index, slope) in slopes.iter().enumerate() {
            velocity[index] = MOMENTUM * velocity[index] - LEARNING_RATE * slope * rates[index];
            rates[index] *= velocity[index].exp();
        }
    }
    println!("the data were made with {TRUE_RATES:?}");
    for (found, rate) in rates.into_iter().zip(TRUE_RATES) {
        assert!((found / rate - 1.0).abs() < 1e-3);
    }
    Ok(())
}
