//! What the automatic scale depends on, besides the paths.

use crate::options::Options;
use crate::progress::Monitor;
use crate::static_kernel::StaticKernel;
use crate::volterra::VolterraKernel;

/// What the scale is chosen for.
#[derive(Clone, Copy)]
pub(crate) struct Scaling<'a> {
    pub kernel: &'a VolterraKernel,
    pub static_kernel: StaticKernel,
    pub options: &'a Options,
    pub monitor: &'a Monitor,
}
