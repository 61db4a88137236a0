//! From a record and tensors to a model's state. Every size, index and sign that the model relies on is checked
//! here, and nothing is allocated before a tensor of the file is found to hold that many values.

use std::sync::Arc;

use faer::Mat;

use super::container::Range::{Finite, NotNegative, Positive, WithGaps};
use super::container::Reader;
use super::record::{
    EncoderRecord, FactorsRecord, GridRecord, InputRecord, MODES, ModelRecord, StageRecord, TrendRecord,
};
use crate::config::Trend;
use crate::convolution::Convolution;
use crate::data::spelling::Style;
use crate::data::{DatasetBuilder, Input};
use crate::encode::{Encoder, Projection};
use crate::gp::{Eigen, Factors, Parameters, Shape};
use crate::kernel::{Correlation, GridKernel};
use crate::linalg::{self, Cholesky};
use crate::model::{Baseline, Filter, Learnt, Record, State};
use crate::{Config, Dataset, Error, Grid, Result, Stage, limits};

pub(super) fn state(mut reader: Reader<'_>, kernels: &[Arc<dyn Correlation>]) -> Result<State> {
    let (record, file) = (reader.record::<ModelRecord>()?, &mut reader);
    let config = Config::from_toml_with(&record.config, kernels)?;
    let grid = grid(file, "outputs/grid", &record.grid)?;
    let shape = Shape { tasks: record.tasks.len(), runs: record.ids.len(), points: grid.size() };
    require(shape.tasks >= 1 && shape.runs >= 2, "a model needs a task and two runs")?;
    let data = data(file, &record, &grid, shape)?;
    let groups = record.groups;
    require(
        groups.len() == shape.runs
            && groups.iter().all(|&group| group < shape.runs)
            && groups.iter().any(|&group| group != groups[0]),
        "`groups` must put each run in one of two or more groups, numbered below the number of runs",
    )?;

    let encoders = encoders(file, "encoders", &record.encoders, &data)?;
    let grid_parameters = GridKernel::new(&config.grid.kernel, grid.dimensions()).parameters().len();
    let parameters = parameters(file, encoders.len(), grid_parameters, shape.tasks)?;
    let factors = match (record.factors, parameters.has_noise()) {
        (FactorsRecord::Cholesky, false) => {
            let [tasks, runs, points] =
                [0, 1, 2].map(|mode| triangle(file, MODES[mode], shape.sizes()[mode]));
            Factors::Cholesky([tasks?, runs?, points?])
        }
        (FactorsRecord::Eigen, true) => Factors::Eigen(eigen(file, shape)?),
        _ => return Err(Error::data("`factors` must be `eigen` with noise, and `cholesky` without")),
    };
    let baseline = baseline(file, &record.trend, &record.pinned, &data, shape)?;
    let freedom = file.take("calibration/freedom", &[], NotNegative)?[0];
    let reach = file.take("reach", &[2], NotNegative)?;
    let stages = record.history.into_iter().enumerate().map(|(at, own)| stage(file, at, own));
    let state = State {
        record: Record {
            stages: stages.collect::<Result<_>>()?,
            log_marginal_likelihood: file.take("log_marginal_likelihood", &[], Finite)?[0],
            notices: record.notices,
        },
        filled: file.take("outputs/filled", &shape.sizes(), Finite)?,
        scales: file.take("calibration/scales", &[shape.tasks, shape.points], NotNegative)?,
        reach: [reach[0], reach[1]],
        learnt: Learnt { encoders, baseline, parameters, freedom },
        factors: Arc::new(factors),
        config,
        data,
        groups,
    };
    reader.finish()?;
    Ok(state)
}

fn require(holds: bool, rule: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::data(rule)) }
}

fn grid(file: &mut Reader<'_>, name: &str, record: &GridRecord) -> Result<Grid> {
    match record {
        GridRecord::Labels(labels) => Grid::named(labels),
        GridRecord::Coordinates => {
            let [points, dimensions] = file.shape(name)?;
            Grid::points(dimensions, file.take(name, &[points, dimensions], Finite)?)
        }
        GridRecord::Headed { heading, grid: own } => Ok(grid(file, name, own)?.headed(heading)),
        GridRecord::Affixed { prefix, suffix, texts } => {
            let style = Style::Affixed { prefix: prefix.clone(), suffix: suffix.clone() };
            grid(file, name, &GridRecord::Coordinates)?.spelt(style, texts.clone())
        }
        GridRecord::Stamps { date, texts } => grid(file, name, &GridRecord::Coordinates)?
            .spelt(Style::Stamps { date: date.clone() }, texts.clone()),
    }
}

fn data(file: &mut Reader<'_>, record: &ModelRecord, output_grid: &Grid, shape: Shape) -> Result<Dataset> {
    let mut builder =
        record.data_notices.iter().fold(Dataset::builder(), DatasetBuilder::notice).ids(&record.ids);
    for (at, InputRecord { name, grid: own }) in record.inputs.iter().enumerate() {
        let own = own.as_ref().map(|own| grid(file, &format!("inputs/{at}/grid"), own)).transpose()?;
        let points = own.as_ref().map_or(1, Grid::size);
        let values = file.take(&format!("inputs/{at}/values"), &[shape.runs, points], Finite)?;
        builder = match own {
            Some(own) => builder.input(name, &own, values),
            None => builder.scalar(name, values),
        };
    }
    let values = file.take("outputs/values", &shape.sizes(), WithGaps)?;
    let (mut tasks, mut runs) = (vec![false; shape.tasks], vec![false; shape.runs]);
    for (at, curve) in values.chunks(shape.points).enumerate() {
        if curve.iter().any(|value| !value.is_nan()) {
            (tasks[at / shape.runs], runs[at % shape.runs]) = (true, true);
        }
    }
    require(!tasks.contains(&false) && !runs.contains(&false), "each task and run needs an observed value")?;
    // The builder holds a copy of the grid for each task.
    let grid_bytes = 8 * output_grid.coordinates().len()
        + output_grid.labels().iter().map(|label| 32 + label.len()).sum::<usize>();
    limits::check_memory(shape.tasks as f64 * grid_bytes as f64, "loading the model")?;
    for (task, curves) in record.tasks.iter().zip(values.chunks(shape.runs * shape.points)) {
        builder = builder.output(task, output_grid, curves);
    }
    let data = builder.build()?;
    // The builder sorts, and the other tensors would not follow.
    let in_order = data.inputs().iter().map(Input::name).eq(record.inputs.iter().map(|input| &input.name));
    require(
        in_order && record.tasks.is_sorted(),
        "inputs and tasks must be in name order, with scalars last",
    )?;
    Ok(data)
}

fn encoders(
    file: &mut Reader<'_>,
    prefix: &str,
    records: &[EncoderRecord],
    data: &Dataset,
) -> Result<Vec<Encoder>> {
    require(!records.is_empty(), "a list of encoders needs at least one")?;
    let known = |record: &EncoderRecord| record.input < data.inputs().len();
    require(
        records.iter().all(known) && records.is_sorted_by(|a, b| a.input < b.input),
        "encoders must refer to distinct inputs, in their order",
    )?;
    let mut encoders = Vec::new();
    for (at, EncoderRecord { input, description }) in records.iter().enumerate() {
        let (input, part) = (&data.inputs()[*input], |part| format!("{prefix}/{at}/{part}"));
        let projection = if file.has(&part("matrix")) {
            let [_, coefficients] = file.shape(&part("matrix"))?;
            let values = file.take(&part("matrix"), &[input.points(), coefficients], Finite)?;
            Projection::Matrix { coefficients, values }
        } else {
            Projection::Weights(file.take(&part("weights"), &[input.points()], Finite)?)
        };
        encoders.push(Encoder {
            name: input.name().to_owned(),
            grid: input.grid().cloned(),
            centre: file.take(&part("centre"), &[input.points()], Finite)?,
            projection,
            description: description.clone(),
        });
    }
    let coefficients: usize = encoders.iter().map(Encoder::coefficients).sum();
    limits::check_memory(8.0 * data.runs() as f64 * coefficients as f64, "loading the model")?;
    Ok(encoders)
}

fn baseline(
    file: &mut Reader<'_>,
    trend: &TrendRecord,
    pinned_columns: &[usize],
    data: &Dataset,
    shape: Shape,
) -> Result<Baseline> {
    let centre = file.take("trend/centre", &[shape.tasks, shape.points], Finite)?;
    let spreads = file.take("trend/spreads", &[shape.tasks], Positive)?;
    let mut pinned = vec![false; centre.len()];
    for &column in pinned_columns {
        *pinned
            .get_mut(column)
            .ok_or_else(|| Error::data("`pinned` points beyond the tasks and points"))? = true;
    }
    let (trend, filter) = match trend {
        TrendRecord::Zero => (Trend::Zero, None),
        TrendRecord::Constant => (Trend::Constant, None),
        TrendRecord::MeanCurve => (Trend::MeanCurve, None),
        TrendRecord::Convolution(records) => (Trend::Convolution, Some(filter(file, records, data, shape)?)),
    };
    Ok(Baseline { trend, centre, pinned, spreads, filter })
}

fn filter(file: &mut Reader<'_>, records: &[EncoderRecord], data: &Dataset, shape: Shape) -> Result<Filter> {
    let encoders = encoders(file, "trend/encoders", records, data)?;
    let [_, _, lags] = file.shape("trend/filters")?;
    require(
        lags <= shape.points && encoders.iter().all(|encoder| encoder.coefficients() == shape.points),
        "a convolution's curves must be as long as the outputs, and its filters no longer",
    )?;
    let filters = file.take("trend/filters", &[shape.tasks, encoders.len(), lags], Finite)?;
    let held_out = file.take("trend/held_out", &shape.sizes(), Finite)?;
    Ok(Filter { encoders, convolution: Convolution { lags, filters }, held_out })
}

fn parameters(file: &mut Reader<'_>, inputs: usize, grid: usize, tasks: usize) -> Result<Parameters> {
    let covariance = square(file, "parameters/task_covariance", tasks)?;
    NotNegative
        .check("the diagonal of parameters/task_covariance", &linalg::diagonal(covariance.as_ref()))?;
    Ok(Parameters {
        length_scales: file.take("parameters/length_scales", &[inputs], Positive)?,
        nugget: file.take("parameters/nugget", &[], NotNegative)?[0],
        grid: file.take("parameters/grid", &[grid], Positive)?,
        grid_nugget: file.take("parameters/grid_nugget", &[], NotNegative)?[0],
        tasks: covariance,
        noise: file.take("parameters/noise", &[tasks], NotNegative)?,
    })
}

fn triangle(file: &mut Reader<'_>, mode: &str, size: usize) -> Result<Cholesky> {
    let name = format!("factors/{mode}/lower");
    let packed = file.take(&name, &[size.saturating_mul(size + 1) / 2], Finite)?;
    limits::check_memory(16.0 * packed.len() as f64, "loading the model")?;
    let (mut lower, mut rest) = (Mat::zeros(size, size), &packed[..]);
    for at in 0..size {
        let (column, later) = rest.split_at(size - at);
        lower.col_as_slice_mut(at)[at..].copy_from_slice(column);
        rest = later;
    }
    Positive.check(&format!("the diagonal of {name}"), &linalg::diagonal(lower.as_ref()))?;
    Ok(Cholesky { lower, jitter: file.take(&format!("factors/{mode}/jitter"), &[], NotNegative)?[0] })
}

fn eigen(file: &mut Reader<'_>, shape: Shape) -> Result<Eigen> {
    let (mut vectors, mut values) = ([Mat::new(), Mat::new(), Mat::new()], <[Vec<f64>; 3]>::default());
    for (mode, (name, size)) in MODES.iter().zip(shape.sizes()).enumerate() {
        vectors[mode] = square(file, &format!("factors/{name}/vectors"), size)?;
        values[mode] = file.take(&format!("factors/{name}/values"), &[size], Positive)?;
    }
    let noise = file.take("factors/tasks/noise", &[shape.tasks], NotNegative)?;
    Ok(Eigen { vectors, values, noise, task_colour: square(file, "factors/tasks/colour", shape.tasks)? })
}

fn square(file: &mut Reader<'_>, name: &str, size: usize) -> Result<Mat<f64>> {
    let values = file.take(name, &[size, size], Finite)?;
    limits::check_memory(8.0 * values.len() as f64, "loading the model")?;
    Ok(linalg::rows_of(&values, size).to_owned())
}

fn stage(file: &mut Reader<'_>, at: usize, record: StageRecord) -> Result<Stage> {
    let StageRecord { name, losses, converged, restarts, failed_restarts } = record;
    require(failed_restarts < restarts, "each stage of `history` needs a start that did not fail")?;
    let losses = file.take(&format!("history/{at}"), &[losses], Finite)?;
    Ok(Stage { name, losses, converged, restarts, failed_restarts })
}
