//! `Solver` and what it gives, against dense algebra.

use std::{f64::consts::TAU, fmt::Debug, sync::Arc};

use faer::{Mat, MatRef, mat};
use kron_core::backend::{Backend, Cpu};
use kron_core::mode::Mode;
use kron_core::{Covariance, Derivatives, Error, Factorization, Forecast, Kron, Matern, Noise, Pattern};
use kron_core::{Posterior, Product, Resident, Sampler, Solver, Structure};

use super::backend::Whole;
use crate::{Outcome, backend::Counting, close, dense, dot, invert, row, times, within};

type Shared = Arc<dyn Backend<f64>>;

const RUNS: [f64; 3] = [0.0, 0.4, 1.1];
const TIMES: [f64; 4] = [0.0, 0.3, 0.5, 1.0];

fn shared<S: Debug + Send + Sync + 'static>() {}
fn cloned<S: Clone + Debug>() {}

fn kernel(a: &[f64], b: &[f64], length: f64) -> Mat<f64> {
    Mat::from_fn(a.len(), b.len(), |i, j| (-(a[i] - b[j]).abs() / length).exp())
}

fn values() -> [f64; 12] {
    std::array::from_fn(|i| (1.0 + 2.0 * i as f64).sin())
}

/// The inverse of the observed block of `full`, with zeros around it, and the block's log-determinant.
fn observed_inverse(full: &Mat<f64>, seen: &[bool]) -> (Mat<f64>, f64) {
    let block =
        Mat::from_fn(12, 12, |i, j| if seen[i] && seen[j] { full[(i, j)] } else { f64::from(i == j) });
    let (inverse, log_det) = invert(&block, 0.0);
    (Mat::from_fn(12, 12, |i, j| inverse[(i, j)] * f64::from(seen[i] && seen[j])), log_det)
}

/// The sums of the products of each value of a draw with its first, when the normal values are each unit vector in
/// turn. For a linear sampler, they are its covariances.
fn moments(draw: impl Fn(&mut dyn FnMut(usize) -> Vec<f64>) -> Vec<f64>, first: usize) -> Vec<f64> {
    let (mut sums, mut unit, mut asked) = (Vec::new(), 0, 1);
    while unit < asked {
        asked = 0;
        let drawn = draw(&mut |count| {
            asked += count;
            (asked - count..asked).map(|at| f64::from(at == unit)).collect()
        });
        sums.resize(drawn.len(), 0.0);
        sums.iter_mut().zip(&drawn).for_each(|(sum, value)| *sum += value * drawn[first]);
        unit += 1;
    }
    sums
}

fn process(backend: &Shared, pattern: &Pattern, noise: Option<Noise<'_>>) -> Outcome {
    let (a, b, seen): (_, _, Vec<bool>) =
        (kernel(&RUNS, &RUNS, 1.0), kernel(&TIMES, &TIMES, 0.5), pattern.mask()?);
    let variance =
        |i: usize, j: usize| noise.map_or(0.0, |(_, variances)| variances[i / 4] * f64::from(i == j));
    let full = Mat::from_fn(12, 12, |i, j| dense(&a, &b)[(i, j)] + variance(i, j));
    let ((inverse, log_det), x) = (observed_inverse(&full, &seen), values());
    let (alpha, count) = (times(&inverse, &x), pattern.observed() as f64);

    let factors = [Covariance::dense(a.as_ref()), Covariance::dense(b.as_ref())];
    let solver: Solver<f64> = Solver::new(backend.clone(), pattern, &factors, noise)?;
    let y: Resident<f64> =
        solver.upload(&Vec::from_iter((0..12).map(|i| if seen[i] { x[i] } else { f64::NAN })))?;
    assert!(solver.is_exact()? && solver.jitter() == [0.0; 2] && solver.pattern().shape() == [3, 4]);
    close(&solver.solve(&y)?.to_vec()?, &alpha);
    let white: Resident<f64> = solver.whiten(&y)?;
    close(&[solver.log_det()?, white.dot(&white)?], &[log_det, dot(&x, &alpha)]);
    close(&solver.colour(&white)?.to_vec()?[4..5], &x[4..5]);

    let gradient: Derivatives = solver.gradient(&y)?;
    let by = |i: usize, j: usize| inverse[(i, j)] - alpha[i] * alpha[j];
    let by_factor: f64 = (0..16).map(|n| by(n / 4, 4 + n % 4) * b[(n / 4, n % 4)]).sum();
    let (by_factors, by_noise): (&[Mat<f64>], &[Mat<f64>]) = (gradient.factors(), gradient.noise());
    close(&[gradient.value(), by_factors[0][(0, 1)]], &[log_det + dot(&x, &alpha), by_factor]);
    if noise.is_some() {
        close(&[by_noise[0][(0, 0)]], &[(0..4).map(|i| by(i, i)).sum()]);
    }
    let partial = solver.gradient_of_white(white, 1.0, &[true, false])?;
    close(&[partial.factors()[0][(0, 1)], partial.factors()[1].nrows() as f64], &[by_factor, 0.0]);

    let posterior: Posterior<f64> = solver.condition(&y)?;
    assert!(posterior.has_converged() && posterior.solver().pattern().observed() == pattern.observed());
    close(&[posterior.log_likelihood()?], &[-0.5 * (log_det + dot(&x, &alpha) + count * TAU.ln())]);
    close(&solver.without_holes().solve(&posterior.filled()?)?.to_vec()?, &alpha);

    let (new, prior) = (kernel(&[0.2, 0.9], &RUNS, 1.0), kernel(&[0.2, 0.9], &[0.2, 0.9], 1.0));
    let (cross, priors): (_, [MatRef<'_, f64>; 1]) = (dense(&new, &b), [prior.as_ref()]);
    let left = |i: usize, j: usize| {
        dense(&prior, &b)[(i, j)] - dot(&row(&cross, i), &times(&inverse, &row(&cross, j)))
    };
    let forecast: Forecast<'_, f64> = posterior.at(&[Some(new.as_ref()), None])?;
    assert_eq!(forecast.shape(), [2_usize, 4]);
    close(&forecast.mean()?.to_vec()?, &times(&cross, &alpha));
    close(&forecast.variances(&[&[1.0; 2]])?.to_vec()?, &Vec::from_iter((0..8).map(|i| left(i, i))));
    close(&row(&forecast.covariance(&priors, &[3, 6])?, 0), &[left(3, 3), left(3, 6)]);
    let sampler: Sampler<'_, f64> = forecast.deviations(&priors)?;
    let drawn = moments(|normals| sampler(normals).unwrap().to_vec().unwrap(), 3);
    within(1e-6, &drawn, &Vec::from_iter((0..8).map(|j| left(3, j))));
    let with_trend = posterior.at(&[Some(new.as_ref()), None])?.with_trend(0, 0.25)?;
    close(&with_trend.variances(&[&[0.75; 2]])?.to_vec()?, &Vec::from_iter((0..8).map(|i| left(i, i))));

    let others = Vec::from_iter((0..12).map(|i| seen[i] && i / 4 != 1));
    let (rest, own) = (observed_inverse(&full, &others).0, row(&full, 4));
    let [errors, variances]: [Resident<f64>; 2] = posterior.leave_out(0, &[vec![1]])?;
    let want = [x[4] - dot(&own, &times(&rest, &x)), own[4] - dot(&own, &times(&rest, &own))];
    close(&[errors.to_vec()?[4], variances.to_vec()?[4]], &want);

    if pattern.holes() == 1 {
        let drawn = moments(|normals| solver.sample_holes(normals).unwrap().to_vec().unwrap(), 5);
        close(&drawn[5..6], &[full[(5, 5)] - dot(&row(&full, 5), &times(&inverse, &row(&full, 5)))]);
    }

    let saved: Factorization = solver.factorization(0)?.ok_or("a dense factor has one")?;
    match &saved {
        Factorization::Cholesky { lower, jitter } => close(&[lower[(0, 0)], *jitter], &[1.0, 0.0]),
        Factorization::Eigen { vectors, values, against } => {
            let _: (&Mat<f64>, &Vec<f64>, &Option<(Mat<f64>, Vec<f64>)>) = (vectors, values, against);
        }
        _ => {}
    }
    let mut again = Solver::new(
        backend.clone(),
        pattern,
        &[Covariance::factorized(&saved), Covariance::identity(4)],
        noise,
    )?;
    again.refill(&[Some(Covariance::factorized(&saved)), Some(Covariance::dense(b.as_ref()))], noise)?;
    let moved = again.on(solver.backend().clone());
    close(&moved.solve(&moved.upload(&x)?)?.to_vec()?, &alpha);
    Ok(())
}

fn structures(backend: &Shared) -> Outcome {
    let (complete, x, spreads) = (Pattern::complete(&[3, 4])?, values(), [1.0, 2.0, 0.5]);
    let objective = |length: f64| {
        let diagonal = Mat::from_fn(3, 3, |i, j| spreads[i] * f64::from(i == j));
        let (inverse, log_det) = invert(&dense(&diagonal, &kernel(&TIMES, &TIMES, length)), 0.0);
        log_det + dot(&x, &times(&inverse, &x))
    };
    let term: Matern = Matern::new(0.5, 0.5, 1.0).ok_or("1/2 is a smoothness")?;
    let factors = [Covariance::diagonal(&spreads), Covariance::state_space(&TIMES, &[term, term][..1], 0.0)];
    assert!(factors[0].is_sortable() && !factors[1].is_sortable() && factors[1].size() == 4_usize);
    assert!(Matern::new(0.7, 1.0, 1.0).is_none() && Matern::MAX_STATES >= 6_usize);
    let solver = Solver::new(backend.clone(), &complete, &factors, None)?;
    let gradient = solver.gradient(&solver.upload(&x)?)?;
    let slope = (objective(0.5 * 1e-5_f64.exp()) - objective(0.5 / 1e-5_f64.exp())) / 2e-5;
    within(1e-7, &[gradient.value(), gradient.factors()[1][(0, 0)]], &[objective(0.5), slope]);
    assert_eq!([gradient.factors()[0].shape(), gradient.factors()[1].shape()], [(3, 1); 2]);

    let (a, few) = (kernel(&RUNS, &RUNS, 1.0), kernel(&RUNS[..2], &RUNS[..2], 1.0));
    let alone = |factor: Covariance<'_>| {
        Solver::new(backend.clone(), &Pattern::complete(&[factor.size()])?, &[factor], None)
    };
    let earlier =
        alone(Covariance::dense(few.as_ref()))?.factorization(0)?.ok_or("a dense factor has one")?;
    let extended = alone(Covariance::extending(&earlier, a.as_ref(), 0.0))?;
    close(&[extended.log_det()?], &[invert(&a, 0.0).1]);
    close(&row(&extended.kriging_weights(0, a.as_ref())?, 1), &[0.0, 1.0, 0.0]);
    let flat = mat![[1.0, 1.0], [1.0, 1.0]];
    assert!(alone(Covariance::with_jitter(flat.as_ref(), 1e-4))?.jitter()[0] > 0.0);
    assert!(matches!(alone(Covariance::dense(flat.as_ref())), Err(Error::NotPositiveDefinite { .. })));
    assert!(matches!(extended.gradient(&extended.upload(&[f64::NAN; 3])?), Err(Error::NonFiniteResult)));
    Ok(())
}

fn plans(backend: &Shared) -> Outcome {
    let (a, b, x) = (kernel(&RUNS, &RUNS, 1.0), kernel(&TIMES, &TIMES, 0.5), values());
    let (k, full) = (Kron::<f64>::new([&a, &b])?, dense(&a, &b));
    let y: Resident<f64> = Resident::from_tensor(backend, backend.upload(&x)?, 12)?;
    let product: Product<f64> = k.on(backend.clone())?;
    close(&backend.download(product.apply(&Resident::new(backend, &x)?)?.tensor())?, &times(&full, &x));
    let operator = backend.prepare(b.as_ref(), Structure::of(b.as_ref()))?;
    close(&y.product(&operator, Mode::of(&[3, y.size() / 3], 1)?)?.to_vec()?[..4], &times(&b, &x[..4]));

    let (noisy, seen) = (k.eigen()?.with_noise(0.1)?, x.map(|v| v != x[5]));
    let with_noise = Mat::from_fn(12, 12, |i, j| full[(i, j)] + 0.1 * f64::from(i == j));
    let solvers: [(Solver<f64>, Mat<f64>); 3] = [
        (k.cholesky()?.on(backend.clone())?, invert(&full, 0.0).0),
        (noisy.on(backend.clone())?, invert(&full, 0.1).0),
        (noisy.masked(&seen)?.on(backend.clone())?, observed_inverse(&with_noise, &seen).0),
    ];
    for (solver, inverse) in solvers {
        close(&solver.solve(&y)?.to_vec()?, &times(&inverse, &x));
    }
    Ok(())
}

fn explain(error: &Error) -> Option<(usize, &'static str)> {
    match error {
        Error::Unsuitable { factor, reason, .. } => Some((*factor, *reason)),
        Error::TooManyHoles { holes, .. } => Some((*holes, "holes")),
        _ => None,
    }
}

pub fn run() -> Outcome {
    shared::<(Solver<f32>, Solver<f64>, Posterior<f64>, Resident<f64>, Product<f64>, Pattern, Derivatives)>();
    cloned::<(Solver<f64>, Pattern, Derivatives, Factorization, Covariance<'static>, Matern)>();
    let cut = std::array::from_fn::<bool, 12, _>(|i| i % 4 < [1, 4, 3][i / 4]);
    let stairs = Pattern::staircase(&[3, 4], &cut, &[true, false])?;
    assert_eq!(
        (stairs.holes(), stairs.observed(), stairs.order(0)),
        (0_usize, 8_usize, Some(&[1_usize, 2, 0][..]))
    );
    let holed = Pattern::with_holes(&[3, 4], &values().map(|v| v != values()[5]))?.with_exact_limit(10);
    assert_eq!([holed.holes(), holed.without_holes().holes()], [1, 0]);
    let patterns =
        [Pattern::complete(&[3, 4])?, Pattern::in_order(&[3, 4], &cut, &[stairs.order(0), None])?, holed];
    let backends: [Shared; 3] =
        [Arc::new(Cpu::new()), Arc::new(Counting::default()), Arc::new(Whole::default())];
    for backend in &backends {
        for pattern in &patterns {
            process(backend, pattern, None)?;
            process(backend, pattern, Some((0, &[0.1, 0.02, 0.3])))?;
        }
        structures(backend)?;
        plans(backend)?;
    }
    let single: Solver<f32> =
        Solver::new(Arc::new(Cpu::new()), &Pattern::complete(&[1])?, &[Covariance::diagonal(&[4.0])], None)?;
    assert_eq!(single.solve(&single.upload(&[2.0])?)?.to_vec()?, [0.5_f32]);
    assert_eq!(explain(&Error::NonFiniteResult), None);
    Ok(())
}
