//! Picks the pairs that are most likely to have the largest error.

use std::ops::Range;

use super::survey::{PathTraits, Survey};
use crate::goursat::lifted::Pair;
use crate::plan::pairing::{Pairing, in_order};

type Risk = fn(&PathTraits) -> f64;

/// What makes a path's own steps err.
const SOURCES: [Risk; 4] = [
    |path| path.roughness,
    |path| path.staleness,
    |path| path.lateness,
    |path| path.jump,
];

/// What makes a path feel errors, those of rounding included.
const SENSITIVITIES: [Risk; 4] = [
    PathTraits::present_sensitivity,
    PathTraits::excursion,
    |path| path.displacement,
    |path| path.offset + path.reach * path.reach,
];

/// Up to `count` of these paths: the worst by each risk in turn, then the second worst, and so on.
fn worst(survey: &Survey, paths: Range<usize>, risks: &[Risk], count: usize) -> Vec<usize> {
    let count = count.min(paths.len());
    let ranking = |risk: &Risk| {
        let mut order: Vec<usize> = paths.clone().collect();
        // Ties go to the earlier path, so that the result does not depend on the sort.
        let harder = |a: &usize, b: &usize| {
            risk(&survey.traits[*b])
                .total_cmp(&risk(&survey.traits[*a]))
                .then(a.cmp(b))
        };
        if count < order.len() {
            order.select_nth_unstable_by(count, harder);
            order.truncate(count);
        }
        order.sort_unstable_by(harder);
        order
    };
    let rankings: Vec<Vec<usize>> = risks.iter().map(ranking).collect();
    let mut is_taken = vec![false; paths.len()];
    let mut chosen = Vec::with_capacity(count);
    for rank in 0..count {
        for order in &rankings {
            let path = order[rank];
            if chosen.len() < count && !is_taken[path - paths.start] {
                is_taken[path - paths.start] = true;
                chosen.push(path);
            }
        }
    }
    chosen
}

/// The paths whose steps err most.
pub(super) fn sources(survey: &Survey, paths: Range<usize>, count: usize) -> Vec<usize> {
    worst(survey, paths, &SOURCES, count)
}

/// The paths that are hardest in any way.
pub(super) fn hardest(survey: &Survey, paths: Range<usize>, count: usize) -> Vec<usize> {
    let risks: Vec<Risk> = SOURCES
        .into_iter()
        .zip(SENSITIVITIES)
        .flat_map(<[Risk; 2]>::from)
        .collect();
    worst(survey, paths, &risks, count)
}

/// The first pairs of a probe: `side` paths that err against as many that feel it, both ways round.
pub(super) fn first_pairs(survey: &Survey, pairing: Pairing, side: usize) -> Vec<Pair> {
    let [rows, columns] = pairing.sides();
    let mut pairs = Vec::new();
    if let Pairing::Paired { .. } = pairing {
        let with_partner = |path: usize| in_order(path, pairing.partners(path).start);
        pairs.extend(
            hardest(survey, 0..columns.end, 4 * side * side)
                .into_iter()
                .map(with_partner),
        );
    } else {
        for (erring, feeling) in [(&rows, &columns), (&columns, &rows)] {
            // Where one side has few paths, the other makes up for it.
            let count = |other: &Range<usize>| side * side / side.min(other.len()).max(1);
            let sensitive = worst(survey, feeling.clone(), &SENSITIVITIES, count(erring));
            let mut erring_paths = sources(survey, erring.clone(), count(feeling));
            if survey.has_odd_steps {
                // One long step can err thousands of times more than all others, even a small one.
                let of_steps: [Risk; 2] = [|path| path.lateness, |path| path.gap];
                erring_paths.extend(
                    of_steps
                        .iter()
                        .flat_map(|&risk| worst(survey, erring.clone(), &[risk], 1)),
                );
            }
            for source in erring_paths {
                pairs.extend(sensitive.iter().map(|&other| in_order(source, other)));
            }
        }
    }
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

/// More pairs for a sweep that is cut, whose levels err by the shape of a path at any size.
pub(super) fn shapely_pairs(survey: &Survey, pairing: Pairing) -> Vec<Pair> {
    const SHAPES: [Risk; 3] = [
        PathTraits::coarseness,
        |path| path.gap,
        |path| path.excursion() / path.reach.max(f64::MIN_POSITIVE),
    ];
    let [rows, columns] = pairing
        .sides()
        .map(|side| worst(survey, side, &SHAPES, SHAPES.len()));
    if let Pairing::Paired { .. } = pairing {
        let with_partner = |&path: &usize| in_order(path, pairing.partners(path).start);
        return rows.iter().chain(&columns).map(with_partner).collect();
    }
    let of_row = |&x: &usize| columns.iter().map(move |&y| in_order(x, y));
    rows.iter().flat_map(of_row).collect()
}

/// The paths whose kernels with themselves are likely to be the largest.
pub(super) fn largest_paths(survey: &Survey, count: usize) -> Vec<usize> {
    let risks: [Risk; 3] = [|path| path.length, |path| path.reach, |path| path.variation];
    worst(survey, 0..survey.traits.len(), &risks, count)
}
