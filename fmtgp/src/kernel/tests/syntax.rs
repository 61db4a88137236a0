use std::sync::Arc;

use super::{Cauchy, kernel};
use crate::kernel::Kernel::{self, Custom, Matern, Periodic, Product, SquaredExponential, Sum};

#[test]
fn products_bind_before_sums() {
    let expected = Sum(vec![Matern(0.5), Product(vec![SquaredExponential, Periodic]), Matern(17.0)]);
    assert_eq!(kernel(" Matern12+RBF * periodic + (matern( 1.7e+1 )) "), expected);
}

#[test]
fn printing_restores_the_text() {
    for text in [
        "matern32",
        "matern(1.7)",
        "(matern52 + periodic) * squared-exponential",
        "matern12 + (periodic + custom(cauchy))",
        "periodic * (periodic * matern52) + matern12",
    ] {
        assert_eq!(kernel(text).to_string(), text);
    }
}

#[test]
fn bad_text_is_explained() {
    let (deep, long) = ("(".repeat(100_000), ["se"; 65].join("+"));
    for (text, hint) in [
        ("matern53", "Did you mean `matern5"),
        ("periodc", "Did you mean `periodic`"),
        ("", "name of a kernel is missing"),
        ("se se", "`+` or `*` is needed before `se`"),
        ("(se", "`)` is missing"),
        ("matern", "matern(1.7)"),
        ("matern(é)", "not a number"),
        ("matern(0)", "positive and finite"),
        ("matern(nan)", "positive and finite"),
        ("custom(cauchy)", "must be supplied"),
        (&deep, "nested 16 deep"),
        (&long, "65 terms"),
    ] {
        let message = text.parse::<Kernel>().unwrap_err().to_string();
        assert!(message.contains(hint), "{message}");
    }
}

#[test]
fn a_check_names_the_key() {
    for (kernel, radial_only, hint) in [
        (Periodic, true, "output grid only"),
        (Product(vec![Sum(vec![])]), false, "at least one"),
        (Custom(Arc::new(Cauchy(2.0))), true, "must be 1"),
        (Custom(Arc::new(Cauchy(f64::NAN))), true, "must be 1"),
    ] {
        let message = kernel.check("inputs.kernel", radial_only).unwrap_err().to_string();
        assert!(message.contains("inputs.kernel") && message.contains(hint), "{message}");
    }
}
