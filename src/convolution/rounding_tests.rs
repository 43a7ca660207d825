//! The bound on the FFT's rounding, against the rounding that happens. The planner would refuse
//! the worst of these requests, so they go to the solver itself.

use ndarray::{Array2, Array3};

use super::grid::moving_share;
use super::{ConvolutionScheme, ConvolutionSolver, fft_rounding};
use crate::device::executor::Executor;
use crate::limits::Limits;
use crate::numeric::largest;
use crate::paths::Paths;
use crate::precision::Precision;
use crate::progress::Monitor;
use crate::tensor::batch::{Member, Reading};
use crate::tensor::layout::Layout;
use crate::volterra::VolterraKernel;

const CELLS: usize = 150;

/// Paths that only rise, so that no level cancels: each in the cells of one range.
fn rising_paths() -> Paths {
    let moving = [
        (0, CELLS),
        (0, 1),
        (0, 9),
        (70, 71),
        (60, 90),
        (140, CELLS),
        (149, CELLS),
    ];
    let point = |(path, point, _): (usize, usize, usize)| {
        let (start, end) = moving[path];
        (point.clamp(start, end) - start) as f64 / (end - start) as f64
    };
    Paths::from_array(Array3::from_shape_fn((moving.len(), CELLS + 1, 1), point).view()).unwrap()
}

/// For each path, `[row][level]`.
fn solve(kernel: &VolterraKernel, depth: usize, reading: Reading, fft: bool) -> Vec<Array2<f64>> {
    let layout = Layout { letters: 1, depth };
    let scheme = ConvolutionScheme {
        fft,
        order: 2,
        refine: 0,
    };
    let Reading { lag, prefixes } = reading;
    let solver = ConvolutionSolver::new(kernel, layout, scheme, lag, prefixes, &Limits::new());
    let paths = rising_paths();
    let rows = if prefixes { CELLS } else { 1 };
    let mut all = vec![Array2::zeros((rows, depth + 1)); paths.len()];
    let members = paths.iter().zip(&mut all).map(|(path, out)| Member {
        path,
        out: out.as_slice_mut().unwrap(),
        bars: None,
    });
    let cpu = Executor::cpu(Precision::F64);
    (solver
        .unwrap()
        .signatures(&cpu, members.collect(), None, &Monitor::default()))
    .unwrap();
    all
}

/// The largest error of a level, against that level's largest entry.
fn level_error(found: &Array2<f64>, exact: &Array2<f64>) -> f64 {
    let of_level = |level: usize| {
        let difference = &found.column(level) - &exact.column(level);
        let size = largest(exact.column(level).iter().map(|value| value.abs()));
        largest(difference.iter().map(|value| value.abs())) / size
    };
    largest((1..exact.ncols()).map(of_level))
}

#[test]
fn the_bound_holds_and_some_path_comes_near_it() {
    // The bound is derived for one power times one exponential, and is attained for those alone.
    let of_one_law = [
        "classical",
        "fractional:beta=0.3",
        "fractional:beta=1.5",
        "fractional:beta=2",
        "fractional:beta=3",
        "fractional:beta=4.5",
        "gamma:beta=2.5:rate=8",
        "gamma:beta=1.5:rate=-50",
        "gamma:beta=0.4:rate=-200",
        "exponential:rates=-40",
    ];
    let sums = [
        "exponential:rates=-40,0:weights=1e-7,1",
        r#"{"type": "prony", "terms": [{"rate": -9, "cos": [1e-3, 0, 0, 1]}]}"#,
    ];
    let mut faults = Vec::new();
    for description in of_one_law.into_iter().chain(sums) {
        let kernel: VolterraKernel = description.parse().unwrap();
        for (depth, prefixes, lag) in [(2, false, 0.0), (3, true, 0.1), (7, false, 0.0)] {
            let reading = Reading { lag, prefixes };
            let bound = |share| fft_rounding(&kernel, depth, 1.0, CELLS, reading, share);
            let [by_fft, exact] = [true, false].map(|fft| solve(&kernel, depth, reading, fft));
            let mut worst = 0.0f64;
            for (index, path) in rising_paths().iter().enumerate() {
                let found = level_error(&by_fft[index], &exact[index]);
                // The triangular product rounds too.
                if found > bound(moving_share(path)) + 1e-13 {
                    faults.push(format!(
                        "{description}, depth {depth}, path {index}: {found:.1e}"
                    ));
                }
                worst = worst.max(found);
            }
            let is_loose = bound(0.0) < 1.0 && bound(0.0) > (1e4 * worst).max(1e-10);
            if is_loose && of_one_law.contains(&description) {
                faults.push(format!("{description}, depth {depth}: {worst:.1e} at most"));
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}
