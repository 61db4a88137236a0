//! The covariance between training runs, `K_f`, and its gradient, from cached distances.

use faer::{MatMut, MatRef};

use super::bands::{self, Band, packed_start};
use super::lanes::{add_scaled, dot};
use super::panels::{BAND, Panels};
use super::radial::{Radial, inverse_square};
use super::{Features, Kernel};

/// The squared distance between every two runs, for each input.
#[derive(Clone, Debug)]
pub(crate) struct Distances {
    runs: usize,
    /// Lower triangles, packed column after column, diagonal included.
    inputs: Vec<Vec<f64>>,
}

impl Distances {
    pub(crate) fn new(features: &Features) -> Self {
        let runs = features.runs;
        Self { runs, inputs: features.inputs.iter().map(|input| triangle(input, runs)).collect() }
    }

    pub(crate) fn runs(&self) -> usize {
        self.runs
    }

    pub(crate) fn inputs(&self) -> usize {
        self.inputs.len()
    }

    /// The distances between the given runs, in the given order.
    pub(crate) fn select(&self, runs: &[usize]) -> Self {
        let entry = |a: usize, b: usize| packed_start(self.runs, a.min(b)) + a.abs_diff(b);
        let select = |input: &Vec<f64>| {
            let mut packed = Vec::with_capacity(packed_start(runs.len(), runs.len()));
            (0..runs.len())
                .for_each(|at| packed.extend(runs[at..].iter().map(|&run| input[entry(run, runs[at])])));
            packed
        };
        Self { runs: runs.len(), inputs: self.inputs.iter().map(select).collect() }
    }

    /// For each run, the least `Σ_d distance_d / ℓ_d²` to a run of another group.
    pub(crate) fn nearest(&self, length_scales: &[f64], groups: &[usize]) -> Vec<f64> {
        let mut nearest = vec![f64::INFINITY; self.runs];
        for run in 0..self.runs {
            let mut column = vec![0.0; self.runs - run];
            for (input, &length_scale) in self.inputs.iter().zip(length_scales) {
                let entries = &input[packed_start(self.runs, run)..][..column.len()];
                add_scaled(&mut column, inverse_square(length_scale), entries);
            }
            for (other, distance) in (run..).zip(column).filter(|&(other, _)| groups[other] != groups[run]) {
                (nearest[run], nearest[other]) = (nearest[run].min(distance), nearest[other].min(distance));
            }
        }
        nearest
    }

    /// The mean squared distance of one input over pairs of different runs, or 0 if there is no pair.
    pub(crate) fn mean(&self, input: usize) -> f64 {
        let distances = &self.inputs[input];
        distances.iter().sum::<f64>() / (distances.len() - self.runs).max(1) as f64
    }

    /// Writes `ψ(√(Σ_d distance_d / ℓ_d²)) + offset` to the lower triangle of `matrix`, diagonal included, and keeps
    /// `∂ψ/∂r²` in `slopes` for [`gradient`](Self::gradient).
    pub(crate) fn correlation(
        &self,
        kernel: &Kernel,
        length_scales: &[f64],
        offset: f64,
        matrix: MatMut<'_, f64>,
        slopes: &mut Vec<f64>,
    ) {
        assert_eq!((length_scales.len(), matrix.shape()), (self.inputs(), (self.runs, self.runs)));
        let radial = Radial::new(kernel);
        let entries = packed_start(self.runs, self.runs);
        slopes.resize(entries, 0.0);
        let parts = Band::split(matrix);
        let slopes = cut(slopes, parts.iter().map(|(band, _)| band.entries().len()));
        bands::map(parts.into_iter().zip(slopes).collect(), entries, |((band, part), slopes)| {
            let mut values = vec![0.0; slopes.len()];
            for (input, &length_scale) in self.inputs.iter().zip(length_scales) {
                add_scaled(&mut values, inverse_square(length_scale), &input[band.entries()]);
            }
            radial.evaluate(&mut values, slopes);
            values.iter_mut().for_each(|value| *value += offset);
            band.scatter(&values, part);
        });
    }

    /// `Σ_ij W_ij ∂K_ij/∂ln ℓ_d` for each input, over a symmetric `W` of which only the lower triangle is read.
    pub(crate) fn gradient(
        &self,
        length_scales: &[f64],
        slopes: &[f64],
        weights: MatRef<'_, f64>,
    ) -> Vec<f64> {
        assert_eq!((length_scales.len(), weights.shape()), (self.inputs(), (self.runs, self.runs)));
        let parts = bands::map(Band::cover(self.runs), slopes.len() / 2, |band| {
            let mut products = band.gather(weights);
            products.iter_mut().zip(&slopes[band.entries()]).for_each(|(product, slope)| *product *= slope);
            self.inputs.iter().map(|input| dot(&products, &input[band.entries()])).collect()
        });
        // ∂r²/∂ln ℓ = −2 distance / ℓ², and each entry below the diagonal stands for two.
        let sums = bands::total(parts, self.inputs());
        sums.iter().zip(length_scales).map(|(sum, &scale)| -4.0 * sum * inverse_square(scale)).collect()
    }
}

fn triangle(features: &[f64], runs: usize) -> Vec<f64> {
    let panels = Panels::new(features, runs);
    let mut packed = vec![0.0; packed_start(runs, runs)];
    let work = packed.len() * (1 + panels.width() / 16);
    let mut columns = cut(&mut packed, (1..=runs).rev());
    bands::map(columns.chunks_mut(BAND).enumerate().collect(), work, |(band, columns)| {
        panels.distances(&features[band * BAND * panels.width()..], columns);
    });
    packed
}

/// Consecutive pieces of the given lengths.
fn cut(mut values: &mut [f64], lengths: impl Iterator<Item = usize>) -> Vec<&mut [f64]> {
    lengths.map_while(|length| values.split_off_mut(..length)).collect()
}
