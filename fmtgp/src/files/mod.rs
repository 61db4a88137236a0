//! Data sets and predictions on disk.

mod atomic;
mod folder;
// Without the command, only its advice on files that are no data set is used.
#[cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]
pub(crate) mod import;
mod names;
mod npy;
mod read;
mod table;
mod write;

pub(crate) use atomic::write_atomically;
pub use read::ReadOptions;
#[cfg(feature = "fuzzing")]
pub(crate) use read::fuzzing;
pub(crate) use read::read_whole;
#[cfg(feature = "cli")]
pub(crate) use {atomic::Batch, folder::is_part_of, read::header_grid, table::words::time_rank};
pub(crate) use {
    names::file_stems,
    write::{Curves, write_curves},
};

/// How curves are laid out in files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// A file for each input and task, `inputs/<name>.csv` and `outputs/<name>.csv`, with the header
    /// `id,<grid value>,<grid value>…` and a row for each run. Scalar inputs are the columns of `scalars.csv`.
    #[default]
    Wide,
    /// `inputs.csv` and `outputs.csv`, with the header `id,grid,<name>,<name>…` and a row for each run and grid value.
    /// Scalar inputs are the columns of `scalars.csv`.
    Long,
    /// One NumPy archive, with the arrays `ids`, `inputs/<name>`, `scalars/<name>`, `outputs/<name>` and their grids.
    Npz,
}
