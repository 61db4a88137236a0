//! The search for hyperparameters: its settings, its failures and what it reports.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use fmtgp::kernel::{Correlation, Kernel};
use fmtgp::{Config, Error, Grid, Model, Trainer};

use crate::campaign::{campaign, fit, mentions, presets, skill, split};
use crate::compare::assert_close;

fn config(text: &str) -> Config {
    Config::from_toml(text).unwrap()
}

/// Each way to search: staged and joint, with and without noise, by both optimisers.
const SEARCHES: [&str; 4] = [
    "",
    "tasks.noise = 'shared'",
    "fit.objective = 'joint'",
    "preset = 'paper'\n fit.restarts = 2\n fit.max_iterations = 120",
];

#[test]
fn an_impossible_setting_names_its_key() {
    let data = campaign(5, 6, 0);
    for (text, expected) in [
        ("inputs = { encoding = 'pca', components = 9 }", "inputs.components"),
        ("inputs.length_scales.load = -1", "inputs.length_scales"),
        ("inputs.length_scales.lode = 1", "inputs.length_scales"),
        ("inputs.kernel = 'periodic'", "inputs.kernel"),
        ("inputs.nuget = 1", "inputs.nuget"),
        ("grid.length_scale = [1, 2]", "grid.length_scale"),
        ("grid.period = 3", "grid.period"),
        ("grid.weights = 3", "grid.weights"),
        ("tasks.covariance = [[1]]", "tasks.covariance"),
        ("tasks.covariance = [[1, 2], [2, 1]]", "tasks.covariance"),
        ("tasks.noise = [1, 2, 3]", "tasks.noise"),
        ("tasks.rank = 3", "tasks.rank"),
        ("tasks.trend = 'convolution'", "tasks.trend"),
        ("fit.fixed = ['inputs.length_scales.lode']", "fit.fixed"),
        ("fit.restarts = 0", "fit.restarts"),
    ] {
        match Config::from_toml(text).and_then(|config| Model::fit(&data, &config)) {
            Err(Error::Config { key, .. }) => assert!(key.starts_with(expected), "{text}: {key}"),
            other => panic!("{text}: {:?}", other.map(|model| model.summary())),
        }
    }
}

#[test]
fn an_impossible_question_is_refused() {
    let data = campaign(5, 6, 0);
    let model = fit(&data, &Config::auto());
    let refusal = |tasks: &[usize], points: &[usize]| {
        model.at(&data).covariance(tasks, points).unwrap_err().to_string()
    };
    assert!(refusal(&[2], &[0]).contains("no task at position 2"));
    assert!(refusal(&[0], &[1, 1]).contains("twice"));
    assert!(refusal(&[0], &[]).contains("at least one point"));
    assert!(model.at(&data).on_grid(&Grid::named(["a"]).unwrap()).predict().is_err());
    assert!(model.at(&data).samples(usize::MAX, 0).predict().unwrap_err().to_string().contains("samples"));
    let beyond = model.at(&data).on_grid(&Grid::even(0.5, 2.0, 3).unwrap()).predict().unwrap();
    assert!(mentions(beyond.notices(), &["beyond"]));
}

/// The squared exponential, but not a number past this squared distance.
#[derive(Debug)]
struct Brittle(f64);

impl Correlation for Brittle {
    fn name(&self) -> &str {
        "brittle"
    }

    fn evaluate(&self, squared_distance: f64) -> (f64, f64) {
        let value = if squared_distance > self.0 { f64::NAN } else { (-squared_distance / 2.0).exp() };
        (value, -value / 2.0)
    }
}

#[test]
fn failed_restarts_are_counted() {
    let data = campaign(12, 6, 1);
    for text in SEARCHES {
        let mut config = config(text);
        (config.inputs.kernel, config.fit.restarts) = (Kernel::Custom(Arc::new(Brittle(6.0))), 8);
        let model = fit(&data, &config);
        let failed = model.history()[0].failed_restarts;
        assert!((1..8).contains(&failed), "{text}: {failed}");
        assert!(mentions(model.notices(), &[&format!("{failed} of 8 starts")]), "{:?}", model.notices());

        config.inputs.kernel = Kernel::Custom(Arc::new(Brittle(0.0)));
        let error = Model::fit(&data, &config).unwrap_err().to_string();
        assert!(mentions(std::slice::from_ref(&error), &["all 8 starts", "because", "kernel"]), "{error}");
    }
}

#[test]
fn bounds_hold_and_are_reported() {
    let bounds = "inputs.length_scale_bounds = [0.1, 0.2]\n grid.length_scale_bounds = [0.02, 0.05]
        inputs.nugget_bounds = [0.5, 0.6]\n tasks.noise_bounds = [0.3, 0.4]";
    for text in SEARCHES {
        let model = fit(&campaign(12, 6, 2), &config(&format!("{text}\n{bounds}")));
        let summary = model.summary();
        assert!(summary.inputs.iter().all(|input| (0.1..=0.2).contains(&input.length_scale)));
        assert!((0.02..=0.05).contains(&summary.grid_length_scales[0]));
        assert!(text.contains("paper") || (0.5..=0.6).contains(&summary.nugget));
        let noisy = model.config().tasks.noise != fmtgp::config::Noise::Auto;
        assert!(!noisy || summary.noise.iter().all(|noise| (0.3..=0.4).contains(noise)));
        assert!(
            mentions(model.notices(), &["bound", "`grid.length_scale` (upper)"]),
            "{:?}",
            model.notices()
        );
    }
}

#[test]
fn fixed_parameters_keep_their_values() {
    let given = "inputs.length_scales = { load = 1.7, speed = 0.9 }\n inputs.nugget = 0.003
        grid = { kernel = 'matern52 + periodic', period = 0.37, weights = 0.21 }
        tasks.covariance = [[1.1, 0.3], [0.3, 0.7]]
        fit.fixed = ['inputs.length_scales.load', 'inputs.nugget', 'grid.period', 'tasks.covariance']";
    for text in SEARCHES {
        let summary = fit(&campaign(12, 6, 3), &config(&format!("{text}\n{given}"))).summary();
        assert_eq!(
            [summary.inputs[0].length_scale, summary.nugget, summary.grid_periods[0]],
            [1.7, 0.003, 0.37]
        );
        assert_eq!(summary.task_covariance, [[1.1, 0.3], [0.3, 0.7]]);
        assert!(summary.inputs[1].length_scale != 0.9 && summary.grid_weights != [0.21]);
    }
    let noise = fit(&campaign(12, 6, 3), &config("tasks.noise = [0, 0.1]")).summary().noise;
    assert!(noise[0] == 0.0 && noise[1] > 0.0 && noise[1] != 0.1, "{noise:?}");
}

#[test]
fn a_fit_that_is_cut_short_says_so() {
    let data = campaign(12, 6, 4);
    for mut config in presets() {
        config.fit.max_iterations = 2;
        let model = fit(&data, &config);
        assert!(mentions(model.notices(), &["did not converge", "`fit.max_iterations`"]));
        assert!(model.history().iter().all(|stage| !stage.converged && stage.losses.len() == 3));
    }
    let model = fit(&data, &Config::auto());
    assert!(!mentions(model.notices(), &["converge"]), "{:?}", model.notices());
    assert!(model.history().iter().all(|stage| stage.converged && stage.losses.is_sorted_by(|a, b| a >= b)));
}

#[test]
fn the_callback_sees_the_history_and_can_stop_a_fit() {
    let data = campaign(12, 6, 5);
    for mut config in presets() {
        // The callback also sees the fits of candidates, which leave no history unless they win.
        (config.fit.restarts, config.fit.candidates) = (1, fmtgp::config::Candidates::None);
        let seen = Mutex::new(Vec::new());
        let watch = Trainer::new(&config).on_progress(|step| {
            seen.lock().unwrap().push((step.iteration, step.loss));
            ControlFlow::Continue(())
        });
        let model = watch.fit(&data).unwrap();
        let history =
            model.history().iter().flat_map(|stage| stage.losses.iter().copied().enumerate().skip(1));
        assert_eq!(*seen.lock().unwrap(), Vec::from_iter(history));

        drop(watch);
        config.fit.restarts = 4;
        let calls = AtomicUsize::new(0);
        let stop = Trainer::new(&config).on_progress(|_| match calls.fetch_add(1, Ordering::Relaxed) {
            2 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        assert!(pool.install(|| stop.fit(&data)).unwrap_err().to_string().contains("callback"));
        assert_eq!(calls.load(Ordering::Relaxed), 3);
    }
}

#[test]
fn a_joint_search_ends_at_the_likelihood_that_it_reports() {
    for noise in ["none", "per-task"] {
        let text = format!("tasks = {{ noise = '{noise}', standardize = false }}\n fit.objective = 'joint'");
        let model = fit(&campaign(12, 6, 6), &config(&text));
        let loss = *model.history()[0].losses.last().unwrap();
        assert_close("loss", &[-144.0 * loss], &[model.log_marginal_likelihood()], 1e-6);
    }
}

#[test]
fn every_encoding_kernel_and_task_form_fits() {
    let [train, test] = split(&campaign(54, 8, 7), 24);
    let encodings = ["none", "pca", "bspline", "fourier", "haar", "daubechies", "bspline+pca", "wavelet+pca"];
    let others =
        ["inputs.kernel = 'matern(1.7)'", "grid.kernel = 'se * periodic + matern12'", "tasks.rank = 1"];
    let texts = encodings
        .map(|name| format!("inputs.encoding = '{name}'"))
        .into_iter()
        .chain(others.map(String::from));
    for text in texts {
        for search in [SEARCHES[0], SEARCHES[3]] {
            let skill =
                skill(&fit(&train, &config(&format!("{search}\n{text}"))).predict(&test).unwrap(), &test);
            assert!(skill > 0.85, "{search} {text}: {skill}");
        }
    }
}

#[test]
fn relevance_finds_the_input_that_does_not_matter() {
    let data = campaign(40, 6, 8);
    let inputs = crate::edit::with_inputs(&data, |_, _, x| x)
        .scalar("weather", crate::random::Random::new(99).normals(40));
    let data = crate::edit::with_outputs(inputs, &data, crate::campaign::grid(&data), |_, value| value);
    let shares =
        Vec::from_iter(fit(&data, &Config::auto()).summary().inputs.iter().map(|input| input.relevance));
    assert_close("sum", &[shares.iter().sum()], &[1.0], 1e-12);
    assert!(shares[0] > 0.1 && shares[1] > 0.1 && shares[2] < 0.02, "{shares:?}");
}

#[test]
fn many_runs_and_long_grids_are_searched_in_parts() {
    let config = config("fit = { restarts = 1, max_iterations = 6 }");
    for (runs, points) in [(610, 3), (30, 270)] {
        let [train, test] = split(&campaign(runs + 50, points, 9), runs);
        let skill = skill(&fit(&train, &config).predict(&test).unwrap(), &test);
        assert!(skill > 0.9, "{skill} at {runs} runs");
    }
}

/// A single start runs on all runs from its first step.
#[test]
fn starts_that_scout_on_a_sample_end_at_the_minimum_of_all_runs() {
    let data = campaign(160, 30, 2);
    let [scouted, direct] = [2, 1].map(|restarts| {
        fit(&data, &config(&format!("fit = {{ candidates = 'none', restarts = {restarts} }}")))
    });
    assert_eq!([scouted.history().len(), direct.history().len()], [4, 2]);
    for (scouted, direct) in scouted.history()[1..].iter().step_by(2).zip(direct.history()) {
        assert!(scouted.name == direct.name && scouted.losses.len() < direct.losses.len());
        // The second loss depends on where the first search stopped, which is √tolerance from its minimum.
        let tolerance = if scouted.name.contains("length scales") { 1e-6 } else { 1e-3 };
        let [found, expected] = [scouted, direct].map(|stage| *stage.losses.last().unwrap());
        assert_close(&scouted.name, &[found], &[expected], tolerance);
    }
}
