//! The model through its public API: against a dense Gaussian process, and on generated campaigns.

mod compare;
mod dense;
mod edit;
mod exact;
mod formulas;
mod problem;
mod random;
mod textbook;
