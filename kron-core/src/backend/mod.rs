//! What a back end does to tensors that live with it. Code written against [`Backend`] runs on
//! [`Cpu`] and on the GPU of `kron-cuda` alike.
//!
//! ```
//! use kron_core::backend::{Backend, Cpu};
//! use kron_core::{Structure, faer::mat, mode::Mode};
//!
//! let backend: &dyn Backend<f64> = &Cpu::new();
//! let lower = backend.prepare(mat![[2.0, 0.0], [1.0, 1.0]].as_ref(), Structure::Lower)?;
//! let mut x = backend.upload(&[2.0, 4.0])?;
//! backend.solve(&lower, Mode::of(&[2], 0)?, &mut x)?;
//! assert_eq!(backend.download(&x)?, [1.0, 3.0]);
//! # Ok::<(), kron_core::Error>(())
//! ```

mod cpu;
pub(crate) mod entries;
mod handle;

use faer::{Mat, MatRef};

pub use handle::{Operator, Tensor};

pub use crate::cpu::Cpu;
use crate::kernel::sums;
use crate::mode::Mode;
use crate::{DENSE_LIMIT, Element, Factor, Power, Result, Spectrum, Structure};

/// The mode operations on tensors of `E`, wherever they are stored.
///
/// Only [`upload`](Self::upload) and [`download`](Self::download) move a whole tensor. The provided methods
/// work on any back end, by way of the host: override them to keep the tensors where they live. The
/// `check_` methods of [`Mode`], [`Structure`] and [`Spectrum`] give every back end the same errors.
pub trait Backend<E: Element>: std::fmt::Debug + Send + Sync {
    /// Copies `values` to the back end.
    fn upload(&self, values: &[E]) -> Result<Tensor<E>>;

    /// Copies `tensor` to the host.
    fn download(&self, tensor: &Tensor<E>) -> Result<Vec<E>>;

    /// A tensor of `len` zeros.
    fn zeros(&self, len: usize) -> Result<Tensor<E>>;

    /// Overwrites `target` with `source`, of the same length.
    fn copy(&self, source: &Tensor<E>, target: &mut Tensor<E>) -> Result<()>;

    /// Makes the entries of `matrix` inside `structure` ready for products and solves.
    /// For the transposed operator, pass a transposed view.
    fn prepare(&self, matrix: MatRef<'_, E::Real>, structure: Structure) -> Result<Operator<E::Real>>;

    /// `y[o, i, c] = Σⱼ operator[i, j] · x[o, j, c]`, where `mode` describes `x`.
    fn product(
        &self,
        operator: &Operator<E::Real>,
        mode: Mode,
        x: &Tensor<E>,
        y: &mut Tensor<E>,
    ) -> Result<()>;

    /// Solves with a triangular or diagonal `operator` along `mode`, over `x`.
    fn solve(&self, operator: &Operator<E::Real>, mode: Mode, x: &mut Tensor<E>) -> Result<()>;

    /// `G[i, j] = Σ a[o, i, c] · b[o, j, c]`, summed over all `o` and `c`.
    fn gram(&self, mode: Mode, a: &Tensor<E>, b: &Tensor<E>) -> Result<Mat<E::Real>>;

    /// Multiplies `x` by `spectrum^power`. `x` may hold several tensors, one after another.
    fn scale(&self, spectrum: &Spectrum<E::Real>, power: Power, x: &mut Tensor<E>) -> Result<()>;

    /// The sum of the logarithms of `spectrum`.
    fn log_det(&self, spectrum: &Spectrum<E::Real>) -> Result<f64>;

    /// `Σ a · b`, accumulated in `f64`.
    fn dot(&self, a: &Tensor<E>, b: &Tensor<E>) -> Result<f64>;

    /// [`prepare`](Self::prepare) for a factor of any storage. With `None`, a plan applies it on the host.
    fn prepare_factor(&self, factor: &Factor<E::Real>) -> Result<Option<Operator<E::Real>>> {
        let is_compact = factor.packed().is_none();
        if factor.recurrence().is_some() || (is_compact && factor.nrows() > DENSE_LIMIT.isqrt() / 4) {
            return Ok(None);
        }
        self.prepare(factor.to_mat()?.as_ref(), factor.structure()).map(Some)
    }

    /// Multiplies `x` by `weights`, entry by entry. A weight of zero gives zero, even from a NaN.
    /// `x` may hold several tensors, one after another.
    fn multiply(&self, weights: &Tensor<E>, x: &mut Tensor<E>) -> Result<()> {
        on_host(self, weights, x, entries::multiply)
    }

    /// Divides `x` by `weights`, under the rules of [`multiply`](Self::multiply).
    fn divide(&self, weights: &Tensor<E>, x: &mut Tensor<E>) -> Result<()> {
        on_host(self, weights, x, entries::divide)
    }

    /// `target += scale · source`.
    fn add(&self, scale: f64, source: &Tensor<E>, target: &mut Tensor<E>) -> Result<()> {
        on_host(self, source, target, |source, target| sums::add(scale, source, target))
    }

    /// `y[o, i, c] = x[o, indices[i], c]`, where `mode` describes `x`.
    fn gather(&self, mode: Mode, indices: &[usize], x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        on_host(self, x, y, |x, y| entries::gather(mode, indices, x, y))
    }

    /// `y[o, indices[i], c] = x[o, i, c]` for distinct `indices`, where `mode` describes `y`. The rest of `y` stays.
    fn scatter(&self, mode: Mode, indices: &[usize], x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        on_host(self, x, y, |x, y| entries::scatter(mode, indices, x, y))
    }

    /// The Cholesky factor of `matrix`, from one lower triangle to another, or `None` to leave it to the host.
    /// A pivot that fails is left as zero, negative or NaN.
    fn cholesky(&self, _matrix: MatRef<'_, f64>) -> Result<Option<Mat<f64>>> {
        Ok(None)
    }

    /// The lower triangle of `L⁻ᵀ diag(weights) L⁻¹` for the `lower` triangle `L` and `weights` that are not
    /// negative, or `None` to leave it to the host.
    fn inverse(&self, _lower: &Operator<E::Real>, _weights: &[f64]) -> Result<Option<Mat<E::Real>>> {
        Ok(None)
    }

    /// The [`Cpu`] that holds the tensors, if one does. A plan's work on the host then follows its settings.
    #[doc(hidden)]
    fn as_cpu(&self) -> Option<Cpu> {
        None
    }
}

/// Lets `work` change `target` as a slice.
fn on_host<E: Element, B: Backend<E> + ?Sized>(
    backend: &B,
    source: &Tensor<E>,
    target: &mut Tensor<E>,
    work: impl FnOnce(&[E], &mut [E]) -> Result<()>,
) -> Result<()> {
    let mut values = backend.download(target)?;
    work(&backend.download(source)?, &mut values)?;
    *target = backend.upload(&values)?;
    Ok(())
}
