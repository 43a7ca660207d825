//! The memory kernel `K(t, s)`: its families, and the forms in which solvers ask for it.

pub(crate) mod cotangent;
mod description;
mod exponential_sum;
pub(crate) mod parameters;
pub(crate) mod realization;
pub(crate) mod segment_weights;
mod segment_weights_reverse;
mod structure;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use ndarray::{Array2, Array3, ArrayView2, ArrayView3, aview1};

use crate::error::{Result, ensure};
use crate::numeric::dot;
use crate::paths::Paths;

/// The memory kernel `K(t, s) = sum_p k_p(t, s) A_p`, with `q` scalar components `k_p` and as many
/// linear maps `A_p` from the paths' `d` channels to `m` letters. Below, `u = t - s`.
///
/// A kernel with several components needs [`with_maps`](Self::with_maps). Without maps, `A` is the identity.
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
    pub(crate) family: Family,
    maps: Option<Array3<f64>>,
    /// For gradients: the number of axes of parameters that may have been given without leading ones.
    given_axes: BTreeMap<String, usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum Family {
    Classical,
    Exponential {
        rates: Vec<f64>,
        weights: Array2<f64>,
    },
    StateSpace {
        lambda: Array2<f64>,
        b: Array2<f64>,
    },
    Prony(Vec<PronyTerm>),
    Fractional {
        beta: Vec<f64>,
    },
    Gamma {
        beta: f64,
        rate: f64,
        scale: f64,
    },
    PiecewiseConstant {
        breaks: Vec<f64>,
        values: Array3<f64>,
    },
    Custom(Custom),
}

/// One term of a Prony kernel: `exp(-rate u) sum_l u^l / l! (cos[p][l] cos(frequency u) + sin[p][l] sin(frequency u))`.
///
/// ```
/// use vsig::{PronyTerm, VolterraKernel, ndarray::array};
/// let wave = PronyTerm::new(0.5, array![[1.0]].view()).oscillating(4.0, array![[0.3]].view());
/// let kernel = VolterraKernel::prony(&[wave])?;
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PronyTerm {
    rate: f64,
    frequency: f64,
    cos: Array2<f64>,
    sin: Array2<f64>,
}

impl PronyTerm {
    /// A term of frequency 0. `cos` has shape (q, powers).
    pub fn new(rate: f64, cos: ArrayView2<'_, f64>) -> Self {
        Self {
            rate,
            frequency: 0.0,
            cos: cos.to_owned(),
            sin: Array2::zeros(cos.dim()),
        }
    }

    /// Sets the frequency, and the sine coefficients in the shape of `cos`.
    #[must_use]
    pub fn oscillating(self, frequency: f64, sin: ArrayView2<'_, f64>) -> Self {
        Self {
            frequency,
            sin: sin.to_owned(),
            ..self
        }
    }
}

/// A user's function that behaves like `(t - s)^(beta - 1)` near the diagonal.
#[derive(Clone)]
pub(crate) struct Custom {
    pub beta: f64,
    /// Whether the function depends on `t - s` alone. It is then called as `(t - s, 0)`.
    pub convolution: bool,
    pub function: Arc<dyn Fn(f64, f64) -> f64 + Send + Sync>,
}

impl fmt::Debug for Custom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Custom")
            .field("beta", &self.beta)
            .finish_non_exhaustive()
    }
}

/// Fractional and Gamma kernels: `scale exp(-rate u) u^(beta[p] - 1) / Gamma(beta[p])`.
#[derive(Clone, Debug)]
pub(crate) struct PowerLaw {
    pub beta: Vec<f64>,
    pub rate: f64,
    pub scale: f64,
}

fn check_numbers<'a>(field: &str, values: impl IntoIterator<Item = &'a f64>) -> Result<()> {
    let mut count = 0;
    for value in values {
        ensure!(
            value.is_finite(),
            Kernel,
            "the kernel's `{field}` holds {value}; every number must be finite"
        );
        count += 1;
    }
    ensure!(
        count > 0,
        Kernel,
        "the kernel's `{field}` is empty; give it at least one number"
    );
    Ok(())
}

fn check_beta(beta: &[f64]) -> Result<()> {
    check_numbers("beta", beta)?;
    for beta in beta {
        ensure!(
            *beta > 0.0,
            Kernel,
            "the kernel's `beta` is {beta}; it must be above 0"
        );
    }
    Ok(())
}

impl VolterraKernel {
    fn of(family: Family) -> Self {
        Self {
            family,
            maps: None,
            given_axes: BTreeMap::new(),
        }
    }

    /// `k = 1`, which gives the classical signature.
    pub fn classical() -> Self {
        Self::of(Family::Classical)
    }

    /// `k = sum_r weights[r] exp(-rates[r] u)`.
    pub fn exponential(rates: &[f64], weights: &[f64]) -> Result<Self> {
        let kernel =
            Self::exponential_components(rates, aview1(weights).insert_axis(ndarray::Axis(0)))?;
        Ok(Self {
            given_axes: BTreeMap::from([("weights".to_owned(), 1)]),
            ..kernel
        })
    }

    /// `k_p = sum_r weights[p][r] exp(-rates[r] u)`.
    pub fn exponential_components(rates: &[f64], weights: ArrayView2<'_, f64>) -> Result<Self> {
        check_numbers("rates", rates)?;
        check_numbers("weights", weights)?;
        ensure!(
            weights.ncols() == rates.len(),
            Kernel,
            "the kernel has {} `rates` but {} `weights` in a row; give one weight a rate",
            rates.len(),
            weights.ncols()
        );
        Ok(Self::of(Family::Exponential {
            rates: rates.to_vec(),
            weights: weights.to_owned(),
        }))
    }

    /// `k_p = 1' exp(-lambda u) b[p]`, with `lambda` of shape (R, R) and `b` of shape (q, R).
    pub fn state_space(lambda: ArrayView2<'_, f64>, b: ArrayView2<'_, f64>) -> Result<Self> {
        check_numbers("lambda", lambda)?;
        check_numbers("b", b)?;
        ensure!(
            lambda.is_square(),
            Kernel,
            "the kernel's `lambda` has shape {:?}; it must be square",
            lambda.dim()
        );
        ensure!(
            b.ncols() == lambda.nrows(),
            Kernel,
            "the kernel's `b` has {} numbers in a row, and `lambda` has {} rows; they must agree",
            b.ncols(),
            lambda.nrows()
        );
        Ok(Self::of(Family::StateSpace {
            lambda: lambda.to_owned(),
            b: b.to_owned(),
        }))
    }

    /// A sum of damped, oscillating polynomials.
    pub fn prony(terms: &[PronyTerm]) -> Result<Self> {
        ensure!(
            !terms.is_empty(),
            Kernel,
            "the kernel's `terms` is empty; give at least one term"
        );
        for (index, term) in terms.iter().enumerate() {
            let check = || {
                check_numbers("rate", [&term.rate])?;
                check_numbers("frequency", [&term.frequency])?;
                check_numbers("cos", &term.cos)?;
                ensure!(
                    term.sin.dim() == term.cos.dim(),
                    Kernel,
                    "`sin` has shape {:?} and `cos` {:?}; they must agree",
                    term.sin.dim(),
                    term.cos.dim()
                );
                ensure!(
                    term.cos.nrows() == terms[0].cos.nrows(),
                    Kernel,
                    "`cos` has {} rows and that of term 0 has {}; give each one row a component",
                    term.cos.nrows(),
                    terms[0].cos.nrows()
                );
                check_numbers("sin", &term.sin)
            };
            check().map_err(|error| error.at(format_args!("term {index} of `terms`")))?;
        }
        Ok(Self::of(Family::Prony(terms.to_vec())))
    }

    /// `k_p = u^(beta[p] - 1) / Gamma(beta[p])`, for positive betas. The Hurst index is `beta - 1/2`.
    pub fn fractional(beta: &[f64]) -> Result<Self> {
        check_beta(beta)?;
        Ok(Self::of(Family::Fractional {
            beta: beta.to_vec(),
        }))
    }

    /// `k = scale exp(-rate u) u^(beta - 1) / Gamma(beta)`.
    pub fn gamma(beta: f64, rate: f64, scale: f64) -> Result<Self> {
        check_beta(&[beta])?;
        check_numbers("rate", [&rate])?;
        check_numbers("scale", [&scale])?;
        Ok(Self::of(Family::Gamma { beta, rate, scale }))
    }

    /// `k_p = values[p][j][i]` for `t` in `(breaks[j], breaks[j + 1]]` and `s` in cell `i <= j`.
    ///
    /// The breaks are on the paths' own clock, and must enclose all of their times.
    pub fn piecewise_constant(breaks: &[f64], values: ArrayView3<'_, f64>) -> Result<Self> {
        check_numbers("breaks", breaks)?;
        check_numbers("values", values)?;
        ensure!(
            breaks.is_sorted_by(|a, b| a < b),
            Kernel,
            "the kernel's `breaks` must increase"
        );
        let (cells, (_, rows, columns)) = (breaks.len() - 1, values.dim());
        ensure!(
            rows == cells && columns == cells,
            Kernel,
            "the kernel's `breaks` make {cells} cells, so `values` needs the shape (q, {cells}, {cells}), not {:?}",
            values.dim()
        );
        Ok(Self::of(Family::PiecewiseConstant {
            breaks: breaks.to_vec(),
            values: values.to_owned(),
        }))
    }

    /// `k = function(t, s)`, on the paths' own clock.
    ///
    /// `function(t, s) / (t - s)^(beta - 1)` must be smooth, so `beta` is 1 for a smooth kernel.
    /// The function is called only with `t > s`.
    pub fn custom(
        beta: f64,
        function: impl Fn(f64, f64) -> f64 + Send + Sync + 'static,
    ) -> Result<Self> {
        check_beta(&[beta])?;
        Ok(Self::of(Family::Custom(Custom {
            beta,
            convolution: false,
            function: Arc::new(function),
        })))
    }

    /// `k = function(u)`: as [`custom`](Self::custom), but open to [`Method::Fft`](crate::Method::Fft).
    ///
    /// ```
    /// let kernel = vsig::VolterraKernel::custom_convolution(0.7, |u| u.powf(-0.3) / (1.0 + u))?;
    /// # Ok::<(), vsig::Error>(())
    /// ```
    pub fn custom_convolution(
        beta: f64,
        function: impl Fn(f64) -> f64 + Send + Sync + 'static,
    ) -> Result<Self> {
        check_beta(&[beta])?;
        Ok(Self::of(Family::Custom(Custom {
            beta,
            convolution: true,
            function: Arc::new(move |t, s| function(t - s)),
        })))
    }

    /// Sets the maps `A_p`, of shape (q, m, d). `d` counts the channels after the transforms.
    pub fn with_maps(self, maps: ArrayView3<'_, f64>) -> Result<Self> {
        check_numbers("maps", maps)?;
        let mut kernel = Self {
            maps: Some(maps.as_standard_layout().into_owned()),
            ..self
        };
        kernel.given_axes.remove("maps");
        kernel.check_components()?;
        Ok(kernel)
    }

    /// The number of components, q.
    pub(crate) fn components(&self) -> usize {
        self.maps.as_ref().map_or(1, |maps| maps.dim().0)
    }

    fn check_components(&self) -> Result<()> {
        let maps = self.components();
        let (field, components) = match &self.family {
            Family::Classical | Family::Gamma { .. } => return Ok(()),
            Family::Exponential { weights, .. } => ("weights", weights.nrows()),
            Family::StateSpace { b, .. } => ("b", b.nrows()),
            Family::Prony(terms) => ("cos", terms[0].cos.nrows()),
            Family::Fractional { beta } => ("beta", beta.len()),
            Family::PiecewiseConstant { values, .. } => ("values", values.dim().0),
            Family::Custom(_) => ("function", 1),
        };
        ensure!(
            components == maps,
            Kernel,
            "the kernel's `{field}` has {components} component(s), so it needs `maps` of shape ({components}, m, d), one map for each"
        );
        Ok(())
    }

    /// The number of letters, m, for paths of this many channels.
    pub(crate) fn letters(&self, channels: usize) -> Result<usize> {
        self.check_components()?;
        let Some((_, letters, wanted)) = self.maps.as_ref().map(Array3::dim) else {
            return Ok(channels);
        };
        // A batch without paths may not know its channels.
        ensure!(
            wanted == channels || channels == 0,
            Input,
            "the kernel's `maps` take {wanted} channels, but the paths have {channels} after the transforms; give maps of shape (q, m, {channels})"
        );
        Ok(letters)
    }

    pub(crate) fn map_entry(&self, component: usize, letter: usize, channel: usize) -> f64 {
        self.maps
            .as_ref()
            .map_or(f64::from(letter == channel), |maps| {
                maps[(component, letter, channel)]
            })
    }

    /// Applies the maps to points or increments: each becomes `q m` numbers, component after component.
    pub(crate) fn mapped<'a>(&self, vectors: impl Into<Cow<'a, [f64]>>) -> Cow<'a, [f64]> {
        let vectors = vectors.into();
        let Some((channels, rows)) = self
            .maps
            .as_ref()
            .and_then(|maps| Some((maps.dim().2, maps.as_slice()?)))
        else {
            return vectors;
        };
        vectors
            .chunks_exact(channels)
            .flat_map(|vector| rows.chunks_exact(channels).map(|row| dot(row, vector)))
            .collect()
    }

    /// `A_p dx`, segment after segment.
    pub(crate) fn increments(&self, path: crate::paths::Path<'_>) -> Vec<f64> {
        self.mapped(path.increments().collect::<Vec<_>>())
            .into_owned()
    }

    /// Checks the paths against the kernel, and returns the number of letters.
    pub(crate) fn letters_of(&self, paths: &Paths) -> Result<usize> {
        self.letters(if paths.is_empty() && self.maps.is_some() {
            0
        } else {
            paths.channels()
        })
    }

    pub(crate) fn power_law(&self) -> Option<PowerLaw> {
        match self.family {
            Family::Fractional { ref beta } => Some(PowerLaw {
                beta: beta.clone(),
                rate: 0.0,
                scale: 1.0,
            }),
            Family::Gamma { beta, rate, scale } => Some(PowerLaw {
                beta: vec![beta; self.components()],
                rate,
                scale,
            }),
            _ => None,
        }
    }

    /// The times at which a piecewise constant kernel jumps, with its first and its last.
    pub(crate) fn breaks(&self) -> Option<&[f64]> {
        match &self.family {
            Family::PiecewiseConstant { breaks, .. } => Some(breaks),
            _ => None,
        }
    }

    /// Whether the kernel depends on `t - s` alone.
    pub(crate) fn is_convolution(&self) -> bool {
        !matches!(
            self.family,
            Family::PiecewiseConstant { .. }
                | Family::Custom(Custom {
                    convolution: false,
                    ..
                })
        )
    }

    /// The power law, if a sum of exponentials can stand in for it.
    pub(crate) fn completely_monotone(&self) -> Option<PowerLaw> {
        self.power_law()
            .filter(|law| law.beta.iter().all(|&beta| beta <= 1.0))
    }

    /// The family, as error messages name it.
    pub(crate) fn describe(&self) -> String {
        match self.power_law() {
            Some(law) => format!("a {} kernel with beta {:?}", self.type_name(), law.beta),
            None => format!("a kernel of type {}", self.type_name()),
        }
    }
}
