//! Library calls on the chosen back end, with their notices shown.

use std::path::Path;
use std::sync::Arc;

use kron_core::backend::Backend;

use crate::cli::progress;
use crate::cli::terminal::Terminal;
use crate::{Config, Dataset, Model, Result};

pub(in crate::cli) struct Context {
    pub backend: Arc<dyn Backend<f64>>,
    pub terminal: Terminal,
}

impl Context {
    pub(super) fn read(&self, path: &Path) -> Result<Dataset> {
        Dataset::read(path).inspect(|data| self.terminal.notices(data.notices()))
    }

    pub(super) fn load(&self, path: &Path) -> Result<Model> {
        Ok(Model::load(path)?.with_backend(Arc::clone(&self.backend)))
    }

    pub(super) fn fit(&self, data: &Dataset, config: &Config) -> Result<Model> {
        progress::fit(data, config, &self.backend).inspect(|model| self.terminal.notices(model.notices()))
    }
}
