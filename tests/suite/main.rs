//! The tests of the public API and of the command, in one program so that they share a GPU device.

#[path = "../../examples/validation/baselines.rs"]
mod baselines;
mod common;

mod automatic_scale;
mod awkward_inputs;
mod basepoint;
mod buffers;
mod classical;
#[cfg(feature = "cli")]
mod command;
mod devices;
mod families;
mod features;
mod general_scheme;
mod gradients;
mod growing_kernels;
#[cfg(feature = "cli")]
mod jobs;
mod kernel_descriptions;
mod levels;
mod logarithms;
mod long_signatures;
#[cfg(feature = "cli")]
mod outputs;
mod planning;
mod plans;
mod readers;
mod real_files;
mod reference_cases;
mod samples_compared;
mod signature_kernels;
mod signature_sizes;
mod state_space;
mod static_kernels;
mod streams;
mod sweeps;
mod tolerances;
mod windows;
