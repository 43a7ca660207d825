//! Makes six noisy circles, three each way round, and prints their normalised Gram matrix.

use std::f64::consts::TAU;

use vsig::ndarray::Array3;
use vsig::{Device, Paths, SignatureKernel, VolterraKernel};

const PATHS: usize = 6;
const POINTS: usize = 50;

fn coordinate((path, point, channel): (usize, usize, usize)) -> f64 {
    let direction = if path < PATHS / 2 { 1.0 } else { -1.0 };
    let angle = direction * TAU * point as f64 / (POINTS - 1) as f64;
    let circle = [angle.cos(), angle.sin()];
    // The sine of a scrambled index is noise enough.
    let noise = ((path * 131 + point * point * 17 + channel * 7) as f64).sin();
    0.7 * circle[channel] + 0.05 * noise
}

fn main() -> vsig::Result<()> {
    let points = Array3::from_shape_fn((PATHS, POINTS, 2), coordinate);
    let paths = Paths::from_array(points.view())?;
    let memory = VolterraKernel::exponential(&[0.5, 4.0], &[0.7, 0.3])?;
    let kernel = SignatureKernel::new(&memory).normalize(true);
    let gram = kernel.gram(&Device::auto()?, &paths)?;
    println!("{:6.3}\n{}", gram.values(), gram.report());
    Ok(())
}
