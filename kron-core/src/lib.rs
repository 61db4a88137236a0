//! Kronecker algebra on the CPU.

pub mod backend;
mod element;
mod error;
mod isa;
mod kernel;
pub mod mode;
mod operand;
mod operator;
#[cfg(feature = "reference")]
pub mod reference;
mod size;
mod spectrum;

pub use element::{Element, Precision, Real};
pub use error::{Error, Result};
pub use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
pub use faer::{self, Par};
pub use half::{bf16, f16};
pub use isa::Isa;
pub use mode::{Factor, Structure};
pub use operand::{Columns, ColumnsMut};
pub use operator::{
    Cholesky, Convergence, DENSE_LIMIT, Eigen, Gradient, Jitter, Kron, Masked, contract, contract_into,
};
pub use spectrum::{Power, Spectrum};
