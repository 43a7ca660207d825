//! The recursion for a kernel without memory, on the CPU: the classical signature.
//!
//! With one state and no decay, Algorithms 9 and 10 (section 4.4) of *Computational aspects of the
//! Volterra Signature* need no tables. There is no error but rounding, and all sums are in f64. `J`
//! steps in `m` letters to depth `N` cost about `J m^N (1 + 2 / m)` multiply-adds, and with a
//! [`mirror`] the first term halves. A gradient costs about three times as much again.
//!
//! From the outside in: long legs are [`cut`] in time, a [`bundle`] of legs is split by prefixes
//! into [`pack`]s, a [`walk`] visits a pack's words, and [`tiles`] do the arithmetic.

mod alphabet;
pub(crate) mod batch;
mod bundle;
pub(crate) mod chen;
mod cut;
mod lanes;
pub(crate) mod leg;
mod mirror;
mod pack;
mod pack_reverse;
mod tiles;
mod tiles_reverse;
mod tree;
mod walk;

use rayon::prelude::*;

use super::memory::reserve;
use crate::error::Result;
use crate::progress::Monitor;
use crate::tensor::layout::Layout;
use bundle::LegDriver;
use cut::CutLeg;
use leg::{IncrementSource, Leg};
use pack::KEPT_SERIES;
use tiles::RUN;
use tree::cached_split;

/// Paths are cut until a call has this many tasks, on every machine, so that no result depends on
/// the threads.
const WANTED_TASKS: usize = 32;
/// The tasks that fill the widest vector, which is all that a small call wants.
const WANTED_IN_A_SMALL_CALL: usize = 8;
/// The steps times the words of a call that is too small for threads.
const SMALL_CALL: f64 = 2e6;
/// Joining a shorter piece costs more than running it beside others saves.
const SHORTEST_PIECE: usize = 128;
const SHORTEST_WIDE_PIECE: usize = 512;
/// The numbers in the signatures of pieces that are cut only for speed: 128 MiB.
const PIECE_NUMBERS: f64 = (1 << 24) as f64;
/// The steps times the words below the top of a task, whose states are saved in reverse: 16 MiB.
const SAVED_WORK: usize = 1 << 24;
/// From this many letters and steps on, half of the top level is left to the [`mirror`].
const MIRRORED_LETTERS: usize = 6;
const MIRRORED_STEPS: usize = 128;

/// Fills the legs' rows and pulls their cotangents back. Each leg has a step at least. All have a
/// row or none has, and the same holds for cotangents. `monitor` counts steps.
pub(crate) fn run(
    layout: Layout,
    source: &dyn IncrementSource,
    mut legs: Vec<Leg<'_>>,
    monitor: &Monitor,
) -> Result<()> {
    if layout.depth == 0 || legs.is_empty() {
        return Ok(());
    }
    let steps: usize = legs.iter().map(|leg| leg.steps.len()).sum();
    let is_small = steps as f64 * layout.size() < SMALL_CALL;
    let longest = longest_piece(layout, legs.len(), steps, is_small);
    let is_mirrored = layout.depth >= 2
        && layout.letters >= MIRRORED_LETTERS
        && steps / legs.len() >= MIRRORED_STEPS;
    let driver = LegDriver {
        layout,
        source,
        is_mirrored,
        monitor,
    };
    if !is_mirrored && legs.iter().all(|leg| leg.steps.len() <= longest) {
        return driver.run(&mut legs);
    }

    // The cotangent of a piece depends on the signatures of all, so they come first.
    let wants_rows = legs[0].row.is_some();
    let is_reverse = legs[0].bars.is_some();
    let most_pieces = legs.len() + steps / longest;
    let mut cut_legs = Vec::new();
    reserve(&mut cut_legs, legs.len())?;
    for leg in legs {
        cut_legs.push(CutLeg::new(layout, leg, longest)?);
    }
    let uncounted = monitor.uncounted();
    let forward = LegDriver {
        monitor: if is_reverse { &uncounted } else { monitor },
        // The cotangents do not depend on the top level, so it is formed only for its own sake.
        layout: Layout {
            depth: layout.depth - usize::from(!wants_rows && layout.depth > 1),
            ..layout
        },
        is_mirrored: is_mirrored && wants_rows,
        ..driver
    };
    let pieces = cut_legs.iter_mut().flat_map(CutLeg::forward_pieces);
    forward.run(&mut collected(pieces, most_pieces)?)?;

    let join = |leg: &mut CutLeg<'_>| leg.join(is_mirrored);
    if is_small {
        cut_legs.iter_mut().try_for_each(join)?;
    } else {
        cut_legs.par_iter_mut().try_for_each(join)?;
    }
    if !is_reverse {
        return Ok(());
    }
    let pieces = cut_legs.iter_mut().flat_map(CutLeg::reverse_pieces);
    driver.run(&mut collected(pieces, most_pieces)?)
}

/// The most steps of a piece, for so many legs with so many steps in all.
fn longest_piece(layout: Layout, legs: usize, steps: usize, is_small: bool) -> usize {
    let split = cached_split(layout);
    let saved = SAVED_WORK / split.start(layout.depth).max(1);
    let tasks = if is_small {
        WANTED_IN_A_SMALL_CALL
    } else {
        WANTED_TASKS
    };
    let wanted = tasks.div_ceil(split.tasks());
    let mut longest = saved;
    if legs < wanted {
        longest = longest.min(steps.div_ceil(wanted));
    }
    if split.length > 0 {
        // The packs of a shorter piece share one copy of its increments.
        let kept = KEPT_SERIES / (layout.letters + split.length) * RUN;
        let affordable = steps as f64 * layout.size() / PIECE_NUMBERS;
        longest = longest.min(kept.max(affordable as usize).max(SHORTEST_WIDE_PIECE));
    }
    longest.max(SHORTEST_PIECE)
}

fn collected<'a>(legs: impl Iterator<Item = Leg<'a>>, most: usize) -> Result<Vec<Leg<'a>>> {
    let mut all = Vec::new();
    reserve(&mut all, most)?;
    all.extend(legs);
    Ok(all)
}
