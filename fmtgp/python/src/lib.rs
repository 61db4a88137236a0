//! `fmtgp._native`: fmtgp and kron-core for Python. The package in `python/` adds what is easier said there.

#![cfg(feature = "extension")]

mod arrays;
mod data;
mod errors;
mod fit;
mod kron;
mod model;
mod prediction;
mod questions;
mod threads;

// A fork is safe only because the pool's lock is taken under the GIL.
#[pyo3::pymodule(gil_used = true)]
mod _native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use pyo3::prelude::*;

    use super::errors::Blame;
    #[pymodule_export]
    use super::{
        data::{Dataset, read},
        fit::fit,
        kron::{
            Cholesky, Eigen, Forecast, Gradient, Kron, Masked, Operator, Posterior, Solver, StateSpace,
            contract,
        },
        model::Model,
        prediction::Prediction,
        questions::{quantities, sensitivity, suggest},
        threads::{get_num_threads, set_num_threads},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn grid_column(names: Vec<String>) -> usize {
        fmtgp::cli::python::grid_column(&names)
    }

    #[pyfunction]
    fn write(py: Python<'_>, path: PathBuf, text: &str) -> PyResult<()> {
        py.detach(|| fmtgp::cli::python::write(&path, text)).blame("path")
    }

    /// Runs the command, and returns its exit status.
    #[pyfunction]
    fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| fmtgp::cli::status(arguments))
    }
}
