//! The Kronecker product itself.

use std::sync::Arc;

use faer::dyn_stack::{MemStack, StackReq};
use faer::mat::AsMatRef;
use faer::reborrow::Reborrow;
use faer::{Mat, MatMut, MatRef, Par};

use super::steps::{self, Step};
use crate::mode::chain::{self, Action};
use crate::operand::Walk;
use crate::{Columns, ColumnsMut, DENSE_LIMIT, Element, Error, Factor, Isa, Real, Result, Structure, size};

/// `K = F₁ ⊗ … ⊗ Fₙ`, with each factor packed for the kernels. Clones share the factors.
///
/// ```
/// use kron_core::{Kron, faer::mat};
///
/// let k = Kron::new([mat![[1.0, 2.0]], mat![[1.0, 0.0], [1.0, 1.0]]])?;
/// assert_eq!((k.nrows(), k.ncols()), (2, 4));
/// assert_eq!(k.apply(&[1.0, 1.0, 1.0, 1.0])?, [3.0, 6.0]);
/// assert_eq!(k.transpose().apply(&[1.0, 0.0])?, [1.0, 0.0, 2.0, 0.0]);
/// # Ok::<(), kron_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Kron<T> {
    factors: Arc<Vec<Factor<T>>>,
    transposes: Arc<Vec<Factor<T>>>,
    rows: usize,
    columns: usize,
}

/// Collects one result per factor, and names the factor in the first error.
pub(super) fn each_factor<R>(results: impl IntoIterator<Item = Result<R>>) -> Result<Vec<R>> {
    let named = |(index, result): (usize, Result<R>)| result.map_err(|error| error.in_factor(index));
    results.into_iter().enumerate().map(named).collect()
}

/// The diagonal of a square factor.
pub(super) fn diagonal_of<T: Real>(factor: &Factor<T>) -> impl Iterator<Item = T> {
    (0..factor.nrows()).filter_map(|index| factor.get(index, index))
}

/// Whether nothing lies off the diagonal.
pub(super) fn is_diagonal<T: Real>(factor: &Factor<T>) -> bool {
    matches!(factor.structure(), Structure::Diagonal | Structure::Identity)
}

/// Writes `v₁ ⊗ … ⊗ vₙ` to `target`. Each vector is its length and a function of the index.
pub(super) fn expand<T: Real>(vectors: impl Iterator<Item = (usize, impl Fn(usize) -> T)>, target: &mut [T]) {
    let Some(first) = target.first_mut() else { return };
    *first = T::ONE;
    let mut filled = 1;
    for (len, entry) in vectors {
        // From the back, so that each value is read before it is overwritten.
        for row in (0..filled).rev() {
            let weight = target[row];
            let values = target[row * len..][..len].iter_mut().enumerate();
            values.for_each(|(i, value)| *value = weight * entry(i));
        }
        filled *= len;
    }
}

impl<T: Real> Kron<T> {
    /// Packs one or more faer matrices, owned or borrowed, of any shapes and strides.
    ///
    /// Identity, diagonal and triangular matrices are recognised, and cost what their structure allows.
    pub fn new(
        matrices: impl IntoIterator<Item = impl AsMatRef<T = T, Rows = usize, Cols = usize>>,
    ) -> Result<Self> {
        Self::from_factors(each_factor(matrices.into_iter().map(|matrix| Factor::new(matrix.as_mat_ref())))?)
    }

    /// The product of one or more packed factors, such as [`Factor::identity`] and [`Factor::diagonal`].
    pub fn from_factors(factors: impl IntoIterator<Item = Factor<T>>) -> Result<Self> {
        let factors: Vec<_> = factors.into_iter().collect();
        Error::check_size("the number of factors", factors.len().max(1), factors.len())?;
        Ok(Self {
            rows: size::product(factors.iter().map(Factor::nrows))?,
            columns: size::product(factors.iter().map(Factor::ncols))?,
            transposes: Arc::new(each_factor(factors.iter().map(Factor::transposed))?),
            factors: Arc::new(factors),
        })
    }

    /// Runs this plan, and those made from it, on `isa`.
    pub fn with_isa(self, isa: Isa) -> Result<Self> {
        let moved = |factors: Arc<Vec<Factor<T>>>| {
            each_factor(Arc::unwrap_or_clone(factors).into_iter().map(|factor| factor.with_isa(isa)))
                .map(Arc::new)
        };
        Ok(Self { factors: moved(self.factors)?, transposes: moved(self.transposes)?, ..self })
    }

    /// `Kᵀ`. Both orientations are packed already, so this copies and allocates nothing.
    pub fn transpose(&self) -> Self {
        let Self { factors, transposes, rows, columns } = self.clone();
        Self { factors: transposes, transposes: factors, rows: columns, columns: rows }
    }

    /// The number of rows.
    pub fn nrows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn ncols(&self) -> usize {
        self.columns
    }

    /// The factors, slowest mode first.
    pub fn factors(&self) -> &[Factor<T>] {
        &self.factors
    }

    pub(super) fn transposes(&self) -> &[Factor<T>] {
        &self.transposes
    }

    /// `K x`. Rectangular factors are applied in the cheapest order.
    pub fn apply<X: Columns<T> + ?Sized>(&self, x: &X) -> Result<X::Owned> {
        steps::check_length(self.columns, x.view())?;
        let (mut y, par) = (x.zeros_like(self.rows)?, faer::get_global_parallelism());
        let mut buffer = size::buffer(self.apply_scratch(x, &y, par))?;
        self.apply_into(x, &mut y, par, MemStack::new(&mut buffer))?;
        Ok(y)
    }

    /// [`apply`](Self::apply) into `y`, without allocating.
    pub fn apply_into<X, Y>(&self, x: &X, y: &mut Y, par: Par, stack: &mut MemStack) -> Result<()>
    where
        X: Columns<T> + ?Sized,
        Y: ColumnsMut<T, Element = X::Element> + ?Sized,
    {
        let (x, y) = (x.view(), y.view_mut());
        steps::check_length(self.columns, x)?;
        Error::check_size("the length of the result", self.rows, y.nrows())?;
        Error::check_size("the number of vectors in the result", x.ncols(), y.ncols())?;
        size::check_scratch(stack, self.apply_scratch(&x, &y.rb(), par))?;
        Walk::between(x, y.rb()).map(x, y, stack, |batch, x, y, stack| {
            chain::apply(Action::Multiply, &self.factors, batch, x, y, par, stack)
        })
    }

    /// The scratch that [`apply_into`](Self::apply_into) needs.
    pub fn apply_scratch<X, Y>(&self, x: &X, y: &Y, par: Par) -> StackReq
    where
        X: Columns<T> + ?Sized,
        Y: Columns<T, Element = X::Element> + ?Sized,
    {
        let request = |batch| chain::scratch::<X::Element>(&self.factors, batch, par);
        Walk::between(x.view(), y.view()).scratch::<X::Element>(request)
    }

    /// [`apply`](Self::apply) over `x`, without allocating. The factors must be square.
    pub fn apply_in_place<X: ColumnsMut<T> + ?Sized>(
        &self,
        x: &mut X,
        par: Par,
        stack: &mut MemStack,
    ) -> Result<()> {
        self.check_square()?;
        steps::run_on_columns(&[Step::Multiply(&self.factors)], self.rows, x.view_mut(), par, stack)
    }

    /// The scratch that [`apply_in_place`](Self::apply_in_place) needs.
    pub fn apply_in_place_scratch<X: Columns<T> + ?Sized>(&self, x: &X, par: Par) -> StackReq {
        steps::columns_scratch(&[Step::Multiply(&self.factors)], x.view(), par)
    }

    /// `X K`, with the product on the right: each row of `x` is a vector.
    pub fn apply_right<E: Element<Real = T>>(&self, x: MatRef<'_, E>) -> Result<Mat<E>> {
        steps::check_length(self.rows, x.transpose())?;
        let (mut y, par) = (size::zero_matrix(x.nrows(), self.columns)?, faer::get_global_parallelism());
        let mut buffer = size::buffer(self.apply_right_scratch(x, y.as_ref(), par))?;
        self.apply_right_into(x, y.as_mut(), par, MemStack::new(&mut buffer))?;
        Ok(y)
    }

    /// [`apply_right`](Self::apply_right) into `y`, without allocating.
    pub fn apply_right_into<E: Element<Real = T>>(
        &self,
        x: MatRef<'_, E>,
        y: MatMut<'_, E>,
        par: Par,
        stack: &mut MemStack,
    ) -> Result<()> {
        self.transpose().apply_into(&x.transpose(), &mut y.transpose_mut(), par, stack)
    }

    /// The scratch that [`apply_right_into`](Self::apply_right_into) needs.
    pub fn apply_right_scratch<E: Element<Real = T>>(
        &self,
        x: MatRef<'_, E>,
        y: MatRef<'_, E>,
        par: Par,
    ) -> StackReq {
        self.transpose().apply_scratch(&x.transpose(), &y.transpose(), par)
    }

    /// One entry, or `None` outside the matrix.
    pub fn get(&self, mut row: usize, mut column: usize) -> Option<T> {
        if row >= self.rows || column >= self.columns {
            return None;
        }
        let mut entry = 1.0;
        for factor in self.factors.iter().rev() {
            entry *= factor.get(row % factor.nrows(), column % factor.ncols())?.to_f64();
            (row, column) = (row / factor.nrows(), column / factor.ncols());
        }
        Some(T::from_f64(entry))
    }

    /// The entries `K[i, i]`.
    pub fn diagonal(&self) -> Result<Vec<T>> {
        let mut diagonal = size::zeros(self.rows.min(self.columns))?;
        if self.check_square().is_ok() {
            let vectors = self.factors.iter().map(|f| (f.nrows(), |i| f.get(i, i).unwrap_or(T::ZERO)));
            expand(vectors, &mut diagonal);
        } else {
            diagonal.iter_mut().enumerate().for_each(|(i, entry)| *entry = self.get(i, i).unwrap_or(T::ZERO));
        }
        Ok(diagonal)
    }

    /// `Σ K[i, i]`. The product must be square, though its factors need not be.
    pub fn trace(&self) -> Result<f64> {
        let trace = |factor: &Factor<T>| match factor.structure() {
            Structure::Identity => factor.nrows() as f64,
            _ => diagonal_of(factor).map(T::to_f64).sum(),
        };
        match self.check_square() {
            Ok(()) => Ok(self.factors.iter().map(trace).product()),
            Err(error) if self.rows != self.columns => Err(error),
            Err(_) => Ok((0..self.rows).filter_map(|i| self.get(i, i)).map(T::to_f64).sum()),
        }
    }

    /// The whole matrix, or [`Error::TooLarge`] past [`DENSE_LIMIT`] entries.
    pub fn to_dense(&self) -> Result<Mat<T>> {
        let (rows, columns) = (self.rows, self.columns);
        if rows.max(1).saturating_mul(columns.max(1)) > DENSE_LIMIT {
            return Err(Error::TooLarge { rows, columns });
        }
        let mut dense = size::zero_matrix(rows, columns)?;
        for column in 0..columns {
            let mut stride = columns;
            let vectors = self.factors.iter().map(|factor| {
                stride /= factor.ncols();
                let own = column / stride % factor.ncols();
                (factor.nrows(), move |row| factor.get(row, own).unwrap_or(T::ZERO))
            });
            expand(vectors, dense.col_as_slice_mut(column));
        }
        Ok(dense)
    }

    /// `Ok` if every factor is square.
    pub(super) fn check_square(&self) -> Result<()> {
        let mut shapes = self.factors.iter().map(|own| (own.nrows(), own.ncols())).enumerate();
        let fault = shapes.find(|(_, (rows, columns))| rows != columns);
        fault.map_or(Ok(()), |(factor, (rows, columns))| Err(Error::NotSquare { factor, rows, columns }))
    }

    /// `Ok` if `other` has as many factors, each with as many columns.
    pub(super) fn check_same_modes(&self, other: &Self) -> Result<()> {
        Error::check_size("the number of factors", self.factors.len(), other.factors.len())?;
        let sizes = self.factors.iter().zip(other.factors()).map(|(a, b)| (a.ncols(), b.ncols()));
        let Some((factor, (expected, found))) = sizes.enumerate().find(|(_, (a, b))| a != b) else {
            return Ok(());
        };
        Err(Error::FactorShape { factor, expected, found })
    }
}
