//! Weights of a user's function, by Gauss rules that know its singularity.
//!
//! After k letters, the signal `u^exponent` has become `u^(exponent + k beta)` times a smooth
//! function, which is kept by its values at Chebyshev points.

use std::f64::consts::PI;

use super::form::{CellBar, CellTimes, CellWeights, FormBar, FormWeights};
use crate::convolution::discretization::Discretization;
use crate::convolution::grid::CellTarget;
use crate::error::{Result, require};
use crate::numeric::quadrature::Rule;
use crate::numeric::{add_scaled, dot};
use crate::volterra::family::UserFunction;
use crate::volterra::parameters::ParameterBars;

/// Enough for rounding's accuracy while the singularity is a cell's width away.
const POINTS: usize = 18;

/// The smooth part, the moments, and the weight at the cell's end.
pub(super) const NUMBERS_PER_SOURCE: usize = 2 * POINTS + 1;

/// A smooth function on `[0, 1]`, at the Chebyshev points.
type Smooth = [f64; POINTS];

pub(super) struct FunctionWeights<'a> {
    setup: &'a Discretization<'a>,
    user: &'a UserFunction,
    points: Smooth,
    barycentric: Smooth,
    plain: Rule,
    /// `[letters before the last][exponent]`.
    rules: Vec<SourceRules>,
}

/// The Gauss rules of one source, which behaves like `u^power` at its cell's start.
struct SourceRules {
    power: f64,
    /// For the weight `u^power`.
    open: Rule,
    /// For the weight `u^power (1 - u)^(beta - 1)`.
    closed: Rule,
}

struct FunctionCell<'a> {
    shared: &'a FunctionWeights<'a>,
    times: CellTimes,
    /// For each source, what multiplies its power.
    smooth: Vec<Smooth>,
    /// The weights at a gap of 0.
    at_end: Vec<f64>,
    /// `[point][source]`: what the kernel's value at each point adds to a distant weight.
    moments: Vec<f64>,
}

impl<'a> FunctionWeights<'a> {
    pub fn new(setup: &'a Discretization<'a>, user: &'a UserFunction) -> Self {
        let mut rules = Vec::new();
        for letters in 0..setup.layout.depth {
            for exponent in &setup.interpolation.exponents {
                let power = exponent + letters as f64 * user.beta;
                rules.push(SourceRules {
                    power,
                    open: Rule::jacobi(POINTS, power, 0.0),
                    closed: Rule::jacobi(POINTS, power, user.beta - 1.0),
                });
            }
        }
        let angle = |k: usize| PI * (k as f64 + 0.5) / POINTS as f64;
        Self {
            setup,
            user,
            points: std::array::from_fn(|k| (1.0 - angle(k).cos()) / 2.0),
            barycentric: std::array::from_fn(|k| (-1f64).powi(k as i32) * angle(k).sin()),
            plain: Rule::legendre(POINTS),
            rules,
        }
    }

    /// The Lagrange polynomials of the points, at `u`.
    fn basis(&self, u: f64) -> Smooth {
        if let Some(hit) = self.points.iter().position(|&point| point == u) {
            return std::array::from_fn(|k| f64::from(k == hit));
        }
        let terms: Smooth = std::array::from_fn(|k| self.barycentric[k] / (u - self.points[k]));
        let scale = 1.0 / terms.iter().sum::<f64>();
        terms.map(|term| term * scale)
    }
}

impl FormWeights for FunctionWeights<'_> {
    fn cell(&self, times: CellTimes) -> Result<Box<dyn CellWeights + '_>> {
        let CellTimes { start, width } = times;
        let cell = FunctionCell::new(self, times);
        require!(
            cell.at_end.iter().all(|weight| weight.is_finite()),
            Kernel,
            "the custom kernel is not finite on the step of length {width} from time {start}; it \
             must be finite wherever t > s"
        );
        Ok(Box::new(cell))
    }

    /// A function has no numbers of its own.
    fn pull(&self, _: CellTimes, _: &mut dyn Iterator<Item = CellBar<'_>>) -> FormBar {
        FormBar::default()
    }

    fn finish(&self, _: &FormBar, _: &mut ParameterBars) {}
}

impl<'a> FunctionCell<'a> {
    fn new(shared: &'a FunctionWeights<'a>, times: CellTimes) -> Self {
        let sources = shared.rules.len();
        let nodes = shared.setup.nodes();
        let mut cell = Self {
            shared,
            times,
            smooth: vec![[1.0; POINTS]; sources],
            at_end: Vec::new(),
            moments: vec![0.0; POINTS * sources],
        };
        for source in nodes..sources {
            cell.smooth[source] = shared.points.map(|v| cell.through(source - nodes, v));
        }
        cell.at_end = (0..sources).map(|own| cell.through(own, 1.0)).collect();
        for (source, rules) in shared.rules.iter().enumerate() {
            for (u, weight) in rules.open.iter() {
                let weight = weight * cell.smooth_at(source, u);
                for (point, basis) in shared.basis(u).into_iter().enumerate() {
                    cell.moments[point * sources + source] += weight * basis;
                }
            }
        }
        shared.setup.interpolation.fold(&mut cell.at_end);
        shared.setup.interpolation.fold(&mut cell.moments);
        cell
    }

    fn smooth_at(&self, source: usize, u: f64) -> f64 {
        dot(&self.smooth[source], &self.shared.basis(u))
    }

    /// The kernel from the place `u` of the cell over a span of time.
    fn kernel(&self, u: f64, span: f64) -> f64 {
        let user = self.shared.user;
        if user.is_convolution {
            // A jump has no span, and the function is promised `t > s`.
            return (user.function)(span.max(f64::MIN_POSITIVE), 0.0);
        }
        let s = self.times.start + self.times.width * u;
        let t = (s + span).max(s.next_up());
        // The sum has been rounded, which the singularity would magnify.
        (user.function)(t, s) * (span / (t - s)).powf(user.beta - 1.0)
    }

    /// What a source has become at `v` after one more letter, without its power of `v`.
    fn through(&self, source: usize, v: f64) -> f64 {
        let term = |(w, weight): (f64, f64)| {
            let span = v * (1.0 - w);
            // The rule's weight has the singularity.
            let kernel = self.kernel(v * w, self.times.width * span);
            weight * kernel * span.powf(1.0 - self.shared.user.beta) * self.smooth_at(source, v * w)
        };
        self.shared.rules[source].closed.iter().map(term).sum()
    }

    /// The weight for a gap of less than the width. `rest` is the distance to the cell's end.
    fn near(&self, source: usize, gap: f64) -> f64 {
        let width = self.times.width;
        let SourceRules { power, open, .. } = &self.shared.rules[source];
        let integrand = |rest: f64| {
            self.kernel(1.0 - rest, width * rest + gap) * self.smooth_at(source, 1.0 - rest)
        };
        // The first half has the source's singularity.
        let first_half = (open.iter()).map(|(u, weight)| weight * integrand(1.0 - u / 2.0));
        let mut sum = 0.5f64.powf(power + 1.0) * first_half.sum::<f64>();
        // The second is cut into parts that halve toward the kernel's.
        let mut far = 0.5;
        while far > 0.0 {
            let close = if far * width > gap { far / 2.0 } else { 0.0 };
            for (u, weight) in self.shared.plain.iter() {
                let rest = close + (far - close) * u;
                sum += weight * (far - close) * (1.0 - rest).powf(*power) * integrand(rest);
            }
            far = close;
        }
        sum
    }
}

impl CellWeights for FunctionCell<'_> {
    fn fill(&self, gap: f64, _: &CellTarget, out: &mut [f64]) {
        let width = self.times.width;
        if gap == 0.0 {
            out.copy_from_slice(&self.at_end[..out.len()]);
        } else if gap < width {
            for (source, out) in out.iter_mut().enumerate() {
                *out = self.near(source, gap);
            }
            self.shared.setup.interpolation.fold(out);
        } else {
            // The kernel is smooth on the cell, and its values at the points suffice.
            out.fill(0.0);
            let of_points = self.moments.chunks_exact(self.smooth.len());
            for (&v, moments) in self.shared.points.iter().zip(of_points) {
                add_scaled(out, self.kernel(v, width * (1.0 - v) + gap), moments);
            }
        }
    }
}
