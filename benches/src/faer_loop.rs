//! The baseline: faer calls mode by mode, in each sensible arrangement.

use std::time::Duration;

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use kron_core::Real;
use rayon::prelude::*;

use crate::contender::{Contender, race, time};
use crate::operation::Operation;

/// How the tensor is cut into matrices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Route {
    /// One call per slab, on a view of the tensor as it lies. The last mode is one call.
    Slabs,
    /// The same, with the slabs shared among the threads where there are enough.
    SharedSlabs,
    /// One call on the first mode, which then becomes the last. A product folds that transposition in.
    FirstMode,
    /// One call on the last mode, which then becomes the first.
    LastMode,
}

/// One arrangement of faer calls.
pub struct FaerLoop<T> {
    operation: Operation,
    route: Route,
    /// Whether `factors` holds the transposes, so that faer sees each factor row by row.
    by_rows: bool,
    par: Par,
    factors: Vec<Mat<T>>,
    input: Vec<T>,
    output: Vec<T>,
    spare: Vec<T>,
}

/// Slab by slab, which is the easiest to trust.
pub fn plainest<T: Real>(operation: Operation, factors: &[Mat<T>], input: &[T], par: Par) -> FaerLoop<T> {
    let (factors, input, output, spare) = (factors.to_vec(), input.to_vec(), input.to_vec(), input.to_vec());
    FaerLoop { operation, route: Route::Slabs, by_rows: false, par, factors, input, output, spare }
}

/// Every arrangement. With threads, one thread is among them: it wins on small shapes.
pub fn variants<T: Real>(
    operation: Operation,
    factors: &[Mat<T>],
    input: &[T],
    par: Par,
) -> impl Iterator<Item = FaerLoop<T>> {
    let alone = [Route::Slabs, Route::FirstMode, Route::LastMode];
    let shared = alone.into_iter().chain([Route::SharedSlabs]).filter(move |_| par != Par::Seq);
    let routes =
        alone.map(|route| (route, Par::Seq)).into_iter().chain(shared.map(move |route| (route, par)));
    routes.flat_map(|route| [(route, false), (route, true)]).map(move |((route, par), by_rows)| {
        let mut variant = FaerLoop { route, by_rows, ..plainest(operation, factors, input, par) };
        if by_rows {
            variant.factors.iter_mut().for_each(|factor| *factor = factor.transpose().to_owned());
        }
        variant
    })
}

/// The arrangement that wins a short trial.
pub fn fastest<T: Real>(variants: impl Iterator<Item = FaerLoop<T>>) -> Option<FaerLoop<T>> {
    const TRIAL: Duration = Duration::from_millis(10);
    let mut best: Option<(Duration, FaerLoop<T>)> = None;
    for mut variant in variants {
        let first = variant.run();
        // A long first call is a fair sample already, unless it is close to the lead.
        let is_hopeless = best.as_ref().is_some_and(|(lead, _)| first > TRIAL && first > lead.mul_f64(1.2));
        let seconds = if is_hopeless { first } else { race(&mut [&mut || variant.run()], TRIAL)[0] };
        if best.as_ref().is_none_or(|(lead, _)| seconds < *lead) {
            best = Some((seconds, variant));
        }
    }
    best.map(|(_, winner)| winner)
}

/// `values` as fibres of length `n`, one per column: along its first mode, or along its last.
fn fibres<T>(values: &[T], n: usize, is_first: bool) -> MatRef<'_, T> {
    let count = values.len() / n;
    if is_first {
        MatRef::from_row_major_slice(values, n, count)
    } else {
        MatRef::from_column_major_slice(values, n, count)
    }
}

fn fibres_mut<T>(values: &mut [T], n: usize, is_first: bool) -> MatMut<'_, T> {
    let count = values.len() / n;
    if is_first {
        MatMut::from_row_major_slice_mut(values, n, count)
    } else {
        MatMut::from_column_major_slice_mut(values, n, count)
    }
}

impl<T: Real> FaerLoop<T> {
    /// Says which.
    pub fn name(&self) -> String {
        let order = if self.by_rows { "rows" } else { "columns" };
        format!("faer ({:?}, factors by {order}, {} thread(s))", self.route, self.par.degree())
    }

    fn apply(&mut self) {
        let (count, mut inner) = (self.factors.len(), self.input.len());
        for step in 0..count {
            let factor = &self.factors[if self.route == Route::LastMode { count - 1 - step } else { step }];
            let factor = if self.by_rows { factor.transpose() } else { factor.as_ref() };
            let n = factor.nrows();
            inner /= n;
            let rotates = matches!(self.route, Route::FirstMode | Route::LastMode);
            let is_first = if rotates { self.route == Route::FirstMode } else { inner > 1 };
            let slab = if rotates || inner == 1 { self.input.len() } else { n * inner };
            let shares = self.route == Route::SharedSlabs && self.input.len() / slab >= self.par.degree();
            let par = if shares { Par::Seq } else { self.par };
            if self.operation == Operation::Matvec {
                let multiply = |(to, from): (&mut [T], &[T])| {
                    let to = fibres_mut(to, n, is_first != rotates);
                    matmul(to, Accum::Replace, factor, fibres(from, n, is_first), T::ONE, par);
                };
                let source = if step == 0 { &self.input } else { &self.output };
                if shares {
                    self.spare.par_chunks_mut(slab).zip(source.par_chunks(slab)).for_each(multiply);
                } else {
                    self.spare.chunks_mut(slab).zip(source.chunks(slab)).for_each(multiply);
                }
            } else {
                let solve = |slab: &mut [T]| {
                    solve_lower_triangular_in_place(factor, fibres_mut(slab, n, is_first), par)
                };
                if shares {
                    self.output.par_chunks_mut(slab).for_each(solve);
                } else {
                    self.output.chunks_mut(slab).for_each(solve);
                }
                if !rotates {
                    continue;
                }
                fibres_mut(&mut self.spare, n, !is_first).copy_from(fibres(&self.output, n, is_first));
            }
            std::mem::swap(&mut self.output, &mut self.spare);
        }
    }
}

impl<T: Real> Contender for FaerLoop<T> {
    fn run(&mut self) -> Duration {
        if self.operation == Operation::Solve {
            self.output.copy_from_slice(&self.input);
        }
        time(|| self.apply())
    }

    fn result(&self) -> Vec<f64> {
        self.output.iter().map(|value| value.to_f64()).collect()
    }
}
