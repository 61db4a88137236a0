//! What every [`Backend`](kron_core::backend::Backend) must do, against plain index loops in `f64`.
//!
//! The including crate defines `on_each_backend(check)`, which calls `check` with its back ends.

mod cases;
mod diagonal;
mod errors;
mod modes;
mod storage;
mod values;

/// Makes a test of each check, for each element type.
macro_rules! conformance {
    ($($topic:ident::$check:ident),* $(,)?) => {$(
        mod $check {
            conformance!(@typed $topic::$check, double f64, single f32, half kron_core::f16, bfloat kron_core::bf16);
        }
    )*};
    (@typed $topic:ident::$check:ident, $($name:ident $element:ty),*) => {$(
        #[test]
        fn $name() {
            crate::on_each_backend::<$element>(super::$topic::$check);
        }
    )*};
}

conformance!(
    modes::product_matches_the_loops,
    modes::solve_leaves_a_small_residual,
    modes::solve_is_backward_stable_when_ill_conditioned,
    modes::gram_matches_the_loops,
    diagonal::scale_matches_the_expanded_spectrum,
    diagonal::log_det_matches_the_expanded_spectrum,
    storage::values_survive_transfers_and_copies,
    storage::dot_accumulates_in_double,
    storage::results_round_to_nearest_and_overflow_to_infinity,
    storage::threads_get_the_same_bits,
    errors::wrong_sizes_are_refused_and_change_nothing,
    errors::bad_factors_and_spectra_are_named,
    errors::foreign_handles_and_huge_sizes_are_refused,
);
