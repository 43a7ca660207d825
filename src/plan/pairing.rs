//! Which pairs of paths a call computes.

use std::ops::Range;

use crate::goursat::lifted::Pair;
use crate::numeric::dot;

/// The pairs of a batch in which the paths of Y follow those of X.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pairing {
    /// Each path with itself and with every later one.
    Symmetric { paths: usize },
    /// The first rows of a symmetric matrix: X with itself and with Y, but not Y with itself.
    Leading { rows: usize, paths: usize },
    /// Each path of X with each of Y.
    Crossed { rows: usize, columns: usize },
    /// Path `i` of X with path `i` of Y.
    Paired { pairs: usize },
}

impl Pairing {
    /// The paths that come first in a pair, and those that come second.
    pub fn sides(self) -> [Range<usize>; 2] {
        match self {
            Self::Symmetric { paths } => [0..paths, 0..paths],
            Self::Leading { rows, paths } => [0..rows, 0..paths],
            Self::Crossed { rows, columns } => [0..rows, rows..rows + columns],
            Self::Paired { pairs } => [0..pairs, pairs..2 * pairs],
        }
    }

    /// The number of pairs, as a float so that it cannot overflow.
    pub fn count(self) -> f64 {
        match self {
            Self::Symmetric { paths } => paths as f64 * (paths as f64 + 1.0) / 2.0,
            Self::Leading { rows, paths } => {
                let own = Self::Symmetric { paths: rows }.count();
                own + rows as f64 * (paths - rows) as f64
            }
            Self::Crossed { rows, columns } => rows as f64 * columns as f64,
            Self::Paired { pairs } => pairs as f64,
        }
    }

    /// The sum of `sizes[x] * sizes[y]` over the pairs.
    pub fn weigh(self, sizes: &[f64]) -> f64 {
        let [first, second] = self.sides().map(|side| &sizes[side]);
        let all = || first.iter().sum::<f64>() * second.iter().sum::<f64>();
        match self {
            Self::Symmetric { .. } => (all() + dot(first, first)) / 2.0,
            Self::Leading { .. } => all() - below_diagonal(first),
            Self::Crossed { .. } => all(),
            Self::Paired { .. } => dot(first, second),
        }
    }

    /// The paths that share a pair with this one.
    pub fn partners(self, path: usize) -> Range<usize> {
        let [first, second] = self.sides();
        match self {
            Self::Paired { pairs } if path < pairs => path + pairs..path + pairs + 1,
            Self::Paired { pairs } => path - pairs..path - pairs + 1,
            _ if first.contains(&path) => second,
            _ => first,
        }
    }

    /// Every pair, row by row.
    pub fn pairs(self) -> impl Iterator<Item = Pair> {
        let [first, _] = self.sides();
        first.flat_map(move |x| {
            self.partners(x)
                .filter(move |&y| y >= x)
                .map(move |y| (x, y))
        })
    }
}

/// Two paths in the order in which a call pairs them.
pub(crate) fn in_order(a: usize, b: usize) -> Pair {
    (a.min(b), a.max(b))
}

/// The sum of `sizes[x] * sizes[y]` over all `y < x`.
pub(crate) fn below_diagonal(sizes: &[f64]) -> f64 {
    let total: f64 = sizes.iter().sum();
    (total * total - dot(sizes, sizes)) / 2.0
}
