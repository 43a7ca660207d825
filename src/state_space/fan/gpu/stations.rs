//! The stations of all fans in one direction, and the numbers that the host provides for them.

use std::ops::Range;

use super::contraction::StationArray;
use super::spans;
use super::tape::{RunTape, WalkShape};
use crate::device::simd::Real;
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::add_scaled;
use crate::paths::Paths;
use crate::state_space::fan::blades::Fan;
use crate::state_space::fan::rule::{Direction, FanBars};
use crate::state_space::tables::narrow_into;

#[derive(Clone, Copy)]
struct PathSegment {
    path: usize,
    index: usize,
    duration: f64,
}

/// A path's segments, in the order of time.
fn segments_of(paths: &Paths, path: usize) -> Vec<Option<PathSegment>> {
    let segment = |(index, duration)| {
        Some(PathSegment {
            path,
            index,
            duration,
        })
    };
    let steps = paths.path(path).steps();
    steps.into_iter().enumerate().map(segment).collect()
}

/// The fans follow each other, each from its cut to its farthest point.
pub(super) struct StationList<'a> {
    pub shape: WalkShape<'a>,
    /// `[station][slot]`. A fan's last station has no step, and only a blade's has a head.
    segments: Vec<Option<PathSegment>>,
    /// The station and the number of each blade, in the order of the stations.
    stops: Vec<(usize, usize)>,
}

impl<'a> StationList<'a> {
    pub fn new(shape: WalkShape<'a>, paths: &Paths, fans: &[Fan<'_>]) -> Self {
        let mut list = Self {
            shape,
            segments: Vec::new(),
            stops: Vec::new(),
        };
        for fan in fans {
            list.add_fan(paths, fan);
        }
        list.stops.sort_unstable();
        list
    }

    fn add_fan(&mut self, paths: &Paths, fan: &Fan<'_>) {
        let slots = self.shape.slots();
        let cut = self.len();
        let mut segments = segments_of(paths, fan.path);
        let walked = match self.shape.direction {
            Direction::Back => segments.drain(..fan.cut).rev().collect(),
            Direction::Ahead => segments.split_off(fan.cut),
        };
        self.segments.resize((cut + walked.len() + 1) * slots, None);
        for (station, segment) in (cut..).zip(walked) {
            self.segments[station * slots] = segment;
        }
        for blade in &fan.blades {
            let (station, head) = match self.shape.direction {
                Direction::Back => (cut + blade.back, blade.head),
                Direction::Ahead => (cut + blade.ahead, None),
            };
            self.stops.push((station, self.stops.len()));
            // Blades that start at one point have copies of one head, and any of them serves all.
            if let Some(head) = head {
                let own = &mut self.segments[station * slots..][1..slots];
                own.copy_from_slice(&segments_of(paths, head));
                own.reverse();
            }
        }
    }

    pub fn len(&self) -> usize {
        self.segments.len() / self.shape.slots()
    }

    pub fn blades(&self) -> usize {
        self.stops.len()
    }

    /// The blades that end in a run, each after its station there.
    pub fn stops(&self, run: &Range<usize>) -> impl Iterator<Item = (usize, usize)> {
        let before = |end: usize| self.stops.partition_point(|&(station, _)| station < end);
        let stops = self.stops[before(run.start)..before(run.end)].iter();
        stops.map(|&(station, blade)| (station - run.start, blade))
    }

    fn is_cut(&self, station: usize) -> bool {
        station == 0 || self.segments[(station - 1) * self.shape.slots()].is_none()
    }

    /// A run's segments, each after its place among `[station][slot]`.
    fn segments(&self, run: &Range<usize>) -> Vec<(usize, PathSegment)> {
        let slots = self.shape.slots();
        let own = self.segments[run.start * slots..run.end * slots].iter();
        let placed = own.enumerate();
        let filled = placed.filter_map(|(place, segment)| Some((place, (*segment)?)));
        filled.collect()
    }

    /// The numbers that start a run's buffer. `increments` are those of each path.
    pub fn inputs<T: Real>(
        &self,
        (run, tape): (&Range<usize>, &RunTape<'_>),
        increments: &[Vec<f64>],
        readout: &[f64],
    ) -> Result<Vec<T>> {
        let WalkShape { model, terms, .. } = self.shape;
        let inputs = tape.inputs;
        let mut numbers = zeros::<T>(tape.states.start)?;
        for station in 0..run.len() {
            let at = |array: StationArray| array.every(1, station).start;
            narrow_into(&mut numbers[at(inputs.readouts)..], readout);
            numbers[at(inputs.ones)] = T::one();
            numbers[at(inputs.cuts)] = T::narrow(self.is_cut(run.start + station).into());
        }

        let segments = self.segments(run);
        let durations = segments.iter().map(|(_, segment)| segment.duration);
        let tables = model.tables.fill_all::<f64>(durations);
        let of_segment = model.increment_size();
        let mut spans = zeros(numbers.len() - inputs.spans.start)?;
        for (&(place, segment), table_start) in segments.iter().zip(tables.places) {
            let own = &increments[segment.path][segment.index * of_segment..][..of_segment];
            narrow_into(
                &mut numbers[inputs.increments.start + place * of_segment..],
                own,
            );
            let table = &tables.numbers[table_start..][..model.tables.len()];
            narrow_into(
                &mut numbers[inputs.tables.start + place * table.len()..],
                table,
            );
            if place % self.shape.slots() == 0 {
                let span = &mut spans[place / self.shape.slots() * inputs.spans.stride..];
                spans::fill_step(terms, self.shape.direction, table, span);
            }
        }
        spans::fill_longer(terms, run.len(), &mut spans);
        narrow_into(&mut numbers[inputs.spans.start..], &spans);
        Ok(numbers)
    }

    /// The reverse of [`inputs`](Self::inputs), from the cotangents that are wanted. `bars` lists
    /// every path, in order.
    pub fn pull_inputs(
        &self,
        (run, tape): (&Range<usize>, &RunTape<'_>),
        numbers_bar: &[f64],
        bars: &mut FanBars,
    ) {
        let model = self.shape.model;
        let inputs = tape.inputs;
        let of_segment = model.increment_size();
        let mut segments = self.segments(run);
        for &(place, segment) in &segments {
            let (_, of_path) = &mut bars.increments[segment.path];
            let sums = &mut of_path[segment.index * of_segment..];
            let own = &numbers_bar[inputs.increments.start + place * of_segment..];
            add_scaled(&mut sums[..of_segment], 1.0, own);
        }
        if !model.system().differentiated {
            return;
        }
        let readouts_bar = &numbers_bar[inputs.readouts.place(run.len())];
        for own in readouts_bar.chunks_exact(inputs.readouts.stride) {
            add_scaled(&mut bars.tables.readout, 1.0, own);
        }
        // Equal steps are summed before their table is pulled back.
        segments.sort_by(|(_, a), (_, b)| a.duration.total_cmp(&b.duration));
        for equal in segments.chunk_by(|(_, a), (_, b)| a.duration == b.duration) {
            let mut table_bar = vec![0.0; model.tables.len()];
            for (place, _) in equal {
                let own = &numbers_bar[inputs.tables.start + place * table_bar.len()..];
                add_scaled(&mut table_bar, 1.0, own);
            }
            (bars.tables).add(&model.tables, equal[0].1.duration, &table_bar);
        }
    }
}
