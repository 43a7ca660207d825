//! Chooses settings.

mod sweep_probe;
pub(crate) mod sweep_search;
