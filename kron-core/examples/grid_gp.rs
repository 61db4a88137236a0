//! A Gaussian process on a 40 × 30 grid: fit two length scales and the noise, then predict between the points.

use kron_core::faer::Mat;
use kron_core::{Kron, Result};

fn grid(len: usize) -> Vec<f64> {
    (0..len).map(|i| i as f64 / (len - 1) as f64).collect()
}

fn surface([rows, columns]: &[Vec<f64>; 2]) -> Vec<f64> {
    rows.iter().flat_map(|s| columns.iter().map(move |t| (6.0 * s).sin() * (3.0 * t).cos())).collect()
}

/// The squared-exponential kernel `exp(−r²/2)`, with `r` the distance in length scales.
fn kernel(a: &[f64], b: &[f64], log_scale: f64) -> Mat<f64> {
    Mat::from_fn(a.len(), b.len(), |i, j| (-0.5 * ((a[i] - b[j]) / log_scale.exp()).powi(2)).exp())
}

fn main() -> Result<()> {
    let (old, new) = ([grid(40), grid(30)], [grid(17), grid(23)]);
    // A fast oscillation stands in for noise, with a standard deviation of 0.07.
    let y: Vec<f64> = surface(&old).iter().zip(0..).map(|(f, i)| f + 0.1 * f64::from(i * i).sin()).collect();

    // The logarithms of the two length scales and of the noise variance.
    let mut theta = [-2.5_f64, -2.5, -2.0];
    let mut values = Vec::new();
    for step in 0..60 {
        let factors = [0, 1].map(|k| kernel(&old[k], &old[k], theta[k]));
        let gradient = Kron::new(&factors)?.eigen()?.with_noise(theta[2].exp())?.gradient(&y)?;
        values.push(gradient.value());

        // The chain rule: ∂K/∂ln ℓ = K r², entry by entry.
        let mut slopes = [0.0, 0.0, gradient.noise() * theta[2].exp()];
        for (k, points) in old.iter().enumerate() {
            for (i, j) in (0..points.len()).flat_map(|i| (0..points.len()).map(move |j| (i, j))) {
                let r = (points[i] - points[j]) / theta[k].exp();
                slopes[k] += gradient.factors()[k][(i, j)] * factors[k][(i, j)] * r * r;
            }
        }
        let rate = 0.3 * 0.93_f64.powi(step);
        theta.iter_mut().zip(slopes).for_each(|(theta, slope)| *theta -= rate * slope.tanh());
    }

    let k = Kron::new([0, 1].map(|k| kernel(&old[k], &old[k], theta[k])))?;
    let posterior = k.eigen()?.with_noise(theta[2].exp())?;
    let cross = Kron::new([0, 1].map(|k| kernel(&new[k], &old[k], theta[k])))?;
    let mean = cross.apply(&posterior.solve(&y)?)?;
    let variances = posterior.variances(&cross, &vec![1.0; mean.len()])?;

    let count = mean.len() as f64;
    let error = (mean.iter().zip(surface(&new)).map(|(m, f)| (m - f).powi(2)).sum::<f64>() / count).sqrt();
    let (predicted, noise) = ((variances.iter().sum::<f64>() / count).sqrt(), (theta[2] / 2.0).exp());
    println!("ln|K| + yᵀK⁻¹y fell from {:.0} to {:.0}", values[0], values[59]);
    println!("length scales {:.2} and {:.2}, noise {noise:.3}", theta[0].exp(), theta[1].exp());
    println!("error {error:.4}, predicted {predicted:.4}");
    assert!((noise - 0.07).abs() < 0.01 && error < 2.0 * predicted && predicted < 0.02);
    Ok(())
}
