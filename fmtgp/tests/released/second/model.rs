//! What fmtgp gained: settings, categories, the mean alone, its derivatives, probabilities and spoilt runs.

use std::{collections::BTreeMap, f64::consts::TAU, path::Path, sync::Arc};

use fmtgp::config::{Axes, Candidates, Logarithm, Noise, Suspects, Trend};
use fmtgp::{Config, Dataset, Grid, GroupSummary, Jacobian, Layout, Model, ReadOptions, Summary, Trainer};

use super::backend::Whole;
use crate::{Outcome, close, dot, invert, times, within};

const U: [f64; 6] = [0.1, 0.3, 0.5, 0.7, 0.8, 1.0];

fn runs(rates: &[f64], spoil: impl Fn(usize, f64) -> f64) -> fmtgp::Result<Dataset> {
    let metal = |run: usize| ["steel", "brass"][run % 2];
    let curves = |f: fn(f64) -> f64| {
        let value = |at: usize| spoil(at, f(rates[at / 6] * U[at % 6] + 0.1 * (at / 6 % 2) as f64));
        Vec::from_iter((0..rates.len() * 6).map(value))
    };
    let builder =
        Dataset::builder().ids(rates.iter().map(|rate| format!("r{rate:.2}"))).scalar("rate", rates);
    let (builder, grid) = (builder.category("metal", (0..rates.len()).map(metal)), Grid::line(U)?);
    builder.output("a", &grid, curves(f64::sin)).output("b", &grid, curves(f64::exp)).build()
}

fn settings() -> Outcome {
    let text = "[inputs]\nlog = true\n[grid]\nlog = false\naxes = 'joint'\n[tasks]\ntrend = 'memory'\n\
                log = { b = true }\nnoise = { a = 0.1, b = 0.0 }\n[fit]\nsuspects = 'keep'\ncandidates = 'none'";
    let Config { inputs, grid, tasks, fit, .. } = Config::from_toml(text)?;
    assert_eq!(
        [inputs.log, tasks.log],
        [Logarithm::All(true), Logarithm::Named(BTreeMap::from([("b".into(), true)]))]
    );
    assert_eq!(tasks.noise, Noise::Named(BTreeMap::from([("a".into(), 0.1), ("b".into(), 0.0)])));
    assert_eq!((grid.log, grid.axes, tasks.trend), (Some(false), Axes::Joint, Trend::Memory));
    assert_eq!((fit.suspects, fit.candidates), (Suspects::Keep, Candidates::None));
    let Config { inputs, grid, fit, .. } = Config::auto();
    assert_eq!((inputs.log, grid.axes, fit.candidates), (Logarithm::Auto, Axes::Auto, Candidates::Auto));
    let _ = (Axes::Separate, Axes::Independent, Trend::SecondConvolution, Suspects::SetAside);
    Ok(())
}

fn reading(data: &Dataset, folder: &Path) -> Outcome {
    assert_eq!(
        data.inputs().iter().find_map(|input| input.words()).ok_or("a category has words")?[..2],
        ["steel", "brass"]
    );
    assert_eq!(data.without_runs(&["r1.00"])?.ids(), &data.ids()[1..]);
    data.write(folder.join("wide"), Layout::Wide)?;
    let options: ReadOptions = ReadOptions::default();
    assert_eq!(options.like(data).read(folder.join("wide"))?.outputs(), data.outputs());
    assert_eq!(options.inputs_only(true).read(folder.join("wide"))?.outputs(), None);

    std::fs::create_dir_all(folder.join("spelt/outputs"))?;
    std::fs::write(folder.join("spelt/scalars.csv"), "id,rate\na,1\nb,2\n")?;
    std::fs::write(folder.join("spelt/outputs/y.csv"), "id,t1,t2\na,1,2\nb,3,4\n")?;
    for named in [false, true] {
        let read: Dataset = options.named_points(named).read(folder.join("spelt"))?;
        let grid: &Grid = read.outputs().ok_or("it has outputs")?.grid();
        let texts: &[String] = grid.texts().ok_or("they are spelt")?;
        assert!(texts == ["t1", "t2"] && (grid.coordinates() == [1.0, 2.0]) != named);
    }
    Ok(())
}

pub fn run(folder: &Path) -> Outcome {
    settings()?;
    let rates = Vec::from_iter((0..24).map(|run| 1.0 + 0.05 * f64::from(run)));
    let (data, at) = (runs(&rates, |_, y| y)?, |rate: f64| runs(&[rate], |_, y| y));
    reading(&data, folder)?;

    let mut config = Config::from_toml(
        "[inputs]\nnugget = 1e-4\n[fit]\nfixed = ['inputs.nugget']\nrestarts = 1\ncandidates = 'none'",
    )?;
    config.tasks.log = Logarithm::Named(BTreeMap::from([("b".into(), true)]));
    let model: Model = Trainer::new(&config).backend(Arc::new(Whole::default())).fit(&data)?;
    let (new, step) = (at(1.52)?, 1e-3);
    let (prediction, mean): (_, Vec<f64>) = (model.predict(&new)?, model.mean(&new)?);
    within(1e-6, &mean, prediction.mean());
    within(0.02, &mean, new.outputs().ok_or("it has outputs")?.values());
    let (above, below) = (model.mean(&at(1.52 + step)?)?, model.mean(&at(1.52 - step)?)?);
    let (jacobian, slopes): (Jacobian, _) =
        (model.jacobian(&new)?, (0..12).map(|i| (above[i] - below[i]) / (2.0 * step)));
    within(1e-3, jacobian.input("rate").ok_or("a scalar has derivatives")?, &Vec::from_iter(slopes));
    assert_eq!(jacobian.clone().input("metal"), None);

    let [lower, upper]: [Vec<f64>; 2] = prediction.bounds();
    within(1e-4, &[upper[2] - mean[2], mean[2] - lower[2]], &[1.96 * prediction.sd()[2]; 2]);
    prediction.write_with_bounds(folder.join("p"), Layout::Wide)?;
    assert!(folder.join("p/lower/a.csv").exists() && folder.join("p/upper/b.csv").exists());
    let far: Vec<String> = model.predict(&at(40.0)?)?.far_inputs().to_vec();
    assert_eq!(far, ["rate"]);

    let measured = new.select_tasks(&[0])?;
    let (inverse, log_det) =
        invert(&model.at(&new).covariance(&[0], &[0, 1, 2, 3, 4, 5])?.get(..6, ..6).to_owned(), 0.01);
    let errors = Vec::from_iter((0..6).map(|i| measured.outputs().unwrap().values()[i] - mean[i]));
    let density = -0.5 * (dot(&errors, &times(&inverse, &errors)) + log_det + 6.0 * TAU.ln());
    within(1e-6, &model.log_probability(&measured, &[0.01, 0.0])?, &[density]);

    let Summary { suspect_runs, choices, log_inputs, log_tasks, log_grid: false, groups, .. } =
        model.summary()
    else {
        return Err("an even grid is not taken by its logarithm".into());
    };
    let _: [&Vec<String>; 2] = [&choices, &log_inputs];
    assert!(suspect_runs.is_empty() && log_tasks == ["b"] && model.set_aside().is_none());
    let GroupSummary { outputs, tasks, variance_share, inputs, nugget, task_covariance, .. } =
        groups[0].clone();
    let GroupSummary { grid_length_scales, grid_periods, grid_weights, grid_nugget, .. } = &groups[0];
    let _: (String, Vec<Vec<f64>>, [&Vec<f64>; 3], f64) =
        (outputs, task_covariance, [grid_length_scales, grid_periods, grid_weights], *grid_nugget);
    close(&[variance_share, nugget], &[1.0, 1e-4]);
    assert!(
        tasks == ["a", "b"]
            && inputs.iter().any(|input| input.name == "rate")
            && serde_json::to_value(&groups[0])?["nugget"] == 1e-4
    );

    let bytes: Vec<u8> = model.to_bytes()?;
    within(1e-6, &Model::from_bytes(&bytes)?.mean(&new)?, &mean);
    within(
        0.02,
        &Trainer::new(&config).starting_from(&model).fit(&data.without_runs(&["r1.05"])?)?.mean(&new)?,
        &mean,
    );
    #[cfg(feature = "cli")]
    assert!(str::contains(&model.report(Some(&new), "A title")?, "A title"));

    let spoilt = runs(&rates, |at, y| if at / 6 == 9 && at % 6 > 2 { 1e30 } else { y })?;
    let model = Model::fit(&spoilt, &Config::from_toml("[fit]\nrestarts = 1\ncandidates = 'none'")?)?;
    let aside: &Dataset = model.set_aside().ok_or("a run that blew up is set aside")?;
    assert!(aside.ids() == ["r1.45"] && model.summary().suspect_runs == ["r1.45"]);
    Ok(())
}
