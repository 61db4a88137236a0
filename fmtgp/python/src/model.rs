//! The calls of a fitted model. `fmtgp.Model` wraps them.

use std::path::PathBuf;
use std::sync::Arc;

use fmtgp::Grid;
use fmtgp::data::Outputs;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::arrays;
use crate::data::{self, Dataset, by_task};
use crate::errors::Blame;
use crate::prediction::Prediction;
use crate::threads;

/// For work whose cost is that of a fit's step or more.
const LARGE: f64 = f64::INFINITY;

type Points<'a, 'py> = Option<&'a Bound<'py, PyAny>>;

#[pyclass(module = "fmtgp._native", frozen)]
pub(crate) struct Model(pub(crate) Arc<fmtgp::Model>);

impl From<fmtgp::Model> for Model {
    fn from(model: fmtgp::Model) -> Self {
        Self(Arc::new(model))
    }
}

impl Model {
    pub(crate) fn outputs(&self) -> &Outputs {
        self.0.training_data().outputs().expect("a model has outputs")
    }

    /// Other points to answer at, read as the model's own were.
    pub(crate) fn grid(&self, points: Points) -> PyResult<Option<Grid>> {
        points.map(|points| data::grid(points, "grid", data::reading(false, Some(self)))).transpose()
    }

    /// The multiplications of the mean of `data`, on any other `grid`.
    fn cost(&self, data: &Dataset, grid: &Option<Grid>) -> f64 {
        let inputs = self.0.training_data().inputs().iter().map(|input| input.values().len());
        let crossing = grid.as_ref().map_or(0, Grid::size) as f64 * self.outputs().grid().size() as f64;
        data.0.runs() as f64 * ((self.outputs().values().len() + inputs.sum::<usize>()) as f64 + crossing)
    }
}

fn blamed(grid: &Option<Grid>) -> &'static str {
    if grid.is_some() { "inputs` or `grid" } else { "inputs" }
}

#[pymethods]
impl Model {
    fn predict<'py>(
        &self,
        data: &Bound<'py, Dataset>,
        grid: Option<&Bound<'py, PyAny>>,
        latent: bool,
        prior: bool,
        samples: usize,
        seed: u64,
    ) -> PyResult<Prediction> {
        let (py, data) = (data.py(), data.get());
        let grid = self.grid(grid)?;
        let query = self.0.at(&data.0).latent(latent).prior(prior).samples(samples, seed);
        let query = grid.as_ref().map_or(query, |grid| query.on_grid(grid));
        let cost = if grid.is_some() || samples > 0 { LARGE } else { self.cost(data, &None) };
        threads::run(py, cost, |_| query.predict())?.map(Prediction).blame(blamed(&grid))
    }

    fn mean<'py>(&self, py: Python<'py>, data: &Dataset, grid: Points) -> PyResult<Bound<'py, PyDict>> {
        let (own, runs) = (self.grid(grid)?, &data.0);
        let mean = |_| own.as_ref().map_or_else(|| self.0.mean(runs), |grid| self.0.mean_on(runs, grid));
        let mean = threads::run(py, self.cost(data, &own), mean)?.blame(blamed(&own))?;
        let grid = own.as_ref().unwrap_or(self.outputs().grid());
        by_task(py, (self.outputs().tasks(), grid), &mean, &[runs.runs(), grid.size()])
    }

    fn jacobian<'py>(&self, py: Python<'py>, data: &Dataset, grid: Points) -> PyResult<Bound<'py, PyDict>> {
        let (own, runs) = (self.grid(grid)?, &data.0);
        let columns: f64 = runs.inputs().iter().map(|input| input.points() as f64).sum();
        let slopes =
            |_| own.as_ref().map_or_else(|| self.0.jacobian(runs), |on| self.0.jacobian_on(runs, on));
        let jacobian = threads::run(py, self.cost(data, &own) * columns, slopes)?.blame(blamed(&own))?;
        let grid = own.as_ref().unwrap_or(self.outputs().grid());
        let (result, tasks) = (PyDict::new(py), self.outputs().tasks());
        tasks.iter().try_for_each(|task| result.set_item(task, PyDict::new(py)))?;
        for (input, values) in
            data.0.inputs().iter().filter_map(|input| Some((input, jacobian.input(input.name())?)))
        {
            let shape: Vec<_> =
                [runs.runs(), grid.size()].into_iter().chain(input.grid().map(Grid::size)).collect();
            let values = data::turned(values, input.grid());
            for (task, array) in by_task(py, (tasks, grid), &values, &shape)? {
                result.as_any().get_item(task)?.set_item(input.name(), array)?;
            }
        }
        Ok(result)
    }

    fn log_probability<'py>(
        &self,
        py: Python<'py>,
        data: &Dataset,
        noise: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let noise = arrays::Array::<f64>::tensor(noise, "noise")?;
        let by_point = data.0.outputs().map(Outputs::grid).filter(|_| noise.shape().len() > 1);
        let noise = data::turned(noise.values(), by_point);
        let values = threads::run(py, LARGE, |_| self.0.log_probability(&data.0, &noise))?;
        Ok(arrays::flat(py, values.blame("inputs`, `outputs` or `noise")?))
    }

    fn leave_one_out(&self, py: Python<'_>) -> PyResult<Prediction> {
        threads::run(py, LARGE, |_| self.0.leave_one_out().cloned())?.map(Prediction).blame("self")
    }

    /// As JSON.
    fn score(&self, py: Python<'_>, data: Option<&Dataset>) -> PyResult<String> {
        let score = |_| fmtgp::cli::python::score(&self.0, data.map(|data| &data.0));
        Ok(threads::run(py, LARGE, score)?.blame("inputs` or `outputs")?.to_string())
    }

    fn weakness(&self, py: Python<'_>) -> PyResult<Option<String>> {
        threads::run(py, LARGE, |_| fmtgp::cli::python::weakness(&self.0))
    }

    fn update(&self, py: Python<'_>, data: &Dataset) -> PyResult<Self> {
        threads::run(py, LARGE, |_| self.0.update(&data.0))?.map(Self::from).blame("inputs` or `outputs")
    }

    /// As JSON.
    fn summary(&self, py: Python<'_>) -> PyResult<String> {
        threads::run(py, LARGE, |_| serde_json::json!(self.0.summary()).to_string())
    }

    fn report(&self, py: Python<'_>, data: Option<&Dataset>, title: &str) -> PyResult<String> {
        threads::run(py, LARGE, |_| self.0.report(data.map(|data| &data.0), title))?
            .blame("inputs` or `outputs")
    }

    fn training_data(&self) -> Dataset {
        Dataset(self.0.training_data().clone())
    }

    fn all_runs(&self) -> PyResult<Dataset> {
        self.0.all_runs().map(Dataset).blame("model")
    }

    fn tasks(&self) -> &[String] {
        self.outputs().tasks()
    }

    fn config(&self) -> String {
        self.0.config().to_toml()
    }

    fn notices(&self) -> &[String] {
        self.0.notices()
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        threads::run(py, LARGE, |_| self.0.save(path))?.blame("path")
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(PyBytes::new(py, &threads::run(py, LARGE, |_| self.0.to_bytes())?.blame("self")?))
    }

    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        threads::run(py, LARGE, |_| fmtgp::Model::load(path))?.map(Self::from).blame("path")
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        threads::run(py, LARGE, |_| fmtgp::Model::from_bytes(data))?.map(Self::from).blame("data")
    }
}
