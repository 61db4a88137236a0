//! The settings of a fit. The fields mirror the keys of the configuration file.
//!
//! ```
//! use fmtgp::config::{Config, Encoding, EncodingSettings};
//!
//! let mut config = Config::paper();
//! config.inputs.encoding = EncodingSettings::new(Encoding::Haar);
//! config.fit.restarts = 3;
//!
//! let text = "preset = 'paper'\n inputs.encoding = 'haar'\n fit.restarts = 3";
//! assert_eq!(Config::from_toml(text)?, config);
//! # Ok::<(), fmtgp::Error>(())
//! ```

mod choice;
mod encoding;
mod file;
pub(crate) mod kernel;
mod keys;
mod preset;
mod settings;
mod suggest;
mod syntax;
#[cfg(test)]
mod tests;
mod validate;
mod value;

pub use encoding::{Encoding, EncodingSettings};
pub use settings::*;
