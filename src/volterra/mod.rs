//! The memory kernel `K(t, s)`: its families, and the forms in which solvers ask for it.
//!
//! A family is one file in [`families`], and one line in the table of [`description`]. Solvers know
//! no families, only the five [forms](family::KernelForm) that a family can take.

mod block;
pub(crate) mod cotangent;
mod description;
mod exponential_sum;
pub(crate) mod families;
pub(crate) mod family;
mod fields;
pub(crate) mod parameters;
pub(crate) mod power_law;
mod pullback;
pub(crate) mod realization;
pub(crate) mod segment_weights;
mod segment_weights_reverse;
pub(crate) mod shifted_power;
mod structure;
#[cfg(test)]
mod sum_tests;
mod tails;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use ndarray::{Array3, ArrayView3};

use crate::error::{Result, require};
use crate::limits::Limits;
use crate::limits::zeros;
use crate::numeric::dot;
use crate::paths::Paths;
use crate::paths::path::Path;
use exponential_sum::SumUse;
use family::{Family, KernelForm};
use fields::check_numbers;
use parameters::MAPS;
use power_law::PowerLaw;
use realization::{Realization, SumRange};

/// How many arrays of the size of `lambda` its decompositions and exponentials hold at once.
const MATRIX_COPIES: f64 = 64.0;

/// The memory kernel `K(t, s) = sum_p k_p(t, s) A_p`, with `q` scalar components `k_p` and as many
/// linear maps `A_p` from the paths' `d` channels to `m` letters. Below, `u = t - s`.
///
/// A kernel with several components needs [`with_maps`](Self::with_maps). Without maps, `A` is the
/// identity.
///
/// ```
/// use vsig::VolterraKernel;
/// let built = VolterraKernel::exponential(&[1.0, 5.0], &[0.7, 0.3])?;
/// let parsed: VolterraKernel = "exponential:rates=1,5:weights=0.7,0.3".parse()?;
/// assert_eq!(built.to_json()?, parsed.to_json()?);
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct VolterraKernel {
    family: Arc<dyn Family>,
    /// Shape (q, m, d), in standard layout.
    maps: Option<Array3<f64>>,
    /// How many axes a parameter was given with, where that is known. Its gradient has as many.
    given_axes: BTreeMap<String, usize>,
}

impl VolterraKernel {
    fn of(family: impl Family + 'static) -> Self {
        Self {
            family: Arc::new(family),
            maps: None,
            given_axes: BTreeMap::new(),
        }
    }

    /// Sets the maps `A_p`, of shape (q, m, d). `d` counts the channels after the transforms.
    pub fn with_maps(mut self, maps: ArrayView3<'_, f64>) -> Result<Self> {
        check_numbers(MAPS, maps)?;
        self.maps = Some(maps.as_standard_layout().into_owned());
        self.given_axes.remove(MAPS);
        self.check_components()?;
        Ok(self)
    }

    /// The number of components, q.
    pub(crate) fn components(&self) -> usize {
        self.maps.as_ref().map_or(1, |maps| maps.dim().0)
    }

    fn check_components(&self) -> Result<()> {
        if let Some((field, count)) = self.family.components() {
            require!(
                count == self.components(),
                Kernel,
                "the kernel's `{field}` has {count} component(s), so it needs `maps` of shape \
                 ({count}, m, d), one map for each"
            );
        }
        Ok(())
    }

    /// The number of letters, m, for paths of this many channels.
    pub(crate) fn letters(&self, channels: usize) -> Result<usize> {
        self.check_components()?;
        let Some((_, letters, wanted)) = self.maps.as_ref().map(Array3::dim) else {
            return Ok(channels);
        };
        // A batch without paths may not know its channels.
        require!(
            wanted == channels || channels == 0,
            Input,
            "the kernel's `maps` take {wanted} channels, but the paths have {channels} after the \
             transforms",
            format!("give maps of shape (q, m, {channels})")
        );
        Ok(letters)
    }

    /// Checks the paths against the kernel, and returns the number of letters.
    pub(crate) fn letters_of(&self, paths: &Paths) -> Result<usize> {
        // Any maps suit a batch without paths.
        if paths.is_empty() && self.maps.is_some() {
            return self.letters(0);
        }
        self.letters(paths.channels())
    }

    pub(crate) fn map_entry(&self, component: usize, letter: usize, channel: usize) -> f64 {
        match &self.maps {
            Some(maps) => maps[(component, letter, channel)],
            None => f64::from(letter == channel),
        }
    }

    /// The `q m` rows of the maps, and the length of one. `None` is the identity.
    fn map_rows(&self) -> Option<(&[f64], usize)> {
        let maps = self.maps.as_ref()?;
        Some((maps.as_slice()?, maps.dim().2))
    }

    /// Whether [`mapped`](Self::mapped) changes anything.
    pub(crate) fn has_maps(&self) -> bool {
        self.maps.is_some()
    }

    /// Applies the maps to points or increments. Each becomes `[component][letter]`.
    pub(crate) fn mapped<'a>(&self, vectors: impl Into<Cow<'a, [f64]>>) -> Cow<'a, [f64]> {
        let vectors = vectors.into();
        let Some(length) = self.mapped_length(&vectors) else {
            return vectors;
        };
        let mut mapped = vec![0.0; length];
        self.fill_mapped(&vectors, &mut mapped);
        mapped.into()
    }

    /// As [`mapped`](Self::mapped), with an error where the allocator would abort the process.
    pub(crate) fn try_mapped(&self, vectors: Vec<f64>) -> Result<Vec<f64>> {
        let Some(length) = self.mapped_length(&vectors) else {
            return Ok(vectors);
        };
        let mut mapped = zeros(length)?;
        self.fill_mapped(&vectors, &mut mapped);
        Ok(mapped)
    }

    /// The numbers that the maps make of these vectors, if there are maps.
    fn mapped_length(&self, vectors: &[f64]) -> Option<usize> {
        let (rows, channels) = self.map_rows()?;
        Some((vectors.len() / channels).saturating_mul(rows.len() / channels))
    }

    /// Writes what [`mapped`](Self::mapped) gives to all of `out`.
    pub(crate) fn fill_mapped(&self, vectors: &[f64], out: &mut [f64]) {
        let Some((rows, channels)) = self.map_rows() else {
            return out.copy_from_slice(vectors);
        };
        let outs = out.chunks_exact_mut(rows.len() / channels);
        for (out, vector) in outs.zip(vectors.chunks_exact(channels)) {
            for (out, row) in out.iter_mut().zip(rows.chunks_exact(channels)) {
                *out = dot(row, vector);
            }
        }
    }

    /// `A_p dx`, segment after segment.
    pub(crate) fn increments(&self, path: Path<'_>) -> Vec<f64> {
        let increments: Vec<f64> = path.increments().collect();
        self.mapped(increments).into_owned()
    }

    pub(crate) fn form(&self) -> KernelForm<'_> {
        self.family.form()
    }

    /// The exact state-space form, if there is one.
    pub(crate) fn realization(&self) -> Option<Realization> {
        match self.form() {
            KernelForm::StateSpace(family) => Some(family.realization(self.components())),
            KernelForm::PowerLaw(family) => {
                let block = family.law(self.components()).exact_block()?;
                Some(Realization::from_blocks(&[block]))
            }
            KernelForm::Shifted(_) | KernelForm::Pieces(_) | KernelForm::Function(_) => None,
        }
    }

    /// Refuses a kernel whose realization is too large to build.
    pub(crate) fn check_size(&self, limits: &Limits) -> Result<()> {
        let entries = match self.form() {
            KernelForm::StateSpace(family) => family.matrix_entries(),
            KernelForm::PowerLaw(_)
            | KernelForm::Shifted(_)
            | KernelForm::Pieces(_)
            | KernelForm::Function(_) => 0.0,
        };
        limits.check_numbers(
            "the kernel's matrices",
            MATRIX_COPIES * entries,
            "use a smaller kernel",
        )
    }

    /// The law of a fractional or Gamma kernel.
    fn beta_law(&self) -> Option<PowerLaw> {
        match self.form() {
            KernelForm::PowerLaw(family) => Some(family.law(self.components())),
            KernelForm::StateSpace(_)
            | KernelForm::Shifted(_)
            | KernelForm::Pieces(_)
            | KernelForm::Function(_) => None,
        }
    }

    /// Whether it is a fractional or Gamma kernel with a beta above 1, whose state space is large.
    pub(crate) fn has_powers(&self) -> bool {
        self.beta_law().is_some_and(|law| law.has_powers())
    }

    /// Infinite if it has no beta.
    pub(crate) fn least_beta(&self) -> f64 {
        let betas = self.beta_law().into_iter().flat_map(|law| law.beta);
        betas.fold(f64::INFINITY, f64::min)
    }

    /// Whether a sum of exponentials can stand in for it.
    pub(crate) fn has_sum(&self) -> bool {
        match self.form() {
            KernelForm::PowerLaw(family) => family.law(self.components()).is_realizable(),
            KernelForm::Shifted(_) => true,
            KernelForm::StateSpace(_) | KernelForm::Pieces(_) | KernelForm::Function(_) => false,
        }
    }

    /// That sum, if there is one.
    pub(crate) fn exponential_sum(&self, range: SumRange) -> Option<Realization> {
        match self.form() {
            KernelForm::PowerLaw(family) => {
                let law = family.law(self.components());
                law.is_realizable().then(|| law.sum(range, SumUse::Values))
            }
            KernelForm::Shifted(law) => Some(law.sum(range, self.components())),
            KernelForm::StateSpace(_) | KernelForm::Pieces(_) | KernelForm::Function(_) => None,
        }
    }

    /// For a kernel with a sum: the shortest span that the sum must cover to be right at 0 too,
    /// which a path that jumps needs.
    pub(crate) fn span_of_a_jump(&self) -> f64 {
        match self.form() {
            KernelForm::Shifted(law) => law.first_fall(),
            // A sum for a beta from 1 on is exact at 0.
            KernelForm::PowerLaw(_)
            | KernelForm::StateSpace(_)
            | KernelForm::Pieces(_)
            | KernelForm::Function(_) => f64::INFINITY,
        }
    }

    /// The times at which a piecewise constant kernel jumps, with its first and its last.
    pub(crate) fn breaks(&self) -> Option<&[f64]> {
        match self.form() {
            KernelForm::Pieces(pieces) => Some(&pieces.breaks),
            KernelForm::StateSpace(_)
            | KernelForm::PowerLaw(_)
            | KernelForm::Shifted(_)
            | KernelForm::Function(_) => None,
        }
    }

    /// Whether the kernel depends on `t - s` alone.
    pub(crate) fn is_convolution(&self) -> bool {
        match self.form() {
            KernelForm::StateSpace(_) | KernelForm::PowerLaw(_) | KernelForm::Shifted(_) => true,
            KernelForm::Pieces(_) => false,
            KernelForm::Function(function) => function.is_convolution,
        }
    }

    /// Whether `K(t, t)` is finite, which a path that jumps needs.
    pub(crate) fn is_finite_at_zero(&self) -> bool {
        match self.form() {
            KernelForm::StateSpace(_) | KernelForm::Shifted(_) | KernelForm::Pieces(_) => true,
            KernelForm::PowerLaw(family) => {
                let law = family.law(self.components());
                law.beta.iter().all(|&beta| beta >= 1.0)
            }
            KernelForm::Function(function) => function.beta >= 1.0,
        }
    }

    /// The family, as error messages name it.
    pub(crate) fn describe(&self) -> String {
        let name = self.family.name();
        match self.beta_law() {
            Some(law) => format!("a {name} kernel with beta {:?}", law.beta),
            None => format!("a kernel of type {name}"),
        }
    }
}
