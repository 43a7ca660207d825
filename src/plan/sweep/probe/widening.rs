//! A closer look, where only a thin probe's margin stands between a job and a cheaper grain.
//!
//! The probe goes along whole rows and columns, each time through the worst entry so far. The
//! errors of a Gram matrix are nearly of low rank, so that soon finds their maximum.

use std::collections::HashSet;

use super::{Breadth, PairProbe, SKETCH_PESSIMISM};
use crate::error::Result;
use crate::goursat::lifted::Pair;
use crate::plan::cost;
use crate::plan::pairing::{Pairing, in_order};
use crate::plan::scheme::Grain;
use crate::plan::search::Probe;
use crate::plan::sweep::pick;

/// The share of the job's work that widening may take. Going up a rung would take 1 to 3.
const WIDE_SHARE: f64 = 0.7;
/// What a pair costs a probe beside its sweeps: each line ranks all pairs so far again.
const PROBED_PAIR: f64 = 6.0 * cost::PAIR;
/// A finer rung that costs less than this many times the coarser one is simply taken.
const WORTH_WIDENING: f64 = 2.1;
/// Widening ends after this many lines in a row have shown no larger error.
const QUIET_LINES: usize = 8;
/// Lines are cut short so that the work allows at least this many.
const FEWEST_LINES: usize = 4;
/// An estimate is a little above the difference that it comes from, so that must leave some room.
const CONFIRMED_SHARE: f64 = 0.8;

impl PairProbe<'_> {
    /// Spends a share of the job's work on a closer look, if a cheaper rung is at stake.
    pub(super) fn look_further(&mut self, coarse: Grain, fine: Grain, ceiling: f64) -> Result<()> {
        let has_lines = !matches!(self.goal.pairing, Pairing::Paired { .. });
        // Once is enough: rungs lie so far apart that the next one is not in doubt.
        if self.has_widened || self.is_the_job() || !has_lines {
            return Ok(());
        }
        let pair_cells = self.job_cells / self.goal.pairing.count();
        let of_cell = |grain| cost::cell(self.system, self.lifted, grain) + cost::PAIR / pair_cells;
        let [of_coarse, of_fine] = [coarse, fine].map(of_cell);
        let of_probed_cell = of_coarse + of_fine + PROBED_PAIR / pair_cells;
        let job = self.job_cells * of_coarse / self.trials.request.speed;
        // Each line starts two sweeps.
        let budget = WIDE_SHARE * job - 2.0 * cost::SWEEP * FEWEST_LINES as f64;
        if of_fine < WORTH_WIDENING * of_coarse || budget <= 0.0 {
            return Ok(());
        }
        self.has_widened = true;
        let cells = budget / of_probed_cell;
        if self.trials.is_sketched() {
            return self.try_whole_pairs([coarse, fine], cells);
        }
        let pools = self.pools(cells);
        self.trials.expect(pools.concat());
        self.breadth = self.follow_lines([coarse, fine], ceiling, cells, &pools)?;
        Ok(())
    }

    /// Tries the pairs whose sketches err most as they are, if the `cells` pay for two at least.
    fn try_whole_pairs(&mut self, [coarse, fine]: [Grain; 2], mut cells: f64) -> Result<()> {
        let errors = self.errors(coarse, fine)?;
        let mut ranked: Vec<(Pair, f64)> = self
            .trials
            .pairs()
            .iter()
            .copied()
            .zip(errors.iter().copied())
            .collect();
        ranked.retain(|&((x, y), _)| self.goal.pairing.partners(x).contains(&y));
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let is_paid = |pair: &Pair| {
            cells -= self.lifted.cells(&[*pair]);
            cells >= 0.0
        };
        let pairs: Vec<Pair> = ranked
            .into_iter()
            .map(|(pair, _)| pair)
            .take_while(is_paid)
            .collect();
        // A normalised entry has the errors of two diagonals as well, and levels are measured
        // against theirs.
        if pairs.len() < 2 || self.goal.normalize || self.goal.depth.is_some() {
            return Ok(());
        }
        // They are a thin probe, and the margin that will be applied is that of sketches.
        let of_whole =
            self.trials.whole_difference(&pairs, [coarse, fine])? * Breadth::Thin.margin();
        let at_least = self.worst(&errors) / SKETCH_PESSIMISM;
        self.unsketched = Some(([coarse, fine], of_whole.max(at_least) / self.margin()));
        Ok(())
    }

    /// The paths to which lines are confined, for each side, if the job can pay for these `cells`.
    fn pools(&self, cells: f64) -> [Vec<usize>; 2] {
        let pairs = cells / self.job_cells * self.goal.pairing.count();
        let length = (pairs as usize / (FEWEST_LINES + 1)).max(2);
        self.goal
            .pairing
            .sides()
            .map(|side| pick::hardest(self.survey, side, length))
    }

    /// Goes along lines until it is clear whether the differences are below the `ceiling`, or until
    /// the `cells` are spent. Returns how much the probe has then seen.
    fn follow_lines(
        &mut self,
        [coarse, fine]: [Grain; 2],
        ceiling: f64,
        mut cells: f64,
        pools: &[Vec<usize>; 2],
    ) -> Result<Breadth> {
        let [rows, columns] = self.goal.pairing.sides();
        let lines_are_whole = pools[0].len() == rows.len() && pools[1].len() == columns.len();
        let widest = if lines_are_whole {
            Breadth::Wide
        } else {
            Breadth::Partial
        };
        // Lines through the worst entries take turns with those of the roughest paths.
        let mut roughest = pick::sources(self.survey, 0..columns.end, 4 * QUIET_LINES).into_iter();
        let mut followed = HashSet::new();
        let mut known_worst = 0.0;
        let mut quiet = 0;
        loop {
            let errors = self.errors(coarse, fine)?;
            let worst = self.worst(&errors);
            let breadth = match followed.len() {
                QUIET_LINES.. => widest,
                FEWEST_LINES.. => Breadth::Partial,
                _ => Breadth::Thin,
            };
            let is_hopeless = worst * widest.margin() > ceiling;
            quiet = if worst > known_worst { 0 } else { quiet + 1 };
            known_worst = worst;
            // The margin of a wide probe is small, so it goes on until its lines show nothing new.
            let is_confirmed = followed.len() >= FEWEST_LINES
                && worst * Breadth::Partial.margin() <= CONFIRMED_SHARE * ceiling;
            if is_confirmed || is_hopeless || quiet == QUIET_LINES {
                return Ok(breadth);
            }
            let is_new = |path: &usize| !followed.contains(path);
            let rough = if followed.len() % 2 == 1 {
                roughest.find(is_new)
            } else {
                None
            };
            let Some(path) = rough.or_else(|| self.worst_new_path(&errors, &followed)) else {
                return Ok(widest);
            };
            let pool = &pools[usize::from(rows.contains(&path))];
            let mut line: Vec<Pair> = pool.iter().map(|&other| in_order(path, other)).collect();
            line.retain(|&pair| !self.trials.contains(pair));
            cells -= self.lifted.cells(&line);
            if cells < 0.0 {
                return Ok(breadth);
            }
            followed.insert(path);
            self.add_with_diagonals(&line);
        }
    }

    /// A path of the worst pair that has one whose line has not been followed.
    fn worst_new_path(&self, errors: &[f64], followed: &HashSet<usize>) -> Option<usize> {
        let with_errors = self.trials.pairs().iter().zip(errors);
        let paths = with_errors.flat_map(|(&(x, y), error)| [(x, error), (y, error)]);
        let new = paths.filter(|(path, _)| !followed.contains(path));
        new.max_by(|a, b| a.1.total_cmp(b.1)).map(|(path, _)| path)
    }
}
