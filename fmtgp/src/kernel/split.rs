//! How the covariance along the grid splits into factors: one for all points, one for each axis, or none.

use std::borrow::Cow;
use std::ops::Range;

use super::{GridKernel, Kernel};
use crate::config::{Axes, Config, Preset};
use crate::{Error, Grid, Result, sort};

/// Past this many points that form no product, the default takes them as independent: a dense factor would cost
/// seconds and hundreds of megabytes, and does not move the means or the calibrated intervals at the points.
const DENSE_POINTS: usize = 2000;

/// The points of one factor, and its kernel.
#[derive(Clone, Debug)]
pub(crate) struct GridAxis {
    pub(crate) grid: Grid,
    pub(crate) kernel: GridKernel,
    /// Its share of the parameters of the whole grid's kernel.
    pub(crate) parameters: Range<usize>,
}

/// The factors of one grid.
#[derive(Clone, Debug)]
pub(crate) struct Split {
    /// None where the points are independent.
    pub(crate) axes: Vec<GridAxis>,
    /// The size of each factor. Independent points have one.
    pub(crate) sizes: Vec<usize>,
    /// Each point's place in the product of the axes, unless it is its own.
    places: Option<Vec<usize>>,
}

/// The distinct values along each axis of a grid, and each point's place among all their combinations.
pub(crate) struct Lattice {
    pub(crate) lines: Vec<Vec<f64>>,
    pub(crate) places: Vec<usize>,
}

impl Lattice {
    /// `None` if there are more combinations than `limit`.
    pub(crate) fn around(grid: &Grid, limit: usize) -> Option<Self> {
        let (mut product, mut size) = (Self { lines: Vec::new(), places: vec![0; grid.size()] }, 1_usize);
        for dimension in 0..grid.dimensions() {
            let values = || grid.coordinates()[dimension..].iter().step_by(grid.dimensions());
            let mut line = Vec::from_iter(values().copied());
            sort::numbers(&mut line);
            line.dedup();
            size = size.checked_mul(line.len()).filter(|&size| size <= limit)?;
            for (place, value) in product.places.iter_mut().zip(values()) {
                *place = *place * line.len() + line.partition_point(|known| known < value);
            }
            product.lines.push(line);
        }
        Some(product)
    }
}

impl Split {
    /// What the settings make of `grid`.
    pub(crate) fn new(config: &Config, grid: &Grid) -> Result<Self> {
        let (kernel, dimensions) = (&config.grid.kernel, grid.dimensions());
        let axes = match config.grid.axes {
            Axes::Auto if config.preset == Preset::Paper || !config.grid.is_default() => Axes::Joint,
            axes => axes,
        };
        if dimensions == 0 || axes == Axes::Independent {
            return Ok(Self::independent(grid.size()));
        }
        if dimensions == 1 || axes == Axes::Joint {
            return Ok(Self::joint(GridKernel::new(kernel, dimensions), grid.clone()));
        }
        if matches!(kernel, Kernel::Periodic | Kernel::Sum(_) | Kernel::Product(_)) {
            let reason =
                format!("`separate` needs a Matérn, squared-exponential or custom kernel, not {kernel}");
            return Err(Error::config("grid.axes", reason));
        }
        match (Lattice::around(grid, grid.size()), axes) {
            (Some(product), _) => Self::separate(kernel, product),
            (None, Axes::Auto) if grid.size() > DENSE_POINTS => Ok(Self::independent(grid.size())),
            (None, Axes::Auto) => Ok(Self::joint(GridKernel::new(kernel, dimensions), grid.clone())),
            (None, _) => {
                let points = grid.describe();
                let reason = format!(
                    "`separate` needs every combination of the axes' values, which the {points} lack"
                );
                Err(Error::config("grid.axes", reason))
            }
        }
    }

    fn independent(points: usize) -> Self {
        Self { axes: Vec::new(), sizes: vec![points], places: None }
    }

    /// One factor for all points.
    pub(crate) fn joint(kernel: GridKernel, grid: Grid) -> Self {
        let (sizes, parameters) = (vec![grid.size()], 0..kernel.parameters().len());
        Self { axes: vec![GridAxis { grid, kernel, parameters }], sizes, places: None }
    }

    fn separate(kernel: &Kernel, Lattice { lines, places }: Lattice) -> Result<Self> {
        let sizes = lines.iter().map(Vec::len).collect();
        let axis = |(at, line): (usize, Vec<f64>)| {
            let (grid, kernel) = (Grid::line(line)?, GridKernel::new(kernel, 1));
            Ok(GridAxis { grid, kernel, parameters: at..at + 1 })
        };
        let axes = lines.into_iter().enumerate().map(axis).collect::<Result<_>>()?;
        Ok(Self { axes, sizes, places: (!places.is_sorted()).then_some(places) })
    }

    /// The dimensions that the kernel sees.
    pub(crate) fn dimensions(&self) -> usize {
        self.axes.iter().map(|axis| axis.grid.dimensions()).sum()
    }

    /// The typical step between points along `dimension`, as a fraction of the range.
    pub(crate) fn step(&self, dimension: usize) -> f64 {
        let grid = &self.axes[dimension.min(self.axes.len() - 1)].grid;
        (grid.size() as f64).powf(-1.0 / grid.dimensions() as f64)
    }

    /// Where `point` stands in the product of the axes.
    pub(crate) fn place(&self, point: usize) -> usize {
        self.places.as_ref().map_or(point, |places| places[point])
    }

    /// Puts each of the `curves` in the order of that product.
    pub(crate) fn arrange<'a>(&self, curves: &'a [f64]) -> Cow<'a, [f64]> {
        let Some(places) = &self.places else { return curves.into() };
        let mut arranged = vec![0.0; curves.len()];
        for (target, curve) in arranged.chunks_mut(places.len()).zip(curves.chunks(places.len())) {
            places.iter().zip(curve).for_each(|(&place, &value)| target[place] = value);
        }
        arranged.into()
    }

    /// Undoes [`arrange`](Self::arrange).
    pub(crate) fn restore(&self, curves: Vec<f64>) -> Vec<f64> {
        match &self.places {
            Some(places) => pick(&curves, places.len(), places),
            None => curves,
        }
    }
}

/// The values at these `places` of `curves` that have `size` each.
pub(crate) fn pick(curves: &[f64], size: usize, places: &[usize]) -> Vec<f64> {
    let mut picked = Vec::with_capacity(curves.len() / size * places.len());
    curves.chunks(size).for_each(|curve| picked.extend(places.iter().map(|&place| curve[place])));
    picked
}
