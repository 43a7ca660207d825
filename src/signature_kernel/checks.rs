//! Options that are out of range, or contradict each other.

use super::builder::SignatureKernel;
use crate::error::{Result, require};
use crate::goursat::shape::MOST_NODES;
use crate::options::Method;
use crate::remedy::knobs;
use crate::static_kernel::StaticKernel;

impl SignatureKernel {
    pub(super) fn check(&self) -> Result<()> {
        self.options.check()?;
        self.kernel.check_size(&self.options.limits)?;
        self.check_static_kernel()?;
        self.check_nodes()?;
        self.check_method()
    }

    fn check_static_kernel(&self) -> Result<()> {
        self.static_kernel.check()?;
        if self.static_kernel.is_linear() {
            return Ok(());
        }
        let (lift, without_lift) = if matches!(self.static_kernel, StaticKernel::Rbf { .. }) {
            let lift = "an RBF lifts the points to infinitely many channels";
            (lift, knobs::RBF_GAMMA.advise("leave out the RBF"))
        } else {
            let lift = "the static kernel lifts the points to channels that are never formed";
            (
                lift,
                knobs::STATIC_KERNEL.advise("leave out the static kernel"),
            )
        };
        require!(
            self.depth.is_none(),
            Usage,
            "{lift}, so its signatures cannot be cut at a depth",
            knobs::DEPTH.advise("leave out the depth"),
            without_lift
        );
        require!(
            self.options.method != Some(Method::Features),
            Usage,
            "{lift}, so it has no features to multiply",
            knobs::METHOD.advise("leave out the method"),
            without_lift
        );
        Ok(())
    }

    fn check_nodes(&self) -> Result<()> {
        let Some(nodes) = self.nodes else {
            return Ok(());
        };
        require!(
            (1..=MOST_NODES).contains(&nodes),
            Usage,
            "the number of nodes is {nodes}",
            knobs::NODES.advise(format!("give 1 to {MOST_NODES}"))
        );
        let collocates = self
            .options
            .method
            .is_none_or(|method| method == Method::Collocation);
        require!(
            collocates && self.depth.is_none(),
            Usage,
            "nodes belong to collocation, which takes no other method and no depth",
            knobs::NODES.advise("leave out the nodes"),
            knobs::METHOD.advise("the method"),
            knobs::DEPTH.advise("the depth")
        );
        self.options
            .check_no_tolerance("a number of nodes", knobs::NODES)
    }

    fn check_method(&self) -> Result<()> {
        let options = &self.options;
        let truncates = match options.method {
            None | Some(Method::Collocation) => options.order.is_some(),
            Some(Method::PredictorCorrector) => {
                options.check_no_tolerance("the predictor-corrector method", knobs::METHOD)?;
                options.order.is_some()
            }
            Some(Method::Features) => {
                require!(
                    self.depth.is_none() && options.refine.is_none() && options.order.is_none(),
                    Usage,
                    "the features method picks its own depth, and has no refinement and no order",
                    knobs::METHOD.advise("leave out the method"),
                    "those options"
                );
                false
            }
            Some(Method::StateSpace | Method::Quadratic | Method::Fft | Method::ExponentialSum) => {
                true
            }
        };
        require!(
            !truncates || self.depth.is_some(),
            Usage,
            "this method or order computes truncated signatures",
            knobs::DEPTH.advise("give a depth"),
            knobs::METHOD.advise("use collocation, features or predictor-corrector")
        );
        Ok(())
    }
}
