//! The trend and the units: `y = centre + spread · (response + g)`.

use super::Scope;
use super::response::Response;
use super::runs::outputs;
use crate::config::{Config, Trend};
use crate::data::Outputs;
use crate::gp::{Interpolation, Shape};
use crate::tuning::{FEWEST_RUNS, INPUT_ROUNDING};
use crate::{Dataset, Error, Grid, Result, linalg, sort};

#[derive(Clone, Debug)]
pub(crate) struct Baseline {
    /// Never `Auto`. With a `response`, it is that one's.
    pub(crate) trend: Trend,
    /// `tasks × points`.
    pub(crate) centre: Vec<f64>,
    /// `tasks × points`: where every run has the value of the centre, which is then predicted as it is.
    pub(crate) pinned: Vec<bool>,
    /// Whether a curve that a run lacks altogether counts as observed there, as in formats 1 and 2. It is then no
    /// step of a staircase, but a row of holes.
    pub(crate) pins_absent_curves: bool,
    /// Positive, one for each task.
    pub(crate) spreads: Vec<f64>,
    pub(crate) response: Option<Response>,
}

impl Baseline {
    /// The baseline of `config`, but for any response.
    pub(crate) fn new(outputs: &Outputs, config: &Config) -> Self {
        let trend = match config.tasks.trend {
            trend @ (Trend::Zero | Trend::Constant) => trend,
            _ => Trend::MeanCurve,
        };
        let shape = Shape::of(outputs);
        let ((centre, pinned), spreads) = (Default::default(), vec![1.0; shape.tasks]);
        let mut baseline = Self { trend, centre, pinned, pins_absent_curves: false, spreads, response: None };
        baseline.recentre(outputs, config);
        if config.tasks.standardize {
            baseline.spreads = self::spreads(outputs, &baseline.centre, shape);
        }
        baseline
    }

    pub(crate) fn recentre(&mut self, outputs: &Outputs, config: &Config) {
        let shape = Shape::of(outputs);
        let (tasks, columns) =
            (outputs.values().chunks(shape.runs * shape.points), shape.tasks * shape.points);
        self.pinned = vec![false; columns];
        self.centre = match self.trend {
            Trend::Zero => vec![0.0; columns],
            Trend::Constant => {
                tasks.flat_map(|task| vec![mean(task.iter().copied()); shape.points]).collect()
            }
            _ => mean_curves(outputs, shape),
        };
        if config.fit.calibrate && !matches!(self.trend, Trend::Zero | Trend::Constant) {
            for (column, pinned) in self.pinned.iter_mut().enumerate() {
                let observed = || shape.column(outputs.values(), column).filter(|value| !value.is_nan());
                *pinned = observed().all(|value| value == self.centre[column])
                    && observed().count() >= shape.runs.div_ceil(2).max(FEWEST_RUNS);
            }
        }
        if let Some(response) = self.response.as_ref().filter(|response| !response.kind.is_centred) {
            let rest = |column: usize| {
                let pairs =
                    shape.column(outputs.values(), column).zip(shape.column(&response.held_out, column));
                let spread = if self.pinned[column] { 0.0 } else { self.spreads[column / shape.points] };
                mean(pairs.map(|(value, response)| value - spread * response))
            };
            self.centre = bridged((0..columns).map(rest).collect(), outputs.grid());
        }
    }

    /// The same units and mean curves, with another `response` or none.
    pub(crate) fn with(&self, response: Option<Response>, outputs: &Outputs, config: &Config) -> Self {
        let trend = response.as_ref().map_or(Trend::MeanCurve, |response| response.kind.trend);
        let ((centre, pinned), spreads) = (Default::default(), self.spreads.clone());
        let mut baseline = Self { trend, centre, pinned, pins_absent_curves: false, spreads, response };
        baseline.recentre(outputs, config);
        baseline
    }

    /// The response at the runs of `data`, in standardised units, on the training `grid`.
    pub(crate) fn respond(&self, data: &Dataset, grid: &Grid) -> Result<Option<Vec<f64>>> {
        self.response.as_ref().map(|response| response.apply(data, grid)).transpose()
    }

    /// `g` at the training runs, NaN where missing. The model is conditioned on it.
    pub(crate) fn residuals(&self, data: &Dataset) -> Result<Vec<f64>> {
        let outputs = outputs(data)?;
        self.subtract(outputs, self.respond(data, outputs.grid())?.as_deref())
    }

    /// The same, with each run's trend as a new run would get it. The model is fitted and calibrated on it.
    pub(crate) fn held_out_residuals(&self, outputs: &Outputs) -> Result<Vec<f64>> {
        self.subtract(outputs, self.response.as_ref().map(|response| &response.held_out[..]))
    }

    /// The standardised variances of the known noise of `outputs`, for the tasks of a group.
    pub(crate) fn known_noise(&self, outputs: &Outputs, scope: &Scope) -> Option<Vec<f64>> {
        let (Scope::Tasks(tasks), Some(noise)) = (scope, outputs.noise()) else { return None };
        let size = noise.len() / self.spreads.len();
        let own = |&task: &usize| {
            noise[task * size..][..size].iter().map(move |sd| (sd / self.spreads[task]).powi(2))
        };
        Some(tasks.iter().flat_map(own).collect())
    }

    fn subtract(&self, outputs: &Outputs, response: Option<&[f64]>) -> Result<Vec<f64>> {
        let (shape, mut values) = (Shape::of(outputs), outputs.values().to_vec());
        for (task, run, curve) in shape.curves_mut(&mut values) {
            for (point, value) in curve.iter_mut().enumerate() {
                let trend = response.map_or(0.0, |response| response[shape.index(task, run, point)]);
                let residual =
                    (*value - self.centre[task * shape.points + point]) / self.spreads[task] - trend;
                if !(residual.is_finite() || value.is_nan()) {
                    return Err(out_of_range(&outputs.tasks()[task]));
                }
                *value = residual;
            }
        }
        self.fill_pinned(&mut values, 0.0);
        for (curve, given) in values.chunks_mut(shape.points).zip(outputs.values().chunks(shape.points)) {
            if !self.pins_absent_curves && given.iter().all(|value| value.is_nan()) {
                curve.fill(f64::NAN);
            }
        }
        Ok(values)
    }

    /// `tasks × points`: the standard deviation of `outputs` over the runs.
    pub(crate) fn scatter(&self, outputs: &Outputs) -> Vec<f64> {
        let shape = Shape::of(outputs);
        let scatter = |column: usize| {
            let (values, spread) =
                (shape.column(outputs.values(), column), self.spreads[column / shape.points]);
            let centre = mean(values.clone());
            spread * mean(values.map(|value| ((value - centre) / spread).powi(2))).sqrt()
        };
        let mut scatter: Vec<_> = (0..shape.tasks * shape.points).map(scatter).collect();
        scatter
            .chunks_mut(shape.points)
            .for_each(|curve| bridge(outputs.grid(), curve, Interpolation::linear));
        scatter
    }

    /// Writes a curve of `task` to `values` in its units, from `g`. If they hold its response, that is added. Tells
    /// whether all are finite.
    pub(crate) fn restore(&self, task: usize, g: &[f64], has_response: bool, values: &mut [f64]) -> bool {
        let (columns, spread) = (task * g.len()..(task + 1) * g.len(), self.spreads[task]);
        let (centre, pinned) = (&self.centre[columns.clone()], &self.pinned[columns]);
        let terms = values.iter_mut().zip(g.iter().zip(centre));
        match has_response {
            true => terms.for_each(|(value, (g, centre))| *value = centre + spread * (*value + g)),
            // A page that is read before it is written faults twice.
            false => terms.for_each(|(value, (g, centre))| *value = centre + spread * g),
        }
        (0..pinned.len()).filter(|&at| pinned[at]).for_each(|at| values[at] = centre[at]);
        linalg::first_not_finite(values).is_none()
    }

    /// Writes `value` to the pinned columns of a tensor on the training grid.
    pub(crate) fn fill_pinned(&self, tensor: &mut [f64], value: f64) {
        let (points, size) = (self.points(), tensor.len() / self.spreads.len());
        for column in (0..self.pinned.len()).filter(|&column| self.pinned[column]) {
            tensor[column / points * size..][..size]
                .chunks_mut(points)
                .for_each(|curve| curve[column % points] = value);
        }
    }

    pub(crate) fn points(&self) -> usize {
        self.centre.len() / self.spreads.len()
    }
}

pub(crate) fn out_of_range(task: &str) -> Error {
    Error::data(format!("task `{task}` passes the range of 64-bit numbers; give it in other units"))
}

/// The mean of what is not NaN, exact for equal values. NaN if there is nothing.
pub(crate) fn mean(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let observed = values.filter(|value| !value.is_nan());
    let (first, count) = (observed.clone().next().unwrap_or(f64::NAN), observed.clone().count() as f64);
    first + observed.map(|value| value / count - first / count).sum::<f64>()
}

/// `tasks × points`. A point that no run has takes its value from its neighbours.
pub(crate) fn mean_curves(outputs: &Outputs, shape: Shape) -> Vec<f64> {
    let means = (0..shape.tasks * shape.points).map(|column| mean(shape.column(outputs.values(), column)));
    bridged(means.collect(), outputs.grid())
}

/// Smooth `curves`, with each NaN replaced by a cubic.
fn bridged(mut curves: Vec<f64>, grid: &Grid) -> Vec<f64> {
    curves.chunks_mut(grid.size()).for_each(|curve| bridge(grid, curve, Interpolation::cubic));
    curves
}

/// Replaces each NaN of `curve`: along a line by `interpolation`, else by the mean of the others.
pub(crate) fn bridge(grid: &Grid, curve: &mut [f64], interpolation: fn(&[f64], &[f64]) -> Interpolation) {
    let known: Vec<_> = (0..curve.len()).filter(|&point| !curve[point].is_nan()).collect();
    if known.is_empty() || known.len() == curve.len() {
        return;
    }
    let pick = |values: &[f64]| known.iter().map(|&point| values[point]).collect::<Vec<_>>();
    let bridged = match grid.as_line() {
        Some(line) => interpolation(&pick(line), line).apply(&pick(curve), known.len()),
        None => vec![mean(curve.iter().copied()); curve.len()],
    };
    let gaps = curve.iter_mut().zip(bridged).filter(|(value, _)| value.is_nan());
    gaps.for_each(|(value, bridged)| *value = bridged);
}

/// Each task's root mean square about `centre`. One that varies only by rounding gets its own size, or 1.
pub(crate) fn spreads(outputs: &Outputs, centre: &[f64], shape: Shape) -> Vec<f64> {
    let spread = |(values, centre): (&[f64], &[f64])| {
        let deviations = || values.iter().zip(centre.iter().cycle()).map(|(value, centre)| value - centre);
        let largest = deviations().map(f64::abs).fold(0.0, f64::max);
        let size = centre.iter().map(|value| value.abs()).fold(0.0, f64::max);
        let spread = if largest > INPUT_ROUNDING * size { sort::rms(deviations()) } else { size };
        if spread.is_normal() { spread } else { 1.0 }
    };
    outputs.values().chunks(shape.runs * shape.points).zip(centre.chunks(shape.points)).map(spread).collect()
}
