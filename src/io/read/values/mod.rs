//! What the text of cells means: numbers, dates and times, one by one and as a column.

pub(super) mod clock;
pub(super) mod dates;
pub(super) mod numbers;
pub(super) mod profile;
pub(super) mod stamps;
