//! Paths as the cells see them: mapped, lifted, and with their steps numbered.
//!
//! The static lift is that of section 5.1 of *Computational aspects of the Volterra Signature*.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::turned::TurnedLines;
use crate::error::Result;
use crate::numeric::{add_scaled, distance_squared, largest, largest_magnitude, norm_squared};
use crate::paths::Paths;
use crate::paths::path::steps_between;
use crate::static_kernel::StaticKernel;
use crate::static_kernel::lift::{Lift, Profile};
use crate::volterra::VolterraKernel;

/// Fewer numbers are lifted sooner than other threads start.
const NUMBERS_WORTH_THREADS: usize = 1 << 16;

/// Two paths of one [`Lifted`] batch. The first gives the rows of their grid.
pub(crate) type Pair = (usize, usize);

/// A batch of paths, ready for a sweep.
pub(crate) struct Lifted {
    pub lift: Lift,
    pub components: usize,
    pub letters: usize,
    /// The distinct step lengths, each of which gets a table. Never empty.
    pub steps: Vec<f64>,
    paths: Vec<LiftedPath>,
    /// The segments of each path, if they are known to be the same for all.
    pub(super) common_segments: Option<usize>,
    /// Some pairs' sums over letters, a row for each line of x, which serve any number of sweeps.
    pub(super) held_sums: HashMap<Pair, Vec<f64>>,
}

struct LiftedPath {
    segments: usize,
    /// One index into `steps` for each segment, or one for all.
    step_indices: Vec<u32>,
    /// Selections share it.
    trace: Arc<LiftedTrace>,
}

/// What does not depend on a path's times.
struct LiftedTrace {
    vectors: Vec<f64>,
    /// The lengths of the increments in the static kernel's feature space, once they are asked for.
    lengths: OnceLock<Vec<f64>>,
    /// Likewise.
    jump: OnceLock<f64>,
    squares: OnceLock<LineSquares>,
    turned: OnceLock<TurnedLines>,
}

/// The squared length of each component of each of a path's vectors.
pub(super) struct LineSquares {
    pub each: Vec<f64>,
    pub largest: f64,
}

impl LiftedTrace {
    fn new(vectors: Vec<f64>) -> Arc<Self> {
        Arc::new(Self {
            vectors,
            lengths: OnceLock::new(),
            jump: OnceLock::new(),
            squares: OnceLock::new(),
            turned: OnceLock::new(),
        })
    }
}

/// Numbers step lengths in the order of their first use.
#[derive(Default)]
struct StepNumbers {
    steps: Vec<f64>,
    numbers: HashMap<u64, u32>,
}

impl StepNumbers {
    fn number(&mut self, step: f64) -> u32 {
        let next = self.steps.len() as u32;
        let number = *self.numbers.entry(step.to_bits()).or_insert(next);
        if number == next {
            self.steps.push(step);
        }
        number
    }

    /// The numbers of a path's steps, or one if they are all the same.
    fn of(&mut self, steps: &[f64]) -> Vec<u32> {
        let Some(&first) = steps.first() else {
            return vec![0];
        };
        if steps.iter().all(|&step| step == first) {
            return vec![self.number(first)];
        }
        steps.iter().map(|&step| self.number(step)).collect()
    }

    fn into_steps(mut self) -> Vec<f64> {
        // Padding takes a table too, and any step will do for it.
        if self.steps.is_empty() {
            self.steps.push(1.0);
        }
        self.steps
    }
}

impl Lifted {
    /// With `timeless`, every step counts as the same.
    pub fn new(
        kernel: &VolterraKernel,
        static_kernel: StaticKernel,
        letters: usize,
        timeless: bool,
        paths: &Paths,
    ) -> Result<Self> {
        let lift = static_kernel.lift();
        let points = |path| kernel.try_mapped(paths.copied_points(path)?);
        let traces = match lift {
            Lift::Linear => traces(paths, |path| kernel.try_mapped(paths.increments_of(path)?)),
            Lift::Radial(_) => {
                let centre = mean_start(kernel, letters, paths);
                let scale = static_kernel.point_scale();
                traces(paths, |path| Ok(centred(points(path)?, &centre, scale)))
            }
            Lift::Polynomial(_) => traces(paths, points),
        }?;
        let mut numbers = StepNumbers::default();
        let mut lifted = Vec::with_capacity(paths.len());
        for (path, trace) in traces.into_iter().enumerate() {
            let step_indices = if timeless {
                vec![0]
            } else {
                numbers.of(&steps_between(paths.times_of(path)))
            };
            lifted.push(LiftedPath {
                segments: paths.segments_of(path),
                step_indices,
                trace,
            });
        }
        let longest = paths.longest();
        let are_alike = lifted.iter().all(|path| path.segments == longest);
        Ok(Self {
            common_segments: are_alike.then_some(longest),
            lift,
            components: kernel.components(),
            letters,
            steps: numbers.into_steps(),
            paths: lifted,
            held_sums: HashMap::new(),
        })
    }

    /// Some of the paths, with only their own steps. Their vectors are not copied.
    pub fn select(&self, indices: &[usize]) -> Self {
        let mut numbers = StepNumbers::default();
        let mut paths = Vec::with_capacity(indices.len());
        for &index in indices {
            let path = &self.paths[index];
            let step_of = |&number: &u32| self.steps[number as usize];
            let steps: Vec<f64> = path.step_indices.iter().map(step_of).collect();
            paths.push(LiftedPath {
                segments: path.segments,
                step_indices: numbers.of(&steps),
                trace: path.trace.clone(),
            });
        }
        Self {
            steps: numbers.into_steps(),
            paths,
            held_sums: HashMap::new(),
            ..*self
        }
    }

    /// The largest absolute value in any vector.
    pub fn magnitude(&self) -> f64 {
        largest((0..self.len()).map(|path| largest_magnitude(self.vectors(path))))
    }

    /// Whether all vectors lie within this size. It is much faster than [`Self::magnitude`].
    pub fn is_within(&self, size: f64) -> bool {
        let is_within = |all: bool, number: &f64| all & (number.abs() <= size);
        (0..self.len()).all(|path| self.vectors(path).iter().fold(true, is_within))
    }

    /// A copy whose vectors are multiplied by a factor.
    pub fn shrunk(&self, factor: f64) -> Self {
        let shrink = |path: &LiftedPath| {
            let numbers = path.trace.vectors.iter();
            LiftedPath {
                segments: path.segments,
                step_indices: path.step_indices.clone(),
                trace: LiftedTrace::new(numbers.map(|number| number * factor).collect()),
            }
        };
        Self {
            steps: self.steps.clone(),
            paths: self.paths.iter().map(shrink).collect(),
            held_sums: HashMap::new(),
            ..*self
        }
    }

    pub fn len(&self) -> usize {
        self.paths.len()
    }

    /// The length of a vector.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.components * self.letters
    }

    #[inline(always)]
    pub fn segments(&self, path: usize) -> usize {
        self.paths[path].segments
    }

    /// The most segments of any path.
    pub fn longest(&self) -> usize {
        let segments = self.paths.iter().map(|path| path.segments);
        segments.max().unwrap_or(0)
    }

    /// Whether a pass over all vectors takes longer than other threads take to start.
    pub fn is_worth_threads(&self) -> bool {
        let numbers = self.paths.iter().map(|path| path.trace.vectors.len());
        numbers.sum::<usize>() >= NUMBERS_WORTH_THREADS
    }

    /// The cells of these pairs' grids, before refinement.
    pub fn cells(&self, pairs: &[Pair]) -> f64 {
        if let Some(segments) = self.common_segments {
            return (segments as f64).powi(2) * pairs.len() as f64;
        }
        let of_pair = |&(x, y): &Pair| self.segments(x) as f64 * self.segments(y) as f64;
        pairs.iter().map(of_pair).sum()
    }

    /// Whether all steps of a path are the same.
    pub fn is_even(&self, path: usize) -> bool {
        self.paths[path].step_indices.len() == 1
    }

    /// The table of a segment. Padding takes that of the first segment, and past the end there is
    /// one more.
    #[inline(always)]
    pub(super) fn step_index(&self, path: usize, segment: isize) -> usize {
        if segment >= self.segments(path) as isize {
            return self.steps.len();
        }
        let indices = &self.paths[path].step_indices;
        indices[segment.clamp(0, indices.len() as isize - 1) as usize] as usize
    }

    /// A segment's increment, which is empty for padding, or the point at its end.
    #[inline(always)]
    pub fn vector(&self, path: usize, segment: isize) -> &[f64] {
        &self.vectors(path)[self.place(path, segment)]
    }

    /// The same, and unless the segment is padding, the vectors of all later ones.
    pub(super) fn vectors_from(&self, path: usize, segment: isize) -> &[f64] {
        let place = self.place(path, segment);
        if (0..self.segments(path) as isize).contains(&segment) {
            &self.vectors(path)[place.start..]
        } else {
            &self.vectors(path)[place]
        }
    }

    /// The number of [`vector`](Self::vector) among the path's, unless it is empty.
    #[inline(always)]
    fn vector_number(&self, path: usize, segment: isize) -> Option<usize> {
        let segments = self.segments(path) as isize;
        match self.lift {
            Lift::Linear => (0..segments).contains(&segment).then_some(segment as usize),
            // Padding stays at the first point, or at the last.
            Lift::Radial(_) | Lift::Polynomial(_) => {
                Some((segment + 1).clamp(0, segments) as usize)
            }
        }
    }

    /// Where [`vector`](Self::vector) lies among the path's [`vectors`](Self::vectors).
    #[inline(always)]
    pub(super) fn place(&self, path: usize, segment: isize) -> Range<usize> {
        match self.vector_number(path, segment) {
            Some(number) => number * self.width()..(number + 1) * self.width(),
            None => 0..0,
        }
    }

    #[inline(always)]
    pub fn vectors(&self, path: usize) -> &[f64] {
        &self.paths[path].trace.vectors
    }

    pub(super) fn squares(&self, path: usize) -> &LineSquares {
        self.paths[path].trace.squares.get_or_init(|| {
            let lines = self.vectors(path).chunks_exact(self.letters);
            let each: Vec<f64> = lines.map(norm_squared).collect();
            LineSquares {
                largest: largest_magnitude(&each),
                each,
            }
        })
    }

    pub(super) fn turned(&self, path: usize) -> Result<&TurnedLines> {
        let known = &self.paths[path].trace.turned;
        if let Some(turned) = known.get() {
            return Ok(turned);
        }
        let turned = TurnedLines::new(self.vectors(path), self.letters)?;
        Ok(known.get_or_init(|| turned))
    }

    /// Each segment's step, and the length of its increment in the static kernel's feature space.
    pub fn sizes(&self, path: usize) -> impl Iterator<Item = (f64, f64)> + '_ {
        let lengths = (self.paths[path].trace.lengths).get_or_init(|| self.lengths(path));
        let step = move |segment| self.steps[self.step_index(path, segment)];
        (0..)
            .zip(lengths)
            .map(move |(segment, &length)| (step(segment), length))
    }

    /// The largest of those lengths.
    pub(super) fn jump(&self, path: usize) -> f64 {
        let lengths = self.sizes(path).map(|(_, length)| length);
        *self.paths[path].trace.jump.get_or_init(|| largest(lengths))
    }

    fn lengths(&self, path: usize) -> Vec<f64> {
        let vectors = self.vectors(path).chunks_exact(self.width());
        if self.lift == Lift::Linear {
            return vectors.map(|vector| norm_squared(vector).sqrt()).collect();
        }
        let ways = vectors.clone().zip(vectors.skip(1));
        ways.map(|(before, point)| self.lifted_squared(before, point).sqrt())
            .collect()
    }

    /// The squared length in the feature space of the way to a vector. If that is a point, the way
    /// starts at the one `before`.
    fn lifted_squared(&self, before: &[f64], vector: &[f64]) -> f64 {
        let starts = before.chunks_exact(self.letters);
        let components = starts.zip(vector.chunks_exact(self.letters));
        match self.lift {
            Lift::Linear => norm_squared(vector),
            Lift::Radial(profile) => components
                .map(|(start, end)| profile.lifted_squared(distance_squared(start, end)))
                .sum(),
            Lift::Polynomial(polynomial) => components
                .map(|(start, end)| polynomial.lifted_squared(start, end))
                .sum(),
        }
    }

    /// How far a path gets from its start and how far from it it ends. A radial lift keeps all
    /// distances below 2, so those before it count too.
    pub fn reach(&self, path: usize) -> (f64, f64) {
        let start = self.vector(path, -1);
        let mut moved = vec![0.0; self.width()];
        let mut farthest = 0.0f64;
        let mut last = 0.0;
        for segment in 0..self.segments(path) as isize {
            let vector = self.vector(path, segment);
            last = match self.lift {
                Lift::Linear => {
                    add_scaled(&mut moved, 1.0, vector);
                    norm_squared(&moved)
                }
                // Stored plans hold the RBF's reach before the lift.
                Lift::Radial(Profile::Gaussian) => distance_squared(vector, start),
                Lift::Radial(_) => {
                    distance_squared(vector, start).max(self.lifted_squared(start, vector))
                }
                Lift::Polynomial(_) => self.lifted_squared(start, vector),
            };
            farthest = farthest.max(last);
        }
        (farthest.sqrt(), last.sqrt())
    }
}

fn traces(
    paths: &Paths,
    vectors: impl Fn(usize) -> Result<Vec<f64>> + Sync,
) -> Result<Vec<Arc<LiftedTrace>>> {
    let trace = |path| vectors(path).map(LiftedTrace::new);
    if paths.total_points().saturating_mul(paths.channels()) < NUMBERS_WORTH_THREADS {
        (0..paths.len()).map(trace).collect()
    } else {
        (0..paths.len()).into_par_iter().map(trace).collect()
    }
}

/// The mean of the first components of the paths' mapped starts. Subtracting it from all mapped
/// points keeps data far from the origin accurate in f32.
fn mean_start(kernel: &VolterraKernel, letters: usize, paths: &Paths) -> Vec<f64> {
    // Without a path, nothing bounds the letters.
    if paths.is_empty() {
        return Vec::new();
    }
    let share = 1.0 / paths.len() as f64;
    let mut mean = vec![0.0; letters];
    let mut start = Vec::new();
    for path in 0..paths.len() {
        start.clear();
        paths.append_points(path, 0..1, &mut start);
        add_scaled(&mut mean, share, &kernel.mapped(&start[..]));
    }
    mean
}

fn centred(mut points: Vec<f64>, centre: &[f64], scale: f64) -> Vec<f64> {
    for point in points.chunks_exact_mut(centre.len()) {
        for (number, centre) in point.iter_mut().zip(centre) {
            *number = (*number - centre) * scale;
        }
    }
    points
}
