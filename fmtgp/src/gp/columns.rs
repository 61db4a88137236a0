//! The outputs as columns, one per task and point, each a Gaussian process over the runs.
//!
//! With complete data and no noise this is exact, since `A` and `C` cancel from the mean. With missing
//! values, each column is conditioned on its own observed runs alone.

use std::collections::BTreeMap;

use faer::{Mat, MatRef};
use kron_core::{Covariance, Pattern, Solver};

use super::{Shape, host};
use crate::Result;
use crate::linalg::{self, Cholesky};

/// Tensors of the error, observed minus predicted, and its variance. Both are NaN where a value is missing.
#[derive(Default)]
pub(crate) struct Residuals {
    pub(crate) errors: Vec<f64>,
    pub(crate) variances: Vec<f64>,
}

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

/// The columns once their missing values are at their conditional mean. `P = B⁻¹` is the precision of the runs.
pub(crate) struct Filled {
    pub(crate) values: Mat<f64>,
    /// For each pattern, the factor of its block of `P`.
    pub(crate) blocks: Vec<Cholesky>,
    /// The runs for which `precision` has a column of `P`, ascending.
    pub(crate) runs: Vec<usize>,
    precision: Mat<f64>,
}

impl Filled {
    /// Where each of these runs stands among [`runs`](Self::runs).
    pub(crate) fn places(&self, runs: &[usize]) -> Vec<usize> {
        runs.iter().map(|run| self.runs.partition_point(|own| own < run)).collect()
    }
}

/// `P` times each of the `columns`, by the `plan` of the runs alone.
fn solve(plan: &Solver<f64>, columns: MatRef<'_, f64>) -> Result<Mat<f64>> {
    if columns.ncols() == 0 {
        return Ok(columns.to_owned());
    }
    let solved = plan.solve(&plan.upload(&linalg::row_major(columns.transpose()))?)?.to_vec()?;
    Ok(linalg::rows_of(&solved, columns.nrows()).transpose().to_owned())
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
        let patterns = patterns.into_iter().map(|(missing, columns)| Gaps { missing, columns }).collect();
        Self { values, patterns }
    }

    /// The columns of the patterns that `keep` takes, pattern after pattern.
    pub(crate) fn subset(&self, keep: impl Fn(usize) -> bool) -> Self {
        let (mut chosen, mut patterns) = (Vec::<usize>::new(), Vec::new());
        for (_, Gaps { missing, columns }) in self.patterns.iter().enumerate().filter(|(at, _)| keep(*at)) {
            let places = chosen.len()..chosen.len() + columns.len();
            patterns.push(Gaps { missing: missing.clone(), columns: places.collect() });
            chosen.extend(columns);
        }
        let rows = Vec::from_iter(0..self.values.nrows());
        Self { values: linalg::select(self.values.as_ref(), &rows, &chosen), patterns }
    }

    /// Fills the columns by the `plan` of the runs alone. It is asked for `P` only at the runs that lack a value, and
    /// at the `wanted` ones.
    pub(crate) fn fill(&self, plan: &Solver<f64>, wanted: &[usize]) -> Result<Filled> {
        let (size, mut is_asked) = (self.values.nrows(), vec![false; self.values.nrows()]);
        self.patterns.iter().flat_map(|own| &own.missing).chain(wanted).for_each(|&run| is_asked[run] = true);
        let runs = Vec::from_iter((0..size).filter(|&run| is_asked[run]));
        let precision = solve(plan, Mat::from_fn(size, runs.len(), |i, j| f64::from(i == runs[j])).as_ref())?;
        let pulls = linalg::product(precision.transpose(), self.values.as_ref());
        let mut filled = Filled { values: self.values.clone(), blocks: Vec::new(), runs, precision };
        for Gaps { missing, columns } in &self.patterns {
            let places = filled.places(missing);
            let block =
                linalg::cholesky(linalg::select(filled.precision.as_ref(), missing, &places).as_ref())?;
            if !missing.is_empty() {
                let mut fills = linalg::select(pulls.as_ref(), &places, columns);
                block.solve(fills.as_mut())?;
                for (j, &column) in columns.iter().enumerate() {
                    let pairs = missing.iter().zip(fills.col_as_slice(j));
                    pairs.for_each(|(&run, fill)| filled.values[(run, column)] = -fill);
                }
            }
            filled.blocks.push(block);
        }
        Ok(filled)
    }

    /// The error of each value of a tensor of this `shape`, and its variance, when its group of runs is left out.
    /// `runs` is `B`.
    pub(crate) fn leave_out(
        &self,
        runs: Covariance<'_>,
        groups: &[Vec<usize>],
        shape: Shape,
    ) -> Result<Residuals> {
        let plan = Solver::new(host(), &Pattern::complete(&[shape.runs])?, &[runs], None)
            .map_err(linalg::explain)?;
        let grouped = Vec::from_iter(groups.iter().filter(|group| group.len() > 1).flatten().copied());
        let filled = self.fill(&plan, &grouped)?;
        let weights = solve(&plan, filled.values.as_ref())?;
        // The variance of a run that is left out alone is `1 / P_ii`, whatever the values.
        let [_, alone] = plan.condition(&plan.upload(&vec![0.0; shape.runs])?)?.leave_out(0, &[])?;
        let alone = alone.to_vec()?;
        let [mut errors, mut variances] = [(); 2].map(|()| vec![f64::NAN; shape.values()]);
        for (Gaps { missing, columns }, block) in self.patterns.iter().zip(&filled.blocks) {
            // The precision of the observed runs is P − HᵀH.
            let mut h = linalg::select_rows(filled.precision.transpose(), &filled.places(missing));
            block.solve_lower(h.as_mut())?;
            let lost = |a: usize, b: usize| (0..missing.len()).map(|i| h[(i, a)] * h[(i, b)]).sum::<f64>();
            let firsts =
                Vec::from_iter(columns.iter().map(|at| shape.index(at / shape.points, 0, at % shape.points)));
            for group in groups {
                let runs: Vec<_> =
                    group.iter().copied().filter(|run| missing.binary_search(run).is_err()).collect();
                let covariance = match runs[..] {
                    [] => continue,
                    [run] => {
                        Mat::full(1, 1, alone[run] / (1.0 - alone[run] * lost(run, run)).max(f64::EPSILON))
                    }
                    _ => {
                        let block = linalg::select(filled.precision.as_ref(), &runs, &filled.places(&runs));
                        let block = linalg::map(block.as_ref(), |i, j, entry| entry - lost(runs[i], runs[j]));
                        linalg::cholesky(block.as_ref())?.inverse()?
                    }
                };
                for (i, &run) in runs.iter().enumerate() {
                    for (&column, first) in columns.iter().zip(&firsts) {
                        let terms = (0..runs.len()).map(|j| covariance[(i, j)] * weights[(runs[j], column)]);
                        let at = first + run * shape.points;
                        (errors[at], variances[at]) = (terms.sum(), covariance[(i, i)]);
                    }
                }
            }
        }
        Ok(Residuals { errors, variances })
    }
}
