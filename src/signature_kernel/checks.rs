//! Options that are out of range, or contradict each other.

use super::builder::SignatureKernel;
use crate::error::{Result, fault, require};
use crate::goursat::shape::MOST_NODES;
use crate::options::{Method, Options};
use crate::remedy::knobs;
use crate::static_kernel::StaticKernel;

impl SignatureKernel {
    pub(super) fn check(&self) -> Result<()> {
        self.options.check()?;
        self.kernel.check_size(&self.options.limits)?;
        self.check_static_kernel()?;
        self.check_nodes()?;
        self.check_level_weights()?;
        self.check_swept_depth()?;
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
            collocates && self.options.order.is_none(),
            Usage,
            "nodes belong to collocation, which takes no other method and no order",
            knobs::NODES.advise("leave out the nodes"),
            knobs::METHOD.advise("the method"),
            knobs::ORDER.advise("the order")
        );
        self.options
            .check_no_tolerance("a number of nodes", knobs::NODES)
    }

    fn check_level_weights(&self) -> Result<()> {
        let Some(weights) = &self.options.level_weights else {
            return Ok(());
        };
        let count = weights.len();
        let Some(depth) = self.depth else {
            return Err(fault!(
                Usage,
                "level weights need a kernel that is cut at a depth",
                knobs::DEPTH.set(count.saturating_sub(1), "give the last weight's level"),
                knobs::LEVEL_WEIGHTS.advise("leave out the weights")
            ));
        };
        require!(
            count.checked_sub(1) == Some(depth),
            Usage,
            "there are {count} level weights, and the depth is {depth}",
            knobs::LEVEL_WEIGHTS.advise(format!("give one for each level from 0 to {depth}"))
        );
        for (level, weight) in weights.iter().enumerate() {
            require!(
                weight.is_finite(),
                Usage,
                "the weight of level {level} is {weight}",
                knobs::LEVEL_WEIGHTS.advise("give finite numbers")
            );
            require!(
                *weight >= 0.0 || !self.normalize,
                Usage,
                "the weight of level {level} is {weight}, so a path's kernel with itself may be \
                 negative, and cannot normalise",
                knobs::LEVEL_WEIGHTS.advise("give weights of 0 or more"),
                "do not normalise"
            );
        }
        Ok(())
    }

    /// At a depth, a lift or collocation rules out the methods that form signatures.
    fn check_swept_depth(&self) -> Result<()> {
        let Options { method, order, .. } = self.options;
        if self.depth.is_none() {
            return Ok(());
        }
        require!(
            method != Some(Method::PredictorCorrector),
            Usage,
            "the predictor-corrector method computes whole signature kernels",
            knobs::METHOD.advise("leave out the method"),
            knobs::DEPTH.advise("leave out the depth")
        );
        let collocates = method == Some(Method::Collocation);
        require!(
            !collocates || order.is_none(),
            Usage,
            "an order belongs to the methods quadratic and fft, not to collocation",
            knobs::ORDER.advise("leave out the order"),
            knobs::METHOD.advise("leave out the method")
        );
        require!(
            self.static_kernel.is_linear() || collocates || method.is_none() && order.is_none(),
            Usage,
            "this method or order forms signatures, which a lift of the points does not have",
            knobs::METHOD.advise("leave out the method"),
            knobs::ORDER.advise("leave out the order")
        );
        Ok(())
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
