//! The forms of a logarithm.

use crate::named::named;

/// The columns in which the logarithm of a signature is written.
///
/// A classical signature's logarithm is a Lie element, so its entries at the Lyndon words determine
/// all others. They come by length, and then in lexicographic order, with no leading entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Basis {
    /// All words, as in a signature, with a leading 0.
    Expanded,
    /// The entries at the Lyndon words.
    Words,
    /// The coordinates in the standard bracketings of the Lyndon words.
    Brackets,
}

named!(
    Basis,
    "basis",
    Expanded = "expanded",
    Words = "words",
    Brackets = "brackets"
);

impl Basis {
    /// Whether it has a column for each Lyndon word only.
    pub(crate) fn is_lyndon(self) -> bool {
        match self {
            Self::Expanded => false,
            Self::Words | Self::Brackets => true,
        }
    }
}
