//! Volterra signatures of time series and their signature kernels, on any GPU and on the CPU.
//!
//! A Volterra signature is the path signature with a memory kernel `K(t, s)` in its iterated
//! integrals. Every call takes [`Paths`], a [`VolterraKernel`] and a [`Device`]:
//!
//! - [`SignatureKernel`] gives Gram matrices, paired values, the MMD, scores and tests.
//! - [`Signature`] gives truncated signatures as [`Features`], or a [`Stream`] of them.
//! - Both give [`Gradients`] for the paths and for the kernel's parameters.
//! - [`join`], [`log`] and [`exp`] work on signatures at hand, and [`words`] names their columns.
//! - [`io`] reads users' files, and writes matrices that outgrow the memory or one run.
//!
//! A result comes with a [`Report`] of the settings that were chosen for the tolerance. Their
//! [`Plan`] can serve later calls.
//!
//! ```
//! use vsig::{Device, Paths, Signature, SignatureKernel, VolterraKernel, ndarray::Array3};
//! let wave = |(path, point, channel)| ((path + channel * point) as f64 / 9.0).sin();
//! let paths = Paths::from_array(Array3::from_shape_fn((4, 20, 2), wave).view())?;
//! let device = Device::cpu();
//! let memory = VolterraKernel::exponential(&[0.5, 4.0], &[0.7, 0.3])?;
//! let gram = SignatureKernel::new(&memory).gram(&device, &paths)?.into_values();
//! let features = Signature::new(&memory, 8).compute(&device, &paths)?.into_values().into_flat();
//! assert!((gram[(0, 1)] - features.row(0).dot(&features.row(1))).abs() < 1e-6);
//! # Ok::<(), vsig::Error>(())
//! ```

mod convolution;
mod device;
mod error;
mod goursat;
mod gradients;
mod in_buffer;
pub mod io;
mod jobs;
mod limits;
mod named;
mod numeric;
mod options;
mod paths;
mod plan;
mod precision;
mod progress;
mod remedy;
mod report;
mod signature;
mod signature_kernel;
mod state_space;
mod static_kernel;
mod stream;
mod tensor;
mod truncated;
mod volterra;

pub use device::Device;
pub use device::adapter::Adapter;
pub use device::buffer_paths::BufferPaths;
pub use error::{Error, ErrorKind, Result};
pub use gradients::Gradients;
pub use limits::Limits;
pub use options::Method;
pub use paths::Paths;
pub use paths::shared::{PointSlice, SharedPoints};
pub use paths::transforms::Transforms;
pub use plan::Plan;
pub use precision::Precision;
pub use progress::Progress;
pub use remedy::Remedy;
pub use report::{Computed, Report};
pub use signature::Signature;
pub use signature_kernel::builder::SignatureKernel;
pub use signature_kernel::two_sample::TwoSampleTest;
pub use static_kernel::StaticKernel;
pub use stream::running::Stream;
pub use tensor::algebra::{exp, exp_gradients, join, join_gradients, log, log_gradients};
pub use tensor::basis::Basis;
pub use tensor::features::Features;
pub use tensor::names::words;
pub use volterra::VolterraKernel;
pub use volterra::families::prony::PronyTerm;
/// The versions of these crates whose types appear in this crate's API.
pub use {ndarray, wgpu};

/// The Rust code of the manual runs as doctests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/gradients.md")]
#[doc = include_str!("../docs/signatures.md")]
struct Manual;
