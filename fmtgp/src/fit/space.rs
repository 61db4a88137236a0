//! The free hyperparameters as a vector of numbers of order one, whatever the data's units.

use faer::Mat;
use rand::RngExt;

use crate::Result;
use crate::gp::{Parameters, Random};
use crate::linalg;
use crate::tuning::{FILE_ROUNDING, TASK_SCALE};

/// Which positive hyperparameter a slot holds.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Role {
    LengthScale(usize),
    Nugget,
    Grid(usize),
    GridNugget,
    /// One variance for all these tasks.
    Noise(Vec<usize>),
}

impl Role {
    pub(super) fn is_of_runs(&self) -> bool {
        matches!(self, Self::LengthScale(_) | Self::Nugget)
    }

    pub(super) fn is_of_grid(&self) -> bool {
        matches!(self, Self::Grid(_) | Self::GridNugget)
    }

    fn values<'a>(&'a self, parameters: &'a Parameters) -> Vec<f64> {
        match self {
            Self::LengthScale(input) => vec![parameters.length_scales[*input]],
            Self::Nugget => vec![parameters.nugget],
            Self::Grid(index) => vec![parameters.grid[*index]],
            Self::GridNugget => vec![parameters.grid_nugget],
            Self::Noise(tasks) => tasks.iter().map(|&task| parameters.noise[task]).collect(),
        }
    }

    pub(super) fn set(&self, parameters: &mut Parameters, value: f64) {
        match self {
            Self::LengthScale(input) => parameters.length_scales[*input] = value,
            Self::Nugget => parameters.nugget = value,
            Self::Grid(index) => parameters.grid[*index] = value,
            Self::GridNugget => parameters.grid_nugget = value,
            Self::Noise(tasks) => tasks.iter().for_each(|&task| parameters.noise[task] = value),
        }
    }
}

/// A positive hyperparameter, searched as `ln(value / reference)`.
#[derive(Clone, Debug)]
pub(super) struct Slot {
    pub(super) role: Role,
    /// Its name in a notice.
    pub(super) name: String,
    /// A typical value for this data.
    pub(super) reference: f64,
    pub(super) bounds: [f64; 2],
    /// Restarts draw from this range, times the reference.
    pub(super) draws: [f64; 2],
}

impl Slot {
    fn coordinate(&self, value: f64) -> f64 {
        value.ln() - self.reference.ln()
    }
}

/// `K_S = diag(spreads) · M · diag(spreads)`, where `M = R Rᵀ` and the coordinates are entries of `R`.
///
/// A full `R` is a unit lower triangle times a diagonal, so its entries stay of order one when tasks are
/// nearly collinear. With a rank, `R` is that many free columns beside a diagonal.
#[derive(Clone, Debug)]
pub(super) struct TaskForm {
    pub(super) spreads: Vec<f64>,
    pub(super) rank: Option<usize>,
}

impl TaskForm {
    /// The places of the free entries, which follow the logarithms of the diagonal.
    fn entries(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.spreads.len()).flat_map(|row| (0..self.rank.unwrap_or(row)).map(move |column| (row, column)))
    }

    fn root(&self, point: &[f64]) -> Mat<f64> {
        let (tasks, offset) = (self.spreads.len(), self.rank.unwrap_or(0));
        let mut root = Mat::zeros(tasks, offset + tasks);
        (0..tasks).for_each(|task| root[(task, offset + task)] = self.spreads[task] * point[task].exp());
        for ((row, column), entry) in self.entries().zip(&point[tasks..]) {
            let scale = if self.rank.is_some() { 1.0 } else { point[column].exp() };
            root[(row, column)] = self.spreads[row] * entry * scale;
        }
        root
    }

    fn point(&self, covariance: &Mat<f64>) -> Result<Vec<f64>> {
        let tasks = self.spreads.len();
        let matrix =
            linalg::map(covariance.as_ref(), |i, j, entry| entry / self.spreads[i] / self.spreads[j]);
        let Some(rank) = self.rank else {
            let lower = linalg::cholesky(matrix.as_ref())?.lower()?;
            let entries = self.entries().map(|(row, column)| lower[(row, column)] / lower[(column, column)]);
            return Ok((0..tasks).map(|task| lower[(task, task)].ln()).chain(entries).collect());
        };
        // The leading eigenvectors, shrunk a little so that the diagonal starts above zero.
        let (values, vectors) = linalg::eigen(matrix.as_ref())?;
        let entry = |row, column: usize| {
            vectors[(row, tasks - 1 - column)] * (0.95 * values[tasks - 1 - column].max(0.0)).sqrt()
        };
        let rest =
            |task| matrix[(task, task)] - (0..rank).map(|column| entry(task, column).powi(2)).sum::<f64>();
        let diagonal = (0..tasks).map(|task| 0.5 * rest(task).max(f64::MIN_POSITIVE).ln());
        Ok(diagonal.chain(self.entries().map(|(row, column)| entry(row, column))).collect())
    }

    /// The chain rule through `K_S = R Rᵀ`, where `weights = ∂/∂K_S`.
    fn pull_back(&self, point: &[f64], weights: &Mat<f64>, gradient: &mut [f64]) {
        let (tasks, offset, root) = (self.spreads.len(), self.rank.unwrap_or(0), self.root(point));
        let slopes = linalg::product(weights.as_ref(), root.as_ref());
        for (task, slope) in gradient[..tasks].iter_mut().enumerate() {
            let terms = (0..tasks).map(|row| slopes[(row, offset + task)] * root[(row, offset + task)]);
            *slope = 2.0 * terms.sum::<f64>();
        }
        for ((row, column), slope) in self.entries().zip(&mut gradient[tasks..]) {
            let scale = if self.rank.is_some() { 1.0 } else { point[column].exp() };
            *slope = 2.0 * slopes[(row, column)] * self.spreads[row] * scale;
        }
    }
}

/// Some hyperparameters, free to move from `start`. The others keep their values there, to the last bit.
#[derive(Clone, Debug)]
pub(crate) struct Space {
    pub(crate) start: Parameters,
    pub(super) slots: Vec<Slot>,
    pub(super) tasks: Option<TaskForm>,
}

impl Space {
    /// The same space from another start.
    pub(crate) fn from(&self, start: Parameters) -> Self {
        Self { start, slots: self.slots.clone(), tasks: self.tasks.clone() }
    }

    /// Starts each free hyperparameter at its value in `earlier`, within its bounds, if it has a positive one there.
    pub(crate) fn move_to(&mut self, earlier: &Parameters) {
        for Slot { role, bounds: [low, high], .. } in &self.slots {
            let is_absent = matches!(role, Role::Grid(_) if earlier.grid.is_empty())
                || matches!(role, Role::Noise(_) if earlier.noise.is_empty());
            if !is_absent && role.values(earlier)[0] > 0.0 {
                role.set(&mut self.start, role.values(earlier)[0].clamp(*low, *high));
            }
        }
        if self.tasks.is_some() && earlier.tasks.shape() == self.start.tasks.shape() {
            self.start.tasks = earlier.tasks.clone();
        }
    }

    /// Only the slots that `keep` accepts, and `K_S` only with `tasks`.
    pub(super) fn only(mut self, keep: impl Fn(&Role) -> bool, tasks: bool) -> Self {
        self.slots.retain(|slot| keep(&slot.role));
        self.tasks = self.tasks.filter(|_| tasks);
        self
    }

    /// Only the parameters of `K_f`.
    pub(crate) fn of_runs(&self) -> Self {
        self.clone().only(Role::is_of_runs, false)
    }

    /// How many parameters of `K_f` are free.
    pub(crate) fn run_parameters(&self) -> usize {
        self.slots.iter().filter(|slot| slot.role.is_of_runs()).count()
    }

    /// The coordinates of the start.
    pub(crate) fn point(&self) -> Result<Vec<f64>> {
        let mut point: Vec<_> =
            self.slots.iter().map(|slot| slot.coordinate(slot.role.values(&self.start)[0])).collect();
        if let Some(form) = &self.tasks {
            point.extend(form.point(&self.start.tasks)?);
        }
        Ok(point)
    }

    /// A restart. `K_S` keeps its shape and takes between half and twice its scale, as in the paper.
    pub(super) fn random_point(&self, random: &mut Random) -> Result<Vec<f64>> {
        let mut start = self.start.clone();
        for Slot { role, reference, draws: [low, high], .. } in &self.slots {
            role.set(&mut start, reference * low * (high / low).powf(random.random()));
        }
        let scale: f64 = random.random_range(0.5..2.0);
        start.tasks = linalg::map(start.tasks.as_ref(), |_, _, entry| scale * entry);
        self.from(start).point()
    }

    pub(super) fn bounds(&self) -> Vec<[f64; 2]> {
        let mut bounds: Vec<_> =
            self.slots.iter().map(|slot| slot.bounds.map(|bound| slot.coordinate(bound))).collect();
        if let Some(form) = &self.tasks {
            bounds.extend(form.spreads.iter().map(|_| TASK_SCALE));
            bounds.extend(form.entries().map(|_| [f64::NEG_INFINITY, f64::INFINITY]));
        }
        bounds
    }

    pub(crate) fn parameters(&self, point: &[f64]) -> Parameters {
        let mut parameters = self.start.clone();
        for (slot, coordinate) in self.slots.iter().zip(point) {
            let value = (slot.reference * coordinate.exp()).clamp(slot.bounds[0], slot.bounds[1]);
            slot.role.set(&mut parameters, value);
        }
        if let Some(form) = &self.tasks {
            parameters.tasks = linalg::gram(form.root(&point[self.slots.len()..]).as_ref());
        }
        parameters
    }

    /// Writes `scale` times the gradient in the coordinates, from the `slopes` in the hyperparameters.
    pub(crate) fn pull_back(&self, point: &[f64], slopes: &Parameters, scale: f64, gradient: &mut [f64]) {
        let (own, rest) = gradient.split_at_mut(self.slots.len());
        own.iter_mut().zip(&self.slots).for_each(|(sum, slot)| *sum = slot.role.values(slopes).iter().sum());
        if let Some(form) = &self.tasks {
            form.pull_back(&point[self.slots.len()..], &slopes.tasks, rest);
        }
        gradient.iter_mut().for_each(|slope| *slope *= scale);
    }

    /// The name of each free hyperparameter that lies on a bound, with "lower" or "upper".
    pub(crate) fn on_bounds(&self, parameters: &Parameters) -> Vec<(String, &'static str)> {
        let side = |slot: &Slot| {
            let value = slot.role.values(parameters)[0];
            let side = slot.bounds.iter().position(|bound| (value / bound).ln().abs() < FILE_ROUNDING)?;
            (slot.bounds[0] < slot.bounds[1]).then(|| (slot.name.clone(), ["lower", "upper"][side]))
        };
        self.slots.iter().filter_map(side).collect()
    }
}
