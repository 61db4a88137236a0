//! Data sets made from others.

use fmtgp::data::DatasetBuilder;
use fmtgp::{Dataset, Grid};

/// A builder with the ids of `data`, and its inputs as `change` gives them from name, run and value.
pub(crate) fn with_inputs(data: &Dataset, mut change: impl FnMut(&str, usize, f64) -> f64) -> DatasetBuilder {
    data.inputs().iter().fold(Dataset::builder().ids(data.ids()), |builder, input| {
        let values = input.values().iter().enumerate();
        let values: Vec<_> =
            values.map(|(at, &value)| change(input.name(), at / input.points(), value)).collect();
        match input.grid() {
            Some(grid) => builder.input(input.name(), grid, values),
            None => builder.scalar(input.name(), values),
        }
    })
}

/// Adds the outputs of `data` on `grid`, as `change` gives them from task, run, point and value.
pub(crate) fn with_outputs(
    builder: DatasetBuilder,
    data: &Dataset,
    grid: &Grid,
    mut change: impl FnMut([usize; 3], f64) -> f64,
) -> Dataset {
    let (outputs, points) = (data.outputs().unwrap(), grid.size());
    let tasks = outputs.tasks().iter().zip(outputs.values().chunks(data.runs() * points)).enumerate();
    let builder = tasks.fold(builder, |builder, (task, (name, values))| {
        let values =
            values.iter().enumerate().map(|(at, &value)| change([task, at / points, at % points], value));
        builder.output(name, grid, values.collect::<Vec<_>>())
    });
    builder.build().unwrap()
}

pub(crate) fn outputs(data: &Dataset, change: impl FnMut([usize; 3], f64) -> f64) -> Dataset {
    with_outputs(with_inputs(data, |_, _, value| value), data, data.outputs().unwrap().grid(), change)
}

/// The runs of `data` at these positions, some of them several times. Each value passes through `change`,
/// with its new run.
pub(crate) fn rearranged(data: &Dataset, runs: &[usize], change: impl Fn(usize, f64) -> f64) -> Dataset {
    let pick = |values: &[f64]| {
        let points = values.len() / data.runs();
        let value = |at: usize| change(at / points, values[runs[at / points] * points + at % points]);
        Vec::from_iter((0..runs.len() * points).map(value))
    };
    let builder = data.inputs().iter().fold(Dataset::builder(), |builder, input| match input.grid() {
        Some(grid) => builder.input(input.name(), grid, pick(input.values())),
        None => builder.scalar(input.name(), pick(input.values())),
    });
    let outputs = data.outputs().unwrap();
    let tasks = outputs.tasks().iter().zip(outputs.values().chunks(data.runs() * outputs.grid().size()));
    tasks
        .fold(builder, |builder, (name, values)| builder.output(name, outputs.grid(), pick(values)))
        .build()
        .unwrap()
}
