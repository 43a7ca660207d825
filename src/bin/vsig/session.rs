//! What every computing command does before and after its one library call.

use std::io::Read;
use std::path::{Path, PathBuf};

use vsig::io::{Dataset, Output};
use vsig::{Device, Paths, Report, VolterraKernel};

use crate::arguments::{Common, DeviceChoice};
use crate::terminal::{Bar, say};
use crate::{Failure, Outcome};

pub struct Session {
    pub kernel: VolterraKernel,
    pub output: Output,
    pub device: Device,
    pub bar: Bar,
    inputs: Vec<Dataset>,
    report: Option<Output>,
}

/// Standard output for no name or `-`. With `array`, the name must say which format is meant.
pub fn output(path: Option<&Path>, array: bool) -> Outcome<Output> {
    let Some(path) = path.filter(|path| *path != Path::new("-")) else {
        return Ok(Output::stdout());
    };
    let known = path.extension().is_some_and(|extension| {
        ["npy", "csv"]
            .iter()
            .any(|known| extension.eq_ignore_ascii_case(known))
    });
    if array && !known && (path.is_file() || !path.exists()) {
        return Err(Failure::usage(format!(
            "the output {} must end in .npy or .csv",
            path.display()
        )));
    }
    Ok(Output::file(path)?)
}

/// Refuses to write over an input, or to write two things to one file.
pub fn check_distinct(read: &[&Path], written: &[&Path]) -> Outcome<()> {
    let resolved = |path: &Path| {
        let in_folder = || {
            Some(
                Path::new(".")
                    .join(path.parent()?)
                    .canonicalize()
                    .ok()?
                    .join(path.file_name()?),
            )
        };
        path.canonicalize()
            .ok()
            .or_else(in_folder)
            .filter(|place| path != Path::new("-") && (place.is_file() || !place.exists()))
    };
    let mut taken: Vec<PathBuf> = read.iter().filter_map(|path| resolved(path)).collect();
    for (path, place) in written
        .iter()
        .filter_map(|path| Some((path, resolved(path)?)))
    {
        if taken.contains(&place) {
            return Err(Failure::usage(format!(
                "{} is named twice, and writing it would destroy the other; choose another name",
                path.display()
            )));
        }
        taken.push(place);
    }
    Ok(())
}

fn kernel(text: &str) -> Outcome<VolterraKernel> {
    let path = Path::new(text);
    let named_as_file =
        !text.contains(['{', '=']) && (text.contains(['/', '\\']) || path.extension().is_some());
    match text.parse() {
        Err(_) if path.is_file() || named_as_file => Ok(vsig::io::read_kernel(path)?),
        parsed => Ok(parsed?),
    }
}

impl Session {
    /// Checks the outputs first, so that a mistake in them costs no work.
    pub fn open(
        common: &Common,
        files: &[&Path],
        also_written: &[&Path],
        array: bool,
    ) -> Outcome<Self> {
        let written: Vec<&Path> = common
            .output
            .iter()
            .chain(&common.report)
            .map(PathBuf::as_path)
            .chain(also_written.iter().copied())
            .collect();
        check_distinct(&[files, &[Path::new(&common.kernel)]].concat(), &written)?;
        if files.iter().filter(|file| **file == Path::new("-")).count() > 1 {
            return Err(Failure::usage(
                "standard input can hold only one of X and Y".into(),
            ));
        }
        let (output, report) = (
            output(common.output.as_deref(), array)?,
            common.report.as_ref().map(Output::file).transpose()?,
        );
        let (kernel, reader) = (kernel(&common.kernel)?, common.input.build());
        let read = |file: &&Path| -> Outcome<Dataset> {
            let mut bytes = Vec::new();
            let data = match file.to_str() {
                Some("-") => {
                    std::io::stdin().read_to_end(&mut bytes).map_err(|cause| {
                        Failure::failed(format!("cannot read standard input: {cause}"))
                    })?;
                    reader.read_bytes(&bytes)?
                }
                _ => reader.read_file(file)?,
            };
            data.notices()
                .iter()
                .for_each(|notice| say(format_args!("warning: {}: {notice}", file.display())));
            Ok(data)
        };
        let inputs = files.iter().map(read).collect::<Outcome<Vec<_>>>()?;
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

    pub fn paths(&self, index: usize) -> &Paths {
        self.inputs[index].paths()
    }

    /// The first input and the last.
    pub fn sides(&self) -> [&Dataset; 2] {
        [&self.inputs[0], &self.inputs[self.inputs.len() - 1]]
    }

    /// Prints the warnings and the summary line, and writes the report.
    pub fn close(self, command: &str, report: &Report) -> Outcome<()> {
        drop(self.bar);
        report
            .warnings()
            .iter()
            .for_each(|warning| say(format_args!("warning: {warning}")));
        let inputs: Vec<String> = self.inputs.iter().map(Dataset::to_string).collect();
        say(format_args!(
            "{command} of {}: {report}",
            inputs.join(" and ")
        ));
        Ok(self
            .report
            .map_or(Ok(()), |file| file.write_bytes(report.to_json() + "\n"))?)
    }
}

/// Channels are matched by position, so the same names in another order would compare the wrong ones.
fn check_channel_order(x: &Dataset, y: &Dataset) -> Outcome<()> {
    let [mut x, mut y] = [x, y].map(|data| {
        data.channel_names()
            .iter()
            .map(|name| name.to_lowercase())
            .collect::<Vec<_>>()
    });
    let (reordered, order) = (x != y, x.join(","));
    x.sort();
    y.sort();
    if reordered && x == y {
        return Err(Failure::failed(format!(
            "X and Y have the same channels in different orders; fix one order for both, as with --columns {order:?}"
        )));
    }
    Ok(())
}
