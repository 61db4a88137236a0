//! Gradients against the dense formula and against finite differences.

use kron_core::faer::Mat;
use kron_core::{Gradient, Isa, Real, Structure, reference};

use super::system::{SUMS, Sum, System};
use crate::bounds::{assert_within, entries};
use crate::guards::with_scratch;
use crate::random::{Random, dot, forms, narrow, property};

fn objective(system: &System, y: &Mat<f64>) -> f64 {
    let dense = system.dense();
    let lower = reference::cholesky(&dense).unwrap();
    let whitened = (0..y.ncols()).map(|j| reference::solve_triangular(&lower, y.col_as_slice(j)));
    y.ncols() as f64 * reference::log_det(&dense).unwrap() + whitened.map(|z| dot(&z, &z)).sum::<f64>()
}

/// The gradient by each path that the system has, in dirty scratch and over an earlier result.
fn gradients<T: Real>(system: &System, y: &Mat<f64>, isa: Isa) -> Vec<Gradient<T>> {
    let (y, eigen, par) = (narrow::<T>(y), system.eigen::<T>(isa), kron_core::Par::Seq);
    let mut all = vec![eigen.gradient(&y.subcols(0, 1)).unwrap()];
    with_scratch(eigen.gradient_scratch(&y, par), |stack| eigen.gradient_into(&y, &mut all[0], par, stack))
        .unwrap();
    if system.sum == Sum::Nothing {
        all.push(system.cholesky::<T>(isa).gradient(&y).unwrap());
    }
    all
}

/// Sums `weights ⊙ (F₁ ⊗ … ⊗ Fₙ)` over every mode but `index`, whose own factor is left out.
fn partial_trace(weights: &Mat<f64>, factors: &[Mat<f64>], index: usize) -> Vec<f64> {
    let (n, mut factors) = (factors[index].nrows(), factors.to_vec());
    let inner: usize = factors[index + 1..].iter().map(|factor| factor.nrows()).product();
    factors[index] = Mat::from_fn(n, n, |_, _| 1.0);
    let (others, mut result) = (reference::kron(&factors), vec![0.0; n * n]);
    for (i, j) in (0..weights.nrows()).flat_map(|i| (0..weights.ncols()).map(move |j| (i, j))) {
        result[j / inner % n * n + i / inner % n] += weights[(i, j)] * others[(i, j)];
    }
    result
}

fn check_formula<T: Real>(system: &System, y: &Mat<f64>) {
    let inverse = reference::inverse(&system.dense()).unwrap();
    let alphas: Vec<_> = (0..y.ncols()).map(|j| reference::matvec(&inverse, y.col_as_slice(j))).collect();
    let n = y.nrows();
    let weights =
        Mat::from_fn(n, n, |i, j| alphas.iter().map(|a| inverse[(i, j)] - a[i] * a[j]).sum::<f64>());
    // The size of the two sums that cancel.
    let scale: f64 = alphas.iter().map(|a| dot(a, a) + (0..n).map(|i| inverse[(i, i)]).sum::<f64>()).sum();
    let (slack, value) = (system.tolerance::<T>() * scale, objective(system, y));
    let by_first: Vec<_> = (0..system.a.len()).map(|k| partial_trace(&weights, &system.a, k)).collect();
    let scaled = weights.map(|w| w * system.noise);
    let by_second: Vec<_> = (0..system.b.len()).map(|k| partial_trace(&scaled, &system.b, k)).collect();
    let by_noise = dot(&entries(&weights), &entries(&reference::kron(&system.b)));
    for gradient in Isa::available().flat_map(|isa| gradients::<T>(system, y, isa)) {
        let case = format!("{:?}", system.sum);
        assert_within(&[gradient.value(), gradient.noise()], &[value, by_noise], slack, &case);
        let flat = |matrices: &[Mat<T>]| matrices.iter().flat_map(entries).collect::<Vec<_>>();
        assert_within(&flat(gradient.factors()), &by_first.concat(), slack, &case);
        let has_other = matches!(system.sum, Sum::Diagonals | Sum::Product);
        assert_within(
            &flat(gradient.other_factors()),
            &if has_other { by_second.concat() } else { vec![] },
            slack,
            &case,
        );
    }
}

/// Compares with central differences of the dense objective, along a random symmetric direction per factor.
pub(super) fn check_differences(system: &System, random: &mut Random) {
    const STEP: f64 = 1e-5;
    let values = random.vector::<f64>(system.dense().nrows());
    let y = Mat::from_fn(values.len(), 1, |i, _| values[i]);
    let assert_slope = |found: f64, change: &dyn Fn(&mut System, f64)| {
        let [up, down] = [STEP, -STEP].map(|step| {
            let mut moved = system.clone();
            change(&mut moved, step);
            objective(&moved, &y)
        });
        let slope = (up - down) / (2.0 * STEP);
        assert_within(&[found], &[slope], 1e-6 * (1.0 + slope.abs()), &format!("{:?}", system.sum));
    };
    for gradient in gradients::<f64>(system, &y, Isa::best()) {
        assert_slope(gradient.noise(), &|moved, step| moved.noise += step);
        for (is_other, matrices) in [(false, gradient.factors()), (true, gradient.other_factors())] {
            for (k, matrix) in matrices.iter().enumerate() {
                let direction = random.covariance::<f64>(Structure::Dense, matrix.nrows(), 10.0);
                assert_slope(dot(&entries(matrix), &entries(&direction)), &|moved, step| {
                    let factor = if is_other { &mut moved.b[k] } else { &mut moved.a[k] };
                    *factor = Mat::from_fn(factor.nrows(), factor.ncols(), |i, j| {
                        factor[(i, j)] + step * direction[(i, j)]
                    });
                });
            }
        }
    }
}

#[test]
fn gradients_match_the_dense_formula() {
    property(30, (forms(80), 1..=3_usize), |(forms, columns), random| {
        for sum in SUMS {
            let system = System::new(forms, sum, random);
            let n = forms.iter().map(|form| form.2).product();
            let values = random.vector::<f32>(n * columns);
            let y = Mat::from_fn(n, *columns, |i, j| f64::from(values[j * n + i]));
            check_formula::<f64>(&system, &y);
            check_formula::<f32>(&system, &y);
        }
    });
}

#[test]
fn gradients_match_finite_differences() {
    property(15, forms(40), |forms, random| {
        SUMS.into_iter().for_each(|sum| check_differences(&System::new(forms, sum, random), random));
    });
}
