//! The subcommands that work on signatures, and not on paths.

use std::path::{Path, PathBuf};

use clap::Args;
use vsig::Basis;
use vsig::io::Output;
use vsig::ndarray::{Array2, ArrayView2};

use crate::failure::Outcome;
use crate::files::{self, Content};
use crate::rows;

#[derive(Args)]
pub struct WordsArguments {
    /// A count, or names with commas between them; after the transforms
    #[arg(long, value_name = "C")]
    channels: String,
    /// The last level
    #[arg(long, value_name = "N")]
    depth: usize,
    /// Those of the logarithm: expanded, words or brackets
    #[arg(long, value_name = "B")]
    log: Option<Basis>,
}

#[derive(Args)]
pub struct JoinArguments {
    /// The signatures of the first paths, a row each, or one row for all
    a: PathBuf,
    /// Those of the paths that follow
    b: PathBuf,
    #[command(flatten)]
    rows: RowOptions,
}

#[derive(Args)]
pub struct ChangeArguments {
    /// Rows as `vsig signature` writes them
    x: PathBuf,
    /// Of the logarithm: expanded, words or brackets
    #[arg(long, value_name = "B")]
    basis: Basis,
    #[command(flatten)]
    rows: RowOptions,
}

#[derive(Args)]
struct RowOptions {
    /// The channels of the paths, after the transforms
    #[arg(long, value_name = "C")]
    channels: usize,
    /// A .npy or .csv file [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl RowOptions {
    fn open_output(&self, inputs: &[&Path]) -> Outcome<Output> {
        let output = self.output.as_deref();
        files::check_distinct(inputs, output.as_slice())?;
        files::output(output, Content::Array)
    }
}

pub fn words(arguments: &WordsArguments) -> Outcome<()> {
    let &WordsArguments { depth, log, .. } = arguments;
    let words = match arguments.channels.parse::<usize>() {
        Ok(count) => vsig::words(0..count, depth, log),
        Err(_) => vsig::words(arguments.channels.split(','), depth, log),
    };
    let mut lines = String::new();
    for word in words? {
        lines += &word;
        lines.push('\n');
    }
    Ok(Output::stdout().write_bytes(lines)?)
}

pub fn join(arguments: &JoinArguments) -> Outcome<()> {
    let JoinArguments { a, b, rows } = arguments;
    let output = rows.open_output(&[a, b])?;
    let joined = vsig::join(rows::read(a)?.view(), rows::read(b)?.view(), rows.channels)?;
    Ok(output.write_array(joined.view().into_dyn())?)
}

/// The logarithm or the exponential.
type Change = fn(ArrayView2<'_, f64>, usize, Basis) -> vsig::Result<Array2<f64>>;

pub fn change(arguments: &ChangeArguments, change: Change) -> Outcome<()> {
    let ChangeArguments { x, basis, rows } = arguments;
    let output = rows.open_output(&[x])?;
    let changed = change(rows::read(x)?.view(), rows.channels, *basis)?;
    Ok(output.write_array(changed.view().into_dyn())?)
}
