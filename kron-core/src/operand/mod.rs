//! What operators act on: one vector, or the columns of a matrix.

mod flat;
mod walk;

use faer::{Col, ColMut, ColRef, Mat, MatMut, MatRef};

pub(crate) use walk::{Walk, copy};

use crate::{Element, Result, size};

mod sealed {
    pub trait Sealed {}
}

/// One vector or a batch of them, for a plan whose factors are of type `T`.
///
/// | type | holds | [`Owned`](Self::Owned) | [`PerColumn`](Self::PerColumn) |
/// |---|---|---|---|
/// | slice, array, `Vec`, faer column | exactly one vector | `Vec` | `f64` |
/// | faer matrix of any strides | one vector per column | `Mat` | `Vec<f64>` |
///
/// Contiguous data, by rows or by columns, is worked on where it lies. The rest passes through
/// scratch, a few columns at a time. That is why a `_scratch` call takes the operand: it reads
/// the type, the shape and the strides, and its answer holds for any operand that shares them.
pub trait Columns<T>: sealed::Sealed {
    /// The type of the values: `T` itself, or a half-precision type when `T` is `f32`.
    type Element: Element<Real = T>;
    /// What an allocating call returns.
    type Owned: ColumnsMut<T, Element = Self::Element>;
    /// One number for each vector.
    type PerColumn;

    #[doc(hidden)]
    fn view(&self) -> MatRef<'_, Self::Element>;
    #[doc(hidden)]
    fn zeros_like(&self, rows: usize) -> Result<Self::Owned>;
    #[doc(hidden)]
    fn per_column(values: Vec<f64>) -> Self::PerColumn;
}

/// [`Columns`] that can be written to.
pub trait ColumnsMut<T>: Columns<T> {
    #[doc(hidden)]
    fn view_mut(&mut self) -> MatMut<'_, Self::Element>;
}

/// A copy of `x`, for an allocating call to work on.
pub(crate) fn to_owned<T, X: Columns<T> + ?Sized>(x: &X) -> Result<X::Owned> {
    let mut owned = x.zeros_like(x.view().nrows())?;
    copy(x.view(), owned.view_mut());
    Ok(owned)
}

macro_rules! vector {
    ($type:ty $(, const $length:ident)?; |$x:ident| $view:expr) => {
        impl<E $(, const $length: usize)?> sealed::Sealed for $type {}
        impl<E: Element $(, const $length: usize)?> Columns<E::Real> for $type {
            type Element = E;
            type Owned = Vec<E>;
            type PerColumn = f64;

            fn view(&self) -> MatRef<'_, E> {
                let $x = self;
                $view.as_mat()
            }
            fn zeros_like(&self, rows: usize) -> Result<Vec<E>> {
                size::zeros(rows)
            }
            fn per_column(values: Vec<f64>) -> f64 {
                values.iter().sum()
            }
        }
    };
}

macro_rules! matrix {
    ($type:ty) => {
        impl<E> sealed::Sealed for $type {}
        impl<E: Element> Columns<E::Real> for $type {
            type Element = E;
            type Owned = Mat<E>;
            type PerColumn = Vec<f64>;

            fn view(&self) -> MatRef<'_, E> {
                self.as_ref()
            }
            fn zeros_like(&self, rows: usize) -> Result<Mat<E>> {
                size::zero_matrix(rows, self.ncols())
            }
            fn per_column(values: Vec<f64>) -> Vec<f64> {
                values
            }
        }
    };
}

macro_rules! writable {
    ($type:ty $(, const $length:ident)?; |$x:ident| $view:expr) => {
        impl<E: Element $(, const $length: usize)?> ColumnsMut<E::Real> for $type {
            fn view_mut(&mut self) -> MatMut<'_, E> {
                let $x = self;
                $view
            }
        }
    };
}

macro_rules! reference {
    ($type:ty) => {
        impl<X: ?Sized> sealed::Sealed for $type {}
        impl<T, X: Columns<T> + ?Sized> Columns<T> for $type {
            type Element = X::Element;
            type Owned = X::Owned;
            type PerColumn = X::PerColumn;

            fn view(&self) -> MatRef<'_, X::Element> {
                X::view(self)
            }
            fn zeros_like(&self, rows: usize) -> Result<X::Owned> {
                X::zeros_like(self, rows)
            }
            fn per_column(values: Vec<f64>) -> X::PerColumn {
                X::per_column(values)
            }
        }
    };
}

vector!([E]; |x| ColRef::from_slice(x));
vector!([E; N], const N; |x| ColRef::from_slice(x));
vector!(Vec<E>; |x| ColRef::from_slice(x));
vector!(Col<E>; |x| x);
vector!(ColRef<'_, E>; |x| x.as_ref());
vector!(ColMut<'_, E>; |x| x.as_ref());
matrix!(Mat<E>);
matrix!(MatRef<'_, E>);
matrix!(MatMut<'_, E>);
reference!(&X);
reference!(&mut X);

writable!([E]; |x| ColMut::from_slice_mut(x).as_mat_mut());
writable!([E; N], const N; |x| ColMut::from_slice_mut(x).as_mat_mut());
writable!(Vec<E>; |x| ColMut::from_slice_mut(x).as_mat_mut());
writable!(Col<E>; |x| x.as_mat_mut());
writable!(ColMut<'_, E>; |x| x.as_mut().as_mat_mut());
writable!(Mat<E>; |x| x.as_mut());
writable!(MatMut<'_, E>; |x| x.as_mut());

impl<T, X: ColumnsMut<T> + ?Sized> ColumnsMut<T> for &mut X {
    fn view_mut(&mut self) -> MatMut<'_, X::Element> {
        X::view_mut(self)
    }
}
