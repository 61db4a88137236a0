//! One matrix, laid out for the kernels.

use std::sync::Arc;

use faer::dyn_stack::MemStack;
use faer::{Mat, MatRef};

use super::Structure;
use super::threads::Team;
use crate::kernel::tuning::{ALIGNMENT, FEW_FIBRES, PIECE_FIBRES, TOUCH_WORK};
use crate::kernel::{self, Action, Fibres, Operand, Packed, Recurrence};
use crate::{Element, Error, Isa, Real, Result, size};

/// One matrix of a Kronecker product, checked and packed once for the kernels. Clones share it.
#[derive(Clone, Debug)]
pub struct Factor<T> {
    storage: Arc<Storage<T>>,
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
    Recurrence(Recurrence<T>),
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

    /// A lower triangle that is packed already.
    pub(crate) fn from_packed(lower: Packed<T>) -> Self {
        let diagonal = Vec::from_iter((0..lower.shape().0).map(|i| lower.entry(i, i)));
        Self::assemble(Storage::Packed(lower), (diagonal.len(), diagonal.len()), Structure::Lower, diagonal)
    }

    /// The triangle that `steps` applies.
    pub(crate) fn from_recurrence(steps: Recurrence<T>) -> Self {
        let structure = if steps.is_transposed() { Structure::Upper } else { Structure::Lower };
        let diagonal = (0..steps.stored()).map(|i| steps.entry(i, i));
        Self::assemble(Storage::Recurrence(steps.clone()), (steps.size(), steps.size()), structure, diagonal)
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
        Self { storage: Arc::new(storage), shape, structure, singular, isa: Isa::best() }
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
        let storage = match &*self.storage {
            Storage::Packed(packed) => Storage::Packed(packed.transposed()?),
            Storage::Recurrence(steps) => Storage::Recurrence(steps.transposed()),
            _ => return Ok(self.clone()),
        };
        Ok(Self { storage: Arc::new(storage), shape: (self.ncols(), self.nrows()), structure, ..*self })
    }

    /// The same in another precision.
    pub(crate) fn cast<U: Real>(&self) -> Result<Factor<U>> {
        match (self as &dyn std::any::Any).downcast_ref::<Factor<U>>() {
            Some(same) => Ok(same.clone()),
            None => self.map(|entry| entry, |steps| Ok(steps.cast())),
        }
    }

    /// The squares of the entries.
    pub(crate) fn squared(&self) -> Result<Self> {
        self.map(|entry| entry * entry, Recurrence::squared)
    }

    /// `change` keeps 0 and 1, and `of_steps` does the same to a recurrence.
    fn map<U: Real>(
        &self,
        change: fn(f64) -> f64,
        of_steps: fn(&Recurrence<T>) -> Result<Recurrence<U>>,
    ) -> Result<Factor<U>> {
        let change = |entry: &T| U::from_f64(change(entry.to_f64()));
        let factor = match &*self.storage {
            Storage::Identity => Factor::identity(self.nrows()),
            Storage::Diagonal { values, .. } => Factor::diagonal(&Vec::from_iter(values.iter().map(change)))?,
            Storage::Recurrence(steps) => Factor::from_recurrence(of_steps(steps)?),
            Storage::Packed(_) => {
                let (old, mut new) = (self.to_mat()?, size::zero_matrix(self.nrows(), self.ncols())?);
                for column in 0..self.ncols() {
                    let pairs = new.col_as_slice_mut(column).iter_mut().zip(old.col_as_slice(column));
                    pairs.for_each(|(new, old)| *new = change(old));
                }
                Factor::with_structure(new.as_ref(), self.structure)?
            }
        };
        factor.with_isa(self.isa)
    }

    /// The steps, if it is held as a recurrence and not as a matrix.
    pub fn recurrence(&self) -> Option<&Recurrence<T>> {
        if let Storage::Recurrence(steps) = &*self.storage { Some(steps) } else { None }
    }

    /// The packed entries, if it is held as a dense or triangular matrix.
    pub(crate) fn packed(&self) -> Option<&Packed<T>> {
        if let Storage::Packed(packed) = &*self.storage { Some(packed) } else { None }
    }

    /// The diagonal of a square factor, in `f64`.
    pub(crate) fn diagonal_entries(&self) -> impl Iterator<Item = f64> {
        (0..self.nrows()).map(|index| self.entry(index, index).to_f64())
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
        match &*self.storage {
            Storage::Packed(packed) => packed.unpack(matrix.as_mut()),
            Storage::Recurrence(steps) => steps.unpack(matrix.as_mut()),
            _ => (0..self.nrows()).for_each(|index| matrix[(index, index)] = self.entry(index, index)),
        }
        Ok(matrix)
    }

    fn entry(&self, row: usize, column: usize) -> T {
        match &*self.storage {
            Storage::Packed(packed) => packed.entry(row, column),
            Storage::Recurrence(steps) => steps.entry(row, column),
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
        if let Some(steps) = self.recurrence() {
            return TOUCH_WORK + (steps.states() + 1).pow(2) as f64;
        }
        match self.structure {
            Structure::Identity => 0.0,
            Structure::Diagonal => TOUCH_WORK,
            Structure::Lower | Structure::Upper => TOUCH_WORK + self.nrows() as f64 / 2.0,
            Structure::Dense => TOUCH_WORK + self.nrows() as f64,
        }
    }

    /// The scratch that [`apply`](Self::apply) needs on each thread.
    pub(super) fn scratch_bytes(&self) -> usize {
        self.operand(Action::Multiply).map_or(0, kernel::apply_scratch) + self.copy_bytes()
    }

    /// The part of that for a copy of the source, which threads need if they divide the rows.
    fn copy_bytes(&self) -> usize {
        let bytes = (FEW_FIBRES * self.ncols() * size_of::<T>()).next_multiple_of(ALIGNMENT);
        if self.is_shared_by_rows(1) { bytes } else { 0 }
    }

    pub(super) fn is_shared_by_rows(&self, fibres: usize) -> bool {
        self.operand(Action::Multiply).is_some_and(|own| own.is_shared_by_rows(fibres))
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
        let Team { threads, scratch } = team;
        let count = target.len() / self.nrows();
        let by_rows = threads > 1 && operand.is_shared_by_rows(count);
        let (copy, scratch) = scratch.split_at_mut(if by_rows { threads * self.copy_bytes() } else { 0 });
        let copy =
            (by_rows && source.is_none()).then(|| MemStack::new(copy).collect(target.iter().copied()).0);
        let source = source.or(copy.as_deref());
        let split = if by_rows { Fibres::split_rows } else { Fibres::split };
        let work = (Fibres::new(source, target, self.shape, inner), count / PIECE_FIBRES);
        Team { threads, scratch }.share(work, &split, &|fibres, scratch| {
            kernel::apply(action, operand, self.isa, fibres, scratch)
        });
    }

    fn operand(&self, action: Action) -> Option<Operand<'_, T>> {
        match (&*self.storage, action) {
            (Storage::Identity, _) => None,
            (Storage::Diagonal { values, .. }, Action::Multiply) => Some(Operand::Weights(values)),
            (Storage::Diagonal { reciprocals, .. }, Action::Solve) => Some(Operand::Weights(reciprocals)),
            (Storage::Packed(packed), _) => Some(Operand::Matrix(packed)),
            (Storage::Recurrence(steps), _) => Some(Operand::Recurrence(steps)),
        }
    }
}
