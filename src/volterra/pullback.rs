//! The way back from what the solvers differentiate to a kernel's parameters.

use super::VolterraKernel;
use super::cotangent::SystemBar;
use super::exponential_sum::SumUse;
use super::family::{KernelForm, PowerLawFamily};
use super::parameters::{MAPS, Parameter, ParameterBars};
use super::realization::{Origin, Realization};
use crate::numeric::{add_product, pull_right};

/// The shape with leading axes of length 1 added or left out, so that it has this many.
fn with_axes(mut shape: Vec<usize>, axes: usize) -> Vec<usize> {
    shape.reverse();
    shape.resize(axes, 1);
    shape.reverse();
    shape
}

fn sum_use(family: &dyn PowerLawFamily, wanted: &ParameterBars) -> SumUse {
    if family.has_own_betas() && wanted.wants("beta") {
        SumUse::SlopeOfEachBeta
    } else {
        SumUse::Slopes
    }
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
        let shapes = self.parameter_shapes();
        shapes.into_iter().map(|(name, _)| name).collect()
    }

    /// Each parameter with the shape in which it was given.
    pub(crate) fn parameter_shapes(&self) -> Vec<(String, Vec<usize>)> {
        let mut parameters = self.family.parameters();
        if let Some(maps) = &self.maps {
            parameters.push(Parameter::new(MAPS, maps.shape()));
        }
        let as_given = |Parameter { name, shape }| match self.given_axes.get(&name) {
            Some(&axes) => (name, with_axes(shape, axes)),
            None => (name, shape),
        };
        parameters.into_iter().map(as_given).collect()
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
        let components = self.components();
        let plain = match self.form() {
            KernelForm::StateSpace(family) => {
                Realization::from_blocks(&family.differentiable_blocks(components, wanted))
            }
            KernelForm::PowerLaw(family) => match system.origin {
                Origin::Sum(range) => family.law(components).sum(range, sum_use(family, wanted)),
                Origin::Exact => system.clone(),
            },
            KernelForm::Shifted(_) | KernelForm::Pieces(_) | KernelForm::Function(_) => {
                system.clone()
            }
        };
        Realization {
            differentiated: true,
            ..plain
        }
    }

    /// From the cotangent of what [`differentiable`](Self::differentiable) made.
    pub(crate) fn pull_system(
        &self,
        system: &Realization,
        bar: &SystemBar,
        out: &mut ParameterBars,
    ) {
        if !out.wants_tables() {
            return;
        }
        match self.form() {
            KernelForm::StateSpace(family) => family.pull(bar, out),
            KernelForm::PowerLaw(family) => {
                let law = family.law(self.components());
                let law_bar = match system.origin {
                    Origin::Sum(range) => law.pull_sum(range, sum_use(family, out), bar),
                    Origin::Exact => law.pull_exact(bar),
                };
                family.pull(&law_bar, out);
            }
            KernelForm::Shifted(law) => {
                if let Origin::Sum(range) = system.origin {
                    law.pull_sum(range, bar, out);
                }
            }
            // These have no realization.
            KernelForm::Pieces(_) | KernelForm::Function(_) => {}
        }
    }

    /// The reverse of [`mapped`](Self::mapped): the cotangent of `vectors`.
    pub(crate) fn pull_mapped(
        &self,
        vectors: &[f64],
        mapped_bar: &[f64],
        out: &mut ParameterBars,
    ) -> Vec<f64> {
        let Some((rows, channels)) = self.map_rows() else {
            return mapped_bar.to_vec();
        };
        let width = rows.len() / channels;
        if let Some(maps_bar) = out.0.get_mut(MAPS) {
            pull_right(maps_bar, 1.0, vectors, mapped_bar, width);
        }
        let mut vectors_bar = vec![0.0; vectors.len()];
        add_product(&mut vectors_bar, 1.0, mapped_bar, rows, width);
        vectors_bar
    }
}
