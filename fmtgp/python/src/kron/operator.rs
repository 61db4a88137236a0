//! What every plan is: a linear map of vectors, matrices and tensors.

use std::cell::RefCell;
use std::sync::Arc;

use fmtgp::faer::{MatMut, MatRef, Par};
use fmtgp::kron_core::{self, MemBuffer, MemStack, Precision, StackReq};
use numpy::{PyArrayDescr, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::{Out, Output};
use crate::arrays::{self, Array, Stored, dtype_name, spell};
use crate::errors::{Blame, refuse};
use crate::threads;

/// A thread keeps this much scratch between calls, which spares the usual call its page faults.
const KEPT_SCRATCH_BYTES: usize = 32 << 20;

/// Writes the image of each column of the first matrix to the second.
pub(super) trait Step<T>:
    Fn(MatRef<'_, T>, MatMut<'_, T>, Par) -> kron_core::Result<()> + Send + Sync
{
}

impl<T, F: Fn(MatRef<'_, T>, MatMut<'_, T>, Par) -> kron_core::Result<()> + Send + Sync> Step<T> for F {}

pub(super) fn share<T>(
    step: impl Fn(MatRef<'_, T>, MatMut<'_, T>, Par) -> kron_core::Result<()> + Send + Sync + 'static,
) -> Arc<dyn Step<T>> {
    Arc::new(step)
}

pub(super) fn with_scratch<R>(
    need: StackReq,
    work: impl FnOnce(&mut MemStack) -> kron_core::Result<R>,
) -> kron_core::Result<R> {
    thread_local!(static KEPT: RefCell<Option<MemBuffer>> = const { RefCell::new(None) });
    // Taken out, since a thread that waits in the pool may start another call.
    let kept = KEPT.take().and_then(|mut buffer| MemStack::new(&mut buffer).can_hold(need).then_some(buffer));
    let mut buffer = kept.or_else(|| MemBuffer::try_new(need).ok()).ok_or(kron_core::Error::Overflow)?;
    let result = work(MemStack::new(&mut buffer));
    KEPT.set((buffer.len() <= KEPT_SCRATCH_BYTES).then_some(buffer));
    result
}

/// The sizes of the modes of a tensor.
#[derive(Clone)]
pub(super) struct Modes {
    pub(super) sizes: Arc<[usize]>,
    pub(super) size: usize,
}

impl Modes {
    /// kron-core refuses a product that does not fit.
    pub(super) fn new(sizes: impl Iterator<Item = usize>) -> Self {
        let sizes: Arc<[usize]> = sizes.collect();
        Self { size: sizes.iter().fold(1, |size, &side| size.saturating_mul(side)), sizes }
    }

    /// The size of `mode`, which was given as `argument`.
    pub(super) fn side(&self, mode: usize, argument: &str) -> PyResult<usize> {
        let count = self.sizes.len();
        let absent = || refuse(argument, format!("it is {mode}, but there are {count} modes"));
        self.sizes.get(mode).copied().ok_or_else(absent)
    }

    /// Multiplications of one step through all modes.
    pub(super) fn cost(&self) -> f64 {
        self.size as f64 * self.sizes.iter().sum::<usize>() as f64
    }

    /// Multiplications of a factorisation of each mode.
    pub(super) fn cubic_cost(&self) -> f64 {
        self.sizes.iter().map(|&size| (size as f64).powi(3)).sum()
    }

    /// The vectors in `x`.
    pub(super) fn operand<'py, T: Stored>(
        &self,
        x: &Bound<'py, PyAny>,
        argument: &str,
    ) -> PyResult<Operand<'py, T>> {
        let array = Array::columns(x, argument, Some(self.size))?;
        let form = match *array.shape() {
            [size] if size == self.size => Form::Flat,
            [size, count] if size == self.size => Form::Matrix(count),
            ref shape if shape.ends_with(&self.sizes) && self.sizes.len() > 1 => {
                Form::Tensors(shape[..shape.len() - self.sizes.len()].to_vec())
            }
            ref shape => {
                let (size, tensor) = (self.size, spell(&self.sizes));
                let reason = format!("({size},), ({size}, m) or {tensor}");
                return Err(arrays::misshapen(argument, shape, &reason));
            }
        };
        Ok(Operand { array, form, size: self.size })
    }
}

enum Form {
    Flat,
    /// With this many columns.
    Matrix(usize),
    /// With these leading sizes.
    Tensors(Vec<usize>),
}

pub(super) struct Operand<'py, T: Stored> {
    array: Array<'py, T>,
    form: Form,
    size: usize,
}

impl<'py, T: Stored> Operand<'py, T> {
    /// The shape of one number for each vector.
    fn batch(&self) -> &[usize] {
        match &self.form {
            Form::Flat => &[],
            Form::Matrix(count) => std::slice::from_ref(count),
            Form::Tensors(leading) => leading,
        }
    }

    pub(super) fn count(&self) -> usize {
        self.batch().iter().product()
    }

    fn is_by_rows(&self) -> bool {
        matches!(self.form, Form::Matrix(_)) && !self.array.is_fortran()
    }

    /// A vector in each column.
    pub(super) fn view(&self) -> MatRef<'_, T> {
        let from =
            if self.is_by_rows() { MatRef::from_row_major_slice } else { MatRef::from_column_major_slice };
        from(self.array.values(), self.size, self.count())
    }

    /// A float for one vector, and else an array.
    pub(super) fn per_vector(&self, py: Python<'py>, values: Vec<f64>) -> PyResult<Bound<'py, PyAny>> {
        match self.batch() {
            [] => Ok(values[0].into_pyobject(py)?.into_any()),
            batch => arrays::array(py, values, batch, false),
        }
    }
}

/// The image of `x` under `step`, which maps tensors of the modes `from` to those of `to`, laid out as `x` is.
pub(super) fn map<'py, T: Stored>(
    x: &Bound<'py, PyAny>,
    argument: &str,
    [from, to]: [&Modes; 2],
    out: Out<'_, 'py>,
    step: impl FnOnce(MatRef<'_, T>, MatMut<'_, T>, Par) -> kron_core::Result<()> + Send,
) -> PyResult<Bound<'py, PyAny>> {
    let operand = from.operand::<T>(x, argument)?;
    let shape = match &operand.form {
        Form::Flat => vec![to.size],
        Form::Matrix(count) => vec![to.size, *count],
        Form::Tensors(leading) => [leading, &*to.sizes].concat(),
    };
    let (py, count, view) = (x.py(), operand.count(), operand.view());
    let fill = |values: &mut [T::Bits], by_rows: bool| {
        let target =
            if by_rows { MatMut::from_row_major_slice_mut } else { MatMut::from_column_major_slice_mut };
        let target = target(bytemuck::cast_slice_mut(values), to.size, count);
        threads::run(py, count as f64 * from.cost().max(to.cost()), |par| step(view, target, par))?
            .blame(argument)
    };
    if let Some(out) = out
        && let Some(array) = arrays::in_place::<T>(out).filter(|array| array.shape() == shape)
        && let (is_matrix, is_c) = (matches!(operand.form, Form::Matrix(_)), array.is_c_contiguous())
        && (is_c || is_matrix && array.is_fortran_contiguous())
        && let (read, start) = (operand.array.values().as_ptr_range(), array.data().addr())
        && (read.end.addr() <= start || start + array.len() * size_of::<T>() <= read.start.addr())
        && let Ok(mut array) = array.try_readwrite()
    {
        return fill(array.as_slice_mut()?, is_matrix && is_c).map(|()| out.clone());
    }
    let mut values = arrays::zeros(&shape)?;
    fill(&mut values, operand.is_by_rows())?;
    let result = arrays::array(py, values, &shape, operand.array.is_fortran())?;
    if out.is_none() && size_of::<T>() > 2 {
        return Ok(result);
    }
    py.import("fmtgp._arrays")?.call_method1("handed", (result, dtype_name(T::PRECISION), x, out))
}

/// A linear map that is never formed as a matrix. SciPy's iterative solvers take it, as does `aslinearoperator`.
///
/// An operand is a flat vector, a matrix with a vector in each column, or an array that ends in the factors' shape.
/// The result is laid out as the operand is, and has the operator's dtype. With `out`, it goes into that array.
#[pyclass(module = "fmtgp.kron", frozen, subclass)]
pub(crate) struct Operator {
    rows: Modes,
    columns: Modes,
    storage: Precision,
    /// The map and its transpose.
    maps: [Box<Map>; 2],
}

/// [`map`] with a step of any type.
type Map = dyn for<'py> Fn(&Bound<'py, PyAny>, [&Modes; 2], Out<'_, 'py>) -> Output<'py> + Send + Sync;

impl Operator {
    pub(super) fn new<T: Stored>([rows, columns]: [Modes; 2], steps: [Arc<dyn Step<T>>; 2]) -> Self {
        let maps =
            steps.map(|step| -> Box<Map> { Box::new(move |x, modes, out| map(x, "x", modes, out, &*step)) });
        Self { rows, columns, storage: T::PRECISION, maps }
    }

    pub(super) fn symmetric<T: Stored>(modes: &Modes, step: Arc<dyn Step<T>>) -> Self {
        Self::new([modes.clone(), modes.clone()], [Arc::clone(&step), step])
    }
}

#[pymethods]
impl Operator {
    /// The numbers of rows and of columns.
    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.rows.size, self.columns.size)
    }

    /// The shape of an operand as a tensor: each factor's number of columns.
    #[getter]
    fn tensor_shape<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.columns.sizes.iter())
    }

    /// float64, float32 or float16. NumPy has no bfloat16, for which it is float32.
    #[getter]
    fn dtype<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArrayDescr>> {
        let name = if self.storage == Precision::Bf16 { "float32" } else { dtype_name(self.storage) };
        PyArrayDescr::new(py, name)
    }

    /// `self @ x`.
    #[pyo3(signature = (x, *, out = None))]
    fn matvec<'py>(&self, x: &Bound<'py, PyAny>, out: Out<'_, 'py>) -> Output<'py> {
        self.maps[0](x, [&self.columns, &self.rows], out)
    }

    /// The transpose of `self`, times `x`.
    #[pyo3(signature = (x, *, out = None))]
    fn rmatvec<'py>(&self, x: &Bound<'py, PyAny>, out: Out<'_, 'py>) -> Output<'py> {
        self.maps[1](x, [&self.rows, &self.columns], out)
    }

    /// `self @ x`.
    #[pyo3(signature = (x, *, out = None))]
    fn matmat<'py>(&self, x: &Bound<'py, PyAny>, out: Out<'_, 'py>) -> Output<'py> {
        self.matvec(x, out)
    }

    /// The transpose of `self`, times `x`.
    #[pyo3(signature = (x, *, out = None))]
    fn rmatmat<'py>(&self, x: &Bound<'py, PyAny>, out: Out<'_, 'py>) -> Output<'py> {
        self.rmatvec(x, out)
    }

    fn __matmul__<'py>(&self, x: &Bound<'py, PyAny>) -> Output<'py> {
        self.matvec(x, None)
    }

    /// `self @ x`, as SciPy's `lobpcg` asks for it.
    fn __call__<'py>(&self, x: &Bound<'py, PyAny>) -> Output<'py> {
        self.matvec(x, None)
    }

    fn __rmatmul__<'py>(&self, x: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let x = x.py().import("numpy")?.call_method1("asanyarray", (x,))?;
        match x.getattr("shape")?.extract::<Vec<usize>>()?[..] {
            [_, size] if size == self.rows.size => self.rmatvec(&x.getattr("T")?, None)?.getattr("T"),
            [size, _] if size == self.rows.size => {
                Err(refuse("x", format!("a matrix on the left needs {size} columns")))
            }
            _ => self.rmatvec(&x, None),
        }
    }

    /// Makes NumPy leave `x @ self` to this class.
    #[classattr]
    fn __array_ufunc__() -> Option<()> {
        None
    }

    fn __repr__(this: &Bound<'_, Self>) -> PyResult<String> {
        let Self { rows, columns, storage, .. } = this.get();
        let sides = rows.sizes.iter().zip(&*columns.sizes).map(|(rows, columns)| format!("{rows}×{columns}"));
        let sides = Vec::from_iter(sides).join(" ⊗ ");
        Ok(format!("<{} of {sides}, {}>", this.get_type().name()?, dtype_name(*storage)))
    }
}
