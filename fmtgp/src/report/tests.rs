use super::{predicted, verdict};
use crate::config::Optimizer;
use crate::data::DatasetBuilder;
use crate::{Config, Dataset, Grid, Model, Scores, TaskScore, digits};

fn rates(runs: usize) -> Vec<f64> {
    (0..runs).map(|run| 1.0 + 2.0 * run as f64 / runs as f64).collect()
}

fn waves(runs: usize, grid: &Grid, phase: f64, unit: f64) -> Vec<f64> {
    let points = grid.size();
    let wave =
        |rate: f64| (1..=points).map(move |at| unit * (phase + rate * at as f64 / points as f64).sin());
    rates(runs).into_iter().flat_map(wave).collect()
}

fn line(points: usize) -> Grid {
    Grid::even(0.0, 1.0, points).unwrap()
}

/// Runs with one scalar input and so many `tasks`.
fn data(runs: usize, grid: &Grid, tasks: usize, unit: f64) -> DatasetBuilder {
    let add = |builder: DatasetBuilder, task: usize| {
        builder.output(format!("task {task:02}"), grid, waves(runs, grid, task as f64, unit))
    };
    (0..tasks).fold(Dataset::builder().scalar("rate", rates(runs)), add)
}

fn unfitted(data: &Dataset) -> Model {
    let mut config = Config::auto();
    config.fit.optimizer = Optimizer::None;
    Model::fit(data, &config).unwrap()
}

/// The pages of `test`, of leave-one-out and of a prediction, which must hold no NaN and refer to nothing.
fn pages(model: &Model, test: &Dataset, title: &str) -> [String; 3] {
    let prediction = model.predict(test).unwrap();
    let pages = [
        model.report(Some(test), title),
        model.report(None, title),
        predicted(model, test, &prediction, title),
    ];
    pages.map(|page| {
        let page = page.unwrap();
        // The images are data, whose letters mean nothing.
        let mut parts = page.split("href=\"data:image/png;base64,");
        let head = parts.next().unwrap().to_owned();
        let text = parts.fold(head, |text, part| text + part.split_once('"').unwrap().1);
        for banned in ["NaN", ">inf", "-inf", "<script", "<img", "http:", "https:", "href=", "url("] {
            assert!(!text.contains(banned), "{title} has {banned}");
        }
        assert_eq!(page.matches("<figure").count(), page.matches("<svg width").count());
        page
    })
}

fn headings(page: &str) -> Vec<&str> {
    let all = page.split("<h2>").skip(1).filter_map(|rest| rest.split_once("</h2>"));
    all.map(|(heading, _)| heading)
        .filter(|&heading| heading != "Notices" && !heading.ends_with("up close"))
        .collect()
}

#[test]
fn a_page_has_the_scores_and_every_section() {
    let [train, test] = [12, 7].map(|runs| data(runs, &line(9), 2, 1.0).build().unwrap());
    let model = Model::fit(&train, &Config::auto()).unwrap();
    let [tested, left_out, unknown] = pages(&model, &test, "Waves");
    let background = ["What the model learnt", "Inputs", "Training outputs", "Convergence", "Model"];
    let first = [
        "Best, median and worst run",
        "Q² per run",
        "Calibration envelopes",
        "Observed against nominal coverage",
        "Error along the grid",
    ];
    for (page, scores) in [(&tested, model.score(&test)), (&left_out, model.score_leave_one_out())] {
        assert_eq!(headings(page), [&first[..], &background].concat());
        assert!(
            page.contains("The model predicts well")
                && page.contains("stroke-dasharray=\"14 10\" stroke-width")
        );
        for task in scores.unwrap().tasks {
            assert!(page.contains(&format!(">{}</td>", digits::quantity(task.rmse))));
        }
    }
    let first = ["Surest, median and least sure run", "Envelopes of the predictions"];
    assert_eq!(headings(&unknown), [&first[..], &background].concat());
}

#[test]
fn the_worst_run_is_the_one_that_was_spoilt() {
    for grid in [line(9), line(1)] {
        let model = unfitted(&data(12, &grid, 1, 1.0).build().unwrap());
        let mut values = waves(6, &grid, 0.0, 1.0);
        values[3 * grid.size()] += 5.0;
        let test = data(6, &grid, 0, 1.0).output("task 00", &grid, values).build().unwrap();
        assert!(model.report(Some(&test), "").unwrap().contains("worst run: 4"));
    }
}

#[test]
fn only_intervals_too_narrow_to_see_get_a_close_up() {
    let test = data(5, &line(9), 1, 1.0).build().unwrap();
    let page = |model: &Model| model.report(Some(&test), "").unwrap();
    let sure = Model::fit(&data(24, &line(9), 1, 1.0).build().unwrap(), &Config::auto()).unwrap();
    assert!(page(&sure).contains("up close") && !page(&sure).contains("These are the training runs"));
    assert!(!page(&unfitted(&data(3, &line(9), 1, 1.0).build().unwrap())).contains("up close"));
    assert!(page(&unfitted(&test)).contains("These are the training runs"));
}

#[test]
fn names_stay_text() {
    let name = |role: &str| format!("</text></svg><script>{role}\"'&\u{202E}\u{1B}{}", "長".repeat(300));
    let grid = Grid::named([name("a"), name("b")]).unwrap();
    let builder = data(5, &grid, 1, 1.0).ids(["1", "2", "3", "4", "5"].map(name));
    let builder = builder.input(name("field"), &grid, waves(5, &grid, 2.0, 1.0));
    let data = builder.output("<img src=x>", &grid, waves(5, &grid, 1.0, 1.0)).build().unwrap();
    for page in pages(&unfitted(&data), &data, "</title><script>") {
        assert!(page.contains("&lt;img src=x&gt;") && page.contains("&#60;img src=x&#62;"));
        assert!(!page.contains(['\u{202E}', '\u{1B}']));
        assert_eq!(page.matches("<text ").count(), page.matches("</text>").count());
    }
}

#[test]
fn odd_grids_units_and_tasks_are_drawn() {
    let plane = Grid::points(2, (0..30).flat_map(|at| [at / 6, at % 6].map(f64::from)).collect::<Vec<_>>());
    let [late, tiny] =
        [(1.7e9, 1.7e9 + 1.0), (0.0, 1e-20)].map(|(start, end)| Grid::even(start, end, 6).unwrap());
    for (grid, unit) in [(line(1), 1.0), (plane.unwrap(), 1.0), (late, 1e140), (tiny, 1e-140)] {
        let mut gappy = waves(6, &grid, 3.0, unit);
        gappy.iter_mut().step_by(4).for_each(|value| *value = f64::NAN);
        let builder = data(6, &grid, 1, unit).scalar("constant", [7.0; 6]).output("gappy", &grid, gappy);
        let train = builder.output("flat", &grid, vec![0.1 * unit; 6 * grid.size()]).build().unwrap();
        let one_run_of_one_task = data(1, &grid, 1, unit).build().unwrap();
        for page in pages(&unfitted(&train), &one_run_of_one_task, &grid.describe()) {
            assert!(page.contains("<td>flat</td>") && page.matches("<figure").count() >= 9);
        }
    }
}

#[test]
fn pages_stay_small() {
    let inputs = |builder: DatasetBuilder, at| {
        builder.scalar(format!("input {at}"), waves(6, &line(1), at as f64, 1.0))
    };
    let wide = (0..40).fold(data(6, &line(50), 22, 1.0), inputs).build().unwrap();
    let long = |runs| data(runs, &line(50), 1, 1.0).build().unwrap();
    for (train, test, limit) in [(&wide, &wide, 700_000), (&long(6), &long(5000), 100_000)] {
        for page in pages(&unfitted(train), test, "Large") {
            assert!(page.len() < limit, "{} bytes", page.len());
        }
    }
}

fn lattice(side: u32) -> Grid {
    Grid::points(2, Vec::from_iter((0..side * side).flat_map(|at| [at / side, at % side].map(f64::from))))
        .unwrap()
}

/// The labels under the picture of the first figure whose caption has `title`: its colour bar's come last.
fn labels<'a>(page: &'a str, title: &str) -> Vec<&'a str> {
    let figure = page.split_once(title).unwrap().1.split_once("</figure>").unwrap().0;
    assert_eq!(figure.matches("<image ").count(), 2);
    figure.split("</text>").filter_map(|text| text.rsplit_once('>')).map(|(_, text)| text.trim()).collect()
}

#[test]
fn fields_are_pictures_on_shared_scales() {
    let grid = lattice(6);
    let with_input =
        |runs| data(runs, &grid, 1, 50.0).input("load", &grid, waves(runs, &grid, 1.0, 1.0)).build();
    let [tested, _, unknown] = pages(&unfitted(&with_input(9).unwrap()), &with_input(4).unwrap(), "Field");
    let [truth, mean, error, sd] = ["truth", "predicted mean", "error", "standard deviation"]
        .map(|what| labels(&tested, &format!("00: {what}</b>")));
    assert!(truth == mean && error == sd && truth != error && truth.contains(&"task 00"));
    assert_eq!(labels(&unknown, "00: predicted mean</b>"), labels(&unknown, "00: upper 95% bound</b>"));
    for page in [tested, unknown] {
        assert!(labels(&page, "<b>load</b>").contains(&"coordinate 2") && !page.contains("by number"));
    }
}

#[test]
fn axes_bear_the_names_in_a_long_table_after_the_model_was_saved() {
    for (heading, grid, titles) in
        [("time <s>", line(9), &["time &lt;s&gt;"][..]), ("x|depth", lattice(3), &["x", "depth"])]
    {
        let folder = tempfile::tempdir().unwrap();
        let written = data(5, &grid, 1, 1.0).build().unwrap();
        written.write(folder.path().join("data"), crate::Layout::Long).unwrap();
        let table = folder.path().join("data/outputs.csv");
        std::fs::write(&table, std::fs::read_to_string(&table).unwrap().replacen("grid", heading, 1))
            .unwrap();
        let read = Dataset::read(folder.path().join("data")).unwrap();
        assert_eq!(read.outputs(), written.outputs());
        unfitted(&read).save(folder.path().join("model")).unwrap();
        for page in pages(&Model::load(folder.path().join("model")).unwrap(), &written, "Named") {
            assert!(titles.iter().all(|title| page.contains(&format!(">\n{title}\n</text>"))));
            assert!(!page.contains("grid value") && !page.contains("coordinate 1"));
        }
    }
}

#[test]
fn data_with_no_truth_cannot_be_scored() {
    let model = unfitted(&data(5, &line(4), 1, 1.0).build().unwrap());
    let blank = data(2, &line(4), 1, f64::NAN).build().unwrap();
    for data in [blank.select_tasks(&[]).unwrap(), blank] {
        assert!(model.score(&data).is_err() && model.report(Some(&data), "").is_err());
    }
}

#[test]
fn the_verdict_does_not_let_an_average_hide_a_task() {
    let headline = |tasks: &[(f64, f64)]| {
        let task = |&(skill, coverage): &(f64, f64)| TaskScore {
            name: "a".into(),
            q2: Some(0.999),
            skill: Some(skill),
            coverage: Some(coverage),
            rmse: None,
            values: 1,
            run_q2: Vec::new(),
        };
        verdict::headline(&Scores { tasks: tasks.iter().map(task).collect() })
    };
    assert_eq!(headline(&[(0.95, 0.95)]), "The model predicts well. Its 95% intervals are about right.");
    assert_eq!(
        headline(&[(0.01, 0.6)]),
        "The model does no better than the mean curve. Its 95% intervals are too narrow."
    );
    assert_eq!(
        headline(&[(1.0, 1.0), (0.2, 0.85)]),
        "The model predicts fairly well, but not every task. Its 95% intervals are too narrow for some tasks."
    );
}
