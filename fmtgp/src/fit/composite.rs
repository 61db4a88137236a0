//! `K_f` by a composite likelihood: the output columns are taken as independent, with one variance.
//!
//! A smooth `K_u` makes the full likelihood dwell on rough modes of the outputs, which no input predicts.
//! This loss weighs each mode by its variance, counts the columns by their effective number, and has a
//! log-normal prior on the length scales.

use faer::{Mat, MatRef};
use kron_core::{Covariance, Derivatives, Pattern, Resident, Solver};

use super::restarts::{Goal, Loss, Runner};
use super::space::{Role, Slot, Space};
use super::tensors::FitData;
use crate::gp::{OutputColumns, Parameters, Prior, RunFactor, Shape, SharedBackend};
use crate::kernel::{self, Distances};
use crate::tuning::{MOST_RUNS, PRIOR_SPREAD, ROUGH_RUNS, SAMPLE_RUNS};
use crate::{Result, linalg, sort};

/// Fits the length scales and the nugget, and tells how many independent columns the outputs amount to.
///
/// Each run may also have its share of `noise`. The first task's noise then stands for its level.
pub(crate) fn fit_runs(
    runner: &mut Runner<'_>,
    data: &FitData<'_>,
    mut space: Space,
    noise: &[f64],
) -> Result<(Parameters, f64)> {
    let FitData { prior, distances, values, shape, .. } = *data;
    // Each step copies the parameters, and `K_S` may be large.
    let tasks = std::mem::replace(&mut space.start.tasks, Mat::new());
    let mut starts = runner.starts(&space, runner.settings.restarts)?;
    let [compared, refined] = [SAMPLE_RUNS, MOST_RUNS].map(|most| most.min(shape.runs));
    let mut counts = vec![compared, refined];
    if starts.len() > 1 && compared >= ROUGH_RUNS {
        counts.insert(0, compared / 2);
    }
    counts.dedup();
    let mut modes = 0.0;
    for count in counts {
        let runs = sort::thinned(shape.runs, count);
        let columns = OutputColumns::new(&shape.select_runs(values, &runs), Shape { runs: count, ..shape });
        let mut loss = Composite::new(runner.backend, prior, distances.select(&runs), columns, &space)?;
        loss.noise = runs.iter().filter_map(|&run| noise.get(run).copied()).collect();
        let make = || -> Loss<'_> {
            let (loss, mut work) = (&loss, loss.workspace());
            Box::new(move |parameters| loss.evaluate(parameters, &mut work))
        };
        let goal =
            Goal { name: "the input length scales", space: &space, scale: 1.0 / count as f64, make: &make };
        modes = loss.modes;
        starts.truncate(if count > compared { 1 } else { starts.len() });
        if modes > 0.0 && count < refined {
            starts = runner.scout(goal, starts)?;
        } else if modes > 0.0 {
            space.start = runner.minimize(goal, &starts)?;
        }
    }
    Ok((Parameters { tasks, ..space.start }, modes.max(1.0)))
}

/// Columns that one solver takes, as a tensor of `runs × columns`.
struct ColumnBlock {
    pattern: Pattern,
    values: Resident<f64>,
    /// How many columns of the outputs each stands for.
    weight: f64,
}

impl ColumnBlock {
    fn new(backend: &SharedBackend, pattern: Pattern, values: MatRef<'_, f64>, weight: f64) -> Result<Self> {
        Ok(Self { pattern, values: Resident::new(backend, &linalg::row_major(values))?, weight })
    }
}

pub(super) struct Composite<'a> {
    backend: &'a SharedBackend,
    prior: &'a Prior,
    distances: Distances,
    /// The complete columns, and those that form a staircase.
    blocks: Vec<ColumnBlock>,
    /// Any others.
    rest: OutputColumns,
    /// The number of columns.
    width: f64,
    /// Observed values per column, less one if the trend takes one.
    degrees_of_freedom: f64,
    /// `tr(G)² / ‖G‖²` of the Gram matrix, or 0 if the outputs are all zero.
    modes: f64,
    /// The input and the prior's centre, for each free length scale.
    centres: Vec<(usize, f64)>,
    /// The share of noise in each run, unless all are alike.
    pub(super) noise: Vec<f64>,
}

/// What one start of the search fills again at each step.
pub(super) struct Workspace(RunFactor, Vec<Option<Solver<f64>>>);

/// For each pattern of `columns`, whether its missing runs are the last when all are sorted by their numbers of values.
fn in_staircase(columns: &OutputColumns) -> Vec<bool> {
    let mut lacking = vec![0; columns.values.nrows()];
    for pattern in &columns.patterns {
        pattern.missing.iter().for_each(|&run| lacking[run] += pattern.columns.len());
    }
    let order = sort::order(lacking.len(), &|a, b| lacking[b].cmp(&lacking[a]));
    let are_last =
        |missing: &[usize]| order[..missing.len()].iter().all(|run| missing.binary_search(run).is_ok());
    columns.patterns.iter().map(|pattern| are_last(&pattern.missing)).collect()
}

impl<'a> Composite<'a> {
    pub(super) fn new(
        backend: &'a SharedBackend,
        prior: &'a Prior,
        distances: Distances,
        mut columns: OutputColumns,
        space: &Space,
    ) -> Result<Self> {
        let (runs, width) = columns.values.shape();
        let missing: usize = columns.patterns.iter().map(|own| own.missing.len() * own.columns.len()).sum();
        let observed = runs as f64 - missing as f64 / width as f64;
        // The loss does not depend on the scale, and the Gram matrix of scaled values cannot overflow.
        let norm = columns.values.norm_l2();
        let (mut modes, mut gram) = (0.0, Mat::new());
        if norm.is_normal() {
            (0..width)
                .for_each(|j| columns.values.col_as_slice_mut(j).iter_mut().for_each(|value| *value /= norm));
            gram =
                linalg::gram(if width > runs { columns.values.as_ref() } else { columns.values.transpose() });
            modes = gram.squared_norm_l2().recip();
        }
        let (mut is_step, mut blocks) = (in_staircase(&columns), Vec::new());
        let rest = columns.subset(|pattern| !is_step[pattern]);
        let first = &columns.patterns[0];

        if modes > 0.0 && first.missing.is_empty() && first.columns.len() > runs {
            // Only their Gram matrix matters, so a root of it stands for them.
            if missing > 0 {
                gram = linalg::gram(columns.subset(|pattern| pattern == 0).values.as_ref());
            }
            let (root, weight) = (linalg::root(gram.as_ref())?, first.columns.len() as f64 / runs as f64);
            blocks.push(ColumnBlock::new(backend, Pattern::complete(&[runs, runs])?, root.as_ref(), weight)?);
            is_step[0] = false;
        }
        if is_step.contains(&true) {
            let steps = columns.subset(|pattern| is_step[pattern]);
            let (count, mut marks) = (steps.values.ncols(), vec![true; runs * steps.values.ncols()]);
            for pattern in &steps.patterns {
                for run in &pattern.missing {
                    pattern.columns.iter().for_each(|column| marks[run * count + column] = false);
                }
            }
            let pattern = Pattern::staircase(&[runs, count], &marks, &[true; 2])?;
            blocks.push(ColumnBlock::new(backend, pattern, steps.values.as_ref(), 1.0)?);
        }
        let centre = |slot: &Slot| {
            if let Role::LengthScale(input) = slot.role { Some((input, slot.reference)) } else { None }
        };
        Ok(Self {
            backend,
            prior,
            distances,
            blocks,
            rest,
            width: width as f64,
            degrees_of_freedom: (observed - f64::from(prior.trend_variance > 0.0)).max(0.5),
            modes,
            centres: space.slots.iter().filter_map(centre).collect(),
            noise: Vec::new(),
        })
    }

    pub(super) fn workspace(&self) -> Workspace {
        Workspace(RunFactor::empty(), vec![None; self.blocks.len() + 1])
    }

    /// `½ modes · (degrees of freedom · ln Σ yᵀB⁻¹y + mean ln|B|)` over the columns, with the prior.
    pub(super) fn evaluate(
        &self,
        parameters: &Parameters,
        Workspace(runs, solvers): &mut Workspace,
    ) -> Result<(f64, Parameters)> {
        runs.fill(self.prior, &self.distances, parameters);
        let noise = Vec::from_iter(self.noise.iter().map(|share| parameters.noise[0] * share));
        noise.iter().enumerate().for_each(|(run, noise)| runs.matrix[(run, run)] += noise);
        let (mut quadratic, mut log_det, mut whitened) = (0.0, 0.0, Vec::new());
        let (plans, last) = solvers.split_at_mut(self.blocks.len());
        for (block, solver) in self.blocks.iter().zip(plans) {
            let factors = [Some(runs.covariance()), Some(Covariance::identity(block.pattern.shape()[1]))];
            let solver = kernel::refill(solver, self.backend, &block.pattern, &factors, &[])?;
            let white = solver.whiten(&block.values)?;
            (quadratic, log_det) =
                (quadratic + white.dot(&white)?, log_det + block.weight * solver.log_det()?);
            whitened.push((solver, white, block.weight));
        }
        let mut holes = None;
        if !self.rest.patterns.is_empty() {
            let (pattern, count) =
                (Pattern::complete(&[runs.matrix.nrows()])?, self.rest.values.ncols() as f64);
            let plan = kernel::refill(&mut last[0], self.backend, &pattern, &[Some(runs.covariance())], &[])?;
            let (columns, roots, of_holes) = self.fill_rest(plan)?;
            let white = plan.whiten(&plan.upload(&linalg::row_major(columns.transpose()))?)?;
            (quadratic, log_det) =
                (quadratic + white.dot(&white)?, log_det + count * plan.log_det()? + of_holes);
            holes = Some((plan, white, roots, count));
        }

        let (half, by_quadratic) = (self.modes / 2.0, self.degrees_of_freedom / quadratic);
        let mut loss = half * (self.degrees_of_freedom * quadratic.ln() + log_det / self.width);
        let mut gradient = parameters.zeroed();
        let mut chain = |derivatives: kron_core::Result<Derivatives>| -> Result<()> {
            let (derivatives, scale) = (derivatives.map_err(linalg::explain)?, half * by_quadratic);
            let slopes = &derivatives.factors()[0];
            runs.chain((&self.distances, parameters), slopes, scale, &mut gradient);
            let terms = noise.iter().enumerate().map(|(run, noise)| noise * slopes[(run, run)]);
            gradient.noise[0] += scale * terms.sum::<f64>();
            Ok(())
        };
        let share = (self.width * by_quadratic).recip();
        for (solver, white, weight) in whitened {
            chain(solver.gradient_of_white(white, weight * share, &[true, false]))?;
        }
        if let Some((plan, white, roots, count)) = holes {
            let roots = linalg::map(roots.transpose(), |_, _, entry| share.sqrt() * entry);
            let roots = plan.whiten(&plan.upload(&linalg::row_major(roots.as_ref()))?)?;
            let both = plan.upload(&[white.to_vec()?, roots.to_vec()?].concat())?;
            chain(plan.gradient_of_white(both, count * share, &[true]))?;
        }
        for &(input, centre) in &self.centres {
            let deviation = (parameters.length_scales[input] / centre).ln() / PRIOR_SPREAD;
            loss += deviation * deviation / 2.0;
            gradient.length_scales[input] += deviation / PRIOR_SPREAD;
        }
        Ok((loss, gradient))
    }

    /// The columns outside the staircase, filled; a root of the sum of their holes' covariances `P_mm⁻¹`, whose columns
    /// enter the gradient as data does; and what the holes add to the log-determinants.
    fn fill_rest(&self, plan: &Solver<f64>) -> Result<(Mat<f64>, Mat<f64>, f64)> {
        let filled = self.rest.fill(plan, &[])?;
        let (mut log_det, mut sum) = (0.0, Mat::<f64>::zeros(filled.runs.len(), filled.runs.len()));
        for (pattern, block) in self.rest.patterns.iter().zip(&filled.blocks) {
            let (times, places) = (pattern.columns.len() as f64, filled.places(&pattern.missing));
            let covariance = block.inverse()?;
            log_det += times * block.log_det();
            for (j, &other) in places.iter().enumerate() {
                let entries = places.iter().zip(covariance.col_as_slice(j));
                entries.for_each(|(&place, entry)| sum[(place, other)] += times * entry);
            }
        }
        let lower = linalg::cholesky(sum.as_ref())?.lower()?;
        let mut roots = Mat::zeros(filled.values.nrows(), filled.runs.len());
        filled.runs.iter().enumerate().for_each(|(at, &run)| roots.row_mut(run).copy_from(lower.row(at)));
        Ok((filled.values, roots, log_det))
    }
}
