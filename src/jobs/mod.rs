//! Gram matrices as long jobs: checkpoints and shards.

mod fingerprint;
pub(crate) mod job;
pub(crate) mod merge;
mod tile_log;
