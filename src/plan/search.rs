//! The search: walks up a ladder of schemes, and takes the first that is shown to be good enough.
//!
//! A scheme is shown to be so in one of two ways. A finer one agrees with it on the probe. Or the
//! one below it is so close that the known rate of convergence settles the matter, which saves the
//! dearest run. A probe can miss the worst entry, so an estimate must beat the tolerance by a
//! margin. Where only that margin stands in the way, the probe is widened, which shrinks it.

use crate::error::Result;

/// A reference is taken to have at most this share of the error that it measures.
const LARGEST_SHARE: f64 = 0.8;
/// The same share at least, where the model of the error does not hold for the coarser scheme.
const UNTRUSTED_SHARE: f64 = 0.2;
/// An estimate that is above this share of the one before has stalled: rounding is the limit.
const STALLED: f64 = 0.8;
/// The search gives up after this many stalls in a row, or this many overflows.
const PATIENCE: usize = 2;
/// When nothing better is left, a scheme is taken with this margin.
const LAST_MARGIN: f64 = 2.0;

/// A scheme on a ladder, whose rungs grow dearer and better.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rung<S> {
    pub scheme: S,
    /// The logarithm of the predicted error, up to a constant that the whole ladder shares.
    pub predicted: f64,
    /// Whether it is stable and resolves the kernel, so that it can judge others.
    pub trusted: bool,
    /// Whether the user's options allow it as the result. If not, it is only a judge.
    pub eligible: bool,
}

/// How a scheme fared on the probe.
pub(super) enum Trial {
    Finite,
    Overflowed,
    /// It does not apply here, but a finer one may.
    Skipped,
    /// It passes a limit, as all finer ones would.
    TooDear,
}

/// A small part of a request, on which schemes are tried in f64.
pub(super) trait Probe {
    type Scheme: Copy;

    fn run(&mut self, scheme: Self::Scheme) -> Result<Trial>;

    /// The largest difference of two schemes that have run, in the measure of the tolerance.
    fn difference(&mut self, coarse: Self::Scheme, fine: Self::Scheme) -> Result<f64>;

    /// By how much the worst error of the whole request may exceed that of the probe.
    fn margin(&self) -> f64;

    /// By how much its estimates may be too large, which a wider probe could show.
    fn pessimism(&self) -> f64 {
        1.0
    }

    /// Looks for larger differences, and stops early once it is clear whether they stay below
    /// `ceiling`. It may shrink the margin.
    fn widen(&mut self, _coarse: Self::Scheme, _fine: Self::Scheme, _ceiling: f64) -> Result<()> {
        Ok(())
    }

    /// Whether estimates that stop falling at this one show that rounding is the limit. If not,
    /// they may only show that the schemes are still too coarse.
    fn can_stall(&self, estimate: f64) -> bool;

    /// A bound on the error of a scheme whose predicted error is `predicted`, if the model of the
    /// error can be relied on.
    fn extrapolated(&self, _predicted: f64) -> Option<f64> {
        None
    }
}

/// A scheme with its estimated error.
#[derive(Clone, Copy, Debug)]
pub(super) struct Finding<S> {
    pub scheme: S,
    pub estimate: f64,
    /// The finer scheme that confirmed it, with that one's own estimated error.
    pub judge: Option<(S, f64)>,
}

/// How a search ended.
pub(super) enum Verdict<S> {
    Met(Finding<S>),
    /// With the best that was found, if there is any estimate.
    OutOfReach(Option<Finding<S>>),
    Overflow,
}

/// Whether the search may spend work on a wider probe.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Widening {
    Allowed,
    Never,
}

/// The error of `coarse`, given that `fine` is itself wrong by a share of it.
pub(super) fn judge<P: Probe>(
    probe: &mut P,
    coarse: &Rung<P::Scheme>,
    fine: &Rung<P::Scheme>,
) -> Result<Finding<P::Scheme>> {
    let least = if coarse.trusted { 0.0 } else { UNTRUSTED_SHARE };
    let share = (fine.predicted - coarse.predicted)
        .exp()
        .clamp(least, LARGEST_SHARE);
    let estimate = probe.difference(coarse.scheme, fine.scheme)? / (1.0 - share);
    Ok(Finding {
        scheme: coarse.scheme,
        estimate,
        judge: Some((fine.scheme, estimate * share)),
    })
}

/// As [`judge`], on a wider probe where the margin alone would fail the scheme.
pub(super) fn judge_closely<P: Probe>(
    probe: &mut P,
    coarse: &Rung<P::Scheme>,
    fine: &Rung<P::Scheme>,
    tolerance: f64,
) -> Result<Finding<P::Scheme>> {
    let finding = judge(probe, coarse, fine)?;
    let is_undecided = finding.estimate <= tolerance * probe.pessimism()
        && finding.estimate * probe.margin() > tolerance;
    if !is_undecided {
        return Ok(finding);
    }
    probe.widen(coarse.scheme, fine.scheme, tolerance)?;
    judge(probe, coarse, fine)
}

/// The cheapest rung that meets the tolerance.
pub(super) fn climb<P: Probe>(
    probe: &mut P,
    ladder: &[Rung<P::Scheme>],
    tolerance: f64,
    widening: Widening,
) -> Result<Verdict<P::Scheme>> {
    let mut candidates: Vec<&Rung<P::Scheme>> = Vec::new();
    let mut best: Option<Finding<P::Scheme>> = None;
    let mut overflows = 0;
    let mut stalls = 0;
    for fine in ladder {
        match probe.run(fine.scheme)? {
            Trial::Finite => {}
            Trial::Skipped => continue,
            Trial::TooDear => break,
            Trial::Overflowed => {
                overflows += usize::from(fine.trusted);
                if overflows == PATIENCE {
                    return Ok(Verdict::Overflow);
                }
                continue;
            }
        }
        let mut least: Option<Finding<P::Scheme>> = None;
        for coarse in candidates.iter().filter(|_| fine.trusted) {
            let finding = match widening {
                Widening::Allowed => judge_closely(probe, coarse, fine, tolerance)?,
                Widening::Never => judge(probe, coarse, fine)?,
            };
            if finding.estimate * probe.margin() <= tolerance {
                return Ok(Verdict::Met(finding));
            }
            least = better(least, finding);
        }
        if let Some(finding) = extrapolate(probe, candidates.last().copied(), fine, tolerance)? {
            return Ok(Verdict::Met(finding));
        }
        if let Some(least) = least {
            let has_stalled = best.is_some_and(|best| least.estimate > STALLED * best.estimate)
                && probe.can_stall(least.estimate);
            stalls = if has_stalled { stalls + 1 } else { 0 };
            best = better(best, least);
            if stalls == PATIENCE {
                break;
            }
        }
        if fine.eligible {
            candidates.push(fine);
        }
    }
    Ok(match best {
        Some(best) if best.estimate * LAST_MARGIN <= tolerance => Verdict::Met(best),
        None if overflows > 0 => Verdict::Overflow,
        best => Verdict::OutOfReach(best),
    })
}

/// `fine` itself, if its distance from `coarse` shows that it meets the tolerance.
fn extrapolate<P: Probe>(
    probe: &mut P,
    coarse: Option<&Rung<P::Scheme>>,
    fine: &Rung<P::Scheme>,
    tolerance: f64,
) -> Result<Option<Finding<P::Scheme>>> {
    let Some(coarse) = coarse.filter(|coarse| coarse.trusted && fine.trusted && fine.eligible)
    else {
        return Ok(None);
    };
    let Some((scheme, estimate)) = judge(probe, coarse, fine)?.judge else {
        return Ok(None);
    };
    let is_met = probe
        .extrapolated(estimate)
        .is_some_and(|bound| bound <= tolerance);
    Ok(is_met.then_some(Finding {
        scheme,
        estimate,
        judge: None,
    }))
}

/// The one with the smaller estimate.
fn better<S>(known: Option<Finding<S>>, new: Finding<S>) -> Option<Finding<S>> {
    known
        .filter(|known| known.estimate <= new.estimate)
        .or(Some(new))
}
