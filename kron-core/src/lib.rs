#![doc = include_str!("../README.md")]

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
