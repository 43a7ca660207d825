//! The commands of one submission, and their translation for wgpu.
//!
//! Commands come in *sections*: dispatches that share a pass, or the transfers between two passes.
//! A driver may abort one section and still run the next, so each ends with a *witness*. That of a
//! pass is a dispatch of no invocations, which only reports that it ran. That of some transfers is
//! a copy of the submission's seal.

use wgpu::{BindGroup, BindGroupLayout, CommandEncoder, ComputePipeline};

use super::buffer::{Buffer, BufferPart};
use super::control::{CONTROL_BYTES, Control, WORKGROUP};

/// Storage buffers of every shader: the control block, an input and two states.
/// Four is what `Limits::downlevel_defaults` allows.
pub(super) const BINDINGS: u32 = 4;
const CONTROL_BINDING: u32 = 0;
const INPUT_BINDING: u32 = 1;

/// A seal is a submission's serial number.
pub(super) const SEAL_BYTES: usize = size_of::<u64>();

/// The most room that a command takes in a submission's proof, with its witness.
pub(super) const MOST_PROOF_BYTES: usize = 2 * CONTROL_BYTES + SEAL_BYTES;

#[derive(Clone)]
pub(super) struct ShaderRun {
    pipeline: ComputePipeline,
    buffers: [Buffer; 3],
    workgroups: u32,
    /// Where its control block starts.
    offset: u32,
}

pub(super) enum Transfer {
    Clear(BufferPart),
    Copy { from: BufferPart, to: BufferPart },
}

pub(super) enum CommandSection {
    Pass(Vec<ShaderRun>),
    Transfers(Vec<Transfer>),
}

/// What one submission does, in order.
#[derive(Default)]
pub(super) struct CommandList {
    pub sections: Vec<CommandSection>,
    /// A control block for each dispatch.
    pub controls: Vec<u8>,
    /// The buffers that the commands name, kept from the pool until the list is dropped.
    held: Vec<Buffer>,
    commands: usize,
}

impl CommandList {
    /// The commands that were recorded.
    pub fn len(&self) -> usize {
        self.commands
    }

    pub fn hold(&mut self, buffer: &Buffer) {
        self.held.push(buffer.clone());
    }

    pub fn dispatch(
        &mut self,
        pipeline: &ComputePipeline,
        job: &[u8],
        buffers: [&Buffer; 3],
        invocations: usize,
    ) {
        let run = ShaderRun {
            pipeline: pipeline.clone(),
            buffers: buffers.map(Buffer::clone),
            // With no invocations, one workgroup still reports that the shader ran.
            workgroups: invocations.div_ceil(WORKGROUP).max(1) as u32,
            offset: append_control(&mut self.controls, invocations, job),
        };
        self.held.extend_from_slice(&run.buffers);
        self.commands += 1;
        match self.sections.last_mut() {
            Some(CommandSection::Pass(runs)) => runs.push(run),
            _ => self.sections.push(CommandSection::Pass(vec![run])),
        }
    }

    /// The list must [`hold`](Self::hold) those of the two buffers that are pooled.
    pub fn copy(&mut self, from: BufferPart, to: BufferPart) {
        let copy = Transfer::Copy { from, to };
        self.commands += 1;
        match self.sections.last_mut() {
            Some(CommandSection::Transfers(transfers)) => transfers.push(copy),
            _ => self.sections.push(CommandSection::Transfers(vec![copy])),
        }
    }

    /// Ends each pass with its witness. No control block may be added after this.
    pub fn witness_passes(&mut self) {
        for section in &mut self.sections {
            if let CommandSection::Pass(runs) = section
                && let Some(last) = runs.last().cloned()
            {
                runs.push(ShaderRun {
                    workgroups: 1,
                    offset: append_control(&mut self.controls, 0, &[]),
                    ..last
                });
            }
        }
    }

    /// The most seals that [`Self::witness_transfers`] copies.
    pub fn most_seals(&self) -> usize {
        self.sections.len() + 2
    }

    /// Clears the buffers that owe zeros, and brings the control blocks and a seal for each
    /// section of transfers into `proof`. In `controls` the seal must follow the blocks.
    /// Returns the bytes of the proof.
    pub fn witness_transfers(&mut self, controls: &Buffer, proof: &wgpu::Buffer) -> usize {
        let owing = self
            .held
            .iter()
            .filter(|buffer| buffer.take_debt_of_zeros());
        let clears: Vec<_> = owing
            .map(|buffer| Transfer::Clear(buffer.whole()))
            .collect();
        if !clears.is_empty() {
            self.sections.insert(0, CommandSection::Transfers(clears));
        }
        let blocks = self.controls.len();
        if blocks > 0 {
            self.copy(
                controls.part::<u8>(0..blocks),
                BufferPart::of::<u8>(proof, 0..blocks),
            );
        }
        let mut end = blocks;
        for section in &mut self.sections {
            if let CommandSection::Transfers(transfers) = section {
                transfers.push(Transfer::Copy {
                    from: controls.part::<u8>(blocks..blocks + SEAL_BYTES),
                    to: BufferPart::of::<u8>(proof, end..end + SEAL_BYTES),
                });
                end += SEAL_BYTES;
            }
        }
        end
    }

    /// `controls` must hold `self.controls`.
    pub fn encode(
        &self,
        device: &wgpu::Device,
        layout: &BindGroupLayout,
        controls: &Buffer,
    ) -> wgpu::CommandBuffer {
        let most_in_line = device.limits().max_compute_workgroups_per_dimension;
        let mut encoder = device.create_command_encoder(&Default::default());
        let mut groups = Vec::<(&[Buffer; 3], BindGroup)>::new();
        for section in &self.sections {
            let runs = match section {
                CommandSection::Pass(runs) => runs,
                CommandSection::Transfers(transfers) => {
                    transfers.iter().for_each(|own| own.encode(&mut encoder));
                    continue;
                }
            };
            let mut pass = encoder.begin_compute_pass(&Default::default());
            for run in runs {
                let known = groups.iter().rposition(|&(bound, _)| *bound == run.buffers);
                let group = known.unwrap_or_else(|| {
                    groups.push((&run.buffers, bind(device, layout, controls, &run.buffers)));
                    groups.len() - 1
                });
                let lines = run.workgroups.div_ceil(most_in_line);
                pass.set_pipeline(&run.pipeline);
                pass.set_bind_group(0, &groups[group].1, &[run.offset]);
                pass.dispatch_workgroups(run.workgroups.div_ceil(lines), lines, 1);
            }
        }
        encoder.finish()
    }
}

impl Transfer {
    fn encode(&self, encoder: &mut CommandEncoder) {
        match self {
            Self::Clear(part) => {
                encoder.clear_buffer(&part.buffer, part.bytes.start, Some(part.size()));
            }
            Self::Copy { from, to } => encoder.copy_buffer_to_buffer(
                &from.buffer,
                from.bytes.start,
                &to.buffer,
                to.bytes.start,
                from.size(),
            ),
        }
    }
}

/// Returns where the new block starts.
fn append_control(controls: &mut Vec<u8>, invocations: usize, job: &[u8]) -> u32 {
    let offset = controls.len();
    let control = Control {
        invocations: invocations as u32,
        ..Control::default()
    };
    controls.extend(bytemuck::bytes_of(&control));
    controls.extend(job);
    assert!(
        controls.len() <= offset + CONTROL_BYTES,
        "a job outgrows its control block"
    );
    controls.resize(offset + CONTROL_BYTES, 0);
    offset as u32
}

/// The one layout that all shaders have.
pub(super) fn shared_layout(device: &wgpu::Device) -> BindGroupLayout {
    let entry = |binding: u32| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer {
            ty: wgpu::BufferBindingType::Storage {
                read_only: binding == INPUT_BINDING,
            },
            has_dynamic_offset: binding == CONTROL_BINDING,
            min_binding_size: None,
        },
        count: None,
    };
    let entries: Vec<_> = (0..BINDINGS).map(entry).collect();
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: None,
        entries: &entries,
    })
}

pub(super) fn bind(
    device: &wgpu::Device,
    layout: &BindGroupLayout,
    controls: &Buffer,
    buffers: &[Buffer; 3],
) -> BindGroup {
    let mut parts = vec![controls.part::<u8>(0..CONTROL_BYTES)];
    parts.extend(buffers.iter().map(Buffer::whole));
    let entries = (CONTROL_BINDING..)
        .zip(&parts)
        .map(|(binding, part)| wgpu::BindGroupEntry {
            binding,
            resource: wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                buffer: &part.buffer,
                offset: part.bytes.start,
                size: wgpu::BufferSize::new(part.size()),
            }),
        });
    device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout,
        entries: &Vec::from_iter(entries),
    })
}
