//! One step of a fit, for the model of `peers/gp_peers.py`.

use std::f64::consts::{LN_2, TAU};
use std::time::Duration;

use faer::Mat;
use fmtgp::Grid;
use fmtgp::benchmark::Problem;
use kron_core::{Cholesky, Covariance, Factor, Kron, Matern};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::Result;
use crate::contender::{race, time};
use crate::operation::Shape;

/// The shapes of `tasks × runs × points` that are timed unless others are given.
pub const SHAPES: [&str; 3] = ["4x78x104", "2x250x100", "2x500x100"];

/// Each model's name, nugget and noise. Each takes the plan that a fit would.
pub const MODELS: [(&str, f64, f64); 2] = [("noisy", 0.0, 0.01), ("nugget", 0.01, 0.0)];

/// After this, slow steps are not repeated just to reach a count.
const PATIENCE: Duration = Duration::from_secs(3);

/// A longer line is checked without its matrix.
const DENSE_POINTS: usize = 2000;

/// Coefficients in each of the three inputs.
const WIDTH: usize = 6;

/// Seeded data of variance 1. The length scales are those that GPyTorch starts from.
pub fn problem(shape: &Shape, nugget: f64, noise: f64) -> Result<Problem> {
    let [tasks, runs, points] = shape.exactly("tasks, runs and points, such as 2x500x100")?;
    let mut rng = SmallRng::seed_from_u64(0);
    let mut draw = |count| (0..count).map(|_| rng.random_range(-1.73..1.73)).collect::<Vec<f64>>();
    let root = Mat::from_fn(tasks, tasks, |i, j| f64::from(i == j) + 0.3 * f64::from(i >= j));
    Ok(Problem {
        inputs: (0..3).map(|_| draw(runs * WIDTH)).collect(),
        grid: Grid::even(0.0, 1.5, points)?,
        outputs: draw(shape.values()),
        tasks: &root * root.transpose(),
        length_scale: 4.0 * LN_2,
        grid_length_scale: LN_2,
        nugget,
        noise,
    })
}

/// `−ln p(y)` with every hyperparameter multiplied by `scale`, by plain loops and kron-core's own plan.
fn expected_loss(problem: &Problem, scale: f64) -> Result<f64> {
    let matern = |n, length_scale: f64, distance: &dyn Fn(usize, usize) -> f64| {
        Mat::from_fn(n, n, |i, j| {
            let r = 5.0_f64.sqrt() * distance(i, j) / (scale * length_scale);
            (1.0 + r + r * r / 3.0) * (-r).exp() + f64::from(i == j) * scale * problem.nugget
        })
    };
    let between_runs = |i: usize, j: usize| {
        let pairs = problem.inputs.iter().flat_map(|x| x[i * WIDTH..][..WIDTH].iter().zip(&x[j * WIDTH..]));
        pairs.map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
    };
    let line = problem.grid.coordinates();
    let mut factors = vec![
        problem.tasks.map(|entry| scale * entry),
        matern(problem.runs(), problem.length_scale, &between_runs),
    ];
    let loss = if line.len() > DENSE_POINTS {
        loss_by_curves(problem, scale, &Kron::new(factors)?)?
    } else {
        factors.push(matern(line.len(), problem.grid_length_scale, &|i, j| (line[i] - line[j]).abs()));
        let k = Kron::new(factors)?;
        if problem.noise == 0.0 {
            k.cholesky().and_then(|k| Ok(k.log_det() + k.quadratic_form(&problem.outputs)?))?
        } else {
            let k = k.eigen()?.with_noise(scale * problem.noise)?;
            k.log_det()? + k.quadratic_form(&problem.outputs)?
        }
    };
    Ok(0.5 * (loss + problem.outputs.len() as f64 * TAU.ln()))
}

/// `ln|M| + yᵀM⁻¹y`. The eigenvectors of the `leading` factors leave independent curves, each with its noise for a nugget.
fn loss_by_curves(problem: &Problem, scale: f64, leading: &Kron<f64>) -> Result<f64> {
    let (line, eigen) = (problem.grid.coordinates(), leading.eigen()?);
    let (vectors, values) = (eigen.eigenvectors().transpose(), &eigen.spectrum().terms()[0]);
    let rotation = Kron::from_factors([vectors.factors(), &[Factor::identity(line.len())]].concat())?;
    let variances = values[0].iter().flat_map(|task| values[1].iter().map(move |run| task * run));
    let loss = |(curve, variance): (&[f64], f64)| {
        let term = Matern::new(2.5, scale * problem.grid_length_scale, variance);
        let white = scale * (variance * problem.nugget + problem.noise);
        let own = Covariance::state_space(line, term.as_slice(), white);
        let own = Cholesky::from_lower(Kron::from_factors([own.lower()?])?)?;
        Ok(own.log_det() + own.quadratic_form(curve)?)
    };
    rotation.apply(&problem.outputs)?.chunks(line.len()).zip(variances).map(loss).sum()
}

/// The best time of a step over about `budget`, once its loss and its gradient have been checked.
pub fn best_time(problem: &Problem, budget: Duration) -> Result<Duration> {
    // Central differences err by about `STEP²`, and by the loss's rounding over `STEP`.
    const STEP: f64 = 1e-3;
    let loss = expected_loss(problem, 1.0)?;
    let slope = (expected_loss(problem, STEP.exp())? - expected_loss(problem, (-STEP).exp())?) / (2.0 * STEP);
    problem.with_step(|step| {
        let (found, size) = (step()?, loss.abs() + problem.outputs.len() as f64);
        if !((found.0 - loss).abs() <= 1e-8 * size && (found.1 - slope).abs() <= 10.0 * STEP * STEP * size) {
            return Err(format!(
                "fmtgp gives the loss and slope {found:?}, not ({loss}, {slope}): not timed"
            )
            .into());
        }
        let budget = budget.max(PATIENCE.min(7 * time(&mut *step)));
        Ok(race(&mut [&mut || time(&mut *step)], budget)[0])
    })?
}
