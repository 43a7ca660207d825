//! Single and double precision.

use crate::named::named;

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
    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F32 => f32::EPSILON.into(),
            Self::F64 => f64::EPSILON,
        }
    }
}

named!(Precision, "precision", F32 = "f32", F64 = "f64");
