//! Each question that a plan answers.

use std::sync::Arc;

use kron_core::backend::Backend;
use kron_core::faer::Mat;
use kron_core::{Covariance, Error, Factor, Kron, Pattern, Plan, Posterior, Real, Solver, reference};
use rand::RngExt;

use super::case::*;

/// Each pattern with one to four factors, twice, and then the other plans for noise.
const SEEDS: std::ops::Range<usize> = 0..CROWDED.end;

fn posterior<T: Real>(case: &Case, backend: &Arc<dyn Backend<T>>) -> Posterior<T> {
    case.solver(backend, &case.pattern()).condition(&upload(backend, &case.values)).unwrap()
}

fn log_det(case: &Case) -> f64 {
    reference::log_det(&select(&case.dense(), &case.observed, &case.observed)).unwrap()
}

fn check_solve<T: Real>(case: &Case, solver: &Solver<T>) {
    let (alpha, y) = (case.precision(&case.observed).1, upload(solver.backend(), &case.values.repeat(2)));
    case.assert_close::<T>("solve", &download(solver.solve(&y)), &alpha.repeat(2));
    case.assert_close::<T>("log-determinant", &[solver.log_det().unwrap()], &[log_det(case)]);
}

pub(super) fn solves_and_likelihoods<T: Real>(backend: &Arc<dyn Backend<T>>) {
    let (mut kinds, mut plans) = (std::collections::BTreeSet::new(), Vec::new());
    each_case(SEEDS, |case, _| {
        let (posterior, y) = (posterior(case, backend), upload(backend, &case.values));
        let (solver, form) = (
            &case.solver(backend, &case.pattern()),
            dot(&case.precision(&case.observed).1, &case.zero_filled()),
        );
        check_solve(case, solver);
        plans.push(solver.plan());
        if case.observed.len() == case.values.len() {
            // A small residual holds at any condition number.
            let (dense, alpha) = (case.dense(), download(solver.solve(&y)));
            let scale = (0..alpha.len()).map(|at| dense[(at, at)]).sum::<f64>() * dot(&alpha, &alpha).sqrt();
            assert_within(
                "residual",
                &reference::matvec(&dense, &alpha),
                &case.values,
                16.0 * scale * T::EPSILON,
            );
        }
        let white = solver.whiten(&y).unwrap();
        case.assert_close::<T>("form", &[white.dot(&white).unwrap()], &[form]);
        let back = download(solver.colour(&white));
        let pick = |values: &[f64]| Vec::from_iter(case.observed.iter().map(|&at| values[at]));
        case.assert_close::<T>("colour", &pick(&back), &pick(&case.values));
        let expected =
            -0.5 * (form + log_det(case) + case.observed.len() as f64 * std::f64::consts::TAU.ln());
        case.assert_close::<T>("likelihood", &[posterior.log_likelihood().unwrap()], &[expected]);
        let (pattern, missing) = (solver.pattern(), case.values.len() - case.observed.len());
        kinds.insert((
            pattern.holes() > 0,
            pattern.holes() < missing,
            (0..4).any(|mode| pattern.order(mode).is_some()),
        ));
    });
    let count = |plan, seeds: std::ops::Range<usize>| plans[seeds].iter().filter(|&&own| own == plan).count();
    assert_eq!([Plan::Tridiagonal, Plan::Filters].map(|plan| count(plan, ILL_CONDITIONED)), [7, 7]);
    assert!(count(Plan::Tridiagonal, MIDDLES) >= 8 && count(Plan::Filters, MIDDLES) == 24);
    assert_eq!(
        kinds.len(),
        6,
        "the cases must have holes, staircases and sorted modes in each combination: {kinds:?}"
    );
}

pub(super) fn gradients<T: Real>(backend: &Arc<dyn Backend<T>>) {
    each_case(SEEDS, |case, _| {
        let (solver, y) = (case.solver(backend, &case.pattern()), upload(backend, &case.values));
        let (found, (inverse, alpha)) = (solver.gradient(&y).unwrap(), case.precision(&case.observed));
        case.assert_close::<T>(
            "value",
            &[found.value()],
            &[log_det(case) + dot(&alpha, &case.zero_filled())],
        );
        let places = Vec::from_iter((0..alpha.len()).map(|flat| unravel(&case.shape, flat)));
        // M⁻¹ − ααᵀ, summed against the other factors.
        let by_entries = |mode: usize, factors: &[Mat<f64>]| {
            let mut sums = Mat::<f64>::zeros(case.shape[mode], case.shape[mode]);
            for ((i, a), (j, b)) in
                places.iter().enumerate().flat_map(|a| places.iter().enumerate().map(move |b| (a, b)))
            {
                let others: f64 =
                    (0..a.len()).filter(|&k| k != mode).map(|k| factors[k][(a[k], b[k])]).product();
                sums[(a[mode], b[mode])] += (inverse[(i, j)] - alpha[i] * alpha[j]) * others;
            }
            sums
        };
        let diagonal = |m: &Mat<f64>| Vec::from_iter((0..m.nrows()).map(|i| m[(i, i.min(m.ncols() - 1))]));
        let again =
            solver.gradient_of_white(solver.whiten(&y).unwrap(), 1.0, &vec![true; case.shape.len()]).unwrap();
        for (mode, side) in case.sides.iter().enumerate() {
            let (weights, own) = (by_entries(mode, &case.factors()), entries(&found.factors()[mode]));
            case.assert_close::<T>("from white values", &entries(&again.factors()[mode]), &own);
            let slope = |parameter: usize| dot(&entries(&side.slope(parameter)), &entries(&weights));
            match side.kind {
                Kind::Dense => case.assert_close::<T>("dense", &own, &entries(&weights)),
                Kind::Diagonal => case.assert_close::<T>("diagonal", &own, &diagonal(&weights)),
                Kind::Identity => assert!(own.is_empty() || !case.noise.is_empty()),
                Kind::StateSpace => case.assert_close::<T>(
                    "state space",
                    &own,
                    &Vec::from_iter((0..side.parameters.len()).map(slope)),
                ),
            }
        }
        let mut noises = Vec::from_iter(case.shape.iter().map(|&size| Mat::identity(size, size)));
        for (mode, variances) in &case.noise {
            variances.iter().enumerate().for_each(|(i, &variance)| noises[*mode][(i, i)] = variance);
        }
        for &(mode, _) in &case.noise {
            assert_eq!(found.noise_variances(mode), diagonal(&found.noise()[mode]));
            case.assert_close::<T>(
                "noise",
                &found.noise_variances(mode),
                &diagonal(&by_entries(mode, &noises)),
            );
        }
        // A second tensor adds as much again.
        let twice = solver.gradient(&upload(backend, &case.values.repeat(2))).unwrap();
        for (both, one) in
            twice.factors().iter().zip(found.factors()).chain(twice.noise().iter().zip(found.noise()))
        {
            case.assert_close::<T>("two tensors", &entries(both), &entries(&one.map(|slope| 2.0 * slope)));
        }
    });
}

/// New indices in some modes, and the dense mean and covariance there.
struct Target {
    modes: Vec<Option<[Mat<f64>; 2]>>,
    mean: Vec<f64>,
    covariance: Mat<f64>,
}

impl Target {
    fn new(case: &Case, random: &mut Random) -> Self {
        let modes = Vec::from_iter(
            case.sides.iter().map(|side| random.random_bool(0.5).then(|| side.target(random))),
        );
        let [cross, prior] = [0, 1].map(|which| {
            let factor = |(own, side): (&Option<[Mat<f64>; 2]>, &Side)| {
                own.as_ref().map_or(&side.matrix, |own| &own[which]).clone()
            };
            reference::kron(&Vec::from_iter(modes.iter().zip(&case.sides).map(factor)))
        });
        let (inverse, alpha) = case.precision(&case.observed);
        let known = product(&product(&cross, &inverse), &reference::transpose(&cross));
        let covariance = Mat::from_fn(prior.nrows(), prior.nrows(), |i, j| prior[(i, j)] - known[(i, j)]);
        Self { modes, mean: reference::matvec(&cross, &alpha), covariance }
    }

    fn at<'a, T: Real>(&self, posterior: &'a Posterior<T>) -> kron_core::Forecast<'a, T> {
        posterior
            .at(&Vec::from_iter(self.modes.iter().map(|own| own.as_ref().map(|own| own[0].as_ref()))))
            .unwrap()
    }

    fn priors(&self) -> Vec<kron_core::faer::MatRef<'_, f64>> {
        self.modes.iter().flatten().map(|own| own[1].as_ref()).collect()
    }

    /// The variances that `posterior` gives, and the dense ones.
    fn variances<T: Real>(&self, posterior: &Posterior<T>) -> [Vec<f64>; 2] {
        let diagonal = |matrix: &Mat<f64>| Vec::from_iter((0..matrix.nrows()).map(|i| matrix[(i, i)]));
        let priors = Vec::from_iter(self.modes.iter().flatten().map(|own| diagonal(&own[1])));
        [
            download(self.at(posterior).variances(&Vec::from_iter(priors.iter().map(Vec::as_slice)))),
            diagonal(&self.covariance),
        ]
    }
}

pub(super) fn forecasts<T: Real>(backend: &Arc<dyn Backend<T>>) {
    each_case(SEEDS, |case, random| {
        let (posterior, target) = (posterior(case, backend), Target::new(case, random));
        case.assert_close::<T>("mean", &download(target.at(&posterior).mean()), &target.mean);
        let [found, expected] = target.variances(&posterior);
        case.assert_close::<T>("variances", &found, &expected);
        let chosen = Vec::from_iter((0..12).map(|_| random.random_range(0..target.mean.len())));
        let found = target.at(&posterior).covariance(&target.priors(), &chosen).unwrap();
        case.assert_close::<T>(
            "covariance",
            &entries(&found),
            &entries(&select(&target.covariance, &chosen, &chosen)),
        );
        // What the posterior has kept for one target must not spoil another.
        let [found, expected] = Target::new(case, random).variances(&posterior);
        case.assert_close::<T>("later variances", &found, &expected);
        for (mode, [cross, _]) in
            target.modes.iter().enumerate().filter_map(|(mode, own)| Some((mode, own.as_ref()?)))
        {
            let weights = posterior.solver().kriging_weights(mode, cross.as_ref()).unwrap();
            case.assert_close::<T>(
                "kriging",
                &entries(&product(&weights, &case.sides[mode].matrix)),
                &entries(cross),
            );
        }
    });
}

/// A draw is linear in its normal values, so unit vectors in their place give a root of its covariance.
fn covariance_of(draws: impl Fn(usize, &mut dyn FnMut(usize) -> Vec<f64>) -> Vec<Vec<f64>>) -> Vec<f64> {
    let mut width = 0;
    let size = draws(1, &mut |count| (width += count, vec![0.0; count]).1)[0].len();
    let mut units = (0..width * width).map(|at| f64::from(at / width == at % width));
    let roots = draws(width, &mut |count| units.by_ref().take(count).collect());
    (0..size * size).map(|at| roots.iter().map(|root| root[at / size] * root[at % size]).sum()).collect()
}

pub(super) fn samples<T: Real>(backend: &Arc<dyn Backend<T>>) {
    each_case((12..36).chain(102..114).chain(FIBRES.step_by(3)), |case, random| {
        let (posterior, target) = (posterior(case, backend), Target::new(case, random));
        let (forecast, solver) = (target.at(&posterior), posterior.solver());
        let found = covariance_of(|count, normals| {
            let draw = forecast.deviations(&target.priors()).unwrap();
            (0..count).map(|_| download(draw(normals))).collect()
        });
        case.assert_close::<T>("samples", &found, &entries(&target.covariance));
        if solver.pattern().holes() + case.observed.len() == case.values.len() {
            let (dense, inverse) = (case.dense(), case.precision(&case.observed).0);
            let known = entries(&product(&product(&dense, &inverse), &dense));
            let expected =
                Vec::from_iter(entries(&dense).iter().zip(known).map(|(prior, known)| prior - known));
            let found = covariance_of(|count, normals| {
                (0..count).map(|_| download(solver.sample_holes(normals))).collect()
            });
            case.assert_close::<T>("holes", &found, &expected);
        }
    });
}

pub(super) fn leaving_out<T: Real>(backend: &Arc<dyn Backend<T>>) {
    each_case(SEEDS, |case, random| {
        let mode = random.random_range(0..case.shape.len());
        let count = if case.shape[mode] < 30 { 2 * case.shape[mode] } else { 3 };
        let labels = Vec::from_iter((0..case.shape[mode]).map(|_| random.random_range(0..count)));
        let members = |label| Vec::from_iter((0..labels.len()).filter(|&index| labels[index] == label));
        let groups = Vec::from_iter((0..2 * labels.len()).map(members).filter(|group| !group.is_empty()));
        let ([mut errors, mut variances], dense) =
            ([(); 2].map(|()| vec![0.0; case.values.len()]), case.dense());
        for group in &groups {
            let (own, rest): (Vec<_>, Vec<_>) =
                case.observed.iter().partition(|&&at| group.contains(&unravel(&case.shape, at)[mode]));
            let (inverse, alpha) = case.precision(&rest);
            for at in own {
                let cross = dense.col_as_slice(at);
                errors[at] = case.values[at] - dot(cross, &alpha);
                variances[at] = dense[(at, at)] - dot(cross, &reference::matvec(&inverse, cross));
            }
        }
        let [found_errors, found_variances] = posterior(case, backend).leave_out(mode, &groups).unwrap();
        case.assert_close::<T>("errors", &download(Ok(found_errors)), &errors);
        case.assert_close::<T>("variances", &download(Ok(found_variances)), &variances);
    });
}

pub(super) fn saved_and_extended_factors<T: Real>(backend: &Arc<dyn Backend<T>>) {
    each_case((0..48).chain(102..120), |case, _| {
        let (solver, modes) = (case.solver(backend, &case.pattern()), 0..case.shape.len());
        let saved = Vec::from_iter(modes.clone().map(|mode| solver.factorization(mode).unwrap()));
        let orders = Vec::from_iter(modes.clone().map(|mode| solver.pattern().order(mode)));
        let pattern =
            Pattern::in_order(&case.shape, &Vec::from_iter(case.values.iter().map(|y| !y.is_nan())), &orders)
                .unwrap();
        let restore = |mode: usize| {
            saved[mode].as_ref().map_or_else(|| case.sides[mode].covariance(), Covariance::factorized)
        };
        let mut restored = Solver::with_separable_noise(
            backend.clone(),
            &pattern,
            &Vec::from_iter(modes.clone().map(restore)),
            &case.noise(),
        )
        .unwrap();
        check_solve(case, &restored);

        for (mode, side) in case.sides.iter().enumerate().filter(|(_, side)| side.kind == Kind::Dense) {
            let size = (case.shape[mode] * 9 / 10).max(1);
            let first = [Covariance::dense(side.matrix.submatrix(0, 0, size, size))];
            let earlier =
                Solver::new(backend.clone(), &Pattern::complete(&[size]).unwrap(), &first, None).unwrap();
            let earlier = earlier.factorization(0).unwrap().unwrap();
            let mut factors = vec![None; case.shape.len()];
            case.noise.iter().for_each(|&(own, _)| factors[own] = Some(case.sides[own].covariance()));
            factors[mode] = Some(Covariance::extending(&earlier, side.matrix.as_ref(), 0.0));
            restored.refill_separable(&factors, &case.noise()).unwrap();
            check_solve(case, &restored);
        }
    });
}

pub(super) fn holes_past_the_limit<T: Real>(backend: &Arc<dyn Backend<T>>) {
    let mut tried = 0;
    each_case((22..36).chain([107, 113, 119, 131, 137]), |case, random| {
        let solver = case.solver(backend, &case.pattern().with_exact_limit(2));
        if solver.is_exact().unwrap() {
            return;
        }
        tried += 1;
        let (posterior, target) =
            (solver.condition(&upload(backend, &case.values)).unwrap(), Target::new(case, random));
        assert!(
            posterior.has_converged() && posterior.convergence().unwrap().residual() <= T::EPSILON.powf(0.64)
        );
        assert_within(
            "mean",
            &download(target.at(&posterior).mean()),
            &target.mean,
            100.0 * T::EPSILON.powf(0.64),
        );
        // The holes' share comes from 64 draws, so it errs by √(2 / 64) at most, as a standard deviation.
        let [found, expected] = target.variances(&posterior);
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found - expected).abs() <= 0.71 * expected + 1e-4)
        );
        assert!(
            solver.log_det().unwrap() > log_det(case) - 1e-3,
            "by Fischer's inequality, the blocks give a bound"
        );
        assert!(matches!(posterior.leave_out(0, &[]), Err(Error::TooManyHoles { .. })));
    });
    assert!(tried >= 2);
}

/// Few eigenvectors have a tenth as much signal as noise, so a low rank preconditions the holes.
pub(super) fn crowded_holes_under_loud_noise<T: Real>(backend: &Arc<dyn Backend<T>>) {
    let mut tried = 0;
    each_case(CROWDED, |case, _| {
        let (mut noise, Case { sides, shape, values, observed, .. }) = (case.noise.clone(), case);
        noise[0].1.iter_mut().for_each(|variance| *variance *= 60.0);
        let (sides, shape, values, observed) =
            (sides.clone(), shape.clone(), values.clone(), observed.clone());
        let case = &Case { sides, shape, noise, values, observed, ..*case };
        let (solver, y) =
            (case.solver(backend, &case.pattern()).iterating().unwrap(), upload(backend, &case.values));
        let Some(reached) = solver.condition(&y).unwrap().convergence() else { return };
        tried += 1;
        // The condition number is at most 1.1, so a step leaves 0.024 of the error.
        assert!(reached.iterations() <= 7, "{reached:?}");
        assert_within(
            "solve",
            &download(solver.solve(&y)),
            &case.precision(&case.observed).1,
            100.0 * T::EPSILON.powf(0.64),
        );
        let (excess, holes) = (solver.log_det().unwrap() - log_det(case), solver.pattern().holes() as f64);
        assert!((-1e-3..holes * 1.1_f64.ln()).contains(&excess), "{excess}");
    });
    assert!(tried >= 3, "{tried}");
}

pub(super) fn plans_for_slices<T: Real>(backend: &Arc<dyn Backend<T>>) {
    let narrow = |m: &Mat<f64>| Mat::from_fn(m.nrows(), m.ncols(), |i, j| T::from_f64(m[(i, j)]));
    each_case(0..48, |case, random| {
        let cross = Vec::from_iter(case.sides.iter().map(|side| side.target(random)[0].clone()));
        let (product, x) =
            (Kron::new(cross.iter().map(narrow)).unwrap().on(backend.clone()).unwrap(), case.zero_filled());
        case.assert_close::<T>(
            "product",
            &download(product.apply(&upload(backend, &x))),
            &reference::kron_product(&cross, &x),
        );

        let (k, is_complete) =
            (Kron::new(case.factors().iter().map(narrow)).unwrap(), case.observed.len() == x.len());
        let noise = |(mode, &size): (usize, &usize)| match case.noise().pop() {
            Some((own, variances)) if own == mode => {
                Factor::diagonal(&Vec::from_iter(variances.iter().map(|&v| T::from_f64(v)))).unwrap()
            }
            _ => Factor::identity(size),
        };
        let eigen = match case.noise.first() {
            Some(_) => {
                k.generalized_eigen(&Kron::from_factors(case.shape.iter().enumerate().map(noise)).unwrap())
            }
            None => k.eigen(),
        };
        let eigen = eigen.unwrap();
        check_solve(
            case,
            &eigen
                .masked(&Vec::from_iter(case.values.iter().map(|y| !y.is_nan())))
                .unwrap()
                .on(backend.clone())
                .unwrap(),
        );
        if is_complete {
            let (found, expected) = (
                eigen.on(backend.clone()).unwrap().gradient(&upload(backend, &x)).unwrap(),
                case.solver(backend, &case.pattern()),
            );
            let expected = expected.gradient(&upload(backend, &x)).unwrap();
            for mode in (0..case.shape.len()).filter(|&mode| case.sides[mode].kind == Kind::Dense) {
                case.assert_close::<T>(
                    "gradient",
                    &entries(&found.factors()[mode]),
                    &entries(&expected.factors()[mode]),
                );
            }
        }
        if is_complete && case.noise.is_empty() {
            check_solve(case, &k.cholesky().unwrap().on(backend.clone()).unwrap());
            let lower =
                Kron::from_factors(case.sides.iter().map(|side| side.covariance().lower::<T>().unwrap()))
                    .unwrap();
            check_solve(case, &kron_core::Cholesky::from_lower(lower).unwrap().on(backend.clone()).unwrap());
        }
    });
}
