//! Multitask Gaussian processes from input curves to output curves, with calibrated intervals.
//!
//! Each run of a simulation maps input curves, fields and scalars to several output curves, the tasks. The
//! covariance is `K_S ⊗ K_f ⊗ K_u`, over tasks, runs and the points of a curve, and all work goes factor by
//! factor through [`kron_core`].
//!
//! ```
//! use fmtgp::{Config, Dataset, Grid, Model};
//!
//! let time = Grid::even(0.0, 1.0, 20)?;
//! let curves = |rates: &[f64], f: fn(f64) -> f64| -> Vec<f64> {
//!     rates.iter().flat_map(|rate| time.coordinates().iter().map(move |t| f(rate * t))).collect()
//! };
//! let rates = [1.0, 1.3, 1.6, 1.9, 2.2, 2.5, 2.8, 3.1];
//! let runs = Dataset::builder().input("load", &time, curves(&rates, f64::sin));
//! let model = Model::fit(&runs.output("force", &time, curves(&rates, f64::tanh)).build()?, &Config::auto())?;
//!
//! let new = Dataset::builder().input("load", &time, curves(&[2.0], f64::sin)).build()?;
//! let prediction = model.predict(&new)?;
//! assert!((prediction.mean()[19] - f64::tanh(2.0)).abs() < 1.96 * prediction.sd()[19]);
//! # Ok::<(), fmtgp::Error>(())
//! ```
//!
//! | for | use |
//! |---|---|
//! | runs from arrays or files | [`Dataset::builder`], [`Dataset::read`], [`example`] |
//! | presets, encodings, kernels, noise | [`Config`], [`config`], [`kernel`] |
//! | a fit, with progress or on a GPU | [`Model::fit`], [`Trainer`] |
//! | means and intervals | [`Model::predict`], [`Model::leave_one_out`] |
//! | the mean alone, its derivatives, the probability of curves | [`Model::mean`], [`Model::jacobian`], [`Model::log_probability`] |
//! | another grid, samples, covariances, the prior | [`Model::at`] |
//! | peaks and other quantities, Sobol indices, the next runs | [`Model::ask`] |
//! | Q², skill and coverage | [`Model::score`], [`Model::score_leave_one_out`] |
//! | hyperparameters and relevance | [`Model::summary`] |
//! | more runs | [`Model::update`], [`Trainer::starting_from`] |
//! | a model file | [`Model::save`], [`Model::load`] |
//!
//! Tensors are `tasks × runs × points`, row-major. Work runs in the current rayon pool. The default feature
//! `cli` builds the `fmtgp` command; a library user can turn it off.

#![forbid(unsafe_code)]

#[cfg(feature = "benchmark")]
#[doc(hidden)]
pub mod benchmark;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
pub mod config;
pub mod data;
#[cfg(feature = "cli")]
mod digits;
mod encode;
mod error;
pub mod example;
mod files;
mod fit;
mod gp;
pub mod kernel;
mod limits;
mod linalg;
mod model;
mod optimize;
#[cfg(feature = "cli")]
mod report;
mod score;
mod sort;
mod store;
#[cfg(feature = "cli")]
mod study;
mod trend;
mod tuning;

/// The readers on bytes in memory, for fuzzing. Not part of the stable interface.
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing {
    pub use crate::files::fuzzing::{read_long, read_npz, read_wide};
    pub use crate::files::import::import_bytes;
    pub use crate::store::load_model;
}

pub use config::Config;
pub use data::{Dataset, Grid};
pub use error::{Error, Result};
pub use files::{Layout, ReadOptions};
pub use fit::{Progress, Stage};
pub use model::{GroupSummary, InputSummary, Jacobian, Model, Prediction, Query, Summary, Trainer};
pub use model::{Indices, Quantities, Questions, Sensitivity, Suggestion};
pub use score::{Scores, TaskScore};
pub use {faer, kron_core};
