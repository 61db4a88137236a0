//! The noise, `τ`, `K_u` and `K_S` by likelihood, given the length scales.
//!
//! The composite stage takes the noise for a part of `τ`, so that is fitted again, from above. The eigenvectors of `K_f`
//! make the runs independent whatever `τ` is, so a step factorises nothing between runs, and a sample of them will do.

use faer::Mat;
use kron_core::Resident;

use super::composite::fit_runs;
use super::differences::{levels, smoothed};
use super::restarts::{Goal, Loss, Runner};
use super::space::{Role, Slot, Space};
use super::tensors::{FitData, Tensors};
use crate::gp::{self, Likelihood, NoiseShape, OutputColumns, Parameters, RunFactor, Runs, SharedBackend};
use crate::sort::{known_mean as mean, thinned};
use crate::tuning::NOISE_SAMPLE;
use crate::{Result, linalg};

/// Sets the start of `space` from the data, and the shape of the noise along a line. It frees `τ` up to what it is.
pub(super) fn prepare(runner: &mut Runner<'_>, data: &FitData<'_>, mut space: Space) -> Result<Space> {
    let (prior, shape, mut nugget) = (data.prior, data.shape, space.start.nugget);
    if !space.start.noise_shape.runs.is_empty() && space.run_parameters() > 0 {
        // Good runs must not be smoothed over for the sake of poor ones.
        let (mut own, role) = (space.of_runs(), Role::Noise(vec![0]));
        own.start.noise[0] = nugget.clamp(1e-6, 1.0);
        let (bounds, draws) = ([1e-8, 1e3], [1e-3, 0.3]);
        own.slots.push(Slot { role, name: String::new(), reference: 1.0, bounds, draws });
        let found = fit_runs(runner, data, own, &space.start.noise_shape.runs)?.0;
        nugget = found.nugget + found.noise[0];
        (space.start.length_scales, space.start.nugget) = (found.length_scales, found.nugget);
    }
    space.slots.retain(|slot| !matches!(slot.role, Role::LengthScale(_)));
    if space.slots.iter().any(|slot| matches!(slot.role, Role::Noise(_))) {
        // What the other runs predict of a curve is no noise, however rough.
        let runs = RunFactor::new(prior, data.distances, &space.start);
        let alone = gp::members(&Vec::from_iter(0..shape.runs));
        let mut errors =
            OutputColumns::new(data.values, shape).leave_out(runs.covariance(), &alone, shape)?.errors;
        // Where most runs have stopped, the few others magnify one another's noise, and the last one shows none.
        for task in errors.chunks_mut(shape.runs * shape.points) {
            let count =
                |point: usize| task.chunks(shape.points).filter(|curve| !curve[point].is_nan()).count();
            let counts = Vec::from_iter((0..shape.points).map(count));
            let most = counts.iter().copied().max().unwrap_or(0);
            let pairs = task.iter_mut().zip(counts.iter().cycle());
            pairs.filter(|&(_, count)| 2 * count < most).for_each(|(error, _)| *error = f64::NAN);
        }
        start_noise(&mut space, data, &errors);
    }
    let Space { start, slots, .. } = &mut space;
    start.smooths_mean = true;
    for Slot { role, bounds, .. } in slots {
        if *role == Role::Nugget {
            bounds[1] = nugget.clamp(bounds[0], bounds[1]);
            start.nugget = (0.01 * nugget).max(bounds[0]);
        }
    }
    Ok(space)
}

/// From the differences of left-out `errors`.
fn start_noise(Space { start, slots, .. }: &mut Space, data: &FitData<'_>, errors: &[f64]) {
    let (grid, tasks) = (&data.prior.grid, errors.chunks(errors.len() / start.noise.len()));
    let found = Vec::from_iter(tasks.map(|own| levels(grid, own, usize::MAX)));
    let means = Vec::from_iter(found.iter().map(|own| mean(own.iter().copied())));
    let mut free = Vec::<usize>::new();
    for Slot { role, bounds: [low, high], .. } in &*slots {
        let Role::Noise(tasks) = role else { continue };
        let level = mean(tasks.iter().map(|&task| means[task]));
        if !level.is_nan() {
            role.set(start, level.clamp(*low, *high));
        }
        free.extend(tasks);
    }
    // Noise that is given, or known, sets the shape for all.
    let is_open = (0..means.len()).all(|task| start.noise[task] == 0.0 || free.contains(&task));
    if is_open && grid.as_line().is_some() {
        let pooled = |point: usize| {
            let present = || free.iter().filter(|&&task| !found[task][point].is_nan());
            present().map(|&task| found[task][point]).sum::<f64>()
                / present().map(|&task| means[task]).sum::<f64>()
        };
        let curve = smoothed(&Vec::from_iter((0..grid.size()).map(pooled)), data.distances.runs());
        start.noise_shape =
            curve.map_or_else(NoiseShape::default, |own| NoiseShape::of(&own, 1, &data.prior.split).1);
    }
}

/// Combinations of the runs that are independent, and whose noise is alike.
pub(super) struct Combinations {
    /// A row for each.
    weights: Mat<f64>,
    variances: Vec<[f64; 2]>,
}

impl Combinations {
    /// Where runs differ in their noise, `τ` also correlates the combinations a little, which is left out.
    pub(super) fn new(data: &FitData<'_>, start: &Parameters) -> Result<Self> {
        let runs =
            RunFactor::new(data.prior, data.distances, &Parameters { nugget: 0.0, ..start.clone() }).matrix;
        let scale = |run: usize| start.noise_shape.of_run(run).sqrt().recip();
        let (values, vectors) =
            linalg::eigen(linalg::map(runs.as_ref(), |i, j, entry| scale(i) * entry * scale(j)).as_ref())?;
        // The largest is the unknown trend, which has been taken from the values.
        let size = values.len() - usize::from(data.prior.trend_variance > 0.0);
        let count = size.min(NOISE_SAMPLE[0].max(NOISE_SAMPLE[1].div_ceil(data.values.len() / values.len())));
        // The leading ones hold the signal, and the others tell `τ` from the noise.
        let rest = size - count / 2;
        let chosen = Vec::from_iter(thinned(rest, count - count / 2).into_iter().chain(rest..size));
        let weights = Mat::from_fn(count, values.len(), |at, run| vectors[(run, chosen[at])] * scale(run));
        let rounding = f64::EPSILON * values[values.len() - 1];
        let variance =
            |(at, &own): (usize, &usize)| [values[own].max(rounding), weights.row(at).squared_norm_l2()];
        Ok(Self { variances: chosen.iter().enumerate().map(variance).collect(), weights })
    }

    /// The combinations of tensors that have all `values`, in the order of the grid's factors.
    pub(super) fn tensors(
        &self,
        backend: &SharedBackend,
        data: &FitData<'_>,
        start: &Parameters,
        values: &[f64],
    ) -> Result<Tensors> {
        let (points, mut combined) = (data.prior.grid.size(), Vec::new());
        for task in values.chunks(self.weights.ncols() * points) {
            let product =
                linalg::product(linalg::rows_of(task, points).transpose(), self.weights.transpose());
            (0..product.ncols()).for_each(|at| combined.extend_from_slice(product.col_as_slice(at)));
        }
        let layout =
            data.prior.layout(start, &combined[..start.noise.len() * self.weights.nrows() * points], 0)?;
        Ok(Tensors { layout, outputs: Resident::new(backend, &combined)? })
    }

    /// Fits `space` to the `values` of all runs.
    pub(super) fn fit(
        &self,
        runner: &mut Runner<'_>,
        data: &FitData<'_>,
        space: &Space,
        (values, restarts): (&[f64], usize),
    ) -> Result<Parameters> {
        let (mut space, backend) = (space.clone(), runner.backend);
        let runs = std::mem::take(&mut space.start.noise_shape.runs);
        let Tensors { layout, outputs } = &self.tensors(backend, data, &space.start, values)?;
        let make = || -> Loss<'_> {
            let mut likelihood = Likelihood::new(backend, (data.prior, self.runs()), (layout, outputs));
            Box::new(move |parameters| likelihood.evaluate(parameters))
        };
        // One length for each dimension has one minimum as a rule, where periods and sums have many.
        let is_simple = space.start.grid.len() <= data.prior.split.dimensions();
        let starts = runner.starts(&space, if is_simple { 1 } else { restarts })?;
        let (name, scale) = ("the grid, task and noise parameters", 1.0 / layout.pattern.observed() as f64);
        let mut found = runner.minimize(Goal { name, space: &space, scale, make: &make }, &starts)?;
        found.noise_shape.runs = runs;
        Ok(found)
    }

    pub(super) fn runs(&self) -> Runs<'_> {
        Runs::Independent(&self.variances)
    }
}
