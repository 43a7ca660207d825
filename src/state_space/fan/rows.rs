//! The two walks of one fan, and their reverse.

use super::blades::{Blade, Fan, FanInput, PathBars, ending_at};
use super::rule::Direction;
use super::walk::{Stretch, Walker};
use crate::error::Result;
use crate::limits::zeros;
use crate::numeric::add_scaled;

impl Walker<'_> {
    /// What each blade's steps before the cut leave there.
    fn suffixes(&mut self, input: FanInput<'_>, fan: &Fan<'_>, back: &Stretch) -> Result<Vec<f64>> {
        let size = self.rule.suffix_size();
        let mut suffixes = zeros(fan.blades.len() * size)?;
        let stops = fan.stops(Direction::Back);
        let start = self.rule.state_at_cut(Direction::Back)?;
        self.walk(back, &start, &mut |walker, taken, state| {
            for blade in ending_at(&stops, taken) {
                let suffix = &mut suffixes[blade * size..][..size];
                let after_head = (fan.blades[blade].head)
                    .map(|head| walker.walk(&input.head(head), state, &mut |_, _, _| Ok(())))
                    .transpose()?;
                let state = after_head.as_deref().unwrap_or(state);
                walker.rule.fill_suffix(state, suffix);
            }
            Ok(())
        })?;
        Ok(suffixes)
    }

    pub fn fill_rows(&mut self, input: FanInput<'_>, mut fan: Fan<'_>) -> Result<()> {
        let [back, ahead] = input.stretches(&fan);
        let suffixes = self.suffixes(input, &fan, &back)?;
        let size = self.rule.suffix_size();
        let stops = fan.stops(Direction::Ahead);
        let start = self.rule.state_at_cut(Direction::Ahead)?;
        self.walk(&ahead, &start, &mut |walker, taken, state| {
            for blade in ending_at(&stops, taken) {
                let suffix = &suffixes[blade * size..][..size];
                walker.rule.join(suffix, state, fan.blades[blade].row);
            }
            Ok(())
        })?;
        input.monitor.advance(fan.blades.len() as f64)
    }

    pub fn pull_rows(&mut self, input: FanInput<'_>, mut fan: Fan<'_>) -> Result<PathBars> {
        let [back, ahead] = input.stretches(&fan);
        let suffixes = self.suffixes(input, &fan, &back)?;
        let mut suffixes_bar = zeros(suffixes.len())?;
        let size = self.rule.suffix_size();
        let place = |blade: usize| blade * size..(blade + 1) * size;

        let stops = fan.stops(Direction::Ahead);
        let start = self.rule.state_at_cut(Direction::Ahead)?;
        let ahead_bars =
            self.pull_walk(&ahead, &start, &mut |walker, taken, state, state_bar| {
                for blade in ending_at(&stops, taken) {
                    let suffix = &suffixes[place(blade)];
                    let Blade { row, row_bar, .. } = &mut fan.blades[blade];
                    walker.rule.join(suffix, state, row);
                    if let Some(row_bar) = row_bar {
                        let suffix = (suffix, &mut suffixes_bar[place(blade)]);
                        walker.rule.pull_join(row_bar, suffix, (state, state_bar));
                    }
                }
                Ok(())
            })?;

        let mut all = PathBars::new();
        let stops = fan.stops(Direction::Back);
        let start = self.rule.state_at_cut(Direction::Back)?;
        let back_bars = self.pull_walk(&back, &start, &mut |walker, taken, state, state_bar| {
            for blade in ending_at(&stops, taken) {
                let suffix_bar = &suffixes_bar[place(blade)];
                let Some(head) = fan.blades[blade].head else {
                    walker.rule.pull_suffix(suffix_bar, state_bar);
                    continue;
                };
                let stretch = input.head(head);
                let bars = walker.pull_walk(&stretch, state, &mut |walker, taken, _, bar| {
                    if taken == stretch.len() {
                        walker.rule.pull_suffix(suffix_bar, bar);
                    }
                    Ok(())
                })?;
                add_scaled(state_bar, 1.0, &bars.start);
                all.push((head, bars.increments));
            }
            Ok(())
        })?;
        all.push((
            fan.path,
            [back_bars.increments, ahead_bars.increments].concat(),
        ));
        input.monitor.advance(fan.blades.len() as f64)?;
        Ok(all)
    }
}
