//! What crosses between host and device during a fit.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::sync::Mutex;

use fmtgp::config::Objective;
use fmtgp::{Grid, Trainer};

use crate::stand_in::StandIn;
use crate::{POINTS, RUNS, open, runs, runs_on, searches, structured_grids};

/// In bytes: the observations, and the largest factor, which is smaller.
const TENSOR: usize = 8 * 2 * RUNS * POINTS;
const FACTOR: usize = 8 * RUNS * RUNS;

#[test]
fn the_observations_go_up_once_and_only_factors_cross_after() {
    StandIn::new().run(|stand_in| {
        let (backend, data) = (open(0), runs(0..RUNS, false));
        for configs in searches(1).into_iter().zip(searches(4)) {
            let [short, long] = <[_; 2]>::from(configs).map(|mut config| {
                config.fit.restarts = 2;
                let model = Trainer::new(&config).backend(backend.clone()).fit(&data).unwrap();
                let traffic = stand_in.take_traffic();
                // The staged search with noise takes contrasts of the runs, of which there is one fewer.
                let has_contrasts =
                    config.fit.objective == Objective::Staged && model.summary().noise[0] > 0.0;
                let expected = TENSOR / RUNS * (RUNS - usize::from(has_contrasts));
                assert_eq!(
                    Vec::from_iter(traffic.uploads.iter().filter(|&&bytes| bytes > FACTOR)),
                    [&expected]
                );
                assert!(traffic.downloads.iter().all(|&bytes| bytes <= FACTOR), "{traffic:?}");

                // The model stays on the device, so its means come down from there.
                model.predict(&data).unwrap();
                assert!(stand_in.take_traffic().downloads.contains(&TENSOR));
                traffic.downloads.len()
            });
            assert!(long > short, "the steps did not run on the device");
        }
    });
}

#[test]
fn no_step_moves_a_tensor_of_a_line_a_field_or_a_staircase() {
    /// With so many, a tensor is larger than a filter's tangent, which is 7 × 7 numbers for each point.
    const MANY: usize = 30;
    StandIn::new().run(|stand_in| {
        let (backend, [line, field]) = (open(0), structured_grids());
        let cases =
            [(line, 49 * 162), (field, MANY * MANY), (Grid::even(0.0, 1.0, 20).unwrap(), MANY * MANY)];
        for (case, (grid, factor)) in cases.into_iter().enumerate() {
            assert!(factor < 2 * MANY * grid.size());
            for (gaps, config) in
                [false, true, true].into_iter().zip([0, 0, 1].map(|at| searches(2)[at].clone()))
            {
                let seen = Mutex::new((BTreeSet::new(), BTreeSet::new()));
                let trainer = Trainer::new(&config).backend(backend.clone()).on_progress(|step| {
                    let (events, (stages, kernels)) = (stand_in.take_events(), &mut *seen.lock().unwrap());
                    // What comes before a stage's first report sets it up.
                    if step.iteration > 1 {
                        let largest = events.traffic.uploads.iter().chain(&events.traffic.downloads).max();
                        assert!(largest.is_some_and(|&bytes| bytes <= 8 * factor), "{step:?}: {largest:?}");
                        stages.insert(step.stage.to_owned());
                        kernels.extend(events.launches.into_iter().map(|(kernel, _)| kernel));
                    }
                    ControlFlow::Continue(())
                });
                let model = trainer.fit(&runs_on(&grid, 0..MANY, gaps, |value| value)).unwrap();
                let (stages, kernels) = &*seen.lock().unwrap();
                assert!(model.history().iter().all(|stage| stages.contains(&stage.name)), "{stages:?}");
                let has = |name: &str| kernels.iter().any(|kernel: &String| kernel.starts_with(name));
                assert_eq!([has("recurrence"), has("weigh")], [case == 0, gaps], "{kernels:?}");
            }
        }
    });
}
