use super::*;

#[test]
fn the_kernels_have_the_values_of_scikit_learn() {
    assert!((grid_covariance(0.3) - 0.9733072585559405).abs() < 1e-14);
    assert!((run_covariance(&[0.0, 0.0], &[30.0, 40.0]) - 0.7536213575987609).abs() < 1e-14);
}

#[test]
fn inputs_are_rayleigh_curves_in_the_stated_ranges() {
    let Example { train, test } = rayleigh(30, 1).unwrap();
    assert_eq!((train.runs(), test.runs(), train.inputs().len()), (30, 100, 3));
    let points = train.inputs()[0].grid().unwrap().coordinates();
    for curve in train.inputs().iter().flat_map(|input| input.values().chunks(150)) {
        // ln(h / u) is linear in u², with the slope −1 / 2ρ².
        let slope = |i: usize| {
            (curve[i] / points[i] * points[1] / curve[1]).ln() / (points[i].powi(2) - points[1].powi(2))
        };
        assert!((slope(40) / slope(149) - 1.0).abs() < 1e-10);
        assert!((0.05..1.0).contains(&(-0.5 / slope(40)).sqrt()));
        assert!((2.0..4.0).contains(&curve.iter().copied().fold(0.0, f64::max)));
    }
}

/// A test set drawn apart from the training set, or under another covariance, would not whiten.
#[test]
fn training_and_test_outputs_are_one_draw_from_the_stated_process() {
    let Example { train, test } = rayleigh(20, 2).unwrap();
    let mut builder = Dataset::builder();
    for (a, b) in test.inputs().iter().zip(train.inputs()) {
        builder = builder.input(a.name(), a.grid().unwrap(), [a.values(), b.values()].concat());
    }
    let scores = scores(&builder.build().unwrap()).unwrap();
    assert_eq!(scores[0].len(), 18);
    let (first, second) = (test.outputs().unwrap(), train.outputs().unwrap());
    let tasks = first.values().chunks(100 * 100).zip(second.values().chunks(20 * 100));
    let mut values: Vec<f64> = tasks.flat_map(|(a, b)| [a, b].concat()).collect();
    let points = first.grid().coordinates();
    let runs = cholesky(120, 1e-5, |i, j| run_covariance(&scores[i], &scores[j])).unwrap();
    let along = cholesky(100, 1e-5, |i, j| grid_covariance(points[i] - points[j])).unwrap();
    for (index, factor) in [(1, runs), (2, along)] {
        values = mode::solve(&factor, Mode::of(&[2, 120, 100], index).unwrap(), &values).unwrap();
    }
    let (y1, y2) = values.split_at(12_000);
    for (a, b, expected) in [(y1, y1, 1.0), (y2, y2, 1.0), (y1, y2, 0.85)] {
        let moment = a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / 12e3;
        // Four standard errors.
        assert!((moment - expected).abs() < 4.0 * (2.0_f64 / 12e3).sqrt(), "{moment}");
    }
}

#[test]
fn the_seed_decides_the_draw_and_impossible_sizes_are_refused() {
    assert_eq!(rayleigh(1, 5).unwrap(), rayleigh(1, 5).unwrap());
    assert_ne!(rayleigh(1, 5).unwrap(), rayleigh(1, 6).unwrap());
    assert!(matches!(rayleigh(0, 0), Err(Error::Data { .. })));
    assert!(matches!(rayleigh(usize::MAX, 0), Err(Error::Limit { .. })));
    #[cfg(target_os = "linux")]
    assert!(matches!(rayleigh(9_000_000, 0), Err(Error::Limit { .. })));
}
