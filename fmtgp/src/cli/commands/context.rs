//! Library calls on the chosen back end, with their notices shown.

use std::path::Path;
use std::sync::Arc;

use kron_core::backend::Backend;

use crate::cli::compute::Description;
use crate::cli::progress;
use crate::cli::terminal::Terminal;
use crate::{Config, Dataset, Model, ReadOptions, Result};

pub(in crate::cli) struct Context {
    pub backend: Arc<dyn Backend<f64>>,
    pub device: Description,
    pub terminal: Terminal,
    pub reading: ReadOptions,
}

impl Context {
    pub(super) fn read(&self, path: &Path) -> Result<Dataset> {
        self.read_as(path, self.reading)
    }

    /// Runs for `model`, whose headers are names where those of its training runs were.
    pub(super) fn read_for(&self, model: &Model, path: &Path, inputs_only: bool) -> Result<Dataset> {
        self.read_as(path, self.reading.like(model.training_data()).inputs_only(inputs_only))
    }

    fn read_as(&self, path: &Path, reading: ReadOptions) -> Result<Dataset> {
        reading.read(path).inspect(|data| self.terminal.notices(data.notices()))
    }

    pub(super) fn load(&self, path: &Path) -> Result<Model> {
        Ok(Model::load(path)?.with_backend(Arc::clone(&self.backend)))
    }

    pub(super) fn fit(&self, data: &Dataset, config: &Config) -> Result<Model> {
        progress::fit(data, config, &self.backend).inspect(|model| self.tell(model))
    }

    /// Shows the notices of `model`, with those of spoilt runs as warnings.
    pub(super) fn tell(&self, model: &Model) {
        let warnings: Vec<_> = model.state.suspects.warnings().collect();
        let others = model.notices().iter().filter(|notice| !warnings.contains(notice));
        self.terminal.notices(&Vec::from_iter(others.cloned()));
        warnings.into_iter().for_each(|warning| self.terminal.warning(warning));
    }
}
