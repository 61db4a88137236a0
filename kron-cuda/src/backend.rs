//! A CUDA device as a back end.

use std::any::Any;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use kron_core::backend::{Backend, Operator, Tensor};
use kron_core::faer::{Mat, MatRef};
use kron_core::mode::Mode;
use kron_core::{Element, Power, Result, Spectrum, Structure};

use crate::Error;
use crate::driver::{self, Buffer, Device, Nvrtc};
use crate::operation::{self, Factor, LARGE};
use crate::program::Program;

/// One CUDA device, as a [`Backend`] for `f64`, `f32`, `f16` and `bf16`.
///
/// The kernels of a precision are compiled at their first use and cached on disk. Any number of
/// threads may call it at once. Calls that return no values only queue their work, so the failure
/// of a running kernel is reported by a later call.
#[derive(Clone)]
pub struct Cuda {
    device: Arc<Device>,
    nvrtc: Nvrtc,
    /// A `Program<E>` for each `E` used so far.
    programs: Arc<Mutex<Vec<Arc<dyn Any + Send + Sync>>>>,
}

impl Cuda {
    /// Opens the device of this `ordinal`, counted from 0 among those that the driver shows.
    ///
    /// Fails if the driver, the device or NVRTC is missing, or if they do not fit one another.
    pub fn new(ordinal: usize) -> Result<Self, Error> {
        let device = Arc::new(Device::open(ordinal)?);
        let nvrtc = Nvrtc::find(device.architecture, device.driver.0)?;
        Ok(Self { device, nvrtc, programs: Arc::default() })
    }

    /// The number of devices that the driver shows. Fails if there is no driver.
    pub fn device_count() -> Result<usize, Error> {
        driver::device_count()
    }

    /// The ordinal that the device was opened with.
    pub fn ordinal(&self) -> usize {
        self.device.ordinal()
    }

    /// The device's name, as the driver gives it.
    pub fn name(&self) -> &str {
        &self.device.name
    }

    /// The major and minor version of CUDA that the driver supports.
    pub fn driver_version(&self) -> (u32, u32) {
        self.device.driver
    }

    /// The major and minor version of the NVRTC that compiles the kernels.
    pub fn nvrtc_version(&self) -> (u32, u32) {
        self.nvrtc.version
    }

    /// Waits for all queued work. Only timing needs this: a call that returns values waits by itself.
    pub fn synchronize(&self) -> Result<(), Error> {
        self.device.synchronize()
    }

    fn program<E: Element>(&self) -> Result<Arc<Program<E>>, Error> {
        // Held while compiling, so that threads which start together compile once.
        let mut programs = self.programs.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(program) = programs.iter().find_map(|program| Arc::clone(program).downcast().ok()) {
            return Ok(program);
        }
        let program = Arc::new(Program::build(&self.device, &self.nvrtc)?);
        programs.push(program.clone());
        Ok(program)
    }

    /// All `Cuda`s of one ordinal share a context, and so their handles.
    fn check_own(&self, ordinal: usize) -> Result<()> {
        if ordinal == self.ordinal() { Ok(()) } else { Err(kron_core::Error::ForeignHandle) }
    }

    fn buffer<'a, E: Element>(&self, tensor: &'a Tensor<E>) -> Result<&'a Buffer<E>> {
        tensor.storage().and_then(|own: &Buffer<E>| self.check_own(own.device.ordinal()).map(|()| own))
    }

    fn buffer_mut<'a, E: Element>(&self, tensor: &'a mut Tensor<E>) -> Result<&'a mut Buffer<E>> {
        self.buffer(tensor)?;
        tensor.storage_mut()
    }

    fn factor<'a, T: 'static>(&self, operator: &'a Operator<T>) -> Result<&'a Factor<T>> {
        operator.storage().and_then(|own: &Factor<T>| self.check_own(own.ordinal).map(|()| own))
    }
}

impl fmt::Debug for Cuda {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cuda").field("ordinal", &self.ordinal()).field("name", &self.name()).finish()
    }
}

impl<E: Element> Backend<E> for Cuda {
    fn upload(&self, values: &[E]) -> Result<Tensor<E>> {
        Ok(Tensor::new(Buffer::upload(&self.device, values)?))
    }

    fn download(&self, tensor: &Tensor<E>) -> Result<Vec<E>> {
        let buffer = self.buffer(tensor)?;
        Ok(buffer.download(buffer.len())?)
    }

    fn zeros(&self, len: usize) -> Result<Tensor<E>> {
        Ok(Tensor::new(Buffer::<E>::zeros(&self.device, len)?))
    }

    fn copy(&self, source: &Tensor<E>, target: &mut Tensor<E>) -> Result<()> {
        let (source, target) = (self.buffer(source)?, self.buffer_mut(target)?);
        // A copy has the sizes of a product with a 1 × 1 factor.
        Mode::new(1, 1, source.len())?.check_product((1, 1), source.len(), target.len())?;
        Ok(target.copy_from(source)?)
    }

    fn prepare(&self, matrix: MatRef<'_, E::Real>, structure: Structure) -> Result<Operator<E::Real>> {
        Ok(Operator::new(Factor::upload(&self.device, matrix, structure)?))
    }

    fn product(&self, map: &Operator<E::Real>, mode: Mode, x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        self.factor(map)?.product(&*self.program()?, mode, self.buffer(x)?, self.buffer_mut(y)?)
    }

    fn solve(&self, operator: &Operator<E::Real>, mode: Mode, x: &mut Tensor<E>) -> Result<()> {
        self.factor(operator)?.solve(&*self.program()?, mode, self.buffer_mut(x)?)
    }

    fn gram(&self, mode: Mode, a: &Tensor<E>, b: &Tensor<E>) -> Result<Mat<E::Real>> {
        self.program()?.gram(mode, self.buffer(a)?, self.buffer(b)?)
    }

    fn scale(&self, spectrum: &Spectrum<E::Real>, power: Power, x: &mut Tensor<E>) -> Result<()> {
        self.program()?.scale(spectrum, power, self.buffer_mut(x)?)
    }

    fn log_det(&self, spectrum: &Spectrum<E::Real>) -> Result<f64> {
        self.program::<E>()?.log_det(spectrum)
    }

    fn dot(&self, a: &Tensor<E>, b: &Tensor<E>) -> Result<f64> {
        self.program()?.dot(self.buffer(a)?, self.buffer(b)?)
    }

    fn prepare_factor(&self, factor: &kron_core::Factor<E::Real>) -> Result<Option<Operator<E::Real>>> {
        Ok(Some(Operator::new(Factor::upload_compact(&self.device, factor)?)))
    }

    fn multiply(&self, weights: &Tensor<E>, x: &mut Tensor<E>) -> Result<()> {
        self.program()?.weigh(self.buffer(weights)?, self.buffer_mut(x)?, false)
    }

    fn divide(&self, weights: &Tensor<E>, x: &mut Tensor<E>) -> Result<()> {
        self.program()?.weigh(self.buffer(weights)?, self.buffer_mut(x)?, true)
    }

    fn add(&self, scale: f64, source: &Tensor<E>, target: &mut Tensor<E>) -> Result<()> {
        self.program()?.add(scale, self.buffer(source)?, self.buffer_mut(target)?)
    }

    fn gather(&self, mode: Mode, indices: &[usize], x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        self.program()?.pick(mode, indices, [self.buffer(x)?, self.buffer(y)?], false)
    }

    fn scatter(&self, mode: Mode, indices: &[usize], x: &Tensor<E>, y: &mut Tensor<E>) -> Result<()> {
        self.program()?.pick(mode, indices, [self.buffer(y)?, self.buffer(x)?], true)
    }

    fn cholesky(&self, matrix: MatRef<'_, f64>) -> Result<Option<Mat<f64>>> {
        (matrix.nrows() >= LARGE).then(|| operation::cholesky(&*self.program()?, matrix)).transpose()
    }

    fn inverse(&self, lower: &Operator<E::Real>, weights: &[f64]) -> Result<Option<Mat<E::Real>>> {
        let lower = self.factor(lower)?;
        let is_large = lower.triangle_size().is_some_and(|size| size >= LARGE);
        is_large.then(|| operation::inverse(&*self.program()?, lower, weights)).transpose()
    }
}
