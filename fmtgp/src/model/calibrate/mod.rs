//! What makes intervals hold: on new runs, between the observed points, and far from the training runs.

mod between;
mod design;
mod intervals;
mod left_out;
mod remoteness;

pub(super) use between::Between;
pub(super) use design::{Design, off_level, words};
pub(super) use intervals::{optimism, scales, student};
pub(super) use left_out::{calibrate, left_out};
pub(super) use remoteness::{Remoteness, TrainingDomain, widest_gap};
