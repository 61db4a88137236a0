//! What the commands say of spoilt runs, far runs and choices, and the bounds that they write.

use fmtgp::{Dataset, Grid};
use serde_json::json;

use crate::workspace::{POINTS, Workspace, scatter};

/// Replaces the last cell in the row of the run `id`.
fn set_last(workspace: &Workspace, file: &str, id: &str, cell: &str) {
    let change = |row: &str| match row.starts_with(&format!("{id},")) {
        true => format!("{},{cell}\n", row.rsplit_once(',').unwrap().0),
        false => format!("{row}\n"),
    };
    workspace.write(file, workspace.read(file).lines().map(change).collect::<String>());
}

#[test]
fn spoilt_and_far_runs_are_named_by_every_command() {
    let workspace = Workspace::new();
    set_last(&workspace, "train/outputs/stress.csv", "r5", "-9999");
    let fitted = workspace.json("fit train -o model");
    assert_eq!([&fitted["suspect_runs"], &fitted["runs"]], [&json!(["r5"]), &json!(23)]);
    assert!(workspace.run("inspect model").1.contains("run `r5` looks spoilt: task `stress`"));
    assert_eq!(workspace.json("update model test -o larger")["suspect_runs"], json!(["r5"]));
    let excluded = workspace.json("fit train -o other --exclude r5,r6");
    assert_eq!([&excluded["suspect_runs"], &excluded["runs"]], [&json!([]), &json!(22)]);
    workspace.refuses("fit train -o other --exclude r99", 1, "r99");

    set_last(&workspace, "test/scalars.csv", "r26", "3");
    workspace.write("test/inputs/extra.csv", workspace.read("test/inputs/load.csv"));
    let scored = workspace.json("score model test --report page.html");
    assert_eq!([&scored["far_runs"], &scored["far_inputs"]], [&json!(["r26"]), &json!(["speed"])]);
    assert!(scored["notices"].to_string().contains("`extra` was not in the training data"));
    assert!(["r5", "looks spoilt"].iter().all(|words| workspace.read("page.html").contains(words)));
}

#[test]
fn a_choice_is_told_in_words_and_its_bounds_are_written() {
    let (workspace, grid) = (Workspace::new(), Grid::even(0.0, 1.0, POINTS).unwrap());
    let level = |run: usize| 9.0 * scatter(run) + (run % 2) as f64 + 0.3 * scatter(run * run);
    let curves = (0..30).flat_map(|run| grid.coordinates().iter().map(move |t| (level(run) - 3.0 * t).exp()));
    let builder = Dataset::builder().scalar("dose", Vec::from_iter((0..30).map(scatter)));
    let builder = builder.category("vessel", (0..30).map(|run| ["glass", "steel"][run % 2]));
    workspace.add("decay", &builder.output("amount", &grid, Vec::from_iter(curves)).build().unwrap());
    let [fit, inspect, _] = ["fit decay -o model", "inspect model", "score model --report page.html"]
        .map(|line| workspace.text(line));
    for text in [fit, inspect, workspace.read("page.html")] {
        assert!(text.contains("the logarithm of") && text.contains("left-out runs by"), "{text}");
    }
    workspace.text("predict model decay -o out --bounds");
    let [lower, mean, upper] =
        ["lower", "mean", "upper"].map(|part| workspace.curves(&format!("out/{part}/amount.csv")));
    assert!((0..mean.len()).all(|at| 0.0 < lower[at] && mean[at] - lower[at] < upper[at] - mean[at]));

    set_last(&workspace, "decay/scalars.csv", "3", "oops");
    workspace.refuses("predict model decay -o out", 1, "oops");
    set_last(&workspace, "train/scalars.csv", "r3", "oops");
    workspace.refuses("fit train -o other", 1, "oops");
}
