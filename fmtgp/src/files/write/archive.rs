//! A NumPy archive, uncompressed as `numpy.savez` writes it.

use std::io::{self, Seek, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::Grid;
use crate::files::npy;

/// One array of an archive.
pub(super) enum Array<'a> {
    Texts(&'a [String]),
    /// Texts in one column, which stay names when they are read as a grid.
    Names(&'a [String]),
    Numbers(Vec<usize>, &'a [f64]),
}

impl<'a> Array<'a> {
    pub(super) fn grid(grid: &'a Grid) -> Self {
        match (grid.texts(), grid.dimensions()) {
            (Some(texts), _) => Self::Texts(texts),
            (_, 1) => Self::Numbers(vec![grid.size()], grid.coordinates()),
            (_, dimensions) => Self::Numbers(vec![grid.size(), dimensions], grid.coordinates()),
        }
    }

    /// The grid of a data set, which must read back as it is.
    pub(super) fn exact_grid(grid: &'a Grid) -> Self {
        if grid.names_read_as_line() { Self::Names(grid.labels()) } else { Self::grid(grid) }
    }

    pub(super) fn curves(grid: &Grid, values: &'a [f64]) -> Self {
        Self::Numbers(vec![values.len() / grid.size(), grid.size()], values)
    }
}

pub(super) fn write(file: impl Write + Seek, arrays: &[(String, Array)]) -> io::Result<()> {
    let mut zip = ZipWriter::new(file);
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
    for (key, array) in arrays {
        zip.start_file(format!("{key}.npy"), options)?;
        match array {
            Array::Texts(texts) => npy::write_texts(&mut zip, &[texts.len()], texts)?,
            Array::Names(names) => npy::write_texts(&mut zip, &[names.len(), 1], names)?,
            Array::Numbers(shape, values) => npy::write_numbers(&mut zip, shape, values)?,
        }
    }
    zip.finish()?;
    Ok(())
}
