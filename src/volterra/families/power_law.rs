//! The shifted power law: long memory that is finite at 0, the same for every component.

use serde_json::{Value, json};

use super::FamilyReader;
use crate::error::{Result, require};
use crate::volterra::VolterraKernel;
use crate::volterra::family::{Family, KernelForm};
use crate::volterra::fields::{KernelFields, check_numbers};
use crate::volterra::parameters::Parameter;
use crate::volterra::shifted_power::ShiftedPower;

pub(in crate::volterra) const READER: FamilyReader = FamilyReader {
    name: "power_law",
    fields: &["exponent", "shift", "scale"],
    read,
};

/// Above, the kernel is one exponential, and below it is a constant.
const GREATEST_EXPONENT: f64 = 1e12;
const LEAST_EXPONENT: f64 = 1e-100;
/// The kernel's fastest rates are some multiple of one over the shift, and must be finite.
const LEAST_SHIFT: f64 = 1e-200;

impl VolterraKernel {
    /// `k = scale (u + shift)^-exponent`, for a positive exponent and a positive shift.
    ///
    /// ```
    /// let built = vsig::VolterraKernel::power_law(0.7, 0.1, 1.0)?;
    /// let parsed: vsig::VolterraKernel = "power_law:exponent=0.7:shift=0.1".parse()?;
    /// assert_eq!(built.to_json()?, parsed.to_json()?);
    /// # Ok::<(), vsig::Error>(())
    /// ```
    pub fn power_law(exponent: f64, shift: f64, scale: f64) -> Result<Self> {
        check_numbers("exponent", [&exponent])?;
        check_numbers("shift", [&shift])?;
        check_numbers("scale", [&scale])?;
        require!(
            (LEAST_EXPONENT..=GREATEST_EXPONENT).contains(&exponent),
            Kernel,
            "the kernel's `exponent` is {exponent:?}; it must be above 0, from \
             {LEAST_EXPONENT:e} to {GREATEST_EXPONENT:e}",
            "for memory that grows take a fractional kernel with a beta above 1"
        );
        require!(
            shift >= LEAST_SHIFT,
            Kernel,
            "the kernel's `shift` is {shift:?}; it must be above 0, at least {LEAST_SHIFT:e}",
            "for no shift take a fractional kernel with a beta of 1 - exponent"
        );
        Ok(Self::of(ShiftedPower {
            exponent,
            shift,
            scale,
        }))
    }
}

fn read(fields: &KernelFields<'_>, _: usize) -> Result<VolterraKernel> {
    let exponent = fields.number("exponent")?;
    let shift = fields.number("shift")?;
    let scale = fields.number_or("scale", 1.0)?;
    VolterraKernel::power_law(exponent, shift, scale)
}

impl Family for ShiftedPower {
    fn name(&self) -> &'static str {
        READER.name
    }

    fn components(&self) -> Option<(&'static str, usize)> {
        None
    }

    fn description(&self) -> Option<Value> {
        Some(json!({ "exponent": self.exponent, "shift": self.shift, "scale": self.scale }))
    }

    fn parameters(&self) -> Vec<Parameter> {
        let number = |&name: &&str| Parameter::new(name, &[]);
        READER.fields.iter().map(number).collect()
    }

    fn form(&self) -> KernelForm<'_> {
        KernelForm::Shifted(self)
    }
}
