//! The optimisers on losses with known minima.

use std::ops::ControlFlow;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{Loss, Minimum, minimize};
use crate::config::{Config, FitSettings, Optimizer};
use crate::{Error, Result};

const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
const GO_ON: ControlFlow<()> = ControlFlow::Continue(());
const BOTH: [Optimizer; 2] = [Optimizer::Lbfgs, Optimizer::Adam];

fn settings(optimizer: Optimizer) -> FitSettings {
    let (tolerance, weight_decay) = (1e-12, 0.0);
    FitSettings {
        optimizer,
        max_iterations: 5000,
        tolerance,
        patience: 200,
        weight_decay,
        ..Config::auto().fit
    }
}

fn run(optimizer: Optimizer, loss: &mut Loss<'_>, start: &[f64], bounds: &[[f64; 2]]) -> Result<Minimum> {
    minimize(loss, &start.to_vec().into(), bounds, &settings(optimizer), &mut |_, _| GO_ON)
}

fn rosenbrock(x: &[f64], gradient: &mut [f64]) -> Result<f64> {
    let valley = x[1] - x[0] * x[0];
    gradient.copy_from_slice(&[-400.0 * x[0] * valley - 2.0 * (1.0 - x[0]), 200.0 * valley]);
    Ok(100.0 * valley * valley + (1.0 - x[0]).powi(2))
}

/// `Σ (x − 1)²`.
fn bowl(x: &[f64], gradient: &mut [f64]) -> Result<f64> {
    gradient.iter_mut().zip(x).for_each(|(slope, x)| *slope = 2.0 * (x - 1.0));
    Ok(x.iter().map(|x| (x - 1.0).powi(2)).sum())
}

fn assert_at(found: &Minimum, expected: &[f64], tolerance: f64) {
    let close = found.point.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(found.converged && close, "{:?}, converged: {}", found.point, found.converged);
}

#[test]
fn lbfgs_solves_rosenbrock_in_few_evaluations() {
    for (bounds, expected) in [(FREE, [1.0, 1.0]), ([-2.0, 0.5], [0.5, 0.25])] {
        let mut calls = 0;
        let mut counted = |x: &[f64], gradient: &mut [f64]| {
            calls += 1;
            rosenbrock(x, gradient)
        };
        let found = run(Optimizer::Lbfgs, &mut counted, &[-1.2, 1.0], &[bounds, FREE]).unwrap();
        assert_at(&found, &expected, 1e-5);
        assert!(found.history.is_sorted_by(|a, b| a > b));
        assert!(calls <= 55, "{calls} evaluations");
    }
}

#[test]
fn lbfgs_meets_the_optimality_conditions_of_boxed_quadratics() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for count in (1..=12).cycle().take(120) {
        let mut draw = |count| (0..count).map(|_| rng.random_range(-2.0..2.0)).collect::<Vec<f64>>();
        let (rows, start) = (draw((count + 1) * (count + 1)), draw(count));
        let mut squares = |x: &[f64], gradient: &mut [f64]| {
            assert!(x.iter().all(|x| x.abs() <= 0.5));
            gradient.fill(0.0);
            Ok(rows.chunks(count + 1).fold(0.0, |loss, row| {
                let residual = super::bounded::dot(row, x) - 3.0 * row[count];
                gradient.iter_mut().zip(row).for_each(|(slope, a)| *slope += residual * a);
                loss + residual * residual / 2.0
            }))
        };
        let found = run(Optimizer::Lbfgs, &mut squares, &start, &vec![[-0.5, 0.5]; count]).unwrap();
        let mut gradient = vec![0.0; count];
        assert_eq!(squares(&found.point, &mut gradient).unwrap(), found.loss);
        let moved: Vec<_> = found.point.iter().zip(gradient).map(|(x, g)| (x - g).clamp(-0.5, 0.5)).collect();
        // A gain of 1e-12 · loss, with a loss and a curvature below 100, leaves a slope of about 1e-4.
        assert_at(&found, &moved, 2e-4);
    }
}

#[test]
fn noise_in_the_loss_counts_as_convergence() {
    for seed in 0..20 {
        let (mut rng, mut calls) = (Xoshiro256PlusPlus::seed_from_u64(seed), 0);
        let mut noisy = |x: &[f64], gradient: &mut [f64]| {
            calls += 1;
            let loss = 1000.0 + rosenbrock(x, gradient)?;
            gradient.iter_mut().for_each(|slope| *slope += rng.random_range(-1e-6..1e-6));
            Ok(loss * (1.0 + rng.random_range(-1e-9..1e-9)))
        };
        // Noise of 1e-6 hides a distance of √(1e-6 / 0.2) along the valley.
        assert_at(&run(Optimizer::Lbfgs, &mut noisy, &[-1.2, 1.0], &[FREE; 2]).unwrap(), &[1.0, 1.0], 1e-2);
        assert!(calls <= 60, "{calls} evaluations");
    }
}

#[test]
fn bounds_hold_and_equal_bounds_fix() {
    for optimizer in BOTH {
        let bounds = [FREE, [3.0, 3.0], [1.5, f64::INFINITY], [-1.0, 0.25]];
        let found = run(optimizer, &mut bowl, &[0.0, 0.0, 2.0, -9.0], &bounds).unwrap();
        assert_at(&found, &[1.0, 3.0, 1.5, 0.25], 1e-3);
        assert_eq!((&found.point[1..], found.history[0]), (&[3.0, 1.5, 0.25][..], 10.0));
        assert_eq!(run(optimizer, &mut bowl, &[0.0], &[[3.0, 3.0]]).unwrap().history, [4.0]);
        assert!(run(optimizer, &mut bowl, &[], &[]).unwrap().converged);
    }
    assert_at(&run(Optimizer::None, &mut bowl, &[5.0], &[FREE]).unwrap(), &[5.0], 0.0);
}

#[test]
fn failures_shorten_the_step() {
    let failures: [fn() -> Result<f64>; 2] = [|| Ok(f64::NAN), || Err(Error::fit("singular"))];
    for (optimizer, failure) in BOTH.into_iter().flat_map(|optimizer| failures.map(|f| (optimizer, f))) {
        let walled = |wall| move |x: &[f64], g: &mut [f64]| if x[0] > wall { failure() } else { bowl(x, g) };
        assert!(run(optimizer, &mut walled(0.0), &[0.7], &[FREE]).is_err());
        let short = run(optimizer, &mut walled(0.9), &[0.7], &[FREE]).unwrap();
        assert!(!short.converged && (0.899..=0.9).contains(&short.point[0]), "{short:?}");
        assert_at(&run(optimizer, &mut walled(1.3), &[0.7], &[FREE]).unwrap(), &[1.0], 1e-3);
    }
}

#[test]
fn a_failed_back_end_ends_the_run() {
    for optimizer in BOTH {
        let lost = || Err(kron_core::Error::Backend("device lost".into()).into());
        let mut loss = |x: &[f64], gradient: &mut [f64]| if x[0] == 0.0 { bowl(x, gradient) } else { lost() };
        assert_eq!(run(optimizer, &mut loss, &[0.0], &[FREE]).unwrap_err().to_string(), "device lost");
    }
}

#[test]
fn the_caller_or_the_budget_can_stop_a_run() {
    for optimizer in BOTH {
        for (max_iterations, iterations) in [(0, 0), (2, 2), (9, 3)] {
            let settings = FitSettings { max_iterations, ..settings(optimizer) };
            let mut on_step = |step, _| if step == 3 { ControlFlow::Break(()) } else { GO_ON };
            let found =
                minimize(&mut rosenbrock, &vec![-1.2, 1.0].into(), &[FREE; 2], &settings, &mut on_step);
            let Minimum { history, stopped, converged, .. } = found.unwrap();
            assert_eq!((history.len(), stopped, converged), (iterations + 1, iterations == 3, false));
        }
    }
}

#[test]
fn adam_follows_pytorch() {
    // torch.optim.Adam(lr=0.02, betas=(0.98, 0.999), weight_decay=0.1) after clip_grad_norm_(1), in float64.
    // PyTorch adds 1e-6 to the norm that it clips by.
    let settings = FitSettings { max_iterations: 30, weight_decay: 0.1, ..settings(Optimizer::Adam) };
    let found = minimize(&mut rosenbrock, &vec![-1.2, 1.0].into(), &[FREE; 2], &settings, &mut |_, _| GO_ON);
    assert!((found.unwrap().history[30] / 4.49648404 - 1.0).abs() < 1e-5);
}
