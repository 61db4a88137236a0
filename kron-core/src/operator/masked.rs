//! A grid with holes: the operator on the observed entries, and conjugate gradients for its inverse.

use faer::dyn_stack::{MemStack, StackReq};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{ColMut, MatMut, Par};

use super::Eigen;
use super::steps::{self, SINGLE, Step, dot};
use crate::algebra::{Convergence, Matrix, Stop, conjugate_gradients};
use crate::kernel::sums::add;
use crate::{Columns, ColumnsMut, Error, Isa, Power, Real, Result, operand, size};

/// `Mₒₒ`: the rows and columns of an [`Eigen`] plan's matrix that belong to observed entries.
///
/// Vectors keep the length of the full grid. Their missing entries are never read, so they may be
/// NaN, and they are zero in results. A solution therefore goes straight into a cross-covariance product.
///
/// ```
/// use kron_core::{Kron, faer::mat};
///
/// let k = Kron::new([mat![[2.0, 1.0], [1.0, 2.0]], mat![[1.0, 0.5], [0.5, 1.0]]])?;
/// let y = [1.0, f64::NAN, 0.5, 0.2];
/// let masked = k.eigen()?.with_noise(0.1)?.masked(&y.map(|y| !y.is_nan()))?;
/// let (alpha, convergence) = masked.solve(&y)?;
/// assert!(convergence.iterations() <= 2);
/// let filled_in = k.apply(&alpha)?[1];
/// assert!(filled_in.is_finite());
/// # Ok::<(), kron_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Masked<T> {
    pub(crate) full: Eigen<T>,
    pub(crate) observed: Vec<bool>,
    tolerance: f64,
    max_iterations: usize,
}

impl<T: Real> Eigen<T> {
    /// This plan's matrix on the entries where `observed` is true. It must not be singular.
    pub fn masked(&self, observed: &[bool]) -> Result<Masked<T>> {
        Error::check_size("the length of the mask", self.size(), observed.len())?;
        self.spectrum().check_invertible()?;
        let (full, observed) = (self.clone(), observed.to_vec());
        Ok(Masked { full, observed, tolerance: T::EPSILON.sqrt(), max_iterations: 1000 })
    }
}

impl<T: Real> Masked<T> {
    /// Stops at this relative residual. The default is the square root of `T`'s epsilon.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self> {
        Error::check_parameter("the tolerance", tolerance)?;
        Ok(Self { tolerance, ..self })
    }

    /// Gives up after this many iterations. The default is 1,000.
    pub fn with_max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Runs this plan on `isa`.
    pub fn with_isa(self, isa: Isa) -> Result<Self> {
        Ok(Self { full: self.full.with_isa(isa)?, ..self })
    }

    /// The length of a vector: that of the full grid.
    pub fn size(&self) -> usize {
        self.full.size()
    }

    /// `Mₒₒ x`.
    pub fn apply<X: Columns<T, Element = T> + ?Sized>(&self, x: &X) -> Result<X::Owned> {
        let mut y = operand::to_owned(x)?;
        let request = |par| self.apply_scratch(x, par);
        size::with_scratch(request, |par, stack| self.apply_in_place(&mut y, par, stack)).map(|()| y)
    }

    /// [`apply`](Self::apply) over `x`, without allocating.
    pub fn apply_in_place<X>(&self, x: &mut X, par: Par, stack: &mut MemStack) -> Result<()>
    where
        X: ColumnsMut<T, Element = T> + ?Sized,
    {
        steps::check_length(self.size(), x.view())?;
        size::check_scratch(stack, self.apply_scratch(x, par))?;
        let (mut values, stack) = size::take::<T>(stack, self.size());
        for mut column in x.view_mut().col_iter_mut() {
            self.load(column.rb_mut(), &mut values);
            self.multiply(&mut values, par, stack)?;
            column.iter_mut().zip(&*values).for_each(|(entry, &value)| *entry = value);
        }
        Ok(())
    }

    /// The scratch that [`apply_in_place`](Self::apply_in_place) needs: two vectors, whatever `x` is.
    pub fn apply_scratch<X: Columns<T, Element = T> + ?Sized>(&self, _x: &X, par: Par) -> StackReq {
        size::request::<T>(self.size()).and(self.multiply_scratch(par))
    }

    /// `Mₒₒ⁻¹ y` by conjugate gradients, or [`Error::NotConverged`].
    ///
    /// The preconditioner is the observed block of the full grid's inverse. With `m` entries missing
    /// it takes at most `m + 1` iterations in exact arithmetic, and often far fewer.
    pub fn solve<Y: Columns<T, Element = T> + ?Sized>(&self, y: &Y) -> Result<(Y::Owned, Convergence)> {
        let mut x = operand::to_owned(y)?;
        let request = |par| self.solve_scratch(y, par);
        let convergence = size::with_scratch(request, |par, stack| self.solve_in_place(&mut x, par, stack))?;
        Ok((x, convergence))
    }

    /// [`solve`](Self::solve) over `y`, without allocating. After [`Error::NotConverged`], `y` holds
    /// the last iterate.
    pub fn solve_in_place<Y>(&self, y: &mut Y, par: Par, stack: &mut MemStack) -> Result<Convergence>
    where
        Y: ColumnsMut<T, Element = T> + ?Sized,
    {
        steps::check_length(self.size(), y.view())?;
        size::check_scratch(stack, self.solve_scratch(y, par))?;
        self.solve_columns(y.view_mut(), par, stack)
    }

    /// The scratch that [`solve_in_place`](Self::solve_in_place) needs: six vectors, whatever `y` is.
    pub fn solve_scratch<Y: Columns<T, Element = T> + ?Sized>(&self, _y: &Y, par: Par) -> StackReq {
        let vector = size::request::<T>(self.size());
        let precondition = steps::scratch::<T>(&self.full.inverse_steps(Power::MinusOne), SINGLE, par);
        StackReq::all_of(&[vector; 5]).and(self.multiply_scratch(par).or(precondition))
    }

    fn solve_columns(&self, y: MatMut<'_, T>, par: Par, stack: &mut MemStack) -> Result<Convergence> {
        steps::check_finite(y.rb(), |row| self.observed[row])?;
        let (mut iterations, mut residual) = (0, 0.0);
        for mut column in y.col_iter_mut() {
            let (mut target, stack) = size::take::<T>(stack, self.size());
            let (mut solution, stack) = size::take::<T>(stack, self.size());
            self.load(column.rb_mut(), &mut target);
            // Unit scale keeps the inner products clear of overflow and underflow.
            let scale = target.iter().map(|value| value.to_f64().abs()).fold(0.0, f64::max);
            if scale > 0.0 {
                target.iter_mut().for_each(|value| *value = T::from_f64(value.to_f64() / scale));
                let reached = self.iterate(&target, &mut solution, par, stack)?;
                iterations = reached.iterations.max(iterations);
                if reached.residual > residual || reached.residual.is_nan() {
                    residual = reached.residual;
                }
            }
            column.iter_mut().zip(&*solution).for_each(|(entry, x)| *entry = T::from_f64(x.to_f64() * scale));
        }
        if residual <= self.tolerance {
            Ok(Convergence { iterations, residual })
        } else {
            Err(Error::NotConverged { iterations, residual })
        }
    }

    /// Conjugate gradients from `solution = 0`. The updated residual drifts from the true one, so
    /// each time it meets the tolerance the true one is taken, and the iteration restarts from it.
    fn iterate(&self, y: &[T], solution: &mut [T], par: Par, stack: &mut MemStack) -> Result<Convergence> {
        let (mut residual, stack) = size::take::<T>(stack, self.size());
        let (mut direction, stack) = size::take::<T>(stack, self.size());
        let (mut work, stack) = size::take::<T>(stack, self.size());
        let (norm, mut reached) = (dot(y, y), Convergence { iterations: 0, residual: 1.0 });
        let inverse = self.full.inverse_steps(Power::MinusOne);
        residual.copy_from_slice(y);
        while reached.residual > self.tolerance && reached.iterations < self.max_iterations {
            let (iterations, squares) =
                (self.max_iterations - reached.iterations, self.tolerance.max(T::EPSILON).powi(2) * norm);
            let vectors = [&mut *solution, &mut residual, &mut direction, &mut work];
            let apply = |matrix, x: &mut [T]| match matrix {
                Matrix::System => self.multiply(x, par, stack),
                Matrix::Preconditioner => steps::run(&inverse, SINGLE, x, par, stack).map(|()| self.hide(x)),
            };
            reached.iterations +=
                conjugate_gradients(vectors, Stop { iterations, squares, share: 0.0 }, apply)?.iterations;
            residual.copy_from_slice(solution);
            self.multiply(&mut residual, par, stack)?;
            residual.iter_mut().zip(y).for_each(|(r, &y)| *r = y - *r);
            let before = std::mem::replace(&mut reached.residual, (dot(&residual, &residual) / norm).sqrt());
            if reached.residual >= before {
                break;
            }
        }
        Ok(reached)
    }

    fn load(&self, column: ColMut<'_, T>, values: &mut [T]) {
        values.iter_mut().zip(column.rb().iter()).for_each(|(value, &entry)| *value = entry);
        self.hide(values);
    }

    fn hide(&self, values: &mut [T]) {
        for (value, &observed) in values.iter_mut().zip(&self.observed) {
            *value = if observed { *value } else { T::ZERO };
        }
    }

    fn products(&self) -> [Step<'_, T>; 2] {
        [&self.full.first, &self.full.second].map(|term| Step::Multiply(term.product.factors()))
    }

    fn multiply_scratch(&self, par: Par) -> StackReq {
        size::request::<T>(self.size()).and(steps::scratch::<T>(&self.products(), SINGLE, par))
    }

    /// `A x + σ² B x` over `x`, from the factors as they were given. `x` is zero where it is missing.
    fn multiply(&self, x: &mut [T], par: Par, stack: &mut MemStack) -> Result<()> {
        let (mut copy, stack) = size::take::<T>(stack, x.len());
        copy.copy_from_slice(x);
        let [first, second] = self.products();
        steps::run(&[first], SINGLE, x, par, stack)?;
        steps::run(&[second], SINGLE, &mut copy, par, stack)?;
        add(self.full.noise().to_f64(), &copy, x)?;
        self.hide(x);
        Ok(())
    }
}
