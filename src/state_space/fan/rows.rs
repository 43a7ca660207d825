//! The two walks of a bundle of fans, and their reverse.

use super::blades::{FanInput, PathBars};
use super::bundle::FanBundle;
use super::rule::Direction;
use super::walk::{Stretch, Walker};
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::add_scaled;

impl Walker<'_> {
    /// What each blade's steps before the cut leave there.
    fn suffixes(
        &mut self,
        input: FanInput<'_>,
        bundle: &FanBundle<'_>,
        back: &Stretch,
    ) -> Result<Vec<f64>> {
        let size = self.rule.suffix_size();
        let mut suffixes = zeros(bundle.blades() * size)?;
        let stops = bundle.stops(Direction::Back);
        let start = self.rule.state_at_cut(Direction::Back)?;
        self.walk(back, &start, &mut |walker, taken, state| {
            for &blade in stops.at(taken) {
                let after_head = (bundle.head(input, blade))
                    .map(|head| walker.walk(&head, state, &mut |_, _, _| Ok(())))
                    .transpose()?;
                let state = after_head.as_deref().unwrap_or(state);
                let suffix = &mut suffixes[blade * size..][..size];
                walker.rule.fill_suffix(state, suffix);
            }
            Ok(())
        })?;
        Ok(suffixes)
    }

    pub fn fill_rows(&mut self, input: FanInput<'_>, mut bundle: FanBundle<'_>) -> Result<()> {
        let [back, ahead] = bundle.stretches(input);
        let suffixes = self.suffixes(input, &bundle, &back)?;
        let size = self.rule.suffix_size();
        let mut joined = zeros(input.model.layout.width() * bundle.lanes())?;
        let stops = bundle.stops(Direction::Ahead);
        let start = self.rule.state_at_cut(Direction::Ahead)?;
        self.walk(&ahead, &start, &mut |walker, taken, state| {
            for &blade in stops.at(taken) {
                let suffix = &suffixes[blade * size..][..size];
                walker.rule.join(suffix, state, &mut joined);
                bundle.fill_rows(blade, &joined);
            }
            Ok(())
        })?;
        input.monitor.advance(bundle.rows() as f64)
    }

    pub fn pull_rows(
        &mut self,
        input: FanInput<'_>,
        mut bundle: FanBundle<'_>,
    ) -> Result<PathBars> {
        let [back, ahead] = bundle.stretches(input);
        let suffixes = self.suffixes(input, &bundle, &back)?;
        let mut suffixes_bar = zeros(suffixes.len())?;
        let size = self.rule.suffix_size();
        let mut joined = zeros(input.model.layout.width() * bundle.lanes())?;
        let mut joined_bar = zeros(joined.len())?;
        let stops = bundle.stops(Direction::Ahead);
        let start = self.rule.state_at_cut(Direction::Ahead)?;
        let ahead_bars = self.pull_walk(&ahead, &start, &mut |walker, taken, state, bar| {
            for &blade in stops.at(taken) {
                let suffix = &suffixes[blade * size..][..size];
                walker.rule.join(suffix, state, &mut joined);
                bundle.fill_rows(blade, &joined);
                bundle.pull_rows(blade, &mut joined_bar);
                let suffix = (suffix, &mut suffixes_bar[blade * size..][..size]);
                walker.rule.pull_join(&joined_bar, suffix, (state, bar));
            }
            Ok(())
        })?;

        let (mut spans_bar, mut all) = self.pull_suffixes(input, &bundle, &back, &suffixes_bar)?;
        spans_bar.extend(ahead_bars.increments);
        all.extend(bundle.pull_stretches(input, &spans_bar));
        input.monitor.advance(bundle.rows() as f64)?;
        Ok(all)
    }

    /// The cotangents of the increments on the way back, and those of the heads.
    fn pull_suffixes(
        &mut self,
        input: FanInput<'_>,
        bundle: &FanBundle<'_>,
        back: &Stretch,
        suffixes_bar: &[f64],
    ) -> Result<(Vec<f64>, PathBars)> {
        let size = self.rule.suffix_size();
        let mut of_heads = PathBars::new();
        let stops = bundle.stops(Direction::Back);
        let start = self.rule.state_at_cut(Direction::Back)?;
        let back_bars = self.pull_walk(back, &start, &mut |walker, taken, state, state_bar| {
            for &blade in stops.at(taken) {
                let suffix_bar = &suffixes_bar[blade * size..][..size];
                let Some(head) = bundle.head(input, blade) else {
                    walker.rule.pull_suffix(suffix_bar, state_bar);
                    continue;
                };
                let bars = walker.pull_walk(&head, state, &mut |walker, taken, _, bar| {
                    if taken == head.len() {
                        walker.rule.pull_suffix(suffix_bar, bar);
                    }
                    Ok(())
                })?;
                add_scaled(state_bar, 1.0, &bars.start);
                of_heads.extend(bundle.pull_head(input, blade, &bars.increments));
            }
            Ok(())
        })?;
        Ok((back_bars.increments, of_heads))
    }
}
