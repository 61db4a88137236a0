//! A back end of the user's own, with only the first release's required methods.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use faer::{Mat, MatRef, mat};
use kron_core::backend::{Backend, Cpu, Operator, Tensor};
use kron_core::mode::{self, Mode};
use kron_core::{Element, Error, Factor, Isa, Par, Power, Result, Spectrum, Structure};

use crate::{Outcome, close, row};

/// Wraps `Cpu`'s handles in its own, so that a new provided method cannot take them for `Cpu`'s.
#[derive(Debug, Default)]
pub struct Counting(AtomicUsize);

impl Counting {
    /// The calls since this was last asked.
    pub fn calls(&self) -> usize {
        self.0.swap(0, Relaxed)
    }

    fn cpu(&self) -> Result<Cpu> {
        self.0.fetch_add(1, Relaxed);
        Cpu::new().with_par(Par::Seq).with_isa(Isa::Portable)
    }
}

impl<E: Element> Backend<E> for Counting {
    fn upload(&self, values: &[E]) -> Result<Tensor<E>> {
        self.cpu()?.upload(values).map(Tensor::new)
    }
    fn download(&self, tensor: &Tensor<E>) -> Result<Vec<E>> {
        self.cpu()?.download(tensor.storage::<Tensor<E>>()?)
    }
    fn zeros(&self, len: usize) -> Result<Tensor<E>> {
        Backend::<E>::zeros(&self.cpu()?, len).map(Tensor::new)
    }
    fn copy(&self, source: &Tensor<E>, target: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::copy(&self.cpu()?, source.storage()?, target.storage_mut()?)
    }
    fn prepare(&self, matrix: MatRef<'_, E::Real>, structure: Structure) -> Result<Operator<E::Real>> {
        structure.check(matrix)?;
        Backend::<E>::prepare(&self.cpu()?, matrix, structure).map(Operator::new)
    }
    fn product(&self, by: &Operator<E::Real>, mode: Mode, x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::product(&self.cpu()?, by.storage()?, mode, x.storage()?, y.storage_mut()?)
    }
    fn solve(&self, by: &Operator<E::Real>, mode: Mode, x: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::solve(&self.cpu()?, by.storage()?, mode, x.storage_mut()?)
    }
    fn gram(&self, mode: Mode, a: &Tensor<E>, b: &Tensor<E>) -> Result<Mat<E::Real>> {
        Backend::<E>::gram(&self.cpu()?, mode, a.storage()?, b.storage()?)
    }
    fn scale(&self, spectrum: &Spectrum<E::Real>, power: Power, x: &mut Tensor<E>) -> Result<()> {
        // `Power` is exhaustive, so a back end may match it with no wildcard.
        let (Power::One | Power::Half | Power::MinusHalf | Power::MinusOne) = power;
        Backend::<E>::scale(&self.cpu()?, spectrum, power, x.storage_mut()?)
    }
    fn log_det(&self, spectrum: &Spectrum<E::Real>) -> Result<f64> {
        let _: &[Vec<Vec<E::Real>>] = spectrum.terms();
        Backend::<E>::log_det(&self.cpu()?, spectrum)
    }
    fn dot(&self, a: &Tensor<E>, b: &Tensor<E>) -> Result<f64> {
        Backend::<E>::dot(&self.cpu()?, a.storage()?, b.storage()?)
    }
}

pub fn run() -> Outcome {
    let (lower, along, x) = (mat![[2.0, 0.0], [1.0, 1.0]], Mode::of(&[2, 2], 0)?, [2.0, 4.0, 3.0, 5.0]);
    let spectrum = Spectrum::<f64>::new([[1.0, 2.0], [1.0, 3.0]])?.plus([[1.0; 2]; 2])?;
    for backend in [&Cpu::default() as &dyn Backend<f64>, &Counting::default()] {
        let operator: Operator<f64> = backend.prepare(lower.as_ref(), Structure::of(lower.as_ref()))?;
        let (a, mut b): (Tensor<f64>, Tensor<f64>) = (backend.upload(&x)?, backend.zeros(along.values())?);
        backend.product(&operator, along, &a, &mut b)?;
        close(&backend.download(&b)?, &[4.0, 8.0, 5.0, 9.0]);
        backend.solve(&operator, along, &mut b)?;
        close(&row(&backend.gram(along, &a, &b)?, 0), &[20.0, 26.0]);
        backend.copy(&a, &mut b)?;
        backend.scale(&spectrum, Power::One, &mut b)?;
        close(&[backend.dot(&a, &b)?, backend.log_det(&spectrum)?], &[274.0, f64::ln(168.0)]);
        assert!(matches!(backend.download(&Tensor::new(())), Err(Error::ForeignHandle)));
    }
    let factor: Factor<f64> = Factor::with_structure(lower.as_ref(), Structure::Lower)?;
    close(&mode::solve::<f64>(&factor, along, &mode::product::<f64>(&factor, along, &x)?)?, &x);
    close(
        &row(&mode::gram::<f64>(Mode::new(along.outer(), along.size(), along.inner())?, &x, &x)?, 1),
        &[26.0, 34.0],
    );
    along.check_product((factor.nrows(), factor.ncols()), 4, 4).and(along.check_tensor(4))?;
    assert!(matches!(Error::Backend("lost".into()).into(), fmtgp::Error::Algebra(Error::Backend(_))));
    Ok(())
}
