//! One group's hyperparameters and factors in a model file. The names of its tensors start with a `prefix`.

use std::slice;
use std::sync::Arc;

use faer::Mat;

use super::container::Range::{Finite, NotNegative, Positive};
use super::container::{Reader, Writer};
use super::record::FactorsRecord;
use crate::gp::{Eigen, Factors, Parameters, Shape};
use crate::linalg::{self, Cholesky};
use crate::model::Solved;
use crate::{Error, Result, limits};

/// The three factors in the names of tensors, in the order of the modes.
const MODES: [&str; 3] = ["tasks", "runs", "points"];

pub(super) fn add_parameters<'a>(file: &mut Writer<'a>, prefix: &str, parameters: &'a Parameters) {
    let Parameters { length_scales, nugget, grid, grid_nugget, tasks, noise } = parameters;
    let name = |part: &str| format!("{prefix}parameters/{part}");
    file.add(name("length_scales"), &[length_scales.len()], length_scales);
    file.add(name("nugget"), &[], slice::from_ref(nugget));
    file.add(name("grid"), &[grid.len()], grid);
    file.add(name("grid_nugget"), &[], slice::from_ref(grid_nugget));
    add_matrix(file, &name("task_covariance"), tasks);
    file.add(name("noise"), &[noise.len()], noise);
}

/// For so many `inputs`, parameters of the `grid` kernel and `tasks`.
pub(super) fn parameters(
    file: &mut Reader<'_>,
    prefix: &str,
    [inputs, grid, tasks]: [usize; 3],
) -> Result<Parameters> {
    let name = |part: &str| format!("{prefix}parameters/{part}");
    let covariance = square(file, &name("task_covariance"), tasks)?;
    NotNegative.check(
        &format!("the diagonal of {}", name("task_covariance")),
        &linalg::diagonal(covariance.as_ref()),
    )?;
    Ok(Parameters {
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
    Solved { factors, gaps }: &'a Solved,
) -> Result<FactorsRecord> {
    let shape = factors.shape();
    let squares: f64 = shape.sizes().iter().map(|&size| (size as f64).powi(2)).sum();
    // A factor is held rearranged, as bytes and in the file. Triangles take half.
    let copies = if matches!(**factors, Factors::Cholesky(_)) { 1.5 } else { 3.0 };
    limits::check_memory(8.0 * (copies * squares + 4.0 * shape.values() as f64), "saving the model")?;
    if !gaps.is_empty() {
        file.add(format!("{prefix}gaps"), &[gaps.len()], gaps);
    }
    Ok(match &**factors {
        Factors::Cholesky(triangles) => {
            for (mode, Cholesky { lower, jitter }) in MODES.iter().zip(triangles) {
                let columns: Vec<_> = (0..lower.ncols()).map(|at| &lower.col_as_slice(at)[at..]).collect();
                let packed = columns.concat();
                file.add(format!("{prefix}factors/{mode}/lower"), &[packed.len()], packed);
                file.add(format!("{prefix}factors/{mode}/jitter"), &[], slice::from_ref(jitter));
            }
            FactorsRecord::Cholesky
        }
        Factors::Eigen(Eigen { vectors, values, noise, task_colour }) => {
            for ((mode, vectors), values) in MODES.iter().zip(vectors).zip(values) {
                add_matrix(file, &format!("{prefix}factors/{mode}/vectors"), vectors);
                file.add(format!("{prefix}factors/{mode}/values"), &[values.len()], values);
            }
            file.add(format!("{prefix}factors/tasks/noise"), &[noise.len()], noise);
            add_matrix(file, &format!("{prefix}factors/tasks/colour"), task_colour);
            FactorsRecord::Eigen
        }
    })
}

/// The `gaps` are given for version 1, which has them among the other outputs.
pub(super) fn solved(
    file: &mut Reader<'_>,
    prefix: &str,
    kind: FactorsRecord,
    (parameters, shape): (&Parameters, Shape),
    gaps: Option<Vec<f64>>,
) -> Result<Solved> {
    let factors = match (kind, parameters.has_noise()) {
        (FactorsRecord::Cholesky, false) => {
            let [tasks, runs, points] = [0, 1, 2]
                .map(|mode| triangle(file, &format!("{prefix}factors/{}", MODES[mode]), shape.sizes()[mode]));
            Factors::Cholesky([tasks?, runs?, points?])
        }
        (FactorsRecord::Eigen, true) => Factors::Eigen(eigen(file, prefix, shape)?),
        _ => return Err(Error::data("`factors` must be `eigen` with noise, and `cholesky` without")),
    };
    let name = format!("{prefix}gaps");
    let gaps = match gaps {
        None if file.has(&name) => file.take(&name, &file.shape::<1>(&name)?, Finite)?,
        gaps => gaps.unwrap_or_default(),
    };
    Ok(Solved { factors: Arc::new(factors), gaps })
}

fn triangle(file: &mut Reader<'_>, factor: &str, size: usize) -> Result<Cholesky> {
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
    Ok(Cholesky { lower, jitter: file.take(&format!("{factor}/jitter"), &[], NotNegative)?[0] })
}

fn eigen(file: &mut Reader<'_>, prefix: &str, shape: Shape) -> Result<Eigen> {
    let (mut vectors, mut values) = ([Mat::new(), Mat::new(), Mat::new()], <[Vec<f64>; 3]>::default());
    for (mode, (name, size)) in MODES.iter().zip(shape.sizes()).enumerate() {
        vectors[mode] = square(file, &format!("{prefix}factors/{name}/vectors"), size)?;
        values[mode] = file.take(&format!("{prefix}factors/{name}/values"), &[size], Positive)?;
    }
    let noise = file.take(&format!("{prefix}factors/tasks/noise"), &[shape.tasks], NotNegative)?;
    Ok(Eigen {
        vectors,
        values,
        noise,
        task_colour: square(file, &format!("{prefix}factors/tasks/colour"), shape.tasks)?,
    })
}

fn add_matrix(file: &mut Writer<'_>, name: &str, matrix: &Mat<f64>) {
    file.add(name, &[matrix.nrows(), matrix.ncols()], linalg::row_major(matrix.as_ref()));
}

fn square(file: &mut Reader<'_>, name: &str, size: usize) -> Result<Mat<f64>> {
    let values = file.take(name, &[size, size], Finite)?;
    limits::check_memory(8.0 * values.len() as f64, "loading the model")?;
    Ok(linalg::rows_of(&values, size).to_owned())
}
