//! `Solver` on any mix of structures, staircases and holes, against dense algebra on the observed values.

use std::sync::Arc;

use arbitrary::{Result, Unstructured};
use fmtgp_fuzz::accepted;
use kron_core::backend::Cpu;
use kron_core::faer::Mat;
use kron_core::{Covariance, Isa, Matern, Pattern, Real, Resident, Solver, reference};

use crate::{assert_within, convert, values};

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Dense,
    Diagonal,
    Identity,
    StateSpace,
}

/// A sum of Matérn kernels on a line, or independent indices.
struct Side {
    form: Form,
    points: Vec<f64>,
    /// The smoothness, the length scale and the variance of each term.
    terms: Vec<[f64; 3]>,
    nugget: f64,
    variances: Vec<f64>,
    matrix: Mat<f64>,
}

impl Side {
    /// Its eigenvalues are at least 1. Gaps run from a millionth of a length scale to thousands of them.
    fn new(source: &mut Unstructured<'_>, room: usize) -> Result<Self> {
        let form = *source.choose(&[Form::Dense, Form::StateSpace, Form::Diagonal, Form::Identity])?;
        let (size, is_even) = (source.int_in_range(1..=room)?, source.ratio(1, 4)?);
        let (gaps, mut points) = (values(source, size)?, vec![0.0; size]);
        (1..size)
            .for_each(|at| points[at] = points[at - 1] + 1e4_f64.powf(gaps[if is_even { 0 } else { at }]));
        let term = |own: &[f64]| [(1.5 * own[0] + 1.5).floor() + 0.5, 100_f64.powf(own[1]), own[2].abs()];
        let count = source.int_in_range(1..=4)?;
        let terms = values(source, 3 * count)?.chunks(3).map(term).collect();
        let variances = gaps.iter().map(|gap| if form == Form::Diagonal { 2.0 + gap } else { 1.0 }).collect();
        Ok(Self { form, points, terms, nugget: 1.0, variances, matrix: Mat::new() }.with_matrix())
    }

    fn with_matrix(self) -> Self {
        let matrix = Mat::from_fn(self.points.len(), self.points.len(), |i, j| {
            let term = |&[nu, length_scale, variance]: &[f64; 3]| {
                let z = (2.0 * nu).sqrt() * (self.points[i] - self.points[j]).abs() / length_scale;
                variance * (1.0 + f64::from(nu > 1.0) * z + f64::from(nu > 2.0) * z * z / 3.0) * (-z).exp()
            };
            match self.form {
                Form::Diagonal | Form::Identity => f64::from(i == j) * self.variances[i],
                _ => self.terms.iter().map(term).sum::<f64>() + f64::from(i == j) * self.nugget,
            }
        });
        Self { matrix, ..self }
    }

    fn covariance(&self) -> Covariance<'_> {
        let terms = self.terms.iter().filter_map(|&[nu, length, variance]| Matern::new(nu, length, variance));
        match self.form {
            Form::Dense => {
                Covariance::dense(self.matrix.as_ref()).diagonalized(self.terms.len().is_multiple_of(2))
            }
            Form::Diagonal => Covariance::diagonal(&self.variances),
            Form::Identity => Covariance::identity(self.points.len()),
            Form::StateSpace => Covariance::state_space(&self.points, &Vec::from_iter(terms), self.nugget),
        }
    }

    /// The slope of scaling the whole matrix, from the derivatives in its own form.
    fn scaling_slope(&self, slopes: &Mat<f64>) -> Option<f64> {
        let rows = 0..slopes.nrows();
        Some(match self.form {
            Form::Dense => rows.map(|j| slopes.col(j).transpose() * self.matrix.col(j)).sum(),
            Form::Diagonal => rows.map(|i| slopes[(i, 0)] * self.variances[i]).sum(),
            Form::StateSpace => {
                rows.filter(|i| i % 2 == 1 || i + 1 == slopes.nrows()).map(|i| slopes[(i, 0)]).sum()
            }
            Form::Identity => return None,
        })
    }
}

struct Case {
    sides: Vec<Side>,
    shape: Vec<usize>,
    noise: Vec<(usize, Vec<f64>)>,
    /// NaN where missing.
    y: Vec<f64>,
}

impl Case {
    /// At most 48 values. Each index has a rank, a staircase ends where the ranks add up too far, and holes fall anywhere.
    fn new(source: &mut Unstructured<'_>) -> Result<Self> {
        let (mut sides, mut heights) = (Vec::new(), vec![0.0]);
        for _ in 0..source.int_in_range(1..=4)? {
            let side = Side::new(source, (48 / heights.len()).min(24))?;
            let mut ranks = values(source, side.points.len())?;
            if side.form == Form::StateSpace {
                ranks.sort_by(f64::total_cmp);
            }
            heights = heights.iter().flat_map(|height| ranks.iter().map(move |rank| height + rank)).collect();
            sides.push(side);
        }
        let (ceiling, holes) = (*source.choose(&[9.0, 0.5, 0.0, -0.5])?, *source.choose(&[1.0, 0.9, 0.0])?);
        let mut y = values(source, heights.len())?;
        for ((y, height), chance) in y.iter_mut().zip(&heights).zip(values(source, heights.len())?) {
            *y = if *height > ceiling || chance > holes { f64::NAN } else { *y };
        }
        let (shape, mode) =
            (Vec::from_iter(sides.iter().map(|side| side.points.len())), source.choose_index(sides.len())?);
        let noise = values(source, shape[mode])?.iter().map(|value| value.max(0.0)).collect();
        let has_noise =
            source.arbitrary()? && sides.iter().filter(|side| side.form == Form::StateSpace).count() < 2;
        let mut noise = Vec::from_iter(has_noise.then_some((mode, noise)));
        for other in (0..shape.len()).filter(|&other| has_noise && other != mode) {
            if source.arbitrary()? {
                let variances = values(source, shape[other])?.iter().map(|value| 1.0 + 0.5 * value).collect();
                noise.push((other, variances));
            }
        }
        Ok(Self { sides, shape, noise, y })
    }

    fn solver<T: Real>(&self, isa: Isa, exact_limit: usize) -> kron_core::Result<Solver<T>> {
        let factors = Vec::from_iter(self.sides.iter().map(Side::covariance));
        let observed = Vec::from_iter(self.y.iter().map(|y| !y.is_nan()));
        let sortable = Vec::from_iter(factors.iter().map(Covariance::is_sortable));
        let pattern = Pattern::staircase(&self.shape, &observed, &sortable)?.with_exact_limit(exact_limit);
        let noise = Vec::from_iter(self.noise.iter().map(|(mode, variances)| (*mode, &variances[..])));
        Solver::with_separable_noise(Arc::new(Cpu::new().with_isa(isa)?), &pattern, &factors, &noise)
    }

    fn index(&self, mode: usize, flat: usize) -> usize {
        flat / self.shape[mode + 1..].iter().product::<usize>() % self.shape[mode]
    }
}

/// The inverse of `dense` on the `given` indices with zeros around it, and the log-determinant there.
fn precision(dense: &Mat<f64>, given: &[usize]) -> (Mat<f64>, f64) {
    let block = Mat::from_fn(given.len(), given.len(), |i, j| dense[(given[i], given[j])]);
    let (inverse, slot) = (reference::inverse(&block).unwrap(), |at| given.binary_search(&at).ok());
    let entry = |i, j| slot(i).zip(slot(j)).map_or(0.0, |place| inverse[place]);
    (Mat::from_fn(dense.nrows(), dense.nrows(), entry), reference::log_det(&block).unwrap())
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn answers<T: Real>(source: &mut Unstructured<'_>, isa: Isa) -> Result<()> {
    let case = Case::new(source)?;
    let (n, signal) =
        (case.y.len(), reference::kron(&Vec::from_iter(case.sides.iter().map(|side| side.matrix.clone()))));
    let noise = |at| {
        case.noise.iter().map(|(mode, own)| own[case.index(*mode, at)]).reduce(|a, b| a * b).unwrap_or(0.0)
    };
    let dense = Mat::from_fn(n, n, |i, j| signal[(i, j)] + f64::from(i == j) * noise(i));
    let observed = Vec::from_iter((0..n).filter(|&at| !case.y[at].is_nan()));
    let filled = Vec::from_iter(case.y.iter().map(|&y| if y.is_nan() { 0.0 } else { y }));
    let (inverse, log_det) = precision(&dense, &observed);
    let alpha = reference::matvec(&inverse, &filled);
    // The trace bounds the condition number, and a result sums at most `n` such errors.
    let slack = 4.0 * (n + 6) as f64 * (0..n).map(|at| dense[(at, at)]).sum::<f64>() * T::EPSILON;
    let check = |found: &[f64], expected: &[f64]| assert_within(found, expected, |_| slack);
    let check_tensor =
        |found: Resident<T>, expected: &[f64]| check(&convert(&found.to_vec().unwrap()), expected);

    let solver = case.solver::<T>(isa, n).unwrap();
    let y = solver.upload(&convert(&case.y)).unwrap();
    check_tensor(solver.solve(&y).unwrap(), &alpha);
    let gradient = solver.gradient(&y).unwrap();
    check(&[solver.log_det().unwrap(), gradient.value()], &[log_det, log_det + dot(&alpha, &filled)]);
    let trace: f64 = (0..n).map(|j| dot(inverse.col_as_slice(j), signal.col_as_slice(j))).sum();
    let mean = reference::matvec(&signal, &alpha);
    for slope in
        case.sides.iter().zip(gradient.factors()).filter_map(|(side, slopes)| side.scaling_slope(slopes))
    {
        check(&[slope], &[trace - dot(&alpha, &mean)]);
    }

    let explained = |inverse: &Mat<f64>, cross: &[f64]| dot(cross, &reference::matvec(inverse, cross));
    let posterior = solver.condition(&y).unwrap();
    let forecast = posterior.at(&vec![None; case.shape.len()]).unwrap();
    check_tensor(forecast.mean().unwrap(), &mean);
    let variance = |at| signal[(at, at)] - explained(&inverse, signal.col_as_slice(at));
    check_tensor(forecast.variances(&[]).unwrap(), &Vec::from_iter((0..n).map(variance)));

    let (mode, mut expected) = (source.choose_index(case.shape.len())?, [vec![0.0; n], vec![0.0; n]]);
    for index in 0..case.shape[mode] {
        let (own, rest): (Vec<_>, Vec<_>) = observed.iter().partition(|&&at| case.index(mode, at) == index);
        let inverse = precision(&dense, &rest).0;
        for at in own {
            expected[0][at] = filled[at] - dot(dense.col_as_slice(at), &reference::matvec(&inverse, &filled));
            expected[1][at] = dense[(at, at)] - explained(&inverse, dense.col_as_slice(at));
        }
    }
    let found = posterior.leave_out(mode, &[]).unwrap();
    found.into_iter().zip(&expected).for_each(|(found, expected)| check_tensor(found, expected));
    Ok(())
}

/// Any bits in the points, the parameters and the noise, and any limit on the holes: each call gives a result or a typed error.
pub(crate) fn wild<T: Real>(source: &mut Unstructured<'_>, isa: Isa) -> Result<()> {
    let mut case = Case::new(source)?;
    for mut side in std::mem::take(&mut case.sides) {
        let (at, value) = (source.choose_index(side.points.len())?, source.arbitrary()?);
        match source.int_in_range(0..=7)? {
            0 => side.points[at] = value,
            1 => side.points.iter_mut().for_each(|point| *point *= value),
            2 => side.variances[at] = value,
            3 => side.terms[0][1] = value,
            4 => side.terms[0][2] = value,
            5 => side.nugget = value,
            6 => side.nugget = 0.0,
            _ => {}
        }
        case.sides.push(side.with_matrix());
    }
    for (_, variances) in &mut case.noise {
        if source.ratio(1, 4)? {
            variances[0] = source.arbitrary()?;
        }
    }
    let Some(solver) = accepted(case.solver::<T>(isa, *source.choose(&[48, 3, 0])?)) else { return Ok(()) };
    let y = solver.upload(&convert(&case.y)).unwrap();
    assert!(accepted(solver.log_det()).is_none_or(f64::is_finite));
    assert!(accepted(solver.gradient(&y)).is_none_or(|gradient| gradient.value().is_finite()));
    if let Some(posterior) = accepted(solver.condition(&y)) {
        assert!(accepted(posterior.log_likelihood()).is_none_or(f64::is_finite));
        accepted(
            posterior.at(&vec![None; case.shape.len()]).and_then(|own| own.mean().and(own.variances(&[]))),
        );
        accepted(posterior.leave_out(source.choose_index(case.shape.len())?, &[]));
    }
    Ok(())
}
