//! The paper's synthetic benchmark. Its kernels are written out here, so that it can check those of the model.

use std::f64::consts::PI;

use faer::Mat;
use kron_core::mode::{self, Factor, Mode, Structure};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::split::{Example, TrainTest};
use crate::config::Quadrature;
use crate::encode::Encoder;
use crate::{Config, Dataset, Error, Grid, Result};

/// The paper's number of training runs for [`rayleigh`].
pub const RAYLEIGH_RUNS: usize = 500;

const TEST_RUNS: usize = 100;
const INPUTS: [&str; 3] = ["f1", "f2", "f3"];
const TASKS: [&str; 2] = ["y1", "y2"];
const INPUT_POINTS: usize = 150;
const OUTPUT_POINTS: usize = 100;
const GRID_END: f64 = 1.5;
const INPUT_LENGTH: f64 = 80.0;
const TASK_CORRELATION: f64 = 0.85;
const JITTER: f64 = 1e-5;

/// The paper's Rayleigh benchmark, with `runs` training runs and 100 test runs.
///
/// The inputs `f1`, `f2` and `f3` are Rayleigh curves on 150 points of `[0, 1.5]`, with a mode in `[0.05, 1]`
/// and a peak in `[2, 4]`. The outputs `y1` and `y2`, on 100 points of `[0, 1.5]`, are one draw for all runs
/// from a Gaussian process with the covariance `K_S ⊗ K_f ⊗ K_u`:
///
/// - `K_S` has variances 1 and correlation 0.85;
/// - `K_f` is Matérn 5/2 with `ℓ = 80`, on six plain Euclidean PCA scores per input;
/// - `K_u` is Matérn 5/2 with `ℓ = 1.5`, plus a periodic kernel with `ℓ = 0.5` and period 1.
///
/// `K_f` and `K_u` have a jitter of 1e-5.
///
/// # Errors
/// If `runs` is 0, or `K_f` would not fit in memory.
pub fn rayleigh(runs: usize, seed: u64) -> Result<Example> {
    let split = TrainTest::new(runs, TEST_RUNS)?;
    let total = split.total();
    // K_f and its packed factor, beside a few copies of the curves.
    split.check_memory(total as f64 * (3 * total + 3 * (3 * INPUT_POINTS + 2 * OUTPUT_POINTS)) as f64)?;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);

    let input_grid = Grid::even(0.0, GRID_END, INPUT_POINTS)?;
    let mut curves = INPUTS.map(|_| Vec::with_capacity(total * INPUT_POINTS));
    for _ in 0..total {
        curves.iter_mut().for_each(|values| values.extend(curve(input_grid.coordinates(), &mut rng)));
    }
    let mut builder = Dataset::builder();
    for (name, values) in INPUTS.into_iter().zip(curves) {
        builder = builder.input(name, &input_grid, values);
    }

    let grid = Grid::even(0.0, GRID_END, OUTPUT_POINTS)?;
    let (scores, points) = (scores(&builder.clone().build()?)?, grid.coordinates());
    let factors = [
        cholesky(TASKS.len(), 0.0, |i, j| if i == j { 1.0 } else { TASK_CORRELATION })?,
        cholesky(total, JITTER, |i, j| run_covariance(&scores[i], &scores[j]))?,
        cholesky(OUTPUT_POINTS, JITTER, |i, j| grid_covariance(points[i] - points[j]))?,
    ];
    let shape = [TASKS.len(), total, OUTPUT_POINTS];
    let mut values: Vec<f64> = rng.sample_iter(StandardNormal).take(shape.iter().product()).collect();
    for (index, factor) in factors.iter().enumerate() {
        values = mode::product(factor, Mode::of(&shape, index)?, &values)?;
    }
    for (task, values) in TASKS.into_iter().zip(values.chunks(total * OUTPUT_POINTS)) {
        builder = builder.output(task, &grid, values);
    }
    split.apply(builder)
}

/// `α h(u) / max h`, with `h(u) = u exp(−u² / 2ρ²)`.
fn curve(points: &[f64], rng: &mut Xoshiro256PlusPlus) -> Vec<f64> {
    let (mode, peak): (f64, f64) = (rng.random_range(0.05..1.0), rng.random_range(2.0..4.0));
    let shape: Vec<f64> = points.iter().map(|u| u * (-0.5 * (u / mode).powi(2)).exp()).collect();
    let top = shape.iter().copied().fold(0.0, f64::max);
    shape.iter().map(|value| peak * value / top).collect()
}

/// The PCA scores of all inputs, run by run.
fn scores(data: &Dataset) -> Result<Vec<Vec<f64>>> {
    let mut settings = Config::paper().inputs;
    (settings.quadrature, settings.standardize) = (Quadrature::None, false);
    let mut scores = vec![Vec::new(); data.runs()];
    for input in data.inputs() {
        if let Some(encoder) = Encoder::learn(input, &settings, &mut Vec::new())? {
            let encoded = encoder.encode(input.values());
            let rows = encoded.chunks(encoder.coefficients());
            scores.iter_mut().zip(rows).for_each(|(all, row)| all.extend(row));
        }
    }
    Ok(scores)
}

fn matern(scaled_distance: f64) -> f64 {
    let z = 5.0_f64.sqrt() * scaled_distance;
    (1.0 + z + z * z / 3.0) * (-z).exp()
}

fn run_covariance(first: &[f64], second: &[f64]) -> f64 {
    matern(first.iter().zip(second).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt() / INPUT_LENGTH)
}

fn grid_covariance(lag: f64) -> f64 {
    let (length, periodic_length, period) = (1.5, 0.5, 1.0);
    matern(lag.abs() / length) + (-2.0 * ((PI * lag / period).sin() / periodic_length).powi(2)).exp()
}

/// The Cholesky factor of `covariance + jitter · I`.
fn cholesky(size: usize, jitter: f64, covariance: impl Fn(usize, usize) -> f64) -> Result<Factor<f64>> {
    let mut matrix = Mat::from_fn(size, size, |i, j| if i < j { 0.0 } else { covariance(i, j) });
    (0..size).for_each(|i| matrix[(i, i)] += jitter);
    let factor = crate::linalg::Cholesky::with_jitter(matrix.as_ref(), 0.0)
        .map_err(|_| Error::data("the covariance of the example is singular; ask for fewer runs"))?;
    Ok(Factor::with_structure(factor.lower()?.as_ref(), Structure::Lower)?)
}

#[cfg(test)]
mod tests;
