//! Half of a signature's top level follows from the other half and the levels below.
//!
//! The signature of the reversed path is the inverse, and holds `(-1)^n S(reversed word)` for a
//! word of length `n`. So the sum of `(-1)^k S(the first k letters, reversed) S(the other letters)`
//! over `k` from 0 to `n` is 0. It gives the words whose last letter is below their first, for `n`
//! multiply-adds each and once for a path, however many steps that has.

use crate::numeric::{add_scaled, dot};
use crate::tensor::layout::Layout;

/// The words of the top level that differ only in their last letter, which is below their first.
struct MissingWords {
    /// The place of the first, and their number.
    place: usize,
    count: usize,
    /// For `k` from 1 to below the depth.
    terms: Vec<MirrorTerm>,
    /// The place of the first one's reverse. The others follow at this distance.
    reversed: usize,
    stride: usize,
    /// The sign with which the reverse enters.
    sign: f64,
}

/// A word gains `sign` times the entry at `head` times one of the entries from `tails` on.
struct MirrorTerm {
    sign: f64,
    head: usize,
    tails: usize,
}

fn for_each_missing(layout: Layout, mut visit: impl FnMut(&MissingWords)) {
    let Layout { letters, depth } = layout;
    let starts: Vec<usize> = (0..=depth).map(|level| layout.start(level)).collect();
    let words: Vec<usize> = (0..depth).map(|level| layout.words(level)).collect();
    let sign = |k: usize| if k % 2 == 1 { 1.0 } else { -1.0 };
    let mut missing = MissingWords {
        place: 0,
        count: 0,
        terms: Vec::new(),
        reversed: 0,
        stride: words[depth - 1],
        sign: sign(depth),
    };
    // Parents that start with letter 0 lack no child.
    for parent in words[depth - 2]..words[depth - 1] {
        missing.terms.clear();
        let mut reversed = 0;
        let mut rest = parent;
        for k in 1..depth {
            let place_value = words[depth - 1 - k];
            reversed += rest / place_value * words[k - 1];
            rest %= place_value;
            missing.terms.push(MirrorTerm {
                sign: sign(k),
                head: starts[k] + reversed,
                tails: starts[depth - k] + rest * letters,
            });
        }
        missing.place = starts[depth] + parent * letters;
        missing.count = parent / words[depth - 2];
        missing.reversed = starts[depth] + reversed;
        visit(&missing);
    }
}

/// Overwrites the words of the top level whose last letter is below their first. The depth is at
/// least 2.
pub(super) fn complete(layout: Layout, row: &mut [f64]) {
    for_each_missing(layout, |words| {
        for last in 0..words.count {
            row[words.place + last] = words.sign * row[words.reversed + last * words.stride];
        }
        let (below, out) = row[..words.place + words.count].split_at_mut(words.place);
        for term in &words.terms {
            add_scaled(out, term.sign * below[term.head], &below[term.tails..]);
        }
    });
}

/// The reverse of [`complete`], which leaves the overwritten words a cotangent of 0.
pub(super) fn pull_complete(layout: Layout, row: &[f64], bar: &mut [f64]) {
    for_each_missing(layout, |words| {
        for last in 0..words.count {
            bar[words.reversed + last * words.stride] += words.sign * bar[words.place + last];
        }
        let (below_bar, own_bar) = bar[..words.place + words.count].split_at_mut(words.place);
        for term in &words.terms {
            below_bar[term.head] += term.sign * dot(own_bar, &row[term.tails..]);
            add_scaled(
                &mut below_bar[term.tails..],
                term.sign * row[term.head],
                own_bar,
            );
        }
        own_bar.fill(0.0);
    });
}
