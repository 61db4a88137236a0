//! Each plan against the dense matrix that it stands for.

mod bad_input;
mod cases;
mod gradients;
mod layouts;
mod masks;
mod product;
mod solvers;
mod system;
