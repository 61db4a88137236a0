//! The back end that runs this crate's own kernels.

use faer::dyn_stack::MemStack;
use faer::{Mat, MatRef};

use super::{Backend, Operator, Tensor, entries};
use crate::cpu::Cpu;
use crate::kernel::sums;
use crate::mode::{self, Mode};
use crate::{Element, Error, Factor, Power, Result, Spectrum, Structure, size};

fn values<E: Element>(tensor: &Tensor<E>) -> Result<&[E]> {
    Ok(tensor.storage::<Vec<E>>()?)
}

fn values_mut<E: Element>(tensor: &mut Tensor<E>) -> Result<&mut [E]> {
    Ok(tensor.storage_mut::<Vec<E>>()?)
}

impl<E: Element> Backend<E> for Cpu {
    fn upload(&self, values: &[E]) -> Result<Tensor<E>> {
        Ok(Tensor::new(values.to_vec()))
    }

    fn download(&self, tensor: &Tensor<E>) -> Result<Vec<E>> {
        Ok(values(tensor)?.to_vec())
    }

    fn zeros(&self, len: usize) -> Result<Tensor<E>> {
        Ok(Tensor::new(size::zeros::<E>(len)?))
    }

    fn copy(&self, source: &Tensor<E>, target: &mut Tensor<E>) -> Result<()> {
        let (source, target) = (values(source)?, values_mut(target)?);
        Error::check_size("the length of the result", source.len(), target.len())?;
        target.copy_from_slice(source);
        Ok(())
    }

    fn prepare(&self, matrix: MatRef<'_, E::Real>, structure: Structure) -> Result<Operator<E::Real>> {
        Ok(Operator::new(Factor::with_structure(matrix, structure)?.with_isa(self.isa())?))
    }

    fn product(&self, map: &Operator<E::Real>, mode: Mode, x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        let (factor, par) = (map.storage()?, self.par());
        let mut buffer = size::buffer(mode::product_scratch::<E>(factor, mode, par))?;
        mode::product_into(factor, mode, values(x)?, values_mut(y)?, par, MemStack::new(&mut buffer))
    }

    fn solve(&self, operator: &Operator<E::Real>, mode: Mode, x: &mut Tensor<E>) -> Result<()> {
        let (factor, par) = (operator.storage()?, self.par());
        let mut buffer = size::buffer(mode::solve_scratch::<E>(factor, mode, par))?;
        mode::solve_in_place(factor, mode, values_mut(x)?, par, MemStack::new(&mut buffer))
    }

    fn gram(&self, mode: Mode, a: &Tensor<E>, b: &Tensor<E>) -> Result<Mat<E::Real>> {
        let (a, b, par) = (values(a)?, values(b)?, self.par());
        mode.check_tensor(a.len())?;
        let mut result = size::zero_matrix(mode.size(), mode.size())?;
        let mut buffer = size::buffer(mode::gram_scratch::<E>(mode, par))?;
        mode::gram_into(mode, a, b, result.as_mut(), self.isa(), par, MemStack::new(&mut buffer))?;
        Ok(result)
    }

    fn scale(&self, spectrum: &Spectrum<E::Real>, power: Power, x: &mut Tensor<E>) -> Result<()> {
        spectrum.scale_in_place(power, values_mut(x)?)
    }

    fn log_det(&self, spectrum: &Spectrum<E::Real>) -> Result<f64> {
        spectrum.log_det()
    }

    fn dot(&self, a: &Tensor<E>, b: &Tensor<E>) -> Result<f64> {
        let (a, b) = (values(a)?, values(b)?);
        Error::check_size("the length of the tensor", a.len(), b.len())?;
        Ok(sums::dot(a, b))
    }

    fn as_cpu(&self) -> Option<Cpu> {
        Some(*self)
    }

    fn prepare_factor(&self, factor: &Factor<E::Real>) -> Result<Option<Operator<E::Real>>> {
        Ok(Some(Operator::new(factor.clone().with_isa(self.isa())?)))
    }

    fn multiply(&self, weights: &Tensor<E>, x: &mut Tensor<E>) -> Result<()> {
        entries::multiply(values(weights)?, values_mut(x)?)
    }

    fn divide(&self, weights: &Tensor<E>, x: &mut Tensor<E>) -> Result<()> {
        entries::divide(values(weights)?, values_mut(x)?)
    }

    fn add(&self, scale: f64, source: &Tensor<E>, target: &mut Tensor<E>) -> Result<()> {
        sums::add(scale, values(source)?, values_mut(target)?)
    }

    fn gather(&self, mode: Mode, indices: &[usize], x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        entries::gather(mode, indices, values(x)?, values_mut(y)?)
    }

    fn scatter(&self, mode: Mode, indices: &[usize], x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        entries::scatter(mode, indices, values(x)?, values_mut(y)?)
    }
}
