//! A kernel's parameters by name, and the way back to them from what the solvers differentiate.

use std::collections::BTreeMap;

use super::cotangent::SystemBar;
use super::realization::{Block, Origin, Realization, places};
use super::{Family, VolterraKernel};
use crate::numeric::{add_product, pull_right};

/// The gradients that were asked for, flat, by name.
#[derive(Default)]
pub(crate) struct ParameterBars(pub BTreeMap<String, Vec<f64>>);

impl ParameterBars {
    pub fn wants(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// Whether any parameter is wanted on which the solvers' tables depend.
    pub fn wants_tables(&self) -> bool {
        self.0
            .keys()
            .any(|name| name != "maps" && name != "rbf_gamma")
    }

    pub fn add(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        self.0
            .get_mut(name)
            .into_iter()
            .flatten()
            .zip(values)
            .for_each(|(sum, value)| *sum += value);
    }
}

fn term_field(term: usize, field: &str) -> String {
    format!("terms[{term}].{field}")
}

impl VolterraKernel {
    /// The names of the parameters that have gradients. They are the fields of the JSON
    /// description, with `terms[0].rate` and the like for a Prony kernel.
    ///
    /// ```
    /// let kernel = vsig::VolterraKernel::gamma(0.7, 2.0, 1.0)?;
    /// assert_eq!(kernel.parameter_names(), ["beta", "rate", "scale"]);
    /// # Ok::<(), vsig::Error>(())
    /// ```
    pub fn parameter_names(&self) -> Vec<String> {
        self.parameter_shapes()
            .into_iter()
            .map(|(name, _)| name)
            .collect()
    }

    /// Each parameter with the shape in which it was given.
    pub(crate) fn parameter_shapes(&self) -> Vec<(String, Vec<usize>)> {
        let named = |fields: &[(&str, &[usize])]| -> Vec<(String, Vec<usize>)> {
            fields
                .iter()
                .map(|&(name, shape)| (name.to_owned(), shape.to_vec()))
                .collect()
        };
        let mut shapes = match &self.family {
            Family::Classical | Family::Custom(_) => Vec::new(),
            Family::Exponential { rates, weights } => {
                named(&[("rates", &[rates.len()]), ("weights", weights.shape())])
            }
            Family::StateSpace { lambda, b } => {
                named(&[("lambda", lambda.shape()), ("b", b.shape())])
            }
            Family::Prony(terms) => (terms.iter().enumerate())
                .flat_map(|(index, term)| {
                    named(&[
                        ("rate", &[]),
                        ("frequency", &[]),
                        ("cos", term.cos.shape()),
                        ("sin", term.cos.shape()),
                    ])
                    .into_iter()
                    .map(move |(field, shape)| (term_field(index, &field), shape))
                })
                .collect(),
            Family::Fractional { beta } => named(&[("beta", &[beta.len()])]),
            Family::Gamma { .. } => named(&[("beta", &[]), ("rate", &[]), ("scale", &[])]),
            Family::PiecewiseConstant { values, .. } => named(&[("values", values.shape())]),
        };
        shapes.extend(
            self.maps
                .as_ref()
                .map(|maps| ("maps".to_owned(), maps.shape().to_vec())),
        );
        for (name, shape) in &mut shapes {
            if let Some(&axes) = self.given_axes.get(name) {
                let kept = shape
                    .iter()
                    .copied()
                    .rev()
                    .chain(std::iter::repeat(1))
                    .take(axes);
                *shape = kept.collect::<Vec<_>>().into_iter().rev().collect();
            }
        }
        shapes
    }

    fn prony_blocks(&self, wanted: &ParameterBars) -> Vec<Block> {
        let Family::Prony(terms) = &self.family else {
            return Vec::new();
        };
        let block =
            |(index, term)| Block::prony(term, wanted.wants(&term_field(index, "frequency")));
        terms.iter().enumerate().map(block).collect()
    }

    /// The same kernel as `system`, without the shortcuts across which there is no derivative:
    /// zeros in `lambda`, a frequency or a rate of 0, and equal betas.
    pub(crate) fn differentiable(
        &self,
        system: &Realization,
        wanted: &ParameterBars,
    ) -> Realization {
        if !wanted.wants_tables() {
            return system.clone();
        }
        let plain = match (&self.family, system.origin, self.power_law()) {
            (_, Origin::Sum(range), Some(law)) => law.sum(range, Some(self.betas_differ(wanted))),
            (Family::StateSpace { lambda, b }, ..) => Realization::from_blocks(vec![Block::dense(
                lambda.view(),
                b.view(),
                &Vec::from_iter(0..b.ncols()),
            )]),
            (Family::Prony(_), ..) => Realization::from_blocks(self.prony_blocks(wanted)),
            _ => system.clone(),
        };
        Realization {
            differentiated: true,
            ..plain
        }
    }

    fn betas_differ(&self, wanted: &ParameterBars) -> bool {
        wanted.wants("beta") && matches!(self.family, Family::Fractional { .. })
    }

    /// From the cotangent of what [`differentiable`](Self::differentiable) made.
    pub(crate) fn pull_system(
        &self,
        system: &Realization,
        bar: &SystemBar,
        out: &mut ParameterBars,
    ) {
        let (lambda, inputs) = (bar.lambda.iter().copied(), bar.inputs.iter().copied());
        match (&self.family, system.origin, self.power_law()) {
            (_, Origin::Sum(range), Some(law)) => {
                let (beta, scale) = law.pull_sum(range, self.betas_differ(out), bar);
                out.add(
                    "beta",
                    if self.betas_differ(out) {
                        beta
                    } else {
                        vec![beta.iter().sum()]
                    },
                );
                out.add("rate", [lambda.sum()]);
                out.add("scale", [scale]);
            }
            (_, _, Some(_)) => {
                out.add("rate", lambda);
                out.add("scale", [inputs.sum()]);
            }
            (Family::Exponential { .. }, ..) => {
                out.add("rates", lambda);
                out.add("weights", inputs);
            }
            (Family::StateSpace { .. }, ..) => {
                out.add("lambda", lambda);
                out.add("b", inputs);
            }
            (Family::Prony(terms), ..) => {
                let blocks = self.prony_blocks(out);
                for (index, (start, block)) in places(&blocks).into_iter().zip(&blocks).enumerate()
                {
                    let (size, powers) = (block.readout.len(), terms[index].cos.ncols());
                    let width = size / powers;
                    let entry = |i: usize, j: usize| {
                        bar.lambda[(start + i) * system.block + start % system.block + j]
                    };
                    let turn = |i: usize| entry(2 * i + 1, 2 * i) - entry(2 * i, 2 * i + 1);
                    out.add(
                        &term_field(index, "rate"),
                        [(0..size).map(|i| entry(i, i)).sum()],
                    );
                    out.add(
                        &term_field(index, "frequency"),
                        [(0..size - powers).map(turn).sum()],
                    );
                    for (part, field) in ["cos", "sin"].into_iter().enumerate().take(width) {
                        let own = bar
                            .inputs
                            .chunks_exact(system.states())
                            .map(|row| &row[start + part..start + size]);
                        out.add(
                            &term_field(index, field),
                            own.flat_map(|row| row.iter().copied().step_by(width)),
                        );
                    }
                }
            }
            _ => {}
        }
    }

    /// The reverse of [`mapped`](Self::mapped): the cotangent of `vectors`.
    pub(crate) fn pull_mapped(
        &self,
        vectors: &[f64],
        mapped_bar: &[f64],
        out: &mut ParameterBars,
    ) -> Vec<f64> {
        let Some((channels, maps)) = self
            .maps
            .as_ref()
            .and_then(|maps| Some((maps.dim().2, maps.as_slice()?)))
        else {
            return mapped_bar.to_vec();
        };
        let width = maps.len() / channels;
        if let Some(maps_bar) = out.0.get_mut("maps") {
            pull_right(maps_bar, 1.0, vectors, mapped_bar, width);
        }
        let mut vectors_bar = vec![0.0; vectors.len()];
        add_product(&mut vectors_bar, 1.0, mapped_bar, maps, width);
        vectors_bar
    }
}
