//! Turns a tolerance into nodes and refinement.
//!
//! Settings are tried on a probe in the order of their cost. One is taken when a finer one, which
//! is known to be stable and to resolve the kernel, agrees with it.

use super::sweep_probe::{Probe, workable_scale};
use crate::error::{Error, Result, ensure, error};
use crate::goursat::lifted::Lifted;
use crate::goursat::solver::{CellShape, MOST_NODES, Stencil};
use crate::options::Options;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::volterra::realization::Realization;

pub(crate) struct Planner<'a> {
    pub system: &'a Realization,
    pub paths: &'a Lifted,
    pub options: &'a Options,
    pub precision: Precision,
    pub tolerance: f64,
    /// The smallest beta of a singular kernel, for which `system` stands in.
    pub singularity: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
struct Setting {
    nodes: usize,
    refine: u32,
    /// Multiply-adds for a cell before refinement.
    work: f64,
    /// The logarithm of the predicted error, up to a constant.
    predicted: f64,
    /// Whether it is stable and resolves the kernel, so that it can judge others.
    trusted: bool,
}

pub(crate) struct Choice {
    pub nodes: usize,
    pub refine: u32,
    pub estimate: f64,
}

impl Planner<'_> {
    pub fn choose(&self, run_pairs: f64, monitor: &Monitor) -> Result<Choice> {
        let probe = Probe::new(self.system, self.paths, run_pairs);
        // A singular kernel has modes at every speed, and extrapolation accounts for them.
        let (stiffness, hidden) = if self.singularity.is_some() {
            (0.0, 0.0)
        } else {
            probe.stiffness(self.tolerance / 20.0)
        };
        let run = |setting: &Setting, precision| {
            probe.values(
                setting.nodes,
                setting.refine,
                precision,
                &self.options.limits,
                monitor,
            )
        };
        // The probe may miss the worst pair, so it must do better than asked.
        let margin = if self.singularity.is_some() {
            2.0
        } else {
            10.0
        };
        let mut tried: Vec<(Setting, Vec<f64>)> = Vec::new();
        let mut best: Option<(f64, usize)> = None;
        let (mut overflows, mut stalls) = (0, 0);
        for finer in self.settings(&probe, stiffness) {
            let reference = run(&finer, Precision::F64)?;
            if !reference.iter().all(|value| value.is_finite()) {
                overflows += usize::from(finer.trusted);
                if overflows == 2 {
                    return Err(overflow(
                        self.system,
                        self.paths,
                        self.options,
                        Precision::F64,
                    ));
                }
                continue;
            }
            let eligible = |(_, (setting, _)): &(usize, &(Setting, _))| {
                finer.trusted
                    && self
                        .options
                        .refine
                        .is_none_or(|refine| refine == setting.refine)
            };
            let estimate = |(index, (setting, values)): (usize, &(Setting, Vec<f64>))| {
                // The reference is itself wrong by its predicted share of the other's error.
                let share = (finer.predicted - setting.predicted).exp().min(0.8);
                (
                    probe.error(values, &reference) / (1.0 - share) + hidden,
                    index,
                )
            };
            let estimates: Vec<_> = tried
                .iter()
                .enumerate()
                .filter(eligible)
                .map(estimate)
                .collect();
            let least = estimates.iter().copied().min_by(|a, b| a.0.total_cmp(&b.0));
            let enough = estimates
                .into_iter()
                .find(|&(estimate, _)| (estimate - hidden) * margin <= self.tolerance);
            // Rounding, not the scheme, is the limit once finer settings stop helping.
            stalls = if least
                .zip(best)
                .is_some_and(|(now, before)| now.0 > 0.8 * before.0)
            {
                stalls + 1
            } else {
                0
            };
            best = enough.or(least).or(best);
            tried.push((finer, reference));
            if enough.is_some() || stalls == 2 {
                break;
            }
        }
        let Some((mut estimate, index)) =
            best.filter(|&(estimate, _)| 2.0 * estimate <= self.tolerance)
        else {
            return Err(
                self.out_of_reach(best.map(|best| best.0), stiffness > probe.cell_growth(0))
            );
        };
        let (setting, values) = &tried[index];
        if self.precision == Precision::F32 {
            let narrow = run(setting, Precision::F32)?;
            if !narrow.iter().all(|value| value.is_finite()) {
                return Err(overflow(
                    self.system,
                    self.paths,
                    self.options,
                    Precision::F32,
                ));
            }
            // Other pairs and other devices round differently.
            let rounding = probe
                .error(&narrow, values)
                .max(f64::from(f32::EPSILON) / 2.0);
            ensure!(
                estimate + 3.0 * rounding <= self.tolerance,
                Tolerance,
                "the tolerance {:.0e} is out of reach in f32: rounding alone costs about {rounding:.1e} on these paths; use --precision f64, a tolerance above {:.0e}, or smaller paths ({})",
                self.tolerance,
                estimate + 5.0 * rounding,
                scale_remedy(self.system, self.paths, self.options)
            );
            estimate += rounding;
        }
        Ok(Choice {
            nodes: setting.nodes,
            refine: setting.refine,
            estimate,
        })
    }

    /// The settings within the limits, each dearer and clearly better than the one before.
    fn settings(&self, probe: &Probe<'_>, stiffness: f64) -> Vec<Setting> {
        let cells = (probe.paths.longest() as f64).powi(2);
        let (first, finest) = (
            self.options.refine.unwrap_or(0),
            self.options.limits.finest_refinement(),
        );
        let mut all = Vec::new();
        for refine in first..=finest {
            let split = f64::from(1u32 << refine);
            let (growth, speed) = (probe.cell_growth(refine), stiffness / split);
            let mut constant = 0.0;
            for nodes in 1..=MOST_NODES {
                let p = nodes as f64;
                // The error constant of Gauss collocation, (P!)^2 / ((2P)! (2P + 1)!).
                constant -= (4.0 * (4.0 * p * p - 1.0)).ln();
                let predicted = match self.singularity {
                    Some(beta) => -(2.0 * beta - 0.2).min(1.0 + beta / 2.0) * (p * p * split).ln(),
                    None => constant + 2.0 * p * growth.max(speed).max(1e-3 / split).ln(),
                };
                let work = split
                    * split
                    * CellShape::new(Stencil::Collocation { nodes }, self.system).work();
                // Large G also costs digits in the cell's series.
                let trusted = growth <= (1.0 + p).min(5.0) && speed <= 1.0 + p;
                let asked = self.options.refine == Some(refine);
                if asked
                    || trusted
                        && self
                            .options
                            .limits
                            .allows_search(refine - first, work * cells)
                {
                    all.push(Setting {
                        nodes,
                        refine,
                        work,
                        predicted,
                        trusted,
                    });
                }
            }
            // Deeper refinements can only be needed by what these leave undone.
            if all
                .last()
                .is_some_and(|last| last.trusted && last.predicted < -70.0)
            {
                break;
            }
        }
        all.sort_by(|a, b| {
            (self.options.refine != Some(a.refine), a.work)
                .partial_cmp(&(self.options.refine != Some(b.refine), b.work))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        let gain = if self.singularity.is_some() {
            1.7f64
        } else {
            8.0
        }
        .ln();
        let mut bar = f64::INFINITY;
        all.retain(|setting| {
            let better = setting.predicted <= bar - gain;
            bar = if better && setting.trusted {
                setting.predicted
            } else {
                bar
            };
            better || !setting.trusted
        });
        all
    }

    fn out_of_reach(&self, best: Option<f64>, stiff: bool) -> Error {
        let found = match best {
            Some(estimate) => format!("the best error estimate is {estimate:.1e}"),
            None => {
                "the cells are too coarse for an error estimate at any refinement within the limits"
                    .into()
            }
        };
        let remedy = match self.singularity {
            _ if best.is_some_and(|estimate| estimate < 1e-12) => "that is the rounding of f64, so ask for less".into(),
            None if stiff => "the kernel's rates are fast for these time steps: if the rates are per day and the times in seconds, divide the times by 86400 (--time-scale 1/86400; for dates, --time-unit), or else drop the fastest rate".into(),
            None => format!("use smaller paths ({})", scale_remedy(self.system, self.paths, self.options)),
            Some(_) => format!("truncate the signatures (--depth), or use smaller paths ({})", scale_remedy(self.system, self.paths, self.options)),
        };
        let other = if self.options.refine.is_some() {
            "leave out --refine"
        } else {
            "allow a longer search (--max-search-work, --max-refine)"
        };
        error!(
            Tolerance,
            "the tolerance {:.0e} is out of reach: {found}; {remedy}. You can also raise the tolerance or {other}",
            self.tolerance
        )
    }
}

fn scale_remedy(system: &Realization, paths: &Lifted, options: &Options) -> String {
    let scale = workable_scale(system, paths) * options.transforms.scale;
    let time = if options.transforms.add_time {
        ", and a time unit in which the paths last about 1"
    } else {
        ""
    };
    if scale.is_normal() {
        format!("try --scale {scale:.0e}{time}")
    } else {
        "try a far smaller --scale, and check the kernel's rates".into()
    }
}

pub(crate) fn overflow(
    system: &Realization,
    paths: &Lifted,
    options: &Options,
    precision: Precision,
) -> Error {
    let wider = if precision == Precision::F32 {
        ", or use --precision f64"
    } else {
        ""
    };
    error!(
        Overflow,
        "the signature kernel overflows {precision} on these paths; make them smaller ({}){wider}",
        scale_remedy(system, paths, options)
    )
}
