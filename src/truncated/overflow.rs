//! Turns infinities in signatures into an error that suggests a scale.

use crate::error::{Result, fault};
use crate::numeric::largest;
use crate::options::Options;
use crate::paths::shared::all_finite;
use crate::precision::Precision;
use crate::remedy::Remedy;
use crate::tensor::features::Features;

pub(crate) fn check_finite(
    features: &Features,
    options: &Options,
    precision: Precision,
) -> Result<()> {
    if features.flat().as_slice().is_some_and(all_finite) {
        return Ok(());
    }
    let levels = (0..=features.depth()).filter_map(|level| features.level(level));
    let sizes = levels.map(|level| largest(level.iter().map(|value| value.abs())));
    let finite_sizes: Vec<f64> = sizes.take_while(|size| size.is_finite()).collect();
    let level = finite_sizes.len();

    // The scale that would bring the last finite level to a size of 1.
    let growth = finite_sizes
        .last()
        .filter(|_| level > 1)
        .map(|size| size.powf(1.0 / (level - 1) as f64));
    let scale = growth
        .filter(|&growth| growth > 1.0)
        .map(|growth| options.transforms.scale / growth);
    Err(fault!(
        Overflow,
        "level {level} of the signature overflows {precision}"
    )
    .or(precision.wider())
    .or(options.smaller_scale(scale))
    .or([Remedy::plain(
        "check that the kernel does not grow too fast for these times",
    )]))
}
