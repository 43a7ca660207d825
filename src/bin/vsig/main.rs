//! The `vsig` command: a thin layer over the library.

mod algebra;
mod arguments;
mod check;
mod commands;
mod failure;
mod files;
mod given;
mod heat_map;
mod input_options;
mod rows;
mod session;
mod terminal;
mod values;

use std::process::ExitCode;

use clap::Parser;

use arguments::{Cli, Command};
use failure::Failure;

/// Without a desktop session, Mesa's layer for picking a display's GPU prints an error that means
/// nothing here.
#[allow(unsafe_code)]
fn silence_display_probing() {
    const SIGNS_OF_A_DESKTOP: [&str; 3] = ["XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"];
    let is_unset = |name: &&str| std::env::var_os(name).is_none();
    if cfg!(target_os = "linux") && SIGNS_OF_A_DESKTOP.iter().all(is_unset) {
        // SAFETY: the Vulkan loader takes this setting only from the environment, and no other
        // thread exists yet.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
}

fn main() -> ExitCode {
    silence_display_probing();
    terminal::clean_up_on_signals();
    let outcome = match Cli::parse().command {
        Command::Gram(arguments) => commands::gram(&arguments),
        Command::Paired(samples) => commands::paired(&samples),
        Command::Mmd(samples) => commands::mmd(&samples),
        Command::Score(samples) => commands::score(&samples),
        Command::Test(arguments) => commands::test(&arguments),
        Command::Signature(arguments) => commands::signature(&arguments),
        Command::Words(arguments) => algebra::words(&arguments),
        Command::Join(arguments) => algebra::join(&arguments),
        Command::Log(arguments) => algebra::change(&arguments, vsig::log),
        Command::Exp(arguments) => algebra::change(&arguments, vsig::exp),
        Command::Merge(arguments) => commands::merge(&arguments),
        Command::Devices => commands::devices(),
        Command::Check(options) => check::check(&options),
    };
    outcome.map_or_else(Failure::announce, |()| ExitCode::SUCCESS)
}
