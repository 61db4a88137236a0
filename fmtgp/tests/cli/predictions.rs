//! What `predict` reads and writes.

use std::fs;

use fmtgp::{Config, Dataset, Grid, Model};
use serde_json::json;

use crate::workspace::{POINTS, Workspace, runs, scatter};

fn both_tasks(workspace: &Workspace, folder: &str) -> Vec<f64> {
    ["strain", "stress"].map(|task| workspace.curves(&format!("{folder}/{task}.csv"))).concat()
}

#[test]
fn a_new_process_predicts_the_same_bits_with_the_data_gone() {
    let workspace = Workspace::new();
    let [train, test] = ["train", "test"].map(|name| Dataset::read(workspace.path(name)).unwrap());
    fs::remove_dir_all(workspace.path("train")).unwrap();
    let mut paper = Config::paper();
    (paper.fit.restarts, paper.fit.max_iterations) = (1, 20);
    for config in [Config::auto(), paper] {
        let model = Model::fit(&train, &config).unwrap();
        model.save(workspace.path("model")).unwrap();
        let grid = Grid::even(-0.9, 0.7, 5).unwrap();
        for (flags, query) in [
            ("", model.at(&test)),
            ("--latent --grid -0.9:0.7:5", model.at(&test).latent(true).on_grid(&grid)),
            ("--prior", model.at(&test).prior(true)),
        ] {
            let expected = query.samples(2, 7).predict().unwrap();
            workspace.text(&format!("predict model test -o out --samples 2 --seed 7 {flags}"));
            assert_eq!(both_tasks(&workspace, "out/mean"), expected.mean(), "{flags}");
            assert_eq!(both_tasks(&workspace, "out/sd"), expected.sd(), "{flags}");
            assert_eq!(both_tasks(&workspace, "out/samples/2"), expected.samples()[1], "{flags}");
        }
    }
}

#[test]
fn only_inputs_are_read_and_far_runs_are_named() {
    let workspace = Workspace::fitted();
    workspace.write("test/outputs/stress.csv", "no table\0");
    assert_eq!(workspace.json("predict model test -o out")["far_runs"], json!([]));
    let scalars = workspace.read("test/scalars.csv");
    let far: Vec<_> =
        scalars.lines().map(|row| if row.starts_with("r26,") { "r26,1000" } else { row }).collect();
    workspace.write("test/scalars.csv", far.join("\n"));
    let result = workspace.json("predict model test -o out --report page.html");
    for (key, value) in [
        ("far_runs", json!(["r26"])),
        ("runs", json!(5)),
        ("points", json!(POINTS)),
        ("tasks", json!(["strain", "stress"])),
        ("samples", json!(0)),
        ("output", json!("out")),
        ("report", json!("page.html")),
    ] {
        assert_eq!(result[key], value);
    }
    assert!(workspace.run("predict model test -o out").1.contains("r26"));
    assert!(workspace.read("page.html").contains("<svg"));
}

#[test]
fn a_grid_is_a_list_a_range_or_a_file() {
    let workspace = Workspace::fitted();
    workspace.write("points.txt", "-0.5\n0\n0.5\n");
    for grid in ["--grid -0.5,0,0.5", "--grid=-0.5:0.5:3", "--grid points.txt", "--grid out/mean/stress.csv"]
    {
        workspace.text(&format!("predict model test {grid} -o out"));
        assert!(workspace.read("out/sd/stress.csv").starts_with("id,-0.5,0,0.5\nr24,"), "{grid}");
    }
    assert_eq!(workspace.json("predict model test --grid train -o out")["points"], POINTS);
}

#[test]
fn a_second_prediction_takes_away_the_samples_of_the_first() {
    let workspace = Workspace::fitted();
    for layout in ["wide", "long", "npz"] {
        let predict = |folder: &str, samples| {
            workspace.text(&format!("predict model test -o {folder} --layout {layout} --samples {samples}"));
            workspace.files(folder)
        };
        predict(layout, 3);
        assert!(predict(layout, 1) == predict(&format!("{layout}-one"), 1), "{layout}");
        assert!(predict(layout, 0) == predict(&format!("{layout}-none"), 0), "{layout}");
        assert!(!workspace.path(layout).join("samples").exists());
    }
}

#[test]
fn files_of_others_stay() {
    let workspace = Workspace::fitted();
    let own = ["out/samples/1.csv", "out/samples/2/notes.csv", "out/samples/old/stress.csv"];
    own.iter().for_each(|name| workspace.write(name, "mine"));
    workspace.text("predict model test -o out --samples 2");
    workspace.text("predict model test -o out");
    assert!(own.iter().all(|name| workspace.read(name) == "mine"));

    workspace.add("other", &runs(0..12, ["heat", "stress"]));
    workspace.text("fit other -o other.model");
    let (_, notices) = workspace.run("predict other.model test -o out");
    assert!(
        notices.contains("mean/strain.csv") && workspace.path("out/mean/strain.csv").exists(),
        "{notices}"
    );
}

#[test]
fn a_scalar_output_beside_curves_comes_back_and_is_scored_once_per_run() {
    let workspace = Workspace::new();
    let mass = |run: usize| 3.0 + scatter(2 * run) * (1.0 + scatter(2 * run + 1));
    for (set, numbers) in [("train", 0..24), ("test", 24..29)] {
        let rows = String::from_iter(numbers.map(|run| format!("r{run},{}\n", mass(run))));
        workspace.write(&format!("{set}/outputs/mass.csv"), format!("id,mass\n{rows}"));
    }
    assert!(workspace.run("fit train -o model").1.contains("`mass` has one value per run"));
    let mut errors = Vec::new();
    for layout in ["wide", "long", "npz"] {
        workspace.text(&format!("predict model test -o {layout} --layout {layout}"));
        assert_eq!(Vec::from_iter(workspace.files(&format!("{layout}/per_run")).into_keys()), ["mass.csv"]);
        let table = format!("{layout}/per_run/mass.csv");
        assert!(workspace.read(&table).starts_with("id,mean,sd,lower,upper\nr24,"));
        errors.clear();
        for (row, run) in workspace.curves(&table).chunks(4).zip(24..) {
            // The masses span 2, and a smooth function of two inputs is learnt to a few percent of that.
            assert!(
                (row[0] - mass(run)).abs() < 0.05 && row[1] > 0.0 && row[2] < row[0] && row[0] < row[3],
                "{row:?}"
            );
            errors.push((row[0] - mass(run)).powi(2));
        }
    }
    assert_eq!(workspace.curves("wide/mean/mass.csv").len(), 5 * POINTS);
    let tasks = &workspace.json("score model test")["tasks"];
    assert_eq!((&tasks["mass"]["values"], &tasks["stress"]["values"]), (&json!(5), &json!(5 * POINTS)));
    let rmse = (errors.iter().sum::<f64>() / 5.0).sqrt();
    assert!((tasks["mass"]["rmse"].as_f64().unwrap() / rmse - 1.0).abs() < 1e-12);
    assert_eq!(workspace.json("score model")["tasks"]["mass"]["values"], 24);
    workspace.write("wide/per_run/stress.csv", "id,mean\n");
    let notices = workspace.run("predict model test -o wide").1;
    assert!(notices.contains("stress.csv is no part") && !notices.contains("mass.csv"), "{notices}");
}

#[test]
fn a_scalar_output_is_one_data_set_from_arrays_tables_and_an_import() {
    let workspace = Workspace::new();
    let builder = Dataset::builder().scalar("gain", [1.0, 2.0]);
    let builder = builder.output("f", &Grid::line([1.0, 2.0]).unwrap(), [1.0, 2.0, 3.0, 4.0]);
    let built = builder.scalar_output("mass", [7.0, 8.0]).noise("mass", [0.1, 0.2]).build().unwrap();
    let outputs = built.outputs().unwrap();
    assert_eq!(outputs.values(), [1.0, 2.0, 3.0, 4.0, 7.0, 7.0, 8.0, 8.0]);
    assert_eq!(outputs.noise().unwrap()[4..], [0.1, 0.1, 0.2, 0.2]);
    workspace.write("rows.csv", "id,gain,mass,f_1,f_2\n1,1,7,1,2\n2,2,8,3,4\n");
    workspace.text("import rows.csv --scalars gain --outputs mass,f -o imported");
    workspace.write("long/scalars.csv", "id,gain\n1,1\n2,2\n");
    workspace.write("long/outputs.csv", "id,grid,f,mass\n1,1,1,7\n1,2,2,7\n2,1,3,8\n2,2,4,8\n");
    for name in ["imported", "long"] {
        assert_eq!(
            Dataset::read(workspace.path(name)).unwrap().outputs().unwrap().values(),
            outputs.values()
        );
    }
}

#[test]
fn a_scalar_output_does_not_hide_where_runs_end() {
    let (workspace, grid) = (Workspace::new(), Grid::even(0.0, 1.0, 41).unwrap());
    let loads = Vec::from_iter((0..21).map(|run| f64::from(run) / 20.0));
    let curve = |&load: &f64| {
        grid.coordinates()
            .iter()
            .map(move |&t| if t < 0.51 + 0.5 * load { t * (1.0 + load) } else { f64::NAN })
    };
    let runs = Dataset::builder().scalar("load", &loads[..]).scalar_output("mass", &loads[..]);
    let runs = runs.output("force", &grid, Vec::from_iter(loads.iter().flat_map(curve))).build().unwrap();
    runs.write(workspace.path("ending"), fmtgp::Layout::Wide).unwrap();
    workspace.write("ends.toml", "[grid]\nends = \"predict\"");
    workspace.write("new/scalars.csv", "id,load\nnew,0.42\n");
    workspace.text("fit ending -o model --config ends.toml");
    workspace.text("predict model new -o out");
    // Both are linear in the load, so they are found to within a step of the grid.
    assert!((workspace.curves("out/ends.csv")[0] - 0.71).abs() < 0.025);
    assert!((workspace.curves("out/per_run/mass.csv")[0] - 0.42).abs() < 0.025);
}
