//! The one test: whether a challenger beats the holder on left-out runs by more than chance would.

use crate::gp::members;
use crate::model::calibrate::student;
use crate::tuning::{LEVEL_GAIN, NEGLIGIBLE, WORTHWHILE};

pub(super) struct Evidence {
    /// The challenger's score over the holder's: the geometric mean over the tasks.
    pub(super) ratio: f64,
    /// Whether the sum over the tasks does not grow.
    does_no_harm: bool,
    /// Student's statistic of the gains, paired by run.
    statistic: f64,
    degrees: usize,
}

impl Evidence {
    /// From two tables of scores, `tasks × runs`. Runs that are `replicates` count as one.
    pub(super) fn new(holder: &[f64], challenger: &[f64], replicates: &[usize]) -> Self {
        let (sets, tasks) = (members(replicates), (holder.len() / replicates.len()) as f64);
        let (mut pairs, mut totals, mut log_ratio) = (vec![[0.0; 2]; sets.len()], [0.0; 2], 0.0);
        for (before, after) in holder.chunks(replicates.len()).zip(challenger.chunks(replicates.len())) {
            let of_set = |set: &Vec<usize>| {
                [before, after].map(|own| set.iter().map(|&run| own[run] + NEGLIGIBLE).sum::<f64>())
            };
            let own = Vec::from_iter(sets.iter().map(of_set));
            let sums = [0, 1].map(|side| own.iter().map(|pair| pair[side]).sum::<f64>());
            // Each task counts by its own scores, so that a hard one does not hide the gain on an easy one.
            let weight = 2.0 * sets.len() as f64 / (sums[0] + sums[1]) / tasks;
            for (pair, own) in pairs.iter_mut().zip(own) {
                *pair = [0, 1].map(|side| pair[side] + weight * own[side]);
            }
            (totals, log_ratio) =
                ([totals[0] + sums[0], totals[1] + sums[1]], log_ratio + (sums[1] / sums[0]).ln());
        }
        // Scores have a long tail. About their mean of 1, `ln(1 + score)` keeps small ones as they are and tames it.
        let gains = Vec::from_iter(pairs.iter().map(|[before, after]| before.ln_1p() - after.ln_1p()));
        let count = gains.len() as f64;
        let mean = gains.iter().sum::<f64>() / count;
        let variance = gains.iter().map(|gain| (gain - mean).powi(2)).sum::<f64>() / (count - 1.0);
        Self {
            ratio: (log_ratio / tasks).exp(),
            does_no_harm: totals[1] <= totals[0],
            statistic: mean / (variance / count).sqrt(),
            degrees: gains.len() - 1,
        }
    }

    /// Joins this evidence from left-out levels of a sweep with that from `single` runs.
    ///
    /// The runs of a level err alike, so only a large gain there counts alone, if single runs hardly lose. They cannot
    /// show a change that acts between the levels. Else the weaker of the two counts.
    pub(super) fn beside(self, single: &Self) -> Self {
        if self.ratio < LEVEL_GAIN {
            return Self { does_no_harm: self.does_no_harm && WORTHWHILE * single.ratio < 1.0, ..self };
        }
        Self {
            ratio: self.ratio.max(single.ratio),
            does_no_harm: self.does_no_harm && single.does_no_harm,
            statistic: self.statistic.min(single.statistic),
            ..self
        }
    }

    /// Whether a one-sided test at this `level` finds a gain.
    pub(super) fn is_significant(&self, level: f64) -> bool {
        self.does_no_harm && self.statistic > student(self.degrees, level)
    }

    /// Whether it is also worth a more complicated model.
    pub(super) fn is_convincing(&self, level: f64) -> bool {
        self.ratio < WORTHWHILE && self.is_significant(level)
    }

    /// What the challenger gained, to follow "which".
    pub(super) fn gain(&self) -> String {
        // Rounded down, so that no gain reads as all of the error.
        let percent = (1000.0 * (1.0 - self.ratio)).floor().min(999.0) / 10.0;
        format!("lowered the error (CRPS) on left-out runs by {percent}%")
    }
}
