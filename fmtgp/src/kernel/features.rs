//! Runs as the kernel sees them, and the correlations between two sets of runs.

use faer::{ColRef, Mat};

use super::lanes::add_scaled;
use super::panels::{BAND, Panels};
use super::radial::{Radial, inverse_square};
use super::{Kernel, bands};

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

    /// Adds the runs of `other`, which has the same inputs and widths.
    pub(crate) fn append(&mut self, other: &Self) {
        assert_eq!(self.inputs.len(), other.inputs.len());
        self.runs += other.runs;
        for (input, more) in self.inputs.iter_mut().zip(&other.inputs) {
            input.extend_from_slice(more);
        }
    }
}

/// `ψ(r)` between each run of `rows` and each of `columns`. It agrees to the last bit with
/// [`Distances::correlation`](super::Distances::correlation).
pub(crate) fn cross(kernel: &Kernel, length_scales: &[f64], rows: &Features, columns: &Features) -> Mat<f64> {
    pairwise(Some(&Radial::new(kernel)), length_scales, rows, columns)
}

/// `r² = Σ_d ‖f_d − f'_d‖² / ℓ_d²` between each run of `rows` and each of `columns`.
pub(crate) fn scaled_distances(length_scales: &[f64], rows: &Features, columns: &Features) -> Mat<f64> {
    pairwise(None, length_scales, rows, columns)
}

fn pairwise(radial: Option<&Radial>, length_scales: &[f64], rows: &Features, columns: &Features) -> Mat<f64> {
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
            add_scaled(&mut sums, inverse_square(length_scale), &scratch);
        }
        if let Some(radial) = radial {
            radial.evaluate(&mut sums, &mut scratch);
        }
        for (target, values) in targets.iter_mut().zip(sums.chunks(rows.runs)) {
            target.copy_from(ColRef::from_slice(values));
        }
    });
    matrix
}
