//! Runs the programs written against each release. They never change: mend the library instead.

// No lint may ask for a change to the programs.
#![allow(clippy::all, deprecated, unreachable_pub, unused)]

mod second;

// It was a crate of its own, whose modules find their dense references at the root.
include!("first/main.rs");

#[test]
fn the_first_release() -> Outcome {
    algebra::run()?;
    backend::run()?;
    model::run(tempfile::tempdir()?.path())
}

#[test]
fn the_second_release() -> Outcome {
    second::run(tempfile::tempdir()?.path())
}
