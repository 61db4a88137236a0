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
mod handle;

use faer::{Mat, MatRef};

pub use cpu::Cpu;
pub use handle::{Operator, Tensor};

use crate::mode::Mode;
use crate::{Element, Power, Result, Spectrum, Structure};

/// The mode operations on tensors of `E`, wherever they are stored.
///
/// Only [`upload`](Self::upload) and [`download`](Self::download) move a whole tensor. The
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
}
