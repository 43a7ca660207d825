//! Static kernels, which lift the points of a path.

mod description;
pub(crate) mod lift;
pub(crate) mod polynomial;

use std::ops::RangeInclusive;

use crate::error::{Result, require};
use crate::remedy::knobs;
use lift::{Lift, Profile};
use polynomial::Polynomial;

/// A cell's work grows with the degree, and higher powers soon leave the range of f32.
const MOST_DEGREE: u32 = 64;
/// Below, the rational quadratic kernel is constant to rounding, and above it is the RBF.
const ALPHAS: RangeInclusive<f64> = 1e-20..=1e20;

/// The lift of the points, before the signature.
///
/// Below, `r` is `|A_p x - A_r y| / length`. The mixed difference of a static kernel is taken on
/// the given points, and shared equally among refined cells.
///
/// It is read from a short form, or from a JSON object with the same fields and a `type`:
///
/// ```
/// use vsig::StaticKernel;
/// let lift: StaticKernel = "rational_quadratic:length=0.7:alpha=2".parse()?;
/// assert_eq!(lift, StaticKernel::RationalQuadratic { length: 0.7, alpha: 2.0 });
/// let lift: StaticKernel = r#"{"type": "matern32", "length": 0.5}"#.parse()?;
/// assert_eq!(lift.to_string(), "matern32:length=0.5");
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum StaticKernel {
    /// The inner product of the mapped points.
    #[default]
    Linear,
    /// `exp(-gamma |A_p x - A_r y|^2)`.
    Rbf {
        /// Positive. Other packages' `sigma` is `1 / gamma`.
        gamma: f64,
    },
    /// `exp(-r)`. It is rough: a step of size `r` is lifted to one of size `sqrt(2 r)`.
    Matern12 {
        /// Positive.
        length: f64,
    },
    /// `(1 + s) exp(-s)` with `s = sqrt(3) r`.
    Matern32 {
        /// Positive.
        length: f64,
    },
    /// `(1 + s + s^2 / 3) exp(-s)` with `s = sqrt(5) r`.
    Matern52 {
        /// Positive.
        length: f64,
    },
    /// `(1 + r^2 / (2 alpha))^-alpha`.
    RationalQuadratic {
        /// Positive.
        length: f64,
        /// From 1e-20 to 1e20.
        alpha: f64,
    },
    /// `(<A_p x, A_r y> + offset)^degree`. Unlike the others, it sees where the origin is.
    Polynomial {
        /// From 1 to 64.
        degree: u32,
        /// At least 0.
        offset: f64,
    },
}

/// The cotangents of the two ways in which parameters enter a sweep.
#[derive(Clone, Copy, Default)]
pub(crate) struct LiftBar {
    /// Of the logarithm of the [factor on the points](StaticKernel::point_scale).
    pub log_scale: f64,
    /// Of the [lift's own parameter](Lift::parameter).
    pub parameter: f64,
}

impl StaticKernel {
    /// Whether it leaves the points as they are, so that signatures exist.
    pub(crate) fn is_linear(self) -> bool {
        self == Self::Linear
    }

    /// What is left of it once the points have been multiplied by [`Self::point_scale`].
    pub(crate) fn lift(self) -> Lift {
        match self {
            Self::Linear => Lift::Linear,
            Self::Rbf { .. } => Lift::Radial(Profile::Gaussian),
            Self::Matern12 { .. } => Lift::Radial(Profile::Matern12),
            Self::Matern32 { .. } => Lift::Radial(Profile::Matern32),
            Self::Matern52 { .. } => Lift::Radial(Profile::Matern52),
            Self::RationalQuadratic { alpha, .. } => Lift::Radial(Profile::Rational { alpha }),
            Self::Polynomial { degree, offset } => Lift::Polynomial(Polynomial { degree, offset }),
        }
    }

    /// The factor on the points that takes up a length, and the constants beside it.
    pub(crate) fn point_scale(self) -> f64 {
        match self {
            Self::Linear | Self::Polynomial { .. } => 1.0,
            Self::Rbf { gamma } => gamma.sqrt(),
            Self::Matern12 { length } => 1.0 / length,
            Self::Matern32 { length } => 3f64.sqrt() / length,
            Self::Matern52 { length } => 5f64.sqrt() / length,
            Self::RationalQuadratic { length, .. } => 0.5f64.sqrt() / length,
        }
    }

    /// The name and the cotangent of each parameter that has a gradient.
    pub(crate) fn pull(self, bar: LiftBar) -> Vec<(&'static str, f64)> {
        let of_length = |length: f64| ("static_kernel.length", -bar.log_scale / length);
        match self {
            Self::Linear => Vec::new(),
            Self::Rbf { gamma } => {
                let gamma_bar = bar.log_scale / (2.0 * gamma);
                vec![("rbf_gamma", gamma_bar), ("static_kernel.gamma", gamma_bar)]
            }
            Self::Matern12 { length } | Self::Matern32 { length } | Self::Matern52 { length } => {
                vec![of_length(length)]
            }
            Self::RationalQuadratic { length, .. } => {
                vec![of_length(length), ("static_kernel.alpha", bar.parameter)]
            }
            Self::Polynomial { .. } => vec![("static_kernel.offset", bar.parameter)],
        }
    }

    /// Refuses parameters that are out of range.
    pub(crate) fn check(self) -> Result<()> {
        match self {
            Self::Linear => {}
            Self::Rbf { gamma } => {
                require!(
                    gamma > 0.0 && gamma.is_finite(),
                    Usage,
                    "the RBF's gamma is {gamma}",
                    knobs::RBF_GAMMA.advise("give a positive number")
                );
            }
            Self::Matern12 { length } | Self::Matern32 { length } | Self::Matern52 { length } => {
                check_length(length)?;
            }
            Self::RationalQuadratic { length, alpha } => {
                check_length(length)?;
                let (least, most) = ALPHAS.into_inner();
                require!(
                    ALPHAS.contains(&alpha),
                    Usage,
                    "the static kernel's `alpha` is {alpha:?}",
                    knobs::STATIC_KERNEL.advise(format!(
                        "give a positive number, from {least:e} to {most:e}"
                    ))
                );
            }
            Self::Polynomial { degree, offset } => {
                whole_degree(degree.into())?;
                require!(
                    offset >= 0.0 && offset.is_finite(),
                    Usage,
                    "the static kernel's `offset` is {offset:?}, with which it is no inner product",
                    knobs::STATIC_KERNEL.advise("give a finite number that is not negative")
                );
            }
        }
        Ok(())
    }
}

fn check_length(length: f64) -> Result<()> {
    require!(
        length > 0.0 && length.is_normal(),
        Usage,
        "the static kernel's `length` is {length:?}",
        knobs::STATIC_KERNEL.advise("give a positive number")
    );
    Ok(())
}

fn whole_degree(degree: f64) -> Result<u32> {
    require!(
        degree.fract() == 0.0 && (1.0..=MOST_DEGREE.into()).contains(&degree),
        Usage,
        "the static kernel's `degree` is {degree}",
        knobs::STATIC_KERNEL.advise(format!("give a whole number from 1 to {MOST_DEGREE}"))
    );
    Ok(degree as u32)
}
