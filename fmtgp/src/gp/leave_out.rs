//! Leave-one-run-out in closed form: the errors of a block are `P_block⁻¹ (P y)_block`, with covariance
//! `P_block⁻¹`.

use faer::{Mat, MatMut, MatRef};
use kron_core::Power;

use super::precision::Precision;
use super::system::Resident;
use super::{Columns, Eigen, Factors, Gaps, POINTS, RUNS, System, TASKS};
use crate::Result;
use crate::linalg::{self, Cholesky};

/// The most multiply-adds spent on the exact form with missing values.
const EXACT_WORK: f64 = 1.5e10;

/// Tensors of the error, observed minus predicted, and its variance. Both are NaN where a value is missing.
pub(crate) struct Residuals {
    pub(crate) errors: Vec<f64>,
    pub(crate) variances: Vec<f64>,
}

/// Predicts each of the `groups` of runs from all others. NaN in `values` marks a missing one.
///
/// Where the exact form with missing values costs too much, a model with no noise predicts each column
/// from that column alone, and one with noise takes the filled values of other runs as observed.
pub(crate) fn leave_out(
    system: &System,
    values: &[f64],
    groups: &[Vec<usize>],
    exact_limit: usize,
) -> Result<Residuals> {
    let shape = system.factors.shape();
    let missing = Gaps::find(values, shape);
    let side = |group: &Vec<usize>| (missing.len() + group.len() * shape.tasks * shape.points) as f64;
    let work: f64 =
        groups.iter().map(|group| (side(group).powi(3) - (missing.len() as f64).powi(3)) / 6.0).sum();
    let exact = (1..=exact_limit).contains(&missing.len()) && work <= EXACT_WORK;
    if let (Factors::Cholesky(factors), false) = (&*system.factors, exact) {
        return by_columns(factors, &Columns::new(values, shape), groups);
    }
    let gaps = Gaps::new(system, &missing, exact_limit)?;
    let mut filled = values.to_vec();
    gaps.fill(&mut filled)?;
    let mut residuals = match &*system.factors {
        Factors::Eigen(eigen) if !exact => in_eigenbasis(system, eigen, &filled, groups)?,
        _ => with_gaps(system, &gaps, values, &filled, groups)?,
    };
    for &index in &missing {
        (residuals.errors[index], residuals.variances[index]) = (f64::NAN, f64::NAN);
    }
    Ok(residuals)
}

fn by_columns(factors: &[Cholesky; 3], columns: &Columns, groups: &[Vec<usize>]) -> Result<Residuals> {
    let [errors, variances] = columns.leave_out(factors[RUNS].inverse().as_ref(), groups)?;
    let [tasks, points] = [TASKS, POINTS].map(|mode| linalg::column_squares(factors[mode].lower.transpose()));
    let mut residuals = Residuals { errors: Vec::new(), variances: Vec::new() };
    for (task, task_variance) in tasks.iter().enumerate() {
        let own = |matrix: &Mat<f64>| linalg::row_major(matrix.subcols(task * points.len(), points.len()));
        residuals.errors.extend(own(&errors));
        let scaled = own(&variances).into_iter().zip(points.iter().cycle());
        residuals.variances.extend(scaled.map(|(variance, point)| variance * task_variance * point));
    }
    Ok(residuals)
}

/// In the eigenbasis of tasks and points, the columns are independent.
fn in_eigenbasis(system: &System, eigen: &Eigen, values: &[f64], groups: &[Vec<usize>]) -> Result<Residuals> {
    let (shape, runs) = (system.factors.shape(), eigen.vectors[RUNS].as_ref());
    let along = |matrix: MatRef<'_, f64>, mode, x: &Resident| system.multiply(&system.map(matrix)?, mode, x);
    let mut weights = system.upload(values, shape)?;
    system.whiten_all(Power::MinusOne, &mut weights)?;
    system.whiten_transposed(RUNS, &mut weights)?;
    let weights = system.download(&weights)?;
    let inverse = system.upload(&eigen.over_spectrum(|_| 1.0), shape)?;
    let precisions = system.download(&along(linalg::squared(runs).as_ref(), RUNS, &inverse)?)?;
    let mut variances: Vec<_> = precisions.iter().map(|precision| precision.recip()).collect();
    let mut errors: Vec<_> =
        weights.iter().zip(&variances).map(|(weight, variance)| weight * variance).collect();
    for group in groups.iter().filter(|group| group.len() > 1) {
        let size = group.len();
        let pairs = Mat::from_fn(size * size, shape.runs, |pair, a| {
            runs[(group[pair / size], a)] * runs[(group[pair % size], a)]
        });
        let blocks = along(pairs.as_ref(), RUNS, &inverse)?;
        let (block_shape, blocks) = (blocks.shape, system.download(&blocks)?);
        for (task, point) in
            (0..shape.tasks).flat_map(|task| (0..shape.points).map(move |point| (task, point)))
        {
            let block = Mat::from_fn(size, size, |i, j| blocks[block_shape.index(task, i * size + j, point)]);
            let indices: Vec<_> = group.iter().map(|&run| shape.index(task, run, point)).collect();
            solve_block(block.as_ref(), &indices, &weights, &mut errors, &mut variances)?;
        }
    }
    let colour = |values: &[f64], entries: fn(MatRef<'_, f64>) -> Mat<f64>| {
        let x = along(entries(eigen.colour(TASKS)).as_ref(), TASKS, &system.upload(values, shape)?)?;
        system.download(&along(entries(eigen.colour(POINTS)).as_ref(), POINTS, &x)?)
    };
    Ok(Residuals {
        errors: colour(&errors, |matrix| matrix.to_owned())?,
        variances: colour(&variances, linalg::squared)?,
    })
}

/// The precision of the observed values is `P − P_om P_mm⁻¹ P_mo`.
fn with_gaps(
    system: &System,
    gaps: &Gaps<'_>,
    values: &[f64],
    filled: &[f64],
    groups: &[Vec<usize>],
) -> Result<Residuals> {
    let (shape, precision) = (system.factors.shape(), Precision::new(&system.factors));
    let weights = system.solve(filled)?;
    let (mut errors, mut variances) = (vec![0.0; values.len()], vec![0.0; values.len()]);
    for group in groups {
        let curves =
            group.iter().flat_map(|&run| (0..shape.tasks).map(move |task| shape.index(task, run, 0)));
        let observed: Vec<_> = curves
            .flat_map(|first| first..first + shape.points)
            .filter(|&index| !values[index].is_nan())
            .collect();
        let mut block = precision.block(&observed, &observed);
        let mut coupling = precision.block(gaps.missing, &observed);
        gaps.blocks[0].solve_lower(coupling.as_mut());
        linalg::add_gram(block.as_mut(), -1.0, coupling.transpose());
        solve_block(block.as_ref(), &observed, &weights, &mut errors, &mut variances)?;
    }
    Ok(Residuals { errors, variances })
}

fn solve_block(
    block: MatRef<'_, f64>,
    indices: &[usize],
    weights: &[f64],
    errors: &mut [f64],
    variances: &mut [f64],
) -> Result<()> {
    let block = Cholesky::new(block)?;
    let mut own: Vec<_> = indices.iter().map(|&index| weights[index]).collect();
    block.solve(MatMut::from_column_major_slice_mut(&mut own, indices.len(), 1));
    let covariance = block.inverse_lower();
    for (i, &index) in indices.iter().enumerate() {
        (errors[index], variances[index]) = (own[i], covariance[(i, i)]);
    }
    Ok(())
}
