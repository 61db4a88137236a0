//! One matrix, laid out for the kernels.

use faer::{Mat, MatRef};

use crate::{Error, Isa, Real, Result};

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

/// One matrix of a Kronecker product, checked and packed once for the kernels.
#[derive(Clone, Debug)]
pub struct Factor<T> {
    matrix: Mat<T>,
    structure: Structure,
    isa: Isa,
}

impl<T: Real> Factor<T> {
    /// Packs `matrix`, of any strides, under the cheapest structure that holds it.
    pub fn new(matrix: MatRef<'_, T>) -> Result<Self> {
        Self::with_structure(matrix, Structure::of(matrix))
    }

    /// Packs the entries of `matrix` that lie inside `structure`. The others are not read.
    pub fn with_structure(matrix: MatRef<'_, T>, structure: Structure) -> Result<Self> {
        structure.check(matrix)?;
        let matrix = Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| structure.entry(matrix, i, j));
        Ok(Self { matrix, structure, isa: Isa::best() })
    }

    /// The diagonal matrix of `values`.
    pub fn diagonal(values: &[T]) -> Result<Self> {
        let matrix = Mat::from_fn(values.len(), values.len(), |i, _| values[i]);
        Self::with_structure(matrix.as_ref(), Structure::Diagonal)
    }

    /// The identity of this `size`, which stores nothing and costs nothing.
    pub fn identity(size: usize) -> Self {
        Self { matrix: Mat::identity(size, size), structure: Structure::Identity, isa: Isa::best() }
    }

    /// Runs this factor's operations on `isa`.
    pub fn with_isa(mut self, isa: Isa) -> Result<Self> {
        self.isa = isa.checked()?;
        Ok(self)
    }

    /// The transpose, packed anew.
    pub fn transposed(&self) -> Result<Self> {
        let structure = match self.structure {
            Structure::Lower => Structure::Upper,
            Structure::Upper => Structure::Lower,
            same => same,
        };
        Self::with_structure(self.matrix.transpose(), structure)?.with_isa(self.isa)
    }

    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.matrix.nrows()
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.matrix.ncols()
    }

    /// The structure that it is stored under.
    pub fn structure(&self) -> Structure {
        self.structure
    }

    /// The instruction set that it runs on.
    pub fn isa(&self) -> Isa {
        self.isa
    }

    /// One entry, or `None` outside the matrix.
    pub fn get(&self, row: usize, column: usize) -> Option<T> {
        (row < self.nrows() && column < self.ncols()).then(|| self.matrix[(row, column)])
    }

    /// A dense copy.
    pub fn to_mat(&self) -> Result<Mat<T>> {
        Ok(self.matrix.clone())
    }

    /// `Ok` if the factor is triangular or diagonal, and not singular.
    pub(crate) fn check_solvable(&self) -> Result<()> {
        self.structure.check_solvable(self.matrix.diagonal().column_vector().iter().copied())
    }
}
