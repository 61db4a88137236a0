//! Matérn 3/2 factors on uneven points, and tensors, by the formulas of `peers/structure_peers.py`.

use faer::Mat;
use kron_core::{Covariance, Matern};

use crate::Result;

const LENGTH_SCALE: f64 = 0.2;
const NUGGET: f64 = 0.1;

/// A value in [0, 1) for each index, evenly scattered.
pub fn scattered(index: usize) -> f64 {
    ((index + 1) as f64 * 0.618_033_988_749_895).fract()
}

/// Values with no pattern.
pub fn tensor(len: usize) -> Vec<f64> {
    (0..len).map(|at| (1e3 * scattered(at)).sin()).collect()
}

/// The norm, and a projection that any wrong entry moves. Programs compare their results by it.
pub fn fingerprint(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let add = |[squares, sum]: [f64; 2], (at, value): (u32, f64)| {
        [squares + value * value, sum + value * f64::from(at).sin()]
    };
    let [squares, sum] = (1..).zip(values).fold([0.0; 2], add);
    [squares.sqrt(), sum]
}

/// How a factor is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// By its entries.
    Dense,
    /// As a filter.
    StateSpace,
    /// By its diagonal, which is all that it then has.
    Diagonal,
}

/// The covariance of one mode.
pub struct Line {
    form: Form,
    places: Vec<f64>,
    matrix: Mat<f64>,
}

impl Line {
    /// With `size` points in [0, 1).
    pub fn new(form: Form, size: usize) -> Self {
        let places = (0..size).map(|at| (at as f64 + 0.5 * scattered(at)) / size as f64).collect();
        let line = Self { form, places, matrix: Mat::new() };
        let matrix = match form {
            Form::Dense => Mat::from_fn(size, size, |i, j| line.entry(i, j)),
            Form::Diagonal => Mat::from_fn(size, 1, |i, _| line.entry(i, i)),
            Form::StateSpace => Mat::new(),
        };
        Self { matrix, ..line }
    }

    /// The number of points.
    pub fn size(&self) -> usize {
        self.places.len()
    }

    /// One entry, from the kernel's formula.
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        let distance = 3_f64.sqrt() * (self.places[row] - self.places[column]).abs() / LENGTH_SCALE;
        match self.form {
            _ if row == column => 1.0 + NUGGET,
            Form::Diagonal => 0.0,
            _ => (1.0 + distance) * (-distance).exp(),
        }
    }

    /// The entries of a dense one.
    pub fn matrix(&self) -> &Mat<f64> {
        &self.matrix
    }

    /// For kron-core.
    pub fn covariance(&self) -> Covariance<'_> {
        match self.form {
            Form::Dense => Covariance::dense(self.matrix.as_ref()),
            Form::Diagonal => Covariance::diagonal(self.matrix.col_as_slice(0)),
            Form::StateSpace => {
                Covariance::state_space(&self.places, Matern::new(1.5, LENGTH_SCALE, 1.0).as_slice(), NUGGET)
            }
        }
    }
}

/// Refuses `x` unless some rows of `(K₁ ⊗ … ⊗ Kₙ) x = y` hold, by plain sums. Rows where `y` is NaN are skipped.
pub fn check_solution(lines: &[&Line], x: &[f64], y: &[f64]) -> Result<()> {
    const ROWS: usize = 4;
    let rows = (0..).map(|turn| (scattered(turn) * y.len() as f64) as usize).filter(|&row| !y[row].is_nan());
    for row in rows.take(ROWS) {
        let (mut entries, mut inner) = (vec![1.0], y.len());
        for line in lines {
            inner /= line.size();
            let own = Vec::from_iter((0..line.size()).map(|at| line.entry(row / inner % line.size(), at)));
            entries = entries.iter().flat_map(|a| own.iter().map(move |b| a * b)).collect();
        }
        let terms = || entries.iter().zip(x).map(|(entry, x)| entry * x);
        let (found, scale) = (terms().sum::<f64>(), terms().map(f64::abs).sum::<f64>());
        // A solve along a mode is backward stable, to its size times ε.
        let tolerance = 8.0 * f64::EPSILON * lines.iter().map(|line| line.size() as f64).sum::<f64>() * scale;
        if x.len() != y.len() || !(0.0..=tolerance).contains(&(found - y[row]).abs()) {
            return Err(format!("row {row} of a solve gives {found}, not {}: not timed", y[row]).into());
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests;
