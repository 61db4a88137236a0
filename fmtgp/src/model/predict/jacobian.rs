//! The derivatives of the mean by the values of the inputs.

use super::forecasts::GroupForecasts;
use super::marginals::{self, NewRuns};
use super::mean::{correlations, squared_distances};
use super::model::Model;
use crate::data::Input;
use crate::data::line::Source;
use crate::data::resample::input_sources;
use crate::gp::{Shape, Target};
use crate::kernel::Features;
use crate::model::state::{Group, Marginal, Process, inputs, out_of_range};
use crate::{Dataset, Grid, Result, limits, linalg};

/// The derivatives of a model's mean at some runs, from [`Model::jacobian`].
#[derive(Clone, Debug, PartialEq)]
pub struct Jacobian {
    inputs: Vec<(String, Vec<f64>)>,
}

impl Jacobian {
    /// `tasks × runs × points × the input's points`, row-major: the derivative of each value of a run's mean by each
    /// value of that run's input, as it was given. `None` for a category, or if there is no such input.
    pub fn input(&self, name: &str) -> Option<&[f64]> {
        self.inputs.iter().find(|(own, _)| own == name).map(|(_, values)| &values[..])
    }
}

/// The step of a central difference, in length scales. Rounding leaves a variance about eight digits, and this is the
/// cube root of that precision.
const STEP: f64 = 2e-3;

impl Model {
    /// The derivatives of [`mean`](Self::mean) at each run of `data`, by the values of its inputs. They are analytic, and
    /// pass through any interpolation, encoding, trend and transform. At a kink they are those of one side.
    ///
    /// A mean also moves with its deviation in a task that is taken by its logarithm or logit, and where doubt holds it
    /// back. That part comes from central differences.
    ///
    /// # Errors
    ///
    /// Those of [`predict`](Self::predict).
    pub fn jacobian(&self, data: &Dataset) -> Result<Jacobian> {
        self.slopes(data, Target { grid: None, latent: false, prior: false })
    }

    /// The same for [`mean_on`](Self::mean_on), at a cost that is linear in the points of `grid`.
    ///
    /// # Errors
    ///
    /// Those of [`mean_on`](Self::mean_on).
    pub fn jacobian_on(&self, data: &Dataset, grid: &Grid) -> Result<Jacobian> {
        let query = self.at(data).on_grid(grid);
        self.slopes(data, query.target(&query.moved()?))
    }

    fn slopes(&self, data: &Dataset, target: Target<'_>) -> Result<Jacobian> {
        let (learnt, outputs) = (&self.state.learnt, self.state.outputs()?);
        let moved = target.grid.map(|_| GroupForecasts::new(self, target)).transpose()?;
        let points = target.grid.map_or(outputs.grid(), |(grid, _)| grid).size();
        let (shape, moved) = (Shape { runs: data.runs(), points, ..Shape::of(outputs) }, moved.as_ref());
        let numeric = || data.inputs().iter().filter(|input| !self.takes_words(input));
        let columns = numeric().map(|input| input.points() as f64).sum::<f64>();
        let widest = self.state.data.inputs().iter().map(Input::points).max().unwrap_or(0);
        limits::check_memory(8.0 * columns * (shape.values() + 2 * widest) as f64, "the Jacobian")?;
        inputs::check_words(&self.state.data, &learnt.encoders, data)?;
        let seen = learnt.transforms.of_inputs(data);
        let features = inputs::encode(&learnt.encoders, &seen)?;
        let distances = squared_distances(&features, &self.features);
        let of_group = |(group, process): (&Group, &Process)| {
            correlations(&process.prior.run_kernel, &group.parameters.length_scales, &distances).1
        };
        let kernel_slopes: Vec<_> = learnt.groups.iter().zip(&self.processes).map(of_group).collect();

        // How each mean moves with its location and with its skew.
        let mut gains = vec![[1.0, 0.0]; shape.values()];
        if learnt.transforms.changed().next().is_some() {
            for (index, marginal) in self.marginals(Some(&seen), &features, target)?.into_iter().enumerate() {
                let transform = learnt.transforms.tasks[shape.place(index)[0]];
                let [centre, slopes @ ..] = transform.centre(marginal);
                gains[index] = slopes.map(|slope| slope * transform.stretch(transform.restore(centre)));
            }
        }

        let restraints = self.restraints(&features, &self.process_means(&distances)?)?;

        let mut inputs = Vec::new();
        for input in numeric() {
            let (mut slopes, mut of_skews) = (vec![0.0; shape.values() * input.points()], Vec::new());
            if let Some(at) = learnt.encoders.iter().position(|encoder| encoder.name == input.name()) {
                let steps =
                    unit_steps(&input_sources(input, learnt.encoders[at].grid.as_ref())?, input.points());
                let changes = learnt.encoders[at].encode_changes(&steps);
                self.add_process_slopes((at, &changes), &features, &kernel_slopes, moved, &mut slopes)?;
                if learnt.transforms.are_curved() || !restraints.is_empty() {
                    let runs = (&features, &restraints[..]);
                    of_skews = self.differences((at, &changes), runs, (target, shape), &mut slopes)?;
                }
                self.add_response_slopes(input, &steps, &seen, moved, &mut slopes)?;
            }
            for (index, slopes) in slopes.chunks_mut(input.points()).enumerate() {
                let ([task, run, point], [by_location, by_skew]) = (shape.place(index), gains[index]);
                let is_free = moved.is_some() || !learnt.baseline.pinned[task * shape.points + point];
                let by_location = by_location * f64::from(is_free) * learnt.baseline.spreads[task];
                let chain = learnt.transforms.slope(input.name(), input.values()[run * input.points()]);
                for (at, slope) in (index * input.points()..).zip(&mut *slopes) {
                    *slope =
                        chain * (by_location * *slope + of_skews.get(at).map_or(0.0, |own| by_skew * own));
                }
            }
            inputs.push((input.name().to_owned(), slopes));
        }
        if let Some(aligned) = self.aligned_forecast(target) {
            let factor = |name: &str, index: usize| {
                let value = inputs::find(data, name)
                    .map_or(0.0, |own| own.values()[shape.place(index)[1] * own.points()]);
                gains[index][0] * learnt.transforms.slope(name, value)
            };
            aligned.write_slopes(&seen, (&mut inputs, shape), &factor)?;
        }
        for (_, slopes) in &inputs {
            if let Some(at) = linalg::first_not_finite(slopes) {
                return Err(out_of_range(&outputs.tasks()[at / (slopes.len() / shape.tasks)]));
            }
        }
        Ok(Jacobian { inputs })
    }

    fn takes_words(&self, input: &Input) -> bool {
        input.is_category() || inputs::find(&self.state.data, input.name()).is_some_and(Input::is_category)
    }

    /// The distribution of each value of these runs.
    fn marginals(
        &self,
        data: Option<&Dataset>,
        features: &Features,
        target: Target<'_>,
    ) -> Result<Vec<Marginal>> {
        let (forecasts, new) =
            (GroupForecasts::new(self, target)?, NewRuns { data, features, remoteness: None });
        let mut all = vec![Marginal::default(); forecasts.shape(features.runs).values()];
        marginals::visit(self, (&forecasts, target), &new, |_, index, own, _| all[index] = own)?;
        Ok(all)
    }

    /// The derivatives of the skews along the `changes` of the encoder `input`. They are taken of the prediction itself,
    /// so they follow all that enters a variance: missing values, noise and groups. Where a run's mean has
    /// `restraints`, which follow its variance too, the `process_slopes` are replaced in the same way.
    fn differences(
        &self,
        (input, changes): (usize, &[f64]),
        (runs, restraints): (&Features, &[f64]),
        (target, shape): (Target<'_>, Shape),
        process_slopes: &mut [f64],
    ) -> Result<Vec<f64>> {
        let learnt = &self.state.learnt;
        let width = learnt.encoders[input].coefficients();
        let length = STEP * learnt.length_scales()[input].min(self.features.variances()[input].sqrt());
        let step =
            |change: &[f64]| length / change.iter().map(|x| x * x).sum::<f64>().sqrt().max(f64::EPSILON);
        let (steps, count) = (Vec::from_iter(changes.chunks(width).map(step)), changes.len() / width);
        let mut slopes = vec![0.0; shape.values() * count];
        for run in 0..runs.runs {
            let is_restrained = restraints.get(run).is_some_and(|&factor| factor < 1.0);
            if !is_restrained && !learnt.transforms.are_curved() {
                continue;
            }
            let [up, down] = [1.0, -1.0].map(|sign| {
                let mut moved = runs.select(&vec![run; count]);
                for (at, value) in moved.inputs[input].iter_mut().enumerate() {
                    *value += sign * steps[at / width] * changes[at];
                }
                self.marginals(None, &moved, target)
            });
            for (index, (up, down)) in up?.into_iter().zip(down?).enumerate() {
                let [task, at, point] = Shape { runs: count, ..shape }.place(index);
                let (place, step) = (shape.index(task, run, point) * count + at, 2.0 * steps[at]);
                slopes[place] = (up.skew - down.skew) / step;
                if is_restrained {
                    process_slopes[place] =
                        (up.location - down.location) / step / learnt.baseline.spreads[task];
                }
            }
        }
        Ok(slopes)
    }

    /// Adds the standardised derivatives of the processes along the `changes` of the encoder `input`. Each group has
    /// its `∂ψ/∂r²`, as `runs × training runs`.
    fn add_process_slopes(
        &self,
        (input, changes): (usize, &[f64]),
        runs: &Features,
        kernel_slopes: &[Vec<f64>],
        moved: Option<&GroupForecasts<'_>>,
        sums: &mut [f64],
    ) -> Result<()> {
        let (width, training) = (self.state.learnt.encoders[input].coefficients(), &self.features);
        let (changes, shape) =
            (linalg::rows_of(changes, width), Shape { runs: runs.runs, ..Shape::of(self.state.outputs()?) });
        let shape = moved.map_or(shape, |moved| moved.shape(runs.runs));
        let along = |values: &[f64]| linalg::product(linalg::rows_of(values, width), changes.transpose());
        let (own, others, count) =
            (along(&runs.inputs[input]), along(&training.inputs[input]), changes.nrows());
        for run in 0..runs.runs {
            // ∂ψ/∂step, with a column for each training run.
            let cross = |group: usize| {
                let weight = 2.0 * self.state.learnt.groups[group].parameters.length_scales[input].powi(-2);
                let slope = |i: usize| weight * kernel_slopes[group][i * runs.runs + run];
                linalg::map(others.transpose(), |step, i, other| slope(i) * (own[(run, step)] - other))
            };
            let on_grid = || self.weighted_sums(count, cross);
            let all = moved.map_or_else(on_grid, |moved| moved.weighted_sums(count, cross))?;
            for (curve, slopes) in all.chunks(shape.points).enumerate() {
                let sums = &mut sums[shape.index(curve / count, run, 0) * count + curve % count..];
                sums.iter_mut().step_by(count).zip(slopes).for_each(|(sum, slope)| *sum += slope);
            }
        }
        Ok(())
    }

    /// The same for the response, at the runs of `data`.
    fn add_response_slopes(
        &self,
        input: &Input,
        steps: &[f64],
        data: &Dataset,
        moved: Option<&GroupForecasts<'_>>,
        sums: &mut [f64],
    ) -> Result<()> {
        let Some(response) = &self.state.learnt.baseline.response else { return Ok(()) };
        for (at, step) in steps.chunks(steps.len() / input.points()).enumerate() {
            let grid = self.state.outputs()?.grid();
            let slope = response.slope(data, grid, input.name(), &step.repeat(data.runs()))?;
            let Some(mut slope) = slope else { break };
            if let Some(moved) = moved {
                self.state.learnt.baseline.fill_pinned(&mut slope, 0.0);
                slope = moved.carry(&slope)?;
            }
            sums[at..].iter_mut().step_by(input.points()).zip(slope).for_each(|(sum, slope)| *sum += slope);
        }
        Ok(())
    }
}

/// `given × sources`: how a curve on the training grid moves with each of the `given` values that it is taken from.
fn unit_steps(sources: &[Source], given: usize) -> Vec<f64> {
    let mut steps = vec![0.0; given * sources.len()];
    for (point, source) in sources.iter().enumerate() {
        let mut set = |at: usize, weight| steps[at * sources.len() + point] = weight;
        match *source {
            Source::Absent => {}
            Source::Point(at) => set(at, 1.0),
            Source::Between(at, share) => {
                set(at, 1.0 - share);
                set(at + 1, share);
            }
        }
    }
    steps
}
