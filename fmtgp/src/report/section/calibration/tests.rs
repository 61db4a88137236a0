use super::*;

#[test]
fn each_width_holds_its_share_of_a_normal_distribution() {
    // Misses at even steps of the half-normal distribution, by summing its density.
    let (mut misses, mut held) = (Vec::new(), 0.0);
    for miss in (0..600_000).map(|at| (f64::from(at) + 0.5) * 1e-5) {
        held += 2e-5 * (-miss * miss / 2.0).exp() / std::f64::consts::TAU.sqrt();
        misses.extend((1e5 * held > misses.len() as f64 + 0.5).then_some(miss));
    }
    for (found, percent) in at_levels(&misses).into_iter().zip(LEVELS) {
        // One miss is a thousandth of a percent.
        assert!((found - percent).abs() < 4e-3, "{found} at {percent}");
    }
}

#[test]
fn coverage_along_the_grid_counts_the_runs_at_each_point() {
    assert_eq!(at_points(&[0.0, 5.0, 1.0, f64::NAN, 3.0, 1.0], 2), [100.0 * (2.0 / 3.0), 50.0]);

    let truth: Vec<f64> = (0..47).map(|point| if point == 2 || point == 46 { 5.0 } else { 0.0 }).collect();
    let pooled = at_points(&truth, 47);
    assert_eq!((&pooled[..5], &pooled[45..]), (&[100.0, 100.0, 50.0, 50.0, 100.0][..], &[100.0, 0.0][..]));
}
