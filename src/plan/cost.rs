//! The cost model. Its unit is a multiply-add of the sweep, and the solvers count their own.
//!
//! The weights are ratios of times on one core with AVX2. They only decide between two methods that
//! both meet the tolerance, so a wrong one costs time and no accuracy.

use super::pairing::Pairing;
use super::request::Request;
use super::scheme::Grain;
use crate::goursat::lifted::Lifted;
use crate::goursat::shape::{CellShape, Stencil};
use crate::limits::Limits;
use crate::paths::Paths;
use crate::tensor::layout::Layout;
use crate::volterra::realization::Realization;

/// What a multiply-add of the signatures' recursion costs: it loads and stores more.
const RECURSION_WEIGHT: f64 = 1.3;
/// What a multiply-add of a matrix product costs: its factors must be packed first.
const PRODUCT_WEIGHT: f64 = 1.5;
/// What it still costs the host if a GPU multiplies: the factors are uploaded for each tile.
const FEEDING_WEIGHT: f64 = 0.3;
/// What it costs to write a number of a signature to memory and to read it again.
const STORE_WEIGHT: f64 = 150.0;
/// What an inner product of increments costs for each term: it loads both factors.
const INCREMENT_WEIGHT: f64 = 2.0;
/// What a sweep spends on each pair beside its cells, and on starting at all.
pub(super) const PAIR: f64 = 1500.0;
pub(super) const SWEEP: f64 = 1.5e5;
/// The most bytes of signatures that a kernel holds at a time.
const HELD_BYTES: f64 = (1u64 << 30) as f64;
/// Signatures that do not all fit come in blocks, of which this many are held.
pub(crate) const HELD_BLOCKS: usize = 4;
/// The most paths in such a block. Two blocks make a tile, which must fit as well.
const LARGEST_BLOCK: usize = 1024;

/// One cell before refinement, with the inner products of its increments.
pub(super) fn cell(system: &Realization, lifted: &Lifted, grain: Grain) -> f64 {
    shaped_cell(
        CellShape::new(grain.stencil(), system),
        lifted.letters,
        grain,
    )
}

/// The same for a cell of this shape, which may be cut at a depth.
pub(super) fn shaped_cell(shape: CellShape, letters: usize, grain: Grain) -> f64 {
    grain.split().powi(2) * shape.work() + products(shape, letters)
}

/// The inner products of a cell's increments.
fn products(shape: CellShape, letters: usize) -> f64 {
    INCREMENT_WEIGHT * (shape.components as f64).powi(2) * letters as f64
}

/// Whether they cost more than the rest of a cell of two nodes, which is the usual one.
pub(super) fn is_mostly_products(system: &Realization, lifted: &Lifted) -> bool {
    let shape = CellShape::new(Stencil::Collocation { nodes: 2 }, system);
    products(shape, lifted.letters) > shape.work()
}

/// The signatures of a batch by the recursion.
fn signatures(system: &Realization, layout: Layout, paths: &Paths) -> f64 {
    let states = system.states() as f64;
    let components = system.components() as f64;
    // Only the levels below the top have partial sums to form.
    let inner = layout.size() / layout.letters as f64;
    let decay = if system.is_constant() {
        0.0
    } else {
        system.block as f64
    };
    let step = states
        * (layout.size() * (components + decay) + inner * components * (states + components));
    let segments = paths.total_segments() as f64;
    RECURSION_WEIGHT * step * segments + STORE_WEIGHT * layout.size() * paths.len() as f64
}

/// What a kernel's values cost as products of signatures.
#[derive(Clone, Copy)]
pub(super) struct FeatureCost {
    signatures: f64,
    /// The multiply-adds of the matrix product.
    terms: f64,
}

impl FeatureCost {
    pub fn total(self) -> f64 {
        self.with_products_at(1.0)
    }

    /// If the product runs this many times as fast as the signatures.
    pub fn with_products_at(self, speed: f64) -> f64 {
        self.signatures + (PRODUCT_WEIGHT / speed).max(FEEDING_WEIGHT) * self.terms
    }
}

pub(super) fn features(
    request: &Request<'_>,
    pairing: Pairing,
    system: &Realization,
    layout: Layout,
) -> FeatureCost {
    let paths = request.paths.len();
    let block = paths_in_a_block(layout, paths, feature_bytes(&request.options.limits));
    // Each block is computed again for each row of blocks that needs it, and once to certify it.
    let blocks = paths.div_ceil(block) as f64;
    let runs = if blocks > 1.0 {
        1.0 + (blocks + 1.0) / 2.0
    } else {
        1.0
    };
    FeatureCost {
        signatures: runs * signatures(system, layout, request.paths),
        terms: pairing.count() * layout.size(),
    }
}

/// The most bytes of signatures to hold at a time, at a depth that the user has not asked for.
pub(crate) fn feature_bytes(limits: &Limits) -> f64 {
    HELD_BYTES.min(limits.memory_bytes())
}

/// How many paths' signatures are computed and held together: all, if they fit in these `bytes`.
pub(crate) fn paths_in_a_block(layout: Layout, paths: usize, bytes: f64) -> usize {
    let fitting = bytes / (size_of::<f64>() as f64 * layout.size());
    if paths as f64 <= fitting {
        paths.max(1)
    } else {
        (fitting as usize / HELD_BLOCKS).clamp(1, LARGEST_BLOCK)
    }
}
