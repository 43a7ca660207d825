//! Sums of damped, oscillating polynomials: a state space of real Jordan blocks.

use nalgebra::DMatrix;
use ndarray::{Array2, ArrayView2, Ix2};
use serde_json::{Value, json};

use super::FamilyReader;
use crate::error::{Error, Result, fault, require};
use crate::numeric::largest;
use crate::volterra::VolterraKernel;
use crate::volterra::block::{BlockPacking, StateBlock};
use crate::volterra::cotangent::SystemBar;
use crate::volterra::family::{Family, KernelForm, RealizedFamily};
use crate::volterra::fields::{KernelFields, check_numbers, nested};
use crate::volterra::parameters::{Parameter, ParameterBars};

pub(in crate::volterra) const READER: FamilyReader = FamilyReader {
    name: "prony",
    fields: &["terms"],
    read,
};

/// One term of a Prony kernel:
/// `exp(-rate u) sum_l u^l / l! (cos[p][l] cos(frequency u) + sin[p][l] sin(frequency u))`.
///
/// ```
/// use vsig::{PronyTerm, VolterraKernel, ndarray::array};
/// let wave = PronyTerm::new(0.5, array![[1.0]].view()).oscillating(4.0, array![[0.3]].view());
/// let kernel = VolterraKernel::prony(&[wave])?;
/// # Ok::<(), vsig::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PronyTerm {
    rate: f64,
    frequency: f64,
    cos: Array2<f64>,
    sin: Array2<f64>,
}

impl PronyTerm {
    /// A term of frequency 0. `cos` has shape (q, powers).
    pub fn new(rate: f64, cos: ArrayView2<'_, f64>) -> Self {
        Self {
            rate,
            frequency: 0.0,
            cos: cos.to_owned(),
            sin: Array2::zeros(cos.dim()),
        }
    }

    /// Sets the frequency, and the sine coefficients in the shape of `cos`.
    #[must_use]
    pub fn oscillating(self, frequency: f64, sin: ArrayView2<'_, f64>) -> Self {
        Self {
            frequency,
            sin: sin.to_owned(),
            ..self
        }
    }

    fn read(value: &Value) -> Result<Self> {
        let object = value
            .as_object()
            .ok_or_else(|| fault!(Kernel, "it must be an object with `rate` and `cos`"))?;
        let fields = KernelFields(object);
        fields.check_known(&["rate", "frequency", "cos", "sin"])?;
        let cos = fields.required::<Ix2>("cos")?;
        let sin = fields.optional("sin")?;
        Ok(Self {
            rate: fields.number("rate")?,
            frequency: fields.number_or("frequency", 0.0)?,
            sin: sin.unwrap_or_else(|| Array2::zeros(cos.dim())),
            cos,
        })
    }

    fn check(&self, components: usize) -> Result<()> {
        check_numbers("rate", [&self.rate])?;
        check_numbers("frequency", [&self.frequency])?;
        check_numbers("cos", &self.cos)?;
        require!(
            self.sin.dim() == self.cos.dim(),
            Kernel,
            format!(
                "`sin` has shape {:?} and `cos` {:?}; they must agree",
                self.sin.dim(),
                self.cos.dim()
            )
        );
        let rows = self.cos.nrows();
        require!(
            rows == components,
            Kernel,
            "`cos` has {rows} rows and that of term 0 has {components}",
            "give each one row a component"
        );
        check_numbers("sin", &self.sin)
    }

    fn description(&self) -> Value {
        json!({
            "rate": self.rate,
            "frequency": self.frequency,
            "cos": nested(self.cos.view()),
            "sin": nested(self.sin.view()),
        })
    }

    fn powers(&self) -> usize {
        self.cos.ncols()
    }

    /// The real Jordan block whose first row of `exp(-lambda u)` holds the term's basis functions.
    /// Each power has a state for its cosine and, `with_sines`, one for its sine.
    fn block(&self, with_sines: bool) -> StateBlock {
        let waves = if with_sines { 2 } else { 1 };
        let size = waves * self.powers();
        let lambda = |row: usize, column: usize| {
            if row == column {
                self.rate
            } else if column == row + waves {
                -1.0
            } else if row / waves == column / waves {
                self.frequency * (row as f64 - column as f64)
            } else {
                0.0
            }
        };
        let coefficients = [&self.cos, &self.sin];
        let input = |p: usize, state: usize| coefficients[state % waves][(p, state / waves)];
        StateBlock {
            lambda: DMatrix::from_fn(size, size, lambda),
            inputs: DMatrix::from_fn(self.cos.nrows(), size, input),
            readout: (0..size).map(|state| f64::from(state == 0)).collect(),
        }
    }
}

#[derive(Debug)]
struct PronyFamily {
    terms: Vec<PronyTerm>,
}

fn in_term(index: usize) -> impl Fn(Error) -> Error {
    move |error| error.at(format_args!("term {index} of `terms`"))
}

fn parameter_name(term: usize, field: &str) -> String {
    format!("terms[{term}].{field}")
}

impl VolterraKernel {
    /// A sum of damped, oscillating polynomials.
    pub fn prony(terms: &[PronyTerm]) -> Result<Self> {
        require!(
            !terms.is_empty(),
            Kernel,
            "the kernel's `terms` is empty",
            "give at least one term"
        );
        for (index, term) in terms.iter().enumerate() {
            term.check(terms[0].cos.nrows()).map_err(in_term(index))?;
        }
        Ok(Self::of(PronyFamily {
            terms: terms.to_vec(),
        }))
    }
}

fn read(fields: &KernelFields<'_>, _: usize) -> Result<VolterraKernel> {
    let values = (fields.0.get("terms").and_then(Value::as_array))
        .ok_or_else(|| fault!(Kernel, "the kernel needs `terms`, a list of objects"))?;
    let mut terms = Vec::new();
    for (index, value) in values.iter().enumerate() {
        terms.push(PronyTerm::read(value).map_err(in_term(index))?);
    }
    VolterraKernel::prony(&terms)
}

impl Family for PronyFamily {
    fn name(&self) -> &'static str {
        READER.name
    }

    fn components(&self) -> Option<(&'static str, usize)> {
        Some(("cos", self.terms[0].cos.nrows()))
    }

    fn description(&self) -> Option<Value> {
        let terms: Value = self.terms.iter().map(PronyTerm::description).collect();
        Some(json!({ "terms": terms }))
    }

    fn parameters(&self) -> Vec<Parameter> {
        let of_term = |(index, term): (usize, &PronyTerm)| {
            [
                Parameter::new(parameter_name(index, "rate"), &[]),
                Parameter::new(parameter_name(index, "frequency"), &[]),
                Parameter::new(parameter_name(index, "cos"), term.cos.shape()),
                Parameter::new(parameter_name(index, "sin"), term.sin.shape()),
            ]
        };
        self.terms.iter().enumerate().flat_map(of_term).collect()
    }

    fn form(&self) -> KernelForm<'_> {
        KernelForm::StateSpace(self)
    }
}

impl RealizedFamily for PronyFamily {
    fn matrix_entries(&self) -> f64 {
        let size = largest(self.terms.iter().map(|term| 2.0 * term.powers() as f64));
        self.terms.len() as f64 * size * size
    }

    fn blocks(&self, _: usize) -> Vec<StateBlock> {
        let block = |term: &PronyTerm| term.block(term.frequency != 0.0);
        self.terms.iter().map(block).collect()
    }

    /// At a frequency of 0 the sines vanish, but their slope in the frequency does not.
    fn differentiable_blocks(&self, _: usize, wanted: &ParameterBars) -> Vec<StateBlock> {
        let block = |(index, term): (usize, &PronyTerm)| {
            term.block(term.frequency != 0.0 || wanted.wants(&parameter_name(index, "frequency")))
        };
        self.terms.iter().enumerate().map(block).collect()
    }

    fn pull(&self, bar: &SystemBar, out: &mut ParameterBars) {
        let blocks = self.differentiable_blocks(self.terms[0].cos.nrows(), out);
        let packing = BlockPacking::new(&blocks);
        for (index, (term, block)) in self.terms.iter().zip(&blocks).enumerate() {
            let waves = block.size() / term.powers();
            let lambda_bar = |row, column| bar.lambda[packing.entry(index, row, column)];
            let trace = (0..block.size()).map(|state| lambda_bar(state, state));
            out.add(&parameter_name(index, "rate"), [trace.sum()]);
            if waves == 2 {
                // The frequency turns each cosine's state into the sine's after it, and back.
                let cosines = (0..block.size()).step_by(waves);
                let turns = cosines.map(|cos| lambda_bar(cos + 1, cos) - lambda_bar(cos, cos + 1));
                out.add(&parameter_name(index, "frequency"), [turns.sum()]);
            }
            let start = packing.starts[index];
            for (wave, field) in ["cos", "sin"].into_iter().enumerate().take(waves) {
                let rows = bar.inputs.chunks_exact(packing.states);
                let own = rows.map(|row| &row[start + wave..start + block.size()]);
                let coefficients = own.flat_map(|row| row.iter().copied().step_by(waves));
                out.add(&parameter_name(index, field), coefficients);
            }
        }
    }
}
