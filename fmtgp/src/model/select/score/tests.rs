use statrs::distribution::Continuous;

use super::*;

#[test]
fn the_score_is_near_the_closed_form_of_a_normal() {
    let errors = [-1.9, -0.4, 0.1, 0.7, 1.4];
    let sd =
        std::f64::consts::FRAC_PI_2.sqrt() * errors.iter().map(|error: &f64| error.abs()).sum::<f64>() / 5.0;
    let curves = Curves { truth: &errors, seen: &errors, errors: &errors, variances: &[4.0; 5], points: 1 };
    for (found, error) in curves.scores(Transform::Plain, 1.0).into_iter().zip(errors) {
        let (z, normal) = (error / sd, Normal::standard());
        let exact = sd
            * (z * (2.0 * normal.cdf(z) - 1.0) + 2.0 * normal.pdf(z) - std::f64::consts::PI.sqrt().recip());
        // The midpoint rule's error over five levels.
        assert!((found - exact).abs() < 0.06 * sd, "{found}, not {exact}");
    }
}
