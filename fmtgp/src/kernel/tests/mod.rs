//! Kernels against SciPy, plain formulas and finite differences.

mod grid;
mod interpolation;
mod radial;
mod runs;
mod syntax;

use std::sync::Arc;

use faer::Mat;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Correlation, Kernel};

/// `1 / (1 + r²)`, times the given value at zero.
#[derive(Debug)]
struct Cauchy(f64);

impl Correlation for Cauchy {
    fn name(&self) -> &str {
        "cauchy"
    }

    fn evaluate(&self, squared_distance: f64) -> (f64, f64) {
        (self.0 / (1.0 + squared_distance), -self.0 / (1.0 + squared_distance).powi(2))
    }
}

fn kernel(text: &str) -> Kernel {
    Kernel::parse_with(text, &[Arc::new(Cauchy(1.0))]).unwrap()
}

const RADIAL: [&str; 7] =
    ["matern12", "matern32", "matern52", "matern(0.3)", "matern(1.7)", "se", "custom(cauchy)"];

fn uniform(seed: u64, count: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| rng.random_range(-1.0..1.0)).collect()
}

/// Compares `gradient` with central differences of `Σ W ∘ matrix` in the logarithm of each value. The upper
/// triangle of the weights that it gets is NaN.
fn check_gradient(
    values: &[f64],
    matrix: impl Fn(&[f64]) -> Mat<f64>,
    gradient: impl Fn(&Mat<f64>) -> Vec<f64>,
) {
    let order = matrix(values).nrows();
    let random = uniform(7, order * order);
    let weights = Mat::from_fn(order, order, |i, j| if i >= j { random[i * order + j] } else { f64::NAN });
    let found = gradient(&weights);
    assert_eq!(found.len(), values.len());
    for (index, found) in found.iter().enumerate() {
        let sum = |shift: f64| {
            let mut values = values.to_vec();
            values[index] *= shift.exp();
            let matrix = matrix(&values);
            let pairs = (0..order).flat_map(|i| (0..order).map(move |j| (i.max(j), i.min(j))));
            pairs.map(|pair| weights[pair] * matrix[pair]).sum::<f64>()
        };
        // Rounding of about order · ε in the sum, over the step, is below 1e-8 · order.
        let expected = (sum(1e-6) - sum(-1e-6)) / 2e-6;
        let tolerance = 1e-8 * order as f64 + 1e-7 * expected.abs();
        assert!((found - expected).abs() <= tolerance, "parameter {index}: {found} for {expected}");
    }
}
