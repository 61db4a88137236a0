//! Runs as the kernel sees them, and the correlations between two sets of runs.

use faer::{ColRef, Mat};

use super::panels::{BAND, Panels};
use super::radial::{Radial, inverse_square};
use super::{Kernel, bands, lanes};

/// Encoded inputs, between which distances are plain Euclidean.
#[derive(Clone, Debug)]
pub(crate) struct Features {
    pub(crate) runs: usize,
    /// Each is `runs × width`, row-major, with a width of its own.
    pub(crate) inputs: Vec<Vec<f64>>,
}

impl Features {
    /// The given runs, in the given order.
    pub(crate) fn select(&self, runs: &[usize]) -> Self {
        let pick = |input: &Vec<f64>| {
            let width = input.len().checked_div(self.runs).unwrap_or(0);
            runs.iter().map(|run| &input[run * width..][..width]).collect::<Vec<_>>().concat()
        };
        Self { runs: runs.len(), inputs: self.inputs.iter().map(pick).collect() }
    }

    /// The coefficients of one run, for each input.
    pub(crate) fn rows(&self, run: usize) -> impl Iterator<Item = &[f64]> {
        self.inputs
            .iter()
            .map(move |input| &input[input.len() / self.runs * run..][..input.len() / self.runs])
    }

    /// `r² = Σ_d ‖f_d − f'_d‖² / ℓ_d²` between `run` and the run `other` of `others`.
    pub(crate) fn distance(&self, length_scales: &[f64], run: usize, others: &Self, other: usize) -> f64 {
        let squared = |(a, b): (&[f64], &[f64])| a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
        let distances = self.rows(run).zip(others.rows(other)).map(squared);
        distances.zip(length_scales).map(|(distance, &scale)| distance * inverse_square(scale)).sum()
    }

    /// For each input, the squared distances from the runs of `others` to these, as `others × these`.
    pub(crate) fn distances_from(&self, others: &Self) -> Vec<Vec<f64>> {
        let of_input = |(own, rows): (&Vec<f64>, &Vec<f64>)| {
            let (panels, mut distances) = (Panels::new(own, self.runs), vec![0.0; self.runs * others.runs]);
            for (band, distances) in distances.chunks_mut(BAND * self.runs).enumerate() {
                let mut columns = Vec::from_iter(distances.chunks_mut(self.runs));
                panels.distances(&rows[band * BAND * panels.width()..], &mut columns);
            }
            distances
        };
        self.inputs.iter().zip(&others.inputs).map(of_input).collect()
    }

    /// The total variance of each input, with divisor N.
    pub(crate) fn variances(&self) -> Vec<f64> {
        let variance = |input: &Vec<f64>| {
            let (width, share) = (input.len() / self.runs, (self.runs as f64).recip());
            let mut mean = vec![0.0; width];
            input.chunks(width).for_each(|row| lanes::add_scaled(&mut mean, share, row));
            input.iter().zip(mean.iter().cycle()).map(|(value, mean)| share * (value - mean).powi(2)).sum()
        };
        self.inputs.iter().map(variance).collect()
    }
}

/// `ψ(r)` between each run of `rows` and each of `columns`. It agrees to the last bit with
/// [`Distances::correlation`](super::Distances::correlation).
pub(crate) fn cross(kernel: &Kernel, length_scales: &[f64], rows: &Features, columns: &Features) -> Mat<f64> {
    let radial = Radial::new(kernel);
    assert!(length_scales.len() == rows.inputs.len() && length_scales.len() == columns.inputs.len());
    let mut matrix = Mat::zeros(rows.runs, columns.runs);
    if rows.runs == 0 {
        return matrix;
    }
    let panels: Vec<_> = rows.inputs.iter().map(|input| Panels::new(input, rows.runs)).collect();
    let width: usize = panels.iter().map(Panels::width).sum();
    let mut targets: Vec<_> = matrix.col_iter_mut().collect();
    let jobs = targets.chunks_mut(BAND).enumerate().collect();
    bands::map(jobs, rows.runs * columns.runs * (1 + width / 16), |(band, targets)| {
        let mut sums = vec![0.0; rows.runs * targets.len()];
        let mut scratch = vec![0.0; sums.len()];
        for ((panels, others), &length_scale) in panels.iter().zip(&columns.inputs).zip(length_scales) {
            let mut parts: Vec<_> = scratch.chunks_mut(rows.runs).collect();
            panels.distances(&others[band * BAND * panels.width()..], &mut parts);
            lanes::add_scaled(&mut sums, inverse_square(length_scale), &scratch);
        }
        radial.evaluate(&mut sums, &mut scratch);
        for (target, values) in targets.iter_mut().zip(sums.chunks(rows.runs)) {
            target.copy_from(ColRef::from_slice(values));
        }
    });
    matrix
}
