//! Fans with memory on a GPU.
//!
//! A *station* is a point of a walk, with the step that leaves it. The stations of all fans form
//! one list for each direction. The device takes them all at once, so neither its work nor the
//! number of its dispatches grows with the windows' length. The host joins the two walks' outputs.
//!
//! All arithmetic is a [`tape`] of [`contraction`]s, and read backward the tape gives the reverse.

mod contraction;
mod runs;
mod spans;
mod stations;
mod tape;

use rayon::prelude::*;

use super::blades::{Blade, Fan, FanInput};
use super::rule::{Direction, FanBars, FanCosts};
use super::terms::FilterTerms;
use crate::device::gpu::Gpu;
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::state_space::cotangent::StepTableBars;
use crate::state_space::model::StateModel;
use contraction::Contractor;
use runs::{WalkRuns, WalkSource, run_length};
use stations::StationList;
use tape::{RunTape, WalkShape};

/// The shaders of whole paths keep their factors in registers, and do about this many
/// multiply-adds in the time of one in a contraction.
const SLOWNESS: f64 = 8.0;
/// With lead-lag, the segment from a basepoint is two steps.
const MOST_HEAD_STEPS: usize = 2;
/// Costs are counted on a run of so many stations.
const COUNTED_STATIONS: usize = 63;

/// `None` if a buffer of so many numbers cannot hold a station.
pub(super) fn costs(model: &StateModel, terms: &FilterTerms, capacity: usize) -> Option<FanCosts> {
    let shapes = shapes(model, terms, MOST_HEAD_STEPS);
    let lengths = shapes.map(|shape| run_length(shape, capacity));
    let shortest_run = lengths.into_iter().min().filter(|&length| length > 0)?;
    let work = |shape| -> f64 {
        let tape = RunTape::new(shape, COUNTED_STATIONS);
        tape.forward().map(|own| own.multiply_adds()).sum()
    };
    let of_both_walks: f64 = self::shapes(model, terms, 0).map(work).iter().sum();
    let on_cpu = terms.costs();
    Some(FanCosts {
        step: of_both_walks / (2 * COUNTED_STATIONS) as f64,
        state: on_cpu.state / shortest_run as f64,
        slowness: SLOWNESS,
        ..on_cpu
    })
}

/// Of the walks back and ahead.
fn shapes<'a>(
    model: &'a StateModel,
    terms: &'a FilterTerms,
    head_steps: usize,
) -> [WalkShape<'a>; 2] {
    let shape = |(direction, head_steps)| WalkShape {
        model,
        terms,
        direction,
        head_steps,
    };
    [(Direction::Back, head_steps), (Direction::Ahead, 0)].map(shape)
}

/// Fills the blades' rows. If they have cotangents, it pulls those back too.
pub(super) fn run<T: Real>(
    gpu: &Gpu,
    (terms, readout): (&FilterTerms, &[f64]),
    input: FanInput<'_>,
    fans: Vec<Fan<'_>>,
) -> Result<Option<FanBars>> {
    let FanInput { model, paths, .. } = input;
    let blades = || fans.iter().flat_map(|fan| &fan.blades);
    let is_reverse = blades().any(|blade| blade.row_bar.is_some());
    let passes = if is_reverse { 4.0 } else { 2.0 };
    let increments = paths.iter().map(|path| input.kernel.increments(path));
    let source = WalkSource {
        gpu,
        contractor: Contractor::new::<T>(gpu)?,
        increments: increments.collect(),
        readout,
        is_reverse,
        monitor: input.monitor.part(blades().count() as f64 / passes),
    };
    let head = blades().find_map(|blade| blade.head);
    let head_steps = head.map_or(0, |head| paths.segments_of(head));
    let [back, ahead] =
        shapes(model, terms, head_steps).map(|shape| StationList::new(shape, paths, &fans));
    let mut back = WalkRuns::new::<T>(&source, back)?;
    let mut ahead = WalkRuns::new::<T>(&source, ahead)?;

    let mut joins = BladeJoins {
        terms,
        blades: fans.into_iter().flat_map(|fan| fan.blades).collect(),
        outputs: [back.outputs::<T>()?, ahead.outputs::<T>()?],
        sizes: [back.output_size(), ahead.output_size()],
    };
    joins.fill_rows();
    if !is_reverse {
        return Ok(None);
    }
    let zeros_like = |(path, own): (usize, &Vec<f64>)| Ok((path, zeros(own.len())?));
    let of_paths = source.increments.iter().enumerate().map(zeros_like);
    let mut bars = FanBars {
        increments: of_paths.collect::<Result<_>>()?,
        tables: StepTableBars::new(model.system()),
    };
    let [suffixes_bar, readings_bar] = joins.pull_rows()?;
    back.pull::<T>(&suffixes_bar, &mut bars)?;
    ahead.pull::<T>(&readings_bar, &mut bars)?;
    Ok(Some(bars))
}

/// The host's part.
struct BladeJoins<'a, 'b> {
    terms: &'a FilterTerms,
    blades: Vec<Blade<'b>>,
    /// The blades' suffixes and their readings, and the numbers in one of each.
    outputs: [Vec<f64>; 2],
    sizes: [usize; 2],
}

impl BladeJoins<'_, '_> {
    fn fill_rows(&mut self) {
        let [suffixes, readings] = [0, 1].map(|own| self.outputs[own].par_chunks(self.sizes[own]));
        let blades = (self.blades.par_iter_mut(), suffixes, readings).into_par_iter();
        blades.for_each(|(blade, suffix, readings)| self.terms.join(suffix, readings, blade.row));
    }

    /// The cotangents of the outputs.
    fn pull_rows(&self) -> Result<[Vec<f64>; 2]> {
        let mut suffixes_bar = zeros(self.outputs[0].len())?;
        let mut readings_bar = zeros(self.outputs[1].len())?;
        let [suffixes, readings] = [0, 1].map(|own| self.outputs[own].par_chunks(self.sizes[own]));
        let suffixes = suffixes.zip(suffixes_bar.par_chunks_mut(self.sizes[0]));
        let readings = readings.zip(readings_bar.par_chunks_mut(self.sizes[1]));
        let blades = (&self.blades, suffixes, readings).into_par_iter();
        blades.for_each(|(blade, suffix, readings)| {
            if let Some(row_bar) = blade.row_bar {
                self.terms.pull_join(row_bar, suffix, readings);
            }
        });
        Ok([suffixes_bar, readings_bar])
    }
}
