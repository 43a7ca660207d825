//! The mixed difference of a power, without cancellation.
//!
//! Far from the origin the four corners of a cell are huge and nearly equal. So they are never
//! formed: the product rule for differences takes those of `<x, y> + offset` to those of its
//! powers, at 9 multiply-adds for each degree.

use std::ops::{Add, Mul};

/// `(<x, y> + offset)^degree`, for a degree of at least 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Polynomial {
    pub degree: u32,
    pub offset: f64,
}

/// A function on the corners of a cell: its value at the first, and its differences.
#[derive(Clone, Copy)]
pub(crate) struct CellDifferences<V> {
    pub first: V,
    pub along_x: V,
    pub along_y: V,
    pub mixed: V,
}

impl<V: Copy + Add<Output = V> + Mul<Output = V>> CellDifferences<V> {
    #[inline(always)]
    fn times(self, other: Self) -> Self {
        let after_x = other.first + other.along_x;
        let after_y = other.first + other.along_y;
        let along_x_after_y = other.along_x + other.mixed;
        let along_y_after_x = other.along_y + other.mixed;
        Self {
            first: self.first * other.first,
            along_x: self.along_x * after_x + self.first * other.along_x,
            along_y: self.along_y * after_y + self.first * other.along_y,
            mixed: self.mixed * (after_x + along_y_after_x)
                + self.along_x * along_y_after_x
                + self.along_y * along_x_after_y
                + self.first * other.mixed,
        }
    }

    /// The mixed difference of the function's power.
    #[inline(always)]
    pub fn mixed_of_power(self, degree: u32) -> V {
        let mut power = self;
        for _ in 1..degree {
            power = power.times(self);
        }
        power.mixed
    }
}

impl Polynomial {
    /// The squared distance of two points in the feature space.
    pub fn lifted_squared(self, start: &[f64], end: &[f64]) -> f64 {
        let mut base = CellDifferences {
            first: self.offset,
            along_x: 0.0,
            along_y: 0.0,
            mixed: 0.0,
        };
        for (start, end) in start.iter().zip(end) {
            let step = end - start;
            base.first += start * start;
            base.along_x += step * start;
            base.mixed += step * step;
        }
        base.along_y = base.along_x;
        // Rounding may leave it below 0. A NaN from an overflow must stay one.
        base.mixed_of_power(self.degree).abs()
    }
}
