//! The outputs as columns, one per task and point, each a Gaussian process over the runs.
//!
//! With complete data and no noise this is exact, since `A` and `C` cancel from the mean. With missing
//! values, each column is conditioned on its own observed runs alone.

use std::collections::BTreeMap;

use faer::{Mat, MatRef};

use super::Shape;
use crate::Result;
use crate::linalg::{self, Cholesky};

pub(crate) struct Columns {
    /// `runs × (tasks · points)`, zero where missing.
    pub(crate) values: Mat<f64>,
    pub(crate) patterns: Vec<Pattern>,
}

/// Columns that lack the same runs.
pub(crate) struct Pattern {
    pub(crate) missing: Vec<usize>,
    pub(crate) columns: Vec<usize>,
}

impl Columns {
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
            patterns: patterns.into_iter().map(|(missing, columns)| Pattern { missing, columns }).collect(),
        }
    }

    /// `P y` for each column, with its missing values at their conditional mean, where `precision` is
    /// `P = B⁻¹`. `visit` gets each pattern with the Cholesky factor of its block of `P`.
    pub(crate) fn weights(
        &self,
        precision: MatRef<'_, f64>,
        mut visit: impl FnMut(&Pattern, &Cholesky),
    ) -> Result<Mat<f64>> {
        let mut weights = linalg::product(precision, self.values.as_ref());
        let mut fills = None;
        for pattern in &self.patterns {
            let Pattern { missing, columns } = pattern;
            let block = Cholesky::new(linalg::select(precision, missing, missing).as_ref())?;
            if !missing.is_empty() {
                let mut fill = linalg::select(weights.as_ref(), missing, columns);
                block.solve(fill.as_mut());
                let fills = fills.get_or_insert_with(|| Mat::zeros(weights.nrows(), weights.ncols()));
                for (j, &column) in columns.iter().enumerate() {
                    missing.iter().enumerate().for_each(|(i, &run)| fills[(run, column)] = fill[(i, j)]);
                }
            }
            visit(pattern, &block);
        }
        if let Some(fills) = fills {
            linalg::add_product(weights.as_mut(), -1.0, precision, fills.as_ref());
        }
        Ok(weights)
    }

    /// The error of each value, and its variance, when its group of runs is left out. NaN where missing.
    pub(crate) fn leave_out(
        &self,
        precision: MatRef<'_, f64>,
        groups: &[Vec<usize>],
    ) -> Result<[Mat<f64>; 2]> {
        let mut blocks = Vec::new();
        let weights = self.weights(precision, |_, block| blocks.push(block.clone()))?;
        let [mut errors, mut variances] =
            [(); 2].map(|()| Mat::full(weights.nrows(), weights.ncols(), f64::NAN));
        for (Pattern { missing, columns }, block) in self.patterns.iter().zip(blocks) {
            // The precision of the observed runs is P − HᵀH.
            let mut h = linalg::select_rows(precision, missing);
            block.solve_lower(h.as_mut());
            let observed = |a: usize, b: usize| {
                precision[(a, b)] - (0..missing.len()).map(|i| h[(i, a)] * h[(i, b)]).sum::<f64>()
            };
            for group in groups {
                let runs: Vec<_> =
                    group.iter().copied().filter(|run| missing.binary_search(run).is_err()).collect();
                let covariance = match runs[..] {
                    [] => continue,
                    [run] => {
                        Mat::full(1, 1, 1.0 / observed(run, run).max(f64::EPSILON * precision[(run, run)]))
                    }
                    _ => Cholesky::new(
                        Mat::from_fn(runs.len(), runs.len(), |i, j| observed(runs[i], runs[j])).as_ref(),
                    )?
                    .inverse(),
                };
                for &column in columns {
                    for (i, &run) in runs.iter().enumerate() {
                        let terms = runs
                            .iter()
                            .enumerate()
                            .map(|(j, &other)| covariance[(i, j)] * weights[(other, column)]);
                        (errors[(run, column)], variances[(run, column)]) = (terms.sum(), covariance[(i, i)]);
                    }
                }
            }
        }
        Ok([errors, variances])
    }
}
