//! Quantities of curves, Sobol indices and suggested runs.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use fmtgp::{Config, Dataset, Grid, Model, Quantities};

use crate::campaign::{campaign, fit, grid, mentions, share, split, values};
use crate::compare::assert_close;
use crate::edit;
use crate::missing::blanked;
use crate::problem::{PATHS, Problem};
use crate::random::Random;
use crate::systems::{Fitted, fitted, of_scalars};

/// Each quantity of a `curve` on `line`, by its definition.
fn measured(name: &str, line: &[f64], curve: &[f64]) -> f64 {
    let top = curve.iter().copied().fold(f64::MIN, f64::max);
    let steps = || line.windows(2).zip(curve.windows(2));
    match name {
        "max" => top,
        "min" => curve.iter().copied().fold(f64::MAX, f64::min),
        "argmax" => line[curve.iter().position(|&value| value == top).unwrap()],
        "integral" => steps().map(|(t, y)| (t[1] - t[0]) * (y[0] + y[1]) / 2.0).sum(),
        "last" => curve[curve.len() - 1],
        _ => steps()
            .find(|(_, y)| y[1] >= 1.0)
            .map_or(f64::NAN, |(t, y)| t[0] + (t[1] - t[0]) * (1.0 - y[0]) / (y[1] - y[0])),
    }
}

/// One column of the first task, which has so many `runs`.
fn column(found: &Quantities, name: &str, runs: usize) -> Vec<f64> {
    let at = found.columns.iter().position(|own| own == name).unwrap();
    found.values.chunks(found.columns.len()).take(runs).map(|row| row[at]).collect()
}

/// Whether each interval of the first task holds the truth.
fn hits(model: &Model, test: &Dataset, names: &[&str]) -> Vec<bool> {
    let (found, line) = (model.ask().quantities(test, names, None).unwrap(), grid(test).coordinates());
    let of_name = |name: &&str| {
        let [lower, upper] =
            ["lower", "upper"].map(|end| column(&found, &format!("{name}_{end}"), test.runs()));
        let truths = values(test).chunks(line.len()).map(|curve| measured(name, line, curve));
        Vec::from_iter(
            lower
                .iter()
                .zip(upper)
                .zip(truths)
                .map(|((&lower, upper), truth)| lower <= truth && truth <= upper),
        )
    };
    names.iter().flat_map(of_name).collect()
}

/// A peak whose place and height follow the inputs.
fn peaks(runs: usize) -> Dataset {
    of_scalars(
        [1, runs, 2],
        1,
        |x| x,
        |x, _, t| (0.5 + 1.5 * x[0]) * (-((t - 0.3 - 0.4 * x[1]) / 0.2).powi(2)).exp(),
    )
}

#[test]
fn the_intervals_of_quantities_hold_on_every_kind_of_model() {
    let names = ["max", "min", "argmax", "integral", "last"];
    let all = fitted().iter().flat_map(|Fitted { model, test, .. }| hits(model, test, &names));
    // 6 systems of 30 runs, each calibrated on 40: about 2% of scatter, even if all quantities of a run miss together.
    let held = share(all);
    assert!(held > 0.89, "{held}");
}

#[test]
fn runs_cut_short_do_not_lower_a_peak_that_comes_after_their_end() {
    let [train, test] = split(&peaks(160), 60);
    let train = blanked(&train, |[_, run, point]| run % 3 == 0 && point > 5 || (run + point) % 17 == 0);
    let held = share(hits(&fit(&train, &Config::auto()), &test, &["max", "argmax", "integral", "last"]));
    assert!(held > 0.86, "{held}");
}

#[test]
fn a_level_is_crossed_and_exceeded_where_the_truth_does_so() {
    let [train, test] = split(&peaks(140), 40);
    let (model, line) = (fit(&train, &Config::auto()), grid(&test).coordinates());
    let found = model.ask().quantities(&test, &["crosses:1.0", "exceeds:1.0"], None).unwrap();
    assert_eq!(found.columns, ["crosses:1.0", "crosses:1.0_lower", "crosses:1.0_upper", "exceeds:1.0"]);
    let [places, chances] = ["crosses:1.0", "exceeds:1.0"].map(|name| column(&found, name, 100));
    for ((curve, place), chance) in values(&test).chunks(line.len()).zip(places).zip(chances) {
        match measured("max", line, curve) {
            ..0.9 => assert!(place.is_nan() && chance < 0.01, "{place} {chance}"),
            1.1.. => {
                assert!((place - measured("crosses", line, curve)).abs() < line[1] / 2.0 && chance > 0.99)
            }
            _ => assert!((0.0..=1.0).contains(&chance)),
        }
    }
    // Over a window on the rising side, the peak is the last value.
    let window = model.ask().quantities(&test, &["max"], Some(&Grid::line(&line[..5]).unwrap())).unwrap();
    let lasts = Vec::from_iter(values(&test).chunks(line.len()).map(|curve| curve[4]));
    assert_close("window", &column(&window, "max", 100), &lasts, 0.03);
}

#[test]
fn a_field_has_a_place_for_each_axis_and_an_integral() {
    let corners = Vec::from_iter((0..12).flat_map(|at| [[0.0, 1.0, 3.0][at / 4], (at % 4) as f64 / 3.0]));
    let (plane, gains) = (
        Grid::points(2, &corners[..]).unwrap(),
        Vec::from_iter((0..12).map(|run| 1.0 + f64::from(run) / 11.0)),
    );
    let fields =
        Vec::from_iter(gains.iter().flat_map(|gain| corners.chunks(2).map(move |at| gain * at[0] * at[1])));
    let model = fit(
        &Dataset::builder().scalar("gain", gains).output("y", &plane, fields).build().unwrap(),
        &Config::auto(),
    );
    let new = Dataset::builder().scalar("gain", [1.5]).build().unwrap();
    let found = model.ask().quantities(&new, &["argmax", "integral"], None).unwrap();
    let found = ["argmax_1", "argmax_2", "integral"].map(|name| column(&found, name, 1)[0]);
    assert_close("field", &found, &[3.0, 1.0, 1.5 * 4.5 * 0.5], 1e-3);
    assert!(
        model
            .ask()
            .quantities(&new, &["last"], None)
            .unwrap_err()
            .to_string()
            .contains("no quantity `last` for outputs on 12 points")
    );
}

/// Runs whose scalars each take `count` even levels from `low` to `high`, in an order of their own.
fn levels(names: &[&str], count: usize, [low, high]: [f64; 2]) -> Dataset {
    let (random, level) =
        (&mut Random::new(0), |at: usize| low + (high - low) * (at as f64 + 0.5) / count as f64);
    let add = |builder: fmtgp::data::DatasetBuilder, name: &&str| {
        builder.scalar(*name, Vec::from_iter(random.order(count).into_iter().map(level)))
    };
    names.iter().fold(Dataset::builder(), add).build().unwrap()
}

#[test]
fn the_indices_of_ishigamis_function_are_its_closed_form() {
    let formula =
        |x: &[f64], _, t: f64| x[0].sin() * (1.0 + 0.1 * t * x[2].powi(4)) + 7.0 * x[1].sin().powi(2);
    let train = of_scalars([1, 300, 3], 0, |x| PI * (2.0 * x - 1.0), formula);
    let (model, names) =
        (fit(&train, &Config::from_toml("fit.candidates = 'none'").unwrap()), ["x0", "x1", "x2"]);
    let found = model.ask().sensitivity(Some(&levels(&names, 500, [-PI, PI]))).unwrap();
    let (alone, second, joint) =
        (0.5 * (1.0 + 0.1 * PI.powi(4) / 5.0).powi(2), 49.0 / 8.0, 0.08 * PI.powi(8) / 225.0);
    for (at, parts) in (19..).step_by(20).zip([[alone, alone + joint], [second, second], [0.0, joint]]) {
        // The emulator misses about 1% of the variance, and the sampling adds as much.
        for (index, part) in [found.along.first[at], found.along.total[at]].into_iter().zip(parts) {
            assert!((index - part / (alone + second + joint)).abs() < 0.03, "{index} at {at}");
        }
    }
    assert!(!mentions(&found.notices, &["dependent"]));
}

#[test]
fn the_whole_curve_is_integrated_over_an_uneven_grid_and_the_errors_are_honest() {
    // `y = a t + w (1 − t)`, of a curve whose height is `a` and a word that stands for `w = ±1`.
    let line = Grid::line(Vec::from_iter((0..30).map(|at| (f64::from(at) / 29.0).powi(2)))).unwrap();
    let (heights, signs) =
        (Vec::from_iter((0..40).map(|run| f64::from(run / 2) / 5.0)), [1.0, -1.0].repeat(20));
    let curve =
        |(a, w): (&f64, &f64)| Vec::from_iter(line.coordinates().iter().map(|t| a * t + w * (1.0 - t)));
    let train = Dataset::builder()
        .input("load", &line, Vec::from_iter(heights.iter().flat_map(|a| curve((a, &0.0)))))
        .category("side", ["up", "down"].repeat(20))
        .scalar("fixed", [1.0; 40])
        .output("y", &line, Vec::from_iter(heights.iter().zip(&signs).flat_map(curve)));
    let (model, variance) =
        (fit(&train.build().unwrap(), &Config::auto()), (20.0 * 20.0 - 1.0) / 12.0 / 25.0);
    let found = model.ask().sensitivity(None).unwrap();
    let (whole, share) = (&found.whole, variance / (variance + 1.0));
    assert_eq!(found.inputs, ["load", "side", "fixed"]);
    for (indices, errors) in [(&whole.first, &whole.first_error), (&whole.total, &whole.total_error)] {
        // The trapezoidal rule on 30 points is off by under a thousandth.
        for ((index, error), expected) in indices.iter().zip(errors).zip([share, 1.0 - share, 0.0]) {
            assert!(*error < 0.005 && (index - expected).abs() < 4.0 * error + 1e-3, "{whole:?}");
        }
    }
    assert!(found.along.first[30] > 0.98 && found.notices.is_empty());
}

#[test]
fn dependent_inputs_and_far_ones_are_named() {
    let train = of_scalars([1, 40, 3], 0, |x| x, |x, _, t| x[0] + x[1] * t + x[2]);
    let (model, first) = (fit(&train, &Config::auto()), train.inputs()[0].values());
    let tied =
        edit::with_inputs(&train, |name, run, x| if name == "x2" { 0.8 * first[run] + 0.2 * x } else { x });
    let found = model.ask().sensitivity(Some(&tied.build().unwrap())).unwrap();
    assert!(mentions(&found.notices, &["dependent", "`x0`", "`x2`"]) && !mentions(&found.notices, &["`x1`"]));
    let far = model.ask().sensitivity(Some(&levels(&["x0", "x1", "x2"], 40, [0.0, 3.0]))).unwrap();
    assert!(mentions(&far.notices, &["far from"]));
    assert!(model.ask().on_progress(|_, _| ControlFlow::Break(())).sensitivity(None).is_err());
}

#[test]
fn a_suggested_run_removes_the_most_variance_and_as_much_as_it_says() {
    let problem = Problem::new([2, 7, 5], PATHS[0], 0);
    let (mut model, pool) = (problem.fit(), &problem.new);
    let variance = |model: &Model| {
        model.at(pool).latent(true).predict().unwrap().sd().iter().map(|sd| sd * sd).sum::<f64>()
    };
    let (found, whole) = (model.ask().suggest(pool.runs(), Some(pool)).unwrap(), variance(&model));
    let mut left = Vec::from_iter(0..pool.runs());
    for (id, share) in found.runs.ids().iter().zip(&found.shares) {
        let with = |&run: &usize| (run, model.update(&pool.select_runs(&[run]).unwrap()).unwrap());
        let (best, next) =
            left.iter().map(with).min_by(|a, b| variance(&a.1).total_cmp(&variance(&b.1))).unwrap();
        assert_eq!(id, &pool.ids()[best]);
        assert_close("share", &[*share], &[(variance(&model) - variance(&next)) / whole], 1e-6);
        left.retain(|&run| run != best);
        model = next;
    }
}

#[test]
fn an_aligned_model_answers_each_question() {
    let [train, test] = split(&peaks(140), 40);
    let model = fit(&train, &Config::from_toml("grid.align = true").unwrap());
    assert!(share(hits(&model, &test, &["max", "argmax", "integral"])) > 0.86);
    // At the first point the curve is the far tail of the peak, and is ruled by its place.
    let found = model.ask().sensitivity(None).unwrap();
    assert!(found.along.total[20] > 0.8 && found.along.first[0] < 0.2, "{found:?}");
    let shares = model.ask().suggest(3, None).unwrap().shares;
    assert!(shares[2] > 0.0 && shares.iter().sum::<f64>() < 1.0, "{shares:?}");
}

#[test]
fn suggestions_stay_within_the_training_ranges_or_need_a_pool() {
    for Fitted { model, train, test, .. } in fitted() {
        let shares = model.ask().suggest(5, Some(test)).unwrap().shares;
        assert!(shares.iter().all(|&share| share > 0.0) && shares.iter().sum::<f64>() <= 1.0, "{shares:?}");
        let Ok(found) = model.ask().suggest(5, None) else { continue };
        for (new, old) in found.runs.inputs().iter().zip(train.inputs()) {
            let is_within =
                |x: &f64| old.values().iter().any(|own| own <= x) && old.values().iter().any(|own| own >= x);
            assert!(new.values().iter().all(is_within));
        }
    }
    let train = campaign(12, 5, 0);
    let error =
        |count, pool| fit(&train, &Config::auto()).ask().suggest(count, pool).unwrap_err().to_string();
    assert!(error(2, None).contains("--from") && error(13, Some(&train)).contains("from 1 to 12"));
}
