//! The polynomial static kernel on a tile, twin of `shaders/goursat/polynomial.wgsl`.

use fearless_simd::prelude::*;

use super::products::sum_over_letters;
use super::side::{LINES, SideLines};
use super::tile::Reused;
use crate::device::simd::{Real, Vector, splat};
use crate::error::Result;
use crate::static_kernel::polynomial::{CellDifferences, Polynomial};

/// The differences of a tile's inner products, which are inner products with the steps.
pub(super) struct StepProducts<T: Real, S: Simd> {
    /// From each line of the rows, and of the columns, to the same component of the next point.
    steps: [Reused<Vector<T, S>>; 2],
    along_x: Reused<Vector<T, S>>,
    along_y: Reused<Vector<T, S>>,
    mixed: Reused<Vector<T, S>>,
}

impl<T: Real, S: Simd> StepProducts<T, S> {
    pub fn new() -> Self {
        Self {
            steps: Default::default(),
            along_x: Reused::default(),
            along_y: Reused::default(),
            mixed: Reused::default(),
        }
    }

    /// Takes in some letters of the points. Those that are not the `first` add to the others.
    pub fn add_letters(
        &mut self,
        simd: S,
        [x, y]: [SideLines<'_, Vector<T, S>>; 2],
        components: usize,
        first: bool,
    ) -> Result<()> {
        let [of_rows, of_columns] = &mut self.steps;
        let x_steps = steps_of::<T, S>(simd, x, components, of_rows)?;
        let y_steps = steps_of::<T, S>(simd, y, components, of_columns)?;
        let area = x.layout.groups * y.layout.groups * LINES * LINES;
        for (sums, sides) in [
            (&mut self.along_x, [x_steps, y]),
            (&mut self.along_y, [x, y_steps]),
            (&mut self.mixed, [x_steps, y_steps]),
        ] {
            let sums = sums.sized(area, splat::<T, S>(simd, 0.0))?;
            sum_over_letters::<T, S, false>(simd, sides, first, sums);
        }
        Ok(())
    }

    /// Gives each cell its `share` of the mixed difference. `sums` are the points' inner products.
    pub fn fill_products(
        &self,
        simd: S,
        polynomial: Polynomial,
        sums: &[Vector<T, S>],
        share: f64,
        products: &mut [Vector<T, S>],
    ) {
        simd.vectorize(
            #[inline(always)]
            move || {
                for k in 0..products.len() {
                    let base = CellDifferences {
                        first: sums[k] + T::narrow(polynomial.offset),
                        along_x: self.along_x[k],
                        along_y: self.along_y[k],
                        mixed: self.mixed[k],
                    };
                    products[k] = base.mixed_of_power(polynomial.degree) * T::narrow(share);
                }
            },
        );
    }
}

/// Each line's difference to the one `components` later. The last lines have none, and get zeros.
fn steps_of<'a, T: Real, S: Simd>(
    simd: S,
    points: SideLines<'_, Vector<T, S>>,
    components: usize,
    room: &'a mut Reused<Vector<T, S>>,
) -> Result<SideLines<'a, Vector<T, S>>> {
    let layout = points.layout;
    let steps = room.zeroed(layout.numbers(), splat::<T, S>(simd, 0.0))?;
    let start_of = |line: usize| line / LINES * layout.stride() * LINES + line % LINES;
    simd.vectorize(
        #[inline(always)]
        || {
            for line in 0..layout.groups * LINES - components {
                let own = start_of(line);
                let next = start_of(line + components);
                for letter in 0..layout.letters {
                    let k = letter * LINES;
                    steps[own + k] = points.numbers[next + k] - points.numbers[own + k];
                }
            }
        },
    );
    Ok(SideLines {
        numbers: steps,
        layout,
    })
}

/// Turns the `bars` of the kernel's values into those of the `sums`. Returns that of the offset.
pub(super) fn pull_powers<T: Real, S: Simd>(
    simd: S,
    polynomial: Polynomial,
    sums: &[Vector<T, S>],
    bars: &mut [Vector<T, S>],
) -> Vector<T, S> {
    simd.vectorize(
        #[inline(always)]
        move || {
            let mut offset_bar = splat::<T, S>(simd, 0.0);
            for (bar, &sum) in bars.iter_mut().zip(sums) {
                let base = sum + T::narrow(polynomial.offset);
                *bar *= T::narrow(polynomial.degree.into());
                for _ in 1..polynomial.degree {
                    *bar *= base;
                }
                offset_bar += *bar;
            }
            offset_bar
        },
    )
}
