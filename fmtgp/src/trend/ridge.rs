//! Ridge regression from the normal equations of each fold, with a cross-validated penalty.

use faer::Mat;
use rayon::prelude::*;

use crate::linalg::{self, Cholesky};
use crate::tuning::PENALTIES;
use crate::{Error, Result, sort};

/// `XᵀX h = Xᵀy` for some runs.
pub(super) struct Equations {
    pub(super) gram: Mat<f64>,
    /// With a column per task.
    pub(super) moments: Mat<f64>,
}

impl Equations {
    pub(super) fn sum(parts: &[Self]) -> Self {
        let mut total = Self { gram: parts[0].gram.clone(), moments: parts[0].moments.clone() };
        parts[1..].iter().for_each(|part| total.add(part));
        total
    }

    pub(super) fn add(&mut self, other: &Self) {
        add(&mut self.gram, 1.0, &other.gram);
        add(&mut self.moments, 1.0, &other.moments);
    }
}

/// Coefficients, each `tasks × features`.
pub(super) struct Solution {
    /// From all folds.
    pub(super) all: Vec<f64>,
    /// For each fold, from the others.
    pub(super) held_out: Vec<Vec<f64>>,
    /// The out-of-fold squared error, less the constant `yᵀy`.
    pub(super) error: f64,
}

/// The `equations` of some `tasks` are those of all runs, and what they lose without each fold. Tasks that miss the same
/// values share their factorisations, and hence their penalty.
pub(super) fn fit(
    tasks: &[&[f64]],
    equations: impl Fn(&[&[f64]]) -> (Equations, Vec<Equations>),
) -> Result<Solution> {
    let gaps = |task: usize| Vec::from_iter((0..tasks[task].len()).filter(|&at| tasks[task][at].is_nan()));
    let (mut weights, mut error) = (Vec::new(), 0.0);
    for (_, set) in sort::grouped((0..tasks.len()).map(|task| (gaps(task), task))) {
        let (total, folds) = equations(&Vec::from_iter(set.iter().map(|&task| tasks[task])));
        let (width, (own, solutions)) =
            (total.gram.nrows(), cross_validate(&total, &folds, tasks[0].len() as f64)?);
        error += own;
        weights.resize(solutions.len(), vec![0.0; tasks.len() * width]);
        for (weights, solution) in weights.iter_mut().zip(solutions) {
            for (column, &task) in set.iter().enumerate() {
                weights[task * width..][..width].copy_from_slice(solution.col_as_slice(column));
            }
        }
    }
    Ok(Solution { all: weights.pop().unwrap_or_default(), held_out: weights, error })
}

/// Small systems stay on the calling thread.
pub(super) fn folds_per_thread(width: usize) -> usize {
    /// From this many features on, a fold's factorisation takes far longer than waking a thread.
    const THREAD_WIDTH: usize = 128;
    if width >= THREAD_WIDTH { 1 } else { usize::MAX }
}

/// Walks along the penalties, from their middle, for as long as the error falls. `values` is the size of one output.
/// Gives that error, with the solution without each fold and then that of all.
fn cross_validate(total: &Equations, folds: &[Equations], values: f64) -> Result<(f64, Vec<Mat<f64>>)> {
    let trial = |index: usize| {
        let hold_out = |fold| {
            let coefficients = solve(total, Some(fold), values * PENALTIES[index])?;
            Some((excess_error(fold, &coefficients), coefficients))
        };
        let chunk = folds_per_thread(total.gram.nrows());
        let found: Option<(Vec<f64>, _)> = folds.par_iter().with_min_len(chunk).map(hold_out).collect();
        let (errors, held_out) = found.unwrap_or((vec![f64::INFINITY], Vec::new()));
        (errors.iter().sum::<f64>(), held_out)
    };
    let middle = PENALTIES.len() / 2;
    let (mut at, mut best): (_, (f64, Vec<_>)) = (middle, trial(middle));
    for way in [-1, 1] {
        while let Some(index) = at.checked_add_signed(way).filter(|&index| index < PENALTIES.len()) {
            let next = trial(index);
            if next.0 < best.0 { (at, best) = (index, next) } else { break }
        }
        if at != middle {
            break;
        }
    }
    let all = solve(total, None, values * PENALTIES[at]).filter(|_| best.0.is_finite());
    best.1
        .push(all.ok_or_else(|| Error::fit("the trend has no finite solution: use the trend `mean-curve`"))?);
    Ok(best)
}

/// Solves the equations of `total` less those of `without`, with `penalty` on the diagonal.
pub(super) fn solve(total: &Equations, without: Option<&Equations>, penalty: f64) -> Option<Mat<f64>> {
    let (mut gram, mut solution) = (total.gram.clone(), total.moments.clone());
    if let Some(fold) = without {
        add(&mut gram, -1.0, &fold.gram);
        add(&mut solution, -1.0, &fold.moments);
    }
    linalg::add_to_diagonal(&mut gram, penalty);
    Cholesky::with_jitter(gram.as_ref(), 0.0).ok()?.solve(solution.as_mut()).ok()?;
    Some(solution)
}

/// `sums += scale · terms`.
fn add(sums: &mut Mat<f64>, scale: f64, terms: &Mat<f64>) {
    for column in 0..sums.ncols() {
        let pairs = sums.col_as_slice_mut(column).iter_mut().zip(terms.col_as_slice(column));
        pairs.for_each(|(sum, term)| *sum += scale * term);
    }
}

/// `‖y − Xh‖² − yᵀy = hᵀ(XᵀX h − 2 Xᵀy)`, summed over tasks.
fn excess_error(fold: &Equations, coefficients: &Mat<f64>) -> f64 {
    let mut pull = linalg::product(fold.gram.as_ref(), coefficients.as_ref());
    add(&mut pull, -2.0, &fold.moments);
    let pairs = (0..pull.ncols())
        .flat_map(|task| pull.col_as_slice(task).iter().zip(coefficients.col_as_slice(task)));
    pairs.map(|(pull, coefficient)| pull * coefficient).sum()
}
