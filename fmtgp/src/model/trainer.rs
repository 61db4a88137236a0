//! A whole fit, step by step.

use std::ops::ControlFlow;
use std::sync::Arc;

use kron_core::backend::Backend;

use super::candidates::choose;
use super::condition::{Training, check_fit_memory, condition};
use super::screen::{Screened, screen};
use super::search::Search;
use super::state::outputs;
use super::{Model, suspects};
use crate::data::Input;
use crate::fit::{Observer, Progress};
use crate::gp::{Shape, SharedBackend, host};
use crate::{Config, Dataset, Error, Result};

/// Fits models, on a chosen back end and under a watching eye.
///
/// ```
/// use std::ops::ControlFlow;
/// use fmtgp::{Config, Trainer};
///
/// let data = fmtgp::example::rivets(20, 0)?.train;
/// let config = Config::auto();
/// let trainer = Trainer::new(&config).on_progress(|step| {
///     eprintln!("{}: iteration {}, loss {}", step.stage, step.iteration, step.loss);
///     ControlFlow::Continue(())
/// });
/// assert_eq!(trainer.fit(&data)?.summary().runs, 20);
/// # Ok::<(), fmtgp::Error>(())
/// ```
#[must_use]
pub struct Trainer<'a> {
    config: &'a Config,
    backend: SharedBackend,
    observer: Option<Box<Observer<'a>>>,
}

impl<'a> Trainer<'a> {
    /// Fits by `config`, on the CPU and in the current rayon pool.
    pub fn new(config: &'a Config) -> Self {
        Self { config, backend: host(), observer: None }
    }

    /// Runs the fit, and the model's predictions, on `backend`.
    pub fn backend(self, backend: Arc<dyn Backend<f64>>) -> Self {
        Self { backend, ..self }
    }

    /// Calls `observer` after each iteration, perhaps from several threads. A break ends the fit with an error.
    pub fn on_progress(self, observer: impl Fn(&Progress<'_>) -> ControlFlow<()> + Sync + 'a) -> Self {
        Self { observer: Some(Box::new(observer)), ..self }
    }

    /// Fits a model to `data`. The errors are those of [`Model::fit`].
    pub fn fit(&self, data: &Dataset) -> Result<Model> {
        let config = self.config;
        config.validate()?;
        config.validate_input_names(&data.inputs().iter().map(Input::name).collect::<Vec<_>>())?;
        config.validate_task_names(outputs(data)?.tasks())?;
        check_fit_memory(data, config)?;
        check_categories(data)?;
        let mut notices = Vec::new();
        let screened = screen(data, config, &mut notices)?;
        let (kept, whole) = (screened.kept.clone(), self.fit_screened(screened));
        let refit = |runs: &Dataset| self.fit_screened(screen(runs, config, &mut Vec::new())?);
        let mut model = suspects::sift(whole, || data.select_runs(&kept), config, refit)?;
        model.state.record.notices.splice(..0, notices);
        Ok(model.with_backend(self.backend.clone()))
    }

    fn fit_screened(&self, Screened { data, replicates, order, .. }: Screened) -> Result<Model> {
        let (config, shape) = (self.config, Shape::of(outputs(&data)?));
        let search = Search { config, backend: &self.backend, observer: self.observer.as_deref(), shape };
        // The search sees the runs in an order of their own, so the order given cannot change what it finds.
        let sorted: Vec<_> = order.iter().map(|&run| replicates[run]).collect();
        let (mut learnt, distances, record) = choose(&search, data.select_runs(&order)?, &sorted)?;
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &run)| ranks[run] = rank);
        let training = Training { data, replicates, distances: distances.select(&ranks) };
        drop(distances);
        if let Some(response) = &mut learnt.baseline.response {
            response.held_out = shape.select_runs(&response.held_out, &ranks);
        }
        condition(config.clone(), training, learnt, None, record)
    }
}

/// Refuses a column of words that are names of runs, and no categories.
fn check_categories(data: &Dataset) -> Result<()> {
    match data.inputs().iter().find(|input| input.is_category() && input.points() == data.runs()) {
        Some(input) if data.runs() > 1 => Err(Error::data(format!(
            "input `{}` has another word in every run, so it tells nothing of a new one; remove it, or give numbers",
            input.name()
        ))),
        _ => Ok(()),
    }
}

impl std::fmt::Debug for Trainer<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Trainer")
            .field("config", self.config)
            .field("backend", &self.backend)
            .finish_non_exhaustive()
    }
}
