use super::*;

#[test]
fn a_difference_is_relative_to_its_own_part_and_sees_what_is_not_finite() {
    let answer = |last: &[f64]| Answer::of("", || Ok(vec![vec![1e9], last.to_vec()])).unwrap();
    let reference = answer(&[-4.0, 1.0]);
    assert_eq!(answer(&[-4.0, 2.0]).difference(&reference), 0.25);
    for wrong in [answer(&[f64::NAN, 1.0]), answer(&[-4.0, f64::INFINITY]), answer(&[-4.0])] {
        assert_eq!([wrong.difference(&reference), reference.difference(&wrong)], [f64::INFINITY; 2]);
    }
}
