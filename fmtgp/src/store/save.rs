//! From a model's state to a record and tensors.

use std::slice;

use faer::Mat;

use super::container::{VERSION, Writer};
use super::record::{
    EncoderRecord, FactorsRecord, GridRecord, InputRecord, MODES, ModelRecord, StageRecord, TrendRecord,
};
use crate::config::Trend;
use crate::data::spelling::{Spelling, Style};
use crate::encode::{Encoder, Projection};
use crate::gp::{Eigen, Factors, Parameters, Shape};
use crate::model::{Baseline, Filter, Learnt, Record, State};
use crate::{Dataset, Error, Grid, Result, Stage, limits, linalg};

/// Structures are taken apart in full, so that a new field does not compile until it is saved.
pub(super) fn bytes(state: &State) -> Result<Vec<u8>> {
    let State { config, data, groups, learnt, factors, filled, scales, reach, record } = state;
    let Learnt { encoders, baseline, parameters, freedom } = learnt;
    let Record { log_marginal_likelihood, stages, notices } = record;
    let (outputs, shape) = (state.outputs()?, factors.shape());
    let squares: f64 = shape.sizes().iter().map(|&size| (size as f64).powi(2)).sum();
    // A factor is held rearranged, as bytes and in the file. Triangles take half.
    let copies = if matches!(**factors, Factors::Cholesky(_)) { 1.5 } else { 3.0 };
    limits::check_memory(8.0 * (copies * squares + 4.0 * shape.values() as f64), "saving the model")?;

    let mut file = Writer::default();
    file.add("outputs/values", &shape.sizes(), outputs.values());
    file.add("outputs/filled", &shape.sizes(), filled);
    file.add("calibration/scales", &[shape.tasks, shape.points], scales);
    file.add("calibration/freedom", &[], slice::from_ref(freedom));
    file.add("reach", &[2], reach);
    file.add("log_marginal_likelihood", &[], slice::from_ref(log_marginal_likelihood));
    add_parameters(&mut file, parameters);
    let record = ModelRecord {
        format_version: VERSION,
        config: config.to_toml(),
        ids: data.ids().to_vec(),
        groups: groups.clone(),
        inputs: add_inputs(&mut file, data),
        tasks: outputs.tasks().to_vec(),
        grid: add_grid(&mut file, "outputs/grid", outputs.grid()),
        encoders: add_encoders(&mut file, "encoders", encoders, data)?,
        trend: add_baseline(&mut file, baseline, data, shape)?,
        pinned: (0..baseline.pinned.len()).filter(|&column| baseline.pinned[column]).collect(),
        factors: add_factors(&mut file, factors),
        history: stages.iter().enumerate().map(|(at, stage)| add_stage(&mut file, at, stage)).collect(),
        notices: notices.clone(),
        data_notices: data.notices().to_vec(),
    };
    let too_large = |error| Error::Limit { reason: format!("the model does not fit in a file: {error}") };
    let bytes = file.finish(&record).map_err(too_large)?;
    limits::check_size(bytes.len() as u64, limits::MODEL_BYTES, "the model file")?;
    Ok(bytes)
}

fn add_grid<'a>(file: &mut Writer<'a>, name: &str, grid: &'a Grid) -> GridRecord {
    let points = add_points(file, name, grid);
    let Some(heading) = grid.heading() else { return points };
    GridRecord::Headed { heading: heading.to_owned(), grid: Box::new(points) }
}

fn add_points<'a>(file: &mut Writer<'a>, name: &str, grid: &'a Grid) -> GridRecord {
    if grid.dimensions() == 0 {
        return GridRecord::Labels(grid.labels().to_vec());
    }
    file.add(name, &[grid.size(), grid.dimensions()], grid.coordinates());
    let Some(Spelling { style, texts }) = grid.spelling() else { return GridRecord::Coordinates };
    match style.clone() {
        Style::Affixed { prefix, suffix } => GridRecord::Affixed { prefix, suffix, texts: texts.clone() },
        Style::Stamps { date } => GridRecord::Stamps { date, texts: texts.clone() },
    }
}

fn add_inputs<'a>(file: &mut Writer<'a>, data: &'a Dataset) -> Vec<InputRecord> {
    let mut records = Vec::new();
    for (at, input) in data.inputs().iter().enumerate() {
        file.add(format!("inputs/{at}/values"), &[data.runs(), input.points()], input.values());
        let grid = input.grid().map(|grid| add_grid(file, &format!("inputs/{at}/grid"), grid));
        records.push(InputRecord { name: input.name().to_owned(), grid });
    }
    records
}

/// An encoder's name and grid are those of its input, and the encoders are in the inputs' order.
fn add_encoders<'a>(
    file: &mut Writer<'a>,
    prefix: &str,
    encoders: &'a [Encoder],
    data: &Dataset,
) -> Result<Vec<EncoderRecord>> {
    let (mut records, mut inputs) = (Vec::new(), data.inputs().iter().enumerate());
    for (at, Encoder { name, grid, centre, projection, description }) in encoders.iter().enumerate() {
        let own = inputs.find(|(_, input)| input.name() == name && input.grid() == grid.as_ref());
        let (input, _) =
            own.ok_or_else(|| Error::data(format!("the training runs lack the input `{name}`")))?;
        file.add(format!("{prefix}/{at}/centre"), &[centre.len()], centre);
        match projection {
            Projection::Weights(weights) => {
                file.add(format!("{prefix}/{at}/weights"), &[centre.len()], weights)
            }
            Projection::Matrix { coefficients, values } => {
                file.add(format!("{prefix}/{at}/matrix"), &[centre.len(), *coefficients], values);
            }
        }
        records.push(EncoderRecord { input, description: description.clone() });
    }
    Ok(records)
}

fn add_baseline<'a>(
    file: &mut Writer<'a>,
    Baseline { trend, centre, pinned: _, spreads, filter }: &'a Baseline,
    data: &Dataset,
    shape: Shape,
) -> Result<TrendRecord> {
    file.add("trend/centre", &[shape.tasks, shape.points], centre);
    file.add("trend/spreads", &[shape.tasks], spreads);
    Ok(match (filter, trend) {
        (Some(Filter { encoders, convolution, held_out }), _) => {
            file.add("trend/filters", &[shape.tasks, encoders.len(), convolution.lags], &convolution.filters);
            file.add("trend/held_out", &shape.sizes(), held_out);
            TrendRecord::Convolution(add_encoders(file, "trend/encoders", encoders, data)?)
        }
        (None, Trend::Zero) => TrendRecord::Zero,
        (None, Trend::Constant) => TrendRecord::Constant,
        (None, Trend::MeanCurve | Trend::Convolution | Trend::Auto) => TrendRecord::MeanCurve,
    })
}

fn add_parameters<'a>(file: &mut Writer<'a>, parameters: &'a Parameters) {
    let Parameters { length_scales, nugget, grid, grid_nugget, tasks, noise } = parameters;
    file.add("parameters/length_scales", &[length_scales.len()], length_scales);
    file.add("parameters/nugget", &[], slice::from_ref(nugget));
    file.add("parameters/grid", &[grid.len()], grid);
    file.add("parameters/grid_nugget", &[], slice::from_ref(grid_nugget));
    add_matrix(file, "parameters/task_covariance", tasks);
    file.add("parameters/noise", &[noise.len()], noise);
}

fn add_factors<'a>(file: &mut Writer<'a>, factors: &'a Factors) -> FactorsRecord {
    match factors {
        Factors::Cholesky(triangles) => {
            for (mode, linalg::Cholesky { lower, jitter }) in MODES.iter().zip(triangles) {
                let columns: Vec<_> = (0..lower.ncols()).map(|at| &lower.col_as_slice(at)[at..]).collect();
                let packed = columns.concat();
                file.add(format!("factors/{mode}/lower"), &[packed.len()], packed);
                file.add(format!("factors/{mode}/jitter"), &[], slice::from_ref(jitter));
            }
            FactorsRecord::Cholesky
        }
        Factors::Eigen(Eigen { vectors, values, noise, task_colour }) => {
            for ((mode, vectors), values) in MODES.iter().zip(vectors).zip(values) {
                add_matrix(file, &format!("factors/{mode}/vectors"), vectors);
                file.add(format!("factors/{mode}/values"), &[values.len()], values);
            }
            file.add("factors/tasks/noise", &[noise.len()], noise);
            add_matrix(file, "factors/tasks/colour", task_colour);
            FactorsRecord::Eigen
        }
    }
}

fn add_matrix(file: &mut Writer<'_>, name: &str, matrix: &Mat<f64>) {
    file.add(name, &[matrix.nrows(), matrix.ncols()], linalg::row_major(matrix.as_ref()));
}

fn add_stage<'a>(file: &mut Writer<'a>, at: usize, stage: &'a Stage) -> StageRecord {
    let Stage { ref name, ref losses, converged, restarts, failed_restarts } = *stage;
    file.add(format!("history/{at}"), &[losses.len()], losses);
    StageRecord { name: name.clone(), losses: losses.len(), converged, restarts, failed_restarts }
}
