//! Multitask Gaussian processes from input curves to output curves.

#![forbid(unsafe_code)]

pub mod config;

mod convolution;

pub mod data;

mod encode;

mod error;

pub mod example;

mod files;

pub mod kernel;

mod optimize;

mod limits;

pub use config::Config;
pub use data::{Dataset, Grid};
pub use error::{Error, Result};
pub use files::Layout;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub use files::fuzzing;
