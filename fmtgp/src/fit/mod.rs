//! The search for hyperparameters.

mod composite;
mod differences;
mod mean;
mod noisy;
mod profile;
mod ranges;
mod restarts;
mod search;
mod space;
mod tensors;
#[cfg(test)]
mod tests;

pub(crate) use composite::fit_runs;
pub(crate) use differences::noise_shares;
pub(crate) use mean::smooth_means;
pub(crate) use ranges::full_space;
pub(crate) use restarts::{Observer, Runner};
pub use restarts::{Progress, Stage};
pub(crate) use search::fit_rest;
pub(crate) use space::Space;
pub(crate) use tensors::FitData;
