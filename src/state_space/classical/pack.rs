//! A *pack*, one vector's worth of tasks: moves their numbers between the legs and the lanes.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::alphabet::AlphabetLoader;
use super::lanes::{MOST_LANES, out_of_lanes};
use super::leg::{IncrementSource, Leg};
use super::tiles::{LetterRun, RUN, Series, TaskLanes};
use super::tree::{BlockLevel, BlockTree};
use super::walk::BlockWalk;
use crate::error::Result;
use crate::numeric::pieces;
use crate::progress::Monitor;
use crate::state_space::memory::{grow, reserve};

/// The multiply-adds of a lane between two reports of progress, about a millisecond.
const REPORTED_WORK: usize = 1 << 22;

/// The most increments that are kept from pack to pack, about 4 MiB.
pub(super) const KEPT_SERIES: usize = 1 << 12;

/// The task in one lane.
#[derive(Clone, Copy)]
pub(super) struct LegTask {
    /// Its number in the bundle.
    pub leg: usize,
    pub prefix: usize,
}

/// The memory of one pack after another.
pub(super) struct LegPack<'a, S: Simd> {
    pub simd: S,
    loader: AlphabetLoader<'a>,
    /// It counts the steps of whole legs.
    monitor: &'a Monitor,
    unreported_work: usize,
    unreported_steps: f64,
    /// The packs of the bundle that have been started.
    pub started: usize,
    /// One for each lane that is in use.
    pub tasks: Vec<LegTask>,
    /// `[run][slot]` if the next pack can use them too, and else those of one run.
    pub letters: Vec<Series<S>>,
    pub keeps_letters: bool,
    /// Laid out like `letters`. If those are kept, it sums over the packs of a bundle.
    pub letters_bar: Vec<Series<S>>,
    pub stack: Vec<Series<S>>,
    pub stack_bar: Vec<Series<S>>,
    state: Vec<TaskLanes<S>>,
    pub state_bar: Vec<TaskLanes<S>>,
    /// `[run][inner word]`.
    pub saved: Vec<TaskLanes<S>>,
}

impl<'a, S: Simd> LegPack<'a, S> {
    pub const LANES: usize = TaskLanes::<S>::LEN;

    pub fn new(simd: S, source: &'a dyn IncrementSource, monitor: &'a Monitor) -> Self {
        Self {
            simd,
            loader: AlphabetLoader::new(source),
            monitor,
            unreported_work: 0,
            unreported_steps: 0.0,
            started: 0,
            tasks: Vec::new(),
            letters: Vec::new(),
            keeps_letters: false,
            letters_bar: Vec::new(),
            stack: Vec::new(),
            stack_bar: Vec::new(),
            state: Vec::new(),
            state_bar: Vec::new(),
            saved: Vec::new(),
        }
    }

    pub fn splat(&self, value: f64) -> TaskLanes<S> {
        TaskLanes::<S>::splat(self.simd, value)
    }

    /// Makes room for the packs of a bundle, whose first leg is its longest.
    pub fn fit(&mut self, tree: &BlockTree, legs: &[Leg<'_>]) -> Result<()> {
        let all_series = legs[0].steps.len().div_ceil(RUN) * tree.slots();
        // All packs have the same legs in their lanes if those divide evenly.
        self.keeps_letters =
            tree.tasks > 1 && Self::LANES.is_multiple_of(legs.len()) && all_series <= KEPT_SERIES;
        self.started = 0;
        let zero = self.splat(0.0);
        let series: Series<S> = [zero; _];
        let held = if self.keeps_letters {
            all_series
        } else {
            tree.slots()
        };
        grow(&mut self.letters, series, held)?;
        grow(&mut self.state, zero, tree.words())?;
        if self.stack.is_empty() {
            // The empty word is always 1, so its partial sums are the weights.
            let root = tree.weights.iter().map(|&weight| [self.splat(weight); _]);
            self.stack = root.collect();
        }
        grow(&mut self.stack, series, tree.stack(0))?;
        if legs[0].bars.is_some() {
            grow(&mut self.letters_bar, series, held)?;
            grow(&mut self.stack_bar, series, tree.stack(1))?;
            grow(&mut self.state_bar, zero, tree.words())?;
        }
        Ok(())
    }

    /// Takes on these tasks of a bundle of so many legs. They are numbered `[prefix][leg]`.
    pub fn start(&mut self, legs: usize, tasks: Range<usize>) {
        let mut next = LegTask {
            leg: tasks.start % legs,
            prefix: tasks.start / legs,
        };
        self.started += 1;
        self.tasks.clear();
        for _ in tasks {
            self.tasks.push(next);
            next.leg += 1;
            if next.leg == legs {
                next.leg = 0;
                next.prefix += 1;
            }
        }
    }

    /// Takes all steps of a bundle, whose first leg is its longest.
    pub fn advance(&mut self, tree: &BlockTree, legs: &[Leg<'_>], with_top: bool) -> Result<()> {
        let is_reverse = legs[0].bars.is_some();
        let inner = tree.inner_words();
        let words = if with_top { tree.words() } else { inner };
        let count = legs[0].steps.len();
        let zero = self.splat(0.0);
        self.state[..words].fill(zero);
        self.saved.clear();
        let of_lanes = (0..Self::LANES).map(|lane| leg_of(&self.tasks, lane, legs.len()));
        (self.loader).start(legs, tree.split.layout.letters, of_lanes);
        if is_reverse {
            reserve(&mut self.saved, inner * count.div_ceil(RUN))?;
        }
        for steps in pieces(count, RUN) {
            if is_reverse {
                self.saved.extend_from_slice(&self.state[..inner]);
            }
            self.load_letters(tree, legs, &steps)?;
            if !with_top && steps.end == count {
                // Nothing reads the last state.
                break;
            }
            let mut walk = BlockWalk {
                tree,
                first_letter: self.first_letter(tree),
                run: LetterRun {
                    simd: self.simd,
                    steps: steps.len(),
                    letters: &self.letters[self.slots(tree, &steps)],
                },
                state: &mut self.state[..words],
            };
            walk.forward(&mut self.stack);
            self.count(tree, legs, &steps, !is_reverse)?;
        }
        Ok(())
    }

    /// After [`advance`](Self::advance): gives the legs their tasks' words.
    pub fn write_rows(&self, tree: &BlockTree, legs: &mut [Leg<'_>]) {
        if legs[0].row.is_none() {
            return;
        }
        self.simd.vectorize(
            #[inline(always)]
            || {
                for level in &tree.levels {
                    let owners = self.owners(level);
                    let mut states = self.state[level.positions.clone()].iter();
                    out_of_lanes(
                        self.simd,
                        states.len(),
                        #[inline(always)]
                        || *states.next().expect("they are counted"),
                        #[inline(always)]
                        |lane, first, numbers| {
                            if let Some((leg, start)) = owners[lane]
                                && let Some(row) = &mut legs[leg].row
                            {
                                row[start + first..][..numbers.len()].copy_from_slice(numbers);
                            }
                        },
                    );
                }
            },
        );
    }

    /// For each lane whose task owns its words of this level: its leg, and their place in a row.
    #[inline(always)]
    pub fn owners(&self, level: &BlockLevel) -> [Option<(usize, usize)>; MOST_LANES] {
        let mut owners = [None; MOST_LANES];
        for (owner, task) in owners.iter_mut().zip(&self.tasks) {
            *owner = (level.first_owned_word(task.prefix)).map(|start| (task.leg, start));
        }
        owners
    }

    /// Whether an earlier pack of the bundle has left its letters and their cotangents.
    pub fn follows_keeper(&self) -> bool {
        self.keeps_letters && self.started > 1
    }

    pub fn first_letter(&self, tree: &BlockTree) -> usize {
        match tree.split.length {
            0 => 0,
            _ => self.tasks[0].prefix / tree.levels[0].sharers,
        }
    }

    /// Reports a run, as progress if it `is_done`, and else only to hear of a cancellation.
    pub fn count(
        &mut self,
        tree: &BlockTree,
        legs: &[Leg<'_>],
        steps: &Range<usize>,
        is_done: bool,
    ) -> Result<()> {
        if is_done {
            let own = |task: &LegTask| legs[task.leg].own_steps(steps).len();
            let moved: usize = self.tasks.iter().map(own).sum();
            self.unreported_steps += moved as f64 / tree.tasks as f64;
        }
        self.unreported_work += steps.len() * tree.step_cost;
        if self.unreported_work < REPORTED_WORK {
            return Ok(());
        }
        self.report()
    }

    /// Reports the progress that waits.
    pub fn report(&mut self) -> Result<()> {
        self.unreported_work = 0;
        (self.monitor).advance(std::mem::take(&mut self.unreported_steps))
    }

    /// Where the slots of a run lie among the letters.
    pub fn slots(&self, tree: &BlockTree, steps: &Range<usize>) -> Range<usize> {
        let run = if self.keeps_letters {
            steps.start / RUN
        } else {
            0
        };
        run * tree.slots()..(run + 1) * tree.slots()
    }

    /// Fills the slots for a run.
    pub fn load_letters(
        &mut self,
        tree: &BlockTree,
        legs: &[Leg<'_>],
        steps: &Range<usize>,
    ) -> Result<()> {
        let letters = tree.split.layout.letters;
        let slots = self.slots(tree, steps);
        let is_loaded = self.follows_keeper();
        let (alphabet, prefixes) = self.letters[slots].split_at_mut(letters);
        if !is_loaded {
            self.loader.load(self.simd, legs, steps, alphabet)?;
        }
        for (level, series) in tree.levels[..tree.split.length].iter().zip(prefixes) {
            for (lane, task) in self.tasks.iter().enumerate() {
                let own = &alphabet[task.prefix / level.sharers % letters];
                for (out, increment) in series.iter_mut().zip(&own[..steps.len()]) {
                    out[lane] = increment[lane];
                }
            }
        }
        Ok(())
    }
}

/// The leg whose increments a lane holds, also if it is idle, in a bundle of so many.
pub(super) fn leg_of(tasks: &[LegTask], lane: usize, legs: usize) -> usize {
    tasks.get(lane).map_or_else(|| lane % legs, |task| task.leg)
}
