use std::sync::Mutex;

use kron_core::backend::Cpu;

use super::*;
use crate::config::{Encoding, EncodingSettings, Noise, Optimizer};
use crate::{Grid, Model};

/// Two tasks that follow the rate of a sine, with an input of only four points.
fn runs(count: usize, shift: f64) -> Dataset {
    let (short, time) = (Grid::even(0.0, 1.0, 4).unwrap(), Grid::even(0.0, 1.0, 8).unwrap());
    let curves = |grid: &Grid, shape: fn(f64) -> f64| -> Vec<f64> {
        let rates = (0..count).map(|run| 1.0 + 2.0 * (run as f64 + shift) / count as f64);
        rates.flat_map(|rate| grid.coordinates().iter().map(move |at| shape(rate * at))).collect()
    };
    let builder = Dataset::builder().input("load", &short, curves(&short, f64::sin));
    let builder = builder.output("force", &time, curves(&time, f64::tanh));
    builder.output("strain", &time, curves(&time, f64::cos)).build().unwrap()
}

fn study(kind: Kind, config: &Config, sizes: Option<&[usize]>) -> Result<Study> {
    let backend: Arc<dyn Backend<f64>> = Arc::new(Cpu::new());
    run(kind, &runs(12, 0.0), &runs(5, 0.3), config, &backend, sizes, &|_, _, _| ())
}

fn scores(study: &Study, row: usize) -> &Scores {
    &study.variants[row].outcome.as_ref().unwrap().scores
}

fn alone(train: &Dataset, config: &Config) -> Scores {
    Model::fit(train, config).unwrap().score(&runs(5, 0.3)).unwrap()
}

#[test]
fn each_encoding_scores_as_a_fit_of_its_own() {
    let study = study(Kind::Encodings, &Config::auto(), None).unwrap();
    let names: Vec<_> = study.table().into_iter().map(|row| row[0].clone()).collect();
    assert_eq!(names, ["encoding", "pca", "bspline", "bspline+pca", "haar", "wavelet+pca", "none"]);
    assert!(study.variants.iter().all(|variant| variant.outcome.is_ok()), "{study:?}");
    assert!(study.notices.iter().any(|notice| notice.contains("of the 6 coefficients")));

    let mut config = Config::auto();
    assert_eq!(scores(&study, 5), &alone(&runs(12, 0.0), &config));
    config.inputs.encoding = EncodingSettings::new(Encoding::BSplinePca);
    assert_eq!(scores(&study, 2), &alone(&runs(12, 0.0), &config));
    assert_ne!(scores(&study, 2), scores(&study, 5));
}

fn planned_ids(train: &Dataset) -> Vec<Vec<String>> {
    let ids = |trial: &Trial| {
        let mut ids = trial.select(train).unwrap().ids().to_vec();
        ids.sort();
        ids
    };
    plan::sizes(train, &Config::auto(), None).unwrap().iter().map(ids).collect()
}

#[test]
fn default_sizes_are_the_papers_and_nested_in_any_order_of_rows() {
    let sizes = |count| planned_ids(&runs(count, 0.0)).iter().map(Vec::len).collect::<Vec<_>>();
    assert_eq!([78, 7, 3, 1].map(sizes), [vec![26, 40, 52, 78], vec![4, 6, 7], vec![3], vec![1]]);

    let train = runs(78, 0.0);
    let sets = planned_ids(&train);
    assert!(sets.windows(2).all(|pair| pair[0].iter().all(|id| pair[1].contains(id))));
    assert_eq!(sets, planned_ids(&train.select_runs(&(0..78).rev().collect::<Vec<_>>()).unwrap()));
}

#[test]
fn a_variant_that_cannot_be_fitted_says_why_in_its_row() {
    let study = study(Kind::Sizes, &Config::auto(), Some(&[12, 1, 12])).unwrap();
    let reason = study.variants[0].outcome.as_ref().unwrap_err();
    let (table, json) = (study.table(), study.to_json());
    assert!(table.len() == 3 && table.iter().all(|row| row.len() == 9));
    assert_eq!([&table[1][0], &table[1][8], &table[2][8]], ["1 run", reason, ""]);
    let [failed, whole] = [0, 1].map(|row| json["variants"][row].as_object().unwrap());
    assert!(failed.keys().eq(whole.keys()) && failed["skill"].is_null() && whole["error"].is_null());
    assert_eq!(whole["skill"].as_f64(), alone(&runs(12, 0.0), &Config::auto()).skill());
    assert!(crate::report::study(&study, "Sizes").unwrap().contains("There is no result for “1 run”"));
}

#[test]
fn a_study_with_no_result_is_an_error() {
    assert!(study(Kind::Sizes, &Config::auto(), Some(&[1])).is_err());
    let error = study(Kind::Sizes, &Config::auto(), Some(&[13])).unwrap_err();
    assert!(error.to_string().contains("from 1 to the 12 runs given, not 13"), "{error}");
}

#[test]
fn uncorrelated_tasks_score_the_same_together_and_apart() {
    let mut config = Config::paper();
    config.fit.optimizer = Optimizer::None;
    config.inputs.length_scales.insert("load".into(), 2.0);
    config.grid.length_scale = vec![0.4];
    config.tasks.covariance = Some(vec![vec![1.0, 0.0], vec![0.0, 3.0]]);
    config.tasks.noise = Noise::PerTask(Some(vec![0.01, 0.2]));
    let study = study(Kind::SingleTask, &config, None).unwrap();

    let labels: Vec<_> = study.table()[1..].iter().map(|row| row[..2].join(" ")).collect();
    let pairs = ["(all)", "force", "strain"]
        .map(|task| ["multitask", "single-task"].map(|of| format!("{of} {task}")));
    assert_eq!(labels, pairs.concat());
    for row in [0, 2, 4] {
        let [together, apart] = [row, row + 1].map(|row| scores(&study, row).skill().unwrap());
        // The noise bounds the condition number by 1e4.
        assert!((together - apart).abs() < 1e-10, "{together} and {apart}");
    }
    let fit = |row: usize| study.to_json()["variants"][row]["fit_seconds"].as_f64();
    assert_eq!((fit(1), fit(2)), (Some(fit(3).unwrap() + fit(5).unwrap()), None));
}

#[test]
fn progress_counts_every_fit() {
    let (backend, seen): (Arc<dyn Backend<f64>>, _) = (Arc::new(Cpu::new()), Mutex::new(Vec::new()));
    let watch =
        |done: usize, total: usize, name: &str| seen.lock().unwrap().push(format!("{done}/{total} {name}"));
    run(Kind::SingleTask, &runs(6, 0.0), &runs(2, 0.3), &Config::auto(), &backend, None, &watch).unwrap();
    let expected = ["0/3 multitask", "1/3 single-task `force`", "2/3 single-task `strain`", "3/3 "];
    assert_eq!(*seen.lock().unwrap(), expected);
}
