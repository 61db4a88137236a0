//! Small random problems of every structure and pattern, with their dense counterparts.

use std::ops::Range;
use std::sync::Arc;

use kron_core::backend::Backend;
use kron_core::faer::Mat;
use kron_core::{Covariance, Matern, Noise, Pattern, Real, Resident, Solver, reference};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

pub(super) type Random = Xoshiro256PlusPlus;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Dense,
    Diagonal,
    Identity,
    StateSpace,
}

/// A sum of Matérn kernels on a line, or independent indices.
#[derive(Clone, Debug)]
pub(super) struct Side {
    pub(super) kind: Kind,
    pub(super) points: Vec<f64>,
    smoothness: Vec<f64>,
    /// The length scale and the variance of each term, then the nugget.
    pub(super) parameters: Vec<f64>,
    pub(super) matrix: Mat<f64>,
    diagonal: Vec<f64>,
    is_tridiagonal: bool,
}

impl Side {
    fn new(kind: Kind, size: usize, random: &mut Random) -> Self {
        let is_even = random.random_bool(0.3);
        let points =
            (0..size).map(|i| i as f64 + if is_even { 0.0 } else { random.random_range(0.0..0.7) }).collect();
        let smoothness = Vec::from_iter(
            (0..random.random_range(1..4)).map(|_| 0.5 + f64::from(random.random_range(0..3))),
        );
        let mut parameters = Vec::new();
        smoothness
            .iter()
            .for_each(|_| parameters.extend([random.random_range(0.7..3.0), random.random_range(0.3..0.6)]));
        parameters.push(random.random_range(0.3..0.6));
        let diagonal = (0..size)
            .map(|_| if kind == Kind::Identity { 1.0 } else { random.random_range(0.5..2.0) })
            .collect();
        Self { kind, points, smoothness, parameters, matrix: Mat::new(), diagonal, is_tridiagonal: false }
            .with_matrix()
    }

    fn with_matrix(mut self) -> Self {
        let (size, nugget) = (self.points.len(), self.parameters[self.parameters.len() - 1]);
        let smooth = self.between(&self.points, &self.points);
        self.matrix = Mat::from_fn(size, size, |i, j| match self.kind {
            Kind::Dense | Kind::StateSpace => smooth[(i, j)] + nugget * f64::from(i == j),
            _ => self.diagonal[i] * f64::from(i == j),
        });
        self
    }

    fn between(&self, rows: &[f64], columns: &[f64]) -> Mat<f64> {
        Mat::from_fn(rows.len(), columns.len(), |i, j| {
            let term = |(&nu, own): (&f64, &[f64])| {
                let z = (2.0 * nu).sqrt() * (rows[i] - columns[j]).abs() / own[0];
                own[1] * (1.0 + f64::from(nu > 1.0) * z + f64::from(nu > 2.0) * z * z / 3.0) * (-z).exp()
            };
            self.smoothness.iter().zip(self.parameters.chunks(2)).map(term).sum()
        })
    }

    /// The derivative of the matrix by the logarithm of one of its parameters.
    pub(super) fn slope(&self, parameter: usize) -> Mat<f64> {
        let (size, own) = (self.points.len(), &self.parameters[parameter / 2 * 2..]);
        Mat::from_fn(size, size, |i, j| {
            let Some(&nu) = self.smoothness.get(parameter / 2) else { return own[0] * f64::from(i == j) };
            let z = (2.0 * nu).sqrt() * (self.points[i] - self.points[j]).abs() / own[0];
            let shapes = [[z, 1.0], [z * z, 1.0 + z], [z * z * (1.0 + z) / 3.0, 1.0 + z + z * z / 3.0]];
            own[1] * shapes[nu as usize][parameter % 2] * (-z).exp()
        })
    }

    pub(super) fn covariance(&self) -> Covariance<'_> {
        let term = |(&nu, own): (&f64, &[f64])| Matern::new(nu, own[0], own[1]).unwrap();
        let terms = Vec::from_iter(self.smoothness.iter().zip(self.parameters.chunks(2)).map(term));
        match self.kind {
            Kind::Dense if self.is_tridiagonal => Covariance::dense(self.matrix.as_ref()).diagonalized(false),
            Kind::Dense => Covariance::dense(self.matrix.as_ref()),
            Kind::Diagonal => Covariance::diagonal(&self.diagonal),
            Kind::Identity => Covariance::identity(self.points.len()),
            Kind::StateSpace => {
                Covariance::state_space(&self.points, &terms, self.parameters[2 * terms.len()])
            }
        }
    }

    /// The cross-covariance and the prior of some new indices.
    pub(super) fn target(&self, random: &mut Random) -> [Mat<f64>; 2] {
        let (count, size) = (random.random_range(1..4), self.points.len());
        if matches!(self.kind, Kind::Dense | Kind::StateSpace) {
            let new = Vec::from_iter((0..count).map(|_| random.random_range(-1.0..size as f64)));
            return [self.between(&new, &self.points), self.between(&new, &new)];
        }
        let mixing = Mat::from_fn(count, size, |_, _| random.random_range(-0.5..0.5));
        let cross = product(&mixing, &self.matrix);
        let known = product(&cross, &reference::transpose(&mixing));
        [cross, Mat::from_fn(count, count, |i, j| known[(i, j)] + 0.3 * f64::from(i == j))]
    }
}

#[derive(Debug)]
pub(super) struct Case {
    pub(super) sides: Vec<Side>,
    pub(super) shape: Vec<usize>,
    pub(super) noise: Vec<(usize, Vec<f64>)>,
    /// NaN where missing.
    pub(super) values: Vec<f64>,
    pub(super) observed: Vec<usize>,
    /// A bound on the condition number.
    pub(super) condition: f64,
}

impl Case {
    /// The seed runs through complete data, staircases, holes and both, first with no noise.
    fn new(seed: usize, random: &mut Random) -> Self {
        let (modes, has_noise) = (1 + seed / 12 % 4, seed % 12 >= 8);
        let kinds =
            [Kind::Dense, Kind::Dense, Kind::Diagonal, Kind::Identity, Kind::StateSpace, Kind::StateSpace];
        let shape = Vec::from_iter((0..modes).map(|_| random.random_range(1..[30, 10, 6, 4][modes - 1])));
        let mut side = |&size: &usize| {
            Side::new(kinds[random.random_range(0..if has_noise { 4 } else { 6 })], size, random)
        };
        let sides = Vec::from_iter(shape.iter().map(&mut side));
        let mode = random.random_range(0..modes);
        let noise = (0..shape[mode]).map(|_| random.random_range(-0.1..0.5_f64).max(0.0)).collect();
        // Lower ranks are observed first. Only a state-space factor needs them in order.
        let rank = |side: &Side| match side.kind {
            Kind::StateSpace => side.points.iter().map(|point| point / side.points.len() as f64).collect(),
            _ => Vec::from_iter(side.points.iter().map(|_| random.random_range(0.0..1.0))),
        };
        let ranks = Vec::from_iter(sides.iter().map(rank));
        let mut values = Vec::new();
        for flat in 0..shape.iter().product() {
            let height: f64 = unravel(&shape, flat).iter().zip(&ranks).map(|(&at, ranks)| ranks[at]).sum();
            let is_missing = (seed % 2 == 1 && height > 0.55 * modes as f64)
                || (seed % 4 >= 2 && random.random_bool(0.08));
            values.push(if is_missing { f64::NAN } else { f64::from(random.random_range(-1.0..1.0_f32)) });
        }
        if values.iter().all(|value| value.is_nan()) {
            values[0] = 0.5;
        }
        let observed = (0..values.len()).filter(|&at| !values[at].is_nan()).collect();
        let noise = Vec::from_iter(has_noise.then_some((mode, noise)));
        // The nuggets keep each factor's condition number under 30, and that of a product of small ones under 2,000.
        Self { sides, shape, noise, values, observed, condition: 2000.0 }
    }

    /// Separable noise, and one factor that is reduced or filtered. Every third pair has holes.
    fn with_middle(seed: usize, random: &mut Random) -> Self {
        let mut case = Self::new(seed / 6 % 4 * 12 + if seed % 6 < 4 { 8 } else { 10 }, random);
        let mode = random.random_range(0..case.shape.len());
        case.keep(mode, seed, random);
        case
    }

    /// Whole fibres of one mode are missing, with and without noise, from all values or from a staircase.
    fn lacking_fibres(seed: usize, random: &mut Random) -> Self {
        let mut case = Self::new(12 + seed % 3 * 12 + [0, 1, 8, 8][seed / 3 % 4], random);
        let mode = random.random_range(0..case.shape.len());
        let fibre = |flat: usize| {
            let mut place = unravel(&case.shape, flat);
            place[mode] = 0;
            place
        };
        let gone = [(); 3].map(|()| fibre(random.random_range(0..case.values.len())));
        let kept = fibre(case.observed[0]);
        case.observed.retain(|&at| fibre(at) == kept || !gone.contains(&fibre(at)));
        (0..case.values.len())
            .filter(|at| !case.observed.contains(at))
            .for_each(|at| case.values[at] = f64::NAN);
        case
    }

    /// Dense factors under noise, where most curves are cut short and some other values are missing.
    fn crowded(seed: usize, random: &mut Random) -> Self {
        let shape = [&[2, 3, 14][..], &[1, 5, 16], &[12, 7], &[3, 2, 4, 3]][seed % 4].to_vec();
        let sides = shape.iter().map(|&size| Side::new(Kind::Dense, size, random)).collect();
        let noisy = (0..shape.len()).filter(|&mode| mode == 0 || seed % 3 == mode);
        let noise =
            noisy.map(|mode| (mode, (0..shape[mode]).map(|_| random.random_range(0.1..2.0)).collect()));
        let (noise, points, mut values) = (noise.collect(), shape[shape.len() - 1], Vec::new());
        for curve in 0..shape.iter().product::<usize>() / points {
            let end = if curve == 0 { points } else { random.random_range(1..=points * 2 / 3) };
            values.extend((0..points).map(|at| match at < end && (at == 0 || random.random_bool(0.9)) {
                true => f64::from(random.random_range(-1.0..1.0_f32)),
                false => f64::NAN,
            }));
        }
        let observed = (0..values.len()).filter(|&at| !values[at].is_nan()).collect();
        Self { sides, shape, noise, values, observed, condition: 2000.0 }
    }

    fn keep(&mut self, mode: usize, seed: usize, random: &mut Random) {
        let side = Side::new([Kind::Dense, Kind::StateSpace][seed % 2], self.shape[mode], random);
        self.sides[mode] = Side { is_tridiagonal: true, ..side };
        for (own, &size) in
            self.shape.iter().enumerate().filter(|&(own, _)| own != self.noise[0].0).collect::<Vec<_>>()
        {
            if random.random_bool(0.5) {
                self.noise.push((own, (0..size).map(|_| random.random_range(0.5..2.0)).collect()));
            }
        }
    }

    /// A long, smooth factor with no nugget, under noise from 1e-10 to 1e2 of the signal. The values are a sample.
    fn ill_conditioned(seed: usize, random: &mut Random) -> Self {
        let (size, level) = (random.random_range(66..80), 10_f64.powi(seed as i32 / 2 % 7 * 2 - 10));
        let (shape, mode) = [(vec![2, size], 1), (vec![size, 2], 0), (vec![size], 0)][seed % 3].clone();
        let sides = shape.iter().map(|&size| Side::new(Kind::Dense, size, random)).collect();
        let noise = vec![(0, (0..shape[0]).map(|_| level * random.random_range(1.0..2.0)).collect())];
        let len = shape.iter().product();
        let mut case =
            Self { sides, shape, noise, values: Vec::new(), observed: (0..len).collect(), condition: 0.0 };
        case.keep(mode, seed, random);
        let mut side = case.sides[mode].clone();
        if seed % 4 < 2 {
            (side.smoothness, side.parameters) = (vec![[1.5, 2.5][seed / 4 % 2]], vec![2.0, 1.0, 0.0]);
        }
        side.parameters.iter_mut().step_by(2).for_each(|length| *length *= 100.0);
        side.parameters[2 * side.smoothness.len()] = 0.0;
        case.sides[mode] = side.with_matrix();
        let (dense, white) = (case.dense(), Vec::from_iter((0..len).map(|_| random.random_range(-1.7..1.7))));
        case.values = reference::matvec(&reference::cholesky(&dense).unwrap(), &white)
            .iter()
            .map(|&y| f64::from(y as f32))
            .collect();
        // No eigenvalue is above the trace, or below the least noise.
        case.condition = 2000.0 + (0..len).map(|at| dense[(at, at)]).sum::<f64>() / (0.5 * level);
        case
    }

    #[track_caller]
    pub(super) fn assert_close<T: Real>(&self, what: &str, found: &[f64], expected: &[f64]) {
        assert_within(what, found, expected, self.condition * T::EPSILON);
    }

    pub(super) fn pattern(&self) -> Pattern {
        let sortable = Vec::from_iter(self.sides.iter().map(|side| side.covariance().is_sortable()));
        Pattern::staircase(
            &self.shape,
            &Vec::from_iter(self.values.iter().map(|value| !value.is_nan())),
            &sortable,
        )
        .unwrap()
    }

    pub(super) fn noise(&self) -> Vec<Noise<'_>> {
        self.noise.iter().map(|(mode, variances)| (*mode, &variances[..])).collect()
    }

    pub(super) fn solver<T: Real>(&self, backend: &Arc<dyn Backend<T>>, pattern: &Pattern) -> Solver<T> {
        Solver::with_separable_noise(
            backend.clone(),
            pattern,
            &Vec::from_iter(self.sides.iter().map(Side::covariance)),
            &self.noise(),
        )
        .unwrap()
    }

    pub(super) fn factors(&self) -> Vec<Mat<f64>> {
        self.sides.iter().map(|side| side.matrix.clone()).collect()
    }

    /// The covariance of the whole grid, with the noise.
    pub(super) fn dense(&self) -> Mat<f64> {
        let mut dense = reference::kron(&self.factors());
        for flat in 0..if self.noise.is_empty() { 0 } else { dense.nrows() } {
            let place = unravel(&self.shape, flat);
            dense[(flat, flat)] +=
                self.noise.iter().map(|(mode, variances)| variances[place[*mode]]).product::<f64>();
        }
        dense
    }

    /// The inverse on the `given` indices with zeros around it, and that times the values.
    pub(super) fn precision(&self, given: &[usize]) -> (Mat<f64>, Vec<f64>) {
        let inverse = reference::inverse(&select(&self.dense(), given, given)).unwrap();
        let slot = |index| given.binary_search(&index).ok();
        let entry = |i, j| slot(i).zip(slot(j)).map_or(0.0, |place| inverse[place]);
        let padded = Mat::from_fn(self.values.len(), self.values.len(), entry);
        let weights = reference::matvec(&padded, &self.zero_filled());
        (padded, weights)
    }

    pub(super) fn zero_filled(&self) -> Vec<f64> {
        self.values.iter().map(|&value| if value.is_nan() { 0.0 } else { value }).collect()
    }
}

/// The seeds of [`Case::with_middle`], [`Case::ill_conditioned`], [`Case::lacking_fibres`] and [`Case::crowded`].
pub(super) const MIDDLES: Range<usize> = 96..144;
pub(super) const ILL_CONDITIONED: Range<usize> = 144..158;
pub(super) const FIBRES: Range<usize> = 158..182;
pub(super) const CROWDED: Range<usize> = 182..194;

pub(super) fn each_case(seeds: impl IntoIterator<Item = usize>, mut check: impl FnMut(&Case, &mut Random)) {
    // `.ci/cross` takes fewer under emulation.
    let stride = std::env::var("KRON_TEST_STRIDE").map_or(1, |stride| stride.parse().unwrap());
    for seed in seeds.into_iter().step_by(stride) {
        let random = &mut Random::seed_from_u64(seed as u64);
        let case = match seed {
            _ if MIDDLES.contains(&seed) => Case::with_middle(seed, random),
            _ if ILL_CONDITIONED.contains(&seed) => Case::ill_conditioned(seed, random),
            _ if FIBRES.contains(&seed) => Case::lacking_fibres(seed, random),
            _ if CROWDED.contains(&seed) => Case::crowded(seed, random),
            _ => Case::new(seed, random),
        };
        println!(
            "seed {seed}: {:?} {:?}",
            case.shape,
            Vec::from_iter(case.sides.iter().map(|side| side.kind))
        );
        check(&case, random);
    }
}

pub(super) fn unravel(shape: &[usize], flat: usize) -> Vec<usize> {
    (0..shape.len()).map(|mode| flat / shape[mode + 1..].iter().product::<usize>() % shape[mode]).collect()
}

pub(super) fn select(matrix: &Mat<f64>, rows: &[usize], columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |i, j| matrix[(rows[i], columns[j])])
}

pub(super) fn product(left: &Mat<f64>, right: &Mat<f64>) -> Mat<f64> {
    let columns = Vec::from_iter((0..right.ncols()).map(|j| reference::matvec(left, right.col_as_slice(j))));
    Mat::from_fn(left.nrows(), right.ncols(), |i, j| columns[j][i])
}

pub(super) fn entries(matrix: &Mat<f64>) -> Vec<f64> {
    (0..matrix.ncols()).flat_map(|j| matrix.col_as_slice(j)).copied().collect()
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn upload<T: Real>(backend: &Arc<dyn Backend<T>>, values: &[f64]) -> Resident<T> {
    Resident::new(backend, &Vec::from_iter(values.iter().map(|&value| T::from_f64(value)))).unwrap()
}

pub(super) fn download<T: Real>(x: kron_core::Result<Resident<T>>) -> Vec<f64> {
    x.unwrap().to_vec().unwrap().into_iter().map(T::to_f64).collect()
}

#[track_caller]
pub(super) fn assert_within(what: &str, found: &[f64], expected: &[f64], tolerance: f64) {
    let bound = tolerance * expected.iter().fold(1.0, |most, value| value.abs().max(most));
    let is_close =
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= bound);
    assert!(is_close, "{what}: {found:?} is not within {bound:e} of {expected:?}");
}
