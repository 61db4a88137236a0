//! What can go wrong, and in which factor.

use crate::Isa;

/// The most entries that [`Kron::to_dense`](crate::Kron::to_dense) makes: 2²⁷, which is 1 GiB of `f64`.
pub const DENSE_LIMIT: usize = 1 << 27;

/// The result of a call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation was refused. Factors, rows and pivots count from zero.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A vector, matrix or list has another size than the operator needs.
    #[error("{what} is {found}, but {expected} is needed")]
    #[non_exhaustive]
    Shape {
        /// The size at fault.
        what: &'static str,
        /// The size that fits.
        expected: usize,
        /// The size given.
        found: usize,
    },
    /// A factor does not match the same factor of another Kronecker product.
    #[error("factor {factor} has {found} columns, but {expected} are needed")]
    #[non_exhaustive]
    FactorShape {
        /// The factor at fault.
        factor: usize,
        /// The columns that fit.
        expected: usize,
        /// The columns given.
        found: usize,
    },
    /// A product of sizes does not fit the address space.
    #[error("the product of the sizes overflows usize")]
    Overflow,
    /// A product of the factors' eigenvalues overflows `f64`, or underflows where it must be inverted.
    #[error("the eigenvalues of the product leave the range of f64: rescale the factors")]
    SpectrumRange,
    /// The allocator refused a buffer.
    #[error("cannot allocate {bytes} bytes")]
    #[non_exhaustive]
    OutOfMemory {
        /// The size of the request.
        bytes: usize,
    },
    /// The caller's scratch is smaller than the matching `_scratch` call asks for.
    #[error("the scratch holds {found} bytes, but {needed} are needed: size it with the `_scratch` call")]
    #[non_exhaustive]
    Scratch {
        /// Bytes needed.
        needed: usize,
        /// Bytes given.
        found: usize,
    },
    /// The operation needs a square factor.
    #[error("factor {factor} is {rows} × {columns}, but it must be square")]
    #[non_exhaustive]
    NotSquare {
        /// The factor at fault.
        factor: usize,
        /// Its rows.
        rows: usize,
        /// Its columns.
        columns: usize,
    },
    /// A solve needs a triangular or diagonal factor.
    #[error("factor {factor} is not triangular: factorise it first")]
    #[non_exhaustive]
    NotTriangular {
        /// The factor at fault.
        factor: usize,
    },
    /// A factor holds a NaN or an infinity.
    #[error("factor {factor} is not finite at row {row}, column {column}")]
    #[non_exhaustive]
    NonFinite {
        /// The factor at fault.
        factor: usize,
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
    },
    /// A diagonal entry of a triangular factor, or an eigenvalue, has no finite reciprocal.
    #[error("factor {factor} is singular at pivot {pivot}")]
    #[non_exhaustive]
    Singular {
        /// The factor at fault.
        factor: usize,
        /// The first such diagonal entry.
        pivot: usize,
    },
    /// A Cholesky factorisation met a pivot that is not positive, or is lost in rounding.
    #[error("factor {factor} is not positive definite at pivot {pivot}: add jitter or noise")]
    #[non_exhaustive]
    NotPositiveDefinite {
        /// The factor at fault.
        factor: usize,
        /// The pivot that it stopped at.
        pivot: usize,
    },
    /// A Cholesky factor has entries above its diagonal.
    #[error("factor {factor} is not lower triangular: transpose it, or pack it as `Structure::Lower`")]
    #[non_exhaustive]
    NotLower {
        /// The factor at fault.
        factor: usize,
    },
    /// A factorisation met a factor that differs from its transpose by more than rounding.
    #[error("factor {factor} is not symmetric at row {row}, column {column}: fill both triangles")]
    #[non_exhaustive]
    NotSymmetric {
        /// The factor at fault.
        factor: usize,
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
    },
    /// A factor has a negative eigenvalue that rounding does not explain.
    #[error("factor {factor} has the eigenvalue {eigenvalue:e}, but it must be positive semidefinite")]
    #[non_exhaustive]
    Indefinite {
        /// The factor at fault.
        factor: usize,
        /// Its lowest eigenvalue.
        eigenvalue: f64,
    },
    /// The eigenvalue iteration failed.
    #[error("the eigendecomposition of factor {factor} failed: check the scale of its entries")]
    #[non_exhaustive]
    EigenFailed {
        /// The factor at fault.
        factor: usize,
    },
    /// Conjugate gradients stopped short of the tolerance.
    #[error(
        "the relative residual is still {residual:e} after {iterations} iterations: \
         allow more, loosen the tolerance or add noise"
    )]
    #[non_exhaustive]
    NotConverged {
        /// The most iterations that a column took.
        iterations: usize,
        /// The largest `‖y − Mx‖ / ‖y‖` of a column.
        residual: f64,
    },
    /// A vector holds a NaN or an infinity where it would spoil the whole result.
    #[error("vector {column} is not finite at index {row}")]
    #[non_exhaustive]
    NonFiniteVector {
        /// The index in the vector.
        row: usize,
        /// Which vector of the batch.
        column: usize,
    },
    /// A tensor on a back end holds a NaN or an infinity, or a sum over it overflows.
    #[error("an observed value is not finite, or the result passes the range of its type")]
    NonFiniteResult,
    /// A setting is negative or not finite.
    #[error("{what} is {value}, but it must be finite and not negative")]
    #[non_exhaustive]
    Parameter {
        /// The setting at fault.
        what: &'static str,
        /// The value given.
        value: f64,
    },
    /// A dense copy would be larger than [`DENSE_LIMIT`](DENSE_LIMIT).
    #[error("a dense {rows} × {columns} copy has over {} entries: use the operator", DENSE_LIMIT)]
    #[non_exhaustive]
    TooLarge {
        /// The rows of the product.
        rows: usize,
        /// Its columns.
        columns: usize,
    },
    /// An index lies outside its mode, or stands twice where each may stand once.
    #[error("{what} is {index}, but each must be below {size}, and given once")]
    #[non_exhaustive]
    Index {
        /// The list at fault.
        what: &'static str,
        /// The index given.
        index: usize,
        /// The size of the mode.
        size: usize,
    },
    /// A factor's structure does not allow what was asked.
    #[error("factor {factor} {reason}")]
    #[non_exhaustive]
    Unsuitable {
        /// The factor at fault.
        factor: usize,
        /// What it cannot do, and what can.
        reason: &'static str,
    },
    /// The call needs the exact block of the holes, which is larger than the pattern's limit.
    #[error("{holes} holes are too many for one exact block: raise the limit, or fill them first")]
    #[non_exhaustive]
    TooManyHoles {
        /// The values that are missing outside a staircase.
        holes: usize,
    },
    /// The processor lacks the instruction set that was asked for.
    #[error("this processor does not have {0}")]
    UnsupportedIsa(Isa),
    /// A tensor or an operator was passed to another back end than the one that made it.
    #[error("the tensor or operator belongs to another back end")]
    ForeignHandle,
    /// A back end failed. Downcast the box for its own error type.
    #[error("{0}")]
    Backend(Box<dyn std::error::Error + Send + Sync>),
}

impl Isa {
    /// This set, if the processor has it. The kernels are sound only on a set that passed here.
    pub(crate) fn checked(self) -> Result<Self> {
        if self.is_available() { Ok(self) } else { Err(Error::UnsupportedIsa(self)) }
    }
}

impl Error {
    /// `Ok` if the two sizes agree, else [`Error::Shape`].
    #[inline]
    pub(crate) fn check_size(what: &'static str, expected: usize, found: usize) -> Result<()> {
        if expected == found { Ok(()) } else { Err(Self::Shape { what, expected, found }) }
    }

    /// `Ok` if `value` is finite and not negative, else [`Error::Parameter`].
    pub(crate) fn check_parameter(what: &'static str, value: f64) -> Result<()> {
        if value.is_finite() && value >= 0.0 { Ok(()) } else { Err(Self::Parameter { what, value }) }
    }

    /// `Ok` if each of `indices` is below `size`, else [`Error::Index`].
    pub(crate) fn check_indices(what: &'static str, indices: &[usize], size: usize) -> Result<()> {
        let outside = indices.iter().find(|&&index| index >= size);
        outside.map_or(Ok(()), |&index| Err(Self::Index { what, index, size }))
    }

    /// The same, and that none stands twice.
    pub(crate) fn check_distinct(what: &'static str, indices: &[usize], size: usize) -> Result<()> {
        Self::check_indices(what, indices, size)?;
        let mut seen = vec![false; size];
        let repeat = indices.iter().find(|&&index| std::mem::replace(&mut seen[index], true));
        repeat.map_or(Ok(()), |&index| Err(Self::Index { what, index, size }))
    }

    /// Names the factor, in an error raised by code that saw it alone.
    #[cold]
    pub(crate) fn in_factor(mut self, index: usize) -> Self {
        if let Self::NotSquare { factor, .. }
        | Self::NotTriangular { factor }
        | Self::NotLower { factor }
        | Self::Unsuitable { factor, .. }
        | Self::NotSymmetric { factor, .. }
        | Self::Indefinite { factor, .. }
        | Self::EigenFailed { factor }
        | Self::NonFinite { factor, .. }
        | Self::Singular { factor, .. }
        | Self::NotPositiveDefinite { factor, .. } = &mut self
        {
            *factor = index;
        }
        self
    }
}
