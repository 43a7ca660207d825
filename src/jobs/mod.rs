//! Gram matrices that outgrow the memory, a day or a machine: checkpoints and shards.

mod checkpoint;
mod delivery;
mod fingerprint;
mod head;
pub(crate) mod job;
mod log;
pub(crate) mod merge;
mod schedule;
