//! Rust's errors as the exceptions of `fmtgp._errors`.

use std::fmt::Display;

use fmtgp::{Error, kron_core};
use pyo3::exceptions::PyOSError;
use pyo3::import_exception;
use pyo3::prelude::*;

import_exception!(fmtgp._errors, ConfigError);
import_exception!(fmtgp._errors, DataError);
import_exception!(fmtgp._errors, FileError);
import_exception!(fmtgp._errors, FitError);
import_exception!(fmtgp._errors, LimitError);
import_exception!(fmtgp._errors, LinAlgError);
import_exception!(fmtgp._errors, ModelFileError);

/// A fault in the value of an argument.
pub(crate) fn refuse(argument: &str, reason: impl Display) -> PyErr {
    DataError::new_err(format!("`{argument}`: {reason}"))
}

/// Issues each notice as a warning.
pub(crate) fn warn(py: Python<'_>, notices: Vec<String>) -> PyResult<()> {
    py.import("fmtgp._errors")?.call_method1("warn", (notices,)).map(drop)
}

pub(crate) trait Blame<T> {
    /// The exception for an error, which names `argument` unless it names a file or a setting.
    fn blame(self, argument: &str) -> PyResult<T>;
}

impl<T> Blame<T> for fmtgp::Result<T> {
    fn blame(self, argument: &str) -> PyResult<T> {
        self.or_else(|error| {
            let message = error.to_string();
            Err(match error {
                Error::Io { path, source, .. } => match source.raw_os_error() {
                    // Python picks the subclass by the number.
                    Some(number) => {
                        PyOSError::new_err((number, source.kind().to_string(), path.into_os_string()))
                    }
                    None => PyOSError::new_err(message),
                },
                Error::File { path, row, column, .. } => FileError::new_err((message, path, row, column)),
                Error::Config { key, .. } => ConfigError::new_err((message, key)),
                Error::ModelFile { .. } => ModelFileError::new_err(message),
                Error::Limit { .. } => LimitError::new_err(message),
                Error::Fit { .. } => FitError::new_err(message),
                Error::Algebra(error) => return Err(error).blame(argument),
                _ => refuse(argument, message),
            })
        })
    }
}

impl<T> Blame<T> for kron_core::Result<T> {
    fn blame(self, argument: &str) -> PyResult<T> {
        use kron_core::Error::{
            EigenFailed, Indefinite, NotConverged, NotPositiveDefinite, NotSymmetric, OutOfMemory, Overflow,
            Singular, SpectrumRange, TooLarge, TooManyHoles,
        };
        self.map_err(|error| match error {
            Overflow | OutOfMemory { .. } | TooLarge { .. } | TooManyHoles { .. } => {
                LimitError::new_err(format!("`{argument}`: {error}"))
            }
            SpectrumRange
            | Singular { .. }
            | NotPositiveDefinite { .. }
            | NotSymmetric { .. }
            | Indefinite { .. }
            | EigenFailed { .. }
            | NotConverged { .. } => LinAlgError::new_err(error.to_string()),
            _ => refuse(argument, error),
        })
    }
}
