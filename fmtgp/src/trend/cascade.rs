//! A second convolution, for oscillators with a nonlinear spring or damper.
//!
//! Such a system responds linearly to its load and to a force that depends on its own motion. A first convolution
//! estimates that motion, and the second takes the loads together with a saturating function of the estimate.

use super::{Convolution, Fitted};
use crate::tuning::MOST_MOTIONS;
use crate::{Result, sort};

/// The motion saturates at this many times its root mean square, so that only large swings bend.
const SATURATION: f64 = 2.0;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Cascade {
    /// From the input curves to each motion, in units of its saturation.
    pub(crate) first: Convolution,
    /// From the input curves, then the saturated motions, to the tasks.
    pub(crate) second: Convolution,
}

impl Cascade {
    /// As [`Convolution::fit`], given its result `linear`. `None` if that predicts no motion.
    pub(crate) fn fit(
        linear: &Fitted<Convolution>,
        curves: &[&[f64]],
        outputs: &[f64],
        points: usize,
        folds: &[usize],
    ) -> Result<Option<Fitted<Self>>> {
        let (size, lags) = (folds.len() * points, linear.trend.lags);
        let power = |motion: &[f64]| motion.iter().map(|value| value * value).sum::<f64>() / size as f64;
        let mut drivers: Vec<_> = linear.out_of_fold.chunks(size).map(power).enumerate().collect();
        drivers.retain(|(_, power)| power.is_normal());
        sort::by(&mut drivers, |a, b| b.1.total_cmp(&a.1));
        drivers.truncate(MOST_MOTIONS);
        if drivers.is_empty() {
            return Ok(None);
        }
        let (mut filters, mut forces, width) = (Vec::new(), Vec::new(), curves.len() * lags);
        for (task, power) in drivers {
            let gain = (SATURATION * power.sqrt()).recip();
            filters.extend(linear.trend.filters[task * width..][..width].iter().map(|value| gain * value));
            // Out of fold, as a new run will have it.
            forces.extend(linear.out_of_fold[task * size..][..size].iter().map(|&value| force(gain * value)));
        }
        let all: Vec<_> = curves.iter().copied().chain(forces.chunks(size)).collect();
        let Fitted { trend: second, out_of_fold } =
            Convolution::fit(&all, outputs, outputs.len() / size, points, folds)?;
        Ok(Some(Fitted { trend: Self { first: Convolution { lags, filters }, second }, out_of_fold }))
    }

    /// The trend, `tasks × runs × points`.
    pub(crate) fn apply(&self, curves: &[&[f64]], points: usize) -> Vec<f64> {
        let forces: Vec<_> = self.first.apply(curves, points).into_iter().map(force).collect();
        self.drive(curves, &forces, points)
    }

    /// The derivative of the trend as the `curves` move along `changes`.
    pub(crate) fn slope(&self, curves: &[&[f64]], changes: &[&[f64]], points: usize) -> Vec<f64> {
        let pairs = self.first.apply(curves, points).into_iter().zip(self.first.apply(changes, points));
        let forces = pairs.map(|(motion, change)| SATURATION * (1.0 - motion.tanh().powi(2)) * change);
        self.drive(changes, &forces.collect::<Vec<_>>(), points)
    }

    fn drive(&self, curves: &[&[f64]], forces: &[f64], points: usize) -> Vec<f64> {
        let all: Vec<_> = curves.iter().copied().chain(forces.chunks(curves[0].len())).collect();
        self.second.apply(&all, points)
    }
}

/// Of order one, like the input curves.
fn force(motion: f64) -> f64 {
    SATURATION * motion.tanh()
}
