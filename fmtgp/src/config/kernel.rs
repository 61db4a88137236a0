//! The kernels that the settings can name. Their public path is [`crate::kernel`], which evaluates them.

use std::sync::Arc;

use crate::{Error, Result};

/// A correlation that depends on distance alone. Implement it to use a kernel of your own.
pub trait Correlation: std::fmt::Debug + Send + Sync {
    /// The name under which a model file refers to it.
    fn name(&self) -> &str;

    /// The correlation `ψ` at the squared scaled distance `r²`, and `∂ψ/∂r²`. `ψ(0)` must be 1.
    fn evaluate(&self, squared_distance: f64) -> (f64, f64);
}

/// A stationary kernel. Periodic kernels, sums and products are for the output grid only.
///
/// A kernel is read from, and printed as, the text of the configuration file:
///
/// ```
/// use fmtgp::kernel::Kernel;
///
/// let kernel: Kernel = "matern52 + periodic".parse()?;
/// assert_eq!(kernel, Kernel::Sum(vec![Kernel::Matern(2.5), Kernel::Periodic]));
/// # Ok::<(), fmtgp::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Kernel {
    /// The Matérn kernel of smoothness `ν`: `2^(1−ν) z^ν K_ν(z) / Γ(ν)` with `z = √(2ν) r`.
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

/// The most levels of sums and products inside one another.
pub(super) const MAX_DEPTH: usize = 16;

/// The most simple kernels in one expression.
const MAX_TERMS: usize = 64;

/// Custom kernels are equal when their names are, as in a model file.
impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Matern(a), Self::Matern(b)) => a == b,
            (Self::SquaredExponential, Self::SquaredExponential) | (Self::Periodic, Self::Periodic) => true,
            (Self::Sum(a), Self::Sum(b)) | (Self::Product(a), Self::Product(b)) => a == b,
            (Self::Custom(a), Self::Custom(b)) => a.name() == b.name(),
            _ => false,
        }
    }
}

impl Kernel {
    /// Refuses a kernel that cannot be evaluated or saved, naming the setting `key`.
    pub(crate) fn check(&self, key: &str, radial_only: bool) -> Result<()> {
        if radial_only && matches!(self, Self::Periodic | Self::Sum(_) | Self::Product(_)) {
            let reason = "periodic kernels, sums and products are for the output grid only: \
                          use a Matérn or the squared-exponential kernel";
            return Err(Error::config(key, reason));
        }
        match self.count_terms(0).map_err(|reason| Error::config(key, reason))? {
            ..=MAX_TERMS => Ok(()),
            terms => Err(Error::config(key, format!("the kernel has {terms} terms: at most {MAX_TERMS}"))),
        }
    }

    /// The number of simple kernels, or what is wrong with one of them.
    fn count_terms(&self, depth: usize) -> Result<usize, String> {
        match self {
            Self::Matern(smoothness) if !(smoothness.is_finite() && *smoothness > 0.0) => Err(format!(
                "the smoothness of a Matérn kernel must be positive and finite, not {smoothness}"
            )),
            Self::Sum(parts) | Self::Product(parts) => match (parts.len(), depth) {
                (0, _) => Err("a sum or product needs at least one kernel".into()),
                (_, MAX_DEPTH) => Err(format!("sums and products may be nested {MAX_DEPTH} deep at most")),
                _ => parts.iter().map(|part| part.count_terms(depth + 1)).sum(),
            },
            Self::Custom(custom) => {
                let (name, at_zero) = (custom.name(), custom.evaluate(0.0).0);
                if name.is_empty() || name.trim() != name || name.contains(['(', ')']) {
                    Err(format!(
                        "{name:?} cannot name a kernel: use text with no parentheses or outer spaces"
                    ))
                } else if (at_zero - 1.0).abs() <= 1e-12 {
                    Ok(1)
                } else {
                    Err(format!("the kernel `{name}` is {at_zero} at distance zero, but it must be 1"))
                }
            }
            _ => Ok(1),
        }
    }
}
