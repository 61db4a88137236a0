//! The model file.
//!
//! `container` knows the bytes, `record` the JSON beside the tensors, and `save` and `load` which part of a
//! model goes where. The training `runs`, the `trend` and each group's `process` have both ways in a file each.

mod container;
mod load;
mod process;
mod record;
mod runs;
mod save;
mod trend;

use std::path::Path;
use std::sync::Arc;

use self::container::Reader;
use crate::kernel::Correlation;
use crate::{Error, Model, Result, files, limits};

impl Model {
    /// Writes the model, with its training runs, to one safetensors file. The same model gives the same bytes.
    ///
    /// An old file is replaced only once the new one is whole.
    ///
    /// ```
    /// use fmtgp::{Config, Model};
    ///
    /// let example = fmtgp::example::rivets(20, 0)?;
    /// let model = Model::fit(&example.train, &Config::auto())?;
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("model.fmtgp");
    /// model.save(&path)?;
    /// assert_eq!(Model::load(&path)?.predict(&example.test)?.mean(), model.predict(&example.test)?.mean());
    /// # Ok::<(), fmtgp::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if the file cannot be written, or [`Error::Limit`] if it would be too large to load.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let bytes = self.to_bytes()?;
        files::write_atomically(path.as_ref(), |file| file.write_all(&bytes))
    }

    /// The bytes that [`save`](Self::save) writes.
    ///
    /// # Errors
    ///
    /// [`Error::Limit`] if they would be too many to load.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        save::bytes(self)
    }

    /// The model in the bytes of a model file.
    ///
    /// # Errors
    ///
    /// [`Error::ModelFile`] and [`Error::Limit`], as from [`load`](Self::load).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        decode(Path::new("the bytes"), bytes, &[])
    }

    /// Reads a file that this release or an earlier one saved. The model predicts on the CPU.
    ///
    /// # Errors
    ///
    /// [`Error::ModelFile`] if the file is no model, is damaged, is from a later release or names a custom
    /// kernel. [`Error::Io`] if it cannot be read, and [`Error::Limit`] if it is too large.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path, &[])
    }

    /// As [`load`](Self::load), for a model with custom kernels. The file holds only their names, so `kernels`
    /// must have the same functions under those names.
    pub fn load_with(path: impl AsRef<Path>, kernels: &[Arc<dyn Correlation>]) -> Result<Self> {
        let path = path.as_ref();
        if path.is_dir() {
            return Err(refusal(path, "this is a folder, not a model file".into()));
        }
        let bytes = files::read_whole(path, limits::MODEL_BYTES).map_err(|error| match error {
            Error::File { reason, .. } => refusal(path, reason),
            other => other,
        })?;
        decode(path, &bytes, kernels)
    }
}

fn decode(path: &Path, bytes: &[u8], kernels: &[Arc<dyn Correlation>]) -> Result<Model> {
    let reader = Reader::open(bytes).map_err(|reason| refusal(path, reason))?;
    load::model(reader, kernels).map_err(|error| match error {
        Error::Limit { .. } => error,
        Error::Config { .. } => refusal(path, format!("the model cannot be loaded because of its {error}")),
        _ => refusal(path, format!("the model file is not valid: {error}")),
    })
}

fn refusal(path: &Path, reason: String) -> Error {
    Error::ModelFile { path: path.into(), reason }
}

/// The model in these bytes, with their checksum put right first, so that changes reach the checks behind it.
#[cfg(feature = "fuzzing")]
pub fn load_model(bytes: &[u8]) -> Result<Model> {
    let mut bytes = bytes.to_vec();
    container::seal(&mut bytes);
    decode(Path::new("model.fmtgp"), &bytes, &[])
}
