//! Progress bars, on standard error and only if it is a terminal.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use kron_core::backend::Backend;

use super::text::printable;
use crate::digits::quantity;
use crate::{Config, Dataset, Model, Progress, Questions, Result, Trainer};

/// A bar that clears its line when it is dropped.
pub(super) struct Bar(ProgressBar);

impl Bar {
    pub(super) fn new() -> Self {
        let bar = ProgressBar::new(1).with_finish(ProgressFinish::AndClear);
        if let Ok(style) = ProgressStyle::with_template("{elapsed:>3} [{bar:20}] {pos}/{len} {wide_msg}") {
            bar.set_style(style.progress_chars("=> "));
        }
        Self(bar)
    }

    pub(super) fn show(&self, done: usize, total: usize, message: &str) {
        self.0.update(|state| {
            state.set_len(total as u64);
            state.set_pos(done as u64);
        });
        self.0.set_message(printable(message));
    }
}

/// Questions to `model`, under a bar that bears this `message`.
pub(super) fn ask<'a>(model: &'a Model, message: &'a str) -> Questions<'a> {
    let bar = Bar::new();
    model.ask().on_progress(move |done, steps| {
        bar.show(done, steps, message);
        ControlFlow::Continue(())
    })
}

/// Fits under a bar that counts the starts of each stage.
pub(super) fn fit(data: &Dataset, config: &Config, backend: &Arc<dyn Backend<f64>>) -> Result<Model> {
    let (bar, begun) = (Bar::new(), Mutex::new((String::new(), HashSet::new())));
    let watch = |progress: &Progress<'_>| {
        let (stage, starts) = &mut *begun.lock().unwrap_or_else(PoisonError::into_inner);
        if stage != progress.stage {
            (*stage, *starts) = (progress.stage.to_owned(), HashSet::new());
        }
        starts.insert(progress.restart);
        let message =
            format!("{stage}: iteration {}, loss {}", progress.iteration, quantity(Some(progress.loss)));
        bar.show(starts.len(), progress.restarts, &message);
        ControlFlow::Continue(())
    };
    let trainer = Trainer::new(config).backend(Arc::clone(backend));
    if bar.0.is_hidden() {
        return trainer.fit(data);
    }
    bar.show(0, 1, "preparing the runs");
    trainer.on_progress(watch).fit(data)
}
