//! The paper's sample paths, and the simpler schemes that it compares with (its section on
//! numerical validation). They share no code with the library, whose tests use them too.

use std::f64::consts::{FRAC_PI_2, TAU};

use rayon::prelude::*;
use vsig::VolterraKernel;
use vsig::ndarray::{Array1, Array2, Array3, ArrayView2, Axis, s};

/// The midpoint rule integrates a curve's velocity with this many ticks to a step.
const TICKS_PER_STEP: usize = 64;
/// The terms of `phi1(-h lambda)`, for which the steps here are short enough.
const TAYLOR_TERMS: u32 = 20;

/// A curve of unit speed, by the two angles of its velocity.
struct Curve {
    turns: f64,
    swing: f64,
    tilt: f64,
    phases: [f64; 4],
}

impl Curve {
    fn random(random: &mut fastrand::Rng) -> Self {
        let mut between = |low: f64, high: f64| low + (high - low) * random.f64();
        Self {
            turns: between(1.25, 3.75),
            swing: between(0.2, 1.0),
            tilt: between(0.15, 0.65),
            phases: std::array::from_fn(|_| between(0.0, TAU)),
        }
    }

    /// At the time `angle / TAU`.
    fn velocity(&self, angle: f64) -> [f64; 3] {
        let wave = |harmonic: f64, phase: usize| (harmonic * angle + self.phases[phase]).sin();
        let azimuth = self.turns * angle + self.swing * (wave(1.0, 0) + 0.35 * wave(3.0, 1));
        let polar = FRAC_PI_2 + self.tilt * (wave(2.0, 2) + 0.25 * wave(4.0, 3));
        let level = polar.sin();
        [azimuth.cos() * level, azimuth.sin() * level, polar.cos()]
    }
}

/// Curves of unit speed in three dimensions on `[0, 1]`, sampled at `steps + 1` points.
pub fn sample_paths(count: usize, steps: usize) -> Array3<f64> {
    let mut random = fastrand::Rng::with_seed(7);
    let ticks = steps * TICKS_PER_STEP;
    let mut paths = Array3::zeros((count, steps + 1, 3));
    for mut path in paths.outer_iter_mut() {
        let curve = Curve::random(&mut random);
        for tick in 0..ticks {
            let velocity = curve.velocity(TAU * (tick as f64 + 0.5) / ticks as f64);
            for (channel, velocity) in velocity.into_iter().enumerate() {
                path[(tick / TICKS_PER_STEP + 1, channel)] += velocity / ticks as f64;
            }
        }
        path.accumulate_axis_inplace(Axis(0), |before, point| *point += before);
    }
    paths
}

/// The increments after each segment is split into `2^refine`.
fn increments(path: ArrayView2<'_, f64>, refine: u32) -> Vec<Array1<f64>> {
    let parts = 1 << refine;
    let of_segment = |end: usize| {
        let part = (&path.row(end) - &path.row(end - 1)) / parts as f64;
        std::iter::repeat_n(part, parts)
    };
    (1..path.nrows()).flat_map(of_segment).collect()
}

/// The signature of a path that does not move.
fn unit(letters: usize, depth: usize) -> Array1<f64> {
    let words: usize = (0..=depth).map(|level| letters.pow(level as u32)).sum();
    Array1::from_shape_fn(words, |word| f64::from(word == 0))
}

/// `tensor (x) vector`, cut at the tensor's depth.
fn times(tensor: &Array1<f64>, vector: &Array1<f64>) -> Array1<f64> {
    Array1::from_shape_fn(tensor.len(), |word| match word.checked_sub(1) {
        Some(rest) => tensor[rest / vector.len()] * vector[rest % vector.len()],
        None => 0.0,
    })
}

/// The largest entry of the difference, with level n weighted by n!.
pub fn factorial_error(
    found: ArrayView2<'_, f64>,
    exact: ArrayView2<'_, f64>,
    letters: usize,
) -> f64 {
    let difference = &found - &exact;
    let mut worst = 0.0f64;
    let mut columns = 1..1 + letters;
    let mut factorial = 1.0;
    for level in 1.. {
        if columns.start >= exact.ncols() {
            break;
        }
        factorial *= f64::from(level);
        for error in difference.slice(s![.., columns.clone()]) {
            worst = worst.max(factorial * error.abs());
        }
        columns = columns.end..columns.end + columns.len() * letters;
    }
    worst
}

/// The order of convergence, by least squares through errors at successive halvings of the step.
pub fn slope(errors: &[f64]) -> f64 {
    let middle = (errors.len() - 1) as f64 / 2.0;
    let mut covariance = 0.0;
    let mut variance = 0.0;
    for (halvings, error) in errors.iter().enumerate() {
        let centred = halvings as f64 - middle;
        covariance += centred * error.log2();
        variance += centred * centred;
    }
    -covariance / variance
}

/// A row for each path.
pub fn each_path(
    paths: &Array3<f64>,
    signature: impl Fn(ArrayView2<'_, f64>) -> Array1<f64> + Sync,
) -> Array2<f64> {
    let paths: Vec<_> = paths.outer_iter().collect();
    let rows: Vec<_> = paths.into_par_iter().map(&signature).collect();
    Array2::from_shape_fn((rows.len(), rows[0].len()), |(row, word)| rows[row][word])
}

/// The fractional Adams predictor-corrector, with its sums taken directly.
pub fn adams(path: ArrayView2<'_, f64>, beta: f64, depth: usize, refine: u32) -> Array1<f64> {
    let increments = increments(path, refine);
    let scale = (increments.len() as f64).powf(1.0 - beta) / special::Gamma::gamma(beta);
    // The weights of a cell's left and right end, seen from `behind` cells after its end.
    let weights = |behind: usize| {
        let behind = behind as f64;
        let moment = |power: f64| ((behind + 1.0).powf(power) - behind.powf(power)) / power;
        let left = moment(beta + 1.0) - behind * moment(beta);
        (scale * left, scale * (moment(beta) - left))
    };
    let one = unit(path.ncols(), depth);
    let mut value = one.clone();
    // The integrand at each cell's two ends.
    let mut lefts = Vec::new();
    let mut rights: Vec<Array1<f64>> = Vec::new();
    for (newest, increment) in increments.iter().enumerate() {
        lefts.push(times(&value, increment));
        let mut predicted = one.clone();
        let mut corrected = one.clone();
        for (cell, at_left) in lefts.iter().enumerate() {
            let (left, right) = weights(newest - cell);
            predicted.scaled_add(left + right, at_left);
            corrected.scaled_add(left, at_left);
            if let Some(at_right) = rights.get(cell) {
                corrected.scaled_add(right, at_right);
            }
        }
        let (_, newest_right) = weights(0);
        value = corrected + newest_right * times(&predicted, increment);
        rights.push(times(&value, increment));
    }
    value
}

/// A state-space kernel in the paper's notation.
pub struct StateSpace {
    pub lambda: Array2<f64>,
    pub b: Array2<f64>,
    pub maps: Array3<f64>,
}

impl StateSpace {
    /// A well-behaved kernel on three channels with q components and R states.
    pub fn sample(q: usize, states: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(11);
        let mut spread = |size: f64| size * (2.0 * random.f64() - 1.0);
        Self {
            lambda: Array2::from_shape_fn((states, states), |(i, j)| match i == j {
                true => 0.5 + 0.4 * i as f64,
                false => spread(0.3),
            }),
            b: Array2::from_shape_fn((q, states), |_| (1.0 + spread(0.5)) / (q * states) as f64),
            maps: Array3::from_shape_fn((q, 3, 3), |(_, i, j)| f64::from(i == j) + spread(0.3)),
        }
    }

    pub fn kernel(&self) -> VolterraKernel {
        let kernel = VolterraKernel::state_space(self.lambda.view(), self.b.view()).unwrap();
        kernel.with_maps(self.maps.view()).unwrap()
    }

    /// For each cell, `sum_p b_p (A_p dx)'`, of shape (states, letters).
    fn drives(&self, path: ArrayView2<'_, f64>, refine: u32) -> Vec<Array2<f64>> {
        let (components, letters, _) = self.maps.dim();
        let drive = |increment: &Array1<f64>| {
            let mapped =
                |(p, letter): (usize, usize)| self.maps.slice(s![p, letter, ..]).dot(increment);
            (self.b.t()).dot(&Array2::from_shape_fn((components, letters), mapped))
        };
        increments(path, refine).iter().map(drive).collect()
    }

    /// Euler's explicit scheme for the signature.
    pub fn euler(&self, path: ArrayView2<'_, f64>, depth: usize, refine: u32) -> Array1<f64> {
        let drives = self.drives(path, refine);
        let one = unit(self.maps.dim().1, depth);
        let mut states = Array2::<f64>::zeros((self.lambda.nrows(), one.len()));
        for drive in &drives {
            let signature = &one + &states.sum_axis(Axis(0));
            states = &states - self.lambda.dot(&states) / drives.len() as f64;
            for (mut state, drive) in states.rows_mut().into_iter().zip(drive.rows()) {
                state += &times(&signature, &drive.to_owned());
            }
        }
        one + states.sum_axis(Axis(0))
    }

    /// The signature kernel by the paper's first-order stencil, with its auxiliary equations
    /// integrated naively or exponentially.
    pub fn stencil(
        &self,
        x: ArrayView2<'_, f64>,
        y: ArrayView2<'_, f64>,
        refine: u32,
        exponential: bool,
    ) -> f64 {
        let [x, y] = [x, y].map(|path| self.drives(path, refine));
        let identity = Array2::<f64>::eye(self.lambda.nrows());
        let zero = Array2::<f64>::zeros(identity.dim());
        let step = &self.lambda / x.len() as f64;
        // The naive scheme stops after the first term.
        let mut phi1 = identity.clone();
        if exponential {
            for n in (2..TAYLOR_TERMS).rev() {
                phi1 = &identity - step.dot(&phi1) / f64::from(n);
            }
        }
        let decay = &identity - step.dot(&phi1);

        // `psi` passes from row to row of cells, and `phi` along a row.
        let mut above = vec![zero.clone(); y.len() + 1];
        let mut psi = vec![zero.clone(); y.len()];
        for x in &x {
            let mut row = vec![zero.clone()];
            let mut phi = zero.clone();
            for (j, y) in y.iter().enumerate() {
                let gamma = x.dot(&y.t());
                let eta_left = 1.0 + row[j].sum();
                let eta_above = 1.0 + above[j + 1].sum();
                let next_psi = decay.dot(&psi[j]) + phi1.dot(&gamma) * eta_above;
                let next_phi = phi.dot(&decay.t()) + gamma.dot(&phi1.t()) * eta_left;
                let sides = &row[j] + &above[j + 1];
                let inside = step.dot(&sides).dot(&step.t()) - gamma * (eta_left + eta_above);
                let carried = (&next_psi - &psi[j]) + (&next_phi - &phi);
                row.push(sides - &above[j] + inside / 2.0 + carried);
                psi[j] = next_psi;
                phi = next_phi;
            }
            above = row;
        }
        1.0 + above[y.len()].sum()
    }
}
