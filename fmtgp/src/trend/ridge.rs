//! Ridge regression from the normal equations of each fold, with a cross-validated penalty.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, Par};
use rayon::prelude::*;

use crate::{Error, Result};

/// The penalties, per value of an output.
pub(super) const PENALTIES: [f64; 8] = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0];

/// Where in [`PENALTIES`] the search starts: in the middle, so that neither end is far.
const FIRST_GUESS: usize = 4;

/// `XᵀX h = Xᵀy` for some runs.
pub(super) struct Equations {
    pub(super) gram: Mat<f64>,
    /// With a column per task.
    pub(super) moments: Mat<f64>,
}

impl Equations {
    /// Those of the first `count` features alone.
    pub(super) fn leading(&self, count: usize) -> Self {
        Self {
            gram: self.gram.get(..count, ..count).to_owned(),
            moments: self.moments.get(..count, ..).to_owned(),
        }
    }
}

/// Coefficients, with a column per task.
pub(super) struct Solution {
    /// From all folds.
    pub(super) all: Mat<f64>,
    /// For each fold, from the others.
    pub(super) held_out: Vec<Mat<f64>>,
    /// The out-of-fold squared error, less the constant `yᵀy`.
    pub(super) error: f64,
}

/// The folds' solutions at one penalty.
struct Trial {
    /// The place in [`PENALTIES`].
    index: usize,
    /// As that of a [`Solution`]. Infinite if a factorisation failed.
    error: f64,
    held_out: Vec<Mat<f64>>,
}

/// Small systems stay on the calling thread.
pub(super) fn folds_per_thread(width: usize) -> usize {
    if width >= 128 { 1 } else { usize::MAX }
}

/// Walks along the penalties for as long as the error falls. `values` is the size of one output.
pub(super) fn cross_validate(folds: &[Equations], values: f64) -> Result<Solution> {
    let mut total = Equations { gram: folds[0].gram.clone(), moments: folds[0].moments.clone() };
    for fold in &folds[1..] {
        total.gram += &fold.gram;
        total.moments += &fold.moments;
    }
    let trial = |index: usize| {
        let hold_out = |fold| {
            let coefficients = solve(&total, Some(fold), values * PENALTIES[index])?;
            Some((excess_error(fold, &coefficients), coefficients))
        };
        let chunk = folds_per_thread(total.gram.nrows());
        let found: Option<(Vec<f64>, _)> = folds.par_iter().with_min_len(chunk).map(hold_out).collect();
        let (errors, held_out) = found.unwrap_or((vec![f64::INFINITY], Vec::new()));
        Trial { index, error: errors.iter().sum(), held_out }
    };
    let mut best = trial(FIRST_GUESS);
    for way in [-1, 1] {
        while let Some(index) = best.index.checked_add_signed(way).filter(|&index| index < PENALTIES.len()) {
            let next = trial(index);
            if next.error < best.error { best = next } else { break }
        }
        if best.index != FIRST_GUESS {
            break;
        }
    }
    match solve(&total, None, values * PENALTIES[best.index]) {
        Some(all) if best.error.is_finite() => {
            Ok(Solution { all, held_out: best.held_out, error: best.error })
        }
        _ => Err(Error::fit("the trend has no finite solution: use the trend `mean-curve`")),
    }
}

/// Solves the equations of `total` less those of `without`, with `penalty` on the diagonal.
fn solve(total: &Equations, without: Option<&Equations>, penalty: f64) -> Option<Mat<f64>> {
    let width = total.gram.nrows();
    let mut factor = Mat::zeros(width, width);
    for column in 0..width {
        let lower = &mut factor.col_as_slice_mut(column)[column..];
        lower.copy_from_slice(&total.gram.col_as_slice(column)[column..]);
        if let Some(fold) = without {
            lower
                .iter_mut()
                .zip(&fold.gram.col_as_slice(column)[column..])
                .for_each(|(sum, term)| *sum -= term);
        }
        lower[0] += penalty;
    }
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(width, Par::Seq, Default::default()));
    let stack = MemStack::new(&mut scratch);
    cholesky_in_place(factor.as_mut(), Default::default(), Par::Seq, stack, Default::default()).ok()?;
    let mut solution = without.map_or_else(|| total.moments.clone(), |fold| &total.moments - &fold.moments);
    solve_lower_triangular_in_place(factor.as_ref(), solution.as_mut(), Par::Seq);
    solve_upper_triangular_in_place(factor.transpose(), solution.as_mut(), Par::Seq);
    Some(solution)
}

/// `‖y − Xh‖² − yᵀy = hᵀ(XᵀX h − 2 Xᵀy)`, summed over tasks.
fn excess_error(fold: &Equations, coefficients: &Mat<f64>) -> f64 {
    let mut pull = &fold.moments * -2.0;
    matmul(&mut pull, Accum::Add, &fold.gram, coefficients, 1.0, Par::Seq);
    pull.col_iter().zip(coefficients.col_iter()).map(|(pull, column)| pull.transpose() * column).sum()
}
