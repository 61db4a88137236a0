//! The outputs as columns, one per task and point, each a Gaussian process over the runs.
//!
//! With complete data and no noise this is exact, since `A` and `C` cancel from the mean. With missing
//! values, each column is conditioned on its own observed runs alone.

use std::collections::BTreeMap;

use faer::{Mat, MatRef};

use super::{Residuals, Shape};
use crate::Result;
use crate::linalg::{self, Cholesky};

pub(crate) struct OutputColumns {
    /// `runs × (tasks · points)`, zero where missing.
    pub(crate) values: Mat<f64>,
    /// The complete columns come first.
    pub(crate) patterns: Vec<Gaps>,
}

/// Columns that lack the same runs.
pub(crate) struct Gaps {
    pub(crate) missing: Vec<usize>,
    pub(crate) columns: Vec<usize>,
}

impl OutputColumns {
    /// Rearranges a tensor in which NaN marks a missing value.
    pub(crate) fn new(tensor: &[f64], shape: Shape) -> Self {
        let entry =
            |run, column: usize| tensor[shape.index(column / shape.points, run, column % shape.points)];
        let mut values = Mat::from_fn(shape.runs, shape.tasks * shape.points, entry);
        let mut patterns: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
        for column in 0..values.ncols() {
            let missing: Vec<_> = (0..shape.runs).filter(|&run| values[(run, column)].is_nan()).collect();
            missing.iter().for_each(|&run| values[(run, column)] = 0.0);
            patterns.entry(missing).or_default().push(column);
        }
        Self {
            values,
            patterns: patterns.into_iter().map(|(missing, columns)| Gaps { missing, columns }).collect(),
        }
    }

    /// The columns of the patterns that `keep` takes, pattern after pattern.
    pub(crate) fn subset(&self, keep: impl Fn(usize) -> bool) -> Self {
        let (mut chosen, mut patterns) = (Vec::<usize>::new(), Vec::new());
        for (_, Gaps { missing, columns }) in self.patterns.iter().enumerate().filter(|(at, _)| keep(*at)) {
            let places = chosen.len()..chosen.len() + columns.len();
            patterns.push(Gaps { missing: missing.clone(), columns: places.collect() });
            chosen.extend(columns);
        }
        Self {
            values: linalg::select(self.values.as_ref(), &Vec::from_iter(0..self.values.nrows()), &chosen),
            patterns,
        }
    }

    /// `P y` for each column, with its missing values at their conditional mean, where `precision` is `P = B⁻¹`.
    /// And for each pattern, the Cholesky factor of its block of `P`.
    pub(crate) fn weights(&self, precision: MatRef<'_, f64>) -> Result<(Mat<f64>, Vec<Cholesky>)> {
        let (mut weights, mut blocks) = (linalg::product(precision, self.values.as_ref()), Vec::new());
        for Gaps { missing, columns } in &self.patterns {
            let block = linalg::cholesky(linalg::select(precision, missing, missing).as_ref())?;
            if !missing.is_empty() {
                let mut fills = linalg::select(weights.as_ref(), missing, columns);
                block.solve(fills.as_mut())?;
                let shifts =
                    linalg::product(linalg::select_rows(precision, missing).transpose(), fills.as_ref());
                for (j, &column) in columns.iter().enumerate() {
                    let pairs = weights.col_as_slice_mut(column).iter_mut().zip(shifts.col_as_slice(j));
                    pairs.for_each(|(weight, shift)| *weight -= shift);
                }
            }
            blocks.push(block);
        }
        Ok((weights, blocks))
    }

    /// The error of each value of a tensor of this `shape`, and its variance, when its group of runs is left out.
    pub(crate) fn leave_out(
        &self,
        precision: MatRef<'_, f64>,
        groups: &[Vec<usize>],
        shape: Shape,
    ) -> Result<Residuals> {
        let (weights, blocks) = self.weights(precision)?;
        let [mut errors, mut variances] = [(); 2].map(|()| vec![f64::NAN; shape.values()]);
        for (Gaps { missing, columns }, block) in self.patterns.iter().zip(blocks) {
            // The precision of the observed runs is P − HᵀH.
            let mut h = linalg::select_rows(precision, missing);
            block.solve_lower(h.as_mut())?;
            let observed = |a: usize, b: usize| {
                precision[(a, b)] - (0..missing.len()).map(|i| h[(i, a)] * h[(i, b)]).sum::<f64>()
            };
            let firsts =
                Vec::from_iter(columns.iter().map(|at| shape.index(at / shape.points, 0, at % shape.points)));
            for group in groups {
                let runs: Vec<_> =
                    group.iter().copied().filter(|run| missing.binary_search(run).is_err()).collect();
                let block = Mat::from_fn(runs.len(), runs.len(), |i, j| observed(runs[i], runs[j]));
                let covariance = match runs[..] {
                    [] => continue,
                    [run] => Mat::full(1, 1, 1.0 / block[(0, 0)].max(f64::EPSILON * precision[(run, run)])),
                    _ => linalg::cholesky(block.as_ref())?.inverse()?,
                };
                for (i, &run) in runs.iter().enumerate() {
                    for (&column, first) in columns.iter().zip(&firsts) {
                        let terms = runs
                            .iter()
                            .enumerate()
                            .map(|(j, &other)| covariance[(i, j)] * weights[(other, column)]);
                        let at = first + run * shape.points;
                        (errors[at], variances[at]) = (terms.sum(), covariance[(i, i)]);
                    }
                }
            }
        }
        Ok(Residuals { errors, variances })
    }
}
