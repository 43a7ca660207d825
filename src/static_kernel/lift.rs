//! Static kernels as a sweep takes them, with their lengths gone into the points.

use super::polynomial::Polynomial;

/// Beyond this distance the Matern kernels are 0 to rounding.
pub(crate) const FARTHEST: f64 = 60.0;

/// What the vectors of a path are, and how two cells' vectors give their product.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lift {
    /// The vectors are increments.
    Linear,
    /// The vectors are points, less a common centre, and the kernel is a function of the distance.
    Radial(Profile),
    /// The vectors are points, and the kernel is a function of their inner product.
    Polynomial(Polynomial),
}

/// A kernel as a function of the distance `r`. It is 1 at 0, and falls to 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Profile {
    /// `exp(-r^2)`.
    Gaussian,
    /// `exp(-r)`.
    Matern12,
    /// `(1 + r) exp(-r)`.
    Matern32,
    /// `(1 + r + r^2 / 3) exp(-r)`.
    Matern52,
    /// `(1 + r^2 / alpha)^-alpha`.
    Rational { alpha: f64 },
}

impl Lift {
    /// The vectors that a stretch of segments needs before its own.
    #[inline(always)]
    pub fn lead(self) -> usize {
        match self {
            Self::Linear => 0,
            Self::Radial(_) | Self::Polynomial(_) => 1,
        }
    }

    /// The one real parameter that no factor on the points can take up, if there is one.
    pub fn parameter(self) -> Option<f64> {
        use Profile::{Gaussian, Matern12, Matern32, Matern52, Rational};
        match self {
            Self::Linear | Self::Radial(Gaussian | Matern12 | Matern32 | Matern52) => None,
            Self::Radial(Rational { alpha }) => Some(alpha),
            Self::Polynomial(polynomial) => Some(polynomial.offset),
        }
    }

    /// The multiply-adds that one product of two cells takes as long as.
    pub fn work(self, letters: usize) -> usize {
        /// An exponential and the differences around it.
        const EXPONENTIAL: usize = 20;
        /// A root, and a division with a logarithm.
        const ROOT: usize = 10;
        const LOGARITHM: usize = 30;
        /// One more factor of a power, with its differences.
        const FACTOR: usize = 9;
        use Profile::{Gaussian, Matern12, Matern32, Matern52, Rational};
        match self {
            Self::Linear => letters,
            Self::Radial(Gaussian) => letters + EXPONENTIAL,
            Self::Radial(Matern12 | Matern32 | Matern52) => letters + EXPONENTIAL + ROOT,
            Self::Radial(Rational { .. }) => letters + EXPONENTIAL + LOGARITHM,
            Self::Polynomial(polynomial) => 4 * letters + FACTOR * polynomial.degree as usize,
        }
    }
}

impl Profile {
    /// The squared distance of two points in the feature space, `2 - 2 k`, from their own.
    pub fn lifted_squared(self, squared: f64) -> f64 {
        let r = squared.sqrt().min(FARTHEST);
        let matern = |beyond_one: f64| (-r).exp_m1() + beyond_one * (-r).exp();
        let less_one = match self {
            Self::Gaussian => (-squared).exp_m1(),
            Self::Matern12 => matern(0.0),
            Self::Matern32 => matern(r),
            Self::Matern52 => matern(r + r * r / 3.0),
            Self::Rational { alpha } => (-alpha * (squared / alpha).ln_1p()).exp_m1(),
        };
        2.0 * less_one.abs()
    }
}
