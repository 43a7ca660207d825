//! The first stage, from bytes to cells. Nothing here holds more than a few rows at a time.

pub(super) mod delimiter;
pub(super) mod source;
pub(super) mod split;
pub(super) mod text;
