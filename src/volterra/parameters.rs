//! The parameters of a memory kernel by name, and the sums of their gradients.

use std::collections::BTreeMap;

/// The one parameter that every family has, and on which no table depends.
pub(super) const MAPS: &str = "maps";

/// Some numbers of a description that have a gradient.
pub(crate) struct Parameter {
    pub name: String,
    /// With every axis, also those that a description may leave out.
    pub shape: Vec<usize>,
}

impl Parameter {
    pub fn new(name: impl Into<String>, shape: &[usize]) -> Self {
        Self {
            name: name.into(),
            shape: shape.to_vec(),
        }
    }
}

/// The gradients that were asked for, flat, by name.
#[derive(Default)]
pub(crate) struct ParameterBars(pub BTreeMap<String, Vec<f64>>);

impl ParameterBars {
    pub fn wants(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Whether any parameter is wanted on which the solvers' tables depend.
    pub fn wants_tables(&self) -> bool {
        self.0.keys().any(|name| name != MAPS)
    }

    /// Adds to a gradient, if it is wanted.
    pub fn add(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        if let Some(sums) = self.0.get_mut(name) {
            for (sum, value) in sums.iter_mut().zip(values) {
                *sum += value;
            }
        }
    }
}
