//! Sums and products of kernels on a batch of lags, with derivatives in the logarithm of each parameter.

use super::Kernel;
use super::lanes::{SineSquared, apply};
use super::radial::Radial;

/// What one parameter of a grid kernel means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GridParameter {
    /// The length scale of a radial kernel, in the units of the grid.
    Length { dimension: usize },
    /// The `ℓ` of a periodic kernel, which has no unit.
    PeriodicLength { dimension: usize },
    /// The period of a periodic kernel, in the units of the grid.
    Period { dimension: usize },
    /// The weight of the second or a later term of a sum. It comes before that term's own parameters.
    Weight,
}

/// A kernel that is ready to evaluate.
#[derive(Clone, Debug)]
pub(super) enum Expression {
    Radial(Radial),
    Periodic,
    Sum(Vec<Expression>),
    Product(Vec<Expression>),
}

/// Values at a batch of lags.
pub(super) struct Batch {
    pub(super) values: Vec<f64>,
    /// One per parameter, or none if they were not asked for.
    pub(super) derivatives: Vec<Vec<f64>>,
}

impl Expression {
    /// Appends the kernel's parameters to `parameters`, in order of appearance.
    pub(super) fn new(kernel: &Kernel, dimensions: usize, parameters: &mut Vec<GridParameter>) -> Self {
        match kernel {
            Kernel::Sum(parts) => {
                let term = |(index, part)| {
                    parameters.extend((index > 0).then_some(GridParameter::Weight));
                    Self::new(part, dimensions, parameters)
                };
                Self::Sum(parts.iter().enumerate().map(term).collect())
            }
            Kernel::Product(parts) => {
                Self::Product(parts.iter().map(|part| Self::new(part, dimensions, parameters)).collect())
            }
            Kernel::Periodic => {
                parameters
                    .extend((0..dimensions).map(|dimension| GridParameter::PeriodicLength { dimension }));
                parameters.extend((0..dimensions).map(|dimension| GridParameter::Period { dimension }));
                Self::Periodic
            }
            radial => {
                parameters.extend((0..dimensions).map(|dimension| GridParameter::Length { dimension }));
                Self::Radial(Radial::new(radial))
            }
        }
    }

    /// `lags` has a vector for each of one or more dimensions. Takes its parameters off the front of `rest`.
    pub(super) fn evaluate(&self, rest: &mut &[f64], lags: &[Vec<f64>], differentiate: bool) -> Batch {
        let constant = |value| Batch { values: vec![value; lags[0].len()], derivatives: Vec::new() };
        match self {
            Self::Radial(radial) => {
                let square = |(lags, length): (&Vec<f64>, &f64)| {
                    let inverse = length.recip().min(f64::MAX);
                    lags.iter().map(|lag| (lag * inverse).powi(2).min(1e300)).collect()
                };
                let squares = lags.iter().zip(take(rest, lags.len())).map(square).collect();
                of_squares(radial, squares, Vec::new(), differentiate)
            }
            Self::Periodic => {
                // The squared exponential of r² = Σ 4 sin²(π lag / period) / ℓ².
                let (lengths, periods) = take(rest, 2 * lags.len()).split_at(lags.len());
                let (mut squares, mut by_period) = (Vec::new(), Vec::new());
                for ((lags, length), period) in lags.iter().zip(lengths).zip(periods) {
                    let mut square: Vec<_> = lags.iter().map(|lag| lag / period).collect();
                    let mut change = vec![0.0; lags.len()];
                    apply(&SineSquared, &mut square, &mut change);
                    let factor = (2.0 / length).powi(2).min(1e280);
                    scale(&mut square, factor);
                    scale(&mut change, -factor);
                    squares.push(square);
                    by_period.push(change);
                }
                of_squares(&Radial::SquaredExponential, squares, by_period, differentiate)
            }
            Self::Sum(parts) => parts.iter().enumerate().fold(constant(0.0), |mut sum, (index, part)| {
                let weight = if index == 0 { 1.0 } else { take(rest, 1)[0] };
                let mut term = part.evaluate(rest, lags, differentiate);
                scale(&mut term.values, weight);
                term.derivatives.iter_mut().for_each(|derivative| scale(derivative, weight));
                add(&mut sum.values, &term.values);
                sum.derivatives.extend((differentiate && index > 0).then_some(term.values));
                sum.derivatives.extend(term.derivatives);
                sum
            }),
            Self::Product(parts) => parts.iter().fold(constant(1.0), |mut product, part| {
                let mut factor = part.evaluate(rest, lags, differentiate);
                product.derivatives.iter_mut().for_each(|derivative| multiply(derivative, &factor.values));
                factor.derivatives.iter_mut().for_each(|derivative| multiply(derivative, &product.values));
                multiply(&mut product.values, &factor.values);
                product.derivatives.extend(factor.derivatives);
                product
            }),
        }
    }
}

/// `ψ(Σ squares)`, where each square has a factor `1 / ℓ²`. `others` are the derivatives of that sum in
/// further parameters.
fn of_squares(
    radial: &Radial,
    mut squares: Vec<Vec<f64>>,
    others: Vec<Vec<f64>>,
    differentiate: bool,
) -> Batch {
    let mut values = squares[0].clone();
    squares[1..].iter().for_each(|square| add(&mut values, square));
    let mut slopes = vec![0.0; values.len()];
    radial.evaluate(&mut values, &mut slopes);
    if !differentiate {
        return Batch { values, derivatives: Vec::new() };
    }
    squares.iter_mut().for_each(|square| scale(square, -2.0));
    squares.extend(others);
    squares.iter_mut().for_each(|derivative| multiply(derivative, &slopes));
    Batch { values, derivatives: squares }
}

fn take<'a>(rest: &mut &'a [f64], count: usize) -> &'a [f64] {
    let taken;
    (taken, *rest) = rest.split_at(count);
    taken
}

fn scale(values: &mut [f64], factor: f64) {
    values.iter_mut().for_each(|value| *value *= factor);
}

fn add(values: &mut [f64], terms: &[f64]) {
    values.iter_mut().zip(terms).for_each(|(value, term)| *value += term);
}

fn multiply(values: &mut [f64], factors: &[f64]) {
    values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
}
