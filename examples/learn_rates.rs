//! Recovers the rates of a two-exponential kernel from simulated signatures, by gradient descent.

use vsig::ndarray::{Array3, Axis};
use vsig::{Device, Paths, Signature, VolterraKernel};

const TRUE_RATES: [f64; 2] = [0.8, 6.0];

fn main() -> vsig::Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut points = Array3::from_shape_fn((32, 40, 2), |_| 0.4 * (random.f64() - 0.5));
    points.accumulate_axis_inplace(Axis(1), |before, point| *point += before);
    let (device, paths) = (Device::cpu(), Paths::from_array(points.view())?);
    let model = |rates: [f64; 2]| {
        VolterraKernel::exponential(&rates, &[0.6, 0.4]).map(|kernel| Signature::new(&kernel, 3))
    };
    let observed = model(TRUE_RATES)?
        .compute(&device, &paths)?
        .into_values()
        .into_flat();

    // Logarithms keep the rates positive and of one scale.
    let (mut logs, mut velocity) = ([0.2f64.ln(), 20f64.ln()], [0.0; 2]);
    for round in 0..=300 {
        let (rates, signature) = (logs.map(f64::exp), model(logs.map(f64::exp))?);
        let residual = signature
            .compute(&device, &paths)?
            .into_values()
            .into_flat()
            - &observed;
        let (_, gradients) = signature
            .gradients(&device, &paths, residual.view(), &["rates"])?
            .into_values();
        for (index, slope) in gradients
            .parameter("rates")
            .into_iter()
            .flatten()
            .enumerate()
        {
            velocity[index] = 0.8 * velocity[index] - 0.5 * slope * rates[index];
            logs[index] += velocity[index];
        }
        if round % 50 == 0 {
            println!(
                "round {round:3}: loss {:.2e}, rates {:.4} and {:.4}",
                residual.pow2().sum() / 2.0,
                rates[0],
                rates[1]
            );
        }
    }
    println!("the data were made with {TRUE_RATES:?}");
    assert!(
        logs.iter()
            .zip(TRUE_RATES)
            .all(|(log, rate)| (log.exp() / rate - 1.0).abs() < 1e-3)
    );
    Ok(())
}
