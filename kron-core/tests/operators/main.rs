//! The operators against dense references. The filter `kernels::` selects the tests of the vector kernels.

mod bounds;
mod guards;
mod kernels;
mod large_factors;
mod plans;
mod random;

/// Calls a generic function once for each type of tensor.
macro_rules! in_each_precision {
    ($check:ident($($argument:expr),*)) => {{
        $check::<f64>($($argument),*);
        $check::<f32>($($argument),*);
        $check::<kron_core::f16>($($argument),*);
        $check::<kron_core::bf16>($($argument),*);
    }};
}
use in_each_precision;
