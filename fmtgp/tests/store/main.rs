//! The model file: what is saved comes back, old files stay readable, and damaged ones are refused.

mod damage;
mod parts;
mod released;
mod round_trip;
