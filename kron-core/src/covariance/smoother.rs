//! A state-space factor with noise: a Kalman filter and smoother for each fibre.

use std::sync::{Arc, OnceLock};

use faer::{Mat, MatMut, MatRef};

use super::blocks::{BlockSlopes, Blocks, Bundle, Plan};
use super::state_space::Kernel;
use super::{Basis, Move, Setting, Spectral, Step, Weigh};
use crate::kernel::kalman::{self, Group, Output, Process, Sums};
use crate::kernel::tuning::{FILTER_FIBRES, FILTER_THREAD_VALUES};
use crate::{DENSE_LIMIT, Error, Factor, Result, kernel, size};

/// The rounding errors of a variance that a filter gathers.
const ROUNDINGS: f64 = 16.0;

/// As a [`Basis`] it has `W = L⁻¹`, which only new points and samples need. The blocks take the values as they are.
#[derive(Debug)]
pub(super) struct Smoother {
    kernel: Kernel,
    gaps: Vec<f64>,
    process: Process,
    has_noise: bool,
    ones: Vec<f64>,
    /// The nugget of `L`. It is raised to the rounding of the tensors, as eigenvalues are.
    nugget: f64,
    lower: OnceLock<Factor<f64>>,
}

impl Smoother {
    pub(super) fn new(
        kernel: Kernel,
        gaps: Vec<f64>,
        noise: Option<&[f64]>,
        setting: Setting<'_>,
    ) -> Result<Self> {
        let (ones, variance) = (size::filled(gaps.len(), 1.0)?, kernel.at(0.0));
        if !variance.is_normal() {
            return Err(Error::NotPositiveDefinite { factor: 0, pivot: 0 });
        }
        let (outputs, steps) = kernel.bands(&gaps)?;
        let (floor, nugget) = (ROUNDINGS * f64::EPSILON * variance, kernel.nugget);
        let (has_noise, noise) = (noise.is_some(), noise.unwrap_or(&ones).to_vec());
        let process = Process { states: kernel.states(), outputs, steps, nugget, floor, noise };
        let nugget = nugget.max(ROUNDINGS * setting.epsilon * variance);
        Ok(Self { kernel, gaps, process, has_noise, ones, nugget, lower: OnceLock::new() })
    }

    /// Takes the `tensors` of values and of their image, either of which may be empty, to `output`.
    fn run(&self, fibres: Bundle<'_>, way: (bool, Output), tensors: [&mut [f64]; 2]) -> Result<Vec<Sums>> {
        let (count, size, (is_white, output)) = (fibres.count(), self.size(), way);
        if fibres.mode.inner() > 1 && !tensors[0].is_empty() {
            let (mut values, mut image) = (size::zeros(tensors[0].len())?, size::zeros(tensors[1].len())?);
            fibres.load(tensors[0], MatMut::from_row_major_slice_mut(&mut values, count, size));
            let turned = Bundle { mode: crate::mode::Mode::new(count, size, 1)?, ..fibres };
            let sums = self.run(turned, way, [&mut values, &mut image])?;
            for (own, tensor) in [values, image].iter().zip(tensors).filter(|(own, _)| !own.is_empty()) {
                fibres.store(MatRef::from_row_major_slice(own, count, size), tensor);
            }
            return Ok(sums);
        }
        let noise = vec![0.0; if output == Output::Slopes && self.has_noise { size } else { 0 }];
        let mut sums = vec![Sums { noise, ..Sums::default() }; count.div_ceil(FILTER_FIBRES)];
        let [mut values, mut image] = tensors.map(|tensor| tensor.chunks_mut(FILTER_FIBRES * size));
        let groups = sums.iter_mut().enumerate().map(|(group, sums)| {
            let scale = |term: usize, fibre: usize| match term {
                2 => fibres.weight * f64::from(fibre < fibres.scales.len()),
                _ => fibres.scales[fibre % fibres.scales.len()][term],
            };
            let scales =
                [0, 1, 2].map(|term| std::array::from_fn(|lane| scale(term, group * FILTER_FIBRES + lane)));
            let [values, image] = [values.next(), image.next()].map(Option::unwrap_or_default);
            Group { scales, is_white, output, values, image, sums }
        });
        let threads = fibres.host.par().degree().min(count * size / FILTER_THREAD_VALUES);
        kernel::share(threads, groups, |(): &mut (), group| {
            kalman::run(&self.process, group, fibres.host.isa());
            Ok(())
        })?;
        Ok(sums)
    }
}

impl Blocks for Smoother {
    fn plan(&self) -> Plan {
        Plan::Filters
    }

    fn apply(&self, weigh: Weigh, fibres: Bundle<'_>, x: &mut [f64]) -> Result<()> {
        let way = match weigh {
            Weigh::Precision => (false, Output::Solved),
            Weigh::Root => (false, Output::White),
            Weigh::RootTransposed => (true, Output::Solved),
            Weigh::InverseRoot => (true, Output::Values),
            Weigh::Signal => (false, Output::Mean),
        };
        self.run(fibres, way, [x, &mut []]).map(drop)
    }

    fn log_det(&self, fibres: Bundle<'_>) -> Result<f64> {
        let sums = self.run(fibres, (false, Output::LogDet), [&mut [], &mut []])?;
        Ok(sums.iter().flat_map(|own| own.log_dets).take(fibres.count()).sum())
    }

    fn diagonal(&self, hidden: bool, fibres: Bundle<'_>) -> Result<Vec<f64>> {
        let (mut values, output) =
            (size::zeros(fibres.mode.values())?, if hidden { Output::Hidden } else { Output::Precisions });
        self.run(fibres, (false, output), [&mut values, &mut []]).map(|_| values)
    }

    fn slopes(&self, fibres: Bundle<'_>, tensors: [&mut [f64]; 2], wanted: [bool; 2]) -> Result<BlockSlopes> {
        let (sums, outputs) = (self.run(fibres, (true, Output::Slopes), tensors)?, &self.process.outputs);
        let traces = [0, 1]
            .map(|term| sums.iter().flat_map(|own| own.traces[term]).take(fibres.scales.len()).collect());
        let (mut signal, mut noise) = (Mat::zeros(2 * outputs.len() + 1, 1), Mat::zeros(self.size(), 1));
        for own in &sums {
            for (state, slopes) in own.states[..self.process.states].iter().enumerate() {
                let term = outputs.partition_point(|&first| first <= state) - 1;
                (0..2).for_each(|which| signal[(2 * term + which, 0)] += slopes[which]);
            }
            signal[(2 * outputs.len(), 0)] += own.nugget * self.kernel.nugget;
            noise.col_as_slice_mut(0).iter_mut().zip(&own.noise).for_each(|(sum, slope)| *sum += slope);
        }
        let derivatives = [(signal, wanted[0]), (noise, wanted[1])]
            .map(|(own, wanted)| if wanted { own } else { Mat::new() });
        Ok(BlockSlopes { traces, derivatives })
    }

    fn diagonalized(&self, setting: Setting<'_>) -> Result<Arc<dyn Basis>> {
        let size = self.size();
        if size > DENSE_LIMIT.isqrt() {
            return Err(Error::TooLarge { rows: size, columns: size });
        }
        let mut matrix = size::zero_matrix(size, size)?;
        for j in 0..size {
            let mut distance = 0.0;
            for i in j..size {
                distance += if i > j { self.gaps[i] } else { 0.0 };
                matrix[(i, j)] = self.kernel.at(distance);
            }
        }
        let noise = self.has_noise.then_some(&self.process.noise[..]);
        Ok(Arc::new(Spectral::of(matrix.as_ref(), 0.0, noise, setting)?))
    }
}

impl Basis for Smoother {
    fn size(&self) -> usize {
        self.gaps.len()
    }

    fn step(&self, step: Move) -> Result<Step> {
        let make = || Kernel { nugget: self.nugget, ..self.kernel.clone() }.lower(&self.gaps);
        let lower = size::cached(&self.lower, make)?;
        step.with_lower(lower, || lower.transposed())
    }

    fn spectra(&self) -> Option<[&[f64]; 2]> {
        Some([&self.ones, &self.process.noise])
    }

    fn blocks(&self) -> Option<&dyn Blocks> {
        Some(self)
    }
}
