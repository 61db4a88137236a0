//! Seeded matrices, vectors and property runs. Values are exact in the type under test, and held as `f64`.

use kron_core::faer::Mat;
use kron_core::{Element, Isa, Kron, Real, Structure};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

pub(crate) const STRUCTURES: [Structure; 5] =
    [Structure::Dense, Structure::Lower, Structure::Upper, Structure::Diagonal, Structure::Identity];

/// The structure, the rows and the columns of a factor. Only a dense one keeps its own rows.
pub(crate) type Form = (Structure, usize, usize);

pub(crate) struct Random(SmallRng);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(SmallRng::seed_from_u64(seed))
    }

    /// Between ½ and 1 in size, so that a dropped term always shows.
    fn value(&mut self) -> f64 {
        self.0.random_range(0.5..1.0) * if self.0.random() { 1.0 } else { -1.0 }
    }

    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    pub(crate) fn vector<E: Element>(&mut self, len: usize) -> Vec<E> {
        (0..len).map(|_| E::from_f64(self.value())).collect()
    }

    /// A matrix with a norm near 1, and well conditioned if it is triangular.
    pub(crate) fn matrix<T: Real>(&mut self, (structure, rows, columns): Form) -> Mat<f64> {
        let is_dense = structure == Structure::Dense;
        let scale = if is_dense { 1.3 } else { 0.5 } / (columns as f64).sqrt();
        let full = Mat::from_fn(if is_dense { rows } else { columns }, columns, |i, j| {
            T::from_f64(self.value() * if i == j && !is_dense { 1.5 } else { scale }).to_f64()
        });
        Mat::from_fn(full.nrows(), columns, |i, j| structure.entry(full.as_ref(), i, j))
    }

    /// A symmetric matrix with eigenvalues between `1 / condition` and 1: the identity, a diagonal, or else dense.
    pub(crate) fn covariance<T: Real>(&mut self, structure: Structure, n: usize, condition: f64) -> Mat<f64> {
        let eigenvalue = |i: usize| condition.powf(if n == 1 { -0.5 } else { -(i as f64) / (n - 1) as f64 });
        let mut matrix = Mat::from_fn(n, n, |i, j| if i == j { eigenvalue(i) } else { 0.0 });
        match structure {
            Structure::Identity => return Mat::from_fn(n, n, |i, j| f64::from(i == j)),
            Structure::Diagonal => {}
            _ => (0..4).for_each(|_| self.reflect(&mut matrix)),
        }
        Mat::from_fn(n, n, |i, j| T::from_f64(matrix[(i.max(j), i.min(j))]).to_f64())
    }

    /// `H A H` for a random Householder reflection.
    fn reflect(&mut self, matrix: &mut Mat<f64>) {
        let v: Vec<f64> = self.vector(matrix.nrows());
        let scale = 2.0 / dot(&v, &v);
        for _ in 0..2 {
            let w = kron_core::reference::matvec(matrix, &v);
            *matrix = Mat::from_fn(v.len(), v.len(), |i, j| matrix[(j, i)] - scale * w[j] * v[i]);
        }
    }
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn widen<E: Element>(values: &[E]) -> Vec<f64> {
    values.iter().map(|value| value.to_f64()).collect()
}

pub(crate) fn narrow<T: Real>(matrix: &Mat<f64>) -> Mat<T> {
    matrix.map(|&value| T::from_f64(value))
}

pub(crate) fn plan<T: Real>(matrices: &[Mat<f64>], isa: Isa) -> Kron<T> {
    Kron::new(matrices.iter().map(narrow::<T>)).unwrap().with_isa(isa).unwrap()
}

/// One to six factors of any structure, with at most `limit` rows and columns in all.
pub(crate) fn forms(limit: usize) -> impl Strategy<Value = Vec<Form>> {
    (1..=6_usize).prop_flat_map(move |count| {
        let largest = ((2.0 * (limit as f64).powf(1.0 / count as f64)) as usize).min(50);
        let form = (prop::sample::select(&STRUCTURES[..]), 1..=largest, 1..=largest);
        prop::collection::vec(form, count).prop_map(move |mut forms| {
            while forms.iter().map(|&(_, rows, columns)| rows.max(columns)).product::<usize>() > limit {
                let (_, rows, columns) = forms.iter_mut().max_by_key(|form| form.1.max(form.2)).unwrap();
                (*rows, *columns) = (rows.div_ceil(2), columns.div_ceil(2));
            }
            forms
        })
    })
}

/// Runs `check` on `cases` values of `strategy`, the same ones each time, and shrinks a failure.
pub(crate) fn property<S: Strategy>(cases: u32, strategy: S, check: impl Fn(&S::Value, &mut Random)) {
    let config = Config {
        cases,
        failure_persistence: None,
        rng_seed: RngSeed::Fixed(1),
        max_shrink_iters: 100,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&(strategy, any::<u64>().no_shrink()), |(value, seed)| {
        check(&value, &mut Random::new(seed));
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}
