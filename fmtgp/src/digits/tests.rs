use super::*;

#[test]
fn numbers_keep_the_digits_that_matter() {
    let scores = [Some(0.5), Some(0.999_987), Some(1.0), Some(-3e40), None].map(score);
    assert_eq!(scores, ["0.5000", "0.999987", "1.0000", "-3.00e40", "n/a"]);
    assert_eq!([Some(0.9512), Some(0.999_99), Some(1.0)].map(percent), ["95.1%", "99.9%", "100.0%"]);
    let quantities = [0.0, 0.012_34, -12.34, 12_345.6, 1e-300].map(Some).map(quantity);
    assert_eq!(quantities, ["0", "0.0123", "-12.3", "12346", "1.00e-300"]);
}
