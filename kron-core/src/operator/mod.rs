//! Plans for Kronecker operators: built and checked once, then run on any number of vectors.

mod cholesky;
mod contract;
mod eigen;
mod factorize;
mod gradient;
mod masked;
mod product;
mod steps;
mod variance;

pub use cholesky::{Cholesky, Jitter};
pub use contract::{contract, contract_into};
pub use eigen::Eigen;
pub use gradient::Gradient;
pub use masked::Masked;
pub use product::Kron;
