#![doc = include_str!("../README.md")]

mod backend;
mod driver;
mod error;
mod operation;
mod program;

pub use backend::Cuda;
pub use error::Error;
