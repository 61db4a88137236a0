//! Predicting means and standard deviations with a fitted model.

use criterion::{BenchmarkId, Throughput};
use fmtgp::{Config, Dataset, Grid, Model};
use kron_bench::operation::Shape;
use kron_bench::{Result, likelihood};

use crate::Group;

const NEW_RUNS: usize = 100;

/// Fixed hyperparameters, with a nugget so small that the mean passes through the training curves.
const SETTINGS: &str =
    "inputs.nugget = 1e-10\ntasks.trend = 'zero'\nfit = { optimizer = 'none', calibrate = false }";

/// A model, and new runs that repeat its first one, where its prediction has been checked.
fn prepare(shape: &Shape) -> Result<(Model, Dataset)> {
    let problem = likelihood::problem(shape, 0.0, 0.0)?;
    let (runs, points) = (problem.runs(), problem.grid.size());
    let (mut old, mut new) = (Dataset::builder(), Dataset::builder());
    for (index, input) in problem.inputs.iter().enumerate() {
        let grid = Grid::even(0.0, 1.0, input.len() / runs)?;
        old = old.input(format!("input{index}"), &grid, input.as_slice());
        new = new.input(format!("input{index}"), &grid, input[..grid.size()].repeat(NEW_RUNS));
    }
    for (index, task) in problem.outputs.chunks(runs * points).enumerate() {
        old = old.output(format!("task{index:02}"), &problem.grid, task);
    }
    let (model, new) = (Model::fit(&old.build()?, &Config::from_toml(SETTINGS)?)?, new.build()?);
    let prediction = model.predict(&new)?;
    assert!(prediction.mean().iter().zip(&problem.outputs[..points]).all(|(a, b)| (a - b).abs() < 1e-4));
    Ok((model, new))
}

/// Counts the two leading terms for each new run: a triangular solve over the runs, and a product with the tensor.
pub(crate) fn study(group: &mut Group<'_>, id: BenchmarkId, shape: &Shape) {
    let flops = NEW_RUNS * (shape.sizes()[1].pow(2) + 2 * shape.values());
    let mut prepared = None;
    group.throughput(Throughput::Elements(flops as u64)).bench_function(id, |bencher| {
        let (model, new) = prepared.get_or_insert_with(|| prepare(shape).expect("the model fits"));
        bencher.iter(|| model.predict(new).expect("it has predicted before"));
    });
}
