//! Chen's identity: the signature of two paths in a row is the tensor product of theirs.
//!
//! Level 0 counts as 1, and is neither read nor written.

use crate::numeric::{add_product, add_scaled, pull_left, pull_right};
use crate::tensor::layout::Layout;

/// `left <- left (x) right`.
pub(crate) fn join(layout: Layout, left: &mut [f64], right: &[f64]) {
    // From the top down, so that each level reads the old ones below it.
    for level in (1..=layout.depth).rev() {
        let own = layout.level(level);
        let (below, out) = left[..own.end].split_at_mut(own.start);
        add_scaled(out, 1.0, &right[own]);
        for cut in 1..level {
            let tail = &right[layout.level(level - cut)];
            add_product(out, 1.0, &below[layout.level(cut)], tail, 1);
        }
    }
}

/// The reverse of [`join`]. `bar` is the product's cotangent on entry and that of `left` on return.
pub(super) fn pull_join(
    layout: Layout,
    [left, right]: [&[f64]; 2],
    bar: &mut [f64],
    right_bar: &mut [f64],
) {
    right_bar.copy_from_slice(bar);
    // From the bottom up, so that each level is read before those above it add to it.
    for level in 2..=layout.depth {
        let own = layout.level(level);
        let (below_bar, out_bar) = bar[..own.end].split_at_mut(own.start);
        for cut in 1..level {
            let head = layout.level(cut);
            let tail = layout.level(level - cut);
            pull_left(
                &mut below_bar[head.clone()],
                1.0,
                out_bar,
                &right[tail.clone()],
                1,
            );
            pull_right(&mut right_bar[tail], 1.0, out_bar, &left[head], 1);
        }
    }
}
