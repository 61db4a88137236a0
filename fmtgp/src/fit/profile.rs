//! `K_u` and `K_S` by likelihood, given `K_f` and no noise.
//!
//! For each `K_u` the best `K_S` is a mode Gram matrix, so only the grid's few parameters are searched. Where tasks
//! have values in different places that holds only for a diagonal `K_S`, which is then a start for a wider search.

use faer::Mat;
use kron_core::mode::Mode;
use kron_core::{Covariance, Resident, Solver, Structure};

use super::restarts::{Goal, Loss, Runner};
use super::space::{Role, Space};
use super::tensors::{FitData, Tensors};
use crate::gp::{POINTS, Parameters, RUNS, RunFactor, SharedBackend, TASKS};
use crate::kernel::{self, GridAxis, Split, TensorLayout};
use crate::tuning::{LEAST_NUGGET, NUGGET_WITH_GAPS, SAMPLE_TASKS, SCOUT_VALUES, WINDOW};
use crate::{Grid, Result, linalg, sort};

/// Neighbouring points of the outputs, whitened along the runs.
struct Window {
    split: Split,
    layout: TensorLayout,
    values: Resident<f64>,
}

pub(super) struct Profile<'a> {
    backend: &'a SharedBackend,
    windows: Vec<Window>,
    /// The values of each task.
    counts: Vec<f64>,
    ridge: f64,
}

/// Fits the grid's parameters in `space`, and sets `K_S` to go with them. Tells whether that `K_S` is the best of all.
pub(super) fn fit_grid(
    runner: &mut Runner<'_>,
    data: &FitData<'_>,
    space: &Space,
    tensors: &Tensors,
    restarts: usize,
) -> Result<(Parameters, bool)> {
    let mut space = space.clone().only(Role::is_of_grid, false);
    let whole = Profile::new(runner.backend, data, &space.start, tensors)?;
    let tasks = whole.counts.len();
    let some =
        (tasks > SAMPLE_TASKS).then(|| whole.part(TASKS, &sort::thinned(tasks, SAMPLE_TASKS))).transpose()?;
    let profile = some.as_ref().unwrap_or(&whole);
    // Each step copies the parameters, and finds its own `K_S`.
    space.start.tasks = Mat::new();
    let (name, mut starts) = ("the grid and task covariances", runner.starts(&space, restarts)?);
    let shape = tensors.layout.pattern.shape();
    let (runs, per_run) = (shape[RUNS], shape.iter().product::<usize>() / shape[RUNS]);
    let count = SCOUT_VALUES.div_ceil(per_run);
    if starts.len() > 1 && 2 * count < runs {
        let sample = profile.part(RUNS, &sort::thinned(runs, count))?;
        starts = runner.scout(Goal { name, space: &space, scale: 1.0, make: &|| sample.loss() }, starts)?;
    }
    let mut parameters =
        runner.minimize(Goal { name, space: &space, scale: 1.0, make: &|| profile.loss() }, &starts)?;
    parameters.tasks = whole.whiten(&parameters, &mut whole.solvers())?.tasks;
    Ok((parameters, whole.tasks_are_alike()))
}

/// Cuts `points` of `grid` into `count` boxes of equal numbers, each time across the longest side.
fn boxes(grid: &Grid, spans: &[f64], points: &mut [usize], count: usize) -> Vec<Vec<usize>> {
    let along = |dimension: usize, point: usize| grid.coordinates()[point * spans.len() + dimension];
    if count == 1 {
        sort::indices(points);
        return vec![points.to_vec()];
    }
    let side = |dimension: usize| {
        let [low, high] = sort::range(points.iter().map(|&point| along(dimension, point)));
        (high - low) / spans[dimension]
    };
    let longest = (0..spans.len()).max_by(|&a, &b| side(a).total_cmp(&side(b))).unwrap_or(0);
    sort::by(points, |&a, &b| along(longest, a).total_cmp(&along(longest, b)));
    let (low, high) = points.split_at_mut(count / 2 * points.len() / count);
    [boxes(grid, spans, low, count / 2), boxes(grid, spans, high, count - count / 2)].concat()
}

impl Window {
    /// Some `indices` of one `mode`, with the `split` that those have.
    fn part(&self, backend: &SharedBackend, mode: usize, indices: &[usize], split: Split) -> Result<Self> {
        let TensorLayout { pattern, recurrent } = &self.layout;
        let mut shape = pattern.shape().to_vec();
        let size = std::mem::replace(&mut shape[mode], indices.len());
        let (inner, len) =
            (shape[mode + 1..].iter().product::<usize>(), self.values.size() / size * indices.len());
        let (mut values, along) = (backend.zeros(len)?, Mode::new(len / indices.len() / inner, size, inner)?);
        backend.gather(along, indices, self.values.tensor(), &mut values)?;
        let mut observed = Vec::new();
        for slab in pattern.mask()?.chunks(size * inner) {
            indices.iter().for_each(|index| observed.extend_from_slice(&slab[index * inner..][..inner]));
        }
        let layout = TensorLayout::staircase(&shape, &observed, recurrent.clone())?;
        Ok(Self { split, layout, values: Resident::from_tensor(backend, values, len)? })
    }

    /// Cuts it up, where its one factor is that of `axis`.
    fn pieces(&self, backend: &SharedBackend, GridAxis { grid, kernel, .. }: &GridAxis) -> Result<Vec<Self>> {
        let spans = Vec::from_iter((0..grid.dimensions()).map(|at| grid.span(at)));
        let piece = |points: Vec<usize>| {
            let coordinates =
                points.iter().flat_map(|point| &grid.coordinates()[point * spans.len()..][..spans.len()]);
            let own = Grid::points(spans.len(), Vec::from_iter(coordinates.copied()))?;
            self.part(backend, POINTS, &points, Split::joint(kernel.clone(), own))
        };
        let (mut points, count) = (Vec::from_iter(0..grid.size()), grid.size().div_ceil(WINDOW));
        boxes(grid, &spans, &mut points, count).into_iter().map(piece).collect()
    }
}

/// The values of each task in the `windows`.
fn task_counts(windows: &[Window]) -> Result<Vec<f64>> {
    let mut counts = vec![0.0; windows[0].layout.pattern.shape()[TASKS]];
    for window in windows {
        let observed = window.layout.pattern.mask()?;
        let tasks = observed.chunks(observed.len() / counts.len());
        for (count, task) in counts.iter_mut().zip(tasks) {
            *count += task.iter().filter(|&&mark| mark).count() as f64;
        }
    }
    Ok(counts)
}

/// The outputs, whitened along runs and points.
struct Whitened<'a> {
    /// Each window's factors, and its values.
    windows: Vec<(kernel::GridFactors<'a>, Resident<f64>)>,
    /// The best `K_S`.
    tasks: Mat<f64>,
    /// The number of values in the tasks that vary.
    live: f64,
}

impl<'a> Profile<'a> {
    pub(super) fn new(
        backend: &'a SharedBackend,
        data: &FitData<'_>,
        start: &Parameters,
        Tensors { layout, outputs }: &Tensors,
    ) -> Result<Self> {
        let (runs, split) = (RunFactor::new(data.prior, data.distances, start), &data.prior.split);
        let mut factors =
            Vec::from_iter(layout.pattern.shape().iter().map(|&size| Covariance::identity(size)));
        factors[RUNS] = runs.covariance();
        let solver =
            Solver::new(backend.clone(), &layout.pattern, &factors, None).map_err(linalg::explain)?;
        let whole = Window { split: split.clone(), layout: layout.clone(), values: solver.whiten(outputs)? };
        let windows = match (&split.axes[..], &layout.recurrent[..]) {
            ([axis], [false]) if axis.grid.size() > WINDOW => whole.pieces(backend, axis)?,
            _ => vec![whole],
        };
        let has_gaps = data.values.iter().any(|value| value.is_nan());
        let ridge = if has_gaps { NUGGET_WITH_GAPS } else { LEAST_NUGGET };
        Ok(Self { backend, counts: task_counts(&windows)?, windows, ridge })
    }

    /// The same on some `indices` of the tasks or of the runs.
    pub(super) fn part(&self, mode: usize, indices: &[usize]) -> Result<Self> {
        let part = |window: &Window| window.part(self.backend, mode, indices, window.split.clone());
        let windows = self.windows.iter().map(part).collect::<Result<Vec<_>>>()?;
        Ok(Self { counts: task_counts(&windows)?, windows, ..*self })
    }

    pub(super) fn loss(&self) -> Loss<'_> {
        let mut solvers = self.solvers();
        Box::new(move |parameters| self.evaluate(parameters, &mut solvers))
    }

    /// In a staircase, tasks with as many values have the same ones.
    fn tasks_are_alike(&self) -> bool {
        self.counts.iter().all(|&count| count == self.counts[0])
    }

    /// Room for a solver of each window.
    fn solvers(&self) -> Vec<Option<Solver<f64>>> {
        vec![None; self.windows.len()]
    }

    /// The mode of the tasks in the values of `window`.
    fn task_mode(&self, window: &Window) -> Result<Mode> {
        let (tasks, len) = (self.counts.len(), window.layout.pattern.shape().iter().product::<usize>());
        Ok(Mode::new(window.values.size() / len, tasks, len / tasks)?)
    }

    fn whiten<'b>(
        &'b self,
        parameters: &'b Parameters,
        solvers: &mut [Option<Solver<f64>>],
    ) -> Result<Whitened<'b>> {
        let (mut windows, mut gram) = (Vec::new(), Mat::<f64>::zeros(self.counts.len(), self.counts.len()));
        for (window, solver) in self.windows.iter().zip(solvers) {
            let (pattern, grid) =
                (&window.layout.pattern, parameters.grid_factors(&window.split, &window.layout.recurrent));
            let leading = pattern.shape()[..POINTS].iter().map(|&size| Covariance::identity(size));
            let factors = Vec::from_iter(leading.chain(grid.covariances()).map(Some));
            let white =
                kernel::refill(solver, self.backend, pattern, &factors, &[])?.whiten(&window.values)?;
            let own = self.backend.gram(self.task_mode(window)?, white.tensor(), white.tensor())?;
            gram = linalg::map(gram.as_ref(), |i, j, sum| sum + own[(i, j)]);
            drop(factors);
            windows.push((grid, white));
        }
        let (is_live, are_alike) = (|task: usize| gram[(task, task)] > 0.0, self.tasks_are_alike());
        let tasks = linalg::map(gram.as_ref(), |i, j, sum| match i == j {
            true if is_live(i) => (1.0 + self.ridge) * sum / self.counts[i],
            true => LEAST_NUGGET,
            false if are_alike => sum / self.counts[i],
            false => 0.0,
        });
        let live = (0..self.counts.len()).filter(|&task| is_live(task)).map(|task| self.counts[task]).sum();
        Ok(Whitened { windows, tasks, live })
    }

    /// The loss per value at the best `K_S`, but for a constant, and its gradient. For complete outputs it is
    /// `½ (log|K_S| / tasks + log|C| / points)`.
    fn evaluate(
        &self,
        parameters: &Parameters,
        solvers: &mut [Option<Solver<f64>>],
    ) -> Result<(f64, Parameters)> {
        let (Whitened { windows, tasks, live }, mut gradient) =
            (self.whiten(parameters, solvers)?, parameters.zeroed());
        if live == 0.0 {
            return Ok((0.0, gradient));
        }
        let (tasks, share) = (linalg::cholesky(tasks.as_ref())?, live / self.counts.iter().sum::<f64>());
        let pivots = linalg::diagonal(tasks.lower()?.as_ref());
        let mut loss: f64 =
            pivots.iter().zip(&self.counts).map(|(pivot, count)| 2.0 * count * pivot.ln()).sum();
        let slope = linalg::map(tasks.inverse()?.as_ref(), |i, j, entry| match i == j {
            true => (1.0 + self.ridge) * entry,
            false => entry,
        });
        let mixing = self.backend.prepare(linalg::root(slope.as_ref())?.transpose(), Structure::Dense)?;
        let solved = self.windows.iter().zip(solvers.iter().flatten());
        for ((window, solver), (grid, white)) in solved.zip(windows) {
            let mixed = white.product(&mixing, self.task_mode(window)?)?;
            drop(white);
            let wanted = Vec::from_iter((0..solver.pattern().shape().len()).map(|mode| mode >= POINTS));
            let derivatives = solver.gradient_of_white(mixed, share, &wanted).map_err(linalg::explain)?;
            loss += share * solver.log_det()?;
            let slopes = &derivatives.factors()[POINTS..];
            grid.chain(slopes, 0.5 / live, &mut gradient.grid, &mut gradient.grid_nugget);
        }
        Ok((0.5 * loss / live, gradient))
    }
}
