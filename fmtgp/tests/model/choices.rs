//! What the default chooses, what it leaves alone, and that each choice works in every use of a model.

use fmtgp::{Config, Dataset, Grid, Model};

use crate::campaign::{fit, grid, mentions, share, skill, split, values};
use crate::compare::assert_close;
use crate::edit;
use crate::missing::blanked;
use crate::random::Random;
use crate::systems::{Fitted, TRAINING_RUNS, fitted, of_scalars, plastic};

fn config(text: &str) -> Config {
    Config::from_toml(text).unwrap()
}

fn error(model: &Model, test: &Dataset) -> f64 {
    1.0 - skill(&model.predict(test).unwrap(), test)
}

#[test]
fn each_system_gets_its_candidate_and_gains_by_it() {
    for Fitted { choice, model, train, test } in fitted() {
        let choices = model.summary().choices;
        assert!(mentions(&choices, &[choice, "left-out", "%"]), "{choice}: {choices:?}");
        let [plain, chosen] =
            [&fit(train, &config("fit.candidates = 'none'")), model].map(|own| error(own, test));
        assert!(chosen < 0.8 * plain, "{choice}: {chosen} against {plain}");
        let coverage = model.score(test).unwrap().coverage().unwrap();
        assert!(coverage > 0.85, "{choice}: {coverage}");
    }
}

/// Any of a fit's tests passes by chance at most once in ten times.
#[test]
fn noise_seldom_gets_a_candidate_and_no_skill() {
    let (mut chosen, mut left_out) = (0, 0.0);
    for seed in 0..30 {
        let (random, runs) = (&mut Random::new(seed), [10, 16, 27][seed as usize % 3]);
        let inputs = match seed % 2 {
            0 => of_scalars([2, runs, 3], seed, |x| 1e3_f64.powf(x), |_, _, _| 0.0),
            _ => plastic(runs, seed),
        };
        let levels = random.normals(2 * runs);
        let data = edit::outputs(&inputs, |[task, run, _], _| levels[task * runs + run] + random.normal());
        let model = fit(&data, &Config::auto());
        chosen += usize::from(mentions(&model.summary().choices, &["left-out"]));
        left_out += model.score_leave_one_out().unwrap().skill().unwrap() / 30.0;
    }
    assert!(chosen <= 4 && left_out < 0.05, "{chosen} of 30, with a skill of {left_out}");
}

#[test]
fn few_runs_of_scalars_lose_nothing() {
    let mut errors = [0.0; 2];
    for seed in 0..12 {
        let random = &mut Random::new(seed);
        let smooth =
            of_scalars([2, 80, 4], seed, |x| x + 0.01, |x, task, t| (x[0] + 2.0 * x[task + 1] * t).sin());
        let [train, test] =
            split(&edit::outputs(&smooth, |_, y| y + 0.03 * random.normal()), 12 + seed as usize);
        for (sum, text) in errors.iter_mut().zip(["fit.candidates = 'none'", ""]) {
            *sum += error(&fit(&train, &config(text)), &test);
        }
    }
    assert!(errors[1] <= 1.02 * errors[0], "{errors:?}");
}

#[test]
fn each_choice_survives_the_file_and_an_update() {
    for Fitted { choice, model, test, .. } in fitted() {
        let [more, test] = split(test, 15);
        let loaded = Model::from_bytes(&model.to_bytes().unwrap()).unwrap();
        let [own, read] = [model, &loaded].map(|model| model.at(&test).samples(2, 0).predict().unwrap());
        assert!(own == read && model.summary() == loaded.summary(), "{choice}");

        let updated = loaded.update(&more).unwrap();
        let summary = updated.summary();
        assert_eq!(
            (summary.runs, summary.choices),
            (TRAINING_RUNS + 15, model.summary().choices),
            "{choice}"
        );
        let [before, after] = [model, &updated].map(|model| error(model, &test));
        assert!(after < 1.2 * before, "{choice}: {after} against {before}");
        assert!(error(&updated, &more) < error(model, &more), "{choice}");
    }
}

#[test]
fn each_choice_gives_samples_and_values_on_another_grid() {
    const SAMPLES: usize = 400;
    for Fitted { choice, model, test, .. } in fitted() {
        let (new, line) = (&split(test, 2)[0], grid(test).coordinates());
        let other = Grid::line([line[3], (line[6] + line[7]) / 2.0, line[9]]).unwrap();
        let (usual, moved) = (model.predict(new).unwrap(), model.at(new).on_grid(&other).samples(SAMPLES, 0));
        let (moved, points) = (moved.predict().unwrap(), line.len());
        let [lower, upper] = moved.bounds();
        for (curve, mean) in moved.mean().chunks(3).enumerate() {
            let usual = &usual.mean()[curve * points..];
            assert_close(choice, &[mean[0], mean[2]], &[usual[3], usual[9]], 1e-4);
        }
        for at in 0..lower.len() {
            let inside = share(moved.samples().iter().map(|own| (lower[at]..=upper[at]).contains(&own[at])));
            // Four standard errors.
            assert!((inside - 0.95).abs() < 0.044, "{choice}: {inside} at {at}");
        }
    }
}

#[test]
fn the_memory_learns_from_runs_that_are_cut_short() {
    let [train, test] = split(&plastic(70, 1), TRAINING_RUNS);
    let model = fit(&blanked(&train, |[_, run, point]| run % 2 == 0 && point > 6 + run / 4), &Config::auto());
    assert!(model.summary().trend == "memory" && error(&model, &test) < 0.05, "{}", error(&model, &test));
}

#[test]
fn a_logarithm_keeps_all_positive_and_the_moments_true() {
    const SAMPLES: usize = 4000;
    let random = &mut Random::new(0);
    let levels = random.normals(32);
    let exact = of_scalars([1, 32, 1], 0, |x| x, |x, _, t| (8.0 * x[0] - 5.0 * t).exp());
    let [train, test] = split(&edit::outputs(&exact, |[_, run, _], y| y * (0.3 * levels[run]).exp()), 30);
    let model = fit(&train, &config("tasks.log = true"));
    let found = model.at(&test).samples(SAMPLES, 0).predict().unwrap();
    assert!(found.samples().iter().chain(&found.bounds()).flatten().all(|&value| value > 0.0));
    for at in [0, 39] {
        let (mean, sd) = (found.mean()[at], found.sd()[at]);
        let moment =
            |power| found.samples().iter().map(|own| ((own[at] - mean) / sd).powi(power)).sum::<f64>();
        assert_close("moments", &[1, 2].map(|power| moment(power) / SAMPLES as f64), &[0.0, 1.0], 0.12);
    }
}

#[test]
fn doubt_about_a_logarithm_cannot_blow_up_its_mean() {
    for seed in 0..6 {
        let power = of_scalars(
            [1, 60, 3],
            seed,
            |x| 100_f64.powf(x),
            |x, _, t| x[0] * (x[1] / x[2]).sqrt() * (1.0 + t),
        );
        let [train, test] = split(&power, 8);
        let found = fit(&train, &config("tasks.log = true\ninputs.log = false")).predict(&test).unwrap();
        // Logarithms that are even over 4.6 + 2.3 + 2.3 have a deviation of 1.6, and a sample's is below 3.
        let [lower, upper] = found.bounds();
        assert!((0..lower.len()).all(|at| (found.mean()[at] / (lower[at] * upper[at]).sqrt()).ln() < 4.5));
    }
}

#[test]
fn left_out_runs_tell_how_well_a_memory_predicts() {
    let Fitted { model, test, .. } = &fitted()[0];
    let ratio = (1.0 - model.score_leave_one_out().unwrap().skill().unwrap()) / error(model, test);
    assert!((0.5..2.0).contains(&ratio) && error(model, test) < 0.03, "{ratio}, {}", error(model, test));
}

#[test]
fn settings_force_and_forbid_logarithms() {
    let data = of_scalars([2, 20, 2], 0, |x| 1e4_f64.powf(x), |x, task, t| x[task].sqrt() * (1.0 + t));
    let logarithms = |text| {
        let summary = fit(&data, &config(text)).summary();
        [summary.log_inputs, summary.log_tasks].concat().join(" ")
    };
    assert_eq!(logarithms("inputs.log = false\ntasks.log = false"), "");
    assert_eq!(
        logarithms("inputs.log = { x1 = true }\ntasks.log = true\nfit.candidates = 'none'"),
        "x1 y0 y1"
    );
    assert_eq!(logarithms("inputs.log = true\ntasks.log = { y0 = false }"), "x0 x1 y1");
    let negative = edit::outputs(&data, |site, y| if site == [1, 4, 2] { -1.0 } else { y });
    for (data, text, cause) in [
        (&negative, "tasks.log = true\nfit.suspects = 'keep'", "`y1` is -1"),
        (&data, "inputs.log = { z = true }", "`z`"),
    ] {
        let error = Model::fit(data, &config(text)).unwrap_err().to_string();
        assert!(error.contains(cause) && error.contains(".log"), "{error}");
    }
}

#[test]
fn a_category_is_learnt_and_an_unknown_word_lists_the_known() {
    const WORDS: [&str; 3] = ["steel", "brass", "PA 66"];
    let plain = of_scalars([1, 45, 1], 0, |x| x, |x, _, t| (t * (1.0 + x[0])).tanh());
    let made_of = |word: &dyn Fn(usize) -> &'static str| {
        let builder = edit::with_inputs(&plain, |_, _, x| x).category("material", (0..45).map(word));
        edit::with_outputs(builder, &plain, grid(&plain), |[_, run, _], y| y * [3.0, 1.0, 2.0][run % 3])
    };
    let [train, test] = split(&made_of(&|run| WORDS[run % 3]), 30);
    let model = Model::from_bytes(&fit(&train, &Config::auto()).to_bytes().unwrap()).unwrap();
    let one = test.select_runs(&[1]).unwrap();
    assert_close("one word alone", &model.mean(&one).unwrap(), values(&one), 0.01);
    assert!(error(&model.update(&one).unwrap(), &test) < 1e-3);
    assert!(model.jacobian(&one).unwrap().input("material").is_none());
    let error = model.predict(&made_of(&|_| "wood")).unwrap_err().to_string();
    assert!(WORDS.iter().chain(&["`wood`", "`material`"]).all(|word| error.contains(word)), "{error}");
}
