//! The quadratic model of L-BFGS, and a step that lowers it within bounds.

use std::collections::VecDeque;

use super::bounded::{Sample, dot, norm};

/// Steps remembered. They cost little beside a likelihood, and more than the usual ten save evaluations.
const MEMORY: usize = 40;

/// A step `s`, the change `y` of the gradient over it, and `sᵀy > 0`.
#[derive(Clone, Debug)]
struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    product: f64,
}

/// An estimate `H` of the inverse Hessian.
#[derive(Clone, Debug, Default)]
pub(super) struct Curvature {
    pairs: VecDeque<Pair>,
}

impl Curvature {
    pub(super) fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// Learns from a step, unless the loss was not convex along it.
    pub(super) fn learn(&mut self, from: &Sample, to: &Sample) {
        let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<_>>();
        let (step, change) = (difference(&to.point, &from.point), difference(&to.gradient, &from.gradient));
        let product = dot(&step, &change);
        if product > 1e-10 * dot(&step, &from.gradient).abs() {
            if self.pairs.len() == MEMORY {
                self.pairs.pop_front();
            }
            self.pairs.push_back(Pair { step, change, product });
        }
    }

    /// A step from `at` that stays within `bounds`. It is zero where the projected gradient is.
    ///
    /// It heads for the minimum of the model. A parameter that meets a bound on the way is pinned there,
    /// and the step turns towards the minimum over the others.
    pub(super) fn direction(&self, at: &Sample, bounds: &[[f64; 2]]) -> Vec<f64> {
        let count = bounds.len();
        let room = |i: usize, heading: f64| bounds[i][usize::from(heading > 0.0)] - at.point[i];
        let held: Vec<_> = (0..count).filter(|&i| room(i, -at.gradient[i]) == 0.0).collect();
        // The gradient of a pinned parameter has no effect on the result, but for rounding.
        let mut descent: Vec<_> = at.gradient.iter().map(|slope| -slope).collect();
        held.iter().for_each(|&i| descent[i] = 0.0);
        let length = norm(&descent);
        if length == 0.0 {
            return descent;
        }
        // With nothing learnt, the step has length 1.
        let scale =
            self.pairs.back().map_or(length.recip(), |pair| pair.product / dot(&pair.change, &pair.change));
        let mut face =
            Face { curvature: self, scale, minimum: self.apply(scale, descent), pinned: Vec::new() };
        held.iter().for_each(|&i| face.pin(i, 0.0));

        let mut reached = vec![0.0; count];
        loop {
            let blocking = (0..count).filter(|&i| face.pinned.iter().all(|(pinned, _)| *pinned != i));
            let blocking = blocking.filter_map(|i| {
                let heading = face.minimum[i] - reached[i];
                let share = (room(i, heading) - reached[i]) / heading;
                (heading != 0.0 && share < 1.0).then_some((share, i, room(i, heading)))
            });
            let Some((share, i, limit)) = blocking.min_by(|a, b| a.0.total_cmp(&b.0)) else {
                return face.minimum;
            };
            reached.iter_mut().zip(&face.minimum).for_each(|(x, goal)| *x += share * (goal - *x));
            face.pin(i, limit);
        }
    }

    /// `H v` by the two-loop recursion, from `H₀ = scale · I`.
    fn apply(&self, scale: f64, mut vector: Vec<f64>) -> Vec<f64> {
        let mut shares = Vec::with_capacity(self.pairs.len());
        for pair in self.pairs.iter().rev() {
            let share = dot(&pair.step, &vector) / pair.product;
            add_scaled(&mut vector, -share, &pair.change);
            shares.push(share);
        }
        vector.iter_mut().for_each(|value| *value *= scale);
        for (pair, share) in self.pairs.iter().zip(shares.iter().rev()) {
            let correction = share - dot(&pair.change, &vector) / pair.product;
            add_scaled(&mut vector, correction, &pair.step);
        }
        vector
    }
}

/// The model with some parameters pinned. Pinning is conditioning a Gaussian of covariance `H`.
struct Face<'a> {
    curvature: &'a Curvature,
    scale: f64,
    minimum: Vec<f64>,
    /// Each pinned parameter, and its column of `H` given those before it.
    pinned: Vec<(usize, Vec<f64>)>,
}

impl Face<'_> {
    fn pin(&mut self, index: usize, value: f64) {
        let unit = (0..self.minimum.len()).map(|i| f64::from(i == index)).collect();
        let mut column = self.curvature.apply(self.scale, unit);
        for (other, earlier) in &self.pinned {
            add_scaled(&mut column, -earlier[index] / earlier[*other], earlier);
        }
        self.pinned.iter().for_each(|(other, _)| column[*other] = 0.0);
        let shift = (value - self.minimum[index]) / column[index];
        add_scaled(&mut self.minimum, shift, &column);
        self.minimum[index] = value;
        self.pinned.push((index, column));
    }
}

fn add_scaled(sums: &mut [f64], scale: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += scale * term);
}
