//! Files that are cut short, altered, foreign or newer, and files that are wrong under a right checksum.

use fmtgp::{Config, Dataset, Error, Grid, Model};
use serde_json::json;

use crate::parts::{Parts, load, refusal};
use crate::released::{NAMES, new_runs, path};

fn files() -> [Vec<u8>; 2] {
    NAMES.map(|name| std::fs::read(path(&format!("{name}.fmtgp"))).unwrap())
}

#[test]
fn any_cut_or_changed_bit_is_refused() {
    let [bytes, _] = files();
    for at in (0..bytes.len()).filter(|&at| at % 13 == 0 || at < 40 || at + 12 > bytes.len()) {
        let reason = refusal(&bytes[..at]);
        assert!(reason.contains(if at < 32 { "model file" } else { "cut short" }), "{at}: {reason}");
        let mut changed = bytes.clone();
        changed[at] ^= 1 << (at % 8);
        refusal(&changed);
    }
    assert!(refusal(&[&bytes[..], b"\n"].concat()).contains("too long"));
}

#[test]
fn the_checksum_covers_the_record() {
    let [mut bytes, _] = files();
    let at = bytes.windows(4).position(|word| word == b"heat").unwrap();
    bytes[at] = b'm';
    assert!(refusal(&bytes).contains("checksum does not match"));
}

#[test]
fn foreign_and_newer_files_are_told_apart() {
    let weights = safetensors::tensor::TensorView::new(safetensors::Dtype::F32, vec![1], &[0; 4]).unwrap();
    let network = safetensors::serialize([("weights", weights)], None).unwrap();
    for bytes in [&b""[..], b"id,0,0.5,1\nr1,1,2,3\n", b"        {}", &[0xFF; 64], &network] {
        assert!(refusal(bytes).contains("not a model file"));
    }
    let mut parts = Parts::of(&files()[0]);
    parts.record = json!({ "format_version": 99, "anything": "else" });
    assert!(refusal(&parts.bytes()).contains("format version 99, from a newer fmtgp"));
    assert!(matches!(Model::load(path("absent.fmtgp")), Err(Error::Io { .. })));
}

#[test]
fn each_tensor_is_needed_in_its_shape_and_finite() {
    for bytes in files() {
        let whole = Parts::of(&bytes);
        assert_eq!(whole.bytes(), bytes);
        for (name, (shape, values)) in &whole.tensors {
            let longer = shape
                .iter()
                .enumerate()
                .map(|(axis, size)| size + usize::from(axis == 0))
                .collect::<Vec<_>>();
            let longer = if shape.is_empty() { vec![2] } else { longer };
            let grown = values.iter().copied().cycle().take(longer.iter().product()).collect();
            let infinite = [&values[1..], &[f64::INFINITY]].concat();
            for tensor in [None, Some((longer, grown)), Some((shape.clone(), infinite))] {
                let mut parts = whole.clone();
                parts.tensors.remove(name);
                parts.tensors.extend(tensor.map(|tensor| (name.clone(), tensor)));
                assert!(refusal(&parts.bytes()).contains("not valid"), "{name}");
            }
        }
        let mut parts = whole.clone();
        parts.tensors.insert("extra".into(), (vec![], vec![1.0]));
        assert!(refusal(&parts.bytes()).contains("`extra`"));
    }
}

#[test]
fn signs_and_indices_are_checked() {
    let whole = Parts::of(&files()[0]);
    for (name, value) in [
        ("parameters/length_scales", 0.0),
        ("parameters/grid", -1.0),
        ("parameters/nugget", -1.0),
        ("parameters/task_covariance", -1.0),
        ("factors/runs/lower", 0.0),
        ("trend/spreads", 0.0),
        ("calibration/scales", -1.0),
        ("inputs/0/values", f64::NAN),
    ] {
        let mut parts = whole.clone();
        parts.tensors.get_mut(name).unwrap().1[0] = value;
        assert!(refusal(&parts.bytes()).contains(name));
    }
    for (place, value, cause) in [
        ("/groups/0", json!(10), "groups"),
        ("/groups", json!([0, 1]), "groups"),
        ("/groups", json!(vec![0; 10]), "groups"),
        ("/pinned/0", json!(12), "pinned"),
        ("/encoders/0/input", json!(u64::MAX), "encoders"),
        ("/encoders/1/input", json!(0), "encoders"),
        ("/trend/convolution", json!([]), "at least one"),
        ("/encoders", json!([]), "at least one"),
        ("/trend", json!("mean_curve"), "belongs to no part"),
        ("/factors", json!("eigen"), "factors"),
        ("/tasks/0", json!("work"), "name order"),
        ("/inputs/0/name", json!("width"), "name order"),
        ("/ids/1", json!("r0"), "r0"),
        ("/ids", json!([]), "two runs"),
        ("/history/0/losses", json!(u64::MAX), "history/0"),
        ("/config", json!("grid.kernel = 'periodic'"), "parameters/grid"),
        ("/config", json!("inputs.kernel = 'periodic'"), "inputs.kernel"),
        ("/format_version", json!(0), "format version"),
    ] {
        let mut parts = whole.clone();
        *parts.record.pointer_mut(place).unwrap() = value;
        let reason = refusal(&parts.bytes());
        assert!(reason.contains(cause), "{place}: {reason}");
    }
}

/// Each use gives finite numbers or an error.
fn use_in_every_way(model: &Model, new: &Dataset) {
    let between = Grid::line([0.1, 0.7]).unwrap();
    let updated = model.update(new);
    for model in [Ok(model), updated.as_ref()].into_iter().flatten() {
        for query in [model.at(new), model.at(new).on_grid(&between), model.at(new).prior(true)] {
            if let Ok(prediction) = query.samples(1, 0).predict() {
                let values = [prediction.mean(), prediction.sd(), &prediction.samples()[0]].concat();
                assert!(values.iter().all(|value| value.is_finite()));
            }
            assert!(query.covariance(&[0], &[1]).map_or(true, |covariance| covariance.is_all_finite()));
        }
        assert!(model.score_leave_one_out().map_or(true, |scores| scores.skill().is_none_or(f64::is_finite)));
        assert!(model.mean(new).map_or(true, |mean| mean.iter().all(|value| value.is_finite())));
        assert!(
            model.log_probability(new, &[]).map_or(true, |all| all.iter().all(|&own| own < f64::INFINITY))
        );
        let slopes = model.jacobian(new).ok();
        assert!(slopes.iter().flat_map(|own| own.input("load")).flatten().all(|value| value.is_finite()));
        assert_eq!(model.summary().tasks.len(), 2);
    }
}

#[test]
fn whatever_loads_can_be_used() {
    let (new, mut loaded) = (new_runs(), 0);
    for whole in files().map(|bytes| Parts::of(&bytes)) {
        for name in whole.tensors.keys() {
            for (value, step) in [(0.0, 1), (-1e150, 2), (5e-324, 1), (f64::MAX, 1), (f64::MAX, 7)] {
                let mut parts = whole.clone();
                parts.tensors.get_mut(name).unwrap().1.iter_mut().step_by(step).for_each(|own| *own = value);
                println!("{name} = {value:e}");
                match load(&parts.bytes()) {
                    Ok(model) => {
                        use_in_every_way(&model, &new);
                        loaded += 1;
                    }
                    Err(error) => assert!(matches!(error, Error::ModelFile { .. }), "{error}"),
                }
            }
        }
    }
    assert!(loaded > 100, "only {loaded} files reached the model");
}

/// Positive tasks with different causes, from a curve, a scalar and a category. Run 5 is spoilt.
fn varied_runs(numbers: std::ops::Range<usize>) -> Dataset {
    let grid = Grid::even(0.0, 1.0, 5).unwrap();
    let [a, b] = [0.754_877_666, 0.569_840_291].map(|step| move |run: usize| (run as f64 * step).fract());
    let table = |value: &dyn Fn(usize, f64) -> f64| -> Vec<f64> {
        numbers.clone().flat_map(|run| grid.coordinates().iter().map(move |&u| value(run, u))).collect()
    };
    Dataset::builder()
        .input("load", &grid, table(&|run, u| b(run) * (1.0 + u)))
        .scalar("rate", Vec::from_iter(numbers.clone().map(|run| 1.0 + a(run))))
        .category("kind", numbers.clone().map(|run| ["x", "y"][run % 2]))
        .output("force", &grid, table(&|run, u| 2.0 + (9.0 * a(run) + u).sin()))
        .output("heat", &grid, table(&|run, u| if run == 5 { 1e4 } else { 2.0 + (7.0 * b(run) * u).cos() }))
        .build()
        .unwrap()
}

#[test]
fn the_same_holds_for_each_part_that_later_versions_added() {
    let (train, new, mut seen) = (varied_runs(0..24), varied_runs(24..26), std::collections::BTreeSet::new());
    for text in [
        "tasks.trend = 'mean-curve'",
        "grid.align = true\nfit.candidates = 'none'",
        "tasks = { trend = 'memory', log = true }\ninputs.log = true\nfit.candidates = 'none'",
        "tasks.trend = 'second-convolution'\nfit.candidates = 'none'",
    ] {
        let model = Model::fit(&train, &Config::from_toml(text).unwrap()).unwrap();
        let whole = Parts::of(&model.to_bytes().unwrap());
        for name in whole.tensors.keys().filter(|&name| seen.insert(name.clone())) {
            for value in [0.0, f64::MAX] {
                let mut parts = whole.clone();
                parts.tensors.get_mut(name).unwrap().1.fill(value);
                println!("{name} = {value:e}");
                match load(&parts.bytes()) {
                    Ok(model) => use_in_every_way(&model, &new),
                    Err(error) => assert!(matches!(error, Error::ModelFile { .. }), "{error}"),
                }
            }
        }
        for (place, value) in [
            ("/output_groups", json!([{ "tasks": [0] }, { "tasks": [0] }])),
            ("/output_groups", json!(["component", { "tasks": [0, 1] }])),
            ("/logarithms/inputs", json!([0])),
            ("/logarithms", json!({ "inputs": [], "tasks": [2], "grid": false })),
            ("/transforms", json!([{ "task": 2, "kind": "logit" }])),
            ("/sweeps", json!([3])),
            ("/categories", json!([3])),
            ("/suspects", json!([{ "id": "a", "reason": "" }, { "id": "b", "reason": "" }])),
        ] {
            let mut parts = whole.clone();
            *parts.record.pointer_mut(place).unwrap() = value;
            assert!(refusal(&parts.bytes()).contains("not valid"), "{place}");
        }
    }
    let parts = [
        "aligned/places/factors/runs/lower",
        "groups/shares",
        "logarithms/floors",
        "set_aside/outputs/values",
        "trend/weights",
        "trend/motion_filters",
    ];
    assert!(parts.iter().all(|&name| seen.contains(name)), "{seen:?}");
}
