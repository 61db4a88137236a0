//! A back end of the user's own, which overrides every method that the second release provides.

use faer::{Mat, MatRef, mat};
use kron_core::backend::{Backend, Cpu, Operator, Tensor};
use kron_core::mode::{Mode, Recurrence};
use kron_core::{Covariance, Element, Error, Factor, Matern, Power, Result, Spectrum, Structure};

use crate::{Outcome, backend::Counting, close, row};

/// Wraps `Cpu`'s handles in its own, so that a new provided method cannot take them for `Cpu`'s.
#[derive(Debug, Default)]
pub struct Whole(Cpu);

impl<E: Element> Backend<E> for Whole {
    fn upload(&self, values: &[E]) -> Result<Tensor<E>> {
        self.0.upload(values).map(Tensor::new)
    }
    fn download(&self, tensor: &Tensor<E>) -> Result<Vec<E>> {
        self.0.download(tensor.storage::<Tensor<E>>()?)
    }
    fn zeros(&self, len: usize) -> Result<Tensor<E>> {
        Backend::<E>::zeros(&self.0, len).map(Tensor::new)
    }
    fn copy(&self, source: &Tensor<E>, target: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::copy(&self.0, source.storage()?, target.storage_mut()?)
    }
    fn prepare(&self, matrix: MatRef<'_, E::Real>, structure: Structure) -> Result<Operator<E::Real>> {
        Backend::<E>::prepare(&self.0, matrix, structure).map(Operator::new)
    }
    fn product(&self, by: &Operator<E::Real>, mode: Mode, x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::product(&self.0, by.storage()?, mode, x.storage()?, y.storage_mut()?)
    }
    fn solve(&self, by: &Operator<E::Real>, mode: Mode, x: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::solve(&self.0, by.storage()?, mode, x.storage_mut()?)
    }
    fn gram(&self, mode: Mode, a: &Tensor<E>, b: &Tensor<E>) -> Result<Mat<E::Real>> {
        Backend::<E>::gram(&self.0, mode, a.storage()?, b.storage()?)
    }
    fn scale(&self, spectrum: &Spectrum<E::Real>, power: Power, x: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::scale(&self.0, spectrum, power, x.storage_mut()?)
    }
    fn log_det(&self, spectrum: &Spectrum<E::Real>) -> Result<f64> {
        Backend::<E>::log_det(&self.0, spectrum)
    }
    fn dot(&self, a: &Tensor<E>, b: &Tensor<E>) -> Result<f64> {
        Backend::<E>::dot(&self.0, a.storage()?, b.storage()?)
    }
    fn prepare_factor(&self, factor: &Factor<E::Real>) -> Result<Option<Operator<E::Real>>> {
        Ok(Backend::<E>::prepare_factor(&self.0, factor)?.map(Operator::new))
    }
    fn multiply(&self, weights: &Tensor<E>, x: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::multiply(&self.0, weights.storage()?, x.storage_mut()?)
    }
    fn divide(&self, weights: &Tensor<E>, x: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::divide(&self.0, weights.storage()?, x.storage_mut()?)
    }
    fn add(&self, scale: f64, source: &Tensor<E>, target: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::add(&self.0, scale, source.storage()?, target.storage_mut()?)
    }
    fn gather(&self, mode: Mode, indices: &[usize], x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::gather(&self.0, mode, indices, x.storage()?, y.storage_mut()?)
    }
    fn scatter(&self, mode: Mode, indices: &[usize], x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        Backend::<E>::scatter(&self.0, mode, indices, x.storage()?, y.storage_mut()?)
    }
    fn cholesky(&self, matrix: MatRef<'_, f64>) -> Result<Option<Mat<f64>>> {
        Backend::<E>::cholesky(&self.0, matrix)
    }
    fn inverse(&self, lower: &Operator<E::Real>, weights: &[f64]) -> Result<Option<Mat<E::Real>>> {
        Backend::<E>::inverse(&self.0, lower.storage()?, weights)
    }
}

/// `L z`, from the steps as a back end reads them.
fn recur(recurrence: &Recurrence<f64>, z: &[f64]) -> Vec<f64> {
    let (n, steps): (usize, &[f64]) = (recurrence.states() + 1, recurrence.steps());
    let (mut state, last) = (vec![0.0; n], steps.len() / (n * n) - 1);
    Vec::from_iter((0..recurrence.size()).map(|i| {
        state[0] = z[i];
        state = steps[i.min(last) * n * n..][..n * n].chunks(n).map(|row| crate::dot(row, &state)).collect();
        state[0]
    }))
}

pub fn run() -> Outcome {
    let along = Mode::of(&[2, 2], 1)?;
    for backend in [&Cpu::new() as &dyn Backend<f64>, &Counting::default(), &Whole::default()] {
        let (weights, mut x) = (backend.upload(&[2.0, 0.0])?, backend.upload(&[1.0, f64::NAN, 3.0, 4.0])?);
        backend.multiply(&weights, &mut x)?;
        close(&backend.download(&x)?, &[2.0, 0.0, 6.0, 0.0]);
        backend.add(0.5, &backend.upload(&[4.0; 4])?, &mut x)?;
        backend.divide(&weights, &mut x)?;
        let mut part = backend.zeros(2)?;
        backend.gather(along, &[0], &x, &mut part)?;
        backend.scatter(along, &[1], &part, &mut x)?;
        close(&backend.download(&x)?, &[2.0, 2.0, 4.0, 4.0]);

        let lower = Factor::with_structure(mat![[2.0, 0.0], [1.0, 1.0]].as_ref(), Structure::Lower)?;
        let operator: Operator<f64> = backend.prepare_factor(&lower)?.ok_or("a small factor is taken")?;
        backend.solve(&operator, along, &mut x)?;
        close(&backend.download(&x)?, &[1.0, 1.0, 2.0, 2.0]);
        if let Some(found) = backend.cholesky(mat![[4.0, 2.0], [2.0, 2.0]].as_ref())? {
            close(&row(&found, 1), &[1.0, 1.0]);
        }
        if let Some(found) = backend.inverse(&operator, &[1.0, 1.0])? {
            close(&row(&found, 1), &[-0.5, 1.0]);
        }
    }
    along.check_indices(&[1], 4, 2)?;
    assert!(matches!(along.check_indices(&[2], 4, 2), Err(Error::Index { what: _, index: 2, size: 2, .. })));
    assert_eq!(Mode::check_repeats(2, 6)?, 3_usize);

    let (times, z) = ([0.0, 0.3, 0.5, 1.0], [1.0, -2.0, 0.5, 3.0]);
    let terms = [Matern::new(2.5, 0.7, 2.0).ok_or("5/2 is a smoothness")?];
    let lower: Factor<f64> = Covariance::state_space(&times, &terms, 0.1).lower::<f64>()?;
    let recurrence: &Recurrence<f64> = lower.recurrence().ok_or("it is held as a recurrence")?;
    assert!(!recurrence.is_transposed());
    close(&recur(recurrence, &z), &crate::times(&lower.to_mat()?, &z));
    Ok(())
}
