//! Diagonal operators that are sums of Kronecker products.

use crate::kernel::sums::{each, log_product};
use crate::mode::Mode;
use crate::{Element, Error, Power, Real, Result, size};

/// The diagonal `d = a₁ ⊗ … ⊗ aₙ + b₁ ⊗ … ⊗ bₙ + …`, held as its short vectors.
///
/// The eigenvalues of `K + σ²I` have this form. No entry is negative.
#[derive(Clone, Debug)]
pub struct Spectrum<T> {
    terms: Vec<Vec<Vec<T>>>,
    len: usize,
}

impl<T: Real> Spectrum<T> {
    /// The Kronecker product of `diagonals`, whose entries must be finite and not negative.
    pub fn new(diagonals: impl IntoIterator<Item = impl AsRef<[T]>>) -> Result<Self> {
        let term = checked_term(diagonals)?;
        Ok(Self { len: size::product(term.iter().map(Vec::len))?, terms: vec![term] })
    }

    /// Adds another Kronecker product of the same shape.
    pub fn plus(mut self, diagonals: impl IntoIterator<Item = impl AsRef<[T]>>) -> Result<Self> {
        let term = checked_term(diagonals)?;
        Error::check_size("the number of diagonals", self.terms[0].len(), term.len())?;
        for (first, new) in self.terms[0].iter().zip(&term) {
            Error::check_size("the length of a diagonal", first.len(), new.len())?;
        }
        self.terms.push(term);
        Ok(self)
    }

    /// The terms of the sum, each as one diagonal per mode. There is at least one term.
    pub fn terms(&self) -> &[Vec<Vec<T>>] {
        &self.terms
    }

    /// How many spectra a tensor of `len` values holds, one after another.
    /// Refuses a length that is no multiple, and a negative `power` of a spectrum with a zero.
    pub fn check_scale(&self, power: Power, len: usize) -> Result<usize> {
        let count = Mode::check_repeats(self.len, len)?;
        if matches!(power, Power::MinusHalf | Power::MinusOne) {
            self.check_invertible()?;
        } else {
            self.check_range(0.0)?;
        }
        Ok(count)
    }

    /// `Ok` if one of the terms has no zero, so that no entry of the sum is zero, and the entries are within
    /// the range of `f64`.
    pub fn check_invertible(&self) -> Result<()> {
        let zero = |term: &Vec<Vec<T>>| {
            term.iter().enumerate().find_map(|(factor, diagonal)| {
                diagonal.iter().position(|&d| d == T::ZERO).map(|pivot| Error::Singular { factor, pivot })
            })
        };
        if self.terms.iter().any(|term| zero(term).is_none()) {
            return self.check_range(f64::MIN_POSITIVE);
        }
        zero(&self.terms[0]).map_or(Ok(()), Err)
    }

    /// `Ok` if no entry overflows, and one term keeps all of them at `least` or above.
    fn check_range(&self, least: f64) -> Result<()> {
        // In the order of `for_each_piece`, so that a partial product that leaves the range counts.
        let extreme = |term: &Vec<Vec<T>>, pick: fn(f64, f64) -> f64| -> f64 {
            let of = |diagonal: &Vec<T>| diagonal.iter().map(|d| d.to_f64()).reduce(pick).unwrap_or(1.0);
            term.iter().rev().skip(1).chain(term.last()).map(of).product()
        };
        let largest: f64 = self.terms.iter().map(|term| extreme(term, f64::max)).sum();
        let fits = largest.is_finite() && self.terms.iter().any(|term| extreme(term, f64::min) >= least);
        if fits || self.len == 0 { Ok(()) } else { Err(Error::SpectrumRange) }
    }

    /// Multiplies `x` by `d^power`, entry by entry. `x` may hold several tensors, one after another.
    pub fn scale_in_place<E: Element<Real = T>>(&self, power: Power, x: &mut [E]) -> Result<()> {
        for tensor in 0..self.check_scale(power, x.len())? {
            let x = &mut x[tensor * self.len..];
            self.for_each_piece(|start, piece| {
                let values = x[start..].iter_mut().zip(piece);
                let scale = |value: &mut E, by: f64| *value = E::from_f64(value.to_f64() * by);
                match power {
                    Power::One => each(values, |(value, &d)| scale(value, d)),
                    Power::Half => each(values, |(value, &d)| scale(value, d.sqrt())),
                    Power::MinusHalf => each(values, |(value, &d)| scale(value, 1.0 / d.sqrt())),
                    Power::MinusOne => each(values, |(value, &d)| scale(value, 1.0 / d)),
                }
            });
        }
        Ok(())
    }

    /// [`scale_in_place`](Self::scale_in_place) for tensors whose values come in rows of `inner`,
    /// one row per entry of the spectrum.
    pub(crate) fn scale_rows<E: Element<Real = T>>(
        &self,
        power: Power,
        inner: usize,
        x: &mut [E],
    ) -> Result<()> {
        if inner <= 1 {
            return self.scale_in_place(power, x);
        }
        for tensor in 0..self.check_scale(power, x.len() / inner)? {
            self.for_each_piece(|start, piece| {
                let rows = x[(tensor * self.len + start) * inner..].chunks_mut(inner);
                for (row, &d) in rows.zip(piece) {
                    let by = power.of(d);
                    row.iter_mut().for_each(|value| *value = E::from_f64(value.to_f64() * by));
                }
            });
        }
        Ok(())
    }

    /// `Σ ln d`.
    pub fn log_det(&self) -> Result<f64> {
        self.check_invertible()?;
        let mut total = 0.0;
        self.for_each_piece(|_, piece| total += log_product(piece.iter().copied()));
        Ok(total)
    }

    /// Hands out the diagonal in order, as short pieces with their offsets. Allocates nothing.
    pub(crate) fn for_each_piece(&self, mut visit: impl FnMut(usize, &[f64])) {
        const PIECE: usize = 256;
        let (last, mut buffer) = (self.terms[0].last().map_or(1, Vec::len), [0.0; PIECE]);
        for row in 0..self.len.checked_div(last).unwrap_or(0) {
            for start in (0..last).step_by(PIECE) {
                let piece = &mut buffer[..PIECE.min(last - start)];
                piece.fill(0.0);
                for term in &self.terms {
                    let Some((fastest, leading)) = term.split_last() else {
                        piece[0] += 1.0;
                        continue;
                    };
                    let (mut weight, mut rest) = (1.0, row);
                    for diagonal in leading.iter().rev() {
                        weight *= diagonal[rest % diagonal.len()].to_f64();
                        rest /= diagonal.len();
                    }
                    each(piece.iter_mut().zip(&fastest[start..]), move |(d, v)| *d += weight * v.to_f64());
                }
                visit(row * last + start, piece);
            }
        }
    }
}

fn checked_term<T: Real>(diagonals: impl IntoIterator<Item = impl AsRef<[T]>>) -> Result<Vec<Vec<T>>> {
    let term: Vec<Vec<T>> = diagonals.into_iter().map(|diagonal| diagonal.as_ref().to_vec()).collect();
    for (factor, diagonal) in term.iter().enumerate() {
        if let Some(row) = diagonal.iter().position(|d| !d.to_f64().is_finite()) {
            return Err(Error::NonFinite { factor, row, column: row });
        }
        if let Some(pivot) = diagonal.iter().position(|&d| d < T::ZERO) {
            return Err(Error::NotPositiveDefinite { factor, pivot });
        }
    }
    Ok(term)
}
