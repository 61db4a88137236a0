//! Correlation functions, for the inputs and for the output grid.

use std::sync::Arc;

/// A correlation that depends on distance alone. Implement it to use a kernel of your own.
pub trait Correlation: std::fmt::Debug + Send + Sync {
    /// The name under which a model file refers to it.
    fn name(&self) -> &str;

    /// The correlation `ψ` at the squared scaled distance `r²`, and `∂ψ/∂r²`. `ψ(0)` must be 1.
    fn evaluate(&self, squared_distance: f64) -> (f64, f64);
}

/// A stationary kernel. Periodic kernels, sums and products are for the output grid only.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Kernel {
    /// The Matérn kernel of smoothness `ν`.
    Matern(f64),
    /// `exp(−r² / 2)`.
    SquaredExponential,
    /// `exp(−2 sin²(π Δ / period) / ℓ²)`.
    Periodic,
    /// A weighted sum, in which the first term has weight 1.
    Sum(Vec<Kernel>),
    /// A product.
    Product(Vec<Kernel>),
    /// A kernel of your own.
    Custom(Arc<dyn Correlation>),
}
