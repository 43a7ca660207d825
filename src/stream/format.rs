//! Saved streams. `docs/formats.md` describes the bytes.

use std::io::{Read, Write};

use serde_json::{Value, json};

use super::{End, State, Stream};
use crate::device::{Device, with_real};
use crate::error::{Error, Result, ensure, error};
use crate::io::record::{self, Header};
use crate::limits::Limits;
use crate::paths::transforms::Transforms;
use crate::signature::Signature;
use crate::volterra::VolterraKernel;
use crate::volterra::realization::Realization;

const FORMAT: record::Format = record::Format {
    magic: *b"VSIGSTRM",
    version: 1,
    name: "saved stream",
};

impl Stream {
    /// Writes the stream with its kernel and options. Every later release reads it back.
    pub fn save(&self, mut writer: impl Write) -> Result<()> {
        let (request, system) = (&self.request, self.plan.system());
        let transforms = request.options.transforms;
        let end = |end: &Option<End>| {
            end.as_ref().map_or(
                Value::Null,
                |end| json!({ "first_time": end.first_time, "time": end.time, "point": end.point }),
            )
        };
        let header = json!({
            "kernel": request.kernel.to_value()?,
            "depth": request.depth,
            "lag": request.lag,
            "channels": self.channels,
            "precision": self.executor.precision.to_string(),
            "tolerance": request.options.tolerance,
            "range": request.stream_range,
            "scale": transforms.scale,
            "lead_lag": transforms.lead_lag,
            "add_time": transforms.add_time,
            // The state means something only in this basis, whichever a later release would choose.
            "system": { "block": system.block, "lambda": system.lambda, "inputs": system.inputs, "readout": system.readout },
            "ends": self.ends.iter().map(end).collect::<Value>(),
        });
        let mut downloaded = Vec::new();
        if let (State::Device(resident), Some(gpu)) = (&self.state, &self.executor.gpu) {
            downloaded = crate::limits::zeros(self.paths() * self.state_size())?;
            gpu.guarded(
                || with_real!(self.executor.precision, T => resident.download::<T>(gpu, &self.plan, &mut downloaded)),
            )?;
        }
        let states = if let State::Host(states) = &self.state {
            states
        } else {
            &downloaded
        };
        let written = FORMAT
            .write_header(&mut writer, &header)
            .and_then(|()| record::write_numbers(&mut writer, 0, states))
            .and_then(|()| writer.flush());
        written.map_err(|cause| Error::io("save the stream", cause))
    }

    /// Reads a saved stream onto any device that has its precision.
    pub fn restore(device: &Device, mut reader: impl Read) -> Result<Self> {
        let header: record::Header = FORMAT.read_header(&mut reader)?;
        let numbers = record::read_numbers(&mut reader)
            .map_err(|cause| Error::io("read the saved stream", cause))?;
        let (_, states) = numbers.ok_or_else(|| {
            error!(
                Input,
                "the saved stream is cut short or damaged; restore an earlier copy"
            )
        })?;
        let transforms = Transforms::new()
            .scale(header.number("scale")?)
            .lead_lag(header.flag("lead_lag")?)
            .add_time(header.flag("add_time")?);
        let mut request = Signature::new(
            &VolterraKernel::from_value(header.field("kernel")?)?,
            header.count("depth")?,
        )
        .lag(header.number("lag")?)
        .tolerance(header.number("tolerance")?)
        .transforms(transforms);
        // A stream that was made under raised limits must open too.
        request.options.limits = Limits::new()
            .depth(request.depth.min(states.len().max(32)))
            .memory((8u64 << 30).max(states.len() as u64 * 4096));
        if let [step, horizon] = header.numbers("range").unwrap_or_default()[..] {
            request = request.stream_range(step, horizon);
        }
        request.check()?;

        let channels = header.count("channels")?;
        let end = |end: Header| -> Result<Option<End>> {
            let read = || {
                Ok(End {
                    first_time: end.number("first_time")?,
                    time: end.number("time")?,
                    point: end.numbers("point")?,
                })
            };
            (!end.is_null()).then(read).transpose()
        };
        let ends = header
            .list("ends")?
            .into_iter()
            .map(end)
            .collect::<Result<Vec<_>>>()?;
        let system = header.part("system")?;
        let system = Realization {
            block: system.count("block")?,
            lambda: system.numbers("lambda")?,
            inputs: system.numbers("inputs")?,
            readout: system.numbers("readout")?,
            ..Realization::default()
        };
        let size = system.states();
        let damaged = "the saved stream's sizes disagree with each other; restore an earlier copy";
        let whole = size > 0
            && size.is_multiple_of(system.block)
            && system.lambda.len() == size * system.block
            && system.inputs.len() == size * request.kernel.components();
        ensure!(
            whole && channels > 0 && ends.iter().flatten().all(|end| end.point.len() == channels),
            Input,
            "{damaged}"
        );
        device.execute(Some(header.text("precision")?.parse()?), |executor| {
            let plan = request.plan_for_stream(system.clone(), ends.len(), channels)?;
            ensure!(
                states.len() == ends.len() * plan.layout.width() * size,
                Input,
                "{damaged}"
            );
            Self::new(
                request.clone(),
                executor,
                channels,
                plan,
                ends.clone(),
                states.clone(),
            )
        })
    }
}
