//! The patterns of zeros that make a factor cheaper.

use faer::MatRef;

use crate::{Error, Real, Result};

/// Which entries of a factor can differ from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Structure {
    /// All of them. Only a dense factor may be rectangular.
    Dense,
    /// The diagonal and those below it.
    Lower,
    /// The diagonal and those above it.
    Upper,
    /// The diagonal.
    Diagonal,
    /// The diagonal, which is all ones.
    Identity,
}

impl Structure {
    /// The cheapest structure that holds `matrix` exactly.
    pub fn of<T: Real>(matrix: MatRef<'_, T>) -> Self {
        let n = matrix.nrows();
        if n != matrix.ncols() {
            return Self::Dense;
        }
        let is_lower = |m: MatRef<'_, T>| (0..n).all(|j| (0..j).all(|i| m[(i, j)] == T::ZERO));
        match (is_lower(matrix), is_lower(matrix.transpose())) {
            (false, false) => Self::Dense,
            (true, false) => Self::Lower,
            (false, true) => Self::Upper,
            (true, true) if (0..n).all(|i| matrix[(i, i)] == T::ONE) => Self::Identity,
            (true, true) => Self::Diagonal,
        }
    }

    /// Entry `(row, column)` of `matrix` under this structure. Entries outside it are not read.
    ///
    /// # Panics
    /// If the entry is inside the structure and outside the matrix.
    pub fn entry<T: Real>(self, matrix: MatRef<'_, T>, row: usize, column: usize) -> T {
        match self {
            Self::Identity if row == column => T::ONE,
            _ if self.rows_of(column, row + 1).contains(&row) => matrix[(row, column)],
            _ => T::ZERO,
        }
    }

    /// `Ok` if `matrix` has the shape that this structure needs, and is finite inside it.
    pub fn check<T: Real>(self, matrix: MatRef<'_, T>) -> Result<()> {
        let (rows, columns) = matrix.shape();
        if self != Self::Dense && rows != columns {
            return Err(Error::NotSquare { factor: 0, rows, columns });
        }
        for column in 0..if rows == 0 { 0 } else { columns } {
            let mut inside = self.rows_of(column, rows);
            if let Some(row) = inside.find(|&row| !matrix[(row, column)].to_f64().is_finite()) {
                return Err(Error::NonFinite { factor: 0, row, column });
            }
        }
        Ok(())
    }

    /// `Ok` if a factor of this structure with this `diagonal` can be solved with.
    pub fn check_solvable<T: Real>(self, diagonal: impl IntoIterator<Item = T>) -> Result<()> {
        let singular = match self {
            Self::Dense => return Err(Error::NotTriangular { factor: 0 }),
            Self::Identity => None,
            _ => diagonal.into_iter().position(|d| !(T::ONE / d).to_f64().is_finite()),
        };
        singular.map_or(Ok(()), |pivot| Err(Error::Singular { factor: 0, pivot }))
    }

    /// The rows that are stored of one column.
    fn rows_of(self, column: usize, rows: usize) -> std::ops::Range<usize> {
        match self {
            Self::Dense => 0..rows,
            Self::Lower => column..rows,
            Self::Upper => 0..column + 1,
            Self::Diagonal => column..column + 1,
            Self::Identity => 0..0,
        }
    }
}
