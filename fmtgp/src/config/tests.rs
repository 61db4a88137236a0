use std::collections::BTreeMap;
use std::sync::Arc;

use super::*;
use crate::Error;
use crate::kernel::{Correlation, Kernel};

const TEXTBOOK: &str = include_str!("../../tests/cli/textbook.toml");

/// Sets every key to something that neither preset has, where there is a third value.
const UNUSUAL: &str = r#"
[inputs]
encoding = "bspline+pca"
inertia = 0.1
basis_size = 12
degree = 2
level = 3
moments = 2
whiten = false
quadrature = "none"
kernel = "matern(1.7)"
length_scales = { "a.b \"c\"\n" = 1e-300, "é" = 0.30000000000000004 }
length_scale_bounds = [5e-324, 1.7976931348623157e308]
nugget = 1
nugget_bounds = [1, 1]
each."x.y" = { encoding = "haar", components = 4, level = "auto" }
[grid]
kernel = "(matern12 + se) * periodic"
length_scale = [1, 2, 3]
period = 2
weights = 0.5
length_scale_bounds = [1, 1e22]
nugget = 1e-9
[tasks]
trend = "mean-curve"
trend_variance = 0
covariance = [[1e-200, 1], [1, 1e200]]
rank = 1
noise = 0.25
noise_bounds = [0.1, 1]
[fit]
restarts = 3
max_iterations = 7
tolerance = 0
patience = 2
learning_rate = 1
betas = [0, 0.5]
weight_decay = 0
clip = inf
seed = "18446744073709551615"
fixed = ["grid.period", "inputs.length_scales.é"]
exact_missing = 0
"#;

fn parse(text: &str) -> Config {
    Config::from_toml(text).unwrap()
}

fn refusal(text: &str) -> (String, String) {
    match Config::from_toml(text) {
        Err(Error::Config { key, reason }) => (key, reason),
        other => panic!("{text}: {other:?}"),
    }
}

#[test]
fn a_file_changes_only_what_it_names() {
    let mut expected = Config::paper();
    expected.inputs.encoding = EncodingSettings::new(Encoding::None);
    expected.inputs.standardize = false;
    expected.inputs.length_scales = BTreeMap::from([("load".into(), 1.5), ("speed".into(), 0.7)]);
    expected.inputs.nugget = Some(0.01);
    expected.grid.length_scale = vec![0.3];
    expected.tasks.trend = Trend::Zero;
    expected.tasks.standardize = false;
    expected.tasks.covariance = Some(vec![vec![1.0, 0.85], vec![0.85, 1.0]]);
    expected.tasks.noise = Noise::PerTask(Some(vec![0.01, 0.04]));
    expected.fit.optimizer = Optimizer::None;
    assert_eq!(parse(TEXTBOOK), expected);
    assert_eq!(parse(""), Config::default());
}

#[test]
fn written_text_reads_back_exactly_under_either_preset() {
    assert_eq!(parse(UNUSUAL).fit.seed, u64::MAX);
    for config in [Config::auto(), Config::paper(), parse(TEXTBOOK), parse(UNUSUAL)] {
        let text = config.to_toml();
        assert_eq!(parse(&text), config);
        // Another preset stands for changed defaults: none may show through.
        for preset in [Preset::Auto, Preset::Paper] {
            let text =
                text.replace(&format!("preset = \"{}\"", config.preset), &format!("preset = '{preset}'"));
            assert_eq!(parse(&text), Config { preset, ..config.clone() });
        }
    }
}

#[test]
fn a_custom_kernel_is_found_by_name() {
    #[derive(Debug)]
    struct Cauchy;
    impl Correlation for Cauchy {
        fn name(&self) -> &str {
            "cauchy"
        }
        fn evaluate(&self, squared_distance: f64) -> (f64, f64) {
            let value = (1.0 + squared_distance).recip();
            (value, -value * value)
        }
    }
    let mut config = Config::auto();
    config.grid.kernel = Kernel::Custom(Arc::new(Cauchy));
    assert_eq!(Config::from_toml_with(&config.to_toml(), &[Arc::new(Cauchy)]).unwrap(), config);
    assert_eq!(refusal(&config.to_toml()).0, "grid.kernel");
}

#[test]
fn noise_takes_words_a_number_or_a_list() {
    for (text, noise) in [
        ("'none'", Noise::None),
        ("'shared'", Noise::Shared(None)),
        ("'per-task'", Noise::PerTask(None)),
        ("2", Noise::Shared(Some(2.0))),
        ("[0.5]", Noise::PerTask(Some(vec![0.5]))),
    ] {
        let config = parse(&format!("tasks.noise = {text}"));
        assert_eq!(config.tasks.noise, noise);
        assert_eq!(parse(&config.to_toml()), config);
    }
}

#[test]
fn single_inputs_inherit_from_all_inputs() {
    let text = "[inputs]\nencoding = { a = 'haar', b = 'fourier' }\ncomponents = 4\nlevel = 2\n\
                each.b.inertia = 0.9\neach.c.level = 3\n";
    let inputs = parse(&format!("preset = 'paper'\n{text}")).inputs;
    let all =
        EncodingSettings { components: Some(4), level: Some(2), ..EncodingSettings::new(Encoding::Pca) };
    assert_eq!(inputs.encoding, all);
    assert_eq!(inputs.each["a"], EncodingSettings { method: Encoding::Haar, ..all });
    let by_inertia =
        EncodingSettings { method: Encoding::Fourier, components: None, inertia: Some(0.9), ..all };
    assert_eq!(inputs.each["b"], by_inertia);
    assert_eq!(inputs.each["c"], EncodingSettings { level: Some(3), ..all });
}

#[test]
fn what_is_unknown_gets_a_suggestion() {
    for (text, key, guess) in [
        ("inputs.lenght_scales = {}", "inputs.lenght_scales", "`inputs.length_scales`"),
        ("inputs.length_scale = 1", "inputs.length_scale", "`inputs.length_scales`"),
        ("inputs.each.load.component = 1", "inputs.each.load.component", "`inputs.each.load.components`"),
        ("inputs.each.load.standardize = true", "inputs.each.load.standardize", "`inputs.standardize`"),
        ("fit.max_iter = 1", "fit.max_iter", "`fit.max_iterations`"),
        ("fit.preset = 'paper'", "fit.preset", "`preset`"),
        ("seed = 1", "seed", "`fit.seed`"),
        ("[task]", "task", "`tasks`"),
        ("preset = 'papr'", "preset", "`paper`"),
        ("inputs.encoding = 'PCA'", "inputs.encoding", "`pca`"),
        ("inputs.encoding.load = 'b-spline'", "inputs.encoding.load", "`bspline`"),
        ("tasks.trend = 'mean_curve'", "tasks.trend", "`mean-curve`"),
        ("tasks.noise = 'per_task'", "tasks.noise", "`per-task`"),
        ("fit.fixed = ['grid.nuget']", "fit.fixed", "`grid.nugget`"),
    ] {
        let (found, reason) = refusal(text);
        assert_eq!(found, key);
        assert!(reason.contains(&format!("did you mean {guess}")), "{text}: {reason}");
    }
}

#[test]
fn an_impossible_value_names_its_key() {
    for (key, values) in [
        ("inputs", &["3"][..]),
        ("inputs.each", &["3"]),
        ("inputs.each.load", &["'pca'"]),
        ("inputs.each.load.moments", &["0", "11"]),
        ("inputs.components", &["0", "-1", "2.5", "'six'"]),
        ("inputs.inertia", &["0", "99", "nan", "0.9\ninputs.components = 2"]),
        ("inputs.kernel", &["'periodic'", "'matern(-1)'", "5"]),
        ("inputs.standardize", &["1", "'yes'", "yes"]),
        ("inputs.length_scales", &["1.5"]),
        ("inputs.length_scales.load", &["-1", "0", "inf", "'x'", "3\ninputs.length_scale_bounds = [1, 2]"]),
        ("inputs.nugget", &["-1e-9", "nan", "'none'"]),
        ("inputs.nugget_bounds", &["[2, 1]", "[0, 1]", "[1]", "1"]),
        ("grid.length_scale", &["0", "[1, -1]", "[[1]]"]),
        ("grid.period", &["0"]),
        ("grid.weights", &["-1"]),
        ("tasks.rank", &["'auto'"]),
        ("tasks.noise", &["-1", "[]", "[1, nan]", "true"]),
        ("tasks.covariance", &["[]", "[1, 2]", "[[1, 0], [0]]", "[[nan]]", "[[-1]]", "[[1, 0.5], [0.4, 1]]"]),
        ("tasks.covariance", &["[[1, 1.001], [1.001, 1]]", "[[0, 1], [1, 1]]", "[[1e-30, 1e-9], [1e-9, 1]]"]),
        ("tasks.covariance", &["[[1, -0.6, -0.6], [-0.6, 1, -0.6], [-0.6, -0.6, 1]]"]),
        ("fit.restarts", &["0", "1000000000000"]),
        ("fit.betas", &["[0.9, 1]"]),
        ("fit.seed", &["-1", "1979-05-27", "'18446744073709551616'"]),
    ] {
        for value in values {
            assert_eq!(refusal(&format!("{key} = {value}")).0, key, "{value}");
        }
    }
    let mut built = Config::auto();
    built.fit.learning_rate = f64::NAN;
    assert!(matches!(built.validate(), Err(Error::Config { key, .. }) if key == "fit.learning_rate"));
}

#[test]
fn a_singular_covariance_is_allowed() {
    for matrix in ["[[1, 2], [2, 4]]", "[[0, 0], [0, 1]]"] {
        assert!(parse(&format!("tasks.covariance = {matrix}")).tasks.covariance.is_some());
    }
}

#[test]
fn input_names_are_checked_against_the_data() {
    for text in
        ["inputs.each.laod = {}", "inputs.length_scales.laod = 1", "fit.fixed = 'inputs.length_scales.laod'"]
    {
        assert!(parse(text).validate_input_names(&["laod"]).is_ok());
        let error = parse(text).validate_input_names(&["speed", "load"]).unwrap_err();
        assert!(error.to_string().contains("did you mean `load`"), "{error}");
    }
}

#[test]
fn a_given_preset_wins_over_that_of_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("fit.toml");
    assert!(matches!(Config::read(&path, None), Err(Error::Io { .. })));
    std::fs::write(&path, "\u{feff}preset = 'paper'\r\nfit.restarts = 5\r\n").unwrap();
    for (given, preset) in [(None, Preset::Paper), (Some(Preset::Auto), Preset::Auto)] {
        let mut expected = Config::new(preset);
        expected.fit.restarts = 5;
        assert_eq!(Config::read(&path, given).unwrap(), expected);
    }
    std::fs::write(&path, "[fit]\n\nseed = = 1").unwrap();
    assert!(matches!(Config::read(&path, None), Err(Error::File { row: Some(3), .. })));
    std::fs::write(&path, b"seed = '\xc3\x28'").unwrap();
    assert!(matches!(Config::read(&path, None), Err(Error::File { row: None, .. })));
}
