//! Groups of outputs, each a Kronecker process with its own kernel between runs. The groups add up to `g`.

use super::inputs::list;
use crate::gp::{Parameters, Shape};
use crate::tuning::OUTPUT_ROUNDING;

/// Which outputs a group has.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Scope {
    /// These tasks, ascending, less any components. Each task is in one such group, and they come first.
    Tasks(Vec<usize>),
    /// One number for each run, which multiplies these curves: `tasks × points`.
    Component(Vec<f64>),
}

#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub(crate) scope: Scope,
    pub(crate) parameters: Parameters,
    /// The fitted parameters of `K_f` per independent output column: 0 or more.
    pub(crate) parameters_per_column: f64,
    /// Its share of the variance of `g` at the fit.
    pub(crate) share: f64,
}

impl Scope {
    /// The shape of this group's tensor, where all outputs have the shape `whole`.
    pub(crate) fn shape(&self, whole: Shape) -> Shape {
        match self {
            Self::Tasks(tasks) => Shape { tasks: tasks.len(), ..whole },
            Self::Component(_) => Shape { tasks: 1, points: 1, ..whole },
        }
    }

    pub(crate) fn is_component(&self) -> bool {
        matches!(self, Self::Component(_))
    }

    pub(crate) fn has_task(&self, task: usize) -> bool {
        if let Self::Tasks(tasks) = self { tasks.contains(&task) } else { true }
    }

    /// The same group on some of the `size` points.
    pub(crate) fn at_points(&self, points: &[usize], size: usize) -> Self {
        match self {
            Self::Tasks(_) => self.clone(),
            Self::Component(curves) => Self::Component(select_points(curves, size, points)),
        }
    }

    /// Adds this group's tensor `own` to `sums`, of the shape `whole`. The `power` is 2 for variances.
    pub(crate) fn add(&self, own: &[f64], power: i32, sums: &mut [f64], whole: Shape) {
        match self {
            Self::Tasks(tasks) => {
                for (&task, own) in tasks.iter().zip(own.chunks(whole.runs * whole.points)) {
                    let sums = &mut sums[whole.index(task, 0, 0)..];
                    sums.iter_mut().zip(own).for_each(|(sum, value)| *sum += value);
                }
            }
            Self::Component(curves) => {
                for (task, run, sums) in whole.curves_mut(sums) {
                    let terms = sums.iter_mut().zip(&curves[task * whole.points..]);
                    terms.for_each(|(sum, weight)| *sum += own[run] * weight.powi(power));
                }
            }
        }
    }
}

/// The outputs of each of the `scopes` in words, given the names of all `tasks`.
pub(crate) fn describe<'a>(scopes: impl Iterator<Item = &'a Scope> + Clone, tasks: &[String]) -> Vec<String> {
    let rest = if scopes.clone().any(Scope::is_component) { "the rest of " } else { "" };
    let mut components = 0;
    let words = |scope: &Scope| match scope {
        Scope::Tasks(own) => format!("{rest}{}", list(own.iter().map(|&task| tasks[task].as_str()))),
        Scope::Component(_) => format!("principal component {}", (components += 1, components).1),
    };
    scopes.map(words).collect()
}

/// The tensor of each of the `scopes`, from all `values`. NaN stays missing. Components are taken out in turn, by
/// least squares on the values that a run has.
pub(crate) fn split<'a>(
    scopes: impl Iterator<Item = &'a Scope>,
    mut values: Vec<f64>,
    shape: Shape,
) -> Vec<Vec<f64>> {
    let scopes: Vec<_> = scopes.collect();
    if scopes.len() == 1 {
        return vec![values];
    }
    let mut parts = vec![Vec::new(); scopes.len()];
    for (scope, part) in scopes.iter().zip(&mut parts) {
        let Scope::Component(curves) = scope else { continue };
        // So that a run with few values keeps a modest score.
        let ridge = (OUTPUT_ROUNDING * curves.iter().map(|weight| weight * weight).sum::<f64>())
            .max(f64::MIN_POSITIVE);
        let mut sums = vec![(0.0, ridge); shape.runs];
        for (task, run, curve) in shape.curves_mut(&mut values) {
            for (value, weight) in
                curve.iter().zip(&curves[task * shape.points..]).filter(|(value, _)| !value.is_nan())
            {
                sums[run] = (sums[run].0 + value * weight, sums[run].1 + weight * weight);
            }
        }
        *part = sums.iter().map(|(product, square)| product / square).collect();
        scope.add(&Vec::from_iter(part.iter().map(|score| -score)), 1, &mut values, shape);
    }
    for (scope, part) in scopes.iter().zip(&mut parts) {
        if let Scope::Tasks(tasks) = scope {
            let own = |&task: &usize| &values[shape.index(task, 0, 0)..][..shape.runs * shape.points];
            *part = tasks.iter().map(own).collect::<Vec<_>>().concat();
        }
    }
    parts
}

/// The given `points` of `curves` that have `size` each.
pub(crate) fn select_points(curves: &[f64], size: usize, points: &[usize]) -> Vec<f64> {
    curves.chunks(size).flat_map(|curve| points.iter().map(|&point| curve[point])).collect()
}
