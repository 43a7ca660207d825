//! One file for each family of memory kernels: its constructor with its checks, its description,
//! what the solvers build their tables from, and the way back to its parameters.

pub(super) mod classical;
mod custom;
pub(super) mod exponential;
pub(super) mod fractional;
pub(super) mod gamma;
pub(super) mod piecewise_constant;
pub(super) mod power_law;
pub(crate) mod prony;
pub(super) mod state_space;

use super::VolterraKernel;
use super::fields::KernelFields;
use crate::error::Result;

/// How one `type` of description is read.
pub(super) struct FamilyReader {
    pub name: &'static str,
    /// Its fields, apart from `type` and `maps`.
    pub fields: &'static [&'static str],
    /// Gets the fields and the number of maps.
    pub read: fn(&KernelFields<'_>, usize) -> Result<VolterraKernel>,
}
