//! No memory: `k = 1`.

use serde_json::{Value, json};

use super::FamilyReader;
use crate::volterra::VolterraKernel;
use crate::volterra::block::StateBlock;
use crate::volterra::cotangent::SystemBar;
use crate::volterra::family::{Family, KernelForm, RealizedFamily};
use crate::volterra::parameters::{Parameter, ParameterBars};

pub(in crate::volterra) const READER: FamilyReader = FamilyReader {
    name: "classical",
    fields: &[],
    read: |_, _| Ok(VolterraKernel::classical()),
};

#[derive(Debug)]
struct ClassicalFamily;

impl VolterraKernel {
    /// `k = 1`, which gives the classical signature.
    pub fn classical() -> Self {
        Self::of(ClassicalFamily)
    }
}

impl Family for ClassicalFamily {
    fn name(&self) -> &'static str {
        READER.name
    }

    fn components(&self) -> Option<(&'static str, usize)> {
        None
    }

    fn description(&self) -> Option<Value> {
        Some(json!({}))
    }

    fn parameters(&self) -> Vec<Parameter> {
        Vec::new()
    }

    fn form(&self) -> KernelForm<'_> {
        KernelForm::StateSpace(self)
    }
}

impl RealizedFamily for ClassicalFamily {
    fn matrix_entries(&self) -> f64 {
        0.0
    }

    fn blocks(&self, components: usize) -> Vec<StateBlock> {
        vec![StateBlock::scalar(0.0, &vec![1.0; components])]
    }

    fn differentiable_blocks(&self, components: usize, _: &ParameterBars) -> Vec<StateBlock> {
        self.blocks(components)
    }

    /// It has no parameters.
    fn pull(&self, _: &SystemBar, _: &mut ParameterBars) {}
}
