//! Each level of a kernel that is cut at a depth, apart from the others.

use ndarray::{Array1, Array2, Array3, ArrayView2, ArrayView3};

use super::builder::SignatureKernel;
use super::call::Inputs;
use super::reduction::{MatrixReduction, PairedReduction};
use super::tiling::Tiling;
use crate::device::Device;
use crate::error::{Result, fault};
use crate::goursat::lifted::Pair;
use crate::gradients::{Gradients, check_cotangent};
use crate::limits::{zero_matrix, zeros};
use crate::paths::Paths;
use crate::plan::request::Purpose;
use crate::remedy::knobs;
use crate::report::Computed;

/// These need a [`depth`](Self::depth). Their results have a leading axis for the levels from 0 to
/// it, and sum along that axis to the kernel's values. So each level comes times its
/// [weight](Self::level_weights), and [normalisation](Self::normalize) divides all levels alike.
///
/// The error of level `n` is measured against the largest `sqrt(k_n(x, x) k_n(y, y))` of the call's
/// pairs. A level that cancels in all of them is measured against its terms.
impl SignatureKernel {
    /// The levels of [`gram`](Self::gram), or with `y` of [`cross_gram`](Self::cross_gram).
    ///
    /// ```
    /// use vsig::{Device, Paths, SignatureKernel, VolterraKernel, ndarray::array};
    /// let lines = Paths::from_array(array![[[0.0], [2.0]], [[0.0], [3.0]]].view())?;
    /// let kernel = SignatureKernel::new(&VolterraKernel::classical()).depth(2);
    /// let levels = kernel.gram_levels(&Device::cpu(), &lines, None)?.into_values();
    /// // Level n of a line is its increment to the power n, over n!.
    /// assert_eq!([0, 1, 2].map(|n| levels[(n, 0, 1)]), [1.0, 6.0, 9.0]);
    /// # Ok::<(), vsig::Error>(())
    /// ```
    pub fn gram_levels(
        &self,
        device: &Device,
        x: &Paths,
        y: Option<&Paths>,
    ) -> Result<Computed<Array3<f64>>> {
        let tiling = Tiling::of(x, y);
        let shape = self.levels_shape(tiling.rows, tiling.columns)?;
        self.run(device, Inputs::matrix(x, y).levels_apart(), |call| {
            let mut values = zero_levels(shape)?;
            let prepared = call.prepare(Purpose::Values)?;
            let tiling = prepared.suited(tiling);
            for tile in tiling.tiles() {
                let blocks = prepared.parts_of_tile(&tiling, &tile)?;
                for (mut matrix, block) in values.outer_iter_mut().zip(blocks) {
                    tiling.place(&mut matrix, &tile, block.view());
                }
            }
            Ok(Computed {
                values,
                report: prepared.report,
            })
        })
    }

    /// The levels of [`paired`](Self::paired).
    pub fn paired_levels(
        &self,
        device: &Device,
        x: &Paths,
        y: &Paths,
    ) -> Result<Computed<Array2<f64>>> {
        let inputs = Inputs::paired(x, y)?.levels_apart();
        let [levels, ..] = self.levels_shape(x.len(), 1)?;
        self.run(device, inputs, |call| {
            let pairs: Vec<Pair> = call.goal.pairing.pairs().collect();
            let prepared = call.prepare(Purpose::Values)?;
            let by_pair = prepared.pairs(&pairs)?;
            let entry = |(level, pair)| by_pair[pair * levels + level];
            Ok(Computed {
                values: Array2::from_shape_fn((levels, pairs.len()), entry),
                report: prepared.report,
            })
        })
    }

    /// [`gram_levels`](Self::gram_levels), and the gradients of its sum with `cotangent` as
    /// weights, as [`gram_gradients`](Self::gram_gradients) gives them.
    pub fn gram_levels_gradients(
        &self,
        device: &Device,
        x: &Paths,
        y: Option<&Paths>,
        cotangent: ArrayView3<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Array3<f64>, Gradients)>> {
        let tiling = Tiling::of(x, y);
        let shape = self.levels_shape(tiling.rows, tiling.columns)?;
        check_cotangent(cotangent.into_dyn(), &shape)?;
        let of_level = |cotangent| {
            Ok(MatrixReduction {
                tiling,
                cotangent,
                values: zero_matrix(tiling.rows, tiling.columns)?,
            })
        };
        let start = || cotangent.into_outer_iter().map(of_level).collect();
        let inputs = Inputs::matrix(x, y).levels_apart();
        let computed = self.gradients_in_parts(device, inputs, parameters, start)?;
        let (matrices, gradients) = computed.values;
        let mut values = zero_levels(shape)?;
        for (mut place, matrix) in values.outer_iter_mut().zip(matrices) {
            place.assign(&matrix);
        }
        Ok(Computed {
            values: (values, gradients),
            report: computed.report,
        })
    }

    /// The same for [`paired_levels`](Self::paired_levels).
    pub fn paired_levels_gradients(
        &self,
        device: &Device,
        x: &Paths,
        y: &Paths,
        cotangent: ArrayView2<'_, f64>,
        parameters: &[&str],
    ) -> Result<Computed<(Array2<f64>, Gradients)>> {
        let inputs = Inputs::paired(x, y)?.levels_apart();
        let [levels, ..] = self.levels_shape(x.len(), 1)?;
        check_cotangent(cotangent.into_dyn(), &[levels, x.len()])?;
        let of_level = |cotangent| PairedReduction {
            cotangent,
            values: Array1::default(0),
        };
        let start = || Ok(cotangent.into_outer_iter().map(of_level).collect());
        let computed = self.gradients_in_parts(device, inputs, parameters, start)?;
        let (rows, gradients) = computed.values;
        let values = Array2::from_shape_fn((levels, x.len()), |(level, pair)| rows[level][pair]);
        Ok(Computed {
            values: (values, gradients),
            report: computed.report,
        })
    }
}

impl SignatureKernel {
    /// The shape of a matrix for each level, if there is a depth and they fit.
    fn levels_shape(&self, rows: usize, columns: usize) -> Result<[usize; 3]> {
        let Some(depth) = self.depth else {
            return Err(fault!(
                Usage,
                "only a kernel that is cut at a depth can give its levels apart",
                knobs::DEPTH.advise("give a depth")
            ));
        };
        let limits = &self.options.limits;
        limits.check_depth(depth)?;
        let levels = depth.saturating_add(1);
        limits.check_numbers(
            format_args!("{levels} levels of {rows} x {columns} values"),
            levels as f64 * (rows as f64 * columns as f64).max(1.0),
            "take fewer paths at a time",
        )?;
        Ok([levels, rows, columns])
    }
}

fn zero_levels(shape: [usize; 3]) -> Result<Array3<f64>> {
    Array3::from_shape_vec(shape, zeros(shape.iter().product())?)
        .map_err(|cause| fault!(Limit, "the levels do not fit an array: {cause}"))
}
