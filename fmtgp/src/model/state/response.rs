//! The part of the trend that follows a run's inputs: which inputs it takes, and which form it has.

use super::inputs;
use super::runs::outputs;
use crate::config::Trend;
use crate::data::Input;
use crate::encode::{Encoder, Projection};
use crate::trend::{Cascade, Convolution, Fitted, History, Memory};
use crate::{Dataset, Grid, Result};

/// A grid counts as even if no point is further than this many steps from its place.
const EVEN: f64 = 0.05;
const FOLDS: usize = 5;
/// The most states of a memory: about sixteen curves. More would only spread the examples thin.
const MOST_STATES: usize = 256;
/// Tasks share one regression if that costs each at most this share of its values.
const SHARED_LOSS: f64 = 0.02;

/// In standardised units.
#[derive(Clone, Debug)]
pub(crate) struct Response {
    /// The inputs that it takes, each weighted point by point.
    pub(crate) encoders: Vec<Encoder>,
    pub(crate) regression: Regression,
    /// Each training run's response by a fit without it: `tasks × runs × points`.
    pub(crate) held_out: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(crate) enum Regression {
    Convolution(Convolution),
    Cascade(Cascade),
    Memory(Memory),
}

/// What a response is fitted to.
pub(crate) struct Examples<'a> {
    data: &'a Dataset,
    /// The standardised deviations from the mean curves, NaN where missing.
    targets: Vec<f64>,
    folds: Vec<usize>,
}

impl<'a> Examples<'a> {
    pub(crate) fn new(data: &'a Dataset, mut targets: Vec<f64>, replicates: &[usize]) -> Result<Self> {
        let size = targets.len() / outputs(data)?.tasks().len();
        let gap = |at: usize| targets[at..].iter().step_by(size).any(|value| value.is_nan());
        let gaps: Vec<_> = (0..size).filter(|&at| gap(at)).collect();
        let lost = |task: &[f64]| gaps.iter().filter(|&&at| !task[at].is_nan()).count() as f64;
        if targets.chunks(size).all(|task| lost(task) <= SHARED_LOSS * (size - gaps.len()) as f64) {
            targets.chunks_mut(size).for_each(|task| gaps.iter().for_each(|&at| task[at] = f64::NAN));
        }
        Ok(Self { data, targets, folds: replicates.iter().map(|number| number % FOLDS).collect() })
    }

    /// `None` if no input curve lies on an even grid as long as the outputs'.
    pub(crate) fn convolution(&self) -> Result<Option<Response>> {
        let outputs = outputs(self.data)?;
        let points = outputs.grid().size();
        let fits = |grid: &Grid| grid.size() == points && grid.even_step(EVEN).is_some();
        let mut encoders = if fits(outputs.grid()) { inputs::plain(self.data)? } else { Vec::new() };
        encoders.retain(|encoder| encoder.grid.as_ref().is_some_and(fits));
        if encoders.is_empty() {
            return Ok(None);
        }
        for encoder in &mut encoders {
            if let Projection::Weights(weights) = &mut encoder.projection {
                weights.iter_mut().for_each(|weight| *weight *= (points as f64).sqrt());
            }
        }
        let curves = inputs::encode(&encoders, self.data)?.inputs;
        let fit =
            Convolution::fit(&slices(&curves), &self.targets, outputs.tasks().len(), points, &self.folds)?;
        Ok(Some(Response {
            encoders,
            regression: Regression::Convolution(fit.trend),
            held_out: fit.out_of_fold,
        }))
    }

    /// `None` unless `linear` is a convolution that predicts some motion.
    pub(crate) fn cascade(&self, linear: &Response) -> Result<Option<Response>> {
        let Response { encoders, regression: Regression::Convolution(convolution), held_out } = linear else {
            return Ok(None);
        };
        let linear = Fitted { trend: convolution.clone(), out_of_fold: held_out.clone() };
        let (curves, points) =
            (inputs::encode(encoders, self.data)?.inputs, outputs(self.data)?.grid().size());
        let fit = Cascade::fit(&linear, &slices(&curves), &self.targets, points, &self.folds)?;
        Ok(fit.map(|fit| Response {
            encoders: encoders.clone(),
            regression: Regression::Cascade(fit.trend),
            held_out: fit.out_of_fold,
        }))
    }

    /// `None` unless the outputs lie along a line that some input curves cover, and there are few of them.
    pub(crate) fn memory(&self) -> Result<Option<Response>> {
        let grid = outputs(self.data)?.grid();
        let mut encoders = if grid.dimensions() == 1 { inputs::plain(self.data)? } else { Vec::new() };
        let is_constant = |input: &Input| input.points() == 1 || input.is_category();
        encoders.retain(|encoder| {
            is_remembered(encoder, grid) || inputs::find(self.data, &encoder.name).is_some_and(is_constant)
        });
        if memory_states(&encoders, grid).is_none_or(|states| states > MOST_STATES) {
            return Ok(None);
        }
        for encoder in encoders.iter_mut().filter(|encoder| is_remembered(encoder, grid)) {
            from_rest(encoder, inputs::require(self.data, &encoder.name)?.values());
        }
        let values = inputs::encode(&encoders, self.data)?.inputs;
        let fit = Memory::fit(&history(&encoders, &values, grid), &self.targets, &self.folds)?;
        Ok(Some(Response { encoders, regression: Regression::Memory(fit.trend), held_out: fit.out_of_fold }))
    }
}

impl Response {
    pub(crate) fn trend(&self) -> Trend {
        match self.regression {
            Regression::Convolution(_) => Trend::Convolution,
            Regression::Cascade(_) => Trend::SecondConvolution,
            Regression::Memory(_) => Trend::Memory,
        }
    }

    /// The response of the runs of `data` on the training `grid`: `tasks × runs × points`.
    pub(crate) fn apply(&self, data: &Dataset, grid: &Grid) -> Result<Vec<f64>> {
        let values = inputs::encode(&self.encoders, data)?.inputs;
        Ok(match &self.regression {
            Regression::Convolution(convolution) => convolution.apply(&slices(&values), grid.size()),
            Regression::Cascade(cascade) => cascade.apply(&slices(&values), grid.size()),
            Regression::Memory(memory) => memory.apply(&history(&self.encoders, &values, grid)),
        })
    }

    /// The derivative of [`apply`](Self::apply) as `input` moves along `change`, which is `runs × points` on that
    /// input's training grid. `None` if the response does not take that input.
    pub(crate) fn slope(
        &self,
        data: &Dataset,
        grid: &Grid,
        input: &str,
        change: &[f64],
    ) -> Result<Option<Vec<f64>>> {
        let Some(at) = self.encoders.iter().position(|encoder| encoder.name == input) else {
            return Ok(None);
        };
        let values = inputs::encode(&self.encoders, data)?.inputs;
        let mut changes: Vec<_> = values.iter().map(|values| vec![0.0; values.len()]).collect();
        changes[at] = self.encoders[at].encode_changes(change);
        Ok(Some(match &self.regression {
            Regression::Convolution(convolution) => convolution.apply(&slices(&changes), grid.size()),
            Regression::Cascade(cascade) => cascade.slope(&slices(&values), &slices(&changes), grid.size()),
            Regression::Memory(memory) => memory
                .slope(&history(&self.encoders, &values, grid), &history(&self.encoders, &changes, grid)),
        }))
    }
}

fn slices(curves: &[Vec<f64>]) -> Vec<&[f64]> {
    curves.iter().map(Vec::as_slice).collect()
}

/// Whether a memory on `grid` follows this input through time, and does not take it as a constant.
fn is_remembered(encoder: &Encoder, grid: &Grid) -> bool {
    let lines = encoder.grid.as_ref().and_then(Grid::as_line).zip(grid.as_line());
    lines.is_some_and(|(line, points)| line.len() == encoder.coefficients() && History::covers(line, points))
}

/// The number of states of a memory that takes these inputs, or `None` if it would have no curve to remember.
pub(crate) fn memory_states(encoders: &[Encoder], grid: &Grid) -> Option<usize> {
    let (curves, constants): (Vec<_>, Vec<_>) =
        encoders.iter().partition(|encoder| is_remembered(encoder, grid));
    let constants = constants.into_iter().map(Encoder::coefficients).sum();
    (!curves.is_empty()).then(|| History::width_for(curves.len(), constants))
}

fn history<'a>(encoders: &[Encoder], values: &'a [Vec<f64>], grid: &Grid) -> History<'a> {
    let (mut curves, mut constants) = (Vec::new(), Vec::new());
    for (encoder, values) in encoders.iter().zip(values) {
        match encoder.grid.as_ref().filter(|_| is_remembered(encoder, grid)) {
            Some(own) => curves.push((&values[..], own.coordinates())),
            None => constants.push(&values[..]),
        }
    }
    History::new(values[0].len() / encoders[0].coefficients(), &curves, constants, grid.coordinates())
}

/// Measures a curve from where the runs start, with a mean square of 1. The sign is that of its skew, so that
/// neither units nor offset nor direction changes the states.
fn from_rest(encoder: &mut Encoder, values: &[f64]) {
    let (rest, points) = (encoder.centre[0], encoder.centre.len());
    let largest = values.iter().map(|value| (value - rest).abs()).fold(0.0, f64::max);
    let moment = |power| values.iter().map(|value| ((value - rest) / largest).powi(power)).sum::<f64>();
    let gain = (values.len() as f64 / moment(2)).sqrt().copysign(moment(3)) / largest;
    (encoder.centre, encoder.projection) = (vec![rest; points], Projection::Weights(vec![gain; points]));
}

#[cfg(test)]
mod tests {
    use super::*;

    const RUNS: usize = 30;

    /// Loads on a finer grid than the outputs' unless `points` is 41, moved by `step` along `direction`.
    fn runs(points: usize, input: &str, step: f64) -> Dataset {
        let (time, grid) = (Grid::even(0.0, 1.0, 41).unwrap(), Grid::even(0.0, 1.0, points).unwrap());
        let load = |run: usize, t: f64| ((3.0 + 0.37 * run as f64) * t + run as f64).sin();
        let table = |grid: &Grid, value: &dyn Fn(usize, f64) -> f64| -> Vec<f64> {
            (0..RUNS).flat_map(|run| grid.coordinates().iter().map(move |&t| value(run, t))).collect()
        };
        let moved = |name: &str, values: Vec<f64>| -> Vec<f64> {
            let step = if name == input { step } else { 0.0 };
            values.iter().zip(direction(values.len())).map(|(value, way)| value + step * way).collect()
        };
        let builder = Dataset::builder()
            .input("load", &time, moved("load", table(&time, &load)))
            .input("shear", &time, table(&time, &|run, t| load(run + 7, t * t)))
            .scalar("gain", moved("gain", (0..RUNS).map(|run| (run as f64).cos()).collect()));
        let force = |run: usize, t: f64| (2.0 * load(run, t) + (run as f64).cos()).tanh();
        builder.output("force", &grid, table(&grid, &force)).build().unwrap()
    }

    fn direction(count: usize) -> Vec<f64> {
        (0..count).map(|at| (1.7 * at as f64).sin()).collect()
    }

    #[test]
    fn slopes_match_finite_differences() {
        const STEP: f64 = 1e-7;
        for points in [41, 14] {
            let data = runs(points, "", 0.0);
            let (outputs, replicates) = (data.outputs().unwrap(), Vec::from_iter(0..RUNS));
            let examples = Examples::new(&data, outputs.values().to_vec(), &replicates).unwrap();
            let linear = examples.convolution().unwrap();
            let cascade = linear.as_ref().and_then(|linear| examples.cascade(linear).unwrap());
            let responses =
                Vec::from_iter([linear, cascade, examples.memory().unwrap()].into_iter().flatten());
            assert_eq!(responses.len(), if points == 41 { 3 } else { 1 });
            for (response, (input, width)) in
                responses.iter().flat_map(|own| [(own, ("load", 41)), (own, ("gain", 1))])
            {
                let slope = response.slope(&data, outputs.grid(), input, &direction(RUNS * width)).unwrap();
                let [up, down] = [STEP, -STEP]
                    .map(|step| response.apply(&runs(points, input, step), outputs.grid()).unwrap());
                for (at, (up, down)) in up.iter().zip(down).enumerate() {
                    let (found, expected) =
                        (slope.as_ref().map_or(0.0, |slope| slope[at]), (up - down) / (2.0 * STEP));
                    // Rounding over the step, times the weights' amplification.
                    assert!(
                        (found - expected).abs() < 1e-5,
                        "{}, {input}: {found}, not {expected}",
                        response.trend()
                    );
                }
            }
        }
    }
}
