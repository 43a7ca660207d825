//! A [pack](super::pack) on its way back through its steps.
//!
//! A state is never recovered by undoing a step, which loses digits on a path that goes
//! far and returns. The state before each run is saved, without its top level.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::lanes::{MOST_LANES, RunCursor, into_lanes, out_of_lanes};
use super::leg::Leg;
use super::pack::{LegPack, leg_of};
use super::tiles::{LetterRun, RUN};
use super::tree::BlockTree;
use super::walk::{BlockWalk, WalkBars};
use crate::error::Result;
use crate::numeric::{add_scaled, pieces};

impl<S: Simd> LegPack<'_, S> {
    /// After [`advance`](Self::advance): pulls the legs' cotangents back, if they have any. They
    /// are complete after the pack that `is_last` of its bundle.
    pub fn retreat(&mut self, tree: &BlockTree, legs: &mut [Leg<'_>], is_last: bool) -> Result<()> {
        if legs[0].bars.is_none() {
            return Ok(());
        }
        self.load_rows_bar(tree, legs);
        let inner = tree.inner_words();
        let count = legs[0].steps.len();
        let zero = self.splat(0.0);
        for (index, steps) in pieces(count, RUN).enumerate().rev() {
            // The letters of the last run are still there.
            if steps.end < count && !self.keeps_letters {
                self.load_letters(tree, legs, &steps)?;
            }
            let slots = self.slots(tree, &steps);
            let summed = usize::from(self.follows_keeper()) * tree.split.layout.letters;
            for series in &mut self.letters_bar[slots.start + summed..slots.end] {
                series[..steps.len()].fill(zero);
            }
            let mut walk = BlockWalk {
                tree,
                first_letter: self.first_letter(tree),
                run: LetterRun {
                    simd: self.simd,
                    steps: steps.len(),
                    letters: &self.letters[self.slots(tree, &steps)],
                },
                state: &mut self.saved[index * inner..][..inner],
            };
            let mut bars = WalkBars {
                state: &mut self.state_bar,
                letters: &mut self.letters_bar[slots],
            };
            walk.backward(&mut self.stack, &mut self.stack_bar, &mut bars);
            self.pull_prefixes(tree, &steps);
            if is_last || !self.keeps_letters {
                self.write_increments_bar(tree, legs, &steps);
            }
            self.count(tree, legs, &steps, true)?;
        }
        Ok(())
    }

    /// A word's cotangent goes to the first task that holds it.
    fn load_rows_bar(&mut self, tree: &BlockTree, legs: &[Leg<'_>]) {
        let simd = self.simd;
        simd.vectorize(
            #[inline(always)]
            || {
                for level in &tree.levels {
                    let owners = self.owners(level);
                    let mut states_bar = self.state_bar[level.positions.clone()].iter_mut();
                    into_lanes(
                        simd,
                        states_bar.len(),
                        #[inline(always)]
                        |lane, first, out| {
                            if let Some((leg, start)) = owners[lane]
                                && let Some(bars) = &legs[leg].bars
                            {
                                out.copy_from_slice(&bars.row[start + first..][..out.len()]);
                            }
                        },
                        #[inline(always)]
                        |vector| *states_bar.next().expect("they are counted") = vector,
                    );
                }
            },
        );
    }

    /// Adds the cotangents of the prefixes' letters to those of the alphabet.
    fn pull_prefixes(&mut self, tree: &BlockTree, steps: &Range<usize>) {
        let letters = tree.split.layout.letters;
        let slots = self.slots(tree, steps);
        let (alphabet, prefixes) = self.letters_bar[slots].split_at_mut(letters);
        for (level, series) in tree.levels.iter().zip(prefixes) {
            for (lane, task) in self.tasks.iter().enumerate() {
                let own = &mut alphabet[task.prefix / level.sharers % letters];
                for (sum, bar) in own.iter_mut().zip(&series[..steps.len()]) {
                    sum[lane] += bar[lane];
                }
            }
        }
    }

    /// The reverse of loading the alphabet.
    fn write_increments_bar(&self, tree: &BlockTree, legs: &mut [Leg<'_>], steps: &Range<usize>) {
        let letters = tree.split.layout.letters;
        let alphabet = &self.letters_bar[self.slots(tree, steps)][..letters];
        let count = legs.len();
        // Earlier packs may have summed in lanes that are idle now.
        let lanes = if self.follows_keeper() {
            Self::LANES
        } else {
            self.tasks.len()
        };
        let of_lanes: [Option<usize>; MOST_LANES] =
            std::array::from_fn(|lane| (lane < lanes).then(|| leg_of(&self.tasks, lane, count)));
        // Writing first spares fresh memory a second page fault.
        let is_first_pack = self.keeps_letters || self.started == 1;
        let writing_lanes = if is_first_pack { count } else { 0 };
        let start = steps.start * letters;
        let mut cursor = RunCursor::default();
        self.simd.vectorize(
            #[inline(always)]
            || {
                out_of_lanes(
                    self.simd,
                    steps.len() * letters,
                    #[inline(always)]
                    || {
                        let (letter, step) = cursor.advance(letters);
                        alphabet[letter][step]
                    },
                    #[inline(always)]
                    |lane, first, numbers| {
                        if let Some(leg) = of_lanes[lane]
                            && let Some(bars) = &mut legs[leg].bars
                            && let Some(out) = bars.increments.get_mut(start + first..)
                        {
                            deposit(out, numbers, lane < writing_lanes);
                        }
                    },
                );
            },
        );
    }
}

/// Writes or adds as many of the numbers as there is room for, since a leg may end among them.
#[inline(always)]
fn deposit(out: &mut [f64], numbers: &[f64], overwrites: bool) {
    // With a length that is known, each of the first two arms is one instruction.
    match out.get_mut(..numbers.len()) {
        Some(out) if overwrites => out.copy_from_slice(numbers),
        Some(out) => add_scaled(out, 1.0, numbers),
        None if overwrites => out.copy_from_slice(&numbers[..out.len()]),
        None => add_scaled(out, 1.0, numbers),
    }
}
