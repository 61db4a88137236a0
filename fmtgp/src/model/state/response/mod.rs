//! The part of the trend that follows a run's inputs. Each kind is one file here, and one row of [`KINDS`].

mod cascade;
mod convolution;
mod linear;
mod memory;
mod regression;

pub(crate) use regression::{Examples, Kind, Response, Tensors};

use crate::config::Trend;

/// In the order that the default tries them.
pub(crate) const KINDS: [&Kind; 4] = [&convolution::KIND, &linear::KIND, &memory::KIND, &cascade::KIND];

/// `None` for a trend that does not follow the inputs.
pub(crate) fn kind_of(trend: Trend) -> Option<&'static Kind> {
    KINDS.into_iter().find(|kind| kind.trend == trend)
}

#[cfg(test)]
mod tests;
