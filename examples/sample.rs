//! Makes six noisy circles, three each way round, and prints their normalised Gram matrix.

use vsig::ndarray::Array3;
use vsig::{Device, Paths, SignatureKernel, VolterraKernel};

fn main() -> vsig::Result<()> {
    let points = Array3::from_shape_fn((6, 50, 2), |(path, point, channel)| {
        let angle = std::f64::consts::TAU * point as f64 / 49.0 * if path < 3 { 1.0 } else { -1.0 };
        0.7 * [angle.cos(), angle.sin()][channel]
            + 0.05 * ((path * 131 + point * point * 17 + channel * 7) as f64).sin()
    });
    let memory = VolterraKernel::exponential(&[0.5, 4.0], &[0.7, 0.3])?;
    let gram = SignatureKernel::new(&memory)
        .normalize(true)
        .gram(&Device::auto()?, &Paths::from_array(points.view())?)?;
    println!("{:6.3}\n{}", gram.values(), gram.report());
    Ok(())
}
