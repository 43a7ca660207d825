//! The control block: what the host tells one dispatch, and what the dispatch reports back.

/// Invocations in a workgroup, in every shader.
pub(crate) const WORKGROUP: usize = 64;

/// The room of one control block with its job. It is a multiple of every offset alignment.
pub(super) const CONTROL_BYTES: usize = 256;

/// The head of `Control` in `shaders/common/control.wgsl`. The shader's `Job` follows it.
#[repr(C)]
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub(super) struct Control {
    pub invocations: u32,
    /// A zero that the shader's compiler cannot see through.
    pub zero: u32,
    /// The shader sets this, and each of the next two if it applies.
    pub ran: u32,
    /// The driver ended a loop early.
    pub cut_short: u32,
    /// An iteration did not converge.
    pub diverged: u32,
}

/// The names and offsets that the shader's struct must have.
#[cfg(test)]
pub(super) const LAYOUT: &[(&str, usize)] = &[
    ("invocations", std::mem::offset_of!(Control, invocations)),
    ("zero", std::mem::offset_of!(Control, zero)),
    ("ran", std::mem::offset_of!(Control, ran)),
    ("cut_short", std::mem::offset_of!(Control, cut_short)),
    ("diverged", std::mem::offset_of!(Control, diverged)),
    ("job", size_of::<Control>()),
];
