//! NumPy's arrays as slices and matrices, and back.

use fmtgp::faer::MatRef;
use fmtgp::kron_core::{Element, Precision, Real, bf16, f16};
use numpy::ndarray::{ArrayD, IxDyn, ShapeBuilder};
use numpy::{IntoPyArray, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::errors::{LimitError, refuse};

/// What a tensor may hold. NumPy has no `bf16`, so both half types cross as their bits.
pub(crate) trait Stored: Element {
    type Bits: numpy::Element + bytemuck::Pod;
}

/// `f64` or `f32`.
pub(crate) trait Number: Real + Stored<Bits = Self> + numpy::Element {}

macro_rules! stored_as {($($type:ty: $bits:ty),*) => {$(
        impl Stored for $type {
            type Bits = $bits;
        }
    )*};}

stored_as!(f64: f64, f32: f32, f16: u16, bf16: u16);
impl Number for f64 {}
impl Number for f32 {}

/// The names of the dtypes.
pub(crate) const DTYPES: [(Precision, &str); 4] = [
    (Precision::F64, "float64"),
    (Precision::F32, "float32"),
    (Precision::F16, "float16"),
    (Precision::Bf16, "bfloat16"),
];

pub(crate) fn dtype_name(precision: Precision) -> &'static str {
    DTYPES.iter().find(|own| own.0 == precision).map_or("", |own| own.1)
}

/// A contiguous array, in C or Fortran order.
pub(crate) struct Array<'py, T: Stored>(PyReadonlyArrayDyn<'py, T::Bits>);

impl<'py, T: Stored> Array<'py, T> {
    /// `value` itself if it is such an array and `suits`, and else a copy in C order. Errors name `argument`.
    fn new(
        value: &Bound<'py, PyAny>,
        argument: &str,
        suits: impl Fn(&Bound<'py, PyArrayDyn<T::Bits>>) -> bool,
    ) -> PyResult<Self> {
        let array = match in_place::<T>(value).filter(|array| suits(array)) {
            Some(array) => array.try_readonly(),
            None => {
                let convert = value.py().import("fmtgp._arrays")?.getattr("stored")?;
                let converted = convert.call1((value, argument, dtype_name(T::PRECISION)))?;
                converted.cast_into::<PyArrayDyn<T::Bits>>()?.try_readonly()
            }
        };
        array.map(Self).map_err(|error| refuse(argument, error))
    }

    /// In C order.
    pub(crate) fn tensor(value: &Bound<'py, PyAny>, argument: &str) -> PyResult<Self> {
        Self::new(value, argument, PyUntypedArrayMethods::is_c_contiguous)
    }

    /// In C order, or in Fortran order if it is a matrix of `rows` rows. `None` stands for any number.
    pub(crate) fn columns(value: &Bound<'py, PyAny>, argument: &str, rows: Option<usize>) -> PyResult<Self> {
        let is_matrix = |shape: &[usize]| shape.len() == 2 && rows.is_none_or(|rows| rows == shape[0]);
        Self::new(value, argument, |array| {
            array.is_c_contiguous() || array.is_fortran_contiguous() && is_matrix(array.shape())
        })
    }

    pub(crate) fn shape(&self) -> &[usize] {
        self.0.shape()
    }

    pub(crate) fn is_fortran(&self) -> bool {
        !self.0.is_c_contiguous()
    }

    /// In the order of memory.
    pub(crate) fn values(&self) -> &[T] {
        bytemuck::cast_slice(self.0.as_slice().expect("it is contiguous and aligned"))
    }

    pub(crate) fn matrix(&self, argument: &str) -> PyResult<MatRef<'_, T>> {
        match *self.shape() {
            [rows, columns] if self.is_fortran() => {
                Ok(MatRef::from_column_major_slice(self.values(), rows, columns))
            }
            [rows, columns] => Ok(MatRef::from_row_major_slice(self.values(), rows, columns)),
            ref shape => Err(misshapen(argument, shape, "a matrix")),
        }
    }

    pub(crate) fn vector(&self, argument: &str) -> PyResult<&[T]> {
        match self.shape() {
            [_] => Ok(self.values()),
            shape => Err(misshapen(argument, shape, "one dimension")),
        }
    }
}

/// `value`, if its buffer holds aligned `T`s. A subclass may mean more than its buffer, as a masked array does.
pub(crate) fn in_place<'py, T: Stored>(value: &Bound<'py, PyAny>) -> Option<Bound<'py, PyArrayDyn<T::Bits>>> {
    let bits = || value.py().import("fmtgp._arrays")?.call_method1("bits", (value, dtype_name(T::PRECISION)));
    let array = if size_of::<T>() == 2 { bits().ok()? } else { value.clone() };
    array.cast_into_exact::<PyArrayDyn<T::Bits>>().ok().filter(PyUntypedArrayMethods::is_aligned)
}

/// A count or a position. PyO3 names the argument in a `TypeError`, and not in its own `OverflowError`.
pub(crate) fn index(value: &Bound<'_, PyAny>) -> PyResult<usize> {
    value.extract().map_err(|_| PyTypeError::new_err(format!("{value} is no whole number from 0 up")))
}

/// Any sequence of them.
pub(crate) fn indices(values: &Bound<'_, PyAny>, argument: &str) -> PyResult<Vec<usize>> {
    let indices = values.try_iter().and_then(|values| values.map(|value| index(&value?)).collect());
    indices.map_err(|error| PyTypeError::new_err(format!("`{argument}`: {}", error.value(values.py()))))
}

/// A shape as Python prints it.
pub(crate) fn spell(shape: &[usize]) -> String {
    let sides: Vec<_> = shape.iter().map(usize::to_string).collect();
    format!("({}{})", sides.join(", "), if shape.len() == 1 { "," } else { "" })
}

/// Room for a result of this shape, or an exception where a plain allocation would abort.
pub(crate) fn zeros<T: bytemuck::Zeroable>(shape: &[usize]) -> PyResult<Vec<T>> {
    let count = shape.iter().try_fold(1, |count: usize, &side| count.checked_mul(side));
    let values = count.and_then(|count| bytemuck::try_zeroed_vec(count).ok());
    values.ok_or_else(|| {
        LimitError::new_err(format!("there is no memory for a result of the shape {}", spell(shape)))
    })
}

/// An array that takes over `values`.
pub(crate) fn array<'py, T: numpy::Element>(
    py: Python<'py>,
    values: Vec<T>,
    shape: &[usize],
    fortran: bool,
) -> PyResult<Bound<'py, PyAny>> {
    /// NumPy before 2.0 takes no more, and rust-numpy panics past it.
    const MOST_DIMENSIONS: usize = 32;
    let array = ArrayD::from_shape_vec(IxDyn(shape).set_f(fortran), values)
        .ok()
        .filter(|_| shape.len() <= MOST_DIMENSIONS);
    let array = array
        .ok_or_else(|| LimitError::new_err(format!("NumPy has no array of the shape {}", spell(shape))))?;
    Ok(array.into_pyarray(py).into_any())
}

pub(crate) fn flat<T: numpy::Element>(py: Python<'_>, values: Vec<T>) -> Bound<'_, PyAny> {
    values.into_pyarray(py).into_any()
}

pub(crate) fn matrix<'py, T: Number>(py: Python<'py>, matrix: MatRef<'_, T>) -> PyResult<Bound<'py, PyAny>> {
    let shape = [matrix.nrows(), matrix.ncols()];
    let mut values = zeros(&shape)?;
    if !values.is_empty() {
        fmtgp::faer::MatMut::from_column_major_slice_mut(&mut values, shape[0], shape[1]).copy_from(matrix);
    }
    array(py, values, &shape, true)
}

/// The error for an `argument` of this `shape`, where another is `needed`.
pub(crate) fn misshapen(argument: &str, shape: &[usize], needed: &str) -> PyErr {
    refuse(argument, format!("its shape is {}, but {needed} is needed", spell(shape)))
}
