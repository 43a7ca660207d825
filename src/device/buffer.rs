//! Buffers that are used again, since making one costs the host more than most dispatches do.
//!
//! A queue runs its submissions in order. So a storage buffer may change hands as soon as the last
//! command that names it has been submitted, and recorded commands keep it until then.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use wgpu::BufferUsages;

/// What every buffer that a shader sees is made for.
pub(super) const STORAGE: BufferUsages = BufferUsages::STORAGE
    .union(BufferUsages::COPY_SRC)
    .union(BufferUsages::COPY_DST);

/// What a buffer that the host reads is made for.
pub(super) const STAGING: BufferUsages = BufferUsages::MAP_READ.union(BufferUsages::COPY_DST);

/// What a pool may keep while calls run, and between calls.
const MOST_IDLE_BYTES: u64 = 512 << 20;
const MOST_RESTING_BYTES: u64 = 128 << 20;

/// This keeps the search for a buffer short.
const MOST_IDLE_BUFFERS: usize = 512;

/// A storage buffer. Clones name the same memory, which returns to its pool with the last one.
#[derive(Clone)]
pub(crate) struct Buffer(Arc<BufferLoan>);

struct BufferLoan {
    raw: wgpu::Buffer,
    /// What was asked for. Shaders see only these.
    bytes: u64,
    /// Whether it must be cleared before its first command.
    owes_zeros: AtomicBool,
    /// `None` for a buffer that the caller has or gets.
    pool: Option<Arc<BufferPool>>,
}

impl Drop for BufferLoan {
    fn drop(&mut self) {
        if let Some(pool) = &self.pool {
            pool.give(self.raw.clone());
        }
    }
}

impl PartialEq for Buffer {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Buffer {
    /// The first bytes of `raw`, with whatever they hold.
    pub(super) fn lent(raw: wgpu::Buffer, bytes: u64, pool: &Arc<BufferPool>) -> Self {
        Self::new(raw, bytes, Some(pool.clone()))
    }

    /// The same for a buffer that never goes to a pool.
    pub(super) fn unpooled(raw: wgpu::Buffer, bytes: u64) -> Self {
        Self::new(raw, bytes, None)
    }

    fn new(raw: wgpu::Buffer, bytes: u64, pool: Option<Arc<BufferPool>>) -> Self {
        Self(Arc::new(BufferLoan {
            raw,
            bytes,
            owes_zeros: AtomicBool::new(false),
            pool,
        }))
    }

    /// Has the first submission that names it clear it.
    pub(super) fn zeroed(self) -> Self {
        self.0.owes_zeros.store(true, Ordering::Relaxed);
        self
    }

    /// Whether the caller must clear it. Only the first to ask must.
    pub(super) fn take_debt_of_zeros(&self) -> bool {
        self.0.owes_zeros.swap(false, Ordering::Relaxed)
    }

    pub(super) fn raw(&self) -> &wgpu::Buffer {
        &self.0.raw
    }

    pub(super) fn whole(&self) -> BufferPart {
        BufferPart::of::<u8>(self.raw(), 0..self.0.bytes as usize)
    }

    /// These numbers of type `T`.
    pub(super) fn part<T>(&self, numbers: Range<usize>) -> BufferPart {
        let part = BufferPart::of::<T>(self.raw(), numbers);
        // wgpu would not notice, and what lies beyond is left from other work.
        assert!(
            part.bytes.end <= self.0.bytes,
            "a copy passes the end of its buffer"
        );
        part
    }
}

/// Some bytes of a buffer. This does not keep the buffer from its pool.
pub(super) struct BufferPart {
    pub buffer: wgpu::Buffer,
    pub bytes: Range<u64>,
}

impl BufferPart {
    /// The bytes of these numbers of type `T`.
    pub fn of<T>(buffer: &wgpu::Buffer, numbers: Range<usize>) -> Self {
        let offset = |index: usize| index as u64 * size_of::<T>() as u64;
        Self {
            buffer: buffer.clone(),
            bytes: offset(numbers.start)..offset(numbers.end),
        }
    }

    pub fn size(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }
}

/// The buffers of one device that nobody holds.
#[derive(Default)]
pub(super) struct BufferPool(Mutex<IdleBuffers>);

#[derive(Default)]
struct IdleBuffers {
    /// The one that has been idle longest comes first.
    buffers: Vec<wgpu::Buffer>,
    running_calls: usize,
}

impl IdleBuffers {
    /// Frees the oldest buffers, until the rest are within the bounds.
    fn trim(&mut self) {
        let most_bytes = match self.running_calls {
            0 => MOST_RESTING_BYTES,
            _ => MOST_IDLE_BYTES,
        };
        let mut bytes = 0;
        let newest_first = self.buffers.iter().rev().take(MOST_IDLE_BUFFERS);
        let kept = newest_first.take_while(|buffer| {
            bytes += buffer.size();
            bytes <= most_bytes
        });
        let freed = self.buffers.len() - kept.count();
        self.buffers.drain(..freed);
    }
}

impl BufferPool {
    /// The smallest idle buffer that holds these bytes and is at least half filled by them.
    pub fn take(&self, bytes: u64, usage: BufferUsages) -> Option<wgpu::Buffer> {
        let mut idle = self.idle();
        let fits = |buffer: &wgpu::Buffer| {
            buffer.usage() == usage && (bytes..=2 * bytes).contains(&buffer.size())
        };
        let candidates = idle.buffers.iter().enumerate().filter(|(_, own)| fits(own));
        let (index, _) = candidates.min_by_key(|(_, own)| own.size())?;
        Some(idle.buffers.remove(index))
    }

    /// Takes back a buffer that is not mapped.
    pub fn give(&self, buffer: wgpu::Buffer) {
        let mut idle = self.idle();
        idle.buffers.push(buffer);
        idle.trim();
    }

    pub fn free_all(&self) {
        self.idle().buffers.clear();
    }

    /// Lets the pool keep more while a call runs. The call must not panic.
    pub fn during<R>(&self, call: impl FnOnce() -> R) -> R {
        self.idle().running_calls += 1;
        let result = call();
        let mut idle = self.idle();
        idle.running_calls -= 1;
        idle.trim();
        result
    }

    fn idle(&self) -> MutexGuard<'_, IdleBuffers> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The size to make for these bytes: up to an eighth more, so that it serves similar requests.
pub(super) fn roomy_size(bytes: u64) -> u64 {
    let grain = (bytes.next_power_of_two() / 16).max(wgpu::MAP_ALIGNMENT);
    bytes.next_multiple_of(grain)
}
