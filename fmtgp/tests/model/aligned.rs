//! Peaks, fronts and ends that move from run to run, and runs of a few readings. The truth is each simulator's formula.

use fmtgp::{Config, Dataset, Grid, Layout, Model};

use crate::campaign::{fit, hits, mentions, share, skill, split, values};
use crate::compare::{assert_close, entries, squares};
use crate::edit;
use crate::random::Random;

type Curve = fn([f64; 2], f64) -> f64;

fn peak([a, b]: [f64; 2], t: f64) -> f64 {
    (1.0 + b) * (-((t - 0.25 - 0.5 * a) / 0.03).powi(2)).exp() - 0.2 * t
}

/// It spans decades, so the default takes its logarithm.
fn resonance([a, b]: [f64; 2], t: f64) -> f64 {
    (1.0 - (t / (0.3 + 0.4 * a)).powi(2)).hypot((0.08 + 0.08 * b) * t).recip()
}

fn front([a, b]: [f64; 2], t: f64) -> f64 {
    (1.0 + a) * ((0.2 + 0.6 * b - t) / 0.01).tanh()
}

fn smooth([a, b]: [f64; 2], t: f64) -> f64 {
    a * t + b * (3.0 * t).sin()
}

fn end([a, b]: [f64; 2]) -> f64 {
    (0.9 + 0.1 * b) / (1.0 + a)
}

fn discharge(x: [f64; 2], t: f64) -> f64 {
    if t <= end(x) { 4.0 - 0.2 * x[0] - 0.5 * t / end(x) - 0.3 * (t / end(x)).powi(4) } else { f64::NAN }
}

fn cube(runs: usize, seed: u64) -> Vec<[f64; 2]> {
    let mut random = Random::new(seed);
    (0..runs).map(|_| [(); 2].map(|()| random.between(0.0, 1.0))).collect()
}

/// A task for each of the `curves`, in their order.
fn simulate(cube: &[[f64; 2]], grid: &Grid, curves: &[Curve]) -> Dataset {
    let scalar = |at: usize| Vec::from_iter(cube.iter().map(|x| x[at]));
    let task = |builder: fmtgp::data::DatasetBuilder, (at, curve): (usize, &Curve)| {
        let values = cube.iter().flat_map(|&x| grid.coordinates().iter().map(move |&t| curve(x, t)));
        builder.output(format!("y{at}"), grid, Vec::from_iter(values))
    };
    curves
        .iter()
        .enumerate()
        .fold(Dataset::builder().scalar("a", scalar(0)).scalar("b", scalar(1)), task)
        .build()
        .unwrap()
}

fn line(points: usize) -> Grid {
    Grid::even(0.0, 1.0, points).unwrap()
}

fn config(text: &str) -> Config {
    Config::from_toml(text).unwrap()
}

/// The model's error on `test` over that with no alignment.
fn relative_error(model: &Model, train: &Dataset, test: &Dataset) -> f64 {
    let error = |model: &Model| 1.0 - skill(&model.at(test).latent(true).predict().unwrap(), test);
    (error(model) / error(&fit(train, &config("grid.align = false")))).sqrt()
}

#[test]
fn only_the_tasks_that_move_are_aligned_and_their_intervals_hold_at_the_feature() {
    let uneven = Grid::line(Vec::from_iter((0..150).map(|at| (f64::from(at) / 149.0).powf(1.3)))).unwrap();
    let [train, test] = split(&simulate(&cube(130, 0), &uneven, &[peak, smooth, front]), 30);
    let model = fit(&train, &Config::auto());
    assert_eq!(model.summary().aligned_tasks, ["y0", "y2"]);
    assert!(relative_error(&model, &train, &test) < 0.2);
    let (hits, size) = (hits(&model.predict(&test).unwrap(), &test), 100 * 150);
    let at_peak = (0..size).filter(|&at| values(&test)[at] > 0.5).map(|at| hits[at]);
    let at_front = (2 * size..3 * size).filter(|&at| values(&test)[at].abs() < 0.9).map(|at| hits[at]);
    let shares = [share(at_peak), share(at_front), share(hits.iter().copied())];
    assert!(shares.iter().all(|&share| share > 0.85), "{shares:?}");
}

#[test]
fn intervals_hold_in_tails_that_the_arc_length_passes_in_one_step() {
    let bell: Curve = |[a, b], t| (1.0 + b) * (-((t - 0.25 - 0.5 * a) / 0.05).powi(2)).exp();
    let [train, test] = split(&simulate(&cube(100, 11), &line(60), &[bell]), 40);
    let prediction = fit(&train, &config("grid.align = true\ntasks.log = true")).predict(&test).unwrap();
    let covered = share(hits(&prediction, &test));
    assert!(covered > 0.85, "{covered}");
}

#[test]
fn a_logarithm_that_only_made_up_for_alignment_is_given_up() {
    let peaks: Curve = |[a, b], t| {
        (-((t - 0.15 - 0.25 * a) / 0.02).powi(2)).exp() + (-((t - 0.55 - 0.3 * b) / 0.03).powi(2)).exp()
    };
    for (seed, text) in [(0, ""), (1, ""), (2, ""), (3, "grid.align = true")] {
        let [train, test] = split(&simulate(&cube(90, seed), &line(200), &[peaks]), 40);
        let skill = skill(&fit(&train, &config(text)).predict(&test).unwrap(), &test);
        assert!(skill > 0.94, "{seed}: {skill}");
    }
}

#[test]
fn noise_and_runs_cut_short_do_not_prevent_it() {
    let [train, test] = split(&simulate(&cube(100, 1), &line(150), &[peak]), 40);
    let mut random = Random::new(2);
    let noisy = edit::outputs(&train, |_, y| y + 0.02 * random.normal());
    let cut = |every: usize| {
        edit::outputs(
            &train,
            |[_, run, point], y| if run % every == 0 && point > 149 - 2 * run { f64::NAN } else { y },
        )
    };
    for (name, train) in [("noisy", noisy), ("some cut", cut(3)), ("all cut", cut(1))] {
        let model = fit(&train, &Config::auto());
        let (error, covered) =
            (relative_error(&model, &train, &test), share(hits(&model.predict(&test).unwrap(), &test)));
        assert!(error < 0.6 && covered > 0.85, "{name}: {error}, {covered}");
        assert_eq!(model.summary().noise[0] > 0.0, name == "noisy");
        assert!(!mentions(model.notices(), &["grid.ends"]));
    }
}

/// Six readings of each run, at its own times.
fn few_readings(cube: &[[f64; 2]], seed: u64) -> Dataset {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), Random::new(seed));
    let (mut scalars, mut outputs) = ("id,a,b\n".to_owned(), "id,time,y0\n".to_owned());
    for (run, &x) in cube.iter().enumerate() {
        scalars += &format!("r{seed}-{run},{},{}\n", x[0], x[1]);
        let inner = (0..4).map(|at| (f64::from(at) + random.between(0.05, 0.95)) / 4.0);
        for t in [0.0].into_iter().chain(inner).chain([1.0]) {
            outputs += &format!("r{seed}-{run},{t},{}\n", smooth(x, t));
        }
    }
    std::fs::write(folder.path().join("scalars.csv"), scalars).unwrap();
    std::fs::write(folder.path().join("outputs.csv"), outputs).unwrap();
    Dataset::read(folder.path()).unwrap()
}

#[test]
fn a_few_readings_of_each_run_are_not_interpolated() {
    let (model, grid) = (fit(&few_readings(&cube(25, 3), 0), &Config::auto()), line(21));
    let test = simulate(&cube(40, 4), &grid, &[smooth]);
    for model in [model.update(&few_readings(&cube(5, 5), 1)).unwrap(), model] {
        let prediction = model.at(&test).on_grid(&grid).predict().unwrap();
        // Straight lines between the readings are off by about a fortieth of the spread, for a skill of 0.999.
        assert!(skill(&prediction, &test) > 0.9999 && share(hits(&prediction, &test)) > 0.85);
        assert!(model.summary().aligned_tasks.is_empty());
    }
}

#[test]
fn every_call_agrees_with_the_prediction() {
    let (new, grid) = (cube(2, 7), Grid::line([0.1, 0.33, 0.41, 0.52, 0.66, 1.0]).unwrap());
    let aligned = fit(&simulate(&cube(25, 6), &line(100), &[peak, smooth, resonance]), &Config::auto());
    assert!(aligned.summary().aligned_tasks == ["y0", "y2"] && aligned.summary().log_tasks == ["y2"]);
    for model in [aligned, fit(&few_readings(&cube(20, 3), 0), &Config::auto())] {
        let (at, tasks) = (|cube: &[[f64; 2]]| simulate(cube, &grid, &[smooth]), model.summary().tasks.len());
        let (test, loaded) = (at(&new), Model::from_bytes(&model.to_bytes().unwrap()).unwrap());
        assert_eq!(loaded.to_bytes().unwrap(), model.to_bytes().unwrap());
        assert_eq!(loaded.leave_one_out().unwrap(), model.leave_one_out().unwrap());
        assert_close("mean", &model.mean(&test).unwrap(), loaded.predict(&test).unwrap().mean(), 1e-6);

        let (query, count) = (model.at(&test).on_grid(&grid), 4000);
        let prediction = query.samples(count, 0).predict().unwrap();
        let covariance = query.covariance(&[0], &Vec::from_iter(0..6)).unwrap();
        let variances = Vec::from_iter(entries(&covariance).into_iter().step_by(13));
        assert_close("variances", &variances, &squares(&prediction.sd()[..12]), 1e-12);
        assert!(covariance.self_adjoint_eigenvalues(fmtgp::faer::Side::Lower).unwrap()[0] > -1e-12);
        // Samples bend with the curve where the deviation is first order in the shift, so they agree only roughly.
        let scatter = |at: usize| {
            prediction.samples().iter().map(|own| (own[at] - prediction.mean()[at]).powi(2)).sum::<f64>()
        };
        let ratio = (0..12).map(scatter).sum::<f64>() / count as f64 / variances.iter().sum::<f64>();
        assert!((0.5..1.5).contains(&ratio), "{ratio}");

        let moved = |step: f64| {
            model.mean_on(&at(&Vec::from_iter(new.iter().map(|x| [x[0] + step, x[1]]))), &grid).unwrap()
        };
        // The weights of the runs reach 1e4, so a mean has twelve digits, and this step leaves six.
        let differences =
            Vec::from_iter(moved(1e-6).iter().zip(moved(-1e-6)).map(|(up, down)| (up - down) / 2e-6));
        assert_eq!(differences.len(), tasks * 12);
        assert_close(
            "slopes",
            model.jacobian_on(&test, &grid).unwrap().input("a").unwrap(),
            &differences,
            2e-3,
        );
    }
}

#[test]
fn each_sample_has_one_sharp_peak_and_the_truth_is_likely() {
    let [train, test] = split(&simulate(&cube(22, 8), &line(200), &[peak]), 12);
    let model = fit(&train, &config("grid.align = true"));
    let prediction = model.at(&test).samples(20, 0).predict().unwrap();
    for curve in prediction.samples().iter().flat_map(|sample| sample.chunks(200)) {
        let high = Vec::from_iter((0..200).filter(|&at| curve[at] > 0.5));
        // The true peaks are 7 to 14 points wide at that height.
        assert!(
            (4..20).contains(&high.len()) && high[high.len() - 1] - high[0] == high.len() - 1,
            "{high:?}"
        );
    }
    let shifted =
        edit::outputs(&test, |[_, run, point], _| values(&test)[run * 200 + point.saturating_sub(10)]);
    let [own, other] = [&test, &shifted].map(|data| model.log_probability(data, &[1e-4]).unwrap());
    assert!(own.iter().zip(other).all(|(own, other)| *own > other));
}

#[test]
fn the_mean_alone_is_that_of_predict_in_every_batch() {
    let [train, test] = split(&simulate(&cube(230, 9), &line(100), &[smooth, front]), 30);
    let model = fit(&train, &Config::auto());
    assert!(model.summary().aligned_tasks.contains(&"y1".into()) && model.summary().log_tasks.is_empty());
    assert_close("mean", &model.mean(&test).unwrap(), model.predict(&test).unwrap().mean(), 1e-6);
}

#[test]
fn an_update_and_a_warm_start_keep_the_alignment() {
    let [train, test] = split(&simulate(&cube(100, 9), &line(100), &[front]), 40);
    let [first, more] = split(&train, 12);
    let (config, model) = (Config::auto(), fit(&first, &Config::auto()));
    let error = |model: &Model| 1.0 - skill(&model.predict(&test).unwrap(), &test);
    for later in [
        model.update(&more).unwrap(),
        fmtgp::Trainer::new(&config).starting_from(&model).fit(&train).unwrap(),
    ] {
        assert_eq!(later.summary().aligned_tasks, ["y0"]);
        assert!(error(&later) < error(&model) && later.leave_one_out().unwrap().ids().len() == 40);
    }
}

#[test]
fn a_long_gap_is_not_taken_for_data() {
    let [train, test] = split(&simulate(&cube(80, 12), &line(100), &[peak]), 31);
    let [first, last] = split(&train, 30);
    let (model, top) = (fit(&first, &Config::auto()), 25.0 + 50.0 * last.inputs()[0].values()[0]);
    let hidden =
        edit::outputs(&last, |[.., point], y| if (point as f64 - top).abs() < 8.0 { f64::NAN } else { y });
    let updated = model.update(&hidden).unwrap();
    let error = |model: &Model| 1.0 - skill(&model.predict(&test).unwrap(), &test);
    assert!(error(&updated) < 2.0 * error(&model) && mentions(updated.notices(), &["long gap", "`31`"]));

    for blank in [70..90, 80..100] {
        let train = edit::outputs(&first, |[.., point], y| if blank.contains(&point) { f64::NAN } else { y });
        assert!(fit(&train, &Config::auto()).summary().aligned_tasks.is_empty());
        let error = Model::fit(&train, &config("grid.align = true")).unwrap_err().to_string();
        assert!(error.contains("no run has task `y0` between"), "{error}");
    }
}

#[test]
fn a_run_of_one_value_and_a_task_that_stops_early_tell_no_end() {
    let (cube, grid) = (cube(50, 13), line(200));
    let early: Curve = |x, t| if t < 0.3 || x[0] < 0.2 && t <= end(x) { smooth(x, t) } else { f64::NAN };
    let [train, test] = split(&simulate(&cube, &grid, &[early, discharge]), 30);
    let train = edit::outputs(&train, |[_, run, point], y| if run == 4 && point > 0 { f64::NAN } else { y });
    let sound = simulate(&[&cube[..4], &cube[5..30]].concat(), &grid, &[discharge]);
    let [found, alone] =
        [train, sound].map(|runs| fit(&runs, &config("grid.ends = 'predict'")).predict(&test).unwrap());
    let ends = found.ends().unwrap().0;
    assert_close("ends without either", ends, alone.ends().unwrap().0, 0.5 / 199.0);
    // Run 6 lies in an empty corner, where scikit-learn's process on the ends alone is four steps off too.
    for run in (0..ends.len()).filter(|&run| run != 6) {
        assert_close("end", &ends[run..=run], &[end(cube[30 + run])], 3.0 / 199.0);
    }
}

#[test]
fn an_end_is_predicted_only_when_asked_for() {
    let (cube, grid) = (cube(70, 10), line(300));
    let [train, test] = split(&simulate(&cube, &grid, &[discharge]), 30);
    let cut_off = fit(&train, &Config::auto());
    assert!(
        mentions(cut_off.notices(), &["end early", "grid.ends"])
            && cut_off.predict(&test).unwrap().ends().is_none()
    );

    let model = fit(&train, &config("grid.ends = 'predict'"));
    let prediction = model.at(&test).samples(1, 0).predict().unwrap();
    let ((means, sds), truth) =
        (prediction.ends().unwrap(), Vec::from_iter(cube[30..].iter().map(|&x| end(x))));
    // An end is known to one step of the grid.
    assert_close("ends", means, &truth, 3.0 / 299.0);
    assert!(share((0..40).map(|run| (means[run] + 0.5 / 299.0 - truth[run]).abs() < 1.96 * sds[run])) > 0.85);
    for all in [prediction.mean(), prediction.sd(), &prediction.bounds()[1], &model.mean(&test).unwrap()] {
        assert!(
            (0..all.len()).all(|at| all[at].is_nan() == (grid.coordinates()[at % 300] > means[at / 300]))
        );
    }
    assert!(prediction.samples()[0].chunks(300).all(|curve| curve[0].is_finite() && curve[299].is_nan()));
    assert!(model.score(&test).unwrap().tasks[0].skill.unwrap() > 0.999);
    let folder = tempfile::tempdir().unwrap();
    prediction.write(folder.path(), Layout::Npz).unwrap();
    let table = std::fs::read_to_string(folder.path().join("ends.csv")).unwrap();
    assert!(
        table.starts_with(&format!("id,mean,sd,lower,upper\n31,{},", means[0]))
            && table.lines().count() == 41
    );
}

#[test]
fn asking_for_it_off_a_line_says_why() {
    let grid = Grid::named(["left", "right"]).unwrap();
    let data =
        Dataset::builder().scalar("a", [1.0, 2.0, 3.0]).output("y", &grid, [1.0, 2.0, 2.0, 5.0, 3.0, 7.0]);
    for (key, value) in [("grid.align", "true"), ("grid.ends", "'predict'")] {
        let error = Model::fit(&data.clone().build().unwrap(), &config(&format!("{key} = {value}")))
            .unwrap_err()
            .to_string();
        assert!(
            error.contains(key) && error.contains("along a line") && error.contains("2 named points"),
            "{error}"
        );
    }
}
