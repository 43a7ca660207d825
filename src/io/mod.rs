//! Files: reading paths, writing results, and Gram matrices as long jobs.
//!
//! `docs/formats.md` defines the formats.

mod job;
mod output;
mod read;
pub(crate) mod record;
mod tile_log;

pub use job::{GramJob, merge};
pub use output::Output;
pub use read::{Dataset, DateOrder, Decimal, Missing, Reader, TimeUnit, read_kernel};
