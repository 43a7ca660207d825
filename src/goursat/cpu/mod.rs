//! The sweep on the CPU.
//!
//! Pairs of a size form a pack, whose grids are cut alike into tiles that fit the cache. The tiles
//! of a wave do not depend on each other, so they fill the lanes of a vector and the threads,
//! whether they belong to many pairs or to one. The inner products of a tile are one matrix
//! product, for any number of channels.

#![allow(
    clippy::needless_range_loop,
    reason = "the loops index several arrays and must unroll"
)]

mod along_letters;
mod cell;
mod cell_reverse;
mod collocation;
mod collocation_reverse;
mod edges;
pub(super) mod held;
mod lane_lines;
mod line_sums;
mod modal;
mod modal_cell;
mod modes;
mod pack;
mod polynomial;
mod predictor_corrector;
mod products;
mod products_reverse;
mod radial;
mod rule;
mod side;
mod solve_level;
mod solve_one;
mod solve_passes;
mod solve_three;
mod solve_two;
mod square;
pub(super) mod sweep;
pub(super) mod sweep_reverse;
mod sweeper;
mod tile;
mod tile_products;
mod workspace;
