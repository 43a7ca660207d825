//! Which windows run together as a fan, and which one by one.
//!
//! Windows of about one length are taken in the order of their ends. The first one's last point is
//! a cut, and the next ones join it for as long as they hold that point. A group runs as a fan if
//! that costs less. Costs are counts, so the choice depends on the shapes alone.

use super::list::{PathExcerpt, WindowList};
use crate::state_space::fan::rule::FanCosts;

/// What copying a point costs for each of its numbers, in multiply-adds of a solver of whole paths.
const COPY_WORK: f64 = 16.0;
/// What a fan's step or join costs before its first term.
const SETUP_WORK: f64 = 100.0;
/// What a fan costs before its first step.
const FAN_SETUP_WORK: f64 = 2000.0;
/// A bundle of fans may take this share of the limit on memory, since each thread holds one.
const MEMORY_SHARE: f64 = 1.0 / 32.0;

/// The windows of one fan.
pub(super) struct FanGroup {
    /// From the first point of any of them to the last of any.
    pub span: PathExcerpt,
    /// A point of the whole path.
    pub cut: usize,
    pub rows: Vec<usize>,
}

#[derive(Default)]
pub(super) struct WindowGroups {
    pub fans: Vec<FanGroup>,
    pub single_rows: Vec<usize>,
    /// The multiply-adds of all.
    pub work: f64,
}

/// What the two ways cost.
pub(super) struct Prices<'a> {
    /// The multiply-adds of a path of so many steps.
    pub of_path: &'a dyn Fn(usize) -> f64,
    /// `None` if the solver has no fans.
    pub of_fan: Option<FanCosts>,
    /// Whether a fan keeps the state at every point, and not only a few.
    pub keeps_states: bool,
    /// The steps that the transforms make of a segment.
    pub steps_of_segment: usize,
    /// The limit on memory, in numbers.
    pub room: f64,
}

impl WindowGroups {
    pub fn new(list: &WindowList<'_>, prices: &Prices<'_>) -> Self {
        let mut groups = Self::default();
        let windows = &list.windows;
        let Some(costs) = prices.of_fan else {
            groups.add_singles(list, prices, &Vec::from_iter(0..list.len()));
            return groups;
        };
        // A short window would cut the long ones that hold it far more often than they need.
        let class = |row: usize| windows[row].points.len().ilog2();
        let most_blades = (prices.room_of_fan(costs) / costs.suffix).max(1.0) as usize;
        for own in list.by_path() {
            let mut rows: Vec<usize> = own.collect();
            rows.sort_by_key(|&row| (class(row), windows[row].last()));
            let mut rest = &rows[..];
            while let Some(&first) = rest.first() {
                let cut = windows[first].last();
                let joins =
                    |&&row: &&usize| class(row) == class(first) && windows[row].points.start <= cut;
                let count = rest.iter().take(most_blades).take_while(joins).count();
                let (group, later) = rest.split_at(count);
                groups.add(list, prices, costs, FanGroup::new(list, cut, group));
                rest = later;
            }
        }
        groups
    }

    fn add(&mut self, list: &WindowList<'_>, prices: &Prices<'_>, costs: FanCosts, fan: FanGroup) {
        let blades = fan.rows.len() as f64;
        let heads = if list.windows[fan.rows[0]].is_based {
            blades
        } else {
            0.0
        };
        let steps = ((fan.span.len() - 1) as f64 + heads) * prices.steps_of_segment as f64;
        let work = steps * (costs.step + SETUP_WORK) + blades * (costs.join + SETUP_WORK);
        let of_point = COPY_WORK * (list.paths.channels() + 1) as f64;
        let points: usize = fan.rows.iter().map(|&row| list.windows[row].len()).sum();
        let singly = prices.work(list, &fan.rows) + of_point * points as f64;
        let is_cheaper = costs.slowness * (work + FAN_SETUP_WORK) < singly;
        // A reverse walk saves a state every root of its steps, and holds all those between two.
        let states = if prices.keeps_states {
            steps
        } else {
            2.0 * steps.sqrt()
        };
        if is_cheaper && states * costs.state <= prices.room_of_fan(costs) {
            self.work += work;
            self.fans.push(fan);
        } else {
            self.add_singles(list, prices, &fan.rows);
        }
    }

    fn add_singles(&mut self, list: &WindowList<'_>, prices: &Prices<'_>, rows: &[usize]) {
        self.work += prices.work(list, rows);
        self.single_rows.extend_from_slice(rows);
    }
}

impl Prices<'_> {
    /// The multiply-adds of these windows, one by one.
    fn work(&self, list: &WindowList<'_>, rows: &[usize]) -> f64 {
        let steps = |row: usize| (list.windows[row].len() - 1) * self.steps_of_segment;
        let equals = rows.chunk_by(|&a, &b| steps(a) == steps(b));
        let work = |same: &[usize]| same.len() as f64 * (self.of_path)(steps(same[0]));
        equals.map(work).sum()
    }

    fn room_of_fan(&self, costs: FanCosts) -> f64 {
        MEMORY_SHARE * self.room / costs.lanes as f64
    }
}

impl FanGroup {
    /// The rows are in the order of their ends.
    fn new(list: &WindowList<'_>, cut: usize, rows: &[usize]) -> Self {
        let last = &list.windows[rows[rows.len() - 1]];
        let starts = rows.iter().map(|&row| list.windows[row].points.start);
        Self {
            span: PathExcerpt {
                path: last.path,
                points: starts.fold(cut, usize::min)..last.points.end,
                is_based: false,
            },
            cut,
            rows: rows.to_vec(),
        }
    }
}
