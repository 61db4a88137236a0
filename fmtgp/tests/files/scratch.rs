//! Data sets in temporary folders.

use std::fs;

use fmtgp::{Dataset, Error, Result};
use tempfile::TempDir;

pub(crate) const LOAD: &str = "inputs/load.csv";

pub(crate) fn folder(files: &[(&str, impl AsRef<[u8]>)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    folder
}

pub(crate) fn read(files: &[(&str, impl AsRef<[u8]>)]) -> Result<Dataset> {
    Dataset::read(folder(files))
}

/// Everything but the notices, in a form where NaN equals NaN.
pub(crate) fn content(data: &Dataset) -> String {
    format!("{:?}\n{:?}\n{:?}", data.ids(), data.inputs(), data.outputs())
}

pub(crate) fn outputs(data: &Dataset) -> String {
    format!("{:?}", data.outputs().unwrap().values())
}

#[track_caller]
pub(crate) fn assert_notice(data: &Dataset, words: &str) {
    assert!(
        data.notices().iter().any(|notice| notice.contains(words)),
        "no {words:?} in {:?}",
        data.notices()
    );
}

#[track_caller]
pub(crate) fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, parts: &[&str]) {
    let message = result.expect_err(&format!("{parts:?}")).to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "not all of {parts:?} in {message:?}");
}
