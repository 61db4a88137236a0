//! The Fourier basis.

use std::f64::consts::TAU;

use faer::Mat;

/// `1, cos 2πx, sin 2πx, cos 4πx, …` at `positions` in `[0, 1]`: `points × size`.
pub(super) fn basis(positions: &[f64], size: usize) -> Mat<f64> {
    Mat::from_fn(positions.len(), size, |point, function| {
        let angle = TAU * function.div_ceil(2) as f64 * positions[point];
        if function > 0 && function % 2 == 0 { angle.sin() } else { angle.cos() }
    })
}
