//! Bounds on a request, checked before the work starts.

use crate::error::{Result, ensure};

/// Bounds that turn a hopeless request into a quick error.
///
/// ```
/// use vsig::{Limits, Signature, VolterraKernel};
/// let roomy = Limits::new().memory(64 << 30);
/// let signature = Signature::new(&VolterraKernel::classical(), 12).limits(roomy);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    depth: usize,
    refine: u32,
    memory: u64,
    work: f64,
    search_work: f64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            depth: 32,
            refine: 12,
            memory: 8 << 30,
            work: 1e16,
            search_work: 2e10,
        }
    }
}

impl Limits {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The deepest level of a signature. Default: 32.
    #[must_use]
    pub fn depth(self, depth: usize) -> Self {
        Self { depth, ..self }
    }

    /// The finest refinement. Default: 12, which splits a segment into 4096. Above 24 it counts as 24.
    #[must_use]
    pub fn refine(self, refine: u32) -> Self {
        Self {
            refine: refine.min(24),
            ..self
        }
    }

    /// The size in bytes of the output, and of a solver's state or tables. Default: 8 GiB.
    #[must_use]
    pub fn memory(self, bytes: u64) -> Self {
        Self {
            memory: bytes,
            ..self
        }
    }

    /// The multiply-adds of one call. Default: 1e16, some days on one core.
    #[must_use]
    pub fn work(self, multiply_adds: f64) -> Self {
        Self {
            work: multiply_adds,
            ..self
        }
    }

    /// The multiply-adds for one path or pair up to which the search for settings keeps
    /// refining. Default: 2e10, about a second. Two refinements are always tried.
    #[must_use]
    pub fn search_work(self, multiply_adds: f64) -> Self {
        Self {
            search_work: multiply_adds,
            ..self
        }
    }

    pub(crate) fn finest_refinement(&self) -> u32 {
        self.refine
    }

    pub(crate) fn allows_search(&self, refine: u32, work: f64) -> bool {
        refine <= 2 || work <= self.search_work
    }

    pub(crate) fn check_depth(&self, depth: usize) -> Result<()> {
        let most = self.depth;
        ensure!(
            depth <= most,
            Limit,
            "depth {depth} is above the limit of {most}; lower the depth or raise the limit (--max-depth)"
        );
        Ok(())
    }

    pub(crate) fn check_refine(&self, refine: u32) -> Result<()> {
        let most = self.refine;
        ensure!(
            refine <= most,
            Limit,
            "refinement {refine} is above the limit of {most}; lower it or raise the limit (--max-refine)"
        );
        Ok(())
    }

    /// Sizes are floats so that computing them cannot overflow.
    pub(crate) fn check_numbers(&self, what: &str, numbers: f64, remedy: &str) -> Result<()> {
        let bytes = 8.0 * numbers;
        ensure!(
            bytes <= self.memory.min(isize::MAX as u64) as f64,
            Limit,
            "{what} would need {}, above the limit of {}; {remedy}, or raise the limit (--max-memory)",
            size(bytes),
            size(self.memory as f64)
        );
        Ok(())
    }

    pub(crate) fn check_work(&self, work: f64) -> Result<()> {
        ensure!(
            work <= self.work,
            Limit,
            "this would take {work:.1e} multiply-adds, above the limit of {:.1e}; use fewer or shorter paths or coarser settings, or raise the limit (--max-work)",
            self.work
        );
        Ok(())
    }
}

fn size(bytes: f64) -> String {
    let units = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"];
    let power = (bytes.max(1.0).log2() / 10.0) as usize;
    match units.get(power) {
        Some(unit) => format!("{:.1} {unit}", bytes / 1024f64.powi(power as i32)),
        None if bytes.is_finite() => format!("{bytes:.1e} bytes"),
        None => "more than 1e308 bytes".into(),
    }
}

/// A zeroed vector, or an error where the allocator would abort the process.
pub(crate) fn zeros<T: bytemuck::Zeroable>(length: usize) -> Result<Vec<T>> {
    bytemuck::allocation::try_zeroed_vec(length).map_err(|()| {
        let wanted = size(length as f64 * size_of::<T>() as f64);
        crate::error::error!(
            Limit,
            "the system refused {wanted} of memory; use fewer paths or a lower depth"
        )
    })
}

pub(crate) fn zero_matrix(rows: usize, columns: usize) -> Result<ndarray::Array2<f64>> {
    let values = zeros(rows.saturating_mul(columns))?;
    ndarray::Array2::from_shape_vec((rows, columns), values).map_err(|cause| {
        crate::error::error!(
            Limit,
            "no matrix of {rows} x {columns} can be made: {cause}"
        )
    })
}
