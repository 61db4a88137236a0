use super::{METHODS, assert_close, distances, encoder, learn, uneven, walks};
use crate::encode::{Encoder, Projection};
use crate::{Config, Dataset, Error, Grid};

fn refused_key(grid: &Grid, values: &[f64], settings: &str) -> String {
    match learn(grid, values, settings) {
        Err(Error::Config { key, reason }) if reason.contains("`load`") => key,
        other => panic!("{settings}: {other:?}"),
    }
}

#[test]
fn an_input_that_is_constant_up_to_rounding_is_left_out() {
    let rounded = [0.3, 7.0, 0.1 + 0.2, 7.0, 0.3, 7.0 + 1e-15];
    for values in [&rounded[..], &[0.0; 6], &[1.0, 2.0]] {
        let (encoder, notices) = learn(&uneven(2), values, "encoding = 'pca'").unwrap();
        assert_eq!(encoder, None);
        assert_eq!(notices, ["input `load` is the same in every run, so it is left out"]);
    }
    assert!(learn(&uneven(2), &[1e9, 1e9, 1e9, 1e9 + 1e-4], "").unwrap().0.is_some());
}

#[test]
fn scalars_are_never_reduced() {
    let data = Dataset::builder().scalar("speed", [1.0, 5.0]).build().unwrap();
    for method in METHODS {
        let config = Config::from_toml(&format!("[inputs]\nencoding = '{method}'\ncomponents = 9")).unwrap();
        let mut notices = Vec::new();
        let encoder = Encoder::learn(&data.inputs()[0], &config.inputs, &mut notices).unwrap().unwrap();
        assert_eq!(encoder.encode(&[1.0, 7.0]), [-1.0, 2.0]);
        assert_eq!((encoder.grid, notices), (None, vec![]));
    }
}

#[test]
fn fields_have_equal_weights_and_no_basis_along_a_line() {
    let values = walks(9, 3);
    for grid in [Grid::named(["a", "b", "c"]), Grid::points(2, [0.0, 0.0, 0.0, 1.0, 5.0, 1.0])] {
        let grid = grid.unwrap();
        let (whole, notices) = learn(&grid, &values, "encoding = 'haar'\nstandardize = false").unwrap();
        assert_eq!(whole.unwrap().projection, Projection::Weights(vec![1.0; 3]));
        assert!(notices[0].contains("kept whole"));
        assert_eq!(refused_key(&grid, &values, "each.load.encoding = 'haar'"), "inputs.each.load.encoding");
        assert_eq!(
            encoder(&grid, &values, "each.load = { encoding = 'pca', components = 2 }").coefficients(),
            2
        );
    }
}

#[test]
fn the_default_count_shrinks_to_the_data() {
    // Two shapes on a large offset, whose rounding must not pass for a third.
    let two_shapes: Vec<f64> = walks(20, 2)
        .chunks(2)
        .flat_map(|a| (0..30).map(|i| 1e11 + a[0] + a[1] * f64::from(i).sin()))
        .collect();
    for (points, values, count, cause) in [
        (30, walks(4, 30), 3, "4 runs"),
        (4, walks(20, 4), 4, "4 points"),
        (30, two_shapes, 2, "no more directions"),
    ] {
        let (encoder, notices) = learn(&uneven(points), &values, "encoding = 'pca'\nwhiten = true").unwrap();
        assert_eq!(encoder.unwrap().coefficients(), count);
        assert!(notices.len() == 1 && notices[0].contains(cause), "{notices:?}");
    }
}

#[test]
fn every_default_serves_tiny_sets_and_grids_with_a_gap() {
    let clusters =
        Grid::line((0..40).map(|i| f64::from(i / 20) + 1e-7 * f64::from(i)).collect::<Vec<_>>()).unwrap();
    for grid in [uneven(2), uneven(3), uneven(5), clusters] {
        for (runs, method) in [2, 3, 12].into_iter().flat_map(|runs| METHODS.map(|method| (runs, method))) {
            let values = walks(runs, grid.size());
            let encoded = encoder(&grid, &values, &format!("encoding = '{method}'")).encode(&values);
            assert_close(&[encoded.iter().map(|x| x * x).sum()], &[runs as f64], 1e-9, method);
        }
    }
}

#[test]
fn an_impossible_setting_names_its_key() {
    let (grid, values) = (uneven(12), walks(5, 12));
    for (settings, key) in [
        ("encoding = 'pca'\ncomponents = 5", "inputs.components"),
        ("each.load = { encoding = 'wavelet+pca', components = 50 }", "inputs.each.load.components"),
        ("encoding = 'bspline'\ncomponents = 13", "inputs.components"),
        ("encoding = 'bspline'\nbasis_size = 5\ncomponents = 6", "inputs.components"),
        ("encoding = 'bspline'\nbasis_size = 3\ndegree = 3", "inputs.degree"),
        ("encoding = 'fourier'\nbasis_size = 9000000000000000000", "inputs.basis_size"),
        ("encoding = 'haar'\nlevel = 5", "inputs.level"),
    ] {
        assert_eq!(refused_key(&grid, &values, settings), key);
    }
    let huge: Vec<f64> = values.iter().map(|x| x * 1e200).collect();
    assert_eq!(refused_key(&grid, &huge, "standardize = false"), "inputs.standardize");
    let no_mean = [1.0, -1.0, -1.0, 1.0];
    assert_eq!(refused_key(&uneven(2), &no_mean, "encoding = 'fourier'"), "inputs.encoding");
    assert!(matches!(learn(&uneven(1), &[1.7e308, -1.7e308], ""), Err(Error::Data { .. })));
}

#[test]
fn the_description_gives_the_share_of_variance() {
    // Two orthogonal directions, with variances in the ratio 9 : 1.
    let values = [3.0, 0.0, -3.0, 0.0, 0.0, 1.0, 0.0, -1.0];
    let settings = "encoding = 'pca'\nquadrature = 'none'\nstandardize = false\ninertia = 0.9";
    let encoder = encoder(&uneven(2), &values, settings);
    assert_eq!(encoder.description, "PCA, 1 component, 90% of the variance");
    assert_close(&distances(&encoder, &values), &[6.0, 3.0, 3.0], 1e-15, "scores");
}
