//! The product, the solve and the Gram matrix along a mode.

use kron_core::backend::{Backend, Operator};
use kron_core::faer::{Mat, Side};
use kron_core::mode::Mode;
use kron_core::{Element, Structure};
use proptest::prelude::*;
use proptest::sample::select;

use super::cases::{edge, for_modes};
use super::values::{Random, Sum, download, rounded, underflow, upload};

/// A factor as the reference sees it: by rows, with its zeros and ones written out.
struct Reference {
    rows: Vec<Vec<f64>>,
    columns: usize,
    structure: Structure,
}

impl Reference {
    fn new<E: Element>(
        (rows, columns): (usize, usize),
        structure: Structure,
        mut entry: impl FnMut(usize, usize) -> f64,
    ) -> Self {
        let mut entry = |i, j| match structure {
            _ if stores(structure, i, j) => rounded::<E::Real>(entry(i, j)),
            Structure::Identity if i == j => 1.0,
            _ => 0.0,
        };
        Self {
            rows: (0..rows).map(|i| (0..columns).map(|j| entry(i, j)).collect()).collect(),
            columns,
            structure,
        }
    }

    /// Hands the back end NaNs wherever it must not read, in a plain or a `transposed` view.
    fn prepare<E: Element>(&self, backend: &dyn Backend<E>, transposed: bool) -> Operator<E::Real> {
        let entry = |i: usize, j: usize| {
            E::Real::from_f64(if stores(self.structure, i, j) { self.rows[i][j] } else { f64::NAN })
        };
        let operator = if transposed {
            let flipped = Mat::from_fn(self.columns, self.rows.len(), |j, i| entry(i, j));
            backend.prepare(flipped.transpose(), self.structure)
        } else {
            backend.prepare(Mat::from_fn(self.rows.len(), self.columns, entry).as_ref(), self.structure)
        };
        operator.unwrap()
    }

    /// Asserts that `y` is this factor times `x`, entry by entry, to within rounding.
    fn assert_maps<E: Element>(&self, mode: Mode, x: &[f64], y: &[f64]) {
        let (rows, inner) = (self.rows.len(), mode.inner());
        for (i, row) in self.rows.iter().enumerate() {
            let slack = underflow::<E>() * (1.0 + row.iter().map(|entry| entry.abs()).sum::<f64>());
            let used: Vec<usize> = (0..self.columns).filter(|&j| row[j] != 0.0).collect();
            for (o, c) in fibres(mode) {
                let sum = Sum::of(used.iter().map(|&j| row[j] * x[(o * self.columns + j) * inner + c]));
                sum.assert_is::<E>(y[(o * rows + i) * inner + c], slack, (o, i, c));
            }
        }
    }

    /// The componentwise residual `|F x − b| ≤ c ε |F| |x|`, which holds at any condition number.
    fn assert_solves<E: Element>(&self, backend: &dyn Backend<E>, transposed: bool, mode: Mode, b: &[f64]) {
        let mut x = upload(backend, b);
        backend.solve(&self.prepare(backend, transposed), mode, &mut x).unwrap();
        self.assert_maps::<E>(mode, &download(backend, &x), b);
    }
}

fn stores(structure: Structure, row: usize, column: usize) -> bool {
    match structure {
        Structure::Dense => true,
        Structure::Lower => row >= column,
        Structure::Upper => row <= column,
        Structure::Diagonal => row == column,
        _ => false,
    }
}

fn fibres(mode: Mode) -> impl Iterator<Item = (usize, usize)> {
    (0..mode.outer()).flat_map(move |o| (0..mode.inner()).map(move |c| (o, c)))
}

/// Both triangles for every shape, and one of the two cheap structures.
fn square_structures() -> impl Strategy<Value = [Structure; 3]> {
    select(vec![Structure::Diagonal, Structure::Identity])
        .prop_map(|cheap| [Structure::Lower, Structure::Upper, cheap])
}

pub(super) fn product_matches_the_loops<E: Element>(backend: &dyn Backend<E>) {
    let extra = || (square_structures(), prop_oneof![1 => Just(0), 20 => edge(129)], any::<bool>());
    for_modes(extra, |mode, (squares, dense_rows, transposed), random| {
        let values = random.values::<E>(mode.values());
        let x = upload(backend, &values);
        let factors = squares.map(|structure| (structure, mode.size()));
        for (structure, rows) in factors.into_iter().chain([(Structure::Dense, dense_rows)]) {
            let factor = Reference::new::<E>((rows, mode.size()), structure, |_, _| random.number());
            let mut y = upload(backend, &vec![f64::NAN; mode.outer() * rows * mode.inner()]);
            backend.product(&factor.prepare(backend, transposed), mode, &x, &mut y).unwrap();
            factor.assert_maps::<E>(mode, &values, &download(backend, &y));
        }
        assert_eq!(download(backend, &x), values);
    });
}

pub(super) fn solve_leaves_a_small_residual<E: Element>(backend: &dyn Backend<E>) {
    for_modes(
        || (square_structures(), any::<bool>()),
        |mode, (structures, transposed), random| {
            let size = mode.size();
            for structure in structures {
                // Scaled so that the solution stays of order 1.
                let factor = Reference::new::<E>((size, size), structure, |i, j| match random.number() {
                    entry if i == j => entry + entry.signum(),
                    entry => entry / (size as f64).sqrt(),
                });
                factor.assert_solves(backend, transposed, mode, &random.values::<E>(mode.values()));
            }
        },
    );
}

/// A solution of order 1 under the Cholesky factor of a nearly singular kernel matrix. Multiplying by an
/// inverse, even of a diagonal block, leaves a residual that grows with the condition number.
pub(super) fn solve_is_backward_stable_when_ill_conditioned<E: Element>(backend: &dyn Backend<E>) {
    let jitter = (E::EPSILON * E::EPSILON).clamp(1e-12, 1e-4);
    let mut random = Random::new(0);
    for size in [8, 40, 150] {
        let kernel = Mat::from_fn(size, size, |i, j| {
            (-((i as f64 - j as f64) / size as f64).powi(2)).exp() + if i == j { jitter } else { 0.0 }
        });
        let cholesky = kernel.llt(Side::Lower).unwrap();
        for (structure, matrix) in
            [(Structure::Lower, cholesky.L()), (Structure::Upper, cholesky.L().transpose())]
        {
            let factor = Reference::new::<E>((size, size), structure, |i, j| matrix[(i, j)]);
            for (outer, inner) in [(1, 9), (2, 5), (9, 1)] {
                let mode = Mode::new(outer, size, inner).unwrap();
                let x = random.values::<E>(mode.values());
                let b = (0..mode.values()).map(|at| {
                    let (i, start) = (at / inner % size, at / inner / size * size * inner + at % inner);
                    rounded::<E>((0..size).map(|j| factor.rows[i][j] * x[start + j * inner]).sum())
                });
                factor.assert_solves(backend, structure == Structure::Upper, mode, &b.collect::<Vec<_>>());
            }
        }
    }
}

pub(super) fn gram_matches_the_loops<E: Element>(backend: &dyn Backend<E>) {
    for_modes(
        || Just(()),
        |mode, (), random| {
            let (size, inner) = (mode.size(), mode.inner());
            let values = [(); 2].map(|()| random.values::<E>(mode.values()));
            let tensors = values.each_ref().map(|values| upload(backend, values));
            let rows = values.map(|values| {
                let row = |i| fibres(mode).map(|(o, c)| values[(o * size + i) * inner + c]).collect();
                (0..size).map(row).collect::<Vec<Vec<f64>>>()
            });
            // The same tensor twice may take a path of its own.
            for other in [0, 1] {
                let gram = backend.gram(mode, &tensors[0], &tensors[other]).unwrap();
                assert_eq!(gram.shape(), (size, size));
                for (i, j) in (0..size).flat_map(|j| (0..size).map(move |i| (i, j))) {
                    let sum = Sum::of(rows[0][i].iter().zip(&rows[other][j]).map(|(a, b)| a * b));
                    sum.assert_is::<E::Real>(gram[(i, j)].to_f64(), 0.0, (i, j));
                }
                assert!(other == 1 || gram == gram.transpose(), "not exactly symmetric");
            }
        },
    );
}
