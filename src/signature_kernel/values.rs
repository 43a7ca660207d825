//! Gram matrices, paired values and the MMD, and their plan.

use ndarray::{Array1, Array2};

use super::builder::SignatureKernel;
use super::call::Inputs;
use super::mmd::MmdSums;
use super::tiling::Tiling;
use crate::device::Device;
use crate::error::Result;
use crate::goursat::lifted::Pair;
use crate::limits::zero_matrix;
use crate::paths::Paths;
use crate::plan::Plan;
use crate::plan::request::Purpose;
use crate::report::{Computed, Report};

impl SignatureKernel {
    /// The Gram matrix of a batch. One triangle is computed, so it is exactly symmetric.
    pub fn gram(&self, device: &Device, paths: &Paths) -> Result<Computed<Array2<f64>>> {
        self.matrix(device, paths, None)
    }

    /// The kernel of each path of `x`, in rows, with each path of `y`, in columns.
    pub fn cross_gram(
        &self,
        device: &Device,
        x: &Paths,
        y: &Paths,
    ) -> Result<Computed<Array2<f64>>> {
        self.matrix(device, x, Some(y))
    }

    /// `k(x[i], y[i])` for each `i`.
    pub fn paired(&self, device: &Device, x: &Paths, y: &Paths) -> Result<Computed<Array1<f64>>> {
        self.run(device, Inputs::paired(x, y)?, |call| {
            let pairs: Vec<Pair> = call.goal.pairing.pairs().collect();
            let prepared = call.prepare(Purpose::Values)?;
            let values = prepared.pairs(&pairs)?.into();
            Ok(Computed {
                values,
                report: prepared.report,
            })
        })
    }

    /// The unbiased estimate of the squared maximum mean discrepancy, which can be negative.
    pub fn mmd(&self, device: &Device, x: &Paths, y: &Paths) -> Result<Computed<f64>> {
        let start = MmdSums::new(x, y)?;
        self.run(device, Inputs::mmd(x, y), |call| {
            let prepared = call.prepare(Purpose::Values)?;
            let mut sums = start;
            prepared.for_each_tile(
                &prepared.suited(Tiling::symmetric(x.len() + y.len())),
                |tile, values| {
                    sums.add_tile(tile, values);
                    Ok(())
                },
            )?;
            Ok(Computed {
                values: sums.finish()?,
                report: prepared.report,
            })
        })
    }

    /// The plan that [`gram`](Self::gram) would follow, or with `y`
    /// [`cross_gram`](Self::cross_gram), without the matrix. Every call takes it.
    pub fn plan(&self, device: &Device, x: &Paths, y: Option<&Paths>) -> Result<Computed<Plan>> {
        self.run(device, Inputs::matrix(x, y), |call| {
            let planned = call.plan(Purpose::Values)?;
            let states = planned.plan.scheme.states(&self.kernel)?;
            let report = Report::new(&call.executor, &planned, states);
            Ok(Computed {
                values: planned.plan,
                report,
            })
        })
    }

    /// The report of [`plan`](Self::plan) for one batch. Parts of a matrix that are computed apart
    /// agree if all run from its plan, or all fix its nodes and refinement.
    pub fn settings(&self, device: &Device, paths: &Paths) -> Result<Report> {
        Ok(self.plan(device, paths, None)?.report)
    }

    pub(crate) fn matrix(
        &self,
        device: &Device,
        x: &Paths,
        y: Option<&Paths>,
    ) -> Result<Computed<Array2<f64>>> {
        let tiling = Tiling::of(x, y);
        tiling.check_fits(&self.options.limits)?;
        self.run(device, Inputs::matrix(x, y), |call| {
            let mut values = zero_matrix(tiling.rows, tiling.columns)?;
            let prepared = call.prepare(Purpose::Values)?;
            prepared.for_each_tile(&prepared.suited(tiling), |tile, block| {
                tiling.place(&mut values, tile, block);
                Ok(())
            })?;
            Ok(Computed {
                values,
                report: prepared.report,
            })
        })
    }
}
