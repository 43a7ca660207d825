//! Volterra signatures of time series and their signature kernels, on any GPU and on the CPU.

mod convolution;
mod device;
mod error;
mod goursat;
mod gradients;
pub mod io;
mod limits;
mod numeric;
mod options;
mod paths;
mod progress;
mod report;
mod signature;
mod signature_kernel;
mod state_space;
mod stream;
mod tensor;
mod volterra;

pub use device::{Adapter, Device};
pub use error::{Error, ErrorKind, Result};
pub use gradients::Gradients;
pub use limits::Limits;
pub use options::{Method, Precision};
pub use paths::{Paths, Transforms};
pub use progress::Progress;
pub use report::{Computed, Report};
pub use signature::{Features, Signature};
pub use signature_kernel::{SignatureKernel, StaticKernel};
pub use stream::Stream;
pub use volterra::{PronyTerm, VolterraKernel};
/// The versions of these crates whose types appear in this crate's API.
pub use {ndarray, wgpu};
