//! A square operator as a list of steps, each of which overwrites the tensor.

use faer::dyn_stack::{MemStack, StackReq};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{MatMut, MatRef, Par};

pub(super) use crate::kernel::sums::dot;
use crate::mode::chain::{self, Action, Batch};
use crate::operand::Walk;
use crate::{Element, Error, Factor, Power, Real, Result, Spectrum, Structure, size};

/// One vector.
pub(super) const SINGLE: Batch = Batch { outer: 1, inner: 1 };

#[derive(Clone, Copy)]
pub(super) enum Step<'a, T> {
    Multiply(&'a [Factor<T>]),
    Solve(&'a [Factor<T>]),
    Scale(&'a Spectrum<T>, Power),
}

/// The scratch for [`run`].
pub(super) fn scratch<E: Element>(steps: &[Step<'_, E::Real>], batch: Batch, par: Par) -> StackReq {
    steps.iter().fold(StackReq::empty(), |request, step| match step {
        Step::Multiply(own) | Step::Solve(own) => request.or(chain::scratch::<E>(own, batch, par)),
        Step::Scale(..) => request,
    })
}

/// Takes `steps` in order over a contiguous tensor.
pub(super) fn run<E: Element>(
    steps: &[Step<'_, E::Real>],
    batch: Batch,
    x: &mut [E],
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    steps.iter().try_for_each(|step| match *step {
        Step::Multiply(factors) | Step::Solve(factors) if is_identity(factors) => Ok(()),
        Step::Multiply(factors) => chain::apply_in_place(Action::Multiply, factors, batch, x, par, stack),
        Step::Solve(factors) => chain::apply_in_place(Action::Solve, factors, batch, x, par, stack),
        Step::Scale(spectrum, power) => spectrum.scale_rows(power, batch.inner, x),
    })
}

fn is_identity<T: Real>(factors: &[Factor<T>]) -> bool {
    factors.iter().all(|factor| factor.structure() == Structure::Identity)
}

/// The scratch for [`run_on_columns`].
pub(super) fn columns_scratch<E: Element>(
    steps: &[Step<'_, E::Real>],
    x: MatRef<'_, E>,
    par: Par,
) -> StackReq {
    Walk::over(x).scratch::<E>(|batch| scratch::<E>(steps, batch, par))
}

/// Takes `steps`, of `len` rows, over each column of `x`. A refused call leaves `x` as it was.
pub(super) fn run_on_columns<E: Element>(
    steps: &[Step<'_, E::Real>],
    len: usize,
    x: MatMut<'_, E>,
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    check_length(len, x.rb())?;
    size::check_scratch(stack, columns_scratch(steps, x.rb(), par))?;
    if len == 0 {
        return Ok(());
    }
    for step in steps {
        if let Step::Scale(spectrum, power) = step {
            spectrum.check_scale(*power, len)?;
        }
    }
    Walk::over(x.rb()).update(x, stack, |batch, values, stack| run(steps, batch, values, par, stack))
}

/// [`run_on_columns`], then the squared norm of each column into `forms`.
pub(super) fn run_to_norms<E: Element>(
    steps: &[Step<'_, E::Real>],
    len: usize,
    mut x: MatMut<'_, E>,
    forms: &mut [f64],
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    Error::check_size("the number of results", x.ncols(), forms.len())?;
    run_on_columns(steps, len, x.rb_mut(), par, stack)?;
    for (form, column) in forms.iter_mut().zip(x.rb().col_iter()) {
        *form = match column.try_as_col_major() {
            Some(column) => dot(column.as_slice(), column.as_slice()),
            None => column.iter().map(|value| value.to_f64().powi(2)).sum(),
        };
    }
    Ok(())
}

/// `Ok` if the columns of `x` have `len` values.
pub(super) fn check_length<E>(len: usize, x: MatRef<'_, E>) -> Result<()> {
    Error::check_size("the length of the vector", len, x.nrows())
}

/// `Ok` if `x` is finite in each row that `is_read`.
pub(super) fn check_finite<T: Real>(x: MatRef<'_, T>, is_read: impl Fn(usize) -> bool) -> Result<()> {
    for (column, values) in x.col_iter().enumerate() {
        if let Some(row) = (0..x.nrows()).find(|&row| !values[row].to_f64().is_finite() && is_read(row)) {
            return Err(Error::NonFiniteVector { row, column });
        }
    }
    Ok(())
}

/// Declares the three public calls of an operator from its steps. The plan has a method `size`.
macro_rules! operator {
    ($(#[$doc:meta])* $name:ident, $in_place:ident, $scratch:ident, |$plan:ident| $steps:expr) => {
        $(#[$doc])*
        pub fn $name<X: $crate::Columns<T> + ?Sized>(&self, x: &X) -> $crate::Result<X::Owned> {
            $crate::operator::steps::check_length(self.size(), x.view())?;
            let mut result = $crate::operand::to_owned(x)?;
            let par = faer::get_global_parallelism();
            let mut buffer = $crate::size::buffer(self.$scratch(&result, par))?;
            self.$in_place(&mut result, par, $crate::MemStack::new(&mut buffer))?;
            Ok(result)
        }

        #[doc = concat!("[`", stringify!($name), "`](Self::", stringify!($name), ") over `x`, without allocating.")]
        pub fn $in_place<X: $crate::ColumnsMut<T> + ?Sized>(
            &self,
            x: &mut X,
            par: $crate::Par,
            stack: &mut $crate::MemStack,
        ) -> $crate::Result<()> {
            let $plan = self;
            $crate::operator::steps::run_on_columns(&$steps, self.size(), x.view_mut(), par, stack)
        }

        #[doc = concat!("The scratch that [`", stringify!($in_place), "`](Self::", stringify!($in_place), ") needs.")]
        pub fn $scratch<X: $crate::Columns<T> + ?Sized>(&self, x: &X, par: $crate::Par) -> $crate::StackReq {
            let $plan = self;
            $crate::operator::steps::columns_scratch(&$steps, x.view(), par)
        }
    };
}

/// Declares the three public calls of `xᵀM⁻¹x`, from steps `W` with `WᵀW = M⁻¹`.
macro_rules! quadratic_form {
    ($(#[$doc:meta])* |$plan:ident| $steps:expr) => {
        $(#[$doc])*
        pub fn quadratic_form<X: $crate::Columns<T> + ?Sized>(&self, x: &X) -> $crate::Result<X::PerColumn> {
            $crate::operator::steps::check_length(self.size(), x.view())?;
            let (mut copy, mut forms) = ($crate::operand::to_owned(x)?, $crate::size::zeros(x.view().ncols())?);
            let par = faer::get_global_parallelism();
            let mut buffer = $crate::size::buffer(self.quadratic_form_scratch(&copy, par))?;
            self.quadratic_form_in_place(&mut copy, &mut forms, par, $crate::MemStack::new(&mut buffer))?;
            Ok(X::per_column(forms))
        }

        /// [`quadratic_form`](Self::quadratic_form) into `forms`, one per vector, without allocating.
        /// `x` is overwritten with the whitened vectors, whose squared norms they are.
        pub fn quadratic_form_in_place<X: $crate::ColumnsMut<T> + ?Sized>(
            &self,
            x: &mut X,
            forms: &mut [f64],
            par: $crate::Par,
            stack: &mut $crate::MemStack,
        ) -> $crate::Result<()> {
            let $plan = self;
            $crate::operator::steps::run_to_norms(&$steps, self.size(), x.view_mut(), forms, par, stack)
        }

        /// The scratch that [`quadratic_form_in_place`](Self::quadratic_form_in_place) needs.
        pub fn quadratic_form_scratch<X: $crate::Columns<T> + ?Sized>(
            &self,
            x: &X,
            par: $crate::Par,
        ) -> $crate::StackReq {
            let $plan = self;
            $crate::operator::steps::columns_scratch(&$steps, x.view(), par)
        }
    };
}

pub(super) use {operator, quadratic_form};
