//! A plan as JSON. It has a type of its own, which keeps `serde` out of the public API.

use serde::{Deserialize, Serialize};

use super::Plan;
use super::scheme::Scheme;
use super::sweep::hardness::Hardness;
use crate::error::{Result, fault, require};
use crate::precision::Precision;

/// The version of the format that [`Plan::to_json`] writes.
const VERSION: u32 = 1;

/// The fields of a [`Plan`], whose names are stored.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct StoredPlan {
    version: u32,
    pub scheme: Scheme,
    #[serde(with = "crate::named::as_text")]
    precision: Precision,
    pub scale: f64,
    tolerance: Option<f64>,
    error_estimate: Option<f64>,
    hardness: Option<Hardness>,
    #[serde(default)]
    unchecked: bool,
}

impl StoredPlan {
    pub fn of(plan: &Plan) -> Self {
        Self {
            version: VERSION,
            scheme: plan.scheme,
            precision: plan.precision,
            scale: plan.scale,
            tolerance: plan.tolerance,
            error_estimate: plan.error_estimate,
            hardness: plan.hardness,
            unchecked: plan.unchecked,
        }
    }

    /// Refuses numbers that no search gives, since a plan may come from anywhere.
    pub fn checked(self) -> Result<Plan> {
        check_version(self.version)?;
        let is_sound = self.scheme.is_sound()
            && self.scale.is_finite()
            && self.tolerance.is_none_or(|tolerance| tolerance > 0.0)
            && self.error_estimate.is_none_or(|estimate| estimate >= 0.0);
        require!(
            is_sound,
            Input,
            "the plan holds settings that are out of range",
            "plan again"
        );
        Ok(Plan {
            scheme: self.scheme,
            precision: self.precision,
            scale: self.scale,
            tolerance: self.tolerance,
            error_estimate: self.error_estimate,
            hardness: self.hardness,
            unchecked: self.unchecked,
        })
    }
}

impl Plan {
    /// The text that [`from_json`](Self::from_json) reads back, in this and every later release.
    pub fn to_json(&self) -> String {
        // Only a map with keys that are no strings can fail, and a plan has none.
        serde_json::to_string(&StoredPlan::of(self)).unwrap_or_default()
    }

    /// Reads what [`to_json`](Self::to_json) wrote, here or in Python. The keywords that a plan
    /// remembers in Python, such as its kernel, are not read.
    pub fn from_json(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let damaged = |cause| fault!(Input, "this is not a plan of vsig: {cause}", "plan again");
        // A later version may have other fields, and is not damaged for that.
        let Versioned { version } = serde_json::from_str(text).map_err(damaged)?;
        check_version(version)?;
        let stored: StoredPlan = serde_json::from_str(text).map_err(damaged)?;
        stored.checked()
    }
}

fn check_version(version: u32) -> Result<()> {
    require!(
        version <= VERSION,
        Unsupported,
        "the plan has format version {version}, and this release reads up to {VERSION}",
        "upgrade vsig"
    );
    Ok(())
}
