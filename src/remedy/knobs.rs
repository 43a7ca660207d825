//! The options of the builders. The readers keep theirs beside them.

use super::Knob;

pub const AUTO_SCALE: Knob = Knob::new("scale", "auto_scale");
pub const BASEPOINT: Knob = Knob::new("basepoint", "Transforms::basepoint");
pub const DEPTH: Knob = Knob::new("depth", "depth");
pub const DEVICE: Knob = Knob::new("device", "Device");
pub const DT: Knob = Knob::new("dt", "Paths::with_dt");
pub const LAG: Knob = Knob::new("lag", "Signature::lag");
pub const LEVEL_WEIGHTS: Knob = Knob::new("level_weights", "SignatureKernel::level_weights");
pub const LOG: Knob = Knob::new("log", "Signature::log");
pub const MAX_DEPTH: Knob = Knob::new("max_depth", "Limits::depth");
pub const MAX_MEMORY: Knob = Knob::new("max_memory", "Limits::memory");
pub const MAX_REFINE: Knob = Knob::new("max_refine", "Limits::refine");
pub const MAX_SEARCH_WORK: Knob = Knob::new("max_search_work", "Limits::search_work");
pub const MAX_WORK: Knob = Knob::new("max_work", "Limits::work");
pub const METHOD: Knob = Knob::new("method", "method");
pub const NODES: Knob = Knob::new("nodes", "SignatureKernel::nodes");
pub const ORDER: Knob = Knob::new("order", "order");
pub const OUTPUT: Knob = Knob::new("output", "io::GramJob");
pub const PERMUTATIONS: Knob = Knob::new("permutations", "SignatureKernel::two_sample_test");
pub const PLAN: Knob = Knob::without_flag("plan", "with_plan");
pub const PRECISION: Knob = Knob::new("precision", "precision");
pub const PREFIXES: Knob = Knob::new("prefixes", "Signature::prefixes");
pub const RBF_GAMMA: Knob = Knob::new("rbf_gamma", "SignatureKernel::static_kernel");
pub const REFINE: Knob = Knob::new("refine", "refine");
pub const SCALE: Knob = Knob::new("scale", "Transforms::scale");
pub const STATIC_KERNEL: Knob = Knob::new("static_kernel", "SignatureKernel::static_kernel");
pub const STREAM_RANGE: Knob = Knob::without_flag("stream_range", "Signature::stream_range");
pub const STRIDE: Knob = Knob::new("stride", "Signature::stride");
pub const TIME_SCALE: Knob = Knob::new("time_scale", "io::Reader::time_scale");
pub const TOLERANCE: Knob = Knob::new("tolerance", "tolerance");
pub const WINDOW: Knob = Knob::new("window", "Signature::window");
pub const WINDOWS: Knob = Knob::without_flag("windows", "Signature::windows");
