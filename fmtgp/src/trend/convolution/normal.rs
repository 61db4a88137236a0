//! The normal equations of a convolution, without its design matrix.
//!
//! Let `x(u)` be the row `f_d(u − lag)` over inputs and lags. Over a stretch `start..end` of observed
//! points, `G = Σ x(u) x(u)ᵀ` changes along each diagonal by its two ends alone:
//! `G[l, m] = G[l − 1, m − 1] + x(start)[l] x(start)[m] − x(end)[l] x(end)[m]`.
//! So a run costs one outer product, and each gap in it two more.

use faer::{Mat, MatRef};

use crate::linalg;
use crate::trend::ridge::Equations;

/// Points, or ends of stretches, per matrix product. It keeps memory independent of the length of a curve.
const BLOCK: usize = 64;

impl Equations {
    /// Rows run over inputs and, within each, lags. Each curve and output is `runs × points`, and all outputs have
    /// NaN in the same places.
    pub(super) fn new(curves: &[&[f64]], mut outputs: Vec<Vec<f64>>, points: usize, lags: usize) -> Self {
        let width = curves.len() * lags;
        let observed: Vec<_> = outputs[0].iter().map(|value| !value.is_nan()).collect();
        let mask = |values: &mut [f64]| {
            values.iter_mut().zip(&observed).filter(|(_, seen)| !**seen).for_each(|(value, _)| *value = 0.0);
        };
        let mut moments = Mat::zeros(width, outputs.len());
        for (task, output) in outputs.iter_mut().enumerate() {
            mask(output);
            correlate(curves, output, points, moments.col_as_slice_mut(task));
        }

        // Lag zero of an input is like one more output. It gives the row and column where diagonals start.
        let mut gram = changes(curves, &observed, points, lags);
        for (input, curve) in curves.iter().enumerate() {
            let (mut masked, mut border) = (curve.to_vec(), vec![0.0; width]);
            mask(&mut masked);
            correlate(curves, &masked, points, &mut border);
            for (other, value) in border.into_iter().enumerate() {
                (gram[(other, input * lags)], gram[(input * lags, other)]) = (value, value);
            }
        }
        let mut previous = vec![0.0; width];
        for column in 0..width {
            let current = gram.col_as_slice_mut(column);
            if column % lags > 0 {
                for (current, previous) in current.chunks_mut(lags).zip(previous.chunks(lags)) {
                    current[1..].iter_mut().zip(previous).for_each(|(sum, term)| *sum += term);
                }
            }
            previous.copy_from_slice(current);
        }
        Self { gram, moments }
    }
}

/// `Σ x(start) x(start)ᵀ − x(end) x(end)ᵀ` over all observed stretches, but for the entries of lag zero.
fn changes(curves: &[&[f64]], observed: &[bool], points: usize, lags: usize) -> Mat<f64> {
    // Past lag zero, x(0) is zero, so a stretch that starts with its run needs no term there.
    let mut ends = Vec::new();
    for (run, observed) in observed.chunks(points).enumerate() {
        let turns = (1..=points).filter(|&u| observed[u - 1] != (u < points && observed[u]));
        ends.extend(turns.map(|u| (run, u, if observed[u - 1] { -1.0 } else { 1.0 })));
    }
    let width = curves.len() * lags;
    let mut sum = Mat::zeros(width, width);
    for ends in ends.chunks(BLOCK) {
        let mut rows = Mat::zeros(width, ends.len());
        for (column, &(run, u, _)) in ends.iter().enumerate() {
            for (row, curve) in rows.col_as_slice_mut(column).chunks_mut(lags).zip(curves) {
                let past = curve[run * points..][..u].iter().rev();
                row[1..].iter_mut().zip(past).for_each(|(slot, &value)| *slot = value);
            }
        }
        let signed = Mat::from_fn(width, ends.len(), |i, j| ends[j].2 * rows[(i, j)]);
        linalg::add_product(sum.as_mut(), 1.0, signed.as_ref(), rows.transpose());
    }
    sum
}

/// Adds `Σ_runs Σ_u target(u) f_d(u − lag)` to `sums`, which is `inputs × lags`: the sums along the
/// diagonals of the `points × points` cross-products, of which only the band within `lags` is formed.
fn correlate(curves: &[&[f64]], target: &[f64], points: usize, sums: &mut [f64]) {
    let (runs, lags) = (target.len() / points, sums.len() / curves.len());
    let target = MatRef::from_row_major_slice(target, runs, points);
    let mut products = Mat::zeros(points.min(lags + BLOCK), points.min(BLOCK));
    for (curve, sums) in curves.iter().zip(sums.chunks_mut(lags)) {
        let curve = MatRef::from_column_major_slice(curve, points, runs);
        for start in (0..points).step_by(BLOCK) {
            let (first, end) = (start.saturating_sub(lags - 1), points.min(start + BLOCK));
            let mut block = products.get_mut(..end - first, ..end - start);
            block.fill(0.0);
            linalg::add_product(block, 1.0, curve.get(first..end, ..), target.get(.., start..end));
            for u in start..end {
                let past = products.col_as_slice(u - start)[..=u - first].iter().rev();
                sums.iter_mut().zip(past).for_each(|(sum, product)| *sum += product);
            }
        }
    }
}
