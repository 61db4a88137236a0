//! Twelve runs of 20,000 points, of which half stop early. Their ends are filled in exactly, in linear time.

use std::sync::Arc;

use kron_core::backend::Cpu;
use kron_core::faer::Mat;
use kron_core::{Covariance, Matern, Pattern, Result, Solver};

fn main() -> Result<()> {
    let (runs, points) = (12, 20_000);
    let times = Vec::from_iter((0..points).map(|i| (i as f64 / points as f64).powi(2)));
    let rate = |run: usize| 2.0 + run as f64 / 6.0;
    let truth = Vec::from_iter((0..runs).flat_map(|run| times.iter().map(move |t| (rate(run) * t).sin())));
    let length = |run: usize| if run % 2 == 1 { 1500 * (run + 1) } else { points };
    let observed = Vec::from_iter((0..runs * points).map(|at| at % points < length(at / points)));

    let entry = |i, j| (-0.5 * (rate(i) - rate(j)).powi(2)).exp() + 1e-8 * f64::from(i == j);
    let between_runs = Mat::from_fn(runs, runs, entry);
    let terms = Vec::from_iter(Matern::new(2.5, 0.5, 1.0));
    let factors = [Covariance::dense(between_runs.as_ref()), Covariance::state_space(&times, &terms, 1e-8)];
    let pattern =
        Pattern::staircase(&[runs, points], &observed, &factors.each_ref().map(Covariance::is_sortable))?;
    let solver = Solver::new(Arc::new(Cpu::new()), &pattern, &factors, None)?;

    // What is not observed is never read.
    let posterior = solver.condition(&solver.upload(&truth)?)?;
    let forecast = posterior.at(&[None, None])?;
    let (mean, variances) = (forecast.mean()?.to_vec()?, forecast.variances(&[])?.to_vec()?);
    let error = mean.iter().zip(&truth).map(|(mean, truth)| (mean - truth).abs()).fold(0.0, f64::max);
    let widest = variances.iter().copied().fold(0.0, f64::max).sqrt();
    println!("{} values filled in, to within {error:.1e}", truth.len() - pattern.observed());
    println!("largest deviation {widest:.1e}, ln p(y) = {:.0}", posterior.log_likelihood()?);
    assert!(pattern.holes() == 0 && error < 2.0 * widest && widest < 0.05);
    Ok(())
}
