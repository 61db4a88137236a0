//! A back end with only the required methods, and handles of its own.

use kron_core::backend::{Backend, Cpu, Operator, Tensor};
use kron_core::faer::{Mat, MatRef};
use kron_core::mode::Mode;
use kron_core::{Element, Power, Result, Spectrum, Structure};

#[derive(Debug)]
pub(crate) struct Minimal;

fn cpu<E: Element>() -> impl Backend<E> {
    Cpu::new()
}

impl<E: Element> Backend<E> for Minimal {
    fn upload(&self, values: &[E]) -> Result<Tensor<E>> {
        cpu().upload(values).map(Tensor::new)
    }
    fn download(&self, tensor: &Tensor<E>) -> Result<Vec<E>> {
        cpu().download(tensor.storage()?)
    }
    fn zeros(&self, len: usize) -> Result<Tensor<E>> {
        cpu::<E>().zeros(len).map(Tensor::new)
    }
    fn copy(&self, source: &Tensor<E>, target: &mut Tensor<E>) -> Result<()> {
        cpu::<E>().copy(source.storage()?, target.storage_mut()?)
    }
    fn prepare(&self, matrix: MatRef<'_, E::Real>, structure: Structure) -> Result<Operator<E::Real>> {
        cpu::<E>().prepare(matrix, structure).map(Operator::new)
    }
    fn product(&self, by: &Operator<E::Real>, mode: Mode, x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        cpu::<E>().product(by.storage()?, mode, x.storage()?, y.storage_mut()?)
    }
    fn solve(&self, by: &Operator<E::Real>, mode: Mode, x: &mut Tensor<E>) -> Result<()> {
        cpu::<E>().solve(by.storage()?, mode, x.storage_mut()?)
    }
    fn gram(&self, mode: Mode, a: &Tensor<E>, b: &Tensor<E>) -> Result<Mat<E::Real>> {
        cpu::<E>().gram(mode, a.storage()?, b.storage()?)
    }
    fn scale(&self, spectrum: &Spectrum<E::Real>, power: Power, x: &mut Tensor<E>) -> Result<()> {
        cpu::<E>().scale(spectrum, power, x.storage_mut()?)
    }
    fn log_det(&self, spectrum: &Spectrum<E::Real>) -> Result<f64> {
        cpu::<E>().log_det(spectrum)
    }
    fn dot(&self, a: &Tensor<E>, b: &Tensor<E>) -> Result<f64> {
        cpu::<E>().dot(a.storage()?, b.storage()?)
    }
}
