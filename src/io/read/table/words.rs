//! What the name of a column suggests.

use crate::io::read::values::stamps;

/// Words that mean a date wherever they stand in a name.
const DATE_WORDS: [&str; 9] = [
    "date",
    "dates",
    "datetime",
    "datum",
    "fecha",
    "ds",
    "yyyymmdd",
    "yyyymm",
    "timestamp",
];
const TIME_WORDS: [&str; 12] = [
    "time", "times", "ts", "epoch", "unix", "unixtime", "utc", "stamp", "zeit", "elapsed",
    "timestep", "created",
];
/// Words that mean a time only as the whole name, since `sales_per_day` is none.
const TIME_NAMES: [&str; 19] = [
    "t", "dt", "step", "seconds", "second", "sec", "ms", "millis", "minute", "minutes", "hour",
    "hours", "day", "week", "month", "year", "period", "frame", "when",
];
const ID_WORDS: [&str; 4] = ["id", "ids", "uid", "permno"];
/// What people call a path. Each may be followed by one of [`NUMBER_WORDS`].
const PATH_WORDS: [&str; 24] = [
    "path",
    "series",
    "subject",
    "instance",
    "patient",
    "participant",
    "person",
    "user",
    "unit",
    "trial",
    "run",
    "case",
    "sample",
    "sequence",
    "trajectory",
    "track",
    "episode",
    "session",
    "group",
    "store",
    "station",
    "engine",
    "entity",
    "firm",
];
const NUMBER_WORDS: [&str; 6] = ["no", "nr", "num", "number", "index", "idx"];
const LABEL_NAMES: [&str; 6] = [
    "label",
    "labels",
    "class",
    "target",
    "classlabel",
    "class_label",
];
/// Names of free text, which never tells paths apart.
const REMARK_NAMES: [&str; 6] = [
    "remark",
    "remarks",
    "comment",
    "comments",
    "notes",
    "description",
];

/// The words of `open_time`, `Time (s)` or `PatientID`, in lower case.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_lower_case = false;
    for letter in name.chars() {
        if follows_lower_case && letter.is_uppercase() {
            spaced.push(' ');
        }
        follows_lower_case = letter.is_lowercase();
        spaced.push(if letter.is_alphanumeric() {
            letter
        } else {
            ' '
        });
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

pub fn has_word(name: &str, wanted: &[&str]) -> bool {
    words(name)
        .iter()
        .any(|word| wanted.contains(&word.as_str()))
}

pub fn is_one_of(name: &str, wanted: &[&str]) -> bool {
    wanted.iter().any(|own| name.eq_ignore_ascii_case(own))
}

pub fn is_date_name(name: &str) -> bool {
    has_word(name, &DATE_WORDS) || is_one_of(name, &["day", "month", "dt"])
}

/// Whether some part of the name speaks of time.
pub fn mentions_time(name: &str) -> bool {
    is_date_name(name) || has_word(name, &TIME_WORDS) || is_one_of(name, &TIME_NAMES)
}

/// Whether the name starts as that of a time does: `t`, `date`, `Time (s)`, but not `lap time`.
pub fn is_time_name(name: &str) -> bool {
    let first = words(name).into_iter().next().unwrap_or_default();
    is_one_of(name, &TIME_NAMES) || is_one_of(&first, &TIME_WORDS) || is_one_of(&first, &DATE_WORDS)
}

pub fn is_id_name(name: &str) -> bool {
    match &words(name)[..] {
        [.., last] if is_one_of(last, &ID_WORDS) => true,
        [only] => is_one_of(only.strip_suffix("id").unwrap_or(only), &PATH_WORDS),
        [first, last] => {
            first == "id" || is_one_of(first, &PATH_WORDS) && is_one_of(last, &NUMBER_WORDS)
        }
        _ => false,
    }
}

pub fn is_label_name(name: &str) -> bool {
    is_one_of(name, &LABEL_NAMES)
}

pub fn is_remark_name(name: &str) -> bool {
    is_one_of(name, &REMARK_NAMES)
}

/// Whether a column of this name can get its role unasked.
pub fn is_role_name(name: &str) -> bool {
    is_one_of(name, &["id", "time"]) || is_label_name(name)
}

/// Whether the name could be that of one point among many: `t7`, `2019` or a date.
pub fn is_point_name(name: &str) -> bool {
    name.ends_with(|last: char| last.is_ascii_digit()) || stamps::is_stamp(name)
}

/// Whether the name is what pandas or R gives to its row index.
pub fn is_unnamed(name: &str) -> bool {
    name.is_empty() || name.starts_with("Unnamed: ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_judged_by_whole_words() {
        for name in ["unique_id", "PatientID", "userid", "unit number", "Subject"] {
            assert!(is_id_name(name), "{name}");
        }
        for name in ["bid", "humid", "unit price", "run_length"] {
            assert!(!is_id_name(name), "{name}");
        }
        assert!(mentions_time("openTime") && !is_time_name("openTime"));
        assert!(!mentions_time("sentiment") && !mentions_time("sales_per_day"));
    }
}
