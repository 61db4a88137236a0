//! What crosses between host and device during a fit.

use fmtgp::Trainer;

use crate::stand_in::StandIn;
use crate::{POINTS, RUNS, open, runs, searches};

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
                assert_eq!(
                    Vec::from_iter(traffic.uploads.iter().filter(|&&bytes| bytes > FACTOR)),
                    [&TENSOR]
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
