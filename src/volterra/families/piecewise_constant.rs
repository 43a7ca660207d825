//! Kernels that jump at fixed times and are constant between them.

use ndarray::ArrayView3;
use serde_json::{Value, json};

use super::FamilyReader;
use crate::error::{Result, require};
use crate::volterra::VolterraKernel;
use crate::volterra::family::{Family, KernelForm, PieceTable};
use crate::volterra::fields::{KernelFields, check_numbers, nested};
use crate::volterra::parameters::{Parameter, ParameterBars};

pub(in crate::volterra) const READER: FamilyReader = FamilyReader {
    name: "piecewise_constant",
    fields: &["breaks", "values"],
    read,
};

impl VolterraKernel {
    /// `k_p = values[p][j][i]` for `t` in `(breaks[j], breaks[j + 1]]` and `s` in piece `i <= j`.
    ///
    /// The breaks are on the paths' own clock, and must enclose all of their times.
    pub fn piecewise_constant(breaks: &[f64], values: ArrayView3<'_, f64>) -> Result<Self> {
        check_numbers("breaks", breaks)?;
        check_numbers("values", values)?;
        require!(
            breaks.is_sorted_by(|a, b| a < b),
            Kernel,
            "the kernel's `breaks` must increase"
        );
        let pieces = breaks.len() - 1;
        let (components, rows, columns) = values.dim();
        require!(
            rows == pieces && columns == pieces,
            Kernel,
            "the kernel's `breaks` make {pieces} pieces, so `values` needs the shape \
             (q, {pieces}, {pieces}), not ({components}, {rows}, {columns})"
        );
        Ok(Self::of(PieceTable {
            breaks: breaks.to_vec(),
            values: values.to_owned(),
        }))
    }
}

fn read(fields: &KernelFields<'_>, _: usize) -> Result<VolterraKernel> {
    let breaks = fields.list("breaks")?;
    let values = fields.required("values")?;
    VolterraKernel::piecewise_constant(&breaks, values.view())
}

impl Family for PieceTable {
    fn name(&self) -> &'static str {
        READER.name
    }

    fn components(&self) -> Option<(&'static str, usize)> {
        Some(("values", self.values.dim().0))
    }

    fn description(&self) -> Option<Value> {
        Some(json!({ "breaks": self.breaks, "values": nested(self.values.view()) }))
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::new("values", self.values.shape())]
    }

    fn form(&self) -> KernelForm<'_> {
        KernelForm::Pieces(self)
    }
}

impl PieceTable {
    /// From the cotangents of the values, in their order.
    pub(crate) fn pull(values_bar: impl Iterator<Item = f64>, out: &mut ParameterBars) {
        out.add("values", values_bar);
    }
}
