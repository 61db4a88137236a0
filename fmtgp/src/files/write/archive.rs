//! A NumPy archive, uncompressed as `numpy.savez` writes it.

use std::io::{self, Seek, SeekFrom, Write};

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
}

pub(super) fn write(file: impl Write + Seek, arrays: &[(String, Array)]) -> io::Result<()> {
    let mut fuse = Fuse { file: Ok(file), position: 0, length: 0 };
    let mut zip = ZipWriter::new(&mut fuse);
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
    fuse.file.map(drop)
}

/// Keeps the first error of a new file, and from then on only counts. A zip writer that has seen an error tries again
/// when it is dropped, and prints what happens.
struct Fuse<W> {
    file: io::Result<W>,
    position: u64,
    length: u64,
}

impl<W> Fuse<W> {
    fn attempt<T>(&mut self, action: impl FnOnce(&mut W) -> io::Result<T>) {
        if let Ok(Err(error)) = self.file.as_mut().map(action) {
            self.file = Err(error);
        }
    }
}

impl<W: Write> Write for Fuse<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|file| file.write_all(bytes));
        self.position += bytes.len() as u64;
        self.length = self.length.max(self.position);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(W::flush);
        Ok(())
    }
}

impl<W: Seek> Seek for Fuse<W> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.attempt(|file| file.seek(to));
        self.position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(step) => self.position.saturating_add_signed(step),
            SeekFrom::End(step) => self.length.saturating_add_signed(step),
        };
        Ok(self.position)
    }
}
