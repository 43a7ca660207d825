//! Single and double precision.

use crate::named::named;
use crate::remedy::{Remedy, knobs};

/// The floating-point format in which a solver multiplies and adds.
///
/// Tables and increments are always formed in f64, and results are always returned as f64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Precision {
    /// Single precision, which every GPU has.
    F32,
    /// Double precision.
    F64,
}

impl Precision {
    /// The distance from 1 to the next number.
    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F32 => f32::EPSILON.into(),
            Self::F64 => f64::EPSILON,
        }
    }

    /// The largest finite number.
    pub(crate) fn largest(self) -> f64 {
        match self {
            Self::F32 => f32::MAX.into(),
            Self::F64 => f64::MAX,
        }
    }

    /// The advice to compute in more digits, if there are more.
    pub(crate) fn wider(self) -> Option<Remedy> {
        match self {
            Self::F32 => Some(knobs::PRECISION.set(Self::F64, "use double precision")),
            Self::F64 => None,
        }
    }
}

named!(Precision, "precision", F32 = "f32", F64 = "f64");
