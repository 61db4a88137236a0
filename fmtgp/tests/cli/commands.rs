//! Each command, in text and in JSON.

use fmtgp::{Config, Dataset, Grid, Model};
use serde_json::{Value, json};

use crate::workspace::{POINTS, Workspace, runs, scatter};

/// Scripts rely on these keys: more may come, and none may go.
fn assert_keys(document: &Value, keys: &str) {
    for key in keys.split_whitespace() {
        assert!(document.get(key).is_some(), "no `{key}` in {document}");
    }
}

const SUMMARY: &str = "runs points missing_values preset trend calibrated log_marginal_likelihood input_kernel \
    inputs nugget grid_kernel grid_length_scales grid_periods grid_weights grid_nugget tasks task_spreads \
    task_covariance task_correlation noise jitter notices";
const SCORES: &str = "runs tasks q2 skill coverage median_run_q2 worst_run_q2 run_q2";

#[test]
fn fit_gives_an_account_and_inspect_agrees() {
    let workspace = Workspace::new();
    let (account, notices) = workspace.run("fit train -o model");
    for words in
        ["2 tasks × 24 runs × 9 points", "Preset auto", "skill", "coverage", "stress", "Inputs that matter"]
    {
        assert!(account.contains(words), "{account}");
    }
    assert!(!notices.contains("warning"), "{notices}");

    let (fit, inspected) = (workspace.json("fit train -o model"), workspace.json("inspect model"));
    assert_keys(&fit, &format!("{SUMMARY} converged seconds model leave_one_out"));
    assert_keys(&fit["leave_one_out"], SCORES);
    assert_keys(&inspected, &format!("{SUMMARY} history config"));
    assert_keys(&inspected["inputs"][0], "name encoding length_scale relevance");
    assert_keys(&inspected["history"][0], "name losses converged restarts failed_restarts");
    assert!(fit["log_marginal_likelihood"].is_f64());
    for key in SUMMARY.split_whitespace() {
        assert_eq!(fit[key], inspected[key], "{key}");
    }
    assert_eq!(fit["leave_one_out"]["tasks"], workspace.json("score model")["tasks"]);
    assert!(workspace.text("inspect model").contains("Task correlations"));
}

#[test]
fn fit_warns_when_the_inputs_explain_nothing() {
    let workspace = Workspace::new();
    let values = |from: usize, count| (from..from + count).map(scatter).collect::<Vec<_>>();
    let grid = Grid::even(0.0, 1.0, 12).unwrap();
    let data =
        Dataset::builder().scalar("speed", values(0, 40)).output("static", &grid, values(100, 40 * 12));
    workspace.add("noise", &data.build().unwrap());
    let (_, notices) = workspace.run("fit noise -o model");
    assert!(
        notices.contains("warning: the model does no better than the mean curve for static"),
        "{notices}"
    );
}

#[test]
fn scores_are_those_of_the_written_predictions() {
    let workspace = Workspace::fitted();
    workspace.text("predict model test -o out");
    let scores = workspace.json("score model test --report page.html");
    assert_keys(&scores, &format!("{SCORES} report notices"));
    assert!(workspace.read("page.html").contains("<svg"));
    for task in ["strain", "stress"] {
        let [train, truth, mean, sd] = ["train/outputs", "test/outputs", "out/mean", "out/sd"]
            .map(|folder| workspace.curves(&format!("{folder}/{task}.csv")));
        let count = truth.len() as f64;
        let squares = |guess: &dyn Fn(usize) -> f64| {
            (0..truth.len()).map(|at| (truth[at] - guess(at)).powi(2)).sum::<f64>()
        };
        let error = squares(&|at| mean[at]);
        let covered = (0..truth.len()).filter(|&at| (truth[at] - mean[at]).abs() <= 1.96 * sd[at]).count();
        for (key, expected) in [
            ("q2", 1.0 - error / squares(&|_| truth.iter().sum::<f64>() / count)),
            (
                "skill",
                1.0 - error / squares(&|at| train[at % POINTS..].iter().step_by(POINTS).sum::<f64>() / 24.0),
            ),
            ("coverage", covered as f64 / count),
            ("rmse", (error / count).sqrt()),
        ] {
            assert!((scores["tasks"][task][key].as_f64().unwrap() - expected).abs() < 1e-12, "{task} {key}");
        }
    }
}

#[test]
fn the_textbook_configuration_keeps_its_values() {
    let workspace = Workspace::new();
    workspace.write("fit.toml", include_str!("textbook.toml"));
    let fit = workspace.json("fit train -o model --config fit.toml");
    let inputs = fit["inputs"].as_array().unwrap();
    assert_eq!(inputs.iter().map(|input| input["length_scale"].clone()).collect::<Vec<_>>(), [1.5, 0.7]);
    for (key, value) in [
        ("preset", json!("paper")),
        ("trend", json!("zero")),
        ("nugget", json!(0.01)),
        ("grid_length_scales", json!([0.3])),
        ("task_covariance", json!([[1.0, 0.85], [0.85, 1.0]])),
        ("noise", json!([0.01, 0.04])),
    ] {
        assert_eq!(fit[key], value, "{key}");
    }
}

#[test]
fn flags_win_over_the_configuration_and_stand_on_either_side() {
    let workspace = Workspace::new();
    workspace.write("fit.toml", "preset = 'auto'\n[fit]\nseed = 3\nrestarts = 1\nmax_iterations = 5");
    let before = workspace
        .text("--threads 1 --backend cpu --json fit train -o a --config fit.toml --preset paper --seed 9");
    let after = workspace.json("fit train -o b --config fit.toml --threads 2 --backend cpu");
    assert_eq!(serde_json::from_str::<Value>(&before).unwrap()["preset"], "paper");
    assert_eq!(after["preset"], "auto");
    let seeds = ["a", "b"].map(|name| Model::load(workspace.path(name)).unwrap().config().fit.seed);
    assert_eq!(seeds, [9, 3]);
}

#[test]
fn update_may_replace_its_own_model() {
    let workspace = Workspace::fitted();
    let before = workspace.json("inspect model");
    let updated = workspace.json("update model test -o model");
    assert_keys(&updated, &format!("{SUMMARY} added_runs model"));
    assert_eq!((&updated["added_runs"], &workspace.json("inspect model")["runs"]), (&json!(5), &json!(29)));
    assert_eq!(updated["inputs"][0]["length_scale"], before["inputs"][0]["length_scale"]);
}

#[test]
fn examples_are_the_librarys_in_each_layout() {
    let workspace = Workspace::new();
    let expected = fmtgp::example::rayleigh(4, 2).unwrap();
    for layout in ["wide", "long", "npz"] {
        let written =
            workspace.json(&format!("example rayleigh {layout} --runs 4 --seed 2 --layout {layout}"));
        assert_keys(&written, "description stand_in train train_runs test test_runs");
        assert_eq!(Dataset::read(workspace.path(&format!("{layout}/train"))).unwrap(), expected.train);
        assert_eq!(Dataset::read(workspace.path(&format!("{layout}/test"))).unwrap(), expected.test);
    }
    assert!(workspace.text("example rivets rivets --runs 3").contains("stand-in"));
}

#[test]
fn each_study_gives_a_table_json_and_a_page() {
    let workspace = Workspace::new();
    workspace.write("fit.toml", "fit.max_iterations = 5\nfit.restarts = 1");
    for (study, row) in [("encodings", "pca"), ("sizes --sizes 11,17", "17"), ("single-task", "task")] {
        let line = format!("study {study} train test --config fit.toml");
        assert!(workspace.text(&line).to_lowercase().contains(row));
        assert_keys(&workspace.json(&format!("{line} --report page.html")), "report notices");
        assert!(workspace.read("page.html").contains("<svg"));
        std::fs::remove_file(workspace.path("page.html")).unwrap();
    }
}

#[test]
fn the_demo_scores_the_benchmark_and_writes_its_report() {
    let workspace = Workspace::new();
    let demo = workspace.json("demo -o shown");
    assert_keys(&demo, "runs points tasks leave_one_out test seconds model report notices");
    assert_eq!((&demo["runs"], &demo["points"]), (&json!(500), &json!(100)));
    assert!(demo["leave_one_out"]["median_run_q2"].as_f64().unwrap() > 0.99);
    assert!(workspace.read(demo["report"].as_str().unwrap()).contains("<svg"));
}

#[test]
fn help_has_an_example_of_each_command_and_completions_know_them() {
    let workspace = Workspace::new();
    assert_eq!(workspace.text("--version"), format!("fmtgp {}\n", env!("CARGO_PKG_VERSION")));
    let scripts = ["bash", "zsh", "fish"].map(|shell| workspace.text(&format!("completions {shell}")));
    for name in ["demo", "example", "fit", "predict", "score", "inspect", "update", "study", "completions"] {
        assert!(workspace.text(&format!("{name} --help")).contains(&format!("\n  fmtgp {name} ")), "{name}");
        assert!(scripts.iter().all(|script| script.contains(name)), "{name}");
    }
}

#[test]
fn control_characters_in_names_are_shown_as_escapes() {
    let workspace = Workspace::new();
    let name = "a\u{1b}[2J\u{9b}\r\u{202e}b";
    let data = runs(0..12, [name, "stress"]);
    workspace.add("odd", &data);
    Model::fit(&data, &Config::auto()).unwrap().save(workspace.path("model")).unwrap();
    let mut printed = Vec::new();
    for line in [
        "fit odd -o model",
        "inspect model",
        "score model --json",
        "update model test -o new",
        "fit \u{1b}[2J",
        "\u{9b}",
    ] {
        let output = workspace.command(line).output().unwrap();
        printed.extend([output.stdout, output.stderr].concat());
    }
    let printed = String::from_utf8(printed).unwrap();
    assert!(
        printed.contains(r"a\u{1b}[2J") && !printed.contains(['\u{1b}', '\u{9b}', '\r', '\u{202e}']),
        "{printed}"
    );
    assert!(workspace.json("score model")["tasks"][name]["skill"].is_f64());
}
