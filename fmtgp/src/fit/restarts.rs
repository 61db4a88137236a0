//! Runs an optimiser from several starts, in parallel, and keeps the best.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use rand::SeedableRng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Space;
use crate::config::FitSettings;
use crate::gp::{Parameters, Random, SharedBackend};
use crate::optimize::{Minimum, minimize};
use crate::{Error, Result};

/// A later start must lower the loss by this share to win, so that rounding cannot choose between two minima.
const NEAR_TIE: f64 = 1e-6;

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
pub(super) trait Loss: FnMut(&Parameters) -> Result<(f64, Parameters)> {}
impl<F: FnMut(&Parameters) -> Result<(f64, Parameters)>> Loss for F {}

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
    pub(super) fn starts(&self, space: &Space, count: usize) -> Result<Vec<Vec<f64>>> {
        let mut random = Random::seed_from_u64(self.settings.seed);
        (0..count.max(1))
            .map(|restart| if restart == 0 { space.point() } else { space.random_point(&mut random) })
            .collect()
    }

    /// Minimises `scale` times the loss that `make` gives to each start.
    pub(super) fn minimize<L: Loss>(
        &mut self,
        name: &str,
        space: &Space,
        starts: &[Vec<f64>],
        scale: f64,
        make: impl Fn() -> L + Sync,
    ) -> Result<Parameters> {
        let (bounds, stopped) = (space.bounds(), AtomicBool::new(false));
        if bounds.is_empty() {
            return Ok(space.start.clone());
        }
        let run = |(restart, start): (usize, &Vec<f64>)| -> Result<Minimum> {
            let mut evaluate = make();
            let mut loss = |point: &[f64], gradient: &mut [f64]| {
                let (loss, slopes) = evaluate(&space.parameters(point))?;
                space.pull_back(point, &slopes, scale, gradient);
                Ok(scale * loss)
            };
            let mut on_step = |iteration, loss| {
                let progress = Progress { stage: name, restart, restarts: starts.len(), iteration, loss };
                if stopped.load(Ordering::Relaxed)
                    || self.observer.is_some_and(|observer| observer(&progress).is_break())
                {
                    stopped.store(true, Ordering::Relaxed);
                    return ControlFlow::Break(());
                }
                ControlFlow::Continue(())
            };
            minimize(&mut loss, start, &bounds, self.settings, &mut on_step)
        };
        let ends: Vec<_> = match self.parallel && starts.len() > 1 {
            true => starts.par_iter().enumerate().with_max_len(1).map(run).collect(),
            false => starts.iter().enumerate().map(run).collect(),
        };
        let (mut best, mut failures) = (None::<Minimum>, Vec::new());
        for end in ends {
            match end {
                Ok(end) if end.stopped => return Err(Error::fit("the progress callback stopped it")),
                Ok(end)
                    if best
                        .as_ref()
                        .is_none_or(|best| end.loss < best.loss - NEAR_TIE * best.loss.abs().max(1.0)) =>
                {
                    best = Some(end)
                }
                Ok(_) => {}
                Err(
                    error @ Error::Algebra(
                        kron_core::Error::Backend(_) | kron_core::Error::OutOfMemory { .. },
                    ),
                ) => return Err(error),
                Err(Error::Fit { reason }) => failures.push(reason),
                Err(error) => failures.push(error.to_string()),
            }
        }
        let Some(best) = best else {
            return Err(Error::fit(format!(
                "all {} starts for {name} failed, the first because {}",
                starts.len(),
                failures[0]
            )));
        };
        let (restarts, failed_restarts) = (starts.len(), failures.len());
        self.stages.push(Stage {
            name: name.to_owned(),
            losses: best.history,
            converged: best.converged,
            restarts,
            failed_restarts,
        });
        Ok(space.parameters(&best.point))
    }
}
