//! Sketches: long paths with most of their points left out.
//!
//! A job of few long pairs cannot afford to probe even one of them. A sketch costs a small share,
//! feels errors as its path does, and has larger local errors by a factor that can be computed.
//! That holds only while the sketch keeps the path's shape and its cells stay well resolved, so
//! other paths get a finer sketch or none.

use super::ladder::is_stable;
use super::stiffness::RESOLVED;
use super::subject::{lift, push_points};
use super::survey::Survey;
use crate::error::Result;
use crate::goursat::lifted::Lifted;
use crate::goursat::shape::MOST_NODES;
use crate::numeric::largest;
use crate::paths::Paths;
use crate::plan::request::Request;
use crate::static_kernel::StaticKernel;
use crate::volterra::realization::Realization;

/// A sketch with fewer segments says too little.
const FEWEST_SEGMENTS: usize = 24;
/// A sketch must save at least this factor on a path's length.
const LEAST_SAVING: usize = 2;
/// A random walk keeps its quadratic variation in a sketch, and a smooth path gains. One that keeps
/// less than this share has lost noise or small loops, on which its kernel may depend.
const KEPT_VARIATION: f64 = 0.6;

/// For each number of nodes, the error on a path as a share of that on its sketch.
pub(super) type Credit = [f64; MOST_NODES];

/// All paths of a batch, several times over, with the long ones sketched anew each time.
pub(super) struct Sketches {
    /// Draw after draw.
    pub lifted: Lifted,
    pub draws: usize,
    /// For each path. It is 1 for one that was left whole.
    pub credits: Vec<Credit>,
}

/// What sketches are made from.
pub(super) struct Sitter<'a> {
    pub request: &'a Request<'a>,
    pub static_kernel: StaticKernel,
    pub system: &'a Realization,
    pub lifted: &'a Lifted,
    pub survey: &'a Survey,
}

impl Sitter<'_> {
    /// The coarsest faithful sketches of at least this many segments, if any are. `saves_enough`
    /// gets about the segments that each path would keep.
    pub fn sketches(
        &self,
        segments: usize,
        draws: usize,
        saves_enough: impl Fn(&dyn Fn(usize) -> usize) -> bool,
    ) -> Result<Option<Sketches>> {
        let mut segments = segments.max(FEWEST_SEGMENTS);
        while segments * LEAST_SAVING <= self.lifted.longest() {
            let kept = |path: usize| match self.lifted.segments(path) {
                own if own < segments * LEAST_SAVING => own,
                _ => segments,
            };
            if !saves_enough(&kept) {
                break;
            }
            let lifted = self.draw(segments, draws)?;
            if self.is_faithful(&lifted) {
                let credits = (0..self.lifted.len())
                    .map(|path| self.credit(&lifted, path))
                    .collect();
                return Ok(Some(Sketches {
                    lifted,
                    draws,
                    credits,
                }));
            }
            segments *= 2;
        }
        Ok(None)
    }

    fn draw(&self, segments: usize, draws: usize) -> Result<Lifted> {
        let paths = self.request.paths;
        let mut sketched = Paths::empty(paths.channels());
        for draw in 0..draws {
            let longest_whole = segments * LEAST_SAVING - 1;
            push_sketches(&mut sketched, paths, longest_whole, segments, draw);
        }
        lift(
            self.request.kernel,
            self.static_kernel,
            self.system,
            &sketched,
        )
    }

    fn is_faithful(&self, sketched: &Lifted) -> bool {
        let survey = Survey::new(self.system, sketched);
        let fastest = largest(self.system.modes().iter().map(|mode| mode.speed()));
        let mut with_originals = survey.traits.iter().zip(self.survey.traits.iter().cycle());
        with_originals.all(|(sketch, path)| sketch.variation >= KEPT_VARIATION * path.variation)
            && is_stable(1, survey.cell_growth(self.system, 0))
            && fastest * survey.most(|path| path.gap) <= RESOLVED
    }

    /// A step's local error is its increment times the power `2P` of the increment, or of the step,
    /// or of a mix. The more cautious of the two ends serves for all.
    fn credit(&self, sketched: &Lifted, path: usize) -> Credit {
        let mut credit = [0.0f64; MOST_NODES];
        let own = local_errors(self.lifted, path);
        for copy in (path..sketched.len()).step_by(self.lifted.len()) {
            let sums = credit
                .iter_mut()
                .zip(&own)
                .zip(local_errors(sketched, copy));
            for ((credit, own), of_sketch) in sums {
                let ratio = |kind: usize| {
                    if own[kind] == 0.0 {
                        0.0
                    } else {
                        own[kind] / of_sketch[kind]
                    }
                };
                let of_steps = if self.system.is_constant() {
                    0.0
                } else {
                    ratio(1)
                };
                *credit = largest([*credit, ratio(0), of_steps]);
            }
        }
        credit
    }
}

/// For each number of nodes, the sums of `size^(2P + 1)` and of `size step^(2P)` over a path.
fn local_errors(lifted: &Lifted, path: usize) -> [[f64; 2]; MOST_NODES] {
    let mut sums = [[0.0; 2]; MOST_NODES];
    for (step, size) in lifted.sizes(path) {
        let mut of_size = size;
        let mut of_step = size;
        for sum in &mut sums {
            of_size *= size * size;
            of_step *= step * step;
            sum[0] += of_size;
            sum[1] += of_step;
        }
    }
    sums
}

/// Appends all paths to a batch: the short ones whole, and the others with about `kept` segments.
pub(in crate::plan) fn push_sketches(
    batch: &mut Paths,
    paths: &Paths,
    longest_whole: usize,
    kept: usize,
    draw: usize,
) {
    for path in 0..paths.len() {
        let segments = paths.segments_of(path);
        let points = if segments > longest_whole {
            kept_points(segments, kept, draw)
        } else {
            (0..=segments).collect()
        };
        push_points(batch, (paths, path), &points);
    }
}

/// About every `all / kept`-th point, from the first to the last.
///
/// The gaps are of two lengths, in an order that never repeats. Equal gaps could fall in step with
/// a periodic path, and many lengths would need many tables.
fn kept_points(all: usize, kept: usize, draw: usize) -> Vec<usize> {
    const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
    let short = (all / kept * 3 / 4).max(1);
    let long = (all / kept * 5 / 4).max(short + 1);
    let mut phase = (draw as f64 * std::f64::consts::SQRT_2).fract();
    let mut points = vec![0];
    // Each draw starts with a gap of its own, so that the draws share few points.
    let mut point = 1 + (phase * long as f64) as usize;
    while point < all {
        points.push(point);
        phase = (phase + GOLDEN_RATIO).fract();
        point += if phase < 0.5 { short } else { long };
    }
    points.push(all);
    points
}
