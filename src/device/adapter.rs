//! What an adapter says about itself.

use std::fmt;

use crate::precision::Precision;

/// What an adapter is and what it can do. Its `Display` form says it in a line.
#[derive(Clone, Debug)]
pub struct Adapter {
    info: wgpu::AdapterInfo,
    features: wgpu::Features,
    limits: wgpu::Limits,
}

impl Adapter {
    pub(super) fn of(adapter: &wgpu::Adapter) -> Self {
        Self {
            info: adapter.get_info(),
            features: adapter.features(),
            limits: adapter.limits(),
        }
    }

    /// The name that the driver gives.
    pub fn name(&self) -> &str {
        &self.info.name
    }

    /// The driver's name and version, and the PCI numbers of the vendor and the chip.
    pub fn driver(&self) -> String {
        let wgpu::AdapterInfo {
            driver,
            driver_info,
            vendor,
            device,
            ..
        } = &self.info;
        // Metal and GL leave one name or both empty.
        let described = format!("{driver} {driver_info} ({vendor:04x}:{device:04x})");
        described.trim_start().to_owned()
    }

    /// Whether the shaders would run on the CPU, through a driver such as Mesa's llvmpipe.
    pub fn is_software(&self) -> bool {
        is_software(&self.info)
    }

    /// Whether its shaders can compute in this precision.
    pub fn supports(&self, precision: Precision) -> bool {
        precision == Precision::F32 || self.features.contains(wgpu::Features::SHADER_F64)
    }
}

impl fmt::Display for Adapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MEBIBYTE: u64 = 1 << 20;
        let description = describe(&self.info);
        let precisions = if self.supports(Precision::F64) {
            "f32 and f64"
        } else {
            "f32"
        };
        let binding = self.limits.max_storage_buffer_binding_size / MEBIBYTE;
        write!(f, "{description}, {precisions}, bindings of {binding} MiB")
    }
}

pub(super) fn is_software(info: &wgpu::AdapterInfo) -> bool {
    info.device_type == wgpu::DeviceType::Cpu
}

/// The name and the backend, and whether it is software or hardware.
pub(super) fn describe(info: &wgpu::AdapterInfo) -> String {
    let kind = if is_software(info) {
        "software"
    } else {
        "hardware"
    };
    format!("{}, {}, {kind}", info.name, info.backend)
}
