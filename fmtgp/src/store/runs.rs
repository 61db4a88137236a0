//! Runs in a model file, with their grids and the encoders of their inputs.

use super::container::Range::{Finite, WithGaps};
use super::container::{Reader, Writer, require};
use super::record::{EncoderRecord, GridRecord, InputRecord};
use crate::data::spelling::{Spelling, Style};
use crate::data::{DatasetBuilder, Input};
use crate::encode::{Encoder, Projection};
use crate::gp::Shape;
use crate::{Dataset, Error, Grid, Result, limits};

pub(super) fn add_grid<'a>(file: &mut Writer<'a>, name: &str, grid: &'a Grid) -> GridRecord {
    let points = add_points(file, name, grid);
    let points = if grid.falls() { GridRecord::Falling(Box::new(points)) } else { points };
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

pub(super) fn grid(file: &mut Reader<'_>, name: &str, record: &GridRecord) -> Result<Grid> {
    match record {
        GridRecord::Labels(labels) => Grid::named(labels),
        GridRecord::Coordinates => {
            let [points, dimensions] = file.shape(name)?;
            Grid::points(dimensions, file.take(name, &[points, dimensions], Finite)?)
        }
        GridRecord::Headed { heading, grid: own } => Ok(grid(file, name, own)?.headed(heading)),
        GridRecord::Falling(own) => Ok(grid(file, name, own)?.falling()),
        GridRecord::Affixed { prefix, suffix, texts } => {
            let style = Style::Affixed { prefix: prefix.clone(), suffix: suffix.clone() };
            grid(file, name, &GridRecord::Coordinates)?.spelt(style, texts.clone())
        }
        GridRecord::Stamps { date, texts } => grid(file, name, &GridRecord::Coordinates)?
            .spelt(Style::Stamps { date: date.clone() }, texts.clone()),
    }
}

/// Adds the inputs and the output values of `data`, under names that start with `prefix`.
pub(super) fn add_runs<'a>(file: &mut Writer<'a>, prefix: &str, data: &'a Dataset) -> Vec<InputRecord> {
    if let Some(outputs) = data.outputs() {
        file.add(format!("{prefix}outputs/values"), &Shape::of(outputs).sizes(), outputs.values());
        if let Some(noise) = outputs.noise() {
            file.add(format!("{prefix}outputs/noise"), &Shape::of(outputs).sizes(), noise);
        }
    }
    let mut records = Vec::new();
    for (at, input) in data.inputs().iter().enumerate() {
        let words = input.words().map(|words| words.into_iter().map(str::to_owned).collect());
        let mut record = InputRecord { name: input.name().to_owned(), grid: None, words };
        if record.words.is_none() {
            file.add(format!("{prefix}inputs/{at}/values"), &[data.runs(), input.points()], input.values());
            record.grid = input.grid().map(|grid| add_grid(file, &format!("{prefix}inputs/{at}/grid"), grid));
        }
        records.push(record);
    }
    records
}

/// Reads what [`add_runs`] wrote into a `builder` that has the ids of so many `runs`.
pub(super) fn runs(
    file: &mut Reader<'_>,
    prefix: &str,
    (mut builder, runs): (DatasetBuilder, usize),
    inputs: &[InputRecord],
    (tasks, output_grid): (&[String], &Grid),
) -> Result<Dataset> {
    require(runs > 0, "a list of runs needs at least one")?;
    for (at, InputRecord { name, grid: own, words }) in inputs.iter().enumerate() {
        if let Some(words) = words {
            require(own.is_none(), "a category has no grid")?;
            builder = builder.exact_category(name, words);
            continue;
        }
        let own =
            own.as_ref().map(|own| grid(file, &format!("{prefix}inputs/{at}/grid"), own)).transpose()?;
        let points = own.as_ref().map_or(1, Grid::size);
        let values = file.take(&format!("{prefix}inputs/{at}/values"), &[runs, points], Finite)?;
        builder = match own {
            Some(own) => builder.input(name, &own, values),
            None => builder.scalar(name, values),
        };
    }
    let (shape, noise) = ([tasks.len(), runs, output_grid.size()], format!("{prefix}outputs/noise"));
    let values = file.take(&format!("{prefix}outputs/values"), &shape, WithGaps)?;
    let noise = file.has(&noise).then(|| file.take(&noise, &shape, WithGaps)).transpose()?;
    builder = builder.noise_of(tasks, noise.as_deref());
    // The builder holds a copy of the grid for each task.
    let grid_bytes = 8 * output_grid.coordinates().len()
        + output_grid.labels().iter().map(|label| 32 + label.len()).sum::<usize>();
    limits::check_memory(tasks.len() as f64 * grid_bytes as f64, "loading the model")?;
    for (task, curves) in tasks.iter().zip(values.chunks(runs * output_grid.size())) {
        builder = builder.output(task, output_grid, curves);
    }
    let data = builder.build()?;
    // The builder sorts, and the other tensors would not follow.
    let in_order = data.inputs().iter().map(Input::name).eq(inputs.iter().map(|input| &input.name));
    require(in_order && tasks.is_sorted(), "inputs and tasks must be in name order, with scalars last")?;
    Ok(data)
}

/// An encoder's name and grid are those of its input, and the encoders are in the inputs' order.
pub(super) fn add_encoders<'a>(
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

pub(super) fn encoders(
    file: &mut Reader<'_>,
    prefix: &str,
    records: &[EncoderRecord],
    data: &Dataset,
) -> Result<Vec<Encoder>> {
    require(!records.is_empty(), "a list of encoders needs at least one")?;
    let known = |record: &EncoderRecord| record.input < data.inputs().len();
    let are_distinct = records.iter().all(known) && records.is_sorted_by(|a, b| a.input < b.input);
    require(are_distinct, "encoders must refer to distinct inputs, in their order")?;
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
