//! One file per command. Each checks its output paths, computes, writes, and only then tells its result.

mod check_backend;
mod completions;
mod context;
mod demo;
mod example;
mod fit;
mod import;
mod inspect;
mod predict;
mod score;
mod sensitivity;
mod study;
mod suggest;
mod update;

pub(super) use self::context::Context;
use super::arguments::Command;
use super::failure::Result;
use super::terminal::Outcome;

pub(super) fn run(command: Command, context: &Context) -> Result<Outcome> {
    match command {
        Command::Demo(arguments) => demo::run(&arguments, context),
        Command::Example(arguments) => example::run(&arguments),
        Command::Import(arguments) => import::run(&arguments, context),
        Command::Fit(arguments) => fit::run(&arguments, context),
        Command::Predict(arguments) => predict::run(&arguments, context),
        Command::Score(arguments) => score::run(&arguments, context),
        Command::Sensitivity(arguments) => sensitivity::run(&arguments, context),
        Command::Suggest(arguments) => suggest::run(&arguments, context),
        Command::Inspect(arguments) => inspect::run(&arguments, context),
        Command::Update(arguments) => update::run(&arguments, context),
        Command::Study(arguments) => study::run(&arguments, context),
        Command::CheckBackend(arguments) => check_backend::run(&arguments, context),
        Command::Completions(arguments) => Ok(completions::run(&arguments)),
    }
}
