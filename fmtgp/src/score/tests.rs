use super::measure::Task;
use super::*;

const NAN: f64 = f64::NAN;

fn assert_close(found: Option<f64>, expected: f64) {
    assert!((found.unwrap() - expected).abs() <= 1e-14 * expected.abs(), "{found:?} is not {expected}");
}

fn scored(truth: &[f64], mean: &[f64], sd: &[f64], mean_curve: &[f64]) -> TaskScore {
    let misses = &Vec::from_iter((0..truth.len()).map(|at| miss(truth[at], mean[at], sd[at])));
    Task { truth, mean, misses, mean_curve, points: mean_curve.len() }.score("force")
}

/// Two runs of three points, with errors 0, 1, −1 and 0, 0, 2, centred and multiplied by `unit`.
fn worked(unit: f64) -> TaskScore {
    let place = |values: &[f64]| values.iter().map(|value| (value - 4.0) * unit).collect::<Vec<_>>();
    scored(
        &place(&[1.0, 2.0, 3.0, 4.0, 6.0, 8.0]),
        &place(&[1.0, 1.0, 4.0, 4.0, 6.0, 6.0]),
        &[0.0, 0.5, 0.52, 1.0, 1.0, 1.0].map(|sd| sd * unit),
        &place(&[2.0, 4.0, 6.0]),
    )
}

#[test]
fn scores_equal_the_worked_values_in_any_units() {
    for unit in [1.0, 1e-300, 1e200, 4e307] {
        let score = worked(unit);
        // SSE is 6. About the mean 4 it is 9+4+1+0+4+16, and about the mean curve 1+4+9+4+4+4.
        assert_close(score.q2, 1.0 - 6.0 / 34.0);
        assert_close(score.skill, 1.0 - 6.0 / 26.0);
        assert_close(score.rmse, unit);
        // The first value is exact with sd 0. An error of 1 misses at sd 0.5, and 2 at sd 1.
        assert_close(score.coverage, 4.0 / 6.0);
        assert!(score.run_q2[0].unwrap().abs() < 1e-14);
        assert_close(score.run_q2[1], 1.0 - 4.0 / 8.0);
        assert_eq!(score.values, 6);
    }
}

#[test]
fn missing_values_are_skipped() {
    let (truth, mean) = (&[1.0, NAN, 5.0, NAN, NAN, NAN], &[2.0, NAN, 5.0, 9.0, 9.0, 9.0]);
    let score = scored(truth, mean, &[0.1; 6], &[0.0, 0.0, 2.0]);
    assert_close(score.q2, 1.0 - 1.0 / 8.0);
    assert_close(score.skill, 1.0 - 1.0 / 10.0);
    assert_close(score.rmse, 0.5_f64.sqrt());
    assert_eq!((score.coverage, score.values, score.run_q2[1]), (Some(0.5), 2, None));
}

#[test]
fn undefined_scores_are_none() {
    let absent = scored(&[NAN; 2], &[1.0; 2], &[1.0; 2], &[1.0]);
    assert_eq!([absent.q2, absent.skill, absent.coverage, absent.rmse], [None; 4]);

    let mean_curve = &[0.1_f64.next_up(); 3];
    let flat = scored(&[0.1; 6], &[0.1; 6], &[0.0; 6], mean_curve);
    assert_eq!([flat.q2, flat.skill, flat.coverage, flat.rmse], [None, None, Some(1.0), Some(0.0)]);
    assert_eq!(flat.run_q2, [None, None]);
}

#[test]
fn a_hopeless_prediction_has_a_finite_score() {
    let score = scored(&[0.0, 1e-200], &[1e200; 2], &[1.0; 2], &[0.0; 2]);
    assert_eq!(score.q2, Some(f64::MIN));
}

#[test]
fn summaries_average_the_tasks_that_have_a_score() {
    let task = |skill, run_q2: [Option<f64>; 4]| TaskScore { skill, run_q2: run_q2.to_vec(), ..worked(1.0) };
    let tasks = vec![
        task(Some(0.5), [Some(1.0), Some(0.25), None, Some(-1.0)]),
        task(None, [Some(0.5), None, None, Some(0.0)]),
        task(Some(1.0), [None; 4]),
    ];
    let scores = Scores { tasks };
    assert_eq!(scores.run_q2(), [Some(0.75), Some(0.25), None, Some(-0.5)]);
    assert_eq!([scores.median_run_q2(), scores.worst_run_q2()], [Some(0.25), Some(-0.5)]);
    assert_eq!(scores.skill(), Some(0.75));
}

#[test]
fn quantiles_are_linear_between_order_statistics() {
    for (share, expected) in [(0.0, 1.0), (0.025, 1.075), (0.5, 3.0), (0.975, 7.7), (1.0, 8.0)] {
        assert_close(quantile(&mut [8.0, 1.0, 4.0, 2.0], share), expected);
    }
    assert_eq!(quantile(&mut [], 0.5), None);
}
