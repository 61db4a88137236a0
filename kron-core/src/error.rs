//! What can go wrong, and in which factor.

use crate::Isa;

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
    /// A product of sizes does not fit the address space.
    #[error("the product of the sizes overflows usize")]
    Overflow,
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
    /// A triangular factor has a diagonal entry with no finite reciprocal.
    #[error("factor {factor} is singular at pivot {pivot}")]
    #[non_exhaustive]
    Singular {
        /// The factor at fault.
        factor: usize,
        /// The first such diagonal entry.
        pivot: usize,
    },
    /// A Cholesky factorisation met a pivot that is not positive.
    #[error("factor {factor} is not positive definite at pivot {pivot}: add jitter or noise")]
    #[non_exhaustive]
    NotPositiveDefinite {
        /// The factor at fault.
        factor: usize,
        /// The first such pivot.
        pivot: usize,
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

impl Error {
    /// `Ok` if the two sizes agree, else [`Error::Shape`].
    #[inline]
    pub(crate) fn check_size(what: &'static str, expected: usize, found: usize) -> Result<()> {
        if expected == found { Ok(()) } else { Err(Self::Shape { what, expected, found }) }
    }

    /// Names the factor, in an error raised by code that saw it alone.
    #[cold]
    pub(crate) fn in_factor(mut self, index: usize) -> Self {
        if let Self::NotSquare { factor, .. }
        | Self::NotTriangular { factor }
        | Self::NonFinite { factor, .. }
        | Self::Singular { factor, .. }
        | Self::NotPositiveDefinite { factor, .. } = &mut self
        {
            *factor = index;
        }
        self
    }
}
