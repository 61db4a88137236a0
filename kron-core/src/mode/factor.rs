//! One matrix, laid out for the kernels.

use faer::{Mat, MatRef};

use super::Structure;
use super::threads::Team;
use crate::kernel::tuning::TOUCH_WORK;
use crate::kernel::{self, Action, Fibres, Operand, Packed};
use crate::{Element, Error, Isa, Real, Result, size};

/// One matrix of a Kronecker product, checked and packed once for the kernels.
#[derive(Clone, Debug)]
pub struct Factor<T> {
    storage: Storage<T>,
    shape: (usize, usize),
    structure: Structure,
    /// The first diagonal entry of a triangular or diagonal factor that has no finite reciprocal.
    singular: Option<usize>,
    isa: Isa,
}

#[derive(Clone, Debug)]
enum Storage<T> {
    Identity,
    Diagonal { values: Vec<T>, reciprocals: Vec<T> },
    Packed(Packed<T>),
}

impl<T: Real> Factor<T> {
    /// Packs `matrix`, of any strides, under the cheapest structure that holds it.
    pub fn new(matrix: MatRef<'_, T>) -> Result<Self> {
        Self::with_structure(matrix, Structure::of(matrix))
    }

    /// Packs the entries of `matrix` that lie inside `structure`. The others are not read.
    pub fn with_structure(matrix: MatRef<'_, T>, structure: Structure) -> Result<Self> {
        let (rows, columns) = matrix.shape();
        if structure != Structure::Dense && rows != columns {
            return Err(Error::NotSquare { factor: 0, rows, columns });
        }
        let diagonal = matrix.diagonal().column_vector();
        let packed = match structure {
            Structure::Identity => return Ok(Self::identity(rows)),
            Structure::Diagonal => {
                let mut values = size::zeros(rows)?;
                values.iter_mut().zip(diagonal.iter()).for_each(|(value, &entry)| *value = entry);
                return Self::diagonal(&values);
            }
            Structure::Dense => Packed::dense(matrix)?,
            Structure::Lower => Packed::lower(matrix)?,
            Structure::Upper => Packed::upper(matrix)?,
        };
        if !packed.is_finite() {
            structure.check(matrix)?;
        }
        Ok(Self::assemble(Storage::Packed(packed), (rows, columns), structure, diagonal.iter().copied()))
    }

    /// The diagonal matrix of `values`.
    pub fn diagonal(values: &[T]) -> Result<Self> {
        if let Some(row) = values.iter().position(|value| !value.to_f64().is_finite()) {
            return Err(Error::NonFinite { factor: 0, row, column: row });
        }
        let reciprocals = values.iter().map(|&value| T::ONE / value).collect();
        let storage = Storage::Diagonal { values: values.to_vec(), reciprocals };
        Ok(Self::assemble(storage, (values.len(), values.len()), Structure::Diagonal, values.iter().copied()))
    }

    /// The identity of this `size`, which stores nothing and costs nothing.
    pub fn identity(size: usize) -> Self {
        Self::assemble(Storage::Identity, (size, size), Structure::Identity, [])
    }

    fn assemble(
        storage: Storage<T>,
        shape: (usize, usize),
        structure: Structure,
        diagonal: impl IntoIterator<Item = T>,
    ) -> Self {
        let singular = match structure.check_solvable(diagonal) {
            Err(Error::Singular { pivot, .. }) => Some(pivot),
            _ => None,
        };
        Self { storage, shape, structure, singular, isa: Isa::best() }
    }

    /// Runs this factor's operations on `isa`.
    pub fn with_isa(mut self, isa: Isa) -> Result<Self> {
        self.isa = isa.checked()?;
        Ok(self)
    }

    /// The transpose, packed anew.
    pub fn transposed(&self) -> Result<Self> {
        let structure = match self.structure {
            Structure::Dense => Structure::Dense,
            Structure::Lower => Structure::Upper,
            Structure::Upper => Structure::Lower,
            Structure::Diagonal | Structure::Identity => return Ok(self.clone()),
        };
        Self::with_structure(self.to_mat()?.transpose(), structure)?.with_isa(self.isa)
    }

    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.shape.0
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.shape.1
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
        (row < self.nrows() && column < self.ncols()).then(|| self.entry(row, column))
    }

    /// A dense copy.
    pub fn to_mat(&self) -> Result<Mat<T>> {
        let mut matrix = size::zero_matrix(self.nrows(), self.ncols())?;
        for column in 0..if self.nrows() == 0 { 0 } else { self.ncols() } {
            let entries = matrix.col_as_slice_mut(column).iter_mut().enumerate();
            entries.for_each(|(row, entry)| *entry = self.entry(row, column));
        }
        Ok(matrix)
    }

    fn entry(&self, row: usize, column: usize) -> T {
        match &self.storage {
            Storage::Packed(packed) => packed.entry(row, column),
            _ if row != column => T::ZERO,
            Storage::Diagonal { values, .. } => values[row],
            Storage::Identity => T::ONE,
        }
    }

    /// `Ok` if the factor is triangular or diagonal, and not singular.
    pub(crate) fn check_solvable(&self) -> Result<()> {
        self.structure.check_solvable::<T>([])?;
        self.singular.map_or(Ok(()), |pivot| Err(Error::Singular { factor: 0, pivot }))
    }

    pub(super) fn is_square(&self) -> bool {
        self.nrows() == self.ncols()
    }

    /// The cost of one value of the source, in multiply-adds.
    pub(super) fn work_per_value(&self) -> f64 {
        match self.structure {
            Structure::Identity => 0.0,
            Structure::Diagonal => TOUCH_WORK,
            Structure::Lower | Structure::Upper => TOUCH_WORK + self.nrows() as f64 / 2.0,
            Structure::Dense => TOUCH_WORK + self.nrows() as f64,
        }
    }

    /// The scratch that [`apply`](Self::apply) needs on each thread.
    pub(super) fn scratch_bytes(&self) -> usize {
        self.operand(Action::Multiply).map_or(0, kernel::apply_scratch)
    }

    /// Applies the factor along the middle mode of `outer × size × inner`. The identity does nothing.
    pub(super) fn apply<E: Element<Real = T>>(
        &self,
        action: Action,
        source: Option<&[E]>,
        target: &mut [E],
        inner: usize,
        team: Team<'_>,
    ) {
        let Some(operand) = self.operand(action) else { return };
        let fibres = Fibres::new(source, target, self.shape, inner);
        team.share(fibres, &Fibres::split, &|fibres, scratch| {
            kernel::apply(action, operand, self.isa, fibres, scratch)
        });
    }

    fn operand(&self, action: Action) -> Option<Operand<'_, T>> {
        match (&self.storage, action) {
            (Storage::Identity, _) => None,
            (Storage::Diagonal { values, .. }, Action::Multiply) => Some(Operand::Weights(values)),
            (Storage::Diagonal { reciprocals, .. }, Action::Solve) => Some(Operand::Weights(reciprocals)),
            (Storage::Packed(packed), _) => Some(Operand::Matrix(packed)),
        }
    }
}
