//! One group's hyperparameters and factors in a model file. The names of its tensors start with a `prefix`.

use std::slice;
use std::sync::Arc;

use faer::Mat;
use kron_core::Factorization;

use super::container::Range::{Finite, NotNegative, Positive};
use super::container::{Reader, Writer, require};
use super::record::FactorsRecord;
use crate::gp::{Factors, KeptFactor, NoiseShape, POINTS, Parameters, Prior, Shape};
use crate::model::state::Solved;
use crate::{Error, Result, limits, linalg};

/// What the names of a factor's tensors start with.
fn factor_name(prefix: &str, mode: usize) -> String {
    match ["tasks", "runs", "points"].get(mode) {
        Some(name) => format!("{prefix}factors/{name}"),
        None => format!("{prefix}factors/points{}", mode - POINTS),
    }
}

pub(super) fn add_parameters<'a>(file: &mut Writer<'a>, prefix: &str, parameters: &'a Parameters) {
    let Parameters { length_scales, nugget, grid, grid_nugget, tasks, noise, noise_shape, smooths_mean } =
        parameters;
    let name = |part: &str| format!("{prefix}parameters/{part}");
    file.add(name("length_scales"), &[length_scales.len()], length_scales);
    file.add(name("nugget"), &[], slice::from_ref(nugget));
    file.add(name("grid"), &[grid.len()], grid);
    file.add(name("grid_nugget"), &[], slice::from_ref(grid_nugget));
    add_matrix(file, &name("task_covariance"), tasks);
    file.add(name("noise"), &[noise.len()], noise);
    if *smooths_mean {
        file.add(name("smooths_mean"), &[], vec![1.0]);
    }
    if !noise_shape.runs.is_empty() {
        file.add(name("noise_runs"), &[noise_shape.runs.len()], &noise_shape.runs);
    }
    for (axis, factors) in noise_shape.axes.iter().enumerate() {
        file.add(name(&format!("noise_points/{axis}")), &[factors.len()], factors);
    }
}

/// For so many `inputs`, parameters of the `grid` kernel and `tasks`, and so many `runs` and `points` in each factor.
pub(super) fn parameters(
    file: &mut Reader<'_>,
    prefix: &str,
    [inputs, grid, tasks]: [usize; 3],
    (runs, points): (usize, &[usize]),
) -> Result<Parameters> {
    let name = |part: &str| format!("{prefix}parameters/{part}");
    let covariance = square(file, &name("task_covariance"), tasks)?;
    let variances = linalg::diagonal(covariance.as_ref());
    NotNegative.check(&format!("the diagonal of {}", name("task_covariance")), &variances)?;
    let runs = file.take_any(&name("noise_runs"), &[runs], Positive)?.unwrap_or_default();
    let mut noise_shape = NoiseShape { runs, axes: Vec::new() };
    if file.has(&name("noise_points/0")) {
        let axis = |(axis, &size)| file.take(&name(&format!("noise_points/{axis}")), &[size], Positive);
        noise_shape.axes = points.iter().enumerate().map(axis).collect::<Result<_>>()?;
    }
    Ok(Parameters {
        noise_shape,
        smooths_mean: file.take_any(&name("smooths_mean"), &[], Finite)? == Some(vec![1.0]),
        length_scales: file.take(&name("length_scales"), &[inputs], Positive)?,
        nugget: file.take(&name("nugget"), &[], NotNegative)?[0],
        grid: file.take(&name("grid"), &[grid], Positive)?,
        grid_nugget: file.take(&name("grid_nugget"), &[], NotNegative)?[0],
        tasks: covariance,
        noise: file.take(&name("noise"), &[tasks], NotNegative)?,
    })
}

pub(super) fn add_solved<'a>(
    file: &mut Writer<'a>,
    prefix: &str,
    Solved(factors): &'a Solved,
) -> Result<FactorsRecord> {
    let mut kind = FactorsRecord::Cholesky;
    for (mode, KeptFactor { order, dense }) in factors.0.iter().enumerate() {
        let name = |part: &str| format!("{}/{part}", factor_name(prefix, mode));
        if let Some(order) = order {
            file.add(name("order"), &[order.len()], Vec::from_iter(order.iter().map(|&index| index as f64)));
        }
        // A factor is held rearranged, as bytes and in the file.
        let check = |entries: usize| limits::check_memory(24.0 * entries as f64, "saving the model");
        match dense {
            None => {}
            Some(Factorization::Cholesky { lower, jitter }) => {
                check(lower.nrows().pow(2) / 2)?;
                let packed =
                    Vec::from_iter((0..lower.ncols()).map(|at| &lower.col_as_slice(at)[at..])).concat();
                file.add(name("lower"), &[packed.len()], packed);
                file.add(name("jitter"), &[], slice::from_ref(jitter));
            }
            Some(Factorization::Eigen { vectors, values, against }) => {
                check(values.len().pow(2))?;
                add_matrix(file, &name("vectors"), vectors);
                file.add(name("values"), &[values.len()], values);
                if let Some((inverse, noise)) = against {
                    file.add(name("noise"), &[noise.len()], noise);
                    add_matrix(file, &name("colour"), inverse);
                }
                kind = FactorsRecord::Eigen;
            }
            Some(_) => return Err(Error::data("the model has a factorisation that this format cannot hold")),
        }
    }
    Ok(kind)
}

pub(super) fn solved(
    file: &mut Reader<'_>,
    prefix: &str,
    kind: FactorsRecord,
    (prior, parameters): (&Prior, &Parameters),
    shape: Shape,
) -> Result<Solved> {
    let has_noise = parameters.has_noise();
    let is_eigen = matches!(kind, FactorsRecord::Eigen);
    require(is_eigen == has_noise, "`factors` must be `eigen` with noise, and `cholesky` without")?;
    let mut factors = Vec::new();
    for (mode, &size) in shape.sizes()[..POINTS].iter().chain(&prior.split.sizes).enumerate() {
        let name = factor_name(prefix, mode);
        let axis = mode.checked_sub(POINTS).map(|axis| prior.split.axes.get(axis));
        let has_structure = axis.is_some_and(|axis| axis.is_none_or(|axis| axis.kernel.states().is_some()));
        let is_saved = ["lower", "vectors"].iter().any(|part| file.has(&format!("{name}/{part}")));
        let dense = match has_noise {
            _ if has_structure && !is_saved => None,
            true => {
                Some(eigen(file, &name, size, parameters.noise_terms().iter().any(|term| term.0 == mode))?)
            }
            false => Some(triangle(file, &name, size)?),
        };
        let is_sorted = !has_noise && file.has(&format!("{name}/order"));
        factors.push(KeptFactor { order: is_sorted.then(|| order(file, &name, size)).transpose()?, dense });
    }
    Ok(Solved(Arc::new(Factors(factors))))
}

fn order(file: &mut Reader<'_>, factor: &str, size: usize) -> Result<Vec<usize>> {
    let order = file.take(&format!("{factor}/order"), &[size], NotNegative)?;
    let mut sorted = order.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    let is_whole = sorted.iter().enumerate().all(|(at, &index)| index == at as f64);
    require(is_whole, &format!("{factor}/order must have each index once"))?;
    Ok(order.into_iter().map(|index| index as usize).collect())
}

fn triangle(file: &mut Reader<'_>, factor: &str, size: usize) -> Result<Factorization> {
    let name = format!("{factor}/lower");
    let packed = file.take(&name, &[size.saturating_mul(size + 1) / 2], Finite)?;
    limits::check_memory(16.0 * packed.len() as f64, "loading the model")?;
    let (mut lower, mut rest) = (Mat::zeros(size, size), &packed[..]);
    for at in 0..size {
        let (column, later) = rest.split_at(size - at);
        lower.col_as_slice_mut(at)[at..].copy_from_slice(column);
        rest = later;
    }
    Positive.check(&format!("the diagonal of {name}"), &linalg::diagonal(lower.as_ref()))?;
    let jitter = file.take(&format!("{factor}/jitter"), &[], NotNegative)?[0];
    Ok(Factorization::Cholesky { lower, jitter })
}

fn eigen(file: &mut Reader<'_>, factor: &str, size: usize, has_noise: bool) -> Result<Factorization> {
    let name = |part: &str| format!("{factor}/{part}");
    let (vectors, values) =
        (square(file, &name("vectors"), size)?, file.take(&name("values"), &[size], Positive)?);
    let against = match has_noise {
        true => {
            Some((square(file, &name("colour"), size)?, file.take(&name("noise"), &[size], NotNegative)?))
        }
        false => None,
    };
    Ok(Factorization::Eigen { vectors, values, against })
}

fn add_matrix(file: &mut Writer<'_>, name: &str, matrix: &Mat<f64>) {
    file.add(name, &[matrix.nrows(), matrix.ncols()], linalg::row_major(matrix.as_ref()));
}

fn square(file: &mut Reader<'_>, name: &str, size: usize) -> Result<Mat<f64>> {
    let values = file.take(name, &[size, size], Finite)?;
    limits::check_memory(8.0 * values.len() as f64, "loading the model")?;
    Ok(linalg::rows_of(&values, size).to_owned())
}
