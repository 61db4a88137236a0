//! No run is lost, spoilt and far runs are named, and intervals hold where nothing was observed.

use fmtgp::{Config, Dataset, Grid, Model, Prediction};

use crate::campaign::{campaign, fit, grid, hits, mentions, share, skill, split, values};
use crate::edit;
use crate::problem::plain_config;
use crate::random::Random;
use crate::systems::{Formula, of_scalars};

/// The task `y` at each of the `inputs`, on `grid`.
fn curves(inputs: &[f64], grid: &Grid, formula: impl Fn(f64, f64) -> f64 + Copy) -> Dataset {
    let values = inputs.iter().flat_map(|&x| grid.coordinates().iter().map(move |&t| formula(x, t)));
    Dataset::builder().scalar("x", inputs).output("y", grid, Vec::from_iter(values)).build().unwrap()
}

fn draw(count: usize, [low, high]: [f64; 2], random: &mut Random) -> Vec<f64> {
    (0..count).map(|_| random.between(low, high)).collect()
}

fn coverage(prediction: &Prediction, truth: &Dataset) -> f64 {
    share(hits(prediction, truth))
}

#[test]
fn no_distinct_run_is_ever_lost() {
    let (line, mut config) = (Grid::even(0.1, 1.0, 4).unwrap(), plain_config());
    config.fit.merge_repeats = true;
    for seed in 0..200 {
        // Clusters of any width, at any distance from each other and from zero.
        let (random, mut inputs) = (&mut Random::new(seed), Vec::new());
        for _ in 0..2 + random.below(3) {
            let centre = 10_f64.powf(random.between(-8.0, 8.0)).copysign(random.normal());
            let width = centre.abs() * 10_f64.powf(random.between(-6.0, 0.0));
            inputs.extend(draw(2 + random.below(5), [centre, centre + width], random));
        }
        // Outputs that follow the input, and outputs that are all alike.
        let data = curves(&inputs, &line, |x, t| if seed % 2 == 0 { x * t } else { t });
        let [old, new] = split(&data, 2 + random.below(inputs.len() - 2));
        for model in [fit(&data, &config), fit(&old, &config).update(&new).unwrap()] {
            assert_eq!(model.training_data().ids(), data.ids(), "seed {seed}");
        }
    }
}

#[test]
fn distant_runs_that_their_inputs_explain_are_no_suspects() {
    let inputs = [draw(30, [1.0, 2.0], &mut Random::new(0)), vec![5e3, 1e4, 2e4]].concat();
    let data = curves(&inputs, &Grid::even(0.0, 1.0, 12).unwrap(), |x, t| x * (3.0 * t).sin());
    let [near, distant] = split(&data, 30);
    for model in [fit(&data, &Config::auto()), fit(&near, &Config::auto()).update(&distant).unwrap()] {
        assert_eq!((model.summary().runs, model.summary().suspect_runs), (33, vec![]));
    }
}

/// A diverged solve, a sentinel, a tail of zeros, smaller and larger units, and nothing but zeros, from a point and its value.
const FAULTS: [fn(usize, f64) -> f64; 6] = [
    |point, y| if point > 9 { y + (-1.8_f64).powi(point as i32 - 9) } else { y },
    |point, y| if point == 7 { -9999.0 } else { y },
    |point, y| if point > 7 { 0.0 } else { y },
    |_, y| 1000.0 * y,
    |_, y| y / 1000.0,
    |_, _| 0.0,
];

/// `data` with the `faults` in task `force` of runs 3, 6, ….
fn spoilt(data: &Dataset, faults: &[fn(usize, f64) -> f64]) -> (Dataset, Vec<String>) {
    let fault = |run: usize| faults.get((run / 3).wrapping_sub(1)).filter(|_| run.is_multiple_of(3));
    let change =
        |[task, run, point]: [usize; 3], y| fault(run).filter(|_| task == 0).map_or(y, |own| own(point, y));
    (edit::outputs(data, change), (1..=faults.len()).map(|at| data.ids()[3 * at].clone()).collect())
}

#[test]
fn spoilt_runs_are_named_and_set_aside() {
    for (seed, faults) in FAULTS.chunks(1).chain([&FAULTS[..]]).enumerate() {
        let [sound, test] = split(&campaign(60, 16, seed as u64), 40);
        let (train, ids) = spoilt(&sound, faults);
        let model = Model::from_bytes(&fit(&train, &Config::auto()).to_bytes().unwrap()).unwrap();
        assert_eq!(model.summary().suspect_runs, ids);
        assert_eq!(model.set_aside().unwrap().ids(), ids);
        assert!(
            ids.iter().all(|id| mentions(model.notices(), &[&format!("`{id}`"), "task `force`", " at "]))
        );
        let without = fit(&train.without_runs(&ids).unwrap(), &Config::auto());
        assert_eq!(model.predict(&test).unwrap(), without.predict(&test).unwrap());
    }
}

#[test]
fn a_tail_of_zeros_is_not_excused_by_a_run_that_ends_near_zero() {
    let sound = of_scalars([1, 40, 2], 0, |x| x, |x, _, t| 1.0 - t + (4.0 * x[0] - 2.0) * t * t + 0.1 * x[1]);
    let highest =
        (0..40).max_by(|a, b| values(&sound)[20 * a + 19].total_cmp(&values(&sound)[20 * b + 19])).unwrap();
    let data = edit::outputs(&sound, |[_, run, point], y| if run == highest && point > 9 { 0.0 } else { y });
    assert_eq!(fit(&data, &Config::auto()).summary().suspect_runs, [data.ids()[highest].clone()]);
}

#[test]
fn a_spoilt_run_may_be_kept_and_is_found_in_an_update() {
    let [train, more] = split(&campaign(40, 16, 0), 32);
    let (data, ids) = spoilt(&train, &FAULTS[1..2]);
    let kept = fit(&data, &Config::from_toml("fit.suspects = 'keep'").unwrap());
    assert_eq!((kept.summary().runs, kept.summary().suspect_runs), (32, ids));

    let (more, ids) = spoilt(&more, &FAULTS[2..4]);
    let updated = fit(&train, &Config::auto()).update(&more).unwrap();
    assert_eq!((updated.summary().runs, updated.set_aside().unwrap().ids()), (38, &ids[..]));
}

#[test]
fn sound_campaigns_have_no_suspects() {
    let large: Formula = |x, _, t| (6.0 * x[0] + x[1]).exp() * (t - 0.3);
    for seed in 0..8 {
        for data in [campaign(10 + 4 * seed as usize, 8, seed), of_scalars([1, 30, 2], seed, |x| x, large)] {
            let model = fit(&data, &Config::auto());
            assert!(model.summary().suspect_runs.is_empty(), "seed {seed}: {:?}", model.notices());
        }
    }
}

#[test]
fn runs_outside_the_range_are_named_and_their_intervals_widen() {
    let contact: Formula = |x, _, t| (x[0] + 4.0 * (x[0] - 1.0).max(0.0)) * t + x[1] * x[2] * (3.0 * t).sin();
    let [train, test] = split(&of_scalars([1, 90, 3], 0, |x| x, contact), 60);
    let model = fit(&train, &Config::auto());
    assert!(model.predict(&test).unwrap().far_runs().len() <= 2);
    let at = |travel: f64| {
        let inputs = edit::with_inputs(&test, |name, _, x| if name == "x0" { travel } else { x });
        model.predict(&inputs.build().unwrap()).unwrap()
    };
    assert_eq!(at(1.1).far_inputs(), ["x0"; 30]);

    let ends = Vec::from_iter(values(&train).chunks(20).map(|curve| curve[19]));
    let mean = ends.iter().sum::<f64>() / 60.0;
    let spread = (ends.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / 60.0).sqrt();
    let sds = Vec::from_iter((0..60).map(|step| at(1.0 + 0.005 * f64::from(step)).sd()[19] / spread));
    assert!(sds[0] < 0.05 && sds[59] > 0.999, "{sds:?}");
    assert!(sds.windows(2).all(|pair| (0.0..0.12).contains(&(pair[1] - pair[0] + 1e-9))), "{sds:?}");
}

#[test]
fn intervals_hold_between_the_points_of_a_logarithmic_grid() {
    let corners = draw(50, [0.5, 1.5], &mut Random::new(0));
    let gain = |corner: f64, f: f64| -10.0 * (1.0 + (f / 10_f64.powf(corner)).powi(2)).log10();
    let [known, between] = [0.0, 0.5].map(|shift| {
        Grid::line(Vec::from_iter(
            (0..30 - i32::from(shift > 0.0)).map(|at| 10_f64.powf((f64::from(at) + shift) / 6.0 - 1.0)),
        ))
        .unwrap()
    });
    let model = fit(&curves(&corners[..35], &known, gain), &Config::auto());
    let truth = curves(&corners[35..], &between, gain);
    let found = model.at(&truth).on_grid(&between).predict().unwrap();
    let (coverage, skill) = (coverage(&found, &truth), skill(&found, &truth));
    assert!(model.summary().log_grid && coverage > 0.88 && skill > 0.99, "{coverage}, {skill}");
}

#[test]
fn between_two_points_that_all_runs_share_there_is_doubt() {
    let loads = draw(35, [1.0, 3.0], &mut Random::new(0));
    let sag = |load: f64, u: f64| 100.0 * (u - 0.4) * (u - 0.5) * (4.0 * load * u).sin();
    let known = Grid::line(Vec::from_iter((0..=10).map(|at| f64::from(at) / 10.0))).unwrap();
    let truth = curves(&loads[30..], &Grid::line([0.45]).unwrap(), sag);
    let model = fit(&curves(&loads[..30], &known, sag), &Config::auto());
    assert_eq!(coverage(&model.at(&truth).on_grid(grid(&truth)).predict().unwrap(), &truth), 1.0);
}

#[test]
fn a_task_on_a_coarser_grid_is_observed_only_there() {
    let (inputs, wave) = (draw(50, [1.0, 2.0], &mut Random::new(0)), |x: f64, t: f64| (3.0 * x * t).sin());
    let [fine, coarse] = [33, 9].map(|points| Grid::even(0.0, 2.0, points).unwrap());
    let both = |inputs: &[f64]| {
        let builder = Dataset::builder().scalar("x", inputs);
        let builder = builder.output("coarse", &coarse, values(&curves(inputs, &coarse, wave)));
        builder
            .output("fine", &fine, values(&curves(inputs, &fine, |x, t| wave(x, t).powi(2))))
            .build()
            .unwrap()
    };
    let (model, test) = (fit(&both(&inputs[..35]), &Config::auto()), both(&inputs[35..]));
    assert_eq!(model.summary().missing_values, 35 * 24);
    assert_eq!(model.score(&test).unwrap().tasks[0].values, 15 * 9);
    let held = hits(&model.predict(&test).unwrap(), &curves(&inputs[35..], &fine, wave));
    let between = share(held.into_iter().enumerate().filter(|(at, _)| at % 33 % 4 > 0).map(|(_, hit)| hit));
    assert!(between > 0.88, "{between}");

    // A long line has independent points. The cubic's error, with steps of 1.5 radians, is a tenth of the wave.
    let model = fit(&both(&inputs[..35]), &Config::from_toml("grid.axes = 'independent'").unwrap());
    let new = curves(&inputs[35..], &fine, wave);
    let truth = values(&new);
    for mean in [model.predict(&test).unwrap().mean(), &model.mean(&test).unwrap()] {
        let squares = truth.iter().zip(mean).map(|(truth, mean)| (truth - mean).powi(2));
        let error = (squares.sum::<f64>() / truth.len() as f64).sqrt();
        assert!(error < 0.07, "{error}");
    }
}

#[test]
fn an_input_on_a_grid_in_other_units_gets_a_notice() {
    let [train, test] = split(&campaign(22, 5, 0), 20);
    let (model, milliseconds) = (fit(&train, &Config::auto()), Grid::even(0.0, 1000.0, 17).unwrap());
    let builder = Dataset::builder().input("load", &milliseconds, test.inputs()[0].values());
    let found = model.predict(&builder.scalar("speed", [0.0, 0.1]).build().unwrap()).unwrap();
    assert!(mentions(found.notices(), &["`load`", "99.9%", "units"]), "{:?}", found.notices());
    assert!(model.predict(&test).unwrap().notices().is_empty());
}

#[test]
fn noise_is_given_by_name_and_a_bound_comes_with_advice() {
    let train = campaign(12, 5, 0);
    let text = "tasks.noise = { heat = 0.04, force = 0.01 }\nfit.fixed = ['tasks.noise']
        inputs.length_scale_bounds = [0.01, 0.02]";
    let model = fit(&train, &Config::from_toml(text).unwrap());
    assert_eq!(model.summary().noise, [0.01, 0.04]);
    assert!(mentions(model.notices(), &["bound", "widen it"]), "{:?}", model.notices());
    let error = Model::fit(&train, &Config::from_toml("tasks.noise = { heet = 0.1 }").unwrap()).unwrap_err();
    assert!(error.to_string().contains("`heet`"), "{error}");
}
