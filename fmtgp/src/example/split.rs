//! Training and test runs from one draw.

use crate::data::DatasetBuilder;
use crate::{Dataset, Error, Result, limits};

/// Runs to fit on, and other runs from the same source to score on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Example {
    /// The training runs.
    pub train: Dataset,
    /// The test runs.
    pub test: Dataset,
}

/// The sizes of an example, whose test runs are drawn first.
#[derive(Clone, Copy)]
pub(super) struct TrainTest {
    train: usize,
    test: usize,
}

impl TrainTest {
    pub(super) fn new(train: usize, test: usize) -> Result<Self> {
        if train == 0 {
            return Err(Error::data("an example needs at least one training run"));
        }
        limits::check_count(train, limits::RUNS - test, "runs")?;
        Ok(Self { train, test })
    }

    pub(super) fn total(self) -> usize {
        self.train + self.test
    }

    /// Refuses an example whose making holds this many `numbers`.
    pub(super) fn check_memory(self, numbers: f64) -> Result<()> {
        limits::check_memory(8.0 * numbers, &format!("an example of {} runs", self.train))
    }

    /// Names all `runs` and parts them.
    pub(super) fn apply(self, runs: DatasetBuilder) -> Result<Example> {
        let test_ids = (1..=self.test).map(|run| format!("test-{run}"));
        let all = runs.ids(test_ids.chain((1..=self.train).map(|run| format!("train-{run}")))).build()?;
        let positions: Vec<usize> = (0..self.total()).collect();
        let (test, train) = positions.split_at(self.test);
        Ok(Example { train: all.select_runs(train)?, test: all.select_runs(test)? })
    }
}
