//! Quantities, Sobol indices, suggested runs, and scores along the grid.

use fmtgp::Dataset;

use crate::workspace::{POINTS, Workspace, runs};

#[test]
fn quantities_are_written_beside_a_prediction_and_go_with_it() {
    let workspace = Workspace::fitted();
    workspace.text("predict model test -o out --quantities max,exceeds:1e3");
    assert!(
        workspace
            .read("out/quantities/stress.csv")
            .starts_with("id,max,max_lower,max_upper,exceeds:1e3\nr24,")
    );
    let truths = workspace.curves("test/outputs/stress.csv");
    for (row, curve) in workspace.curves("out/quantities/stress.csv").chunks(4).zip(truths.chunks(POINTS)) {
        assert!(
            (row[0] / curve[POINTS - 1] - 1.0).abs() < 0.02
                && row[1] < row[0]
                && row[0] < row[2]
                && row[3] == 0.0
        );
    }
    for name in ["peak", "crosses", "exceeds:high", "max:1"] {
        workspace.refuses(&format!("predict model test -o out --quantities {name}"), 1, "give max, min");
    }
    assert!(workspace.run("predict model test -o out").1.contains("removed the quantities"));
    assert!(!workspace.path("out/quantities").exists());
}

#[test]
fn sensitivity_writes_a_row_for_each_input_and_a_page() {
    let workspace = Workspace::fitted();
    let found = &workspace.json("sensitivity model -o out --report page.html")["tasks"]["stress"];
    let index = |kind: &str, input: &str| found[kind][input].as_f64().unwrap();
    // With two inputs, what one does not do alone involves the other.
    assert!(
        (index("first", "load") + index("total", "speed") - 1.0).abs() < 0.02
            && index("total_error", "load") < 0.01
    );
    // In the middle of the grid, the stress is 1 + speed.
    let totals = workspace.curves("out/total/stress.csv");
    assert!(totals[POINTS / 2] < 0.01 && totals[POINTS + POINTS / 2] > 0.98, "{totals:?}");
    assert_eq!(workspace.read("page.html").matches("<figure").count(), 4);
}

#[test]
fn suggested_runs_are_a_data_set_for_update() {
    let (workspace, pool) = (Workspace::fitted(), runs(30..60, ["strain", "stress"]));
    workspace.add("pool", &pool);
    let found = workspace.json("suggest model --count 3 --from pool -o next");
    let next = Dataset::read(workspace.path("next")).unwrap();
    assert_eq!(found["ids"], serde_json::json!(next.ids()));
    let place = |id| pool.ids().iter().position(|own| own == id).unwrap();
    let simulated = pool.select_runs(&Vec::from_iter(next.ids().iter().map(place))).unwrap();
    assert_eq!(simulated.inputs(), next.inputs());
    workspace.add("next", &simulated);
    assert_eq!(workspace.json("update model next -o model")["added_runs"], 3);
    workspace.refuses("suggest model --count 3", 1, "--from");
    workspace.refuses("suggest model --count 31 --from pool", 1, "from 1 to 30");
    workspace.refuses("suggest model --count 3 --from pool -o pool", 1, "write elsewhere");
}

#[test]
fn a_stretch_is_named_only_where_enough_runs_miss() {
    let workspace = Workspace::fitted();
    for (count, is_named) in [(1, false), (12, true)] {
        // The model's own means, but for two points.
        workspace.add("new", &runs(30..30 + count, ["strain", "stress"]));
        workspace.text("predict model new -o out");
        let mut rows = Vec::from_iter(workspace.read("out/mean/stress.csv").lines().map(String::from));
        for row in &mut rows[1..] {
            let mut cells = Vec::from_iter(row.split(','));
            cells[6..8].fill("9");
            *row = cells.join(",");
        }
        workspace.write("new/outputs/stress.csv", rows.join("\n"));
        let (text, warnings) = workspace.run("score model new --report page.html");
        let words = "hold only 0.0% from 0.25 to 0.5";
        assert_eq!(
            [warnings.contains(words), workspace.read("page.html").contains(words)],
            [is_named; 2],
            "{warnings}"
        );
        assert!(text.contains("along the grid"));
        let scores = workspace.json("score model new");
        assert_eq!(scores["failing"]["stress"].as_array().unwrap().len(), usize::from(is_named));
        assert!(
            scores["along"]["stress"][5]["rmse"].as_f64() > Some(4.0)
                && scores["along"]["stress"][4]["coverage"] == 1.0
        );
    }
}
