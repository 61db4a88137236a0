//! The derivatives of the mean by the values of the inputs.

use super::baseline::out_of_range;
use super::forecasts::GroupForecasts;
use super::marginals::{self, NewRuns};
use super::mean::{correlations, squared_distances};
use super::{Model, inputs};
use crate::data::Input;
use crate::data::line::Source;
use crate::data::resample::input_sources;
use crate::gp::{RunFactor, Shape, Target};
use crate::kernel::{Distances, Features};
use crate::limits::check_memory;
use crate::{Dataset, Result, linalg};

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

/// What one group's mean and variance at the new runs depend on.
struct KernelGradient {
    /// `∂ψ/∂r²`, as `runs × training runs`.
    slopes: Vec<f64>,
    /// With logarithms of tasks: `B⁻¹ k` in that shape, and the variance of each task and point that it reduces.
    variance: Option<(Vec<f64>, Vec<f64>)>,
}

impl Model {
    /// The derivatives of [`mean`](Self::mean) at each run of `data`, by the values of its inputs. They are analytic, and
    /// pass through any interpolation, encoding, trend and logarithm. At a kink of a memory trend they are those of one side.
    ///
    /// The mean of a task that is taken by its logarithm also grows with its variance. The small part of that growth which
    /// is due to missing training values or to noise is left out.
    ///
    /// # Errors
    ///
    /// Those of [`predict`](Self::predict).
    pub fn jacobian(&self, data: &Dataset) -> Result<Jacobian> {
        let (learnt, outputs) = (&self.state.learnt, self.state.outputs()?);
        let shape = Shape { runs: data.runs(), ..Shape::of(outputs) };
        let numeric = || data.inputs().iter().filter(|input| !self.takes_words(input));
        let columns = numeric().map(|input| input.points() as f64).sum::<f64>();
        let widest = self.state.data.inputs().iter().map(Input::points).max().unwrap_or(0);
        check_memory(8.0 * columns * (shape.values() + 2 * widest) as f64, "the Jacobian")?;
        let (mean, seen) = (self.mean(data)?, learnt.logarithms.of_inputs(data));
        let features = inputs::encode(&learnt.encoders, &seen)?;
        let distances = squared_distances(&features, &self.features);
        let gradients =
            (0..learnt.groups.len()).map(|group| self.kernel_gradient(group, &features, &distances));
        let gradients = gradients.collect::<Result<Vec<_>>>()?;

        // Where the variance has passed the training outputs', it no longer raises the mean.
        let mut is_capped = vec![false; shape.values()];
        if !learnt.logarithms.tasks.is_empty() {
            let target = Target { grid: None, latent: false, prior: false };
            let new = NewRuns { data: &seen, features: &features, remoteness: None };
            marginals::visit(
                self,
                (&GroupForecasts::new(self, target)?, target),
                &new,
                |_, index, own, _| {
                    is_capped[index] = own.skew < own.sd;
                },
            )?;
        }

        let mut inputs = Vec::new();
        for input in numeric() {
            let mut slopes = vec![0.0; shape.values() * input.points()];
            if let Some(at) = learnt.encoders.iter().position(|encoder| encoder.name == input.name()) {
                let steps =
                    unit_steps(&input_sources(input, learnt.encoders[at].grid.as_ref())?, input.points());
                self.add_process_slopes(at, &steps, &features, (&gradients, &is_capped), &mut slopes)?;
                self.add_response_slopes(input, &steps, &seen, &mut slopes)?;
            }
            for (index, slopes) in slopes.chunks_mut(input.points()).enumerate() {
                let [task, run, point] = shape.place(index);
                let unit = match learnt.baseline.pinned[task * shape.points + point] {
                    true => 0.0,
                    false if learnt.logarithms.tasks.contains(&task) => mean[index],
                    false => 1.0,
                };
                let chain = learnt.logarithms.slope(input.name(), input.values()[run * input.points()]);
                slopes.iter_mut().for_each(|slope| *slope *= unit * learnt.baseline.spreads[task] * chain);
                if !slopes.iter().all(|slope| slope.is_finite()) {
                    return Err(out_of_range(&outputs.tasks()[task]));
                }
            }
            inputs.push((input.name().to_owned(), slopes));
        }
        Ok(Jacobian { inputs })
    }

    fn takes_words(&self, input: &Input) -> bool {
        input.is_category() || inputs::find(&self.state.data, input.name()).is_some_and(Input::is_category)
    }

    fn kernel_gradient(&self, at: usize, runs: &Features, distances: &[Vec<f64>]) -> Result<KernelGradient> {
        let (state, process) = (&self.state, &self.processes[at]);
        let (group, prior) = (&state.learnt.groups[at], &process.prior);
        let (cross, slopes) = correlations(&prior.run_kernel, &group.parameters.length_scales, distances);
        if state.learnt.logarithms.tasks.is_empty() {
            return Ok(KernelGradient { slopes, variance: None });
        }
        let matrix = RunFactor::new(prior, &Distances::new(&self.features), &group.parameters).matrix;
        let cross = linalg::rows_of(&cross, self.features.runs).transpose();
        let mut solved = linalg::map(cross, |_, _, entry| entry + prior.trend_variance);
        linalg::cholesky(matrix.as_ref())?.solve(solved.as_mut())?;

        let forecast = process.forecast(
            &group.parameters,
            &self.features,
            Target { grid: None, latent: true, prior: true },
        )?;
        let one = Shape { runs: 1, ..Shape::of(state.outputs()?) };
        let mut variances = vec![0.0; one.values()];
        group.scope.add(&forecast.moments(&runs.select(&[0]))?.1, 2, &mut variances, one);
        for (column, variance) in variances.iter_mut().enumerate() {
            let task = column / one.points;
            let unit = if state.learnt.logarithms.tasks.contains(&task) {
                state.learnt.baseline.spreads[task]
            } else {
                0.0
            };
            *variance *= unit * state.calibration.weights[at] * state.calibration.scales[column].powi(2);
        }
        Ok(KernelGradient { slopes, variance: Some((linalg::row_major(solved.transpose()), variances)) })
    }

    /// Adds the standardised derivatives of the processes along the `steps` of the encoder `input`.
    fn add_process_slopes(
        &self,
        input: usize,
        steps: &[f64],
        runs: &Features,
        (gradients, is_capped): (&[KernelGradient], &[bool]),
        sums: &mut [f64],
    ) -> Result<()> {
        let (encoder, training) = (&self.state.learnt.encoders[input], &self.features);
        let (changes, width) = (encoder.encode_changes(steps), encoder.coefficients());
        let (changes, shape) =
            (linalg::rows_of(&changes, width), Shape { runs: runs.runs, ..Shape::of(self.state.outputs()?) });
        let along = |values: &[f64]| linalg::product(linalg::rows_of(values, width), changes.transpose());
        let (own, others, count) =
            (along(&runs.inputs[input]), along(&training.inputs[input]), changes.nrows());
        for run in 0..runs.runs {
            // ∂ψ/∂step, with a row for each training run.
            let cross = |group: usize| {
                let weight = 2.0 * self.state.learnt.groups[group].parameters.length_scales[input].powi(-2);
                let slopes = &gradients[group].slopes[run * training.runs..];
                linalg::map(others.as_ref(), |i, step, other| weight * slopes[i] * (own[(run, step)] - other))
            };
            for (curve, slopes) in self.weighted_sums(count, cross)?.chunks(shape.points).enumerate() {
                let sums = &mut sums[shape.index(curve / count, run, 0) * count + curve % count..];
                sums.iter_mut().step_by(count).zip(slopes).for_each(|(sum, slope)| *sum += slope);
            }
            // Half the variance is in the logarithm of the mean, and its derivative is −2 kᵀ B⁻¹ ∂k.
            for (group, gradient) in gradients.iter().enumerate() {
                let Some((solved, variances)) = &gradient.variance else { continue };
                let solved = linalg::rows_of(&solved[run * training.runs..][..training.runs], training.runs);
                let falls = linalg::row_major(linalg::product(solved, cross(group).as_ref()).as_ref());
                for (column, variance) in variances.iter().enumerate() {
                    let index = shape.index(column / shape.points, run, column % shape.points);
                    let variance = if is_capped[index] { 0.0 } else { *variance };
                    sums[index * count..]
                        .iter_mut()
                        .zip(&falls)
                        .for_each(|(sum, fall)| *sum -= variance * fall);
                }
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
        sums: &mut [f64],
    ) -> Result<()> {
        let Some(response) = &self.state.learnt.baseline.response else { return Ok(()) };
        for (at, step) in steps.chunks(steps.len() / input.points()).enumerate() {
            let slope = response.slope(
                data,
                self.state.outputs()?.grid(),
                input.name(),
                &step.repeat(data.runs()),
            )?;
            let Some(slope) = slope else { break };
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
