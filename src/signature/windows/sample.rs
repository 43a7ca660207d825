//! The windows that stand for all of them before the planner.
//!
//! They hold every extreme that a plan must cover or that makes a path hard, and some spread evenly
//! for the automatic scale. Finding them reads each segment once, however many windows hold it.

use super::list::{PathExcerpt, WindowList};
use crate::error::Result;
use crate::numeric::{distance_squared, dot};
use crate::paths::Paths;
use crate::paths::path::Path;

/// The most windows that are spread evenly, and the most numbers in them: 8 MiB.
const SPREAD: usize = 16;
const SPREAD_NUMBERS: usize = 1 << 20;

/// What a window can have the most of.
#[derive(Clone, Copy)]
enum Extreme {
    Points,
    Horizon,
    Early,
    Late,
    /// How near it ends to its start, so that its levels cancel.
    Closed,
    Move,
    LongStep,
    ShortStep,
    /// A step that takes no time.
    Jump,
    /// The change from one step to the next.
    Unevenness,
}

/// For each extreme, its value and the first row that has it.
#[derive(Default)]
struct Records([Option<(f64, usize)>; Extreme::Unevenness as usize + 1]);

impl Records {
    #[inline]
    fn note(&mut self, extreme: Extreme, value: f64, row: usize) {
        let record = &mut self.0[extreme as usize];
        if record.is_none_or(|(most, _)| value > most) {
            *record = Some((value, row));
        }
    }

    fn note_segment(&mut self, step: f64, squared_move: f64, row: usize) {
        self.note(Extreme::Move, squared_move, row);
        self.note(Extreme::LongStep, step, row);
        let extreme = if step > 0.0 {
            Extreme::ShortStep
        } else {
            Extreme::Jump
        };
        self.note(extreme, -step, row);
    }

    fn note_ends(&mut self, list: &WindowList<'_>, path: Path<'_>, row: usize) {
        let window = &list.windows[row];
        let [start, end] = list.span(window, path.times);
        self.note(Extreme::Points, window.len() as f64, row);
        self.note(Extreme::Horizon, end - start, row);
        self.note(Extreme::Early, -start, row);
        self.note(Extreme::Late, end, row);
        let first = path.point(window.points.start);
        if window.is_based {
            let step = list.step(window.path, window.points.start);
            self.note_segment(step, dot(first, first), row);
        } else if window.len() > 1 {
            let apart = distance_squared(first, path.point(window.last()));
            self.note(Extreme::Closed, -apart, row);
        }
    }

    /// Notes the segments of a window from the one after this point on.
    fn note_segments(&mut self, list: &WindowList<'_>, path: Path<'_>, row: usize, first: usize) {
        let window = &list.windows[row];
        for point in first..window.last() {
            let step = list.step(window.path, point);
            let squared_move = distance_squared(path.point(point), path.point(point + 1));
            self.note_segment(step, squared_move, row);
            if point > window.points.start {
                let before = list.step(window.path, point - 1);
                let change = (step - before).abs() / step.max(before).max(f64::MIN_POSITIVE);
                self.note(Extreme::Unevenness, change, row);
            }
        }
    }
}

/// A copy of the sample, in the order of the rows.
pub(in crate::signature) fn sample(list: &WindowList<'_>) -> Result<Paths> {
    let mut records = Records::default();
    for (index, own) in list.by_path().enumerate() {
        let path = list.paths.path(index);
        let mut rows: Vec<usize> = own.collect();
        rows.sort_by_key(|&row| list.windows[row].points.start);
        let mut read_up_to = 0;
        for row in rows {
            let window = &list.windows[row];
            records.note_ends(list, path, row);
            records.note_segments(list, path, row, window.points.start.max(read_up_to));
            read_up_to = read_up_to.max(window.last());
        }
    }
    let mut rows: Vec<usize> = records.0.iter().flatten().map(|&(_, row)| row).collect();

    let longest = list.windows.iter().map(PathExcerpt::len).max().unwrap_or(0);
    let affordable = SPREAD_NUMBERS / (longest * list.paths.channels()).max(1);
    let spread = affordable.min(SPREAD).min(list.len());
    rows.extend((0..spread).map(|rank| (2 * rank + 1) * list.len() / (2 * spread)));
    rows.sort_unstable();
    rows.dedup();
    let windows: Vec<PathExcerpt> = rows.iter().map(|&row| list.windows[row].clone()).collect();
    list.copy(&windows)
}
