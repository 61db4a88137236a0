//! Runs an optimiser from several starts, in parallel, and keeps the best.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use rand::SeedableRng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Space;
use crate::config::FitSettings;
use crate::gp::{Parameters, Random, SharedBackend};
use crate::optimize::{Minimum, Start, minimize};
use crate::tuning::{ROUGH_TOLERANCE, SAMPLE_TOLERANCE};
use crate::{Error, Result};

/// One step of a fit, as [`Trainer::on_progress`](crate::Trainer::on_progress) reports it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// What is being fitted, in words.
    pub stage: &'a str,
    /// Which start, from 0.
    pub restart: usize,
    /// How many starts this stage has.
    pub restarts: usize,
    /// The iteration from this start, from 1.
    pub iteration: usize,
    /// The loss after it.
    pub loss: f64,
}

/// One run of the optimiser over its starts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stage {
    /// What was fitted, in words.
    pub name: String,
    /// The loss of the best start: at first, and after each iteration. Stages have different losses.
    pub losses: Vec<f64>,
    /// Whether the best start ended because there was no more to gain.
    pub converged: bool,
    /// How many starts there were.
    pub restarts: usize,
    /// How many of them failed and were skipped.
    pub failed_restarts: usize,
}

pub(crate) type Observer<'a> = dyn Fn(&Progress<'_>) -> ControlFlow<()> + Sync + 'a;

/// A loss and its gradient in the hyperparameters.
pub(super) type Loss<'a> = Box<dyn FnMut(&Parameters) -> Result<(f64, Parameters)> + 'a>;

/// What one stage minimises.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a, 'b> {
    /// What is fitted, in words.
    pub(super) name: &'a str,
    pub(super) space: &'a Space,
    /// A factor that makes the loss one per value.
    pub(super) scale: f64,
    /// Gives each start a loss with buffers of its own.
    pub(super) make: &'a (dyn Fn() -> Loss<'b> + Sync),
}

/// The optimiser's settings, where it runs, who watches it, and what it has done.
pub(crate) struct Runner<'a> {
    pub(crate) settings: &'a FitSettings,
    pub(crate) backend: &'a SharedBackend,
    pub(crate) observer: Option<&'a Observer<'a>>,
    /// Whether starts may run side by side. Large problems spend the threads and the memory on one.
    pub(crate) parallel: bool,
    pub(crate) stages: Vec<Stage>,
}

impl Runner<'_> {
    /// `count` starts: that of `space`, then seeded random ones.
    pub(super) fn starts(&self, space: &Space, count: usize) -> Result<Vec<Start>> {
        let mut random = Random::seed_from_u64(self.settings.seed);
        let point = |restart| if restart == 0 { space.point() } else { space.random_point(&mut random) };
        (0..count.max(1)).map(point).map(|point| point.map(Start::from)).collect()
    }

    /// The best minimum that is found from the `starts`.
    pub(super) fn minimize(&mut self, goal: Goal<'_, '_>, starts: &[Start]) -> Result<Parameters> {
        if goal.space.bounds().is_empty() {
            return Ok(goal.space.start.clone());
        }
        Ok(goal.space.parameters(&self.descend(goal, starts, self.settings)?[0].point))
    }

    /// Runs the `starts` on a `goal` that has only a sample of the runs. Gives the distinct minima, best first, as
    /// starts for all runs. With the curvature that they have learnt, those need few steps.
    pub(super) fn scout(&mut self, goal: Goal<'_, '_>, starts: Vec<Start>) -> Result<Vec<Start>> {
        if goal.space.bounds().is_empty() {
            return Ok(starts);
        }
        let settings =
            FitSettings { tolerance: self.settings.tolerance.max(SAMPLE_TOLERANCE), ..self.settings.clone() };
        let mut distinct = Vec::<Minimum>::new();
        for end in self.descend(goal, &starts, &settings)? {
            let is_same = |known: &Minimum| {
                (known.loss - end.loss).abs() <= ROUGH_TOLERANCE * known.loss.abs().max(1.0)
            };
            if !distinct.iter().any(is_same) {
                distinct.push(end);
            }
        }
        Ok(distinct.into_iter().map(Start::from).collect())
    }

    /// Where the `starts` that do not fail end, with the best first. There is at least one.
    fn descend(&mut self, goal: Goal, starts: &[Start], settings: &FitSettings) -> Result<Vec<Minimum>> {
        let Goal { name, space, scale, make } = goal;
        let (bounds, stopped) = (space.bounds(), AtomicBool::new(false));
        let run = |(restart, start): (usize, &Start)| -> Result<Minimum> {
            let mut evaluate = make();
            let mut loss = |point: &[f64], gradient: &mut [f64]| {
                let (loss, slopes) = evaluate(&space.parameters(point))?;
                space.pull_back(point, &slopes, scale, gradient);
                Ok(scale * loss)
            };
            let mut on_step = |iteration, loss| {
                let progress = Progress { stage: name, restart, restarts: starts.len(), iteration, loss };
                let stops = stopped.load(Ordering::Relaxed)
                    || self.observer.is_some_and(|observer| observer(&progress).is_break());
                stopped.fetch_or(stops, Ordering::Relaxed);
                if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            };
            minimize(&mut loss, start, &bounds, settings, &mut on_step)
        };
        let ends: Vec<_> = match self.parallel && starts.len() > 1 {
            true => starts.par_iter().enumerate().with_max_len(1).map(run).collect(),
            false => starts.iter().enumerate().map(run).collect(),
        };
        let (mut minima, mut failures) = (Vec::<Minimum>::new(), Vec::new());
        for end in ends {
            match end {
                Ok(end) if end.stopped => return Err(Error::fit("the progress callback stopped it")),
                Ok(end) => {
                    let wins =
                        |best: &Minimum| end.loss < best.loss - SAMPLE_TOLERANCE * best.loss.abs().max(1.0);
                    minima.insert(if minima.first().is_some_and(wins) { 0 } else { minima.len() }, end);
                }
                Err(error) if error.is_fatal() => return Err(error),
                Err(Error::Fit { reason }) => failures.push(reason),
                Err(error) => failures.push(error.to_string()),
            }
        }
        let Some(best) = minima.first() else {
            let (count, first) = (starts.len(), &failures[0]);
            let reason = format!("all {count} starts for {name} failed, the first because {first}");
            return Err(Error::fit(reason));
        };
        let (restarts, failed_restarts) = (starts.len(), failures.len());
        let (name, losses, converged) = (name.to_owned(), best.history.clone(), best.converged);
        self.stages.push(Stage { name, losses, converged, restarts, failed_restarts });
        Ok(minima)
    }
}
