//! A prediction, whose parts become arrays only when `fmtgp.Prediction` is asked for them.

use std::collections::BTreeMap;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays;
use crate::data::{self, by_task};

type Curves<'py> = PyResult<Bound<'py, PyDict>>;

#[pyclass(module = "fmtgp._native", frozen)]
pub(crate) struct Prediction(pub(crate) fmtgp::Prediction);

impl Prediction {
    fn curves<'py>(&self, py: Python<'py>, values: &[f64]) -> Curves<'py> {
        by_task(py, (self.0.tasks(), self.0.grid()), values, &[self.0.ids().len(), self.0.grid().size()])
    }
}

#[pymethods]
impl Prediction {
    fn mean<'py>(&self, py: Python<'py>) -> Curves<'py> {
        self.curves(py, self.0.mean())
    }

    fn sd<'py>(&self, py: Python<'py>) -> Curves<'py> {
        self.curves(py, self.0.sd())
    }

    fn bound<'py>(&self, py: Python<'py>, upper: bool) -> Curves<'py> {
        self.curves(py, &self.0.bounds()[usize::from(upper)])
    }

    fn samples<'py>(&self, py: Python<'py>) -> Curves<'py> {
        let (result, samples) = (PyDict::new(py), self.0.samples());
        let shape = [samples.len(), self.0.ids().len(), self.0.grid().size()];
        let size = shape[1] * shape[2];
        for (at, task) in self.0.tasks().iter().enumerate().filter(|_| !samples.is_empty()) {
            let mut values = arrays::zeros(&shape)?;
            for (own, all) in values.chunks_mut(size).zip(samples) {
                own.copy_from_slice(&all[at * size..][..size]);
            }
            data::turn(&mut values, Some(self.0.grid()), 1);
            result.set_item(task, arrays::array(py, values, &shape, false)?)?;
        }
        Ok(result)
    }

    fn per_run<'py>(&self, py: Python<'py>) -> BTreeMap<&str, BTreeMap<&str, Bound<'py, PyAny>>> {
        let named = |parts: [Vec<f64>; 4]| {
            let parts = parts.map(|part| arrays::flat(py, part));
            ["mean", "sd", "lower", "upper"].into_iter().zip(parts).collect()
        };
        self.0.tasks().iter().filter_map(|task| Some((&**task, named(self.0.per_run(task)?)))).collect()
    }

    fn ends(&self) -> Option<(Vec<f64>, Vec<f64>)> {
        self.0.ends().map(|(means, sds)| (means.to_vec(), sds.to_vec()))
    }

    fn ids(&self) -> &[String] {
        self.0.ids()
    }

    fn grid<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        data::points(py, self.0.grid())
    }

    fn far_runs(&self) -> &[usize] {
        self.0.far_runs()
    }

    fn far_inputs(&self) -> &[String] {
        self.0.far_inputs()
    }

    fn notices(&self) -> Vec<String> {
        fmtgp::cli::python::notices(&self.0)
    }
}
