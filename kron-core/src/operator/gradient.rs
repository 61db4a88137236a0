//! The gradient of the plans for slices, in the scratch that the caller gives.

use std::iter::zip;
use std::slice::from_ref;

use faer::dyn_stack::{MemStack, StackReq};
use faer::{Mat, MatMut, MatRef, Par};

use super::steps::{self, Step, dot};
use super::{Cholesky, Eigen, product};
use crate::mode::chain::Batch;
use crate::mode::{self, Mode};
use crate::{Columns, Factor, Power, Real, Result, algebra, operand, size};

/// The value and the derivatives of `f = ln|M| + yᵀM⁻¹y`, summed over the vectors `y` of a batch.
///
/// `f / 2` is the negative log likelihood, up to a constant. For a parameter `θ` of factor `k`,
/// `∂f/∂θ = Σᵢⱼ factors()[k][(i, j)] · ∂Kₖ[i, j]/∂θ`, over both triangles.
#[derive(Clone, Debug)]
pub struct Gradient<T> {
    value: f64,
    noise: f64,
    factors: Vec<Mat<T>>,
    other_factors: Vec<Mat<T>>,
}

impl<T> Default for Gradient<T> {
    /// An empty gradient, for a `gradient_into` call to fill.
    fn default() -> Self {
        Self { value: 0.0, noise: 0.0, factors: Vec::new(), other_factors: Vec::new() }
    }
}

impl<T: Real> Gradient<T> {
    /// `f`.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// `∂f/∂Kₖ` for each factor, as symmetric matrices.
    pub fn factors(&self) -> &[Mat<T>] {
        &self.factors
    }

    /// The same for `other` of [`Kron::generalized_eigen`](crate::Kron::generalized_eigen). Else empty.
    pub fn other_factors(&self) -> &[Mat<T>] {
        &self.other_factors
    }

    /// `∂f/∂σ²`. For a [`Cholesky`] plan, that of `K + σ²I` at `σ² = 0`.
    pub fn noise(&self) -> f64 {
        self.noise
    }

    /// Zeros, in the shapes of `factors`. Matrices that have the right size are kept.
    fn reset(&mut self, factors: &[Factor<T>], has_other: bool) -> Result<()> {
        (self.value, self.noise) = (0.0, 0.0);
        let others = if has_other { factors } else { &[] };
        for (matrices, factors) in [(&mut self.factors, factors), (&mut self.other_factors, others)] {
            matrices.resize_with(factors.len(), Mat::new);
            for (matrix, factor) in matrices.iter_mut().zip(factors) {
                if matrix.nrows() == factor.nrows() {
                    matrix.fill(T::ZERO);
                } else {
                    *matrix = size::zero_matrix(factor.nrows(), factor.nrows())?;
                }
            }
        }
        Ok(())
    }
}

/// Declares the three public calls of a plan that has `differentiate` and `differentiate_scratch`.
macro_rules! gradient {
    () => {
        /// `ln|M| + yᵀM⁻¹y` for this plan's matrix `M`, with its derivatives by each factor and by the noise.
        pub fn gradient<Y: Columns<T, Element = T> + ?Sized>(&self, y: &Y) -> Result<Gradient<T>> {
            steps::check_length(self.size(), y.view())?;
            let mut gradient = Gradient::default();
            let request = |par| self.gradient_scratch(y, par);
            size::with_scratch(request, |par, stack| self.gradient_into(y, &mut gradient, par, stack))?;
            Ok(gradient)
        }

        /// [`gradient`](Self::gradient) into `gradient`. It allocates nothing once that has held a
        /// result of this shape.
        pub fn gradient_into<Y: Columns<T, Element = T> + ?Sized>(
            &self,
            y: &Y,
            gradient: &mut Gradient<T>,
            par: Par,
            stack: &mut MemStack,
        ) -> Result<()> {
            steps::check_length(self.size(), y.view())?;
            size::check_scratch(stack, self.gradient_scratch(y, par))?;
            steps::check_finite(y.view(), |_| true)?;
            self.differentiate(y.view(), gradient, par, stack)
        }

        /// The scratch that [`gradient_into`](Self::gradient_into) needs: a few copies of `y` and one factor.
        pub fn gradient_scratch<Y: Columns<T, Element = T> + ?Sized>(&self, y: &Y, par: Par) -> StackReq {
            self.differentiate_scratch(Batch { outer: y.view().ncols(), inner: 1 }, par)
                .unwrap_or(StackReq::OVERFLOW)
        }
    };
}

impl<T: Real> Cholesky<T> {
    gradient!();

    fn back(&self, index: usize) -> [Step<'_, T>; 1] {
        [Step::Solve(from_ref(&self.lower().transposes()[index]))]
    }

    fn differentiate_scratch(&self, batch: Batch, par: Par) -> Result<StackReq> {
        let (lower, upper) = (self.lower().factors(), self.lower().transposes());
        let mut request = steps::scratch::<T>(&[Step::Solve(lower), Step::Solve(upper)], batch, par);
        for index in 0..lower.len() {
            request = request.or(reduce_scratch(mode_of(lower, index, batch)?, &self.back(index), par));
        }
        Ok(size::request::<T>(size::product([self.size(), batch.outer])?).and(request))
    }

    fn differentiate(
        &self,
        y: MatRef<'_, T>,
        gradient: &mut Gradient<T>,
        par: Par,
        stack: &mut MemStack,
    ) -> Result<()> {
        let (lower, batch) = (self.lower().factors(), Batch { outer: y.ncols(), inner: 1 });
        gradient.reset(lower, false)?;
        if y.nrows() == 0 || y.ncols() == 0 {
            return Ok(());
        }
        let (mut whitened, stack) = size::take::<T>(stack, y.nrows() * y.ncols());
        operand::copy(y, MatMut::from_column_major_slice_mut(&mut whitened, y.nrows(), y.ncols()));
        steps::run(&[Step::Solve(lower)], batch, &mut whitened, par, stack)?;
        gradient.value = y.ncols() as f64 * self.log_det() + dot(&whitened, &whitened);
        let mut inverse_trace = y.ncols() as f64;
        for (index, result) in gradient.factors.iter_mut().enumerate() {
            let (mode, back) = (mode_of(lower, index, batch)?, self.back(index));
            let copies = (mode.outer() * mode.inner()) as f64;
            let trace = |traces: &mut [f64]| traces.fill(copies);
            reduce(mode, &whitened, trace, (&back, &lower[index]), result, par, stack)?;
            inverse_trace *= squared_norm(&back, mode.size(), par, stack)?;
        }
        steps::run(&[Step::Solve(self.lower().transposes())], batch, &mut whitened, par, stack)?;
        gradient.noise = inverse_trace - dot(&whitened, &whitened);
        Ok(())
    }
}

impl<T: Real> Eigen<T> {
    gradient!();

    fn back(&self, index: usize) -> [Step<'_, T>; 2] {
        let (vectors, upper) = (&self.eigenvectors().factors()[index], &self.lower().transposes()[index]);
        [Step::Multiply(from_ref(vectors)), Step::Solve(from_ref(upper))]
    }

    fn differentiate_scratch(&self, batch: Batch, par: Par) -> Result<StackReq> {
        let factors = self.eigenvectors().factors();
        let mut request = steps::scratch::<T>(&self.inverse_steps(Power::MinusOne), batch, par);
        for index in 0..factors.len() {
            request = request.or(reduce_scratch(mode_of(factors, index, batch)?, &self.back(index), par));
        }
        let (one, all) =
            (size::request::<T>(self.size()), size::request::<T>(size::product([self.size(), batch.outer])?));
        Ok(StackReq::all_of(&[all, all, size::request::<f64>(self.size()), one, request]))
    }

    fn differentiate(
        &self,
        y: MatRef<'_, T>,
        gradient: &mut Gradient<T>,
        par: Par,
        stack: &mut MemStack,
    ) -> Result<()> {
        let (factors, batch) = (self.eigenvectors().factors(), Batch { outer: y.ncols(), inner: 1 });
        let (len, count, log_det) = (y.nrows(), y.ncols() as f64, self.log_det()?);
        gradient.reset(factors, self.is_generalized)?;
        if len == 0 || y.ncols() == 0 {
            return Ok(());
        }
        let (mut solved, stack) = size::take::<T>(stack, len * y.ncols());
        let (mut weighted, stack) = size::take::<T>(stack, len * y.ncols());
        let (mut reciprocals, stack) = size::take::<f64>(stack, len);
        let (mut weights, stack) = size::take::<T>(stack, len);

        // `α` in the eigenbasis, by way of `y` in it.
        operand::copy(y, MatMut::from_column_major_slice_mut(&mut weighted, len, y.ncols()));
        steps::run(&self.inverse_steps(Power::MinusOne)[..2], batch, &mut weighted, par, stack)?;
        self.spectrum().for_each_piece(|start, piece| {
            reciprocals[start..].iter_mut().zip(piece).for_each(|(own, d)| *own = d.recip())
        });
        multiply(&weighted, &reciprocals, &mut solved);
        gradient.value = count * log_det + dot(&weighted, &solved);

        product::expand(self.second.diagonals.iter().map(|d| (d.len(), |i| d[i])), &mut weights);
        multiply(&solved, &weights, &mut weighted);
        gradient.noise = count * dot(&weights, &reciprocals) - dot(&weighted, &solved);

        let terms = [(&self.first, T::ONE), (&self.second, self.noise())];
        for ((term, scale), results) in zip(terms, [&mut gradient.factors, &mut gradient.other_factors]) {
            for (index, result) in results.iter_mut().enumerate() {
                // The other modes weigh each entry by their eigenvalues, and this one by the term's scale.
                let diagonals = term.diagonals.iter().enumerate();
                let roots =
                    diagonals.map(|(k, d)| (d.len(), move |i| root(if k == index { scale } else { d[i] })));
                product::expand(roots, &mut weights);
                multiply(&solved, &weights, &mut weighted);
                let (mode, last) = (mode_of(factors, index, batch)?, factors[factors.len() - 1].nrows());
                let trace = |traces: &mut [f64]| {
                    for (row, values) in reciprocals.chunks(last).enumerate() {
                        algebra::add_traces(&term.diagonals, index, row * last, values, traces);
                    }
                    traces.iter_mut().for_each(|trace| *trace *= count * scale.to_f64());
                };
                reduce(mode, &weighted, trace, (&self.back(index), &factors[index]), result, par, stack)?;
            }
        }
        Ok(())
    }
}

fn root<T: Real>(value: T) -> T {
    T::from_f64(value.to_f64().sqrt())
}

/// Each tensor of `source` times `weights`, entry by entry.
fn multiply<T: Real, W: Real>(source: &[T], weights: &[W], target: &mut [T]) {
    for (source, target) in source.chunks(weights.len()).zip(target.chunks_mut(weights.len())) {
        zip(target, zip(source, weights)).for_each(|(value, (&a, &b))| *value = a * T::from_f64(b.to_f64()));
    }
}

fn mode_of<T: Real>(factors: &[Factor<T>], index: usize, batch: Batch) -> Result<Mode> {
    let outer = size::product(factors[..index].iter().map(Factor::nrows).chain([batch.outer]))?;
    Mode::new(outer, factors[index].nrows(), size::product(factors[index + 1..].iter().map(Factor::nrows))?)
}

fn reduce_scratch<T: Real>(mode: Mode, back: &[Step<'_, T>], par: Par) -> StackReq {
    let n = mode.size();
    let [left, right] =
        [(1, n), (n, 1)].map(|(outer, inner)| steps::scratch::<T>(back, Batch { outer, inner }, par));
    let work = mode::gram_scratch::<T>(mode, par).or(left).or(right);
    StackReq::all_of(&[size::request::<T>(n.saturating_mul(n)), size::request::<f64>(n), work])
}

/// `result = V (diag(trace) − G) Vᵀ`, where `G` is the Gram matrix of `tensor` and `back` applies `V`.
/// `factor` gives the instruction set.
fn reduce<T: Real>(
    mode: Mode,
    tensor: &[T],
    trace: impl Fn(&mut [f64]),
    (back, factor): (&[Step<'_, T>], &Factor<T>),
    result: &mut Mat<T>,
    par: Par,
    stack: &mut MemStack,
) -> Result<()> {
    let n = mode.size();
    let (mut square, stack) = size::take::<T>(stack, n * n);
    let (mut traces, stack) = size::take::<f64>(stack, n);
    let mut gram = MatMut::from_column_major_slice_mut(&mut square, n, n);
    mode::gram_into(mode, tensor, tensor, gram.as_mut(), factor.isa(), par, stack)?;
    trace(&mut traces);
    algebra::sandwich(gram.as_mut(), &traces, |columns| steps::run_on_columns(back, n, columns, par, stack))?;
    result.copy_from(gram);
    Ok(())
}

/// The squared Frobenius norm of the `n × n` matrix that `route` applies.
fn squared_norm<T: Real>(route: &[Step<'_, T>], n: usize, par: Par, stack: &mut MemStack) -> Result<f64> {
    let (mut square, stack) = size::take::<T>(stack, n * n);
    square.iter_mut().step_by(n + 1).for_each(|value| *value = T::ONE);
    steps::run(route, Batch { outer: 1, inner: n }, &mut square, par, stack)?;
    Ok(dot(&square, &square))
}
