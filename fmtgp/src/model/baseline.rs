//! The trend and the units: `y = centre + spread · (convolution + g)`.

use super::inputs;
use super::state::outputs;
use crate::config::{Config, Trend};
use crate::convolution::Convolution;
use crate::data::Outputs;
use crate::encode::{Encoder, Projection};
use crate::gp::{Blend, Gaps, Shape};
use crate::{Dataset, Error, Grid, Result};

/// A grid counts as even if no point is further than this many steps from its place.
const EVEN: f64 = 0.05;
const FOLDS: usize = 5;

#[derive(Clone, Debug)]
pub(crate) struct Baseline {
    /// Never `Auto`. It is `Convolution` exactly when there is a `filter`.
    pub(crate) trend: Trend,
    /// `tasks × points`.
    pub(crate) centre: Vec<f64>,
    /// `tasks × points`: where every run has the value of the centre, which is then predicted as it is.
    pub(crate) pinned: Vec<bool>,
    /// Positive, one for each task.
    pub(crate) spreads: Vec<f64>,
    pub(crate) filter: Option<Filter>,
}

/// The convolution trend.
#[derive(Clone, Debug)]
pub(crate) struct Filter {
    /// The input curves that it takes. Each has as many coefficients as the outputs have points.
    pub(crate) encoders: Vec<Encoder>,
    pub(crate) convolution: Convolution,
    /// Each training run's trend by a filter that was fitted without it: `tasks × runs × points`.
    pub(crate) held_out: Vec<f64>,
}

impl Baseline {
    /// The baseline of `config`, but for any convolution.
    pub(super) fn new(outputs: &Outputs, config: &Config) -> Self {
        let trend = match config.tasks.trend {
            Trend::Convolution | Trend::Auto => Trend::MeanCurve,
            trend => trend,
        };
        let shape = Shape::of(outputs);
        let mut baseline = Self {
            trend,
            centre: Vec::new(),
            pinned: Vec::new(),
            spreads: vec![1.0; shape.tasks],
            filter: None,
        };
        baseline.recentre(outputs, config);
        if config.tasks.standardize {
            baseline.spreads = spreads(outputs, &baseline.centre, shape);
        }
        baseline
    }

    pub(super) fn recentre(&mut self, outputs: &Outputs, config: &Config) {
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
                    && observed().count() >= shape.runs.div_ceil(2).max(3);
            }
        }
    }

    /// The same with a convolution, or `None` if no input curve lies on an even grid as long as the outputs'.
    pub(super) fn convolved(&self, data: &Dataset, groups: &[usize]) -> Result<Option<Self>> {
        let outputs = outputs(data)?;
        let shape = Shape::of(outputs);
        let fits = |grid: &Grid| grid.size() == shape.points && grid.even_step(EVEN).is_some();
        let mut encoders = if fits(outputs.grid()) { inputs::plain(data)? } else { Vec::new() };
        encoders.retain(|encoder| encoder.grid.as_ref().is_some_and(fits));
        if encoders.is_empty() {
            return Ok(None);
        }
        for encoder in &mut encoders {
            if let Projection::Weights(weights) = &mut encoder.projection {
                weights.iter_mut().for_each(|weight| *weight *= (shape.points as f64).sqrt());
            }
        }
        let curves = inputs::encode(&encoders, data)?.inputs;
        let curves: Vec<_> = curves.iter().map(Vec::as_slice).collect();
        let folds: Vec<_> = groups.iter().map(|group| group % FOLDS).collect();
        let fit =
            Convolution::fit(&curves, &self.held_out_residuals(outputs)?, shape.tasks, shape.points, &folds)?;
        let filter = Filter { encoders, convolution: fit.convolution, held_out: fit.out_of_fold };
        Ok(Some(Self { trend: Trend::Convolution, filter: Some(filter), ..self.clone() }))
    }

    /// The convolution at the runs of `data`, in standardised units.
    pub(super) fn response(&self, data: &Dataset) -> Result<Option<Vec<f64>>> {
        let Some(filter) = &self.filter else { return Ok(None) };
        let curves = inputs::encode(&filter.encoders, data)?.inputs;
        let curves: Vec<_> = curves.iter().map(Vec::as_slice).collect();
        Ok(Some(filter.convolution.apply(&curves, self.points())))
    }

    /// `g` at the training runs, NaN where missing. The model is conditioned on it.
    pub(super) fn residuals(&self, data: &Dataset) -> Result<Vec<f64>> {
        self.subtract(outputs(data)?, self.response(data)?.as_deref())
    }

    /// The same, with each run's trend as a new run would get it. The model is fitted and calibrated on it.
    pub(super) fn held_out_residuals(&self, outputs: &Outputs) -> Result<Vec<f64>> {
        self.subtract(outputs, self.filter.as_ref().map(|filter| &filter.held_out[..]))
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
        Ok(values)
    }

    /// The indices of the values that are neither observed nor pinned.
    pub(super) fn missing(&self, outputs: &Outputs, shape: Shape) -> Vec<usize> {
        let mut missing = Gaps::find(outputs.values(), shape);
        missing.retain(|&index| {
            let [task, _, point] = shape.place(index);
            !self.pinned[task * shape.points + point]
        });
        missing
    }

    /// Writes `value` to the pinned columns of a tensor on the training grid.
    pub(super) fn fill_pinned(&self, tensor: &mut [f64], value: f64) {
        let (points, size) = (self.points(), tensor.len() / self.spreads.len());
        for column in (0..self.pinned.len()).filter(|&column| self.pinned[column]) {
            tensor[column / points * size..][..size]
                .chunks_mut(points)
                .for_each(|curve| curve[column % points] = value);
        }
    }

    pub(super) fn points(&self) -> usize {
        self.centre.len() / self.spreads.len()
    }
}

pub(super) fn out_of_range(task: &str) -> Error {
    Error::data(format!("task `{task}` passes the range of 64-bit numbers; give it in other units"))
}

/// The mean of what is not NaN, exact for equal values. NaN if there is nothing.
pub(super) fn mean(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let observed = values.filter(|value| !value.is_nan());
    let (first, count) = (observed.clone().next().unwrap_or(f64::NAN), observed.clone().count() as f64);
    first + observed.map(|value| value / count - first / count).sum::<f64>()
}

/// `tasks × points`. A point that no run has takes its value from its neighbours.
pub(super) fn mean_curves(outputs: &Outputs, shape: Shape) -> Vec<f64> {
    let mut curves: Vec<_> =
        (0..shape.tasks * shape.points).map(|column| mean(shape.column(outputs.values(), column))).collect();
    curves.chunks_mut(shape.points).for_each(|curve| bridge(outputs.grid(), curve));
    curves
}

/// Replaces each NaN of `curve`: along a line by interpolation, else by the mean of the others.
pub(super) fn bridge(grid: &Grid, curve: &mut [f64]) {
    let known: Vec<_> = (0..curve.len()).filter(|&point| !curve[point].is_nan()).collect();
    if known.is_empty() || known.len() == curve.len() {
        return;
    }
    let pick = |values: &[f64]| known.iter().map(|&point| values[point]).collect::<Vec<_>>();
    let bridged = match grid.as_line() {
        Some(line) => Blend::linear(&pick(line), line).apply(&pick(curve), known.len()),
        None => vec![mean(curve.iter().copied()); curve.len()],
    };
    curve
        .iter_mut()
        .zip(bridged)
        .filter(|(value, _)| value.is_nan())
        .for_each(|(value, bridged)| *value = bridged);
}

/// Each task's root mean square about `centre`. One that varies only by rounding gets its own size, or 1.
pub(super) fn spreads(outputs: &Outputs, centre: &[f64], shape: Shape) -> Vec<f64> {
    let spread = |(values, centre): (&[f64], &[f64])| {
        let deviations = || {
            values
                .iter()
                .zip(centre.iter().cycle())
                .map(|(value, centre)| value - centre)
                .filter(|x| !x.is_nan())
        };
        let largest = deviations().map(f64::abs).fold(0.0, f64::max);
        let size = centre.iter().map(|value| value.abs()).fold(0.0, f64::max);
        let spread = match largest > 8.0 * f64::EPSILON * size {
            true => largest * mean(deviations().map(|deviation| (deviation / largest).powi(2))).sqrt(),
            false => size,
        };
        if spread.is_normal() { spread } else { 1.0 }
    };
    outputs.values().chunks(shape.runs * shape.points).zip(centre.chunks(shape.points)).map(spread).collect()
}
