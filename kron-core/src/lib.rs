//! Products, solves, log-determinants and gradients for Kronecker products, on SIMD kernels.
//!
//! A covariance on a grid is `K = K₁ ⊗ … ⊗ Kₙ`. With `N = n₁ ⋯ nₙ` points, a product or a solve
//! here takes about `N (n₁ + … + nₙ)` steps, and `K` is never formed. A vector is a row-major tensor,
//! with the last factor's index fastest.
//!
//! ```
//! use kron_core::{Kron, faer::Mat};
//!
//! let kernel = |n| Mat::from_fn(n, n, |i: usize, j| f64::exp(-(i.abs_diff(j) as f64) / 5.0));
//! let k = Kron::new([kernel(2), kernel(30), kernel(20)])?;
//! let y = vec![1.0_f64; 2 * 30 * 20];
//!
//! let llt = k.cholesky()?;
//! let alpha = llt.solve(&y)?;
//! assert!((k.apply(&alpha)?[0] - y[0]).abs() < 1e-10);
//! let objective = llt.log_det() + llt.quadratic_form(&y)?;
//! assert!((llt.gradient(&y)?.value() - objective).abs() < 1e-9);
//! # Ok::<(), kron_core::Error>(())
//! ```
//!
//! | for | use |
//! |---|---|
//! | `K x`, `Kᵀ x`, `X K`, entries, diagonal, trace | [`Kron`] |
//! | `K⁻¹ x`, `L x`, `L⁻¹ x`, the log-determinant | [`Cholesky`] |
//! | the same for `K + σ²I`, or a sum of two products | [`Eigen`] |
//! | derivatives of the log likelihood | [`Gradient`] |
//! | predictions | [`Kron::apply`], [`contract`], [`Cholesky::variances`], [`Eigen::variances`] |
//! | grids with holes | [`Masked`] |
//! | a whole Gaussian process, on the CPU or a GPU | [`Solver`], from [`Covariance`]s or from a plan's `on` |
//! | runs cut short | [`Pattern::staircase`] |
//! | long curves in linear time | [`Covariance::state_space`] |
//! | noise that varies by task, run and point | [`Solver::with_separable_noise`], [`Plan`] |
//! | one mode at a time | [`mode`], [`backend`] |
//!
//! # Noise, gradients and predictions
//!
//! Noise keeps the Cholesky factor from splitting, but not the eigenvectors.
//!
//! ```
//! use kron_core::{Kron, faer::{Mat, mat}};
//!
//! let kernel = |a: &[f64], b: &[f64]| Mat::from_fn(a.len(), b.len(), |i, j| (-(a[i] - b[j]).powi(2)).exp());
//! let (tasks, times) = (mat![[1.0, 0.8], [0.8, 1.0]], [0.0, 0.5, 1.0]);
//! let y = [0.1, 0.5, 0.9, 0.0, 0.4, 1.0];
//! let noisy = Kron::new([&tasks, &kernel(&times, &times)])?.eigen()?.with_noise(0.01)?;
//!
//! // One small matrix per factor, to contract with the derivative of your kernel.
//! let gradient = noisy.gradient(&y)?;
//! let by_correlation = 2.0 * gradient.factors()[0][(0, 1)];
//! assert!(by_correlation < 0.0, "more correlation would fit these tasks better");
//!
//! // Both tasks at a new time.
//! let cross = Kron::new([&tasks, &kernel(&[0.75], &times)])?;
//! let mean = cross.apply(&noisy.solve(&y)?)?;
//! let variance = noisy.variances(&cross, &[1.0, 1.0])?;
//! assert!((mean[0] - 0.75).abs() < 0.05 && variance[0] < 0.02);
//! # Ok::<(), kron_core::Error>(())
//! ```
//!
//! # Plan once, run often
//!
//! A plan packs its factors once. It is `Send` and `Sync`. Each operator on vectors comes as three
//! calls: one allocates and uses faer's global parallelism, one ends in `_in_place` or `_into` and
//! allocates nothing, and one ends in `_scratch` and sizes the workspace for that. They take one
//! vector or a batch: see [`Columns`].
//!
//! ```
//! use kron_core::{Kron, MemBuffer, MemStack, Par, f16, faer::mat};
//!
//! let llt = Kron::new([mat![[4.0_f32, 2.0], [2.0, 2.0]], mat![[1.0]]])?.cholesky()?;
//! let mut y = [2.0, 3.0].map(f16::from_f32);
//! let par = Par::rayon(2);
//! let mut scratch = MemBuffer::new(llt.solve_lower_scratch(&y, par));
//! llt.solve_lower_in_place(&mut y, par, MemStack::new(&mut scratch))?;
//! assert_eq!(y.map(f16::to_f32), [1.0, 2.0]);
//! # Ok::<(), kron_core::Error>(())
//! ```
//!
//! Results are the same bits for any number of threads. With [`Par::Rayon`], call from inside the
//! pool: rayon may allocate when work enters it from outside. Plans run on [`Isa::best`] unless
//! their `with_isa` says otherwise.
//!
//! # Accuracy
//!
//! | tensor | factors and arithmetic | arithmetic rounding `u` | storage rounding `s` |
//! |---|---|---|---|
//! | `f64` | `f64` | 2⁻⁵³ | 0 |
//! | `f32` | `f32` | 2⁻²⁴ | 0 |
//! | [`f16`](struct@f16) | `f32` | 2⁻²⁴ | 2⁻¹¹ |
//! | [`bf16`] | `f32` | 2⁻²⁴ | 2⁻⁸ |
//!
//! Let `γ = Σₖ ((nₖ + 2) u + s)`. To first order, entry by entry, and barring underflow:
//!
//! - A product `ŷ` has `|ŷ − K x| ≤ γ |K| |x|`.
//! - A triangular solve `x̂` has `|b − L x̂| ≤ γ |L| |x̂|`, whatever the condition number. Solves
//!   substitute, and use no explicit inverse.
//!
//! So the relative error of `K⁻¹ x` is about `γ` times the condition number of `K`, which is the
//! product of those of its factors.
//!
//! A half-precision tensor is rounded to its storage type at most once per mode. In `f16`, a value that
//! rounds beyond 65,504 there becomes an infinity, which later modes may turn into NaN, and values
//! below 2⁻¹⁴ lose digits. `bf16` has the range of `f32`.
//!
//! # Bad input
//!
//! Wrong shapes, sizes that overflow, short scratch, and factors that are not finite, symmetric,
//! definite or invertible where they must be, give an [`Error`] that names the factor. A refused
//! call leaves its operand unchanged. Sizes 0 and 1 work. Products and solves do not scan vectors:
//! a NaN spreads through its own vector, as in BLAS. Gradients and masked solves refuse one.

mod algebra;
pub mod backend;
mod covariance;
mod cpu;
mod element;
mod error;
mod isa;
mod kernel;
pub mod mode;
mod operand;
mod operator;
mod power;
#[cfg(feature = "reference")]
pub mod reference;
mod size;
mod solver;
mod spectrum;

pub use algebra::Convergence;
#[doc(hidden)]
pub use covariance::matrix;
pub use covariance::{Covariance, Factorization, Matern, Plan};
pub use element::{Element, Precision, Real};
pub use error::{DENSE_LIMIT, Error, Result};
pub use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
pub use faer::{self, Par};
pub use half::{bf16, f16};
pub use isa::Isa;
pub use mode::{Factor, Structure};
pub use operand::{Columns, ColumnsMut};
pub use operator::{Cholesky, Eigen, Gradient, Jitter, Kron, Masked, contract, contract_into};
pub use power::Power;
pub use solver::{Derivatives, Forecast, Noise, Pattern, Posterior, Product, Resident, Sampler, Solver};
pub use spectrum::Spectrum;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
