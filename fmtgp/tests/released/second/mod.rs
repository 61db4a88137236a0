//! A user's program against what the second release added. Every later one must compile and pass it UNCHANGED.

mod backend;
mod model;
mod solver;

pub fn run(folder: &std::path::Path) -> crate::Outcome {
    backend::run()?;
    solver::run()?;
    model::run(folder)
}
