//! A whole fit, step by step.

use std::borrow::Cow;
use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;

use kron_core::backend::Backend;

use super::condition::{Training, check_fit_memory, condition};
use super::screen::{Screened, screen};
use super::{align, outliers};
use crate::config::{Axes, Noise, Preset};
use crate::data::{Input, Outputs};
use crate::fit::{Observer, Progress};
use crate::gp::{Shape, SharedBackend, host};
use crate::kernel::Split;
use crate::model::predict::Model;
use crate::model::select::{Finished, Search, choose, resume};
use crate::model::state::outputs;
use crate::{Config, Dataset, Error, Result, limits};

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
    start: Option<&'a Model>,
}

impl<'a> Trainer<'a> {
    /// Fits by `config`, on the CPU and in the current rayon pool.
    pub fn new(config: &'a Config) -> Self {
        Self { config, backend: host(), observer: None, start: None }
    }

    /// Runs the fit, and the model's predictions, on `backend`.
    pub fn backend(self, backend: Arc<dyn Backend<f64>>) -> Self {
        Self { backend, ..self }
    }

    /// Calls `observer` after each iteration, perhaps from several threads. A break ends the fit with an error.
    pub fn on_progress(self, observer: impl Fn(&Progress<'_>) -> ControlFlow<()> + Sync + 'a) -> Self {
        Self { observer: Some(Box::new(observer)), ..self }
    }

    /// Starts from `model`, whose tasks the data must have: a quicker fit after runs were added or changed.
    ///
    /// Its trend, logarithms and groups are kept without a new comparison, where the settings leave them open. The search
    /// has one start, at its hyperparameters.
    pub fn starting_from(self, model: &'a Model) -> Self {
        Self { start: Some(model), ..self }
    }

    /// Fits a model to `data`. The errors are those of [`Model::fit`].
    pub fn fit(&self, data: &Dataset) -> Result<Model> {
        let config = self.config;
        config.validate()?;
        limits::keep_freed_memory();
        config.validate_input_names(&data.inputs().iter().map(Input::name).collect::<Vec<_>>())?;
        config.validate_task_names(outputs(data)?.tasks())?;
        check_fit_memory(data, config)?;
        check_categories(data)?;
        align::check(data, config)?;
        let mut notices = Vec::new();
        let screened = screen(data, config, &mut notices)?;
        let all = match screened.kept.len() {
            count if count == data.runs() => Cow::Borrowed(data),
            _ => Cow::Owned(screened.data.clone()),
        };
        let whole = Cell::new(Some(screened));
        let fit = |runs: &Dataset| {
            let screened = whole.take().filter(|whole| whole.data.runs() == runs.runs());
            self.fit_screened(screened.map_or_else(|| screen(runs, config, &mut Vec::new()), Ok)?)
        };
        let part = |data: &Dataset, config: &Config| {
            let observer = self.observer.as_ref().map(|own| Box::new(|step: &Progress<'_>| own(step)) as _);
            Trainer { config, backend: self.backend.clone(), observer, start: None }.fit(data)
        };
        let mut model = align::align(outliers::sift(&all, config, fit)?, data, self.start, &part)?;
        model.state.record.notices.splice(..0, notices);
        Ok(model.with_backend(self.backend.clone()))
    }

    fn fit_screened(&self, Screened { data, replicates, order, .. }: Screened) -> Result<Model> {
        let (shape, (config, notice)) =
            (Shape::of(outputs(&data)?), grid_settings(self.config, outputs(&data)?)?);
        let config = &config;
        let search =
            Search { config, backend: &self.backend, observer: self.observer.as_deref(), shape, start: None };
        // The search sees the runs in an order of their own, so the order given cannot change what it finds.
        let sorted: Vec<_> = order.iter().map(|&run| replicates[run]).collect();
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &run)| ranks[run] = rank);
        let conditioned = |(sorted, mut learnt, distances, mut record): Finished| {
            record.notices.extend(notice.clone());
            let (data, replicates) = (sorted.select_runs(&ranks)?, replicates.clone());
            let training = Training { data, replicates, distances: distances.select(&ranks) };
            drop((sorted, distances));
            if let Some(response) = &mut learnt.baseline.response {
                response.held_out = shape.select_runs(&response.held_out, &ranks);
            }
            condition(config.clone(), training, learnt, None, record)
        };
        let runs = data.select_runs(&order)?;
        drop(data);
        match self.start {
            Some(model) => resume(&search, runs, &sorted, model, &conditioned),
            None => choose(&search, runs, &sorted, &conditioned),
        }
    }
}

impl Model {
    /// Fits a model to `data` on the CPU. A [`Trainer`] can also watch the fit, or run it on another back end.
    ///
    /// # Errors
    ///
    /// If the data has no outputs, too few runs or a task with no value, a setting does not suit it, the fit
    /// needs more memory than there is, or every restart fails.
    pub fn fit(data: &Dataset, config: &Config) -> Result<Self> {
        Trainer::new(config).fit(data)
    }
}

/// `config` as it applies to the grid and any known noise of `outputs`, with a notice where the default takes its points as independent.
fn grid_settings(config: &Config, outputs: &Outputs) -> Result<(Config, Option<String>)> {
    let (grid, shape, mut config) = (outputs.grid(), Shape::of(outputs), config.clone());
    if outputs.noise().is_some() && !config.tasks.noise.is_given() {
        config.tasks.noise = Noise::PerTask(None);
    }
    if config.preset == Preset::Paper || !config.grid.is_default() || grid.dimensions() == 0 {
        return Ok((config, None));
    }
    let split = Split::new(&config, grid)?;
    let cause = match split.excess_holes([shape.tasks, shape.runs], outputs.values())? {
        Some(holes) if !config.tasks.noise.is_given() => {
            config.grid.axes = Axes::Independent;
            format!("{holes} values are missing other than by runs cut short, on {}", grid.describe())
        }
        _ if split.axes.is_empty() => {
            format!("the {} are not every combination of their axes' values", grid.describe())
        }
        _ => return Ok((config, None)),
    };
    let notice = format!(
        "{cause}, so the points are taken as independent: samples are rough, and `--grid` interpolates from the \
         nearest points; `grid.axes = \"joint\"` correlates them, at a cost that grows with their square"
    );
    Ok((config, Some(notice)))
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
        let mut fields = formatter.debug_struct("Trainer");
        fields.field("config", self.config).field("backend", &self.backend).finish_non_exhaustive()
    }
}
