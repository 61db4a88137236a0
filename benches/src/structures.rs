//! One dense factor, a state-space factor and a staircase as contenders. Each is checked as it is made.

use std::sync::Arc;
use std::time::Duration;

use faer::linalg::cholesky::llt::{factor, inverse};
use faer::{Mat, Par};
use kron_core::backend::Cpu;
use kron_core::{
    Cholesky, Derivatives, Factor, Kron, MemBuffer, MemStack, Pattern, Resident, Solver, matrix,
};

use crate::Result;
use crate::contender::{Contender, time};
use crate::line::{Form, Line, check_solution, scattered, tensor};

const SOUND: &str = "it has worked once";

/// The Cholesky factorisation of one matrix, then its inverse.
pub struct Inversion {
    line: Line,
    inverse: Mat<f64>,
    /// faer's factor and scratch. kron-core allocates its own, as it does in a fit.
    faer: Option<(Mat<f64>, MemBuffer, Par)>,
}

impl Inversion {
    /// By faer with this parallelism, or without one by kron-core.
    pub fn new(size: usize, faer: Option<Par>) -> Result<Self> {
        let buffers = |par| {
            let request = factor::cholesky_in_place_scratch::<f64>(size, par, Default::default());
            let scratch = MemBuffer::new(request.or(inverse::inverse_scratch::<f64>(size, par)));
            (Mat::zeros(size, size), scratch, par)
        };
        let (line, inverse) = (Line::new(Form::Dense, size), Mat::zeros(size, size));
        let mut own = Self { line, inverse, faer: faer.map(buffers) };
        own.run();
        let (y, inverse) = (tensor(size), matrix::mirrored(own.inverse.clone()));
        let x =
            Vec::from_iter(inverse.col_iter().map(|column| column.iter().zip(&y).map(|(a, b)| a * b).sum()));
        check_solution(&[&own.line], &x, &y).map(|()| own)
    }
}

impl Contender for Inversion {
    fn run(&mut self) -> Duration {
        let (matrix, definite) = (self.line.matrix(), "the nugget makes it definite");
        let Some((lower, scratch, par)) = &mut self.faer else {
            let invert = || matrix::Cholesky::new(matrix.as_ref())?.inverse();
            return time(|| self.inverse = invert().expect(definite));
        };
        lower.copy_from(matrix);
        time(|| {
            let stack = MemStack::new(scratch);
            factor::cholesky_in_place(lower.as_mut(), Default::default(), *par, stack, Default::default())
                .expect(definite);
            inverse::inverse(self.inverse.as_mut(), lower.as_ref(), *par, stack);
        })
    }

    /// Column after column, with zeros above the diagonal.
    fn result(&self) -> Vec<f64> {
        let size = self.line.size();
        (0..size)
            .flat_map(|j| (0..size).map(move |i| if i < j { 0.0 } else { self.inverse[(i, j)] }))
            .collect()
    }
}

/// What a [`Filter`] times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// With the fibres side by side, as celerite2 has them.
    Solve,
    /// The same, after factorising.
    Both,
    /// With one fibre after another, as fmtgp has them.
    PointsLast,
}

impl Pass {
    /// Each, with its name in results.
    pub const ALL: [(&str, Self); 3] = [
        ("state-space solve", Self::Solve),
        ("state-space factorisation and solve", Self::Both),
        ("state-space solve, points last", Self::PointsLast),
    ];
}

/// `K⁻¹ y` in place, for each of some fibres along a state-space factor.
pub struct Filter {
    line: Line,
    pass: Pass,
    plan: Cholesky<f64>,
    input: Vec<f64>,
    output: Vec<f64>,
    scratch: MemBuffer,
    par: Par,
}

/// The same values with the other index fastest.
fn transposed(values: &[f64], rows: usize) -> Vec<f64> {
    (0..values.len()).map(|at| values[at % rows * (values.len() / rows) + at / rows]).collect()
}

impl Filter {
    /// For `fibres × points` values.
    pub fn new(fibres: usize, points: usize, pass: Pass, par: Par) -> Result<Self> {
        let (line, y) = (Line::new(Form::StateSpace, points), tensor(fibres * points));
        let plan = Self::factorize(&line, fibres, pass)?;
        let input = if pass == Pass::PointsLast { y.clone() } else { transposed(&y, fibres) };
        let scratch = MemBuffer::new(plan.solve_scratch(&input, par));
        let mut own = Self { line, pass, plan, output: input.clone(), input, scratch, par };
        own.run();
        let (x, last) = (own.result(), (fibres - 1) * points);
        [0, last]
            .into_iter()
            .try_for_each(|at| check_solution(&[&own.line], &x[at..][..points], &y[at..][..points]))?;
        Ok(own)
    }

    fn factorize(line: &Line, fibres: usize, pass: Pass) -> kron_core::Result<Cholesky<f64>> {
        let mut factors = [line.covariance().lower()?, Factor::identity(fibres)];
        if pass == Pass::PointsLast {
            factors.reverse();
        }
        Cholesky::from_lower(Kron::from_factors(factors)?)
    }
}

impl Contender for Filter {
    fn run(&mut self) -> Duration {
        self.output.copy_from_slice(&self.input);
        time(|| {
            if self.pass == Pass::Both {
                self.plan =
                    Self::factorize(&self.line, self.input.len() / self.line.size(), self.pass).expect(SOUND);
            }
            self.plan
                .solve_in_place(&mut self.output, self.par, MemStack::new(&mut self.scratch))
                .expect(SOUND);
        })
    }

    /// One fibre after another.
    fn result(&self) -> Vec<f64> {
        if self.pass == Pass::PointsLast {
            self.output.clone()
        } else {
            transposed(&self.output, self.line.size())
        }
    }
}

/// A step of a fit from the kernels on: the factorisations, `ln|M| + yᵀM⁻¹y`, and its gradient in each factor.
pub struct Step {
    lines: Vec<Line>,
    solver: Solver<f64>,
    y: Resident<f64>,
    last: Derivatives,
}

impl Step {
    /// On a draw from the model of `tasks × runs`, both dense, and one or more `axes`. If `is_cut`, every second
    /// run stops early.
    pub fn new([tasks, runs]: [usize; 2], axes: &[(Form, usize)], is_cut: bool) -> Result<Self> {
        let modes = [(Form::Dense, tasks), (Form::Dense, runs)].into_iter().chain(axes.iter().copied());
        let lines = Vec::from_iter(modes.map(|(form, size)| Line::new(form, size)));
        let (shape, points) =
            (Vec::from_iter(lines.iter().map(Line::size)), axes.iter().map(|axis| axis.1).product::<usize>());
        let (backend, factors) = (Arc::new(Cpu::new()), Vec::from_iter(lines.iter().map(Line::covariance)));
        let whole = Solver::new(backend.clone(), &Pattern::complete(&shape)?, &factors, None)?;
        let mut values = whole.colour(&whole.upload(&tensor(tasks * runs * points))?)?.to_vec()?;
        for (at, value) in values.iter_mut().enumerate().filter(|_| is_cut) {
            let (run, point) = (at / points % runs, at % points);
            if run % 2 == 1 && point as f64 > scattered(run) * points as f64 {
                *value = f64::NAN;
            }
        }
        let observed = Vec::from_iter(values.iter().map(|value| !value.is_nan()));
        let sortable = Vec::from_iter(factors.iter().map(|factor| factor.is_sortable()));
        let solver =
            Solver::new(backend, &Pattern::staircase(&shape, &observed, &sortable)?, &factors, None)?;
        let y = solver.upload(&values)?;
        let (x, last) = (solver.solve(&y)?.to_vec()?, solver.gradient(&y)?);
        check_solution(&Vec::from_iter(&lines), &x, &values)?;

        // Scaling the runs' factor scales M, and the slope of that is the number of values less yᵀM⁻¹y.
        let form: f64 = x.iter().zip(&values).map(|(x, y)| x * y).filter(|term| !term.is_nan()).sum();
        let (count, slopes) = (solver.pattern().observed() as f64, &last.factors()[1]);
        let slope: f64 = (0..runs).map(|j| slopes.col(j).transpose() * lines[1].matrix().col(j)).sum();
        if !(0.0..=f64::EPSILON.sqrt() * count).contains(&(slope - (count - form)).abs()) {
            return Err(
                format!("the gradient gives a slope of {slope}, not {}: not timed", count - form).into()
            );
        }
        drop(factors);
        Ok(Self { lines, solver, y, last })
    }

    /// `ln|M| + yᵀM⁻¹y`.
    pub fn loss(&self) -> f64 {
        self.last.value()
    }
}

impl Contender for Step {
    fn run(&mut self) -> Duration {
        time(|| {
            let factors = Vec::from_iter(self.lines.iter().map(|line| Some(line.covariance())));
            self.last =
                self.solver.refill(&factors, None).and_then(|()| self.solver.gradient(&self.y)).expect(SOUND);
        })
    }

    /// The gradient in each factor.
    fn result(&self) -> Vec<f64> {
        self.last.factors().iter().flat_map(Mat::col_iter).flat_map(|column| column.iter().copied()).collect()
    }
}
