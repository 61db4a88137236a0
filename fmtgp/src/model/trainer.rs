//! A whole fit, step by step.

use std::ops::ControlFlow;
use std::sync::Arc;

use kron_core::backend::Backend;

use super::condition::{Training, check_fit_memory, condition};
use super::screen::{Screened, screen};
use super::search::search;
use super::state::outputs;
use super::{Model, Record};
use crate::data::Input;
use crate::fit::{Observer, Progress, Runner};
use crate::gp::{Shape, SharedBackend, host};
use crate::linalg::PARALLEL_SIZE;
use crate::{Config, Dataset, Result};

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
        check_fit_memory(data, config)?;
        let mut notices = Vec::new();
        let Screened { data, groups, order, .. } = screen(data, config, &mut notices)?;
        let shape = Shape::of(outputs(&data)?);

        // The search sees the runs in an order of their own, so the order given cannot change what it finds.
        let parallel = shape.runs.max(shape.points) < PARALLEL_SIZE;
        let mut runner = Runner {
            settings: &config.fit,
            observer: self.observer.as_deref(),
            parallel,
            stages: Vec::new(),
        };
        let sorted_groups: Vec<_> = order.iter().map(|&run| groups[run]).collect();
        let (mut learnt, mut distances) = search(
            &data.select_runs(&order)?,
            &sorted_groups,
            config,
            &self.backend,
            &mut runner,
            &mut notices,
        )?;
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &run)| ranks[run] = rank);
        distances = distances.select(&ranks);
        if let Some(filter) = &mut learnt.baseline.filter {
            filter.held_out = shape.select_runs(&filter.held_out, &ranks);
        }

        let record = Record { stages: runner.stages, notices, ..Record::default() };
        let training = Training { data, groups, distances };
        Ok(condition(config.clone(), training, learnt, None, record)?.with_backend(self.backend.clone()))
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
