//! The operations that are timed, and their shapes.

use std::fmt;

/// The most values in a tensor or a factor: 8 GiB of `f64`.
const MOST_VALUES: usize = 1 << 30;

/// The sizes of the factors, written `2x500x100`.
#[derive(Clone, Debug)]
pub struct Shape(Vec<usize>);

impl Shape {
    /// Parses the shape of a tensor whose factors need not fit in memory as matrices.
    pub fn of_tensor(text: &str) -> Result<Self, String> {
        let sizes: Option<Vec<usize>> =
            text.split('x').map(|size| size.parse().ok().filter(|&n| n > 0)).collect();
        let sizes = sizes.ok_or("a shape is positive sizes joined by x, such as 2x500x100")?;
        if sizes.iter().fold(1_usize, |total, &n| total.saturating_mul(n)) > MOST_VALUES {
            return Err(format!("the tensor may have at most {MOST_VALUES} values"));
        }
        Ok(Self(sizes))
    }

    /// Refuses it unless each factor fits in memory as a matrix.
    pub fn of_matrices(&self) -> Result<&Self, String> {
        let fits = self.0.iter().all(|&n| n <= MOST_VALUES.isqrt());
        fits.then_some(self).ok_or_else(|| format!("each factor may have at most {MOST_VALUES} values"))
    }

    /// The sizes, if there are `N`. `names` says what they are.
    pub fn exactly<const N: usize>(&self, names: &str) -> Result<[usize; N], String> {
        self.sizes().try_into().map_err(|_| format!("this shape must be {names}, not {self}"))
    }

    /// The size of each factor.
    pub fn sizes(&self) -> &[usize] {
        &self.0
    }

    /// The number of values in the tensor.
    pub fn values(&self) -> usize {
        self.0.iter().product()
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.iter().map(usize::to_string).collect::<Vec<_>>().join("x"))
    }
}

/// A Kronecker operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// `L⁻¹ y` with lower triangular factors.
    Solve,
    /// `K x` with dense factors.
    Matvec,
}

impl Operation {
    /// Both of them.
    pub const ALL: [Self; 2] = [Self::Solve, Self::Matvec];

    /// Its name in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Solve => "solve",
            Self::Matvec => "matvec",
        }
    }

    /// `n · Σ sizes` for a solve, and twice that for a product.
    pub fn flops(self, shape: &Shape) -> u64 {
        let solve = shape.values() as u64 * shape.sizes().iter().sum::<usize>() as u64;
        if self == Self::Solve { solve } else { 2 * solve }
    }
}

#[cfg(test)]
mod tests;
