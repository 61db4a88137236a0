//! A model file taken apart and put together again, by its documentation alone.

use std::collections::{BTreeMap, HashMap};

use fmtgp::{Error, Model, Result};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde_json::Value;

#[derive(Clone)]
pub(crate) struct Parts {
    pub(crate) record: Value,
    /// The shape and the values of each.
    pub(crate) tensors: BTreeMap<String, (Vec<usize>, Vec<f64>)>,
}

impl Parts {
    pub(crate) fn of(bytes: &[u8]) -> Self {
        let header = SafeTensors::read_metadata(bytes).unwrap().1;
        let record = serde_json::from_str(&header.metadata().as_ref().unwrap()["fmtgp"]).unwrap();
        let values =
            |view: &TensorView| view.data().as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
        let tensors = SafeTensors::deserialize(bytes).unwrap().tensors().into_iter();
        let tensors = tensors.filter(|(name, _)| name != "checksum");
        Self {
            record,
            tensors: tensors.map(|(name, view)| (name, (view.shape().to_vec(), values(&view)))).collect(),
        }
    }

    /// The file, with a checksum that matches.
    pub(crate) fn bytes(&self) -> Vec<u8> {
        let raw = |values: &[f64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
        let mut tensors: Vec<_> = self
            .tensors
            .iter()
            .map(|(name, (shape, values))| (&**name, Dtype::F64, shape.clone(), raw(values)))
            .collect();
        tensors.push(("checksum", Dtype::U32, vec![1], vec![0; 4]));
        let views = tensors
            .iter()
            .map(|(name, dtype, shape, data)| (*name, TensorView::new(*dtype, shape.clone(), data).unwrap()));
        let metadata = HashMap::from([("fmtgp".to_owned(), self.record.to_string())]);
        let mut bytes = safetensors::serialize(views, Some(metadata)).unwrap();
        bytes.truncate(bytes.len() - 4);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }
}

pub(crate) fn load(bytes: &[u8]) -> Result<Model> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Model::load(&file)
}

/// Why `bytes` are no model file.
#[track_caller]
pub(crate) fn refusal(bytes: &[u8]) -> String {
    match load(bytes) {
        Err(Error::ModelFile { reason, .. }) => reason,
        Err(other) => panic!("another kind of error: {other}"),
        Ok(_) => panic!("the file was loaded"),
    }
}
