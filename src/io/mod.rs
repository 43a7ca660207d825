//! Files: reading paths, writing results, and Gram matrices as long jobs.
//!
//! `docs/formats.md` defines the formats.

mod fingerprint;
mod job;
mod merge;
mod output;
mod read;
pub(crate) mod record;
mod tile_log;

pub use job::GramJob;
pub use merge::merge;
pub use output::Output;
pub use read::{Dataset, DateOrder, Decimal, Missing, Reader, TimeUnit, read_kernel};
