//! One mode of a tensor, seen as `outer × size × inner`.

use crate::{Error, Result, size};

/// Where a mode lies in a row-major tensor: `outer` slabs, each of `size` rows of `inner` values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mode {
    outer: usize,
    size: usize,
    inner: usize,
}

impl Mode {
    /// The middle mode of an `outer × size × inner` tensor.
    pub fn new(outer: usize, size: usize, inner: usize) -> Result<Self> {
        size::product([outer, size, inner])?;
        Ok(Self { outer, size, inner })
    }

    /// Mode `index` of a tensor of this `shape`.
    pub fn of(shape: &[usize], index: usize) -> Result<Self> {
        let Some(&own) = shape.get(index) else {
            let expected = index.saturating_add(1);
            return Err(Error::Shape { what: "the number of modes", expected, found: shape.len() });
        };
        let product = |sizes: &[usize]| size::product(sizes.iter().copied());
        Self::new(product(&shape[..index])?, own, product(&shape[index + 1..])?)
    }

    /// The product of the sizes before this mode.
    pub fn outer(self) -> usize {
        self.outer
    }

    /// The size of this mode.
    pub fn size(self) -> usize {
        self.size
    }

    /// The product of the sizes after this mode.
    pub fn inner(self) -> usize {
        self.inner
    }

    /// The number of values in the tensor.
    pub fn values(self) -> usize {
        self.outer * self.size * self.inner
    }

    /// `Ok` if a tensor of `len` values has this shape.
    pub fn check_tensor(self, len: usize) -> Result<()> {
        Error::check_size("the length of the tensor", self.values(), len)
    }

    /// `Ok` if `indices` lie in this mode, and take a tensor of `whole` values to one of `part` values.
    pub fn check_indices(self, indices: &[usize], whole: usize, part: usize) -> Result<()> {
        self.check_product((indices.len(), self.size), whole, part)?;
        Error::check_indices("an index of the mode", indices, self.size)
    }

    /// How many times `weights` values go into a tensor of `len`. Refuses a length that is no multiple.
    pub fn check_repeats(weights: usize, len: usize) -> Result<usize> {
        let count = len.checked_div(weights).unwrap_or(0);
        Error::check_size("the length of the tensor", count.max(usize::from(len > 0)) * weights, len)?;
        Ok(count)
    }

    /// `Ok` if a `rows × columns` factor maps a tensor of `source` values to one of `target` values.
    pub fn check_product(self, (rows, columns): (usize, usize), source: usize, target: usize) -> Result<()> {
        Error::check_size("the size of the mode", columns, self.size)?;
        self.check_tensor(source)?;
        let result = Self::new(self.outer, rows, self.inner)?;
        Error::check_size("the length of the result", result.values(), target)
    }
}

/// The tensor is `outer × (one mode per factor) × inner`, so the operator is `I ⊗ F₁ ⊗ … ⊗ Fₙ ⊗ I`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Batch {
    pub(crate) outer: usize,
    pub(crate) inner: usize,
}
