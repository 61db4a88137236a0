//! Measured curves: noise that is known, and noise that is found.

use fmtgp::config::Noise;
use fmtgp::kernel::Kernel;
use fmtgp::{Config, Dataset, Grid, Model, Prediction};

use crate::campaign::mentions;
use crate::compare::{assert_close, entries, squares};
use crate::dense::Dense;
use crate::edit;
use crate::problem::plain_config;
use crate::random::Random;

fn reloaded(model: &Model) -> Model {
    let folder = tempfile::tempdir().unwrap();
    model.save(folder.path().join("model")).unwrap();
    Model::load(folder.path().join("model")).unwrap()
}

/// Known noise that is a product, against the dense process: after an update and a file, with and without holes.
#[test]
fn known_noise_is_that_of_the_dense_process() {
    const INPUTS: [f64; 5] = [0.0, 2.1, 0.9, 3.4, 1.4];
    const RUNS: [f64; 4] = [1.0, 9.0, 0.25, 2.0];
    const TASKS: [[f64; 2]; 2] = [[1.0, 0.6], [0.6, 2.0]];
    // The longer line has a state-space factor.
    for (points, every) in [(5, usize::MAX), (5, 7), (75, usize::MAX), (75, 31)] {
        let (random, grid) = (&mut Random::new(1), Grid::even(0.0, (points - 1) as f64, points).unwrap());
        let variance = |[task, run, point]: [usize; 3]| {
            let of_run = RUNS.get(run).copied().unwrap_or(RUNS.iter().sum::<f64>() / 4.0);
            [0.02, 0.1][task] * of_run * (1.0 + point as f64 / 4.0)
        };
        let sites = |runs: std::ops::Range<usize>| -> Vec<[usize; 3]> {
            let curves = (0..2).flat_map(|task| runs.clone().map(move |run| (task, run)));
            curves.flat_map(|(task, run)| (0..points).map(move |point| [task, run, point])).collect()
        };
        let known = sites(0..4);
        let values = Vec::from_iter(
            (1..=known.len()).map(|at| if at % every == 0 { f64::NAN } else { random.normal() }),
        );
        let deviations = Vec::from_iter(known.iter().map(|&site| variance(site).sqrt()));
        let tasks = ["a", "b"].into_iter().zip(values.chunks(4 * points).zip(deviations.chunks(4 * points)));
        let data = tasks
            .fold(Dataset::builder().scalar("x", &INPUTS[..4]), |data, (name, (values, noise))| {
                data.output(name, &grid, values).noise(name, noise)
            });
        let [first, last] =
            [&[0, 1, 2][..], &[3]].map(|runs| data.clone().build().unwrap().select_runs(runs).unwrap());

        let mut config = plain_config();
        (config.inputs.kernel, config.grid.kernel) = (Kernel::Matern(0.5), Kernel::Matern(0.5));
        config.inputs.length_scales.insert("x".into(), 2.0);
        (config.grid.length_scale, config.tasks.covariance) = (vec![3.0], Some(TASKS.map(Vec::from).into()));
        config.grid.nugget = Some(0.01);
        let model = reloaded(&Model::fit(&first, &config).unwrap().update(&last).unwrap());
        assert!(!mentions(model.notices(), &["product"]));

        let kernel = |a: &[usize; 3], b: &[usize; 3]| {
            let along = (-(a[2].abs_diff(b[2]) as f64) / 3.0).exp() + 0.01 * f64::from(a[2] == b[2]);
            let signal = TASKS[a[0]][b[0]] * (-(INPUTS[a[1]] - INPUTS[b[1]]).abs() / 2.0).exp() * along;
            signal + f64::from(a == b) * variance(*a)
        };
        let observed = || known.iter().copied().zip(values.iter().copied()).filter(|own| !own.1.is_nan());
        let dense = Dense::new(kernel, observed());
        assert_close("likelihood", &[model.log_marginal_likelihood()], &[dense.log_likelihood()], 1e-8);
        let diagonal = |rows: &[Vec<f64>]| Vec::from_iter(rows.iter().enumerate().map(|(at, row)| row[at]));
        let (new, (mean, covariance)) =
            (Dataset::builder().scalar("x", [INPUTS[4]]).build().unwrap(), dense.predict(&sites(4..5)));
        let found = model.predict(&new).unwrap();
        assert_close("mean", found.mean(), &mean, 1e-8);
        assert_close("variance", &squares(found.sd()), &diagonal(&covariance), 1e-8);
        let found = model.at(&new).covariance(&[0, 1], &Vec::from_iter(0..points)).unwrap();
        assert_close("covariance", &entries(&found), &covariance.concat(), 1e-8);

        let own = Vec::from_iter((0..known.len()).filter(|&at| known[at][1] == 1 && !values[at].is_nan()));
        let others = Dense::new(kernel, observed().filter(|(site, _)| site[1] != 1));
        let (mean, covariance) = others.predict(&Vec::from_iter(own.iter().map(|&at| known[at])));
        let (found, pick) =
            (model.leave_one_out().unwrap(), |all: &[f64]| Vec::from_iter(own.iter().map(|&at| all[at])));
        assert_close("left out", &pick(found.mean()), &mean, 1e-8);
        assert_close("left out", &squares(&pick(found.sd())), &diagonal(&covariance), 1e-8);
    }
}

/// Curves that rise to a peak, on a ripple that all share. Run `i` has the inputs of run `i % distinct`.
fn peaks([runs, distinct, points]: [usize; 3], seed: u64) -> Dataset {
    let (random, grid) = (&mut Random::new(seed), Grid::even(0.0, 1.0, points).unwrap());
    let [a, b] = [(); 2]
        .map(|()| Vec::from_iter((0..distinct).map(|_| random.between(1.0, 2.0))).repeat(runs / distinct));
    let curve = |(a, b): (&f64, &f64)| {
        Vec::from_iter(
            grid.coordinates().iter().map(|t| 6.0 * a * t * (-2.0 * b * t).exp() + 0.2 * (20.0 * t).sin()),
        )
    };
    let values = Vec::from_iter(a.iter().zip(&b).flat_map(curve));
    Dataset::builder().scalar("a", a).scalar("b", b).output("y", &grid, values).build().unwrap()
}

fn measured(data: &Dataset, sd: impl Fn([usize; 3]) -> f64) -> Dataset {
    let random = &mut Random::new(7);
    edit::outputs(data, |site, value| value + sd(site) * random.normal())
}

fn fit(data: &Dataset, noise: Noise) -> Model {
    let mut config = Config::from_toml("fit.candidates = 'none'").unwrap();
    config.tasks.noise = noise;
    reloaded(&Model::fit(data, &config).unwrap())
}

/// The root mean square error and the share inside the 95% intervals, at the `points` that are taken.
fn judge(found: &Prediction, truth: &Dataset, points: std::ops::Range<usize>) -> [f64; 2] {
    let (outputs, size) = (truth.outputs().unwrap().values(), found.grid().size());
    let own = Vec::from_iter((0..outputs.len()).filter(|at| points.contains(&(at % size))));
    let error = |at: usize| found.mean()[at] - outputs[at];
    let inside = own.iter().filter(|&&at| error(at).abs() <= 1.96 * found.sd()[at]).count();
    [
        (own.iter().map(|&at| error(at).powi(2)).sum::<f64>() / own.len() as f64).sqrt(),
        inside as f64 / own.len() as f64,
    ]
}

fn level(model: &Model) -> f64 {
    model.summary().noise[0].sqrt() * model.summary().task_spreads[0]
}

#[test]
fn noise_is_found_and_left_out_of_the_mean_with_replicates_or_holes() {
    let test = peaks([60, 60, 200], 2);
    for (distinct, share) in [(30, 0.0), (15, 0.0), (30, 0.01)] {
        let (noisy, random) = (measured(&peaks([30, distinct, 200], 1), |_| 0.1), &mut Random::new(3));
        let train = edit::outputs(&noisy, |_, y| if random.between(0.0, 1.0) < share { f64::NAN } else { y });
        let model = fit(&train, Noise::PerTask(None));
        // 6,000 values tell a deviation to 0.9%.
        assert!((level(&model) / 0.1 - 1.0).abs() < 0.04, "{}", level(&model));
        let plain = judge(&fit(&train, Noise::None).predict(&test).unwrap(), &test, 0..200)[0];
        let [error, inside] = judge(&model.at(&test).latent(true).predict().unwrap(), &test, 0..200);
        assert!(
            error < 0.6 * plain && (0.88..0.999).contains(&inside),
            "{distinct}: {error} against {plain}, {inside}"
        );
    }
}

#[test]
fn noise_is_found_in_runs_cut_short_and_a_prediction_tells_of_its_draws() {
    let (test, noisy) = (peaks([20, 20, 150], 2), measured(&peaks([30, 30, 150], 1), |_| 0.1));
    let train = edit::outputs(&noisy, |[_, run, point], y| if point + 3 * run < 150 { y } else { f64::NAN });
    let [cut, whole] = [&train, &noisy].map(|data| fit(data, Noise::PerTask(None)));
    // 3,200 values tell a deviation to 1.3%.
    assert!((level(&cut) / 0.1 - 1.0).abs() < 0.05, "{}", level(&cut));
    assert!(cut.history().len() <= 5, "{} stages", cut.history().len());
    assert!(mentions(cut.predict(&test).unwrap().notices(), &["missing", "draws"]));
    assert!(!mentions(whole.predict(&test).unwrap().notices(), &["missing"]));
}

#[test]
fn noise_that_grows_along_the_curve_is_followed_on_any_grid_and_in_samples() {
    let sd = |point: usize| 0.01 * 20_f64.powf(point as f64 / 199.0);
    let model = fit(&measured(&peaks([40, 40, 200], 1), |site| sd(site[2])), Noise::PerTask(None));
    let (test, grid) = (peaks([60, 60, 200], 2), Grid::line([10.5 / 199.0, 180.5 / 199.0]).unwrap());
    let found = model.at(&test).latent(true).predict().unwrap();
    for points in [0..60, 140..200] {
        assert!(judge(&found, &test, points)[1] > 0.85);
    }
    let found = model.at(&test).on_grid(&grid).samples(20, 0).predict().unwrap();
    for (at, expected) in [sd(10), sd(180)].into_iter().enumerate() {
        let draws = found.samples().iter().flat_map(|own| own.iter().zip(found.mean()).skip(at).step_by(2));
        let scatter = (draws.map(|(draw, mean)| (draw - mean).powi(2)).sum::<f64>() / 1200.0).sqrt();
        // A scale from 40 runs is off by 11%, and the doubt about the curve adds to it.
        for found in [found.sd()[at], scatter] {
            assert!((0.7..1.6).contains(&(found / expected)), "{found}, not {expected}");
        }
    }
}

#[test]
fn poor_runs_count_for_little_and_noise_that_is_no_product_gets_a_notice() {
    let (clean, test) = (peaks([30, 30, 40], 1), peaks([60, 60, 40], 2));
    let sd = |run: usize| if run.is_multiple_of(3) { 0.3 } else { 0.01 };
    let noisy = measured(&clean, |site| sd(site[1]));
    let known = |sd: &dyn Fn(usize) -> f64| {
        let builder = edit::with_inputs(&noisy, |_, _, x| x).noise("y", Vec::from_iter((0..1200).map(sd)));
        fit(&edit::with_outputs(builder, &noisy, noisy.outputs().unwrap().grid(), |_, y| y), Noise::None)
    };
    let error = |model: &Model| judge(&model.predict(&test).unwrap(), &test, 0..40)[0];
    let model = known(&|at| sd(at / 40));
    assert!(2.0 * error(&model) < error(&fit(&noisy, Noise::PerTask(None))), "{}", error(&model));
    assert_close("level", &[level(&model).powi(2)], &[(0.09 + 2e-4) / 3.0], 1e-9);
    let odd = known(&|at| if at == 45 { 0.2 } else { sd(at / 40) });
    assert!(mentions(odd.notices(), &["product", "run `2`"]), "{:?}", odd.notices());
}

#[test]
fn long_curves_take_filters_and_folds() {
    let (train, test) = (measured(&peaks([12, 12, 2100], 1), |_| 0.1), peaks([20, 20, 2100], 2));
    let model = fit(&train, Noise::PerTask(None));
    assert!((level(&model) / 0.1 - 1.0).abs() < 0.02, "{}", level(&model));
    let [error, inside] = judge(model.leave_one_out().unwrap(), &train, 0..2100);
    assert!((0.098..0.11).contains(&error) && inside > 0.94, "{error}, {inside}");
    // The plain mean of the runs alone would be off by this much.
    assert!(judge(&model.predict(&test).unwrap(), &test, 0..2100)[0] < 0.1 / 12_f64.sqrt());
}
