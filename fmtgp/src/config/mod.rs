//! The settings of a fit. The fields mirror the keys of the configuration file.

mod settings;

pub use settings::*;
