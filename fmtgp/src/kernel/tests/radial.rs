use super::{RADIAL, kernel, uniform};
use crate::kernel::Kernel;
use crate::kernel::radial::Radial;

fn evaluate(kernel: &Kernel, squares: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut values, mut slopes) = (squares.to_vec(), vec![f64::NAN; squares.len()]);
    Radial::new(kernel).evaluate(&mut values, &mut slopes);
    (values, slopes)
}

#[test]
fn matern_matches_scipy() {
    let rows: Vec<[f64; 4]> =
        serde_json::from_str(include_str!("../../../tests/fixtures/matern.json")).unwrap();
    assert!(rows.len() > 90);
    for [nu, r, value, slope] in rows {
        let (values, slopes) = evaluate(&Kernel::Matern(nu), &[r * r]);
        // The fixture goes through logarithms of up to 700, which cost it three digits.
        assert!((values[0] - value).abs() <= 1e-15 + 3e-13 * value, "ν {nu}, r {r}: {values:?} for {value}");
        let error = (slopes[0] - slope).abs();
        assert!(
            error * r * r <= 1e-15 || error <= 3e-13 * slope.abs(),
            "ν {nu}, r {r}: {slopes:?} for {slope}"
        );
    }
}

#[test]
fn general_smoothness_meets_the_closed_forms() {
    let squares: Vec<_> = uniform(1, 300).iter().map(|x| (12.0 * x - 6.0).exp()).collect();
    let neighbours = [0.5, 1.5, 2.5].map(|nu: f64| (nu.next_up(), Kernel::Matern(nu)));
    for (nu, closed) in neighbours.into_iter().chain([(1e300, Kernel::SquaredExponential)]) {
        let (found, expected) = (evaluate(&Kernel::Matern(nu), &squares).0, evaluate(&closed, &squares).0);
        for (found, expected) in found.iter().zip(expected) {
            assert!((found - expected).abs() <= 8.0 * f64::EPSILON, "ν {nu}: {found} for {expected}");
        }
    }
}

#[test]
fn the_exponential_is_within_an_ulp_of_the_system_one() {
    let squares: Vec<_> = uniform(2, 20_001).iter().map(|x| 460.0 * x * x).collect();
    for (found, square) in evaluate(&Kernel::SquaredExponential, &squares).0.iter().zip(squares) {
        assert!(found.to_bits().abs_diff((-square / 2.0).exp().to_bits()) <= 1, "at {square}");
    }
}

#[test]
fn extreme_distances_give_neither_nan_nor_subnormals() {
    let squares = [0.0, 5e-324, 1e-300, 1e-20, 1.0, 470.0, 1450.0, 1e5, 5.2e5, 1e300, f64::INFINITY];
    for text in RADIAL.into_iter().chain(["matern(1e-300)", "matern(0.001)", "matern(1)", "matern(1e9)"]) {
        let (values, slopes) = evaluate(&kernel(text), &squares);
        assert_eq!((values[0], values[10]), (1.0, 0.0), "{text}");
        assert!(
            values.iter().all(|&value| value == 0.0 || (1e-100..=1.0).contains(&value)),
            "{text}: {values:?}"
        );
        assert!(slopes.iter().all(|&slope| slope == 0.0 || slope.is_normal()), "{text}: {slopes:?}");
    }
}
