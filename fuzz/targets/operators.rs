//! kron-core's operators against the dense references, on arbitrary shapes and values.
#![no_main]

mod solver;

use arbitrary::{Result, Unstructured};
use fmtgp_fuzz::accepted;
use kron_core::faer::Mat;
use kron_core::{Cholesky, Element, Isa, Jitter, Kron, Precision, Real, Structure, bf16, f16, reference};

const STRUCTURES: [Structure; 5] =
    [Structure::Dense, Structure::Lower, Structure::Upper, Structure::Diagonal, Structure::Identity];

/// Multiples of 1/128 in [−1, 1), which every precision holds exactly.
fn values(source: &mut Unstructured<'_>, count: usize) -> Result<Vec<f64>> {
    (0..count).map(|_| Ok(f64::from(source.arbitrary::<i8>()?) / 128.0)).collect()
}

/// One to six factors of any structure, whose product has at most `room` rows and columns.
fn factors(source: &mut Unstructured<'_>, mut room: usize, is_square: bool) -> Result<Vec<Mat<f64>>> {
    let mut factors = Vec::new();
    for _ in 0..source.int_in_range(1..=6)? {
        let (structure, columns) = (*source.choose(&STRUCTURES)?, source.int_in_range(0..=room.min(50))?);
        let is_free = structure == Structure::Dense && !is_square;
        let rows = if is_free { source.int_in_range(0..=room.min(50))? } else { columns };
        let entries = values(source, rows * columns)?;
        let full = Mat::from_fn(rows, columns, |i, j| entries[i * columns + j]);
        factors.push(Mat::from_fn(rows, columns, |i, j| structure.entry(full.as_ref(), i, j)));
        room /= rows.max(columns).max(1);
    }
    Ok(factors)
}

fn plan<T: Real>(factors: &[Mat<f64>], isa: Isa) -> kron_core::Result<Kron<T>> {
    Kron::new(factors.iter().map(|factor| factor.map(|&value| T::from_f64(value))))?.with_isa(isa)
}

fn convert<A: Element, B: Element>(values: &[A]) -> Vec<B> {
    values.iter().map(|value| B::from_f64(value.to_f64())).collect()
}

fn assert_within(found: &[f64], expected: &[f64], slack: impl Fn(usize) -> f64) {
    assert_eq!(found.len(), expected.len());
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= slack(index), "entry {index} is {found}, not {expected}");
    }
}

/// `|y − F x| ≤ γ |F| |x|`, the bound of kron-core's front page, with room for underflow.
fn assert_product<E: Element>(factors: &[Mat<f64>], x: &[E], y: &[E]) {
    let storage = if size_of::<E>() == 2 { E::EPSILON } else { 0.0 };
    let growth: f64 =
        factors.iter().map(|f| (f.ncols() + 2) as f64 * <E::Real as Element>::EPSILON + storage).sum();
    let step = if E::PRECISION == Precision::F16 { 2f64.powi(-24) } else { f32::MIN_POSITIVE.into() };
    let underflow = 6.0 * step * factors.iter().map(|f| f.ncols().max(1) as f64).product::<f64>();
    let (dense, x) = (reference::kron(factors), convert::<E, f64>(x));
    let sizes = reference::matvec(&dense.map(|a| a.abs()), &Vec::from_iter(x.iter().map(|x| x.abs())));
    assert_within(&convert(y), &reference::matvec(&dense, &x), |i| 1.05 * growth * sizes[i] + underflow);
}

fn products<E: Element>(source: &mut Unstructured<'_>, isa: Isa) -> Result<()> {
    let factors = factors(source, 400, false)?;
    let k = plan::<E::Real>(&factors, isa).expect("the factors are finite");
    let transposes = Vec::from_iter(factors.iter().map(reference::transpose));
    for (k, factors) in [(k.transpose(), transposes), (k, factors)] {
        let x: Vec<E> = convert(&values(source, k.ncols())?);
        assert_product(&factors, &x, &k.apply(&x).expect("the length fits"));
    }
    Ok(())
}

fn solves<E: Element>(source: &mut Unstructured<'_>, isa: Isa) -> Result<()> {
    let triangle =
        |f: &Mat<f64>| Mat::from_fn(f.nrows(), f.ncols(), |i, j| Structure::Lower.entry(f.as_ref(), i, j));
    let lower = Vec::from_iter(factors(source, 400, true)?.iter().map(triangle));
    let llt = accepted(plan::<E::Real>(&lower, isa).and_then(Cholesky::from_lower));
    assert_eq!(llt.is_none(), lower.iter().any(|f| (0..f.nrows()).any(|i| f[(i, i)] == 0.0)));
    let Some(llt) = llt else { return Ok(()) };
    let b: Vec<E> = convert(&values(source, llt.size())?);
    let upper = Vec::from_iter(lower.iter().map(reference::transpose));
    for (x, factors) in [(llt.solve_lower(&b), lower), (llt.solve_upper(&b), upper)] {
        let x = x.expect("the length fits");
        // These triangles can be so ill conditioned that only f64 has the range for a solution.
        if E::PRECISION == Precision::F64 || x.iter().all(|x| x.to_f64().is_finite()) {
            assert_product(&factors, &x, &b);
        }
    }
    Ok(())
}

/// `G Gᵀ / n + I`, whose eigenvalues are at least 1.
fn covariance(root: &Mat<f64>) -> Mat<f64> {
    let n = root.nrows();
    Mat::from_fn(n, n, |i, j| {
        (0..n).map(|k| root[(i, k)] * root[(j, k)]).sum::<f64>() / n as f64 + f64::from(i == j)
    })
}

fn factorisations(source: &mut Unstructured<'_>, isa: Isa) -> Result<()> {
    let factors = Vec::from_iter(factors(source, 48, true)?.iter().map(covariance));
    let (k, noise) = (plan::<f64>(&factors, isa).unwrap(), *source.choose(&[0.0, 1e-9, 1.0])?);
    let (n, mut dense) = (k.nrows(), reference::kron(&factors));
    (0..n).for_each(|i| dense[(i, i)] += noise);
    let (y, inverse, log_det) =
        (values(source, n)?, reference::inverse(&dense).unwrap(), reference::log_det(&dense).unwrap());
    let alpha = reference::matvec(&inverse, &y);
    let diagonal = Vec::from_iter((0..n).map(|i| inverse[(i, i)]));
    let value = log_det + y.iter().zip(&alpha).map(|(y, a)| y * a).sum::<f64>();
    let slope = diagonal.iter().zip(&alpha).map(|(d, a)| d - a * a).sum::<f64>();
    let expected = [alpha, diagonal, vec![log_det, value, slope]].concat();
    // The trace bounds the condition number, and a result sums at most `n` such errors.
    let condition = (0..n).map(|i| dense[(i, i)]).sum::<f64>();
    let slack = |_| 16.0 * (n + 6) as f64 * condition * f64::EPSILON;

    let check = |found: [Vec<f64>; 3]| assert_within(&found.concat(), &expected, slack);
    let eigen = k.eigen().unwrap().with_noise(noise).unwrap();
    let gradient = eigen.gradient(&y).unwrap();
    let numbers = vec![eigen.log_det().unwrap(), gradient.value(), gradient.noise()];
    check([eigen.solve(&y).unwrap(), eigen.inverse_diagonal().unwrap(), numbers]);
    if noise == 0.0 {
        let llt = k.cholesky().unwrap();
        let gradient = llt.gradient(&y).unwrap();
        let numbers = vec![llt.log_det(), gradient.value(), gradient.noise()];
        check([llt.solve(&y).unwrap(), llt.inverse_diagonal().unwrap(), numbers]);
    }

    let observed = Vec::from_iter(values(source, n)?.into_iter().map(|value| value < 0.5));
    let restored = reference::matvec(&dense, &eigen.masked(&observed).unwrap().solve(&y).unwrap().0);
    let tolerance = 2.0 * (n as f64 * f64::EPSILON).sqrt();
    assert_within(&restored, &y, |i| if observed[i] { tolerance } else { f64::INFINITY });
    Ok(())
}

/// Any bits in the factors: each call gives a result or a typed error.
fn wild<T: Real>(source: &mut Unstructured<'_>, isa: Isa) -> Result<()> {
    let mut factors = factors(source, 48, true)?;
    for factor in factors.iter_mut().filter(|factor| factor.nrows() > 0) {
        let scale = T::from_f64(source.arbitrary()?).to_f64();
        *factor = if source.arbitrary()? { covariance(factor) } else { factor.clone() }.map(|a| a * scale);
        let (i, j) = (source.choose_index(factor.nrows())?, source.choose_index(factor.nrows())?);
        if source.arbitrary()? {
            factor[(i, j)] = source.arbitrary()?;
            factor[(j, i)] = factor[(i, j)];
        }
    }
    let k = accepted(plan::<T>(&factors, isa));
    assert_eq!(k.is_some(), factors.iter().all(|f| f.map(|&a| T::from_f64(a).to_f64()).is_all_finite()));
    let Some(k) = k else { return Ok(()) };
    let y: Vec<T> = convert(&values(source, k.nrows())?);
    if let Some(llt) = accepted(k.cholesky_with_jitter(Jitter::up_to(1.0))) {
        assert!(llt.log_det().is_finite());
        accepted(llt.gradient(&y));
    }
    let noise = T::from_f64(source.arbitrary()?);
    for sum in [k.eigen(), k.generalized_eigen(&k)] {
        let Some(sum) = accepted(sum.and_then(|sum| sum.with_noise(noise))) else { continue };
        assert!(accepted(sum.log_det()).is_none_or(f64::is_finite));
        accepted(sum.gradient(&y));
        accepted(sum.inverse_diagonal());
        accepted(sum.masked(&vec![true; y.len()]).and_then(|masked| masked.with_max_iterations(5).solve(&y)));
    }
    Ok(())
}

type Check = fn(&mut Unstructured<'_>, Isa) -> Result<()>;

const CHECKS: [Check; 15] = [
    products::<f64>,
    products::<f32>,
    products::<f16>,
    products::<bf16>,
    solves::<f64>,
    solves::<f32>,
    solves::<f16>,
    solves::<bf16>,
    factorisations,
    wild::<f64>,
    wild::<f32>,
    solver::answers::<f64>,
    solver::answers::<f32>,
    solver::wild::<f64>,
    solver::wild::<f32>,
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [check, isa, bytes @ ..] = bytes else { return };
    let sets = Vec::from_iter(Isa::available());
    // Repeating the bytes lets a short input fill large factors.
    let bytes: Vec<u8> = bytes.iter().copied().cycle().take(6000).collect();
    let (check, isa) = (CHECKS[usize::from(*check) % CHECKS.len()], sets[usize::from(*isa) % sets.len()]);
    check(&mut Unstructured::new(&bytes), isa).expect("every choice has a default");
});
