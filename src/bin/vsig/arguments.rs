//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use vsig::{Basis, Limits, Method, Precision, StaticKernel, Transforms};

use crate::given::with_given;
use crate::input_options::InputOptions;
use crate::values::{self, DeviceChoice, ScaleChoice};

/// Volterra signatures of time series and their signature kernels, on any GPU and on the CPU.
///
/// Paths are read from .npy, CSV, TSV, .ts or ARFF files, or from standard input for "-".
#[derive(Parser)]
#[command(version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// The Gram matrix of X, or of X against Y
    Gram(GramArguments),
    /// k(x_i, y_i), one value a row
    Paired(TwoSamples),
    /// The unbiased squared maximum mean discrepancy of two samples
    Mmd(TwoSamples),
    /// The kernel score of the sample X for each path of Y, one value a row
    Score(TwoSamples),
    /// Test whether two samples have the same law: a row with the MMD and its p-value
    Test(TestArguments),
    /// Truncated signatures, a row each
    #[command(allow_negative_numbers = true)]
    Signature(SignatureArguments),
    /// The names of a signature's or a logarithm's columns, one a line
    Words(crate::algebra::WordsArguments),
    /// The classical signatures of paths that are followed by others, from the signatures of both
    Join(crate::algebra::JoinArguments),
    /// The logarithms of signatures
    Log(crate::algebra::ChangeArguments),
    /// The signatures that have these logarithms
    Exp(crate::algebra::ChangeArguments),
    /// Join the shards of a Gram matrix
    Merge(MergeArguments),
    /// List the GPU adapters, and what each can do
    Devices,
    /// Test and time an adapter's shaders against the CPU
    Check(crate::check::CheckOptions),
}

#[derive(Args)]
pub struct GramArguments {
    pub x: PathBuf,
    pub y: Option<PathBuf>,
    #[command(flatten)]
    pub inner_product: InnerProduct,
    /// Keep finished tiles in this file, so that the same command resumes after an interruption
    #[arg(long, value_name = "FILE", help_heading = "Long jobs")]
    pub checkpoint: Option<PathBuf>,
    /// Compute part I of N, counted from 0 or from 1, for `vsig merge`
    #[arg(long, value_name = "I/N", value_parser = values::shard)]
    #[arg(requires = "output", help_heading = "Long jobs")]
    pub shard: Option<(usize, usize)>,
    /// Draw the matrix as a heat map, grouped by class where the input has labels
    #[arg(long, value_name = "FILE.png", conflicts_with = "shard", help_heading = None)]
    pub plot: Option<PathBuf>,
}

#[derive(Args)]
pub struct SignatureArguments {
    pub x: PathBuf,
    /// The last level
    #[arg(long, value_name = "N")]
    pub depth: usize,
    /// A row for every point, the first included
    #[arg(long)]
    pub prefixes: bool,
    /// Read out this long after each time
    #[arg(long, value_name = "T", default_value_t = 0.0)]
    pub lag: f64,
    /// A row for each whole window of this many points, path after path
    #[arg(long, value_name = "W")]
    pub window: Option<usize>,
    /// The points from one window's start to the next [default: 1]
    #[arg(long, value_name = "S", requires = "window")]
    pub stride: Option<usize>,
    /// The logarithm: expanded, words (at Lyndon words) or brackets
    #[arg(long, value_name = "B")]
    pub log: Option<Basis>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct MergeArguments {
    #[arg(required = true)]
    pub shards: Vec<PathBuf>,
    /// A .npy or .csv file [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub limits: LimitOptions,
}

#[derive(Args)]
pub struct TwoSamples {
    pub x: PathBuf,
    pub y: PathBuf,
    #[command(flatten)]
    pub inner_product: InnerProduct,
}

#[derive(Args)]
pub struct TestArguments {
    /// How often the paths are dealt out anew
    #[arg(long, value_name = "N", default_value_t = 999)]
    pub permutations: usize,
    /// The same seed gives the same permutations
    #[arg(long, value_name = "S", default_value_t = 0)]
    pub seed: u64,
    #[command(flatten)]
    pub samples: TwoSamples,
}

#[derive(Args)]
pub struct InnerProduct {
    /// Collocation nodes on each side of a cell, 1 to 8 [default: from the tolerance]
    #[arg(long, value_name = "P")]
    pub nodes: Option<usize>,
    /// Cut the signatures at this level
    #[arg(long, value_name = "N")]
    pub depth: Option<usize>,
    /// With a depth: sum the levels with these weights, from level 0 on
    #[arg(
        long,
        value_name = "W0,...,WN",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    pub level_weights: Option<Vec<f64>>,
    /// Lift the points with exp(-G |x - y|^2); other packages' sigma is 1/G
    #[arg(long, value_name = "G", allow_negative_numbers = true)]
    pub rbf_gamma: Option<f64>,
    /// Lift the points with rbf:gamma=G, matern12:length=L, matern32:length=L, matern52:length=L,
    /// rational_quadratic:length=L:alpha=A or polynomial:degree=D:offset=C [default: linear]
    #[arg(long, value_name = "K", conflicts_with = "rbf_gamma")]
    pub static_kernel: Option<StaticKernel>,
    /// Divide by sqrt(k(x,x) k(y,y))
    #[arg(long)]
    pub normalize: bool,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Common {
    /// A JSON file, JSON text, or a short form such as fractional:beta=0.6
    #[arg(long, value_name = "K", default_value = "classical")]
    pub kernel: String,
    /// auto, cpu, gpu, or an index from `vsig devices`
    #[arg(long, value_name = "D", default_value = "auto", value_parser = values::device)]
    pub device: DeviceChoice,
    /// f32 or f64 [default: f32 on a GPU, f64 on the CPU]
    #[arg(long, value_name = "P")]
    pub precision: Option<Precision>,
    /// The error to stay under [default: 1e-6 in f64, 1e-4 in f32, 1e-3 for the signature kernel
    /// of fractional, Gamma and power-law kernels]
    #[arg(long, value_name = "E", allow_negative_numbers = true)]
    pub tolerance: Option<f64>,
    /// collocation, features or predictor-corrector; with a depth: state-space, quadratic, fft or
    /// exponential-sum [default: the fastest that meets the tolerance]
    #[arg(long, value_name = "M")]
    pub method: Option<Method>,
    /// 0, 1 or 2, for quadratic and fft [default: from the tolerance]
    #[arg(long, value_name = "O")]
    pub order: Option<u32>,
    /// Split each segment into 2^L [default: from the tolerance; 0 for a fixed scheme]
    #[arg(long, value_name = "L")]
    pub refine: Option<u32>,
    /// A .npy or .csv file [default: CSV on standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write the device, the settings and the error estimate as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    pub transforms: TransformOptions,
    #[command(flatten)]
    pub input: InputOptions,
    #[command(flatten)]
    pub limits: LimitOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Transforms, in this order")]
pub struct TransformOptions {
    /// Multiply the points; auto picks a factor from X, and the summary line gives it
    #[arg(long, value_name = "S", default_value = "1", value_parser = values::scale)]
    #[arg(allow_hyphen_values = true)]
    scale: ScaleChoice,
    /// Start each path at the origin, one first step before its first time
    #[arg(long)]
    basepoint: bool,
    /// 2L - 1 points with channels (lag, lead)
    #[arg(long)]
    lead_lag: bool,
    /// Append the time since the path's start, unscaled
    #[arg(long)]
    add_time: bool,
}

impl TransformOptions {
    pub fn build(&self) -> Transforms {
        let transforms = Transforms::new()
            .basepoint(self.basepoint)
            .lead_lag(self.lead_lag)
            .add_time(self.add_time);
        match self.scale {
            ScaleChoice::Factor(factor) => transforms.scale(factor),
            ScaleChoice::Auto => transforms,
        }
    }

    pub fn is_scale_automatic(&self) -> bool {
        matches!(self.scale, ScaleChoice::Auto)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitOptions {
    /// The deepest level [default: 32]
    #[arg(long = "max-depth", id = "max-depth", value_name = "N")]
    depth: Option<usize>,
    /// The finest refinement [default: 12]
    #[arg(long = "max-refine", id = "max-refine", value_name = "L")]
    refine: Option<u32>,
    /// The size of the output or of a solver's state, such as 500M or 64G [default: 8G]
    #[arg(long = "max-memory", value_name = "SIZE", value_parser = values::bytes)]
    memory: Option<u64>,
    /// The multiply-adds of the run [default: 1e16]
    #[arg(long = "max-work", value_name = "N")]
    work: Option<f64>,
    /// The multiply-adds for one path or pair up to which settings are tried [default: 2e10]
    #[arg(long = "max-search-work", value_name = "N")]
    search_work: Option<f64>,
}

impl LimitOptions {
    pub fn build(&self) -> Limits {
        with_given!(
            Limits::new(),
            self,
            depth,
            refine,
            memory,
            work,
            search_work
        )
    }
}
