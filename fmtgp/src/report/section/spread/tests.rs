use super::*;

#[test]
fn curves_are_taken_over_the_runs_that_have_the_point() {
    let values = [0.0, f64::NAN, f64::NAN, 40.0, 7.0, f64::NAN, 20.0, 9.0, f64::NAN];
    assert_eq!(quantile_curve(&values, 3, ENVELOPE[0])[..2], [1.0, 7.05]);
    let mean = mean_curve(&values, 3);
    assert!(mean[..2] == [20.0, 8.0] && mean[2].is_nan());
}
