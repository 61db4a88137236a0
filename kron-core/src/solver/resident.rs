//! Tensors and factors that live with a back end, and know their sizes.

use std::sync::{Arc, Mutex, PoisonError};

use faer::{Mat, MatRef};

use crate::backend::{Backend, Cpu, Operator, Tensor};
use crate::covariance::matrix;
use crate::mode::Mode;
use crate::mode::chain::Action;
use crate::{Error, Factor, Power, Real, Result, Spectrum, Structure, size};

/// The most tensors that are kept for later steps. A gradient holds three at once.
const SPARES: usize = 3;

/// A back end, with the spare tensors of one plan.
#[derive(Debug)]
pub(super) struct Device<T: Real> {
    pub(super) backend: Arc<dyn Backend<T>>,
    /// The length of those that are kept.
    len: usize,
    spares: Mutex<Vec<Tensor<T>>>,
}

impl<T: Real> Device<T> {
    pub(super) fn new(backend: Arc<dyn Backend<T>>, len: usize) -> Arc<Self> {
        Arc::new(Self { backend, len, spares: Mutex::default() })
    }

    fn wrap(self: &Arc<Self>, tensor: Tensor<T>, len: usize) -> Resident<T> {
        Resident { device: self.clone(), tensor, len }
    }

    pub(super) fn zeros(self: &Arc<Self>, len: usize) -> Result<Resident<T>> {
        Ok(self.wrap(self.backend.zeros(len)?, len))
    }

    /// A tensor of any values, to overwrite.
    pub(super) fn blank(self: &Arc<Self>, len: usize) -> Result<Resident<T>> {
        let spare =
            (len == self.len).then(|| self.spares.lock().unwrap_or_else(PoisonError::into_inner).pop());
        spare.flatten().map_or_else(|| self.zeros(len), |tensor| Ok(self.wrap(tensor, len)))
    }

    pub(super) fn upload(self: &Arc<Self>, values: Vec<f64>) -> Result<Resident<T>> {
        let values: Vec<T> = values.into_iter().map(T::from_f64).collect();
        Ok(self.wrap(self.backend.upload(&values)?, values.len()))
    }

    /// A copy of `x`, which may have come from another plan on this back end.
    pub(super) fn copy(self: &Arc<Self>, x: &Resident<T>) -> Result<Resident<T>> {
        let mut copy = self.blank(x.len)?;
        self.backend.copy(&x.tensor, &mut copy.tensor)?;
        Ok(copy)
    }

    pub(super) fn place(&self, action: Action, factor: &Factor<f64>) -> Result<Placed<T>> {
        self.place_own(action, factor.cast()?)
    }

    pub(super) fn place_own(&self, action: Action, factor: Factor<T>) -> Result<Placed<T>> {
        let (rows, columns) = (factor.nrows(), factor.ncols());
        let place = match factor.structure() {
            Structure::Identity => Place::Nowhere,
            _ => self.backend.prepare_factor(&factor)?.map_or(Place::Host(factor), Place::Backend),
        };
        Ok(Placed { action, place, rows, columns })
    }

    /// The product with `matrix`.
    pub(super) fn map(&self, matrix: MatRef<'_, f64>) -> Result<Placed<T>> {
        self.place(Action::Multiply, &Factor::with_structure(matrix, Structure::Dense)?)
    }
}

/// A product or a solve that is ready for tensors on one back end.
#[derive(Debug)]
pub(super) struct Placed<T> {
    action: Action,
    place: Place<T>,
    rows: usize,
    columns: usize,
}

#[derive(Debug)]
enum Place<T> {
    /// The identity.
    Nowhere,
    Backend(Operator<T>),
    /// The back end has no way to hold this structure.
    Host(Factor<T>),
}

impl<T> Placed<T> {
    pub(super) fn operator(&self) -> Option<&Operator<T>> {
        if let Place::Backend(operator) = &self.place { Some(operator) } else { None }
    }
}

/// Values that live with a [`Backend`]: one tensor, or several after one another.
#[derive(Debug)]
pub struct Resident<T: Real> {
    device: Arc<Device<T>>,
    tensor: Tensor<T>,
    len: usize,
}

impl<T: Real> Drop for Resident<T> {
    fn drop(&mut self) {
        if self.len == self.device.len {
            let mut spares = self.device.spares.lock().unwrap_or_else(PoisonError::into_inner);
            if spares.len() < SPARES {
                spares.push(std::mem::replace(&mut self.tensor, Tensor::new(())));
            }
        }
    }
}

impl<T: Real> Resident<T> {
    /// Copies `values` to `backend`.
    pub fn new(backend: &Arc<dyn Backend<T>>, values: &[T]) -> Result<Self> {
        Self::from_tensor(backend, backend.upload(values)?, values.len())
    }

    /// Takes a `tensor` of `len` values that `backend` holds already.
    pub fn from_tensor(backend: &Arc<dyn Backend<T>>, tensor: Tensor<T>, len: usize) -> Result<Self> {
        Ok(Device::new(backend.clone(), usize::MAX).wrap(tensor, len))
    }

    /// The back end's handle.
    pub fn tensor(&self) -> &Tensor<T> {
        &self.tensor
    }

    /// The number of values.
    pub fn size(&self) -> usize {
        self.len
    }

    /// Copies the values to the host.
    pub fn to_vec(&self) -> Result<Vec<T>> {
        self.device.backend.download(&self.tensor)
    }

    /// `Σ self · other`, in `f64`.
    pub fn dot(&self, other: &Self) -> Result<f64> {
        self.device.backend.dot(&self.tensor, &other.tensor)
    }

    /// The product with a square `operator` along `mode`, in a tensor that the same plan may use again.
    pub fn product(&self, operator: &Operator<T>, mode: Mode) -> Result<Self> {
        let mut result = self.device.blank(self.len)?;
        self.device.backend.product(operator, mode, &self.tensor, &mut result.tensor)?;
        Ok(result)
    }

    pub(super) fn download(&self) -> Result<Vec<f64>> {
        Ok(self.to_vec()?.into_iter().map(T::to_f64).collect())
    }

    /// Lets `work` change the values on the host, where they lie if they are there in `f64`.
    pub(super) fn on_host<R>(&mut self, work: impl FnOnce(&mut [f64]) -> Result<R>) -> Result<R> {
        if let (Some(_), Ok(values)) = (self.device.backend.as_cpu(), self.tensor.storage_mut::<Vec<f64>>()) {
            return work(values);
        }
        let mut values = self.download()?;
        let result = work(&mut values)?;
        *self = self.device.upload(values)?;
        Ok(result)
    }

    pub(super) fn duplicate(&self) -> Result<Self> {
        self.device.copy(self)
    }

    /// The mode of `size` indices that `inner` values follow.
    fn mode(&self, size: usize, inner: usize) -> Result<Mode> {
        Mode::new(Mode::check_repeats(size::product([size, inner])?, self.len)?, size, inner)
    }

    /// Takes `step` along the mode that `inner` values follow.
    pub(super) fn along(mut self, step: &Placed<T>, inner: usize) -> Result<Self> {
        match (&step.place, step.action) {
            (Place::Nowhere, _) => {}
            (Place::Backend(operator), Action::Solve) => {
                self.device.backend.solve(operator, self.mode(step.columns, inner)?, &mut self.tensor)?;
            }
            _ => return self.mapped(step, inner),
        }
        Ok(self)
    }

    /// The same into a new tensor.
    pub(super) fn mapped(&self, step: &Placed<T>, inner: usize) -> Result<Self> {
        let mode = self.mode(step.columns, inner)?;
        match (&step.place, step.action) {
            (Place::Backend(operator), Action::Multiply) => {
                let mut result = self.device.blank(size::product([mode.outer(), step.rows, inner])?)?;
                self.device.backend.product(operator, mode, &self.tensor, &mut result.tensor)?;
                Ok(result)
            }
            (Place::Host(factor), action) => {
                let host: Arc<dyn Backend<T>> = Arc::new(Cpu::new());
                let x = Self::new(&host, &self.to_vec()?)?;
                let values = x.mapped(&x.device.place_own(action, factor.clone())?, inner)?.to_vec()?;
                Ok(self.device.wrap(self.device.backend.upload(&values)?, values.len()))
            }
            _ => self.duplicate()?.along(step, inner),
        }
    }

    /// Applies a map to some modes of a tensor of this `shape`, first those that shrink it most.
    pub(super) fn through(&self, shape: &[usize], maps: &[(usize, &Placed<T>)]) -> Result<Self> {
        let (mut shape, mut maps, mut result) = (shape.to_vec(), maps.to_vec(), None::<Self>);
        let growth = |map: &Placed<T>| 1.0 / map.columns as f64 - 1.0 / map.rows as f64;
        maps.sort_by(|a, b| growth(a.1).total_cmp(&growth(b.1)));
        for (mode, map) in maps {
            let inner = size::product(shape[mode + 1..].iter().copied())?;
            result = Some(result.map_or_else(|| self.mapped(map, inner), |x| x.along(map, inner))?);
            shape[mode] = map.rows;
        }
        result.map_or_else(|| self.duplicate(), Ok)
    }

    pub(super) fn scale(&mut self, spectrum: &Spectrum<T>, power: Power) -> Result<()> {
        self.device.backend.scale(spectrum, power, &mut self.tensor)
    }

    pub(super) fn multiply(&mut self, weights: &Self) -> Result<()> {
        self.device.backend.multiply(&weights.tensor, &mut self.tensor)
    }

    pub(super) fn divide(&mut self, weights: &Self) -> Result<()> {
        self.device.backend.divide(&weights.tensor, &mut self.tensor)
    }

    pub(super) fn add(&mut self, scale: f64, other: &Self) -> Result<()> {
        self.device.backend.add(scale, &other.tensor, &mut self.tensor)
    }

    pub(super) fn squared(&self) -> Result<Self> {
        let mut squares = self.duplicate()?;
        squares.multiply(self).map(|()| squares)
    }

    /// These indices of the mode of `size` that `inner` values follow, in a new tensor on `device`.
    pub(super) fn gather(
        &self,
        device: &Arc<Device<T>>,
        indices: &[usize],
        size: usize,
        inner: usize,
    ) -> Result<Self> {
        let mode = self.mode(size, inner)?;
        let mut part = device.blank(size::product([mode.outer(), indices.len(), inner])?)?;
        device.backend.gather(mode, indices, &self.tensor, &mut part.tensor)?;
        Ok(part)
    }

    /// Overwrites those `rows` with `part`.
    pub(super) fn scatter(&mut self, rows: &[usize], size: usize, inner: usize, part: &Self) -> Result<()> {
        self.device.backend.scatter(self.mode(size, inner)?, rows, &part.tensor, &mut self.tensor)
    }

    pub(super) fn gram(&self, other: &Self, size: usize, inner: usize) -> Result<Mat<f64>> {
        Ok(matrix::widen(self.device.backend.gram(self.mode(size, inner)?, &self.tensor, &other.tensor)?))
    }

    /// Takes the columns of `x` through a square `step` on `device`.
    pub(super) fn columns(device: &Arc<Device<T>>, step: &Placed<T>, x: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let (rows, columns) = x.shape();
        Error::check_size("the length of the vector", step.columns, rows)?;
        let mut values = size::zeros(size::product([rows, columns])?)?;
        faer::MatMut::from_column_major_slice_mut(&mut values, rows, columns).copy_from(x);
        let values = device.upload(values)?.along(step, 1)?.download()?;
        Ok(matrix::map(MatRef::from_column_major_slice(&values, rows, columns), |_, _, entry| entry))
    }
}
