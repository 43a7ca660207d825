//! A small part of a request, on which settings are tried: a few paths, and two of the letters.
//!
//! The words over some of the letters are exact entries of the full signature, at every level.

use ndarray::Array3;

use super::solver::{Setting, Solver};
use super::{Measure, Signature};
use crate::device::Executor;
use crate::error::Result;
use crate::numeric::{distance_squared, largest};
use crate::paths::{Path, Paths};
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::tensor::features::Features;
use crate::tensor::layout::Layout;

/// Steps times words up to which the probe keeps all letters.
const SMALL: f64 = 2e4;

pub(super) struct Probe {
    pub request: Signature,
    pub layout: Layout,
    pub paths: Paths,
    measure: Measure,
}

/// One number for each way in which a path can be the hardest.
fn risks(path: Path<'_>) -> [f64; 4] {
    let sizes = (1..path.len())
        .map(|point| distance_squared(path.point(point), path.point(point - 1)).sqrt());
    let from_start = |point: usize| distance_squared(path.point(point), path.point(0)).sqrt();
    let (jump, farthest) = (
        largest(sizes.clone()),
        largest((0..path.len()).map(from_start)),
    );
    let gap = largest(path.times.windows(2).map(|pair| pair[1] - pair[0]));
    // The last is for cancellation in paths that go far and return.
    if jump > 0.0 {
        [
            jump,
            gap,
            jump / sizes.sum::<f64>(),
            farthest / (from_start(path.segments()) + 1e-3 * farthest),
        ]
    } else {
        [0.0; 4]
    }
}

impl Probe {
    pub fn new(request: &Signature, layout: Layout, all: &Paths, measure: Measure) -> Result<Self> {
        let mut left: Vec<_> = all.iter().map(risks).enumerate().collect();
        let chosen = (0..4).filter_map(|kind| {
            let worst =
                (0..left.len()).max_by(|&a, &b| left[a].1[kind].total_cmp(&left[b].1[kind]))?;
            Some(left.remove(worst).0)
        });
        let paths = Paths::collect(all.channels(), chosen.map(|path| all.path(path)));
        let mut probe = Self {
            request: request.clone(),
            layout,
            paths,
            measure,
        };
        if layout.letters > 2 && layout.size() * probe.paths.total_points() as f64 > SMALL {
            probe.keep_two_letters()?;
        }
        Ok(probe)
    }

    /// Keeps the letter that ends farthest from its start, and the busiest of the others.
    fn keep_two_letters(&mut self) -> Result<()> {
        let (kernel, letters) = (&self.request.kernel, self.layout.letters);
        let (mut moved, mut travelled) = (vec![0.0f64; letters], vec![0.0; letters]);
        for path in self.paths.iter() {
            let mut sums = vec![0.0; letters];
            for (index, increment) in kernel.increments(path).into_iter().enumerate() {
                sums[index % letters] += increment;
                travelled[index % letters] += increment.abs();
            }
            moved
                .iter_mut()
                .zip(sums)
                .for_each(|(moved, sum)| *moved = moved.max(sum.abs()));
        }
        let first = (0..letters)
            .max_by(|&a, &b| moved[a].total_cmp(&moved[b]))
            .unwrap_or(0);
        let second = (0..letters)
            .filter(|&letter| letter != first)
            .max_by(|&a, &b| travelled[a].total_cmp(&travelled[b]))
            .unwrap_or(0);
        let maps = Array3::from_shape_fn(
            (kernel.components(), 2, self.paths.channels()),
            |(p, row, channel)| kernel.map_entry(p, [first, second][row], channel),
        );
        self.request.kernel = kernel.clone().with_maps(maps.view())?;
        self.layout.letters = 2;
        Ok(())
    }

    pub fn run(
        &self,
        setting: &Setting,
        precision: Precision,
        monitor: &Monitor,
    ) -> Result<Features> {
        Solver::new(&self.request, setting, self.layout)?.run(
            &self.request,
            self.layout,
            &Executor::cpu(precision),
            &self.paths,
            None,
            monitor,
        )
    }

    pub fn error(&self, values: &Features, reference: &Features) -> f64 {
        let ratio = |error: f64, size: f64| if error == 0.0 { 0.0 } else { error / size };
        let (values, all) = (values.flat(), reference.flat());
        let difference = &values - &all;
        match self.measure {
            Measure::EachLevel => largest((1..=self.layout.depth).map(|level| {
                let size = |array: ndarray::ArrayView2<'_, f64>| {
                    largest(
                        array
                            .slice(ndarray::s![.., self.layout.level(level)])
                            .iter()
                            .map(|value| value.abs()),
                    )
                };
                ratio(size(difference.view()), size(all))
            })),
            Measure::InnerProduct => largest(
                difference
                    .rows()
                    .into_iter()
                    .zip(all.rows())
                    .map(|(error, row)| 2.0 * ratio(error.dot(&error), row.dot(&row)).sqrt()),
            ),
        }
    }
}
