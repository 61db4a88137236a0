//! The readers on bytes in memory, for fuzzing. Not part of the stable interface.

use std::io::Cursor;
use std::path::Path;

use super::{long, npz, sheet, wide};
use crate::files::folder::Side;
use crate::{Dataset, Result};

/// A data set whose one input is this curve file.
pub fn read_wide(bytes: &[u8]) -> Result<Dataset> {
    let sheet = wide::read_curves(Path::new("load.csv"), bytes, "load", false)?;
    sheet::join(vec![(Side::Inputs, sheet)], Dataset::builder())
}

/// A data set whose inputs and outputs are both this long table.
pub fn read_long(bytes: &[u8]) -> Result<Dataset> {
    let [outputs, inputs] = [Side::Outputs, Side::Inputs]
        .map(|side| long::read(Path::new(side.stem()), bytes, side, false).map(|sheet| (side, sheet)));
    sheet::join(vec![inputs?, outputs?], Dataset::builder())
}

/// The data set in this archive.
pub fn read_npz(bytes: &[u8]) -> Result<Dataset> {
    npz::read(Path::new("data.npz"), Cursor::new(bytes), &[Side::Inputs, Side::Outputs], false)
}
