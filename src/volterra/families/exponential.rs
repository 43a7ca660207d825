//! Sums of exponentials: a state space with a diagonal `lambda`.

use ndarray::{Array2, ArrayView2, Axis, aview1};
use serde_json::{Value, json};

use super::FamilyReader;
use crate::error::{Result, require};
use crate::volterra::VolterraKernel;
use crate::volterra::block::StateBlock;
use crate::volterra::cotangent::SystemBar;
use crate::volterra::family::{Family, KernelForm, RealizedFamily};
use crate::volterra::fields::{KernelFields, check_numbers, nested};
use crate::volterra::parameters::{Parameter, ParameterBars};

pub(in crate::volterra) const READER: FamilyReader = FamilyReader {
    name: "exponential",
    fields: &["rates", "weights"],
    read,
};

/// The default weights are the one array that can be far larger than the text that asks for it.
const MOST_DEFAULT_WEIGHTS: usize = 1 << 24;

#[derive(Debug)]
struct ExponentialFamily {
    rates: Vec<f64>,
    /// `[component][rate]`.
    weights: Array2<f64>,
}

impl VolterraKernel {
    /// `k = sum_r weights[r] exp(-rates[r] u)`.
    pub fn exponential(rates: &[f64], weights: &[f64]) -> Result<Self> {
        let one_row = aview1(weights).insert_axis(Axis(0));
        let mut kernel = Self::exponential_components(rates, one_row)?;
        kernel.given_axes.insert("weights".to_owned(), 1);
        Ok(kernel)
    }

    /// `k_p = sum_r weights[p][r] exp(-rates[r] u)`.
    pub fn exponential_components(rates: &[f64], weights: ArrayView2<'_, f64>) -> Result<Self> {
        check_numbers("rates", rates)?;
        check_numbers("weights", weights)?;
        require!(
            weights.ncols() == rates.len(),
            Kernel,
            format!(
                "the kernel has {} `rates` but {} `weights` in a row",
                rates.len(),
                weights.ncols()
            ),
            "give one weight a rate"
        );
        Ok(Self::of(ExponentialFamily {
            rates: rates.to_vec(),
            weights: weights.to_owned(),
        }))
    }
}

fn read(fields: &KernelFields<'_>, maps: usize) -> Result<VolterraKernel> {
    let rates = fields.list("rates")?;
    if let Some(weights) = fields.optional("weights")? {
        return VolterraKernel::exponential_components(&rates, weights.view());
    }
    require!(
        maps.saturating_mul(rates.len()) <= MOST_DEFAULT_WEIGHTS,
        Limit,
        "the kernel's `rates` and `maps` call for more than {MOST_DEFAULT_WEIGHTS} `weights`",
        "use a smaller kernel"
    );
    VolterraKernel::exponential_components(&rates, Array2::ones((maps, rates.len())).view())
}

impl Family for ExponentialFamily {
    fn name(&self) -> &'static str {
        READER.name
    }

    fn components(&self) -> Option<(&'static str, usize)> {
        Some(("weights", self.weights.nrows()))
    }

    fn description(&self) -> Option<Value> {
        Some(json!({ "rates": self.rates, "weights": nested(self.weights.view()) }))
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![
            Parameter::new("rates", &[self.rates.len()]),
            Parameter::new("weights", self.weights.shape()),
        ]
    }

    fn form(&self) -> KernelForm<'_> {
        KernelForm::StateSpace(self)
    }
}

impl RealizedFamily for ExponentialFamily {
    /// A diagonal is no larger than the rates that the user holds already.
    fn matrix_entries(&self) -> f64 {
        0.0
    }

    fn blocks(&self, _: usize) -> Vec<StateBlock> {
        let terms = self.rates.iter().zip(self.weights.columns());
        terms
            .map(|(&rate, weights)| StateBlock::scalar(rate, &weights.to_vec()))
            .collect()
    }

    fn differentiable_blocks(&self, components: usize, _: &ParameterBars) -> Vec<StateBlock> {
        self.blocks(components)
    }

    fn pull(&self, bar: &SystemBar, out: &mut ParameterBars) {
        out.add("rates", bar.lambda.iter().copied());
        out.add("weights", bar.inputs.iter().copied());
    }
}
