//! What every computing command does before and after its one library call.

use std::path::{Path, PathBuf};

use vsig::io::{Dataset, Output, Reader};
use vsig::{Device, Paths, Report, VolterraKernel};

use crate::arguments::Common;
use crate::failure::{Failure, Outcome, flag};
use crate::files::{self, Content};
use crate::terminal::{Bar, say};
use crate::values::DeviceChoice;

pub struct Session {
    pub kernel: VolterraKernel,
    pub output: Output,
    pub device: Device,
    pub bar: Bar,
    inputs: Vec<Dataset>,
    report: Option<Output>,
}

impl Session {
    /// Checks the outputs first, so that a mistake in them costs no work.
    pub fn open(
        common: &Common,
        inputs: &[&Path],
        also_written: &[&Path],
        content: Content,
    ) -> Outcome<Self> {
        let named = common
            .output
            .iter()
            .chain(&common.report)
            .map(PathBuf::as_path);
        let written: Vec<&Path> = named.chain(also_written.iter().copied()).collect();
        files::check_distinct(&[inputs, &[Path::new(&common.kernel)]].concat(), &written)?;
        if inputs
            .iter()
            .filter(|file| files::is_standard(file))
            .count()
            > 1
        {
            return Err(Failure::Usage(
                "standard input can hold only one of X and Y".into(),
            ));
        }
        let output = files::output(common.output.as_deref(), content)?;
        let report = common.report.as_ref().map(Output::file).transpose()?;
        let kernel = files::kernel(&common.kernel)?;

        let reader = common.input.build();
        let inputs = inputs
            .iter()
            .map(|file| read(&reader, file))
            .collect::<Outcome<Vec<_>>>()?;
        if let [x, y] = &inputs[..] {
            check_channel_order(x, y)?;
        }
        let device = match common.device {
            DeviceChoice::Auto => Device::auto()?,
            DeviceChoice::Cpu => Device::cpu(),
            DeviceChoice::Index(index) => Device::from_index(index)?,
        };
        Ok(Self {
            kernel,
            output,
            device,
            bar: Bar::start(),
            inputs,
            report,
        })
    }

    /// The paths of the first input.
    pub fn x(&self) -> &Paths {
        self.sides()[0].paths()
    }

    /// The paths of the last input.
    pub fn y(&self) -> &Paths {
        self.sides()[1].paths()
    }

    /// The first input and the last.
    pub fn sides(&self) -> [&Dataset; 2] {
        [&self.inputs[0], &self.inputs[self.inputs.len() - 1]]
    }

    /// Prints the warnings and the summary line, and writes the report.
    pub fn close(self, command: &str, report: &Report) -> Outcome<()> {
        drop(self.bar);
        let report = report.worded(flag);
        for warning in report.warnings() {
            say(format_args!("warning: {warning}"));
        }
        let inputs: Vec<String> = self.inputs.iter().map(Dataset::to_string).collect();
        say(format_args!(
            "{command} of {}: {report}",
            inputs.join(" and ")
        ));
        if let Some(file) = self.report {
            file.write_bytes(report.to_json() + "\n")?;
        }
        Ok(())
    }
}

/// Reads one input, and prints what the reader has to say about it.
fn read(reader: &Reader, file: &Path) -> Outcome<Dataset> {
    let data = if files::is_standard(file) {
        reader.read_from(std::io::stdin())?
    } else {
        reader.read_file(file)?
    };
    for notice in data.worded_notices(flag) {
        say(format_args!("warning: {}: {notice}", file.display()));
    }
    Ok(data)
}

/// Channels are matched by position, so the same names in another order would pair the wrong ones.
fn check_channel_order(x: &Dataset, y: &Dataset) -> Outcome<()> {
    let names = |data: &Dataset| -> Vec<String> {
        data.channel_names()
            .iter()
            .map(|name| name.to_lowercase())
            .collect()
    };
    let sorted = |data: &Dataset| {
        let mut names = names(data);
        names.sort();
        names
    };
    if names(x) == names(y) || sorted(x) != sorted(y) {
        return Ok(());
    }
    let order = names(x).join(",");
    Err(Failure::Failed(format!(
        "X and Y have the same channels in different orders; fix one order for both, as with \
         --columns {order:?}"
    )))
}
