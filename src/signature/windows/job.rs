//! Runs a call's windows, a batch at a time, and pulls their cotangent back.

use ndarray::{Array2, ArrayView2, Axis};

use super::groups::{FanGroup, Prices, WindowGroups};
use super::list::{PathExcerpt, WindowList, pull_copies};
use crate::convolution::grid::unevenness;
use crate::device::executor::Executor;
use crate::error::Result;
use crate::gradients::{GradientSums, Gradients};
use crate::options::{Method, Options};
use crate::paths::Paths;
use crate::paths::transforms::Transforms;
use crate::plan::scheme::Route;
use crate::progress::Monitor;
use crate::report::Report;
use crate::state_space::fan::FanSolver;
use crate::state_space::fan::blades::{Blade, Fan};
use crate::state_space::fan::rule::FanCosts;
use crate::state_space::memory::reserve;
use crate::static_kernel::StaticKernel;
use crate::tensor::features::Features;
use crate::truncated::TruncatedSolver;
use crate::volterra::VolterraKernel;

/// The numbers in the copies of a batch, with what is computed for them: 32 MiB.
const BATCH_NUMBERS: f64 = (1 << 22) as f64;
/// The same where a batch costs little to set up, so that it may as well fit the cache: 2 MiB.
const CACHED_BATCH_NUMBERS: f64 = (1 << 18) as f64;
/// A batch has at least so many windows or fans for the lanes and threads, if the limit allows.
const LEAST_IN_A_BATCH: usize = 32;
/// Windows that hold each point more often than this are the CPU's, which would join them anyway.
const HEAVY_OVERLAP: f64 = 8.0;

/// The points that count towards giving the windows to a GPU, if the device is automatic.
pub(in crate::signature) fn points_for_gpu(
    list: &WindowList<'_>,
    kernel: &VolterraKernel,
    transforms: Transforms,
) -> f64 {
    let points: f64 = list.windows.iter().map(|window| window.len() as f64).sum();
    let has_recursion = || kernel.has_sum() || kernel.realization().is_some();
    if points > HEAVY_OVERLAP * list.paths.total_points() as f64 && has_recursion() {
        return 0.0;
    }
    points * transforms.copies() as f64
}

pub(in crate::signature) struct WindowJob<'a> {
    pub windows: &'a WindowList<'a>,
    /// Their transforms have no basepoint, since each copy gets its own.
    pub options: &'a Options,
    pub executor: &'a Executor,
    pub route: Route,
    pub report: &'a mut Report,
    pub monitor: &'a Monitor,
}

/// The cotangent of the windows' signatures, and the sums that receive what it is pulled back to.
pub(in crate::signature) struct WindowBars<'a> {
    /// In standard layout.
    pub rows: ArrayView2<'a, f64>,
    pub wanted: &'a [&'a str],
    /// Of each path's points.
    pub points: Vec<Array2<f64>>,
    /// Only its parameters count.
    pub gradients: Gradients,
}

impl WindowJob<'_> {
    /// The signatures, which may hold infinities.
    pub fn run(
        self,
        solver: &mut TruncatedSolver<'_>,
        mut bars: Option<&mut WindowBars<'_>>,
    ) -> Result<Features> {
        let list = self.windows;
        let layout = solver.truncation.layout;
        let fan_solver = solver.fan_solver(self.executor);
        let is_on_gpu = self.executor.gpu.is_some();
        let prices = Prices {
            of_path: &|steps| solver.work(steps),
            of_fan: fan_solver.as_ref().map(FanSolver::costs),
            keeps_states: is_on_gpu,
            steps_of_segment: self.options.transforms.copies(),
            room: self.room(),
        };
        let groups = WindowGroups::new(list, &prices);
        self.options.limits.check_work(groups.work)?;
        let mut features = Features::units(layout, list.by_path().map(|own| own.len()))?;
        // A row leaves this list when it is given to a solver.
        let mut rows: Vec<&mut [f64]> = Vec::new();
        reserve(&mut rows, list.len())?;
        rows.extend(features.numbers_mut().chunks_exact_mut(layout.width()));

        let of_point = (self.options.transforms.channels(list.paths.channels()) + 1) as f64;
        let of_point = of_point * self.options.transforms.copies() as f64;
        let of_single = |&row: &usize| of_point * list.windows[row].len() as f64 + layout.size();
        let is_light = fan_solver.is_some() && !is_on_gpu && bars.is_none();
        let wanted = if is_light {
            CACHED_BATCH_NUMBERS
        } else {
            BATCH_NUMBERS
        };
        for batch in self.batches(&groups.single_rows, of_single, wanted) {
            let own = self.run_singles(solver, batch, bars.as_deref_mut())?;
            let own = own.flat().to_slice().unwrap_or_default();
            for (&row, values) in batch.iter().zip(own.chunks_exact(layout.width())) {
                rows[row].copy_from_slice(values);
            }
        }
        if let Some(fan_solver) = &fan_solver {
            // A GPU hands the host the parts of a whole batch to join.
            let FanCosts { state, suffix, .. } = fan_solver.costs();
            let of_point = of_point + if is_on_gpu { state.max(suffix) } else { 0.0 };
            let of_fan = |fan: &FanGroup| of_point * (fan.span.len() + fan.rows.len()) as f64;
            for batch in self.batches(&groups.fans, of_fan, BATCH_NUMBERS) {
                let solvers = (&mut *solver, fan_solver);
                self.run_fans(solvers, batch, &mut rows, bars.as_deref_mut())?;
            }
        }
        if is_on_gpu && !groups.fans.is_empty() {
            self.report.note_host_stages("joins");
        }
        features.round_to(self.executor.precision);
        Ok(features)
    }

    /// The limit on memory, in numbers.
    fn room(&self) -> f64 {
        self.options.limits.memory_bytes() / size_of::<f64>() as f64
    }

    /// Cuts items into batches of about the `wanted` numbers, by those that each item takes.
    fn batches<'i, T>(
        &self,
        items: &'i [T],
        numbers: impl Fn(&T) -> f64,
        wanted: f64,
    ) -> Vec<&'i [T]> {
        let most = self.room() / LEAST_IN_A_BATCH as f64;
        let mut batches = Vec::new();
        let mut first = 0;
        let mut total = 0.0;
        for (index, item) in items.iter().enumerate() {
            total += numbers(item);
            let is_enough = total >= wanted && index + 1 - first >= LEAST_IN_A_BATCH;
            if is_enough || total >= most || index + 1 == items.len() {
                batches.push(&items[first..=index]);
                first = index + 1;
                total = 0.0;
            }
        }
        batches
    }

    /// It counts windows.
    fn window_monitor(&self) -> Monitor {
        self.monitor.split(self.windows.len() as f64)
    }

    fn run_singles(
        &self,
        solver: &mut TruncatedSolver<'_>,
        rows: &[usize],
        bars: Option<&mut WindowBars<'_>>,
    ) -> Result<Features> {
        let windows = rows.iter().map(|&row| self.windows.windows[row].clone());
        let windows: Vec<PathExcerpt> = windows.collect();
        let copies = self.windows.copy(&windows)?;
        let paths = self.options.transforms.applied(&copies)?;
        if self.route.method() == Method::Fft {
            // The planner has seen only a sample.
            unevenness(&paths).map_err(|error| error.at("among the windows"))?;
        }
        let monitor = self.window_monitor().part(rows.len() as f64);
        let Some(bars) = bars else {
            return solver.run(self.executor, &paths, &monitor);
        };
        let kernel = solver.truncation.kernel;
        let mut sums = GradientSums::new(kernel, StaticKernel::Linear, &paths, bars.wanted)?;
        let cotangent = bars.rows.select(Axis(0), rows);
        let batch = (0, &*paths);
        let values =
            sums.add_signatures(solver, self.executor, batch, cotangent.view(), &monitor)?;
        self.add_gradients(sums, (&windows, &copies), bars)?;
        Ok(values)
    }

    fn run_fans(
        &self,
        (solver, fan_solver): (&mut TruncatedSolver<'_>, &FanSolver),
        groups: &[FanGroup],
        rows: &mut [&mut [f64]],
        bars: Option<&mut WindowBars<'_>>,
    ) -> Result<()> {
        let rows_bar = bars.as_ref().map(|bars| bars.rows);
        let mut excerpts = Vec::new();
        let fans = (groups.iter())
            .map(|group| self.fan(group, rows, rows_bar, &mut excerpts))
            .collect();
        let copies = self.windows.copy(&excerpts)?;
        let paths = self.options.transforms.applied(&copies)?;
        let monitor = self.window_monitor();
        let batch = (&*paths, fans);
        let Some(bars) = bars else {
            let none = solver.run_fans(fan_solver, self.executor, batch, None, &monitor);
            return none.map(drop);
        };
        let kernel = solver.truncation.kernel;
        let mut sums = GradientSums::new(kernel, StaticKernel::Linear, &paths, bars.wanted)?;
        let parameters = Some(&mut sums.parameters);
        for (path, bar) in
            solver.run_fans(fan_solver, self.executor, batch, parameters, &monitor)?
        {
            sums.add_increments(path, &bar);
        }
        self.add_gradients(sums, (&excerpts, &copies), bars)
    }

    /// A group as a fan, which takes its rows and lists the excerpts that it runs on.
    fn fan<'f, 'r: 'f, 'b: 'f>(
        &self,
        group: &FanGroup,
        rows: &mut [&'r mut [f64]],
        rows_bar: Option<ArrayView2<'b, f64>>,
        excerpts: &mut Vec<PathExcerpt>,
    ) -> Fan<'f> {
        let copies = self.options.transforms.copies();
        let mut add = |excerpt: PathExcerpt| {
            excerpts.push(excerpt);
            excerpts.len() - 1
        };
        let path = add(group.span.clone());
        let blade = |&row: &usize| {
            let window = &self.windows.windows[row];
            let first = window.points.start;
            let head = PathExcerpt {
                points: first..first + 1,
                ..window.clone()
            };
            Blade {
                back: (group.cut - first) * copies,
                ahead: (window.last() - group.cut) * copies,
                head: window.is_based.then(|| add(head)),
                row: std::mem::take(&mut rows[row]),
                row_bar: rows_bar.and_then(|all| all.index_axis_move(Axis(0), row).to_slice()),
            }
        };
        Fan {
            path,
            cut: (group.cut - group.span.points.start) * copies,
            blades: group.rows.iter().map(blade).collect(),
        }
    }

    fn add_gradients(
        &self,
        sums: GradientSums<'_>,
        (excerpts, copies): (&[PathExcerpt], &Paths),
        bars: &mut WindowBars<'_>,
    ) -> Result<()> {
        let own = sums.finish(self.options, copies, None, self.executor.precision)?;
        pull_copies(excerpts, own.x(), &mut bars.points);
        bars.gradients.add_parameters(&own);
        Ok(())
    }
}
