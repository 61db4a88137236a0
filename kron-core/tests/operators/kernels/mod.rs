//! Products, solves and Gram matrices in every precision and instruction set, at the kernels' edges.

mod allocation;
mod chains;
mod edges;
mod large;
mod modes;
mod threads;
