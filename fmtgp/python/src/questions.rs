//! Quantities of curves, Sobol indices and the next runs. `fmtgp.Model` wraps them.

use std::sync::Arc;

use fmtgp::Questions;
use pyo3::prelude::*;

use crate::data::{self, Dataset};
use crate::errors::{Blame, warn};
use crate::model::Model;
use crate::{arrays, fit};

type Any<'py> = Bound<'py, PyAny>;
/// The model, and what shows the progress.
type Asked<'py> = (Bound<'py, Model>, Option<Any<'py>>);
/// For each kind of index its name, `tasks × inputs`, and the same at each point.
type Parts<'py> = Vec<(&'static str, Vec<f64>, Any<'py>)>;

fn ask<R: Send + 'static>(
    asked: &Asked<'_>,
    of: impl FnOnce(Questions) -> R + Send + 'static,
) -> PyResult<R> {
    let model = Arc::clone(&asked.0.get().0);
    fit::watched(asked.0.py(), asked.1.as_ref(), move |watch| {
        of(model.ask().on_progress(|done, steps| watch.observe(("step".into(), done, steps, 0, f64::NAN))))
    })
}

#[pyfunction]
pub(crate) fn quantities<'py>(
    asked: Asked<'py>,
    data: &Dataset,
    names: Vec<String>,
    grid: Option<&Any<'py>>,
) -> PyResult<(Vec<String>, Any<'py>)> {
    let (py, data, grid) = (asked.0.py(), data.0.clone(), asked.0.get().grid(grid)?);
    let found = ask(&asked, move |ask| {
        ask.quantities(&data, &Vec::from_iter(names.iter().map(|own| &**own)), grid.as_ref())
    });
    let found = found?.blame("inputs`, `names` or `grid")?;
    let far = |_| format!("{} of the runs lie far from all training runs", found.far_runs.len());
    warn(py, found.notices.iter().cloned().chain(found.far_runs.first().map(far)).collect())?;
    Ok((found.columns, arrays::flat(py, found.values)))
}

#[pyfunction]
pub(crate) fn sensitivity<'py>(
    asked: Asked<'py>,
    over: Option<&Dataset>,
) -> PyResult<(Vec<String>, Parts<'py>)> {
    let (py, over, grid) = (asked.0.py(), over.map(|data| data.0.clone()), asked.0.get().outputs().grid());
    let found = ask(&asked, move |ask| ask.sensitivity(over.as_ref()))?.blame("over")?;
    let along = found.along.parts().map(|(_, values)| arrays::flat(py, data::turned(values, Some(grid))));
    let parts =
        found.whole.parts().into_iter().zip(along).map(|((name, own), along)| (name, own.into(), along));
    warn(py, found.notices).map(|()| (found.inputs, parts.collect()))
}

#[pyfunction]
pub(crate) fn suggest(
    asked: Asked<'_>,
    count: usize,
    pool: Option<&Dataset>,
) -> PyResult<(Dataset, Vec<f64>)> {
    let pool = pool.map(|data| data.0.clone());
    let found = ask(&asked, move |ask| ask.suggest(count, pool.as_ref()))?.blame("count` or `pool")?;
    warn(asked.0.py(), found.notices).map(|()| (Dataset(found.runs), found.shares))
}
