//! The drivers of this process: their adapters, and the one device that each has open.

use std::collections::BTreeMap;
use std::panic::catch_unwind;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use wgpu::{Backends, DeviceType};

use super::adapter::is_software;
use super::gpu::{Gpu, lock};
use super::queue::failure;
use crate::error::{Result, fault, require};
use crate::remedy::knobs;

/// Loaded at most once: some drivers crash when instances come and go concurrently.
static DRIVERS: OnceLock<Option<Drivers>> = OnceLock::new();

/// By index, the adapters that have been asked for a device, with the last one that they gave.
/// It stays open, so that its compiled shaders serve every call.
static OPENED: Mutex<BTreeMap<usize, Option<Arc<Gpu>>>> = Mutex::new(BTreeMap::new());

struct Drivers {
    instance: wgpu::Instance,
    backends: Backends,
    adapters: Vec<wgpu::Adapter>,
}

impl Drivers {
    /// `None` if there is no adapter. wgpu's environment variables apply.
    fn load() -> Option<Self> {
        // GL shows the same hardware again, and its start-up is slow and noisy without a display.
        Self::load_among(Backends::PRIMARY).or_else(|| Self::load_among(Backends::SECONDARY))
    }

    fn load_among(candidates: Backends) -> Option<Self> {
        let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
        descriptor.flags = wgpu::InstanceFlags::empty();
        descriptor = descriptor.with_env();
        descriptor.backends &= candidates;
        let mut drivers = Self {
            backends: descriptor.backends,
            instance: wgpu::Instance::new(descriptor),
            adapters: Vec::new(),
        };
        drivers.adapters = drivers.enumerate();
        (!drivers.adapters.is_empty()).then_some(drivers)
    }

    /// New handles of the adapters with compute shaders, best first.
    fn enumerate(&self) -> Vec<wgpu::Adapter> {
        let mut found = pollster::block_on(self.instance.enumerate_adapters(self.backends));
        found.retain(|adapter| {
            let abilities = adapter.get_downlevel_capabilities().flags;
            abilities.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
        });
        found.sort_by_key(|adapter| match adapter.get_info().device_type {
            DeviceType::DiscreteGpu => 0,
            DeviceType::IntegratedGpu => 1,
            DeviceType::VirtualGpu | DeviceType::Other => 2,
            DeviceType::Cpu => 3,
        });
        found
    }

    /// A new handle of the adapter at this index, since a handle may give only one device.
    fn renewed(&self, index: usize) -> Result<wgpu::Adapter> {
        let info = self.adapters[index].get_info();
        let is_alike = |adapter: &wgpu::Adapter| adapter.get_info() == info;
        let alike_before = self.adapters[..index]
            .iter()
            .filter(|own| is_alike(own))
            .count();
        let mut alike = self.enumerate().into_iter().filter(is_alike);
        alike
            .nth(alike_before)
            .ok_or_else(|| failure("its adapter is gone"))
    }
}

fn drivers() -> Option<&'static Drivers> {
    let load = || catch_unwind(Drivers::load).unwrap_or_default();
    DRIVERS.get_or_init(load).as_ref()
}

/// The adapters with compute shaders, best first.
pub(super) fn adapters() -> &'static [wgpu::Adapter] {
    drivers().map_or(&[], |drivers| &drivers.adapters)
}

/// The device of the adapter at this index. One that is lost is replaced.
pub(super) fn open(index: usize) -> Result<Arc<Gpu>> {
    let Some(drivers) = drivers() else {
        return Err(fault!(
            Device,
            "no GPU adapter was found",
            "install a Vulkan, Metal or DX12 driver \
             (mesa-vulkan-drivers on Debian has a software one)",
            knobs::DEVICE.set("cpu", "use the CPU"),
        ));
    };
    let last = drivers.adapters.len() - 1;
    require!(
        index <= last,
        Device,
        "there is no adapter {index}",
        format!("`vsig devices` lists the adapters 0 to {last}"),
    );
    let mut opened = lock(&OPENED);
    let adapter = match opened.get(&index) {
        Some(Some(gpu)) if gpu.queue.check_alive().is_ok() => return Ok(gpu.clone()),
        Some(_) => drivers.renewed(index)?,
        None => drivers.adapters[index].clone(),
    };
    let current = opened.entry(index).or_default();
    let gpu = Gpu::open(&adapter)?;
    if let Some(lost) = current {
        // Reports take differences of this time, so it must never fall.
        gpu.add_compile_time(lost.compile_time());
    }
    Ok(current.insert(Arc::new(gpu)).clone())
}

/// A device of the best adapter that nothing else uses, for a test to ruin.
#[cfg(test)]
pub(super) fn open_spare() -> Gpu {
    Gpu::open(&drivers().unwrap().renewed(0).unwrap()).unwrap()
}

/// The device of the best hardware adapter that opens.
pub(super) fn open_best_hardware() -> Option<Arc<Gpu>> {
    (0..adapters().len())
        .filter(|&index| !is_software(&adapters()[index].get_info()))
        .find_map(|index| open(index).ok())
}

/// The time that hardware has spent on compiling shaders so far. This loads no driver.
pub(super) fn hardware_compile_time() -> Duration {
    let opened = lock(&OPENED);
    let hardware = opened.values().flatten().filter(|gpu| !gpu.software);
    hardware.map(|gpu| gpu.compile_time()).sum()
}
