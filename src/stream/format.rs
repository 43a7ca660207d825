//! Saved streams. `docs/jobs.md` describes the bytes.

use std::io::{Read, Write};

use serde::{Deserialize, Serialize};

use super::end::PathEnd;
use super::running::Stream;
use super::start::solver_for;
use super::states::RunningStates;
use crate::device::Device;
use crate::error::{Error, Result, fault};
use crate::io::record::{self, StoredFormat};
use crate::limits::Limits;
use crate::paths::transforms::Transforms;
use crate::signature::Signature;
use crate::state_space::memory::copied;
use crate::volterra::VolterraKernel;
use crate::volterra::realization::Realization;

const FORMAT: StoredFormat = StoredFormat {
    magic: *b"VSIGSTRM",
    version: 1,
    name: "saved stream",
};

/// The tag of the one record after the header.
const STATES_TAG: u64 = 0;

/// A stream that was made under raised limits must open too. So a saved one may be as deep as it
/// has numbers, and take this many bytes for each, if that is more than the least limits.
const BYTES_FOR_A_NUMBER: u64 = 4096;
const LEAST_MEMORY: u64 = 8 << 30;
const LEAST_DEPTH: usize = 32;

/// Everything but the states. The fields' names are part of the format.
#[derive(Serialize, Deserialize)]
struct StreamHeader {
    kernel: serde_json::Value,
    depth: usize,
    lag: f64,
    channels: usize,
    precision: String,
    tolerance: Option<f64>,
    /// The smallest step and the horizon, if a sum of exponentials stands in for the kernel.
    range: Option<(f64, f64)>,
    scale: f64,
    lead_lag: bool,
    add_time: bool,
    system: StoredSystem,
    ends: Vec<Option<PathEnd>>,
}

/// The states mean something only in this basis, whichever a later release would choose.
#[derive(Serialize, Deserialize)]
struct StoredSystem {
    block: usize,
    lambda: Vec<f64>,
    inputs: Vec<f64>,
    readout: Vec<f64>,
}

impl Stream {
    /// Writes the stream with its kernel and options. Every later release reads it back.
    pub fn save(&self, mut writer: impl Write) -> Result<()> {
        let header = StreamHeader::of(self)?;
        let states = self.states.on_host()?;
        let mut write = || {
            FORMAT.write_header(&mut writer, &header)?;
            record::write_numbers(&mut writer, STATES_TAG, &states)?;
            writer.flush()
        };
        write().map_err(|cause| Error::io("save the stream", cause))
    }

    /// Reads a saved stream onto any device that has its precision.
    pub fn restore(device: &Device, mut reader: impl Read) -> Result<Self> {
        let header: StreamHeader = FORMAT.read_header(&mut reader)?;
        let record = record::read_numbers(&mut reader)
            .map_err(|cause| Error::io("read the saved stream", cause))?;
        let Some((_, states)) = record else {
            return Err(fault!(
                Input,
                "the saved stream is cut short or damaged",
                "restore an earlier copy"
            ));
        };
        let request = header.request(states.len())?;
        let system = header.system(&request.kernel)?;
        let paths = header.ends.len();
        device.execute(Some(header.precision.parse()?), |executor| {
            let solver = solver_for(&request, system.clone(), paths, header.channels)?;
            if states.len() != paths * solver.model.state_size() {
                return Err(sizes_disagree());
            }
            Ok(Self {
                channels: header.channels,
                ends: header.ends.clone(),
                states: RunningStates::new(request.clone(), executor, solver, copied(&states)?)?,
            })
        })
    }
}

impl StreamHeader {
    fn of(stream: &Stream) -> Result<Self> {
        let request = &stream.states.request;
        let transforms = request.options.transforms;
        let system = stream.states.solver.system();
        Ok(Self {
            kernel: request.kernel.to_value()?,
            depth: request.depth,
            lag: request.lag,
            channels: stream.channels,
            precision: stream.states.executor.precision.to_string(),
            tolerance: request.options.tolerance,
            range: request.stream_range,
            scale: transforms.scale,
            lead_lag: transforms.lead_lag,
            add_time: transforms.add_time,
            system: StoredSystem {
                block: system.block,
                lambda: system.lambda.clone(),
                inputs: system.inputs.clone(),
                readout: system.readout.clone(),
            },
            ends: stream.ends.clone(),
        })
    }

    /// The request of a stream whose states have so many numbers.
    fn request(&self, numbers: usize) -> Result<Signature> {
        let transforms = Transforms::new()
            .scale(self.scale)
            .lead_lag(self.lead_lag)
            .add_time(self.add_time);
        let limits = Limits::new()
            .depth(self.depth.min(numbers.max(LEAST_DEPTH)))
            .memory(LEAST_MEMORY.max(numbers as u64 * BYTES_FOR_A_NUMBER));
        let mut request = Signature::new(&VolterraKernel::from_value(&self.kernel)?, self.depth)
            .lag(self.lag)
            .transforms(transforms)
            .limits(limits);
        request.options.tolerance = self.tolerance;
        request.stream_range = self.range;
        request.check()?;
        Ok(request)
    }

    /// The stored realization, if it and the ends have the sizes that the rest implies.
    fn system(&self, kernel: &VolterraKernel) -> Result<Realization> {
        let stored = &self.system;
        let states = stored.readout.len();
        let system_is_whole = states > 0
            && states.is_multiple_of(stored.block)
            && stored.lambda.len() == states * stored.block
            && stored.inputs.len() == states * kernel.components();
        let is_whole = |end: &PathEnd| end.point.len() == self.channels;
        let ends_are_whole = self.channels > 0 && self.ends.iter().flatten().all(is_whole);
        if !system_is_whole || !ends_are_whole {
            return Err(sizes_disagree());
        }
        Ok(Realization {
            block: stored.block,
            lambda: stored.lambda.clone(),
            inputs: stored.inputs.clone(),
            readout: stored.readout.clone(),
            ..Realization::default()
        })
    }
}

fn sizes_disagree() -> Error {
    fault!(
        Input,
        "the saved stream's sizes disagree with each other",
        "restore an earlier copy"
    )
}
