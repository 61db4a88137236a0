//! A noisy Gaussian process on a 40 × 30 grid with holes, fitted and predicted on a back end chosen at run time.

use std::sync::Arc;

use kron_core::backend::{Backend, Cpu};
use kron_core::faer::Mat;
use kron_core::{Covariance, Isa, Pattern, Result, Solver};

fn surface([rows, columns]: &[Vec<f64>; 2]) -> Vec<f64> {
    rows.iter().flat_map(|s| columns.iter().map(move |t| (6.0 * s).sin() * (3.0 * t).cos())).collect()
}

/// The squared-exponential kernel `exp(−r²/2)`, with `r` the distance in length scales.
fn kernel(a: &[f64], b: &[f64], log_scale: f64) -> Mat<f64> {
    Mat::from_fn(a.len(), b.len(), |i, j| (-0.5 * ((a[i] - b[j]) / log_scale.exp()).powi(2)).exp())
}

fn main() -> Result<()> {
    // With kron-cuda, one more arm gives `Arc::new(Cuda::new(0)?)`, and nothing below changes.
    let backend: Arc<dyn Backend<f64>> = match std::env::args().nth(1).as_deref() {
        Some("portable") => Arc::new(Cpu::new().with_isa(Isa::Portable)?),
        _ => Arc::new(Cpu::new()),
    };
    let grid = |len: u32| Vec::from_iter((0..len).map(|i| f64::from(i) / f64::from(len - 1)));
    let (old, new) = ([grid(40), grid(30)], [grid(17), grid(23)]);
    // A fast oscillation stands in for noise, with a standard deviation of 0.07. Every 23rd value is lost.
    let measure = |(f, i): (f64, i32)| if i % 23 == 0 { f64::NAN } else { f + 0.1 * f64::from(i * i).sin() };
    let y = Vec::from_iter(surface(&old).into_iter().zip(0..).map(measure));
    let pattern = Pattern::with_holes(&[40, 30], &Vec::from_iter(y.iter().map(|y| !y.is_nan())))?;
    let y = kron_core::Resident::new(&backend, &y)?;

    // `theta` holds the logarithms of the two length scales and of the noise variance.
    let factorize = |theta: [f64; 3]| {
        let factors = [0, 1].map(|k| kernel(&old[k], &old[k], theta[k]));
        let dense = factors.each_ref().map(|factor| Covariance::dense(factor.as_ref()));
        let solver = Solver::new(backend.clone(), &pattern, &dense, Some((0, &[theta[2].exp(); 40])));
        solver.map(|solver| (solver, factors.clone()))
    };
    let mut theta = [-2.5_f64, -2.5, -2.0];
    for step in 0..60 {
        let (solver, factors) = factorize(theta)?;
        let gradient = solver.gradient(&y)?;
        // The chain rule: ∂K/∂ln ℓ = K r², entry by entry.
        let mut slopes = [0.0, 0.0, (0..40).map(|i| gradient.noise()[0][(i, i)] * theta[2].exp()).sum()];
        for (k, points) in old.iter().enumerate() {
            for (i, j) in (0..points.len()).flat_map(|i| (0..points.len()).map(move |j| (i, j))) {
                let r = (points[i] - points[j]) / theta[k].exp();
                slopes[k] += gradient.factors()[k][(i, j)] * factors[k][(i, j)] * r * r;
            }
        }
        let rate = 0.3 * 0.93_f64.powi(step);
        theta.iter_mut().zip(slopes).for_each(|(theta, slope)| *theta -= rate * slope.tanh());
    }

    let posterior = factorize(theta)?.0.condition(&y)?;
    let cross = [0, 1].map(|k| kernel(&new[k], &old[k], theta[k]));
    let forecast = posterior.at(&cross.each_ref().map(|cross| Some(cross.as_ref())))?;
    let (mean, variances) =
        (forecast.mean()?.to_vec()?, forecast.variances(&[&[1.0; 17], &[1.0; 23]])?.to_vec()?);

    let count = mean.len() as f64;
    let error = (mean.iter().zip(surface(&new)).map(|(m, f)| (m - f).powi(2)).sum::<f64>() / count).sqrt();
    let (predicted, noise) = ((variances.iter().sum::<f64>() / count).sqrt(), (theta[2] / 2.0).exp());
    println!("{} holes, noise {noise:.3}, error {error:.4}, predicted {predicted:.4}", pattern.holes());
    assert!((noise - 0.07).abs() < 0.01 && error < 2.0 * predicted && predicted < 0.02);
    Ok(())
}
