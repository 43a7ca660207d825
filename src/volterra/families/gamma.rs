//! The Gamma kernel: a power of `t - s` that fades, the same for every component.

use serde_json::{Value, json};

use super::FamilyReader;
use crate::error::Result;
use crate::volterra::VolterraKernel;
use crate::volterra::family::{Family, KernelForm, PowerLawFamily};
use crate::volterra::fields::{KernelFields, check_betas, check_numbers};
use crate::volterra::parameters::{Parameter, ParameterBars};
use crate::volterra::power_law::{PowerLaw, PowerLawBar};

pub(in crate::volterra) const READER: FamilyReader = FamilyReader {
    name: "gamma",
    fields: &["beta", "rate", "scale"],
    read,
};

#[derive(Debug)]
struct GammaFamily {
    beta: f64,
    rate: f64,
    scale: f64,
}

impl VolterraKernel {
    /// `k = scale exp(-rate u) u^(beta - 1) / Gamma(beta)`.
    pub fn gamma(beta: f64, rate: f64, scale: f64) -> Result<Self> {
        check_betas(&[beta])?;
        check_numbers("rate", [&rate])?;
        check_numbers("scale", [&scale])?;
        Ok(Self::of(GammaFamily { beta, rate, scale }))
    }
}

fn read(fields: &KernelFields<'_>, _: usize) -> Result<VolterraKernel> {
    let beta = fields.number("beta")?;
    let rate = fields.number("rate")?;
    let scale = fields.number_or("scale", 1.0)?;
    VolterraKernel::gamma(beta, rate, scale)
}

impl Family for GammaFamily {
    fn name(&self) -> &'static str {
        READER.name
    }

    fn components(&self) -> Option<(&'static str, usize)> {
        None
    }

    fn description(&self) -> Option<Value> {
        Some(json!({ "beta": self.beta, "rate": self.rate, "scale": self.scale }))
    }

    fn parameters(&self) -> Vec<Parameter> {
        let number = |&name: &&str| Parameter::new(name, &[]);
        READER.fields.iter().map(number).collect()
    }

    fn form(&self) -> KernelForm<'_> {
        KernelForm::PowerLaw(self)
    }
}

impl PowerLawFamily for GammaFamily {
    fn law(&self, components: usize) -> PowerLaw {
        PowerLaw {
            beta: vec![self.beta; components],
            rate: self.rate,
            scale: self.scale,
        }
    }

    fn has_own_betas(&self) -> bool {
        false
    }

    fn pull(&self, bar: &PowerLawBar, out: &mut ParameterBars) {
        if let Some(beta) = &bar.beta {
            out.add("beta", [beta.iter().sum()]);
        }
        out.add("rate", [bar.rate]);
        out.add("scale", [bar.scale]);
    }
}
