//! Data sets from arrays and files.

use std::path::PathBuf;

use fmtgp::cli::python::{falling, falls, header, is_scalar};
use fmtgp::data::{Input, Outputs};
use fmtgp::{Grid, Layout, ReadOptions};
use numpy::PyArrayDyn;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyList};

use crate::arrays::{self, Array, misshapen, spell};
use crate::errors::{Blame, refuse, warn};
use crate::model::Model;
use crate::threads;

/// Runs with their inputs and, unless they are only to be predicted, their outputs.
///
/// `fmtgp.dataset` and `fmtgp.read` make one.
#[pyclass(module = "fmtgp", frozen)]
pub(crate) struct Dataset(pub(crate) fmtgp::Dataset);

/// How texts of grid points are read: as names under `named_points`, or if those of `model` were.
pub(crate) fn reading(named_points: bool, model: Option<&Model>) -> ReadOptions {
    let reading = ReadOptions::default().named_points(named_points);
    model.map_or(reading, |model| reading.like(model.0.training_data()))
}

/// A list of texts as in a file's header, or an array of points or of points × dimensions.
///
/// A line that falls is held ascending, and marked. Values are turned round as they come in and go out.
pub(crate) fn grid(value: &Bound<'_, PyAny>, argument: &str, reading: ReadOptions) -> PyResult<Grid> {
    if let Some(texts) = value.cast::<PyList>().ok().and_then(|list| list.extract::<Vec<String>>().ok()) {
        let (grid, notices) = header(&texts, reading)
            .or_else(|error| match header(&Vec::from_iter(texts.iter().rev().cloned()), reading) {
                Ok((grid, notices)) => Ok((falling(grid), notices)),
                Err(_) => Err(error),
            })
            .blame(argument)?;
        warn(value.py(), notices)?;
        return Ok(grid);
    }
    let array = Array::<f64>::tensor(value, argument)?;
    match (array.shape(), array.values()) {
        ([_] | [_, 1], line) if line.len() > 1 && line.is_sorted_by(|a, b| a >= b) => {
            Grid::line(Vec::from_iter(line.iter().rev().copied())).map(falling)
        }
        ([] | [_], line) => Grid::line(line),
        (&[_, dimensions], points) => Grid::points(dimensions, points),
        (shape, _) => return Err(misshapen(argument, shape, "(points,) or (points, dimensions)")),
    }
    .blame(argument)
}

/// Turns round each curve of `values` if its `grid` falls. Each point has `inner` values.
pub(crate) fn turn<T>(values: &mut [T], grid: Option<&Grid>, inner: usize) {
    if let Some(grid) = grid.filter(|grid| falls(grid)) {
        values.chunks_mut(grid.size() * inner).for_each(<[T]>::reverse);
        values.chunks_mut(inner).for_each(<[T]>::reverse);
    }
}

/// A copy of curves, in the order that their `grid` was given in.
pub(crate) fn turned<T: Clone>(values: &[T], grid: Option<&Grid>) -> Vec<T> {
    let mut values = values.to_vec();
    turn(&mut values, grid, 1);
    values
}

/// The inverse of [`grid`].
pub(crate) fn points<'py>(py: Python<'py>, grid: &Grid) -> PyResult<Bound<'py, PyAny>> {
    match (grid.texts(), grid.dimensions()) {
        (Some(texts), _) => Ok(PyList::new(py, turned(texts, Some(grid)))?.into_any()),
        (_, 1) => Ok(arrays::flat(py, turned(grid.coordinates(), Some(grid)))),
        (_, dimensions) => arrays::array(py, grid.coordinates().to_vec(), &[grid.size(), dimensions], false),
    }
}

/// The grid of an input that is neither a scalar nor a category.
fn curve_grid(input: &Input) -> Option<&Grid> {
    input.grid().filter(|_| input.words().is_none())
}

/// An array of `shape` for each task, from a tensor whose first mode is the tasks and whose third is `grid`.
pub(crate) fn by_task<'py>(
    py: Python<'py>,
    (tasks, grid): (&[String], &Grid),
    values: &[f64],
    shape: &[usize],
) -> PyResult<Bound<'py, PyDict>> {
    let result = PyDict::new(py);
    for (task, own) in tasks.iter().zip(values.chunks(values.len() / tasks.len())) {
        let mut copy = arrays::zeros(shape)?;
        copy.copy_from_slice(own);
        turn(&mut copy, Some(grid), shape[2..].iter().product());
        result.set_item(task, arrays::array(py, copy, shape, false)?)?;
    }
    Ok(result)
}

enum Values<'py> {
    Array(Array<'py, f64>),
    /// NumPy would take longer to make an array of it than a quick call may.
    Number(f64),
    Words(Vec<String>),
}

impl<'py> Values<'py> {
    fn of_input(value: &Bound<'py, PyAny>, argument: &str) -> PyResult<Self> {
        if let Ok(number) = value.cast::<PyFloat>() {
            return Ok(Self::Number(number.value()));
        }
        if value.cast::<PyArrayDyn<f64>>().is_err() {
            let words = value.py().import("fmtgp._arrays")?.call_method1("words", (value, argument))?;
            if let Some(words) = words.extract()? {
                return Ok(Self::Words(words));
            }
        }
        Array::tensor(value, argument).map(Self::Array)
    }

    fn numbers(&self) -> &[f64] {
        match self {
            Self::Array(array) => array.values(),
            Self::Number(number) => std::slice::from_ref(number),
            Self::Words(_) => &[],
        }
    }
}

/// The values of an input or a task, with a grid unless it is a scalar or a category.
struct Quantity<'py> {
    name: String,
    argument: String,
    values: Values<'py>,
    grid: Option<Grid>,
    runs: usize,
}

/// Where the curves of a data set lie.
struct Grids<'a, 'py> {
    own: Option<&'a Bound<'py, PyDict>>,
    shared: Option<Grid>,
    training: Option<&'a fmtgp::Dataset>,
    reading: ReadOptions,
}

impl<'py> Grids<'_, 'py> {
    fn quantities(&self, side: &str, arrays: &Bound<'py, PyDict>) -> PyResult<Vec<Quantity<'py>>> {
        let quantity = |item: Bound<'py, PyAny>| {
            let (name, value): (Bound<PyAny>, Bound<PyAny>) = item.extract()?;
            let name = name
                .extract()
                .map_err(|_| PyTypeError::new_err(format!("`{side}`: the name {name} is no string")))?;
            self.quantity(side, name, &value)
        };
        // A copy of the items, since converting one may run code that changes the dictionary.
        arrays.items().into_iter().map(quantity).collect()
    }

    fn quantity(&self, side: &str, name: String, value: &Bound<'py, PyAny>) -> PyResult<Quantity<'py>> {
        let (argument, is_output) = (format!("{side}['{name}']"), side == "outputs");
        let values = match is_output {
            true => Values::Array(Array::tensor(value, &argument)?),
            false => Values::of_input(value, &argument)?,
        };
        let shape = match &values {
            Values::Array(array) => array.shape(),
            Values::Number(_) => &[],
            Values::Words(words) => {
                if self.training.is_none() && words.iter().all(|word| word.parse::<f64>().is_ok()) {
                    let notice =
                        format!("`{argument}` holds numbers as strings, so it is a category, with no order");
                    warn(value.py(), vec![notice])?;
                }
                return Ok(Quantity { name, argument, runs: words.len(), values, grid: None });
            }
        };
        let own = self.own.map(|grids| grids.get_item(&name)).transpose()?.flatten();
        let own = own.map(|own| grid(&own, &format!("grids['{name}']"), self.reading)).transpose()?;
        let trained = self.training.and_then(|data| match is_output {
            true => data.outputs().map(Outputs::grid),
            false => data.inputs().iter().find(|input| input.name() == name).and_then(curve_grid),
        });
        let known = own.as_ref().or(trained);
        // A single run of a scalar task may also be given as its flat curve.
        let is_flat = |size| {
            values.numbers().len() == size && values.numbers().windows(2).all(|pair| pair[0] == pair[1])
        };
        let is_per_run =
            |size| is_output && !is_flat(size) && self.training.is_some_and(|data| is_scalar(data, &name));
        let (runs, points) = match *shape {
            [] => (1, None),
            [points] if known.is_some_and(|grid| grid.size() > 1 && !is_per_run(grid.size())) => {
                (1, Some(points))
            }
            [runs] => (runs, None),
            [runs, 1] if known.is_none() && !is_output => (runs, None),
            [runs, points] => (runs, Some(points)),
            ref shape => {
                let reason = "but (runs,) or (runs, points) is needed; flatten a field, and give its coordinates in `grids`";
                return Err(refuse(&argument, format!("its shape is {}, {reason}", spell(shape))));
            }
        };
        let has_point = own.is_some() || self.shared.iter().chain(trained).any(|grid| grid.size() == 1);
        let grid = match points.or((is_output && has_point).then_some(1)) {
            None => None,
            Some(points) => {
                let shared =
                    self.shared.as_ref().filter(|grid| grid.size() == points || is_output && points > 1);
                let grid = own.as_ref().or(shared).or(trained).cloned();
                let grid =
                    grid.map_or_else(|| Grid::even(0.0, points as f64 - 1.0, points).blame(&argument), Ok)?;
                if grid.size() != points {
                    let size = grid.size();
                    let reason =
                        format!("it has {points} points and its grid {size}; give its own in `grids`");
                    return Err(refuse(&argument, reason));
                }
                Some(grid)
            }
        };
        Ok(Quantity { name, argument, values, grid, runs })
    }
}

fn layout(name: &str) -> PyResult<Layout> {
    match name {
        "wide" => Ok(Layout::Wide),
        "long" => Ok(Layout::Long),
        "npz" => Ok(Layout::Npz),
        _ => Err(refuse("layout", "give 'wide', 'long' or 'npz'")),
    }
}

#[pymethods]
impl Dataset {
    /// From dictionaries of arrays. Curves with no grid take that of `model`. If it `spreads`, a single run stands
    /// for all.
    #[expect(clippy::too_many_arguments, reason = "they are those of `fit`")]
    #[staticmethod]
    #[pyo3(signature = (inputs, outputs = None, grid = None, grids = None, ids = None, model = None, named_points = false, spreads = false, noise = None))]
    fn _of<'py>(
        py: Python<'py>,
        inputs: &Bound<'py, PyDict>,
        outputs: Option<&Bound<'py, PyDict>>,
        grid: Option<&Bound<'py, PyAny>>,
        grids: Option<&Bound<'py, PyDict>>,
        ids: Option<Vec<String>>,
        model: Option<&Model>,
        named_points: bool,
        spreads: bool,
        noise: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Self> {
        // To ask the model costs more than a quick call may, and only given grids need it.
        let reading = reading(named_points, model.filter(|_| grid.is_some() || grids.is_some()));
        let shared = grid.map(|grid| self::grid(grid, "grid", reading)).transpose()?;
        let grids =
            Grids { own: grids, shared, training: model.map(|model| model.0.training_data()), reading };
        let outputs =
            outputs.map(|outputs| grids.quantities("outputs", outputs)).transpose()?.unwrap_or_default();
        let inputs = grids.quantities("inputs", inputs)?;
        let all = || inputs.iter().chain(&outputs);
        let runs = ids.as_ref().map(Vec::len).or(all().map(|own| own.runs).max()).unwrap_or(0);
        if let Some(odd) = all().find(|own| own.runs != runs && !(spreads && own.runs == 1)) {
            let other = all().find(|own| own.runs == runs).map_or("ids", |own| &own.argument);
            return Err(refuse(&odd.argument, format!("it has {} runs, but `{other}` has {runs}", odd.runs)));
        }
        let values = |own: &Quantity| {
            let (given, mut values) =
                (own.values.numbers(), arrays::zeros(&[runs, own.grid.as_ref().map_or(1, Grid::size)])?);
            values.chunks_mut(given.len().max(1)).for_each(|chunk| chunk.copy_from_slice(given));
            turn(&mut values, own.grid.as_ref(), 1);
            PyResult::Ok(values)
        };
        let mut builder = ids.into_iter().fold(fmtgp::Dataset::builder(), |builder, ids| builder.ids(ids));
        for input in &inputs {
            builder = match (&input.values, &input.grid) {
                (Values::Words(words), _) => builder.category(&input.name, words.iter().cycle().take(runs)),
                (_, Some(grid)) => builder.input(&input.name, grid, values(input)?),
                (_, None) => builder.scalar(&input.name, values(input)?),
            };
        }
        for output in &outputs {
            builder = match &output.grid {
                Some(grid) => builder.output(&output.name, grid, values(output)?),
                None => builder.scalar_output(&output.name, values(output)?),
            };
        }
        for (task, given) in noise.map_or_else(Vec::new, |noise| noise.iter().collect()) {
            let (name, argument) = (task.to_string(), format!("noise['{task}']"));
            let own = outputs.iter().find(|own| own.name == name);
            let grid =
                own.ok_or_else(|| refuse(&argument, "there is no such task in `outputs`"))?.grid.as_ref();
            let arguments = (given, &argument, runs, grid.map_or(1, Grid::size));
            let whole = py.import("fmtgp._arrays")?.call_method1("spread", arguments)?;
            builder = builder.noise(name, turned(Array::<f64>::tensor(&whole, &argument)?.values(), grid));
        }
        let cost = all().map(|own| own.values.numbers().len()).sum::<usize>() as f64;
        let argument = match noise {
            _ if outputs.is_empty() => "inputs",
            Some(_) => "inputs`, `outputs` or `noise",
            None => "inputs` or `outputs",
        };
        threads::run(py, cost, |_| builder.build())?.map(Self).blame(argument)
    }

    /// The id of each run.
    #[getter]
    fn ids(&self) -> &[String] {
        self.0.ids()
    }

    /// A copy of each input: runs × points, or runs for a scalar or a category.
    #[getter]
    fn inputs<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let result = PyDict::new(py);
        for input in self.0.inputs() {
            if let Some(words) = input.words() {
                result.set_item(input.name(), py.import("numpy")?.call_method1("array", (words,))?)?;
                continue;
            }
            let shape: Vec<_> = [self.0.runs()].into_iter().chain(input.grid().map(Grid::size)).collect();
            let values = turned(input.values(), input.grid());
            result.set_item(input.name(), arrays::array(py, values, &shape, false)?)?;
        }
        Ok(result)
    }

    /// A copy of each task: runs × points, with NaN for a missing value.
    #[getter]
    fn outputs<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let Some(outputs) = self.0.outputs() else { return Ok(PyDict::new(py)) };
        let shape = [self.0.runs(), outputs.grid().size()];
        by_task(py, (outputs.tasks(), outputs.grid()), outputs.values(), &shape)
    }

    /// The same for the known standard deviations. It is empty if there are none.
    #[getter]
    fn noise<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let Some((outputs, noise)) = self.0.outputs().and_then(|own| Some((own, own.noise()?))) else {
            return Ok(PyDict::new(py));
        };
        by_task(py, (outputs.tasks(), outputs.grid()), noise, &[self.0.runs(), outputs.grid().size()])
    }

    /// The points of the outputs, if there are any.
    #[getter]
    fn grid<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        self.0.outputs().map(|outputs| points(py, outputs.grid())).transpose()
    }

    /// The points of each input curve.
    #[getter]
    fn grids<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (result, inputs) = (PyDict::new(py), self.0.inputs().iter());
        for (name, grid) in inputs.filter_map(|input| Some((input.name(), curve_grid(input)?))) {
            result.set_item(name, points(py, grid)?)?;
        }
        Ok(result)
    }

    /// What was changed or passed over to make this data set.
    #[getter]
    fn notices(&self) -> &[String] {
        self.0.notices()
    }

    /// The runs at these positions, in this order.
    fn select(&self, runs: &Bound<'_, PyAny>) -> PyResult<Self> {
        self.0.select_runs(&arrays::indices(runs, "runs")?).map(Self).blame("runs")
    }

    fn _without(&self, ids: Vec<String>) -> PyResult<Self> {
        self.0.without_runs(&ids).map(Self).blame("exclude")
    }

    /// Write the data set for the command to read, in the layout 'wide', 'long' or 'npz'.
    #[pyo3(signature = (path, layout = "wide"))]
    fn write(&self, py: Python<'_>, path: PathBuf, layout: &str) -> PyResult<()> {
        let layout = self::layout(layout)?;
        threads::run(py, f64::INFINITY, |_| self.0.write(path, layout))?.blame("path")
    }

    fn __len__(&self) -> usize {
        self.0.runs()
    }

    fn __repr__(&self) -> String {
        let inputs: Vec<_> = self.0.inputs().iter().map(Input::name).collect();
        let tasks = self.0.outputs().map_or(&[][..], Outputs::tasks);
        format!("<Dataset of {} runs: {inputs:?} → {tasks:?}>", self.0.runs())
    }
}

#[pyfunction]
pub(crate) fn read(
    py: Python<'_>,
    path: PathBuf,
    inputs_only: bool,
    named_points: bool,
    model: Option<&Model>,
) -> PyResult<Dataset> {
    let options = reading(named_points, model).inputs_only(inputs_only);
    threads::run(py, f64::INFINITY, |_| options.read(path))?.map(Dataset).blame("path")
}
