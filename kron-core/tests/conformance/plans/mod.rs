//! Every plan on a back end, against dense algebra on the observed values.
//!
//! The including crate defines `on_each_shared_backend(check)`, which calls `check` with its back ends.

mod case;
mod checks;
mod refusals;

macro_rules! conformance {
    ($($topic:ident::$check:ident),* $(,)?) => {$(
        mod $check {
            #[test]
            fn double() {
                crate::on_each_shared_backend::<f64>(super::$topic::$check);
            }

            #[test]
            fn single() {
                crate::on_each_shared_backend::<f32>(super::$topic::$check);
            }
        }
    )*};
}

conformance!(
    checks::solves_and_likelihoods,
    checks::gradients,
    checks::forecasts,
    checks::samples,
    checks::leaving_out,
    checks::saved_and_extended_factors,
    checks::holes_past_the_limit,
    checks::crowded_holes_under_loud_noise,
    checks::plans_for_slices,
    refusals::bad_input_is_named,
    refusals::only_rounding_is_repaired,
);
