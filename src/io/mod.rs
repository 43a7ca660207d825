//! Files: reading paths, writing results, and Gram matrices as long jobs.
//!
//! `docs/formats.md` defines the formats.

mod draft;
pub(crate) mod output;
mod read;
pub(crate) mod record;
mod target;

pub use crate::jobs::job::GramJob;
pub use crate::jobs::merge::merge;
pub use output::Output;
pub use read::choices::{DateOrder, Decimal, Missing, TableLayout, Ties, TimeUnit};
pub use read::dataset::Dataset;
pub use read::options::Reader;
pub use read::read_kernel;
