//! The Kalman filter of a sum of Matérn processes, with derivatives.
//!
//! A Matérn process of `d` states is white noise through `d` equal first-order lags. Over `t = √(2d − 1) Δ / ℓ` the
//! state moves by `e⁻ᵗ tʲ⁻ⁱ / (j − i)!`, and gains noise whose covariance is incomplete gamma functions of `2t`.
//! These are sums of positive terms, and covariances are kept as `U D Uᵀ` and never subtracted. So all stays
//! accurate where steps are tiny, and the usual `P∞ − A P∞ Aᵀ` would be nothing but rounding.

use std::ops::{Add, Mul, Sub};

use crate::kernel::kalman::{Band, MAX_STATES};
use crate::{Error, Result};

/// Past this many lags, nothing of the state is left in `f64`.
const FORGOTTEN: f64 = 80.0;

/// On even points the filter counts as settled once a step changes nothing by more than this share.
const SETTLED: f64 = 16.0 * f64::EPSILON;

/// A number with `N` derivatives.
#[derive(Clone, Copy, Debug)]
pub(super) struct Dual<const N: usize> {
    pub(super) value: f64,
    pub(super) slopes: [f64; N],
}

impl<const N: usize> Dual<N> {
    const ZERO: Self = Self::new(0.0, [0.0; N]);
    const ONE: Self = Self::new(1.0, [0.0; N]);

    pub(super) const fn new(value: f64, slopes: [f64; N]) -> Self {
        Self { value, slopes }
    }

    /// `f(self)`, from that `value` and the `slope` of `f`.
    #[inline(always)]
    fn chain(self, value: f64, slope: f64) -> Self {
        Self { value, slopes: std::array::from_fn(|k| self.slopes[k] * slope) }
    }

    #[inline(always)]
    fn scaled(self, by: f64) -> Self {
        self.chain(self.value * by, by)
    }

    /// `self / divisor`, or 0 for a variance that has underflowed.
    #[inline(always)]
    fn over(self, divisor: Self) -> Self {
        let reciprocal = if divisor.value.is_normal() { divisor.value.recip() } else { 0.0 };
        let value = self.value * reciprocal;
        Self::new(value, std::array::from_fn(|k| (self.slopes[k] - value * divisor.slopes[k]) * reciprocal))
    }

    fn is_near(self, other: Self) -> bool {
        let near = |a: f64, b: f64| (a - b).abs() <= SETTLED * (a.abs() + self.value.abs());
        near(self.value, other.value) && (0..N).all(|k| near(self.slopes[k], other.slopes[k]))
    }
}

impl<const N: usize> Add for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, std::array::from_fn(|k| self.slopes[k] + other.slopes[k]))
    }
}

impl<const N: usize> Sub for Dual<N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.value - other.value, std::array::from_fn(|k| self.slopes[k] - other.slopes[k]))
    }
}

impl<const N: usize> Mul for Dual<N> {
    type Output = Self;

    #[inline(always)]
    #[expect(clippy::suspicious_arithmetic_impl, reason = "the product rule")]
    fn mul(self, other: Self) -> Self {
        let slopes = std::array::from_fn(|k| self.slopes[k] * other.value + self.value * other.slopes[k]);
        Self::new(self.value * other.value, slopes)
    }
}

pub(super) struct Term<const N: usize> {
    pub(super) states: usize,
    pub(super) length_scale: Dual<N>,
    pub(super) variance: Dual<N>,
}

type Steps<const N: usize> = Vec<Dual<N>>;
type Square<const N: usize> = [[Dual<N>; MAX_STATES]; MAX_STATES];

/// How the state moves over one gap, and the `U D Uᵀ` of the noise that it gains.
struct Motion<const N: usize> {
    transition: Square<N>,
    unit: Square<N>,
    weights: [Dual<N>; MAX_STATES],
}

/// `P(k + 1, x)` for `k < 5`, the regularised lower incomplete gamma function, with its derivative in `x`.
fn incomplete_gammas(x: f64, decay: f64) -> [(f64, f64); 5] {
    let mut terms = [decay; 6];
    (1..6).for_each(|k| terms[k] = terms[k - 1] * x * (1.0 / k as f64));
    let mut tail = 1.0 - terms[..5].iter().sum::<f64>();
    if x < 3.0 {
        let (mut term, mut k) = (terms[5], 5.0);
        tail = 0.0;
        while term > tail * (f64::EPSILON / 4.0) {
            (tail, k) = (tail + term, k + 1.0);
            term *= x / k;
        }
    }
    let mut gammas = [(0.0, 0.0); 5];
    for k in (0..5).rev() {
        gammas[k] = (tail, terms[k]);
        tail += terms[k];
    }
    gammas
}

impl<const N: usize> Term<N> {
    /// Over one gap: the diagonals of the transition, and the lower triangle of the covariance that the state gains.
    #[inline(always)]
    fn over(&self, gap: f64) -> ([Dual<N>; 3], [[Dual<N>; 3]; 3]) {
        // The stationary covariance of states that lie `a` and `b` lags from the noise: (a + b choose a) / 2^(a + b).
        const STATIONARY: [[f64; 3]; 3] = [[1.0, 0.5, 0.25], [0.5, 0.5, 0.375], [0.25, 0.375, 0.375]];
        let Self { states, length_scale, variance } = *self;
        let lags = ((2 * states - 1) as f64).sqrt() * gap / length_scale.value;
        let (t, decay) = match lags < FORGOTTEN {
            true => (length_scale.chain(lags, -lags / length_scale.value), (-lags).exp()),
            false => (Dual::ONE.scaled(FORGOTTEN), 0.0),
        };
        let gammas = incomplete_gammas(2.0 * t.value, decay * decay);
        let (decay, last) = (t.chain(decay, -decay), states - 1);
        let (scale, mut noise) = (variance.scaled(STATIONARY[last][last].recip()), [[Dual::ZERO; 3]; 3]);
        for (i, j) in (0..states).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let (gamma, slope) = gammas[2 * last - i - j];
            noise[i][j] = scale * t.chain(gamma, 2.0 * slope).scaled(STATIONARY[last - i][last - j]);
        }
        ([decay, decay * t, (decay * t * t).scaled(0.5)], noise)
    }
}

impl Term<1> {
    /// Its rows of one step of the filters with noise.
    pub(super) fn bands(&self, gap: f64) -> impl Iterator<Item = Band> {
        let (powers, noise) = self.over(gap);
        (0..self.states).map(move |i| {
            let mut band = Band::default();
            for (k, (power, gained)) in powers.iter().zip(&noise[i..self.states]).enumerate() {
                [band.transition[0][k], band.transition[1][k]] = [power.value, power.slopes[0]];
                [band.gained[0][k], band.gained[1][k]] = [gained[i].value, gained[i].slopes[0]];
            }
            band
        })
    }
}

/// The first state of each term.
pub(super) fn outputs<const N: usize>(terms: &[Term<N>]) -> Vec<usize> {
    terms.iter().scan(0, |next, term| Some(std::mem::replace(next, *next + term.states))).collect()
}

/// An empty vector with room for `count` values.
pub(super) fn reserved<T>(count: usize) -> Result<Vec<T>> {
    let (mut values, bytes) = (Vec::new(), count.saturating_mul(size_of::<T>()));
    values.try_reserve(count).map(|()| values).map_err(|_| Error::OutOfMemory { bytes })
}

/// The first point from which all gaps are the same.
pub(super) fn even_from(gaps: &[f64]) -> usize {
    gaps.iter().rposition(|gap| Some(gap) != gaps.last()).map_or(0, |point| point + 1)
}

impl<const N: usize> Motion<N> {
    fn set(&mut self, terms: &[Term<N>], gap: f64) {
        let mut first = 0;
        for term in terms {
            let (states, (powers, mut noise)) = (term.states, term.over(gap));
            for (i, j) in (0..states).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                self.transition[first + j][first + i] = powers[i - j];
            }
            for j in 0..states {
                self.weights[first + j] = noise[j][j];
                for i in j..states {
                    let entry = if i == j { Dual::ONE } else { noise[i][j].over(noise[j][j]) };
                    self.unit[first + i][first + j] = entry;
                    (j + 1..=i).for_each(|k| noise[i][k] = noise[i][k] - entry * noise[k][j]);
                }
            }
            first += states;
        }
    }
}

/// The matrices of the [`Recurrence`](crate::mode::Recurrence) of `L`, up to the one from which they repeat.
pub(super) fn steps<const N: usize>(terms: &[Term<N>], nugget: Dual<N>, gaps: &[f64]) -> Result<Steps<N>> {
    match terms.iter().map(|term| term.states).sum() {
        // The usual kernels get loops of a fixed length.
        2 => run(2, terms, nugget, gaps),
        3 => run(3, terms, nugget, gaps),
        states => run(states, terms, nugget, gaps),
    }
}

#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices are those of the formulas")]
fn run<const N: usize>(states: usize, terms: &[Term<N>], nugget: Dual<N>, gaps: &[f64]) -> Result<Steps<N>> {
    let zeros: Square<N> = [[Dual::ZERO; MAX_STATES]; MAX_STATES];
    let mut motion = Motion { transition: zeros, unit: zeros, weights: zeros[0] };
    let (side, wide) = (states + 1, 2 * states + 1);
    let (outputs, even_from) = (outputs(terms), even_from(gaps));
    // The observation and the state, as sums of independent parts: the noise, the last state's, and the new ones.
    let mut rows = [[Dual::ZERO; 2 * MAX_STATES + 1]; MAX_STATES + 1];
    let mut weights = [nugget; 2 * MAX_STATES + 1];
    let (mut unit, mut pivots) = (zeros, zeros[0]);
    let mut steps = reserved((even_from + 1).min(gaps.len()).saturating_mul(side * side))?;
    for (point, &gap) in gaps.iter().enumerate() {
        if point == 0 || gap != gaps[point - 1] {
            motion.set(terms, gap);
        }
        for i in 0..states {
            (rows[i + 1][0], weights[1 + i], weights[side + i]) = (Dual::ZERO, pivots[i], motion.weights[i]);
            for j in 0..states {
                let moved =
                    (i.max(j)..states).fold(Dual::ZERO, |sum, k| sum + motion.transition[i][k] * unit[k][j]);
                (rows[i + 1][1 + j], rows[i + 1][side + j]) = (moved, motion.unit[i][j]);
            }
        }
        for j in 1..wide {
            rows[0][j] = outputs.iter().fold(Dual::ZERO, |sum, &output| sum + rows[output + 1][j]);
        }
        rows[0][0] = Dual::ONE;

        // Weighted Gram–Schmidt: the observation gives the gains, and what it leaves is the new `U D Uᵀ`.
        let (mut gains, mut variance, mut is_settled) = (zeros[0], Dual::ZERO, point > even_from);
        for j in 0..side {
            let (own, later) = rows[j..side].split_at_mut(1);
            let dot = |row: &[Dual<N>]| {
                (0..wide).fold(Dual::ZERO, |sum, k| sum + row[k] * (own[0][k] * weights[k]))
            };
            let pivot = dot(&own[0]);
            let mut record = |place: &mut Dual<N>, new: Dual<N>| {
                is_settled = is_settled && new.is_near(*place);
                *place = new;
            };
            for (i, row) in (j..states).zip(later) {
                let share = dot(row).over(pivot);
                (0..wide).for_each(|k| row[k] = row[k] - share * own[0][k]);
                if j == 0 { gains[i] = share } else { record(&mut unit[i][j - 1], share) }
            }
            if j == 0 {
                variance = pivot;
            } else {
                record(&mut pivots[j - 1], pivot);
                unit[j - 1][j - 1] = Dual::ONE;
            }
        }
        if !(variance.value.is_normal() && variance.value > 0.0) {
            return Err(Error::NotPositiveDefinite { factor: 0, pivot: point });
        }
        let root = variance.chain(variance.value.sqrt(), 0.5 / variance.value.sqrt());
        steps.push(root);
        steps.extend(
            (0..states).map(|j| outputs.iter().fold(Dual::ZERO, |sum, &i| sum + motion.transition[i][j])),
        );
        for i in 0..states {
            steps.push(gains[i] * root);
            steps.extend_from_slice(&motion.transition[i][..states]);
        }
        if is_settled {
            break;
        }
    }
    Ok(steps)
}
