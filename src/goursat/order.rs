//! The order in which pairs are swept. Neighbours share lanes or a dispatch, and are padded to
//! the longest of them, so they should be of a size.

use std::borrow::Cow;

use rayon::prelude::*;

use super::lifted::{Lifted, Pair};

/// Paths with fewer segments are not told apart, since they are too cheap to be kept apart.
const SHORT: usize = 32;
/// Within a class, columns are sorted by this many binary digits after the first, and rows then
/// exactly. Neighbours thus mostly share x, and their y differ by less than an eighth.
const DIGITS: u32 = 3;
/// Fewer pairs are sorted sooner than other threads start.
const WORTH_THREADS: usize = 1 << 14;

/// Pairs of one class differ in length by less than a factor of two, or are short.
fn size_class(paths: &Lifted, (x, y): Pair) -> [u32; 2] {
    [x, y].map(|path| paths.segments(path).max(SHORT).ilog2())
}

/// Cuts sorted pairs where their class of size changes.
pub(super) fn size_classes<'a>(
    paths: &Lifted,
    pairs: &'a [Pair],
) -> impl Iterator<Item = &'a [Pair]> {
    let mut rest = pairs;
    std::iter::from_fn(move || {
        let class = size_class(paths, *rest.first()?);
        // Sorted pairs have their classes in order.
        let count = rest.partition_point(|&pair| size_class(paths, pair) == class);
        rest.split_off(..count)
    })
}

/// A number that grows with the size of a pair. Its last bits keep pairs with one x together.
fn size_key(paths: &Lifted, (x, y): Pair) -> u64 {
    let [row_class, column_class] = size_class(paths, (x, y));
    let rough_columns = paths.segments(y) >> (column_class - DIGITS);
    let bytes = [row_class as u8, column_class as u8, rough_columns as u8];
    let classes = bytes
        .iter()
        .fold(0, |key, &byte| key << 8 | u64::from(byte));
    // Only the speed depends on the order, so large numbers may wrap.
    classes << 40 | u64::from(paths.segments(x) as u16) << 24 | x as u64 & 0xff_ffff
}

/// A permutation that puts the largest pairs first.
pub(super) struct SizeOrder {
    /// The former place of each pair, unless all are of one size and stay where they are.
    places: Option<Vec<usize>>,
}

impl SizeOrder {
    pub fn new(paths: &Lifted, pairs: &[Pair]) -> Self {
        let size = |&(x, y): &Pair| (paths.segments(x), paths.segments(y));
        let is_like_first = |pair: &Pair| size(pair) == size(&pairs[0]);
        if paths.common_segments.is_some() || pairs.iter().all(is_like_first) {
            return Self { places: None };
        }
        let keys = pairs.iter().map(|&pair| size_key(paths, pair));
        let mut keyed: Vec<_> = keys.map(std::cmp::Reverse).zip(0..).collect();
        if keyed.len() < WORTH_THREADS {
            keyed.sort_by_key(|&(key, _)| key);
        } else {
            keyed.par_sort_by_key(|&(key, _)| key);
        }
        Self {
            places: Some(keyed.into_iter().map(|(_, place)| place).collect()),
        }
    }

    /// The same number of items for each pair, in this order.
    pub fn sorted<'a, I: Copy>(&self, items: &'a [I]) -> Cow<'a, [I]> {
        match &self.places {
            None => Cow::Borrowed(items),
            Some(places) => {
                let each = items.len() / places.len();
                let of_pair = |&place: &usize| &items[place * each..][..each];
                places.iter().flat_map(of_pair).copied().collect()
            }
        }
    }

    /// The values of the sorted pairs, in the caller's order.
    pub fn restored(&self, values: Vec<f64>) -> Vec<f64> {
        let Some(places) = &self.places else {
            return values;
        };
        let mut restored = vec![0.0; values.len()];
        let each = values.len() / places.len();
        for (&place, of_pair) in places.iter().zip(values.chunks_exact(each)) {
            restored[place * each..][..each].copy_from_slice(of_pair);
        }
        restored
    }
}
