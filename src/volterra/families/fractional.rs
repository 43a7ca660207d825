//! The Riemann-Liouville kernel: a power of `t - s` for each component.

use serde_json::{Value, json};

use super::FamilyReader;
use crate::error::Result;
use crate::volterra::VolterraKernel;
use crate::volterra::family::{Family, KernelForm, PowerLawFamily};
use crate::volterra::fields::check_betas;
use crate::volterra::parameters::{Parameter, ParameterBars};
use crate::volterra::power_law::{PowerLaw, PowerLawBar};

pub(in crate::volterra) const READER: FamilyReader = FamilyReader {
    name: "fractional",
    fields: &["beta"],
    read: |fields, _| VolterraKernel::fractional(&fields.list("beta")?),
};

#[derive(Debug)]
struct FractionalFamily {
    beta: Vec<f64>,
}

impl VolterraKernel {
    /// `k_p = u^(beta[p] - 1) / Gamma(beta[p])`, for positive betas. The Hurst index is
    /// `beta - 1/2`.
    pub fn fractional(beta: &[f64]) -> Result<Self> {
        check_betas(beta)?;
        Ok(Self::of(FractionalFamily {
            beta: beta.to_vec(),
        }))
    }
}

impl Family for FractionalFamily {
    fn name(&self) -> &'static str {
        READER.name
    }

    fn components(&self) -> Option<(&'static str, usize)> {
        Some(("beta", self.beta.len()))
    }

    fn description(&self) -> Option<Value> {
        Some(json!({ "beta": self.beta }))
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::new("beta", &[self.beta.len()])]
    }

    fn form(&self) -> KernelForm<'_> {
        KernelForm::PowerLaw(self)
    }
}

impl PowerLawFamily for FractionalFamily {
    fn law(&self, _: usize) -> PowerLaw {
        PowerLaw {
            beta: self.beta.clone(),
            rate: 0.0,
            scale: 1.0,
        }
    }

    fn has_own_betas(&self) -> bool {
        true
    }

    fn pull(&self, bar: &PowerLawBar, out: &mut ParameterBars) {
        if let Some(beta) = &bar.beta {
            out.add("beta", beta.iter().copied());
        }
    }
}
