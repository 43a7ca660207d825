//! Weights of a user's kernel, by Gauss rules that know its singularity.
//!
//! After k letters, the signal `u^exponent` has become `u^(exponent + k beta)` times a smooth
//! function, which is kept by its values at Chebyshev points.

use std::f64::consts::PI;

use super::Cell;
use crate::convolution::ConvolutionSolver;
use crate::error::{Result, ensure};
use crate::numeric::add_scaled;
use crate::numeric::quadrature::Rule;
use crate::volterra::family::UserFunction;

const POINTS: usize = 18;

type Smooth = [f64; POINTS];

pub(in crate::convolution) struct Custom {
    kernel: UserFunction,
    points: Smooth,
    barycentric: Smooth,
    plain: Rule,
    /// `[letters before the last][exponent]`.
    signals: Vec<Signal>,
}

struct Signal {
    power: f64,
    /// For the weights `u^power` and `u^power (1 - u)^(beta - 1)`.
    open: Rule,
    closed: Rule,
}

impl Custom {
    pub fn new(plan: &ConvolutionSolver<'_>, kernel: &UserFunction) -> Self {
        let angle = |k: usize| PI * (k as f64 + 0.5) / POINTS as f64;
        let signal = |power: f64| Signal {
            power,
            open: Rule::jacobi(POINTS, power, 0.0),
            closed: Rule::jacobi(POINTS, power, kernel.beta - 1.0),
        };
        let powers = (0..plan.layout.depth).flat_map(|k| {
            plan.interpolation
                .exponents
                .iter()
                .map(move |exponent| exponent + k as f64 * kernel.beta)
        });
        Self {
            points: std::array::from_fn(|k| (1.0 - angle(k).cos()) / 2.0),
            barycentric: std::array::from_fn(|k| {
                angle(k).sin() * if k % 2 == 0 { 1.0 } else { -1.0 }
            }),
            plain: Rule::legendre(POINTS),
            signals: powers.map(signal).collect(),
            kernel: kernel.clone(),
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

    fn value(&self, smooth: &Smooth, u: f64) -> f64 {
        crate::numeric::dot(smooth, &self.basis(u))
    }

    /// The kernel from time `s` over `span`, corrected for the rounding of `s + span`.
    fn kernel(&self, s: f64, span: f64) -> f64 {
        if self.kernel.is_convolution {
            return (self.kernel.function)(span, 0.0);
        }
        let t = (s + span).max(s.next_up());
        (self.kernel.function)(t, s) * (span / (t - s)).powf(self.kernel.beta - 1.0)
    }

    /// What a signal has become at `v` after one more letter, without its power of `v`.
    fn through(&self, signal: &Signal, smooth: &Smooth, start: f64, width: f64, v: f64) -> f64 {
        let term = |(w, weight): (f64, f64)| {
            let span = v * (1.0 - w);
            weight
                * self.kernel(start + width * v * w, width * span)
                * span.powf(1.0 - self.kernel.beta)
                * self.value(smooth, v * w)
        };
        signal.closed.iter().map(term).sum()
    }

    /// The weight for a gap of less than the width: pieces shrink toward the singularity.
    fn near(&self, signal: &Signal, smooth: &Smooth, start: f64, width: f64, gap: f64) -> f64 {
        let integrand = |rest: f64| {
            self.kernel(start + width * (1.0 - rest), width * rest + gap)
                * self.value(smooth, 1.0 - rest)
        };
        let mut sum = 0.5f64.powf(signal.power + 1.0)
            * signal
                .open
                .iter()
                .map(|(u, weight)| weight * integrand(1.0 - u / 2.0))
                .sum::<f64>();
        let mut far = 0.5;
        while far > 0.0 {
            let close = if far * width > gap { far / 2.0 } else { 0.0 };
            let piece = self
                .plain
                .iter()
                .map(|(u, weight)| (close + (far - close) * u, weight * (far - close)));
            sum += piece
                .map(|(rest, weight)| weight * (1.0 - rest).powf(signal.power) * integrand(rest))
                .sum::<f64>();
            far = close;
        }
        sum
    }

    pub fn cell<'a>(
        &'a self,
        plan: &'a ConvolutionSolver<'_>,
        start: f64,
        width: f64,
    ) -> Result<Cell<'a>> {
        let count = self.signals.len();
        let mut smooth = vec![[1.0; POINTS]; count];
        for next in plan.nodes()..count {
            let before = next - plan.nodes();
            smooth[next] = self
                .points
                .map(|v| self.through(&self.signals[before], &smooth[before], start, width, v));
        }
        let mut at_end: Vec<f64> = self
            .signals
            .iter()
            .zip(&smooth)
            .map(|(signal, smooth)| self.through(signal, smooth, start, width, 1.0))
            .collect();
        ensure!(
            at_end.iter().all(|weight| weight.is_finite()),
            Kernel,
            "the custom kernel is not finite on the step of length {width} from time {start}; it must be finite wherever t > s"
        );
        // For a distant target the kernel is smooth on the cell, and its values at the points suffice.
        let mut moments = vec![0.0; POINTS * count];
        for (entry, (signal, smooth)) in self.signals.iter().zip(&smooth).enumerate() {
            for (u, weight) in signal.open.iter() {
                let weight = weight * self.value(smooth, u);
                moments[entry..]
                    .iter_mut()
                    .step_by(count)
                    .zip(self.basis(u))
                    .for_each(|(moment, basis)| *moment += weight * basis);
            }
        }
        plan.interpolation.fold(&mut at_end);
        plan.interpolation.fold(&mut moments);
        Ok(Box::new(move |gap, _, out| {
            if gap == 0.0 {
                out.copy_from_slice(&at_end[..out.len()]);
            } else if gap < width {
                out.iter_mut()
                    .zip(self.signals.iter().zip(&smooth))
                    .for_each(|(out, (signal, smooth))| {
                        *out = self.near(signal, smooth, start, width, gap)
                    });
                plan.interpolation.fold(out);
            } else {
                out.fill(0.0);
                for (v, moments) in self.points.iter().zip(moments.chunks_exact(count)) {
                    add_scaled(
                        out,
                        self.kernel(start + width * v, width * (1.0 - v) + gap),
                        moments,
                    );
                }
            }
        }))
    }
}
