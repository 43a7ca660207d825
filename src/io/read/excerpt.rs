//! A file's text in messages.

/// Enough to recognise a cell, and little enough for one line.
const SHOWN_LETTERS: usize = 40;

/// A user's text for a message: quoted, with control characters escaped, and not too long.
pub(super) fn quoted(text: &str) -> String {
    let head: String = text.chars().take(SHOWN_LETTERS).collect();
    let ellipsis = if head.len() < text.len() { "..." } else { "" };
    format!("{head:?}{ellipsis}")
}

/// A cell that a message may have to point to.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Excerpt {
    pub line: usize,
    pub text: String,
}

impl Excerpt {
    pub fn new(line: usize, text: &str) -> Self {
        Self {
            line,
            text: text.to_owned(),
        }
    }

    /// Fills the slot, unless an earlier cell has.
    pub fn keep_first(slot: &mut Option<Self>, line: usize, text: &str) {
        slot.get_or_insert_with(|| Self::new(line, text));
    }

    pub fn quoted(&self) -> String {
        quoted(&self.text)
    }
}
