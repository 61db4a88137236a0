//! A fit or other long work in the pool, watched from the calling thread, which alone hears Ctrl-C.

use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use fmtgp::{Config, Progress, Trainer};
use pyo3::prelude::*;

use crate::data::Dataset;
use crate::errors::Blame;
use crate::model::Model;
use crate::threads;

/// How often signals are heard and progress is shown.
const GLANCE: Duration = Duration::from_millis(50);

/// The stage, the start and their number, the iteration, and the loss.
type Step = (String, usize, usize, usize, f64);

#[derive(Default)]
pub(crate) struct Watch {
    latest: Mutex<Option<Step>>,
    stopped: AtomicBool,
}

impl Watch {
    pub(crate) fn observe(&self, step: Step) -> ControlFlow<()> {
        self.swap(Some(step));
        if self.stopped.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn swap(&self, step: Option<Step>) -> Option<Step> {
        std::mem::replace(&mut self.latest.lock().unwrap_or_else(PoisonError::into_inner), step)
    }
}

/// The settings of a TOML `text`, or of the file at `path` under the preset that `text` names.
fn config(text: &str, path: Option<PathBuf>, has_preset: bool) -> fmtgp::Result<Config> {
    let config = Config::from_toml(text)?;
    let preset = has_preset.then_some(config.preset);
    path.map_or(Ok(config), |path| Config::read(path, preset))
}

/// Fits `data`, by the `settings` or else those of `start`.
#[pyfunction]
pub(crate) fn fit(
    data: Bound<'_, Dataset>,
    settings: Option<(String, Option<PathBuf>, bool)>,
    seed: Option<u64>,
    start: Option<&Model>,
    progress: Option<&Bound<'_, PyAny>>,
) -> PyResult<Model> {
    let (py, start) = (data.py(), start.map(|model| Arc::clone(&model.0)));
    let given = settings.map(|(text, path, has_preset)| config(&text, path, has_preset).blame("config"));
    let given = given.transpose()?;
    let mut config = given.or_else(|| start.as_ref().map(|model| model.config().clone())).unwrap_or_default();
    config.fit.seed = seed.unwrap_or(config.fit.seed);
    let data = data.get().0.clone();
    let fitted = watched(py, progress, move |watch| {
        let observe = |step: &Progress<'_>| {
            watch.observe((step.stage.to_owned(), step.restart, step.restarts, step.iteration, step.loss))
        };
        let trainer = Trainer::new(&config).on_progress(observe);
        if let Some(model) = &start { trainer.starting_from(model) } else { trainer }.fit(&data)
    });
    fitted?.map(Model::from).blame("inputs` or `outputs")
}

/// An exception in `progress`, or from a signal, returns at once, and the `work` ends at its next step.
pub(crate) fn watched<R: Send + 'static>(
    py: Python<'_>,
    progress: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(&Watch) -> R + Send + 'static,
) -> PyResult<R> {
    let (watch, (sender, mut receiver)) = (Arc::new(Watch::default()), mpsc::channel());
    let watched = Arc::clone(&watch);
    // rayon would abort on a panic. After Ctrl-C nobody listens.
    threads::pool(py)?.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(&watched))))));
    loop {
        let receiver = &mut receiver;
        let result = py.detach(move || receiver.recv_timeout(GLANCE));
        let shown = progress.zip(watch.swap(None)).map_or(Ok(()), |(show, step)| show.call1(step).map(drop));
        shown.and_then(|()| py.check_signals()).inspect_err(|_| watch.stopped.store(true, Relaxed))?;
        match result {
            Ok(done) => return Ok(done.unwrap_or_else(|panic| resume_unwind(panic))),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => unreachable!("the job always sends"),
        }
    }
}
