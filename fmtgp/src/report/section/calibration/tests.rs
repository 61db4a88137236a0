use super::*;

#[test]
fn each_width_holds_its_share_of_a_normal_distribution() {
    for (percent, width) in LEVELS {
        let step = width / 1000.0;
        let density = |at: u32| (-((f64::from(at) + 0.5) * step).powi(2) / 2.0).exp();
        let held = 200.0 * step * (0..1000).map(density).sum::<f64>() / std::f64::consts::TAU.sqrt();
        // A width is rounded by up to 5e-5, and the density of its absolute value is below 0.8.
        assert!((held - percent).abs() < 4e-3, "{held} at {percent}");
    }
}

#[test]
fn coverage_along_the_grid_counts_the_runs_at_each_point() {
    assert_eq!(at_points(&[0.0, 5.0, 1.0, f64::NAN, 3.0, 1.0], 2), [100.0 * (2.0 / 3.0), 50.0]);

    let truth: Vec<f64> = (0..47).map(|point| if point == 2 || point == 46 { 5.0 } else { 0.0 }).collect();
    let pooled = at_points(&truth, 47);
    assert_eq!((&pooled[..5], &pooled[45..]), (&[100.0, 100.0, 50.0, 50.0, 100.0][..], &[100.0, 0.0][..]));
}
