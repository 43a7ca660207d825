//! The paper's sample paths, and the simpler schemes that it compares with.

use std::f64::consts::{FRAC_PI_2, TAU};

use vsig::ndarray::{Array1, Array2, Array3, ArrayView2, Axis, s};

/// Curves of unit speed in three dimensions on `[0, 1]`, sampled at `steps + 1` points.
pub fn sample_paths(count: usize, steps: usize) -> Array3<f64> {
    let (mut random, fine) = (fastrand::Rng::with_seed(7), 64);
    let mut paths = Array3::zeros((count, steps + 1, 3));
    for mut path in paths.outer_iter_mut() {
        let [turns, swing, tilt] = [(1.25, 3.75), (0.2, 1.0), (0.15, 0.65)]
            .map(|(low, high)| low + (high - low) * random.f64());
        let phases = [(); 4].map(|()| TAU * random.f64());
        for tick in 0..steps * fine {
            let angle = TAU * (tick as f64 + 0.5) / (steps * fine) as f64;
            let theta = turns * angle
                + swing * ((angle + phases[0]).sin() + 0.35 * (3.0 * angle + phases[1]).sin());
            let phi = FRAC_PI_2
                + tilt * ((2.0 * angle + phases[2]).sin() + 0.25 * (4.0 * angle + phases[3]).sin());
            for (channel, velocity) in [theta.cos() * phi.sin(), theta.sin() * phi.sin(), phi.cos()]
                .into_iter()
                .enumerate()
            {
                path[(tick / fine + 1, channel)] += velocity / (steps * fine) as f64;
            }
        }
        path.accumulate_axis_inplace(Axis(0), |before, point| *point += before);
    }
    paths
}

/// The increments after each segment is split into `2^refine`.
fn increments(path: ArrayView2<'_, f64>, refine: u32) -> Vec<Array1<f64>> {
    let each = (1..path.nrows())
        .map(|point| (&path.row(point) - &path.row(point - 1)) / f64::from(1 << refine));
    each.flat_map(|increment| std::iter::repeat_n(increment, 1 << refine))
        .collect()
}

fn unit(letters: usize, depth: usize) -> Array1<f64> {
    Array1::from_shape_fn(
        (0..=depth)
            .map(|level| letters.pow(level as u32))
            .sum::<usize>(),
        |word| f64::from(word == 0),
    )
}

/// `tensor (x) vector`, cut at the tensor's depth.
fn times(tensor: &Array1<f64>, vector: &Array1<f64>) -> Array1<f64> {
    Array1::from_shape_fn(tensor.len(), |word| {
        word.checked_sub(1).map_or(0.0, |rest| {
            tensor[rest / vector.len()] * vector[rest % vector.len()]
        })
    })
}

/// The largest entry of the difference, with level n weighted by n!.
pub fn factorial_error(
    found: ArrayView2<'_, f64>,
    exact: ArrayView2<'_, f64>,
    letters: usize,
) -> f64 {
    let (mut start, mut size, mut factorial, mut level, mut worst) = (1, letters, 1.0, 1.0, 0.0f64);
    while start < exact.ncols() {
        let difference =
            &found.slice(s![.., start..start + size]) - &exact.slice(s![.., start..start + size]);
        worst = difference
            .iter()
            .fold(worst, |worst, error| worst.max(factorial * error.abs()));
        (start, size, level) = (start + size, size * letters, level + 1.0);
        factorial *= level;
    }
    worst
}

/// The order of convergence, by least squares through errors at successive halvings of the step.
pub fn slope(errors: &[f64]) -> f64 {
    let centred = |index: usize| index as f64 - (errors.len() - 1) as f64 / 2.0;
    -errors
        .iter()
        .enumerate()
        .map(|(index, error)| centred(index) * error.log2())
        .sum::<f64>()
        / (0..errors.len())
            .map(|index| centred(index).powi(2))
            .sum::<f64>()
}

pub fn each_path(
    paths: &Array3<f64>,
    signature: impl Fn(ArrayView2<'_, f64>) -> Array1<f64> + Sync,
) -> Array2<f64> {
    use rayon::prelude::*;
    let rows: Vec<_> = paths
        .outer_iter()
        .collect::<Vec<_>>()
        .into_par_iter()
        .map(&signature)
        .collect();
    Array2::from_shape_fn((rows.len(), rows[0].len()), |(row, word)| rows[row][word])
}

/// The fractional Adams predictor-corrector, with its sums taken directly.
pub fn adams(path: ArrayView2<'_, f64>, beta: f64, depth: usize, refine: u32) -> Array1<f64> {
    let increments = increments(path, refine);
    let scale = (increments.len() as f64).powf(1.0 - beta) / special::Gamma::gamma(beta);
    // The weights of a cell's left and right end, seen from `behind` cells after its end.
    let weights = |behind: usize| {
        let moment =
            |power: f64| ((behind as f64 + 1.0).powf(power) - (behind as f64).powf(power)) / power;
        let left = moment(beta + 1.0) - behind as f64 * moment(beta);
        (scale * left, scale * (moment(beta) - left))
    };
    let mut value = unit(path.ncols(), depth);
    let (mut lefts, mut rights) = (Vec::new(), Vec::<Array1<f64>>::new());
    for increment in &increments {
        lefts.push(times(&value, increment));
        let (mut predicted, mut corrected) = (unit(path.ncols(), depth), unit(path.ncols(), depth));
        for (cell, source) in lefts.iter().enumerate() {
            let (left, right) = weights(lefts.len() - 1 - cell);
            predicted.scaled_add(left + right, source);
            corrected.scaled_add(left, source);
            rights
                .get(cell)
                .inspect(|source| corrected.scaled_add(right, source));
        }
        value = corrected + weights(0).1 * times(&predicted, increment);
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
            lambda: Array2::from_shape_fn((states, states), |(i, j)| {
                if i == j {
                    0.5 + 0.4 * i as f64
                } else {
                    spread(0.3)
                }
            }),
            b: Array2::from_shape_fn((q, states), |_| (1.0 + spread(0.5)) / (q * states) as f64),
            maps: Array3::from_shape_fn((q, 3, 3), |(_, i, j)| f64::from(i == j) + spread(0.3)),
        }
    }

    pub fn kernel(&self) -> vsig::VolterraKernel {
        vsig::VolterraKernel::state_space(self.lambda.view(), self.b.view())
            .unwrap()
            .with_maps(self.maps.view())
            .unwrap()
    }

    /// `sum_p b_p (A_p dx)'`, of shape (states, letters).
    fn drive(&self, increment: &Array1<f64>) -> Array2<f64> {
        self.b.t().dot(&Array2::from_shape_fn(
            (self.b.nrows(), self.maps.dim().1),
            |(p, letter)| self.maps.slice(s![p, letter, ..]).dot(increment),
        ))
    }

    /// Euler's explicit scheme for the signature.
    pub fn euler(&self, path: ArrayView2<'_, f64>, depth: usize, refine: u32) -> Array1<f64> {
        let (increments, one) = (increments(path, refine), unit(self.maps.dim().1, depth));
        let mut state = Array2::<f64>::zeros((self.lambda.nrows(), one.len()));
        for increment in &increments {
            let signature = &one + &state.sum_axis(Axis(0));
            state = &state - self.lambda.dot(&state) / increments.len() as f64;
            state
                .rows_mut()
                .into_iter()
                .zip(self.drive(increment).rows())
                .for_each(|(mut state, drive)| state += &times(&signature, &drive.to_owned()));
        }
        one + state.sum_axis(Axis(0))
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
        let [x, y] = [x, y].map(|path| {
            increments(path, refine)
                .iter()
                .map(|increment| self.drive(increment))
                .collect::<Vec<_>>()
        });
        let (identity, step) = (
            Array2::<f64>::eye(self.lambda.nrows()),
            &self.lambda / x.len() as f64,
        );
        let phi1 = (2..if exponential { 20 } else { 2 })
            .rev()
            .fold(identity.clone(), |sum, n| {
                &identity - step.dot(&sum) / f64::from(n)
            });
        let (decay, zero) = (&identity - step.dot(&phi1), identity * 0.0);
        let (mut above, mut psi) = (vec![zero.clone(); y.len() + 1], vec![zero.clone(); y.len()]);
        for x in &x {
            let (mut row, mut phi) = (vec![zero.clone()], zero.clone());
            for (j, y) in y.iter().enumerate() {
                let (gamma, sides) = (x.dot(&y.t()), &row[j] + &above[j + 1]);
                let (eta_left, eta_above) = (1.0 + row[j].sum(), 1.0 + above[j + 1].sum());
                let next_psi = decay.dot(&psi[j]) + phi1.dot(&gamma) * eta_above;
                let next_phi = phi.dot(&decay.t()) + gamma.dot(&phi1.t()) * eta_left;
                row.push(
                    &sides - &above[j]
                        + (step.dot(&sides).dot(&step.t()) - gamma * (eta_left + eta_above)) / 2.0
                        + (&next_psi - &psi[j])
                        + (&next_phi - &phi),
                );
                (psi[j], phi) = (next_psi, next_phi);
            }
            above = row;
        }
        1.0 + above[y.len()].sum()
    }
}
