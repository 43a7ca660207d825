//! Two schemes' values on a probe, against each other.

use super::PairProbe;
use crate::goursat::lifted::Pair;
use crate::numeric::largest;
use crate::plan::levels::errors::{ComparedLevels, LevelMeasure, ProbedLevels};
use crate::plan::request::KernelGoal;
use crate::plan::sweep::survey::mean_size;

impl PairProbe<'_> {
    /// For each pair, the error of its values in the measure of the tolerance.
    pub(super) fn compare(&self, values: &[f64], reference: &[f64]) -> Vec<f64> {
        let KernelGoal {
            normalize,
            depth,
            pairing,
            ..
        } = self.goal;
        let Some(depth) = depth else {
            return self.trials.errors(values, reference, normalize);
        };
        let strength = mean_size(self.system, self.survey.most(|path| path.horizon));
        let size = |path: usize| {
            let traits = &self.survey.traits[path];
            strength * traits.reach.min(traits.length)
        };
        let measure = LevelMeasure {
            mix: self.trials.request.level_mix(depth),
            normalize,
        };
        let mut worst = vec![0.0; self.trials.pairs().len()];
        for draw in 0..self.trials.draws() {
            let levels = |pair| {
                let place = self.trials.place(pair, draw)?;
                Some(ComparedLevels {
                    found: &values[place.clone()],
                    exact: &reference[place],
                })
            };
            let probed = |&(x, y): &Pair| {
                Some(ProbedLevels {
                    own: levels((x, y))?,
                    diagonals: [x, y].map(|path| levels((path, path))),
                    is_of_job: pairing.partners(x).contains(&y),
                    size: size(x) * size(y),
                })
            };
            let pairs = Vec::from_iter(self.trials.pairs().iter().filter_map(probed));
            for (worst, error) in worst.iter_mut().zip(measure.errors(&pairs)) {
                *worst = largest([*worst, error]);
            }
        }
        worst
    }
}
