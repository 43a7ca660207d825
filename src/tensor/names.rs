//! The names of the columns of signatures and logarithms.

use std::collections::HashSet;
use std::fmt::Display;

use super::basis::Basis;
use super::layout::Layout;
use super::lyndon::{LyndonWords, Word};
use crate::error::{Result, require};
use crate::limits::Limits;

/// What a name is built with. A letter that holds one of these is quoted.
const PUNCTUATION: [char; 6] = [',', '(', ')', '[', ']', '"'];
/// What a string takes besides its text, in bytes.
const BYTES_OF_A_STRING: f64 = 40.0;
/// More names than this would not fit in memory at depth 2.
const MOST_CHANNELS: usize = 1 << 24;
/// One letter has few words at any depth, but their names grow.
pub(super) const DEEPEST: usize = 256;

/// The name of each column of a signature, or of its logarithm in a basis.
///
/// `channels` names the letters, which are the channels after the transforms and the kernel's maps.
/// For a count, give `0..count`. A word is written `(a,b)`, and a bracket `[a,[a,b]]`. A letter's
/// name is put in quotes if it is empty or holds a comma, a bracket or a quote, so that no two
/// columns read alike.
///
/// ```
/// use vsig::Basis;
/// assert_eq!(vsig::words(0..2, 1, None)?, ["()", "(0)", "(1)"]);
/// assert_eq!(vsig::words(["x", "t"], 2, Some(Basis::Words))?, ["(x)", "(t)", "(x,t)"]);
/// assert_eq!(vsig::words(["x", "t"], 3, Some(Basis::Brackets))?[3], "[x,[x,t]]");
/// # Ok::<(), vsig::Error>(())
/// ```
pub fn words(
    channels: impl IntoIterator<Item = impl Display>,
    depth: usize,
    log: Option<Basis>,
) -> Result<Vec<String>> {
    let channels = channels.into_iter();
    let (count, _) = channels.size_hint();
    require!(
        count <= MOST_CHANNELS,
        Usage,
        "{count} channels are far too many to name",
        "give fewer"
    );
    let names: Vec<String> = channels.map(|name| name.to_string()).collect();
    checked_names(&names, depth, log)
}

fn checked_names(names: &[String], depth: usize, log: Option<Basis>) -> Result<Vec<String>> {
    require!(
        !names.is_empty(),
        Usage,
        "there are no channels to make words of",
        "give at least one"
    );
    let mut seen = HashSet::new();
    for name in names {
        require!(
            seen.insert(name),
            Usage,
            "two channels are named {name:?}, so their words could not be told apart",
            "give each channel a name of its own"
        );
    }
    let letters: Vec<String> = names.iter().map(|name| quoted(name)).collect();
    let layout = Layout {
        letters: letters.len(),
        depth,
    };
    check_size(layout, &letters)?;
    let is_lyndon = log.is_some_and(Basis::is_lyndon);
    let lyndon = is_lyndon.then(|| LyndonWords::new(layout)).transpose()?;
    Ok(column_names(&letters, layout, log, lyndon.as_ref()))
}

fn check_size(layout: Layout, letters: &[String]) -> Result<()> {
    let depth = layout.depth;
    let total_length: usize = letters.iter().map(|letter| letter.len() + ",".len()).sum();
    let of_name = BYTES_OF_A_STRING + depth as f64 * total_length as f64 / letters.len() as f64;
    let words = layout.size();
    require!(
        depth <= DEEPEST && words * of_name <= Limits::default().memory_bytes(),
        Limit,
        "the {words:.1e} words up to depth {depth} are too many or too long to name",
        "lower the depth"
    );
    Ok(())
}

fn quoted(name: &str) -> String {
    if name.is_empty() || name.contains(PUNCTUATION) {
        format!("{name:?}")
    } else {
        name.to_owned()
    }
}

/// `lyndon` has the columns, unless they are all words.
pub(super) fn column_names(
    letters: &[String],
    layout: Layout,
    basis: Option<Basis>,
    lyndon: Option<&LyndonWords>,
) -> Vec<String> {
    let spell = |Word { level, index }| {
        let spelling = layout.spelling(level, index);
        let spelling: Vec<&str> = spelling.map(|letter| &*letters[letter]).collect();
        format!("({})", spelling.join(","))
    };
    let Some(lyndon) = lyndon else {
        let of_level = |level| (0..layout.words(level)).map(move |index| Word { level, index });
        return (0..=layout.depth).flat_map(of_level).map(spell).collect();
    };
    if basis != Some(Basis::Brackets) {
        return lyndon.iter().map(spell).collect();
    }
    let bracket = |word| bracket_name(letters, lyndon, word);
    lyndon.iter().map(bracket).collect()
}

fn bracket_name(letters: &[String], lyndon: &LyndonWords, word: Word) -> String {
    let Some(factors) = lyndon.factors(word) else {
        return letters[word.index].clone();
    };
    let [first, second] = factors.map(|factor| bracket_name(letters, lyndon, factor));
    format!("[{first},{second}]")
}
