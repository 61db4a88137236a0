//! What holds in every run holds in every prediction, and a left-out run has no more help than a new one.

use std::f64::consts::{PI, TAU};

use fmtgp::{Config, Dataset, Grid, Model, Trainer};

use crate::campaign::{fit, grid, hits, mentions, share, skill, split, values};
use crate::compare::assert_close;
use crate::edit;
use crate::missing::blanked;
use crate::random::Random;
use crate::systems::{Formula, of_scalars};

fn plain() -> Config {
    Config::from_toml("fit.candidates = 'none'").unwrap()
}

fn reloaded(train: &Dataset) -> Model {
    Model::from_bytes(&fit(train, &Config::auto()).to_bytes().unwrap()).unwrap()
}

fn error(model: &Model, test: &Dataset) -> f64 {
    1.0 - skill(&model.predict(test).unwrap(), test)
}

#[test]
fn a_total_stays_the_sum_of_its_parts() {
    fn part(x: &[f64], task: usize, t: f64) -> f64 {
        [(9.0 * x[0] + 3.0 * t).sin(), (5.0 * x[1] * t + x[2]).exp()][task]
    }
    let all: Formula = |x, task, t| if task < 2 { part(x, task, t) } else { part(x, 0, t) + part(x, 1, t) };
    let [train, test] = split(&of_scalars([3, 70, 3], 0, |x| x, all), 50);
    let mean = fit(&train, &Config::auto()).mean(&test).unwrap();
    let [first, second, total] = Vec::from_iter(mean.chunks(mean.len() / 3))[..] else { panic!() };
    assert_close("total", &Vec::from_iter(first.iter().zip(second).map(|(a, b)| a + b)), total, 1e-6);
}

#[test]
fn a_force_that_rests_on_zero_is_never_below_it() {
    let contact: Formula = |x, _, t| (1.0 + x[1]) * ((PI * t).sin() - 0.1 - 0.6 * x[0]).max(0.0);
    let [train, test] = split(&of_scalars([1, 60, 2], 0, |x| x, contact), 30);
    let model = reloaded(&train);
    let found = model.at(&test).samples(5, 0).predict().unwrap();
    let (bounds, mean) = (found.bounds(), [model.mean(&test).unwrap()]);
    assert!(found.samples().iter().chain(&bounds).chain(&mean).flatten().all(|&value| value >= 0.0));
    assert_close("mean", &mean[0], found.mean(), 1e-5);
    assert!(fit(&train, &plain()).mean(&test).unwrap().iter().any(|&value| value < 0.0));
    assert!(model.score(&test).unwrap().coverage().unwrap() > 0.9);

    // A new run below the bound moves it.
    let below = edit::outputs(&split(&test, 1)[0], |_, y| y - 0.01);
    assert!(model.update(&below).unwrap().mean(&below).unwrap().iter().any(|&value| value < 0.0));
}

#[test]
fn a_fraction_stays_within_zero_and_one() {
    let conversion: Formula =
        |x, _, t| (1.0 + (-(10.0 + 10.0 * x[1]) * (t - 0.2 - 0.6 * x[0])).exp()).recip();
    let [train, test] = split(&of_scalars([1, 50, 2], 0, |x| x, conversion), 20);
    let model = reloaded(&train);
    assert!(mentions(&model.summary().choices, &["logit"]), "{:?}", model.summary().choices);
    let found = model.at(&test).samples(5, 0).predict().unwrap();
    assert!(found.samples().iter().chain(&found.bounds()).flatten().all(|&value| value > 0.0 && value < 1.0));
    assert!(error(&model, &test) < 0.1 * error(&fit(&train, &plain()), &test));
}

#[test]
fn a_phase_is_unwrapped_in_radians_and_in_degrees() {
    let lag: Formula = |x, _, t| (PI + 6.0 * x[1] - (8.0 + 8.0 * x[0]) * t).rem_euclid(TAU) - PI;
    for turn in [TAU, 360.0] {
        let data = edit::outputs(&of_scalars([1, 50, 2], 0, |x| x, lag), |_, y| y * turn / TAU);
        let data = data
            .select_runs(&Vec::from_iter((0..50).filter(|&run| data.inputs()[1].values()[run] < 0.8)))
            .unwrap();
        let [train, test] = split(&data, 25);
        let model = reloaded(&train);
        let mean = model.mean(&test).unwrap();
        let off =
            mean.iter().zip(values(&test)).map(|(a, b)| ((a - b) / turn - ((a - b) / turn).round()).abs());
        assert!(off.fold(0.0, f64::max) < 0.01, "{:?}", model.summary().choices);
        assert!(mean.iter().all(|value| value.abs() <= turn / 2.0));
    }
}

#[test]
fn a_linear_operator_on_a_rough_input_is_learnt_from_few_runs() {
    let (random, line) = (&mut Random::new(0), Grid::even(0.0, 1.0, 30).unwrap());
    let (modes, responses, weights) = (random.normals(9 * 30), random.normals(9 * 7), random.normals(22 * 9));
    let mixed = |basis: &[f64]| -> Vec<f64> {
        let width = basis.len() / 9;
        let value = |at: usize| {
            (0..9).map(|mode| weights[at / width * 9 + mode] * basis[mode * width + at % width]).sum()
        };
        (0..22 * width).map(value).collect()
    };
    let builder = Dataset::builder().input("shape", &line, mixed(&modes));
    let data = builder.output("field", &Grid::even(0.0, 1.0, 7).unwrap(), mixed(&responses)).build().unwrap();
    let [train, test] = split(&data, 12);
    let model = reloaded(&train);
    assert!(model.summary().trend == "linear" && error(&model, &test) < 1e-4, "{}", error(&model, &test));
}

/// Coarse runs of a wave, and fine ones at the inputs of the first few.
const FIDELITIES: Formula = |x, task, t| {
    let fine = ((3.0 + 4.0 * x[0]) * t + 2.0 * x[1]).sin() * (1.0 + x[2]);
    [0.85 * fine + 0.2 * x[0] * x[1] * t, fine][task]
};

#[test]
fn coarse_runs_help_fine_ones_as_a_task() {
    let [train, test] = split(&of_scalars([2, 90, 3], 0, |x| x, FIDELITIES), 50);
    let model = fit(&blanked(&train, |[task, run, _]| task == 1 && run >= 8), &Config::auto());
    let alone = fit(&split(&train.select_tasks(&[1]).unwrap(), 8)[0], &Config::auto());
    let rmse = |model: &Model| model.score(&test).unwrap().tasks.last().unwrap().rmse.unwrap();
    assert!(rmse(&model) < 0.3 * rmse(&alone), "{}, {}", rmse(&model), rmse(&alone));
}

#[test]
fn intervals_hold_for_the_few_fine_runs_of_a_category() {
    let coverage = |seed: u64| {
        let both = of_scalars([2, 100, 3], seed, |x| x, FIDELITIES);
        let runs = Vec::from_iter((0..50).chain(0..8).chain(50..100));
        let all = edit::rearranged(&both, &runs, |_, value| value);
        let words = (0..108).map(|run| if run < 50 { "coarse" } else { "fine" });
        let curves = values(&all)[..50 * 20].iter().chain(&values(&all)[(108 + 50) * 20..]).copied();
        let builder = edit::with_inputs(&all, |_, _, x| x).category("mesh", words);
        let [train, test] =
            split(&builder.output("y", grid(&all), Vec::from_iter(curves)).build().unwrap(), 58);
        share(hits(&reloaded(&train).predict(&test).unwrap(), &test))
    };
    let found = (0..4).map(coverage).sum::<f64>() / 4.0;
    assert!(found > 0.9, "{found}");
}

#[test]
fn intervals_hold_between_the_levels_of_a_full_factorial() {
    let swing: Formula = |x, _, t| (1.0 + x[1]) * (t / (0.05 + x[0])).tanh() + (3.0 * x[1] * t).sin();
    let test = of_scalars([1, 60, 2], 0, |x| x, swing);
    let level = |name: &str, run: usize, _| (if name == "x0" { run % 4 } else { run / 4 }) as f64 / 3.0;
    let some = &split(&test, 16)[0];
    let curve = |[_, run, point]: [usize; 3], _| {
        swing(&[level("x0", run, 0.0), level("x1", run, 0.0)], 0, grid(some).coordinates()[point])
    };
    let model = reloaded(&edit::with_outputs(edit::with_inputs(some, level), some, grid(some), curve));
    let coverage = model.score(&test).unwrap().coverage().unwrap();
    // Most of the change lies between the first two levels.
    assert!(coverage > 0.8, "{coverage}");
}

#[test]
fn the_density_of_new_runs_is_near_that_of_their_own_samples() {
    let kinked: Formula = |x, _, t| (1.0 + x[1]) * t + 5.0 * (t - 0.3 - 0.6 * x[0]).max(0.0).powi(2);
    let swing: Formula = |x, _, t| (1.0 + x[1]) * ((4.0 + 4.0 * x[0]) * t).sin();
    for (seed, formula) in (0..).zip([kinked, swing, kinked, swing]) {
        let [train, test] = split(&of_scalars([1, 50, 2], seed, |x| x, formula), 30);
        let model = fit(&train, &Config::auto());
        let median = |data: &Dataset| {
            let mut densities = model.log_probability(data, &[]).unwrap();
            *densities.select_nth_unstable_by(10, f64::total_cmp).1
        };
        let sample = model.at(&test).samples(1, 0).predict().unwrap();
        let drawn = edit::outputs(&test, |[_, run, point], _| sample.samples()[0][20 * run + point]);
        // One nat for each point is a variance that is three times too small.
        assert!(median(&test) > median(&drawn) - 20.0, "seed {seed}: {}, {}", median(&test), median(&drawn));
    }
}

#[test]
fn a_model_keeps_every_run_and_a_new_regime_stays() {
    let slip: Formula = |x, _, t| x[0] * t + x[1] * t * t + 40.0 * (x[0] - 1.0).max(0.0) * (9.0 * t).sin();
    let (old, beyond) =
        (of_scalars([1, 30, 2], 0, |x| x, slip), of_scalars([1, 5, 2], 1, |x| 1.02 + 0.2 * x, slip));
    let new = edit::outputs(&beyond, |[_, run, point], y| if run == 4 && point > 9 { -9999.0 } else { y });
    let updated = fit(&old, &Config::auto()).update(&new).unwrap();
    let all = updated.all_runs().unwrap();
    let again = Trainer::new(updated.config()).starting_from(&updated).fit(&all).unwrap();
    for model in [&updated, &again] {
        assert_eq!((model.summary().runs, model.set_aside().unwrap().ids()), (34, &all.ids()[34..]));
    }
    let unsearched = fit(&all, &Config::from_toml("fit.suspects = 'off'").unwrap()).summary();
    assert_eq!((unsearched.runs, unsearched.suspect_runs), (35, vec![]));
}

#[test]
fn a_sentinel_is_found_in_an_output_of_one_point() {
    let inputs = Vec::from_iter((0..20).map(|run| f64::from(run) / 19.0));
    let outputs = inputs.iter().enumerate().map(|(run, x)| if run == 7 { -9999.0 } else { 1.0 + x * x });
    let builder = Dataset::builder().scalar("x", &inputs[..]);
    let data =
        builder.output("mass", &Grid::named(["mass"]).unwrap(), Vec::from_iter(outputs)).build().unwrap();
    assert_eq!(fit(&data, &Config::auto()).summary().suspect_runs, [data.ids()[7].clone()]);
}
