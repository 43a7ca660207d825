//! Paths as the cells see them: mapped, lifted, and with their steps numbered.

use std::collections::HashMap;

use super::Pair;
use crate::numeric::{distance_squared, dot, largest, largest_magnitude};
use crate::paths::Path;
use crate::static_kernel::StaticKernel;
use crate::volterra::VolterraKernel;

pub(crate) struct Lifted {
    /// With an RBF the vectors are points, scaled so that the static kernel is `exp(-|x - y|^2)`.
    /// Otherwise they are increments.
    pub rbf: bool,
    pub components: usize,
    pub letters: usize,
    /// The distinct step lengths, each of which gets a table. Never empty.
    pub steps: Vec<f64>,
    paths: Vec<LiftedPath>,
}

#[derive(Clone)]
struct LiftedPath {
    vectors: Vec<f64>,
    segments: usize,
    /// One index into `steps` for each segment, or one for all.
    step_indices: Vec<u32>,
}

/// Numbers step lengths in the order of their first use.
#[derive(Default)]
struct StepNumbers {
    steps: Vec<f64>,
    numbers: HashMap<u64, u32>,
}

impl StepNumbers {
    fn of(&mut self, steps: &[f64]) -> Vec<u32> {
        let even = steps.iter().all(|&step| step == steps[0]);
        let mut number = |step: f64| {
            *self.numbers.entry(step.to_bits()).or_insert_with(|| {
                self.steps.push(step);
                self.steps.len() as u32 - 1
            })
        };
        match steps.first() {
            None => vec![0],
            Some(&step) if even => vec![number(step)],
            Some(_) => steps.iter().map(|&step| number(step)).collect(),
        }
    }

    fn into_steps(self) -> Vec<f64> {
        if self.steps.is_empty() {
            vec![1.0]
        } else {
            self.steps
        }
    }
}

impl Lifted {
    /// With `timeless`, every step counts as the same.
    pub fn new(
        kernel: &VolterraKernel,
        lift: StaticKernel,
        letters: usize,
        timeless: bool,
        paths: &[Path<'_>],
    ) -> Self {
        // Subtracting one vector from all mapped points keeps data far from the origin accurate in f32.
        let mut centre = vec![0.0; letters];
        if lift != StaticKernel::Linear {
            for path in paths {
                crate::numeric::add_scaled(
                    &mut centre,
                    1.0 / paths.len() as f64,
                    &kernel.mapped(path.point(0)),
                );
            }
        }
        let mut numbers = StepNumbers::default();
        let lift_path = |path: &Path<'_>| LiftedPath {
            vectors: match lift {
                StaticKernel::Linear => kernel.increments(*path),
                StaticKernel::Rbf { gamma } => kernel
                    .mapped(path.values)
                    .iter()
                    .zip(centre.iter().cycle())
                    .map(|(value, centre)| (value - centre) * gamma.sqrt())
                    .collect(),
            },
            segments: path.segments(),
            step_indices: if timeless {
                vec![0]
            } else {
                numbers.of(&path.steps())
            },
        };
        let paths = paths.iter().map(lift_path).collect();
        Self {
            rbf: lift != StaticKernel::Linear,
            components: kernel.components(),
            letters,
            steps: numbers.into_steps(),
            paths,
        }
    }

    pub fn select(&self, indices: &[usize]) -> Self {
        let mut numbers = StepNumbers::default();
        let renumber = |&index: &usize| {
            let path = &self.paths[index];
            let steps: Vec<f64> = path
                .step_indices
                .iter()
                .map(|&step| self.steps[step as usize])
                .collect();
            LiftedPath {
                step_indices: numbers.of(&steps),
                ..path.clone()
            }
        };
        let paths = indices.iter().map(renumber).collect();
        Self {
            steps: numbers.into_steps(),
            paths,
            ..*self
        }
    }

    /// A copy whose numbers are at most 1 in size, and the factor that made it so.
    pub fn within_unit_cube(&self) -> (Self, f64) {
        let shrink = 1.0
            / largest(
                self.paths
                    .iter()
                    .map(|path| largest_magnitude(&path.vectors)),
            )
            .max(1.0);
        let mut copy = Self {
            steps: self.steps.clone(),
            paths: self.paths.clone(),
            ..*self
        };
        copy.paths
            .iter_mut()
            .flat_map(|path| &mut path.vectors)
            .for_each(|number| *number *= shrink);
        (copy, shrink)
    }

    pub fn len(&self) -> usize {
        self.paths.len()
    }

    /// The length of a vector.
    pub fn width(&self) -> usize {
        self.components * self.letters
    }

    pub fn segments(&self, path: usize) -> usize {
        self.paths[path].segments
    }

    pub fn longest(&self) -> usize {
        self.paths
            .iter()
            .map(|path| path.segments)
            .max()
            .unwrap_or(0)
    }

    pub fn cells(&self, pairs: &[Pair]) -> f64 {
        pairs
            .iter()
            .map(|&(x, y)| self.segments(x) as f64 * self.segments(y) as f64)
            .sum()
    }

    /// Pairs of one class differ in length by less than a factor of two, or are short.
    pub fn size_class(&self, (x, y): Pair) -> (u32, u32) {
        (
            self.segments(x).max(32).ilog2(),
            self.segments(y).max(32).ilog2(),
        )
    }

    pub fn is_even(&self, path: usize) -> bool {
        self.paths[path].step_indices.len() == 1
    }

    /// The table of a segment. Padding takes that of the first segment, and past the end there is one more.
    #[inline]
    pub fn step_index(&self, path: usize, segment: isize) -> usize {
        if segment >= self.segments(path) as isize {
            return self.steps.len();
        }
        let indices = &self.paths[path].step_indices;
        indices[segment.clamp(0, indices.len() as isize - 1) as usize] as usize
    }

    /// A segment's increment, which is empty for padding, or with an RBF the point at its end.
    #[inline]
    pub fn vector(&self, path: usize, segment: isize) -> &[f64] {
        &self.paths[path].vectors[self.place(path, segment)]
    }

    /// Where [`vector`](Self::vector) lies among the path's [`vectors`](Self::vectors).
    #[inline]
    pub fn place(&self, path: usize, segment: isize) -> std::ops::Range<usize> {
        let index = match self.rbf {
            true => (segment + 1).clamp(0, self.segments(path) as isize),
            false if (0..self.segments(path) as isize).contains(&segment) => segment,
            false => return 0..0,
        } as usize;
        index * self.width()..(index + 1) * self.width()
    }

    pub fn vectors(&self, path: usize) -> &[f64] {
        &self.paths[path].vectors
    }

    /// Each segment's step, and the length of its increment in the static kernel's feature space.
    pub fn sizes(&self, path: usize) -> impl Iterator<Item = (f64, f64)> + '_ {
        (0..self.segments(path) as isize).map(move |segment| {
            let vector = self.vector(path, segment);
            let squared = if self.rbf {
                let ends = vector
                    .chunks_exact(self.letters)
                    .zip(self.vector(path, segment - 1).chunks_exact(self.letters));
                ends.map(|(end, start)| -2.0 * (-distance_squared(end, start)).exp_m1())
                    .sum()
            } else {
                dot(vector, vector)
            };
            (self.steps[self.step_index(path, segment)], squared.sqrt())
        })
    }

    /// How far a path gets from its start and how far from it it ends, before any RBF.
    pub fn reach(&self, path: usize) -> (f64, f64) {
        let mut moved = vec![0.0; self.width()];
        let (mut farthest, mut last) = (0.0f64, 0.0);
        for segment in 0..self.segments(path) as isize {
            last = if self.rbf {
                distance_squared(self.vector(path, segment), self.vector(path, -1))
            } else {
                crate::numeric::add_scaled(&mut moved, 1.0, self.vector(path, segment));
                dot(&moved, &moved)
            };
            farthest = farthest.max(last);
        }
        (farthest.sqrt(), last.sqrt())
    }
}
