//! fmtgp, against a dense Gaussian process with given hyperparameters.

use std::{ops::ControlFlow, path::Path, sync::Arc};

use fmtgp::config::{Encoding, EncodingSettings, Noise, Objective, Optimizer, Preset, Quadrature, Trend};
use fmtgp::data::{DatasetBuilder, Input, Outputs};
use fmtgp::faer::{Mat, mat};
use fmtgp::kernel::{Correlation, Kernel};
use fmtgp::{Config, Dataset, Error, Grid, InputSummary, Layout, Model, Prediction, Progress, Query};
use fmtgp::{Scores, Stage, Summary, TaskScore, Trainer};

use crate::{Outcome, backend::Counting, close, dense, dot, invert, row, times, within};

#[derive(Debug)]
struct Cauchy;

impl Correlation for Cauchy {
    fn name(&self) -> &str {
        "cauchy"
    }
    fn evaluate(&self, squared: f64) -> (f64, f64) {
        (1.0 / (1.0 + squared), -(1.0 + squared).powi(-2))
    }
}

fn shared<M: std::fmt::Debug + Send + Sync + 'static>() {}

const U: [f64; 4] = [0.0, 0.3, 0.5, 1.0];
const RATES: [f64; 9] = [1.0, 1.4, 1.7, 2.1, 2.6, 3.0, 3.3, 1.2, 2.4];

fn runs(rates: &[f64]) -> fmtgp::Result<Dataset> {
    let grid = Grid::line(U)?;
    let curves =
        |f: fn(f64) -> f64| rates.iter().flat_map(|r| U.map(|u| f(r * (u + 0.2)))).collect::<Vec<_>>();
    let builder: DatasetBuilder = Dataset::builder().ids(rates.iter().map(|rate| format!("r{rate}")));
    let builder = builder.input("load", &grid, curves(|v| v)).scalar("rate", rates);
    builder.output("a", &grid, curves(f64::sin)).output(String::from("b"), &grid, curves(f64::tanh)).build()
}

/// The covariance that `given` sets, without the noise.
fn covariance(a: &[f64], b: &[f64], nugget: f64) -> Mat<f64> {
    let squared = U.iter().map(|u| (u + 0.2).powi(2)).sum::<f64>() / 4.0 + 1.0;
    let between = |a: f64, b: f64| Cauchy.evaluate(squared * (a - b).powi(2)).0 + nugget * f64::from(a == b);
    let runs = Mat::from_fn(a.len(), b.len(), |i, j| between(a[i], b[j]));
    let points = Mat::from_fn(4, 4, |i, j| (-(U[i] - U[j]).abs() / 0.5).exp());
    dense(&dense(&mat![[1.0, 0.4], [0.4, 2.0]], &runs), &points)
}

fn given(noise: f64) -> Config {
    let mut config: Config = Config::new(Preset::Paper);
    let Config { inputs, grid, tasks, fit, .. } = &mut config;
    (inputs.encoding, inputs.quadrature) = (EncodingSettings::new(Encoding::None), Quadrature::None);
    (inputs.kernel, inputs.nugget, inputs.standardize) =
        (Kernel::Custom(Arc::new(Cauchy)), Some(0.05), false);
    inputs.length_scales = std::collections::BTreeMap::from([("load".into(), 2.0), ("rate".into(), 1.0)]);
    (grid.kernel, grid.length_scale, grid.nugget) = (Kernel::Matern(0.5), vec![0.5], Some(0.0));
    (tasks.trend, tasks.trend_variance, tasks.standardize) = (Trend::Zero, Some(0.0), false);
    tasks.covariance = Some(vec![vec![1.0, 0.4], vec![0.4, 2.0]]);
    tasks.noise = if noise > 0.0 { Noise::PerTask(Some(vec![noise; 2])) } else { Noise::None };
    (fit.optimizer, fit.calibrate, fit.merge_repeats) = (Optimizer::None, false, false);
    config
}

fn against_dense(noise: f64, file: &Path) -> Outcome {
    let (old, new) = RATES.split_at(7);
    let (train, test, own) = (runs(old)?, runs(new)?, Arc::new(Counting::default()));
    let (y, truth) = (train.outputs().map(Outputs::values).unwrap(), test.outputs().unwrap().values());
    let ((inverse, log_det), cross) = (invert(&covariance(old, old, 0.05), noise), covariance(new, old, 0.0));
    let known = |i: usize, j: usize| dot(&row(&cross, i), &times(&inverse, &row(&cross, j)));
    let sd = |nugget: f64, noise: f64, seen: f64| -> Vec<f64> {
        (0..16).map(|i| (covariance(new, new, nugget)[(i, i)] + noise - seen * known(i, i)).sqrt()).collect()
    };
    let (alpha, config) = (times(&inverse, y), given(noise));
    let (mean, likelihood) =
        (times(&cross, &alpha), -0.5 * (dot(y, &alpha) + log_det + 56.0 * std::f64::consts::TAU.ln()));

    let fitted: Model = Trainer::new(&config).backend(own.clone()).fit(&train)?;
    fitted.save(file)?;
    assert!(matches!(Model::load(file), Err(Error::ModelFile { path, .. }) if path == file));
    let loaded =
        Model::load_with(file, &[Arc::new(Cauchy) as Arc<dyn Correlation>])?.with_backend(own.clone());
    let updated = Model::fit(&train.select_runs(&[0, 1, 2, 3, 4])?, &config)?.update(&runs(&old[5..])?)?;
    for (model, on_own) in [(&fitted, true), (&loaded, true), (&updated, false)] {
        let (_, prediction): (usize, Prediction) = (own.calls(), model.predict(&test)?);
        assert_eq!(own.calls() > 0, on_own, "a prediction ran on the wrong back end");
        close(prediction.mean(), &mean);
        close(prediction.sd(), &sd(0.05, noise, 1.0));
        close(&[model.log_marginal_likelihood()], &[likelihood]);
        assert_eq!((model.config(), model.training_data().ids()), (&config, train.ids()));
    }
    let (query, ends): (Query<'_>, Grid) = (fitted.at(&test), Grid::even(0.0, 1.0, 2)?);
    close(query.latent(true).predict()?.sd(), &sd(0.0, 0.0, 1.0));
    close(query.prior(true).predict()?.sd(), &sd(0.05, noise, 0.0));
    close(query.on_grid(&ends).predict()?.curve("b", 1).unwrap().0, &[mean[12], mean[15]]);
    let joint: Mat<f64> = query.latent(true).covariance(&[0, 1], &[0, 1, 2, 3])?;
    close(&[joint[(1, 14)]], &[covariance(new, new, 0.0)[(1, 14)] - known(1, 14)]);
    let drawn: Prediction = query.samples(4000, 7_u64).predict()?;
    let squares = drawn.samples().iter().map(|s: &Vec<f64>| ((s[9] - mean[9]) / drawn.sd()[9]).powi(2));
    assert!((squares.sum::<f64>() / 4000.0 - 1.0).abs() < 0.15 && drawn == query.samples(4000, 7).predict()?);
    let (left_out, others): (&Prediction, _) =
        (fitted.leave_one_out()?, Model::fit(&runs(&old[1..])?, &config)?);
    close(&left_out.mean()[..4], &others.predict(&runs(&old[..1])?)?.mean()[..4]);

    let scores: Scores = fitted.score(&test)?;
    let TaskScore { name, rmse, values, q2: Some(_), skill: Some(_), coverage: Some(_), run_q2, .. } =
        &scores.tasks[0]
    else {
        return Err("a score is undefined".into());
    };
    close(&[rmse.unwrap()], &[((0..8).map(|i| (truth[i] - mean[i]).powi(2)).sum::<f64>() / 8.0).sqrt()]);
    assert_eq!((name.as_str(), *values, run_q2.len(), scores.run_q2().len()), ("a", 8_usize, 2, 2));
    let summary: Summary = fitted.summary();
    let InputSummary { name, length_scale, relevance, encoding: _, .. } = &summary.inputs[0];
    close(&[*length_scale, relevance + summary.inputs[1].relevance, summary.nugget], &[2.0, 1.0, 0.05]);
    close(
        &[summary.task_covariance[0][1], summary.noise[1], summary.grid_length_scales[0]],
        &[0.4, noise, 0.5],
    );
    let Summary { runs: 7, points: 4, missing_values: 0, calibrated: false, jitter: [_, _, _], .. } = summary
    else {
        return Err(format!("{summary:?}").into());
    };
    assert_eq!([name, &summary.preset, &summary.trend, &summary.tasks[1]], ["load", "paper", "zero", "b"]);
    assert!(
        serde_json::to_value(&summary)?["runs"] == 7
            && serde_json::to_value(&scores)?["tasks"][1]["name"] == "b"
    );
    Ok(())
}

pub fn run(folder: &Path) -> Outcome {
    shared::<(Model, Dataset, Config, Prediction, Summary, Scores, Error, Query<'static>)>();
    against_dense(0.0, &folder.join("exact"))?;
    against_dense(0.02, &folder.join("noisy"))?;

    // Any further arguments are folders with a saved `model.fmtgp` and a data set `new`.
    for saved in std::env::args().skip(2).map(std::path::PathBuf::from) {
        let (model, new) =
            (Model::load(saved.join("model.fmtgp"))?, Dataset::read_inputs(saved.join("new"))?);
        let (best, portable) =
            (model.predict(&new)?, model.with_backend(Arc::new(Counting::default())).predict(&new)?);
        within(1e-10, portable.mean(), best.mean());
        within(1e-10, portable.sd(), best.sd());
    }

    let data: Dataset = runs(&RATES)?;
    for (layout, name) in [(Layout::Wide, "wide"), (Layout::Long, "long"), (Layout::Npz, "all.npz")] {
        data.write(folder.join(name), layout)?;
        let (read, bare) = (Dataset::read(folder.join(name))?, Dataset::read_inputs(folder.join(name))?);
        assert_eq!((read.inputs(), read.outputs(), bare.outputs()), (data.inputs(), data.outputs(), None));
    }
    let rate: &Input = &data.inputs()[1];
    assert_eq!((rate.name(), rate.grid(), rate.points(), rate.values()), ("rate", None, 1, &RATES[..]));
    let (plane, named) = (Grid::points(2, U)?, Grid::named(["top", "left"])?);
    assert_eq!(
        (plane.size(), plane.dimensions(), plane.coordinates(), named.labels().len()),
        (2, 2, &U[..], 2)
    );

    let mut config: Config =
        Config::from_toml("[grid]\nkernel = 'matern52 + periodic'\n[fit]\nrestarts = 1")?;
    assert_eq!(config.grid.kernel, Kernel::Sum(vec!["matern52".parse()?, Kernel::Periodic]));
    let Config { inputs, grid, tasks, fit, preset: Preset::Auto, .. } = &mut config else {
        panic!("not auto")
    };
    let mut own = EncodingSettings::new("pca".parse::<Encoding>()?);
    (own.method, own.components, own.inertia, own.whiten) = (Encoding::Pca, Some(1_usize), None, Some(true));
    (own.basis_size, own.degree, own.level, own.moments) = (Some(4_usize), Some(2), Some(1), Some(2));
    inputs.each.insert("load".to_owned(), own);
    (inputs.kernel, inputs.nugget_bounds) = (Kernel::SquaredExponential, Some([1e-6, 1.0]));
    (inputs.length_scale_bounds, grid.length_scale_bounds) = (Some([0.01, 100.0]), Some([0.01, 100.0]));
    (grid.period, grid.weights, fit.fixed) = (vec![2.0], vec![0.1], vec![String::from("grid.period")]);
    (tasks.rank, tasks.noise, tasks.noise_bounds) = (Some(1_usize), Noise::Shared(None), Some([1e-6, 1.0]));
    (fit.optimizer, fit.objective, fit.restarts, fit.seed) =
        (Optimizer::Lbfgs, Objective::Joint, 2_usize, 3_u64);
    (fit.max_iterations, fit.patience, fit.exact_missing, fit.tolerance) = (50_usize, 5_usize, 9_usize, 1e-6);
    (fit.learning_rate, fit.betas, fit.weight_decay, fit.clip) = (0.1, [0.9, 0.99], 0.0, f64::INFINITY);
    std::fs::write(folder.join("fit.toml"), config.to_toml())?;
    assert_eq!((&Config::read(folder.join("fit.toml"), None)?, Config::default()), (&config, Config::auto()));
    let watch = |step: &Progress<'_>| {
        assert!(
            !step.stage.is_empty()
                && step.restart < step.restarts
                && step.iteration > 0
                && !step.loss.is_nan()
        );
        ControlFlow::Continue(())
    };
    let counting = Arc::new(Counting::default());
    let model: Model = Trainer::new(&config).backend(counting.clone()).on_progress(watch).fit(&data)?;
    assert!(counting.calls() > 0, "the search did not run on the user's back end");
    let Stage { name: _, losses, converged: _, restarts, failed_restarts, .. } = &model.history()[0];
    assert!(losses.last() < losses.first() && failed_restarts < restarts);
    close(&model.summary().grid_periods, &[2.0]);

    let fmtgp::example::Example { train, test, .. } =
        fmtgp::example::rivets(fmtgp::example::RIVETS_RUNS / 3, 0)?;
    let model = Model::fit(&train.select_tasks(&[0, 3])?, &Config::auto())?;
    for scores in [model.score(&test)?, model.score_leave_one_out()?] {
        let all =
            [scores.q2(), scores.skill(), scores.coverage(), scores.median_run_q2(), scores.worst_run_q2()];
        assert!(all.iter().all(|score: &Option<f64>| *score > Some(0.5)), "{all:?}");
    }
    let prediction = model.predict(&test)?;
    prediction.write(folder.join("p"), Layout::default())?;
    assert!(
        folder.join("p/sd/total.csv").exists() && prediction.far_runs().iter().all(|&run| run < test.runs())
    );
    assert_eq!((prediction.ids(), prediction.tasks().len(), prediction.grid().size()), (test.ids(), 2, 104));
    let _: [&[String]; 3] = [model.notices(), prediction.notices(), test.notices()];

    let stopped = Trainer::new(&Config::paper()).on_progress(|_| ControlFlow::Break(())).fit(&data);
    assert!(matches!(stopped, Err(Error::Fit { reason: _, .. })));
    assert!(matches!(model.predict(&data), Err(Error::Data { reason: _, .. })));
    assert!(
        matches!(Config::from_toml("fit.restarts = 0"), Err(Error::Config { key, .. }) if key == "fit.restarts")
    );
    assert!(matches!(Model::load(folder.join("none")), Err(Error::Io { path: _, source: _, .. })));
    assert!(matches!(fmtgp::example::rayleigh(1 << 40, 0), Err(Error::Limit { reason: _, .. })));
    std::fs::write(folder.join("wide/scalars.csv"), "id,rate\nr1,1\nr1.4,fast\n")?;
    assert!(matches!(
        Dataset::read(folder.join("wide")),
        Err(Error::File { row: Some(3), column: Some(2), .. })
    ));
    Ok(())
}
