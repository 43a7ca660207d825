//! The classical kernel's collocation cell, in the eigenbasis of its collocation matrix.
//!
//! With the eigenvalues `l` and weights `w` of [`modes`](super::modes), and `X_i = l_i F_i`, the
//! cell's system is diagonal:
//!
//! ```text
//! T_ij = w_i w_j (1 + Y_j + X_i) / (1 - G l_i l_j)
//! X_i += G l_i / w_i  sum_j T_ij
//! Y_j += G l_j / w_j  sum_i T_ij  +  sum_i w_i / l_i  X_i
//! ```
//!
//! So `X` is the driving side, and `Y` the driven one. Their cotangents, times `l / w`, obey the
//! same equations with the sides exchanged and without the 1.
//!
//! Stored mode `i` has its real part at `2 i` of a state, and its imaginary part after it.

use fearless_simd::prelude::*;
use num_complex::{Complex, Complex64};

use super::modes::{ModeCoupling, Modes};
use super::square::Square;
use crate::device::simd::{Real, Vector, splat};

pub(super) struct ModalCell<S, const P: usize> {
    pub simd: S,
    /// A copy, so that the compiler sees that no store changes it.
    pub modes: Modes,
}

/// The terms `T` of a cell, with their sums for each mode of the two sides.
///
/// Two pairs `i` and `j` have their direct term in row `2 i` of `terms` and their crossed term in
/// the next, at columns `2 j` and `2 j + 1`. The real mode has the last row and the last column.
struct TermSums<V, const P: usize> {
    terms: Square<V, P>,
    of_driving: [V; P],
    of_driven: [V; P],
}

impl<S: Simd, const P: usize> ModalCell<S, P> {
    /// The index of the real mode among the stored ones, if `P` is odd.
    const REAL: usize = (P - 1) / 2;

    /// Advances both sides and returns the terms. Only the forward sweep has a `unit`, the 1.
    #[inline(always)]
    pub fn advance<T: Real>(
        &self,
        g: Vector<T, S>,
        unit: Option<Vector<T, S>>,
        driving: &mut [Vector<T, S>; P],
        driven: &mut [Vector<T, S>; P],
    ) -> Square<Vector<T, S>, P> {
        let g = self.checked::<T>(g);
        let mut lifted = *driven;
        if let Some(unit) = unit {
            for mode in 0..P.div_ceil(2) {
                lifted[2 * mode] += unit;
            }
        }
        let sums = self.terms::<T>(g, driving, &lifted);

        let mut drive = splat::<T, S>(self.simd, -0.0);
        for k in 0..P {
            let weight = self.modes.stored[k / 2].drive;
            let weight = if k % 2 == 0 { weight.re } else { -weight.im };
            drive = splat::<T, S>(self.simd, weight).mul_add(driving[k], drive);
        }
        // Each change is summed first and added once, which is what keeps f32 accurate.
        for mode in 0..P / 2 {
            let gain = scaled(self.constant::<T>(self.modes.stored[mode].gain), g);
            let change = product(gain, pair(&sums.of_driving, mode));
            add_to_pair(driving, mode, change);
            let sum = pair(&sums.of_driven, mode);
            let change = Complex {
                re: gain.re.mul_add(sum.re, (-gain.im).mul_add(sum.im, drive)),
                im: gain.re.mul_add(sum.im, gain.im * sum.re),
            };
            add_to_pair(driven, mode, change);
        }
        if P % 2 == 1 {
            let gain = g * splat::<T, S>(self.simd, self.modes.stored[Self::REAL].gain.re);
            driving[P - 1] = gain.mul_add(sums.of_driving[P - 1], driving[P - 1]);
            driven[P - 1] += gain.mul_add(sums.of_driven[P - 1], drive);
        }
        sums.terms
    }

    /// From four nodes on, a cell in which the scheme breaks down gives NaN, as it does where the
    /// system is solved by its series.
    #[inline(always)]
    fn checked<T: Real>(&self, g: Vector<T, S>) -> Vector<T, S> {
        if P < 4 {
            return g;
        }
        let is_safe = g
            .abs()
            .simd_lt(splat::<T, S>(self.simd, self.modes.breakdown));
        is_safe.select(g, splat::<T, S>(self.simd, f64::NAN))
    }

    #[inline(always)]
    fn terms<T: Real>(
        &self,
        g: Vector<T, S>,
        driving: &[Vector<T, S>; P],
        driven: &[Vector<T, S>; P],
    ) -> TermSums<Vector<T, S>, P> {
        // Adding to -0 changes nothing, so the compiler drops the first addition.
        let nothing = [splat::<T, S>(self.simd, -0.0); P];
        let mut sums = TermSums {
            terms: [nothing; P],
            of_driving: nothing,
            of_driven: nothing,
        };
        let Modes {
            direct, crossed, ..
        } = &self.modes;
        // The cases are written out, since a loop over them is too large to be unrolled.
        if const { P >= 2 } {
            self.add_own_terms::<T>(0, g, [driving, driven], &mut sums);
        }
        if const { P == 4 } {
            self.add_own_terms::<T>(1, g, [driving, driven], &mut sums);
            let direct = self.coupling::<T>(&direct[0][1], g);
            let crossed = self.coupling::<T>(&crossed[0][1], g);
            let [of_direct, of_crossed] = pair_sums(driving, 0, driven, 1);
            sums.add_pairs(
                0,
                1,
                product(direct, of_direct),
                product(crossed, of_crossed),
            );
            let [of_direct, of_crossed] = pair_sums(driving, 1, driven, 0);
            let crossed = conjugate(crossed);
            sums.add_pairs(
                1,
                0,
                product(direct, of_direct),
                product(crossed, of_crossed),
            );
        }
        if const { P == 3 } {
            let coupling = self.coupling::<T>(&direct[0][1], g);
            let pair_drives = product(coupling, shifted(pair(driving, 0), driven[P - 1]));
            let real_drives = product(coupling, shifted(pair(driven, 0), driving[P - 1]));
            sums.add_pair_and_real(pair_drives, real_drives);
        }
        if const { P % 2 == 1 } {
            let coupling = self.real_coupling::<T>(&direct[Self::REAL][Self::REAL], g);
            let term = coupling * (driving[P - 1] + driven[P - 1]);
            sums.terms[P - 1][P - 1] = term;
            sums.of_driving[P - 1] += term;
            sums.of_driven[P - 1] += term;
        }
        sums
    }

    /// The terms of a pair with itself, of which the crossed one has a real coupling.
    #[inline(always)]
    fn add_own_terms<T: Real>(
        &self,
        mode: usize,
        g: Vector<T, S>,
        [driving, driven]: [&[Vector<T, S>; P]; 2],
        sums: &mut TermSums<Vector<T, S>, P>,
    ) {
        let direct = self.coupling::<T>(&self.modes.direct[mode][mode], g);
        let crossed = self.real_coupling::<T>(&self.modes.crossed[mode][mode], g);
        let [of_direct, of_crossed] = pair_sums(driving, mode, driven, mode);
        sums.add_pairs(
            mode,
            mode,
            product(direct, of_direct),
            scaled(of_crossed, crossed),
        );
    }

    #[inline(always)]
    fn coupling<T: Real>(&self, of: &ModeCoupling, g: Vector<T, S>) -> Complex<Vector<T, S>> {
        let one = splat::<T, S>(self.simd, 1.0);
        let linear = splat::<T, S>(self.simd, of.norm[0]);
        let quadratic = splat::<T, S>(self.simd, of.norm[1]);
        let norm = g.mul_add(g.mul_add(quadratic, linear), one);
        let start = self.constant::<T>(of.numerator[0]);
        let slope = self.constant::<T>(of.numerator[1]);
        let numerator = Complex {
            re: g.mul_add(slope.re, start.re),
            im: g.mul_add(slope.im, start.im),
        };
        scaled(numerator, one / norm)
    }

    #[inline(always)]
    fn real_coupling<T: Real>(&self, of: &ModeCoupling, g: Vector<T, S>) -> Vector<T, S> {
        let start = splat::<T, S>(self.simd, of.reciprocal[0]);
        let slope = splat::<T, S>(self.simd, of.reciprocal[1]);
        splat::<T, S>(self.simd, 1.0) / g.mul_add(slope, start)
    }

    /// `sum` plus the cotangent of `G`, from the terms of a cell and those of its reverse.
    #[inline(always)]
    pub fn plus_slope<T: Real>(
        &self,
        mut sum: Vector<T, S>,
        forward: &Square<Vector<T, S>, P>,
        reverse: &Square<Vector<T, S>, P>,
    ) -> Vector<T, S> {
        let Modes {
            direct, crossed, ..
        } = &self.modes;
        for i in 0..P / 2 {
            for j in 0..P / 2 {
                let both = product(pair(&forward[2 * i], j), pair(&reverse[2 * j], i));
                sum = self.plus_paired::<T>(sum, &direct[i][j], both);
                // The reverse has the sides exchanged, which conjugates a crossed term.
                let exchanged = conjugate(pair(&reverse[2 * j + 1], i));
                let both = product(pair(&forward[2 * i + 1], j), exchanged);
                sum = if i == j {
                    both.re
                        .mul_add(self.constant::<T>(crossed[i][j].pairing).re, sum)
                } else {
                    self.plus_paired::<T>(sum, &crossed[i][j], both)
                };
            }
        }
        if const { P == 3 } {
            let one = product(last_column(forward), pair(&reverse[P - 1], 0));
            let other = product(pair(&forward[P - 1], 0), last_column(reverse));
            let both = Complex {
                re: one.re + other.re,
                im: one.im + other.im,
            };
            sum = self.plus_paired::<T>(sum, &direct[0][1], both);
        }
        if const { P % 2 == 1 } {
            let pairing = self
                .constant::<T>(direct[Self::REAL][Self::REAL].pairing)
                .re;
            sum = (forward[P - 1][P - 1] * reverse[P - 1][P - 1]).mul_add(pairing, sum);
        }
        sum
    }

    #[inline(always)]
    fn plus_paired<T: Real>(
        &self,
        sum: Vector<T, S>,
        coupling: &ModeCoupling,
        both: Complex<Vector<T, S>>,
    ) -> Vector<T, S> {
        let pairing = self.constant::<T>(coupling.pairing);
        both.re
            .mul_add(pairing.re, (-both.im).mul_add(pairing.im, sum))
    }

    #[inline(always)]
    fn constant<T: Real>(&self, number: Complex64) -> Complex<Vector<T, S>> {
        Complex {
            re: splat::<T, S>(self.simd, number.re),
            im: splat::<T, S>(self.simd, number.im),
        }
    }
}

impl<V, const P: usize> TermSums<V, P> {
    /// Adds the terms of the driving pair `i` and the driven pair `j`.
    #[inline(always)]
    fn add_pairs<S: Simd>(&mut self, i: usize, j: usize, direct: Complex<V>, crossed: Complex<V>)
    where
        V: SimdFloat<S>,
    {
        add_to_pair(&mut self.terms[2 * i], j, direct);
        add_to_pair(&mut self.terms[2 * i + 1], j, crossed);
        add_to_pair(&mut self.of_driving, i, direct);
        add_to_pair(&mut self.of_driving, i, crossed);
        add_to_pair(&mut self.of_driven, j, direct);
        add_to_pair(&mut self.of_driven, j, conjugate(crossed));
    }

    /// Adds the terms of the first pair and the real mode, with each of them as the driving one.
    #[inline(always)]
    fn add_pair_and_real<S: Simd>(&mut self, pair_drives: Complex<V>, real_drives: Complex<V>)
    where
        V: SimdFloat<S>,
    {
        self.terms[0][P - 1] = pair_drives.re;
        self.terms[1][P - 1] = pair_drives.im;
        add_to_pair(&mut self.terms[P - 1], 0, real_drives);
        add_to_pair(&mut self.of_driving, 0, pair_drives);
        add_to_pair(&mut self.of_driven, 0, real_drives);
        // The real mode also meets the conjugate, whose term is the conjugate.
        self.of_driven[P - 1] += pair_drives.re + pair_drives.re;
        self.of_driving[P - 1] += real_drives.re + real_drives.re;
    }
}

#[inline(always)]
fn pair<V: Copy>(state: &[V], mode: usize) -> Complex<V> {
    Complex::new(state[2 * mode], state[2 * mode + 1])
}

#[inline(always)]
fn last_column<V: Copy, const P: usize>(terms: &Square<V, P>) -> Complex<V> {
    Complex::new(terms[0][P - 1], terms[1][P - 1])
}

#[inline(always)]
fn add_to_pair<S: Simd, V: SimdFloat<S>>(state: &mut [V], mode: usize, change: Complex<V>) {
    state[2 * mode] += change.re;
    state[2 * mode + 1] += change.im;
}

/// The driving pair `i` plus the driven pair `j`, and plus its conjugate.
#[inline(always)]
fn pair_sums<S: Simd, V: SimdFloat<S>>(
    driving: &[V],
    i: usize,
    driven: &[V],
    j: usize,
) -> [Complex<V>; 2] {
    let one = pair(driving, i);
    let other = pair(driven, j);
    let re = one.re + other.re;
    [
        Complex::new(re, one.im + other.im),
        Complex::new(re, one.im - other.im),
    ]
}

#[inline(always)]
fn product<S: Simd, V: SimdFloat<S>>(a: Complex<V>, b: Complex<V>) -> Complex<V> {
    Complex {
        re: a.re.mul_sub(b.re, a.im * b.im),
        im: a.re.mul_add(b.im, a.im * b.re),
    }
}

#[inline(always)]
fn scaled<S: Simd, V: SimdFloat<S>>(number: Complex<V>, factor: V) -> Complex<V> {
    Complex::new(number.re * factor, number.im * factor)
}

#[inline(always)]
fn shifted<S: Simd, V: SimdFloat<S>>(number: Complex<V>, shift: V) -> Complex<V> {
    Complex::new(number.re + shift, number.im)
}

#[inline(always)]
fn conjugate<S: Simd, V: SimdFloat<S>>(number: Complex<V>) -> Complex<V> {
    Complex::new(number.re, -number.im)
}
