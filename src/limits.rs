//! Bounds on a request, checked before the work starts.

use crate::error::{Result, fault, require};
use crate::remedy::{IntoRemedy, knobs};

/// No limit allows a finer refinement, whose parts could not be counted in 32 bits.
const FINEST_REFINEMENT: u32 = 24;
/// A search tries this many refinements whatever they cost.
const FREE_REFINEMENTS: u32 = 2;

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

    /// The finest refinement. Default: 12, which splits a segment into 4096. Above 24 it counts
    /// as 24.
    #[must_use]
    pub fn refine(self, refine: u32) -> Self {
        Self {
            refine: refine.min(FINEST_REFINEMENT),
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

    pub(crate) fn deepest_level(&self) -> usize {
        self.depth
    }

    pub(crate) fn memory_bytes(&self) -> f64 {
        // No allocation can be larger than this.
        self.memory.min(isize::MAX as u64) as f64
    }

    pub(crate) fn search_budget(&self) -> f64 {
        self.search_work
    }

    /// Whether a search may take this many steps of refinement, at this work for a path or pair.
    pub(crate) fn allows_search(&self, steps: u32, work: f64) -> bool {
        steps <= FREE_REFINEMENTS || work <= self.search_work
    }

    pub(crate) fn check_depth(&self, depth: usize) -> Result<()> {
        let most = self.depth;
        require!(
            depth <= most,
            Limit,
            "depth {depth} is above the limit of {most}",
            "lower the depth",
            knobs::MAX_DEPTH.advise("raise the limit")
        );
        Ok(())
    }

    pub(crate) fn check_refine(&self, refine: u32) -> Result<()> {
        let most = self.refine;
        require!(
            refine <= most,
            Limit,
            "refinement {refine} is above the limit of {most}",
            "lower it",
            knobs::MAX_REFINE.advise("raise the limit")
        );
        Ok(())
    }

    /// Refuses so many f64. The count is a float, so that computing it cannot overflow.
    pub(crate) fn check_numbers(
        &self,
        what: impl std::fmt::Display,
        numbers: f64,
        remedy: impl IntoRemedy,
    ) -> Result<()> {
        let bytes = size_of::<f64>() as f64 * numbers;
        require!(
            bytes <= self.memory_bytes(),
            Limit,
            format!(
                "{what} would need {}, above the limit of {}",
                in_units(bytes),
                in_units(self.memory as f64)
            ),
            remedy,
            knobs::MAX_MEMORY.advise("raise the limit")
        );
        Ok(())
    }

    pub(crate) fn check_work(&self, work: f64) -> Result<()> {
        let most = self.work;
        require!(
            work <= most,
            Limit,
            "this would take {work:.1e} multiply-adds, above the limit of {most:.1e}",
            "use fewer or shorter paths or coarser settings",
            knobs::MAX_WORK.advise("raise the limit")
        );
        Ok(())
    }
}

/// Such as `1.5 GiB`.
fn in_units(bytes: f64) -> String {
    const UNITS: [&str; 6] = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"];
    const STEP: f64 = 1024.0;
    let power = (bytes.max(1.0).log2() / STEP.log2()) as usize;
    match UNITS.get(power) {
        Some(unit) => format!("{:.1} {unit}", bytes / STEP.powi(power as i32)),
        None if bytes.is_finite() => format!("{bytes:.1e} bytes"),
        None => "more than 1e308 bytes".into(),
    }
}

/// A zeroed vector, or an error where the allocator would abort the process.
pub(crate) fn zeros<T: bytemuck::Zeroable>(length: usize) -> Result<Vec<T>> {
    bytemuck::allocation::try_zeroed_vec(length).map_err(|()| {
        let wanted = in_units(length as f64 * size_of::<T>() as f64);
        fault!(
            Limit,
            "the system refused {wanted} of memory",
            "use fewer paths or a lower depth",
            "raise the system's limit on the memory of this process"
        )
    })
}

pub(crate) fn zero_matrix(rows: usize, columns: usize) -> Result<ndarray::Array2<f64>> {
    let values = zeros(rows.saturating_mul(columns))?;
    ndarray::Array2::from_shape_vec((rows, columns), values).map_err(|cause| {
        fault!(
            Limit,
            "no matrix of {rows} x {columns} can be made: {cause}"
        )
    })
}
