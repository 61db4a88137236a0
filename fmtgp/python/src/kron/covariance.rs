//! The factors and the noise of a `Solver`, which Python's objects cannot lend it for long.

use std::sync::{Arc, OnceLock};

use fmtgp::faer::Mat;
use fmtgp::kron_core::{self, Covariance, Factor, Matern};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyInt};

use super::operator::{Modes, Step, share};
use super::product::product_step;
use crate::arrays::{self, Array, Number, misshapen};
use crate::errors::refuse;

/// A sum of Matérn kernels at ascending `points`, plus `nugget` on the diagonal, in linear time and memory.
///
/// Each of `terms` is `(smoothness, length_scale, variance)`, with a smoothness of 0.5, 1.5 or 2.5. It is a factor
/// for `Solver`, whose gradient is by the logarithm of each length scale and variance in turn, then of the nugget.
#[pyclass(module = "fmtgp.kron", frozen)]
#[derive(Clone)]
pub(crate) struct StateSpace {
    points: Arc<[f64]>,
    terms: Vec<Matern>,
    nugget: f64,
}

#[pymethods]
impl StateSpace {
    #[new]
    #[pyo3(signature = (points, terms, nugget = 0.0))]
    fn new(points: &Bound<'_, PyAny>, terms: &Bound<'_, PyAny>, nugget: f64) -> PyResult<Self> {
        let (points, terms) = (Array::tensor(points, "points")?, Array::tensor(terms, "terms")?);
        if !matches!(terms.shape(), [3] | [_, 3]) {
            return Err(refuse("terms", "give a (smoothness, length_scale, variance) for each"));
        }
        let term = |term: &[f64]| {
            Matern::new(term[0], term[1], term[2])
                .ok_or_else(|| refuse("terms", format!("a smoothness is 0.5, 1.5 or 2.5, not {}", term[0])))
        };
        let terms = terms.values().chunks(3).map(term).collect::<PyResult<_>>()?;
        Ok(Self { points: points.vector("points")?.into(), terms, nugget })
    }
}

/// One factor, by structure.
pub(super) enum Given {
    Dense(Mat<f64>),
    Diagonal(Vec<f64>),
    Identity(usize),
    StateSpace(StateSpace),
}

impl Given {
    pub(super) fn new(value: &Bound<'_, PyAny>, at: usize) -> PyResult<Arc<Self>> {
        let argument = format!("factors[{at}]");
        if let Ok(line) = value.cast::<StateSpace>() {
            return Ok(Arc::new(Self::StateSpace(line.get().clone())));
        }
        if value.is_instance_of::<PyInt>() {
            let size = value.extract().map_err(|_| refuse(&argument, format!("{value} is no size")))?;
            return Ok(Arc::new(Self::Identity(size)));
        }
        let array = Array::<f64>::columns(value, &argument, None)?;
        Ok(Arc::new(match *array.shape() {
            [_] => Self::Diagonal(array.values().to_vec()),
            [rows, columns] if rows == columns => Self::Dense(array.matrix(&argument)?.to_owned()),
            ref shape => return Err(misshapen(&argument, shape, "a square matrix")),
        }))
    }

    /// A dense one may take `jitter`.
    pub(super) fn covariance(&self, jitter: f64) -> Covariance<'_> {
        match self {
            Self::Dense(matrix) => Covariance::with_jitter(matrix.as_ref(), jitter),
            Self::Diagonal(variances) => Covariance::diagonal(variances),
            Self::Identity(size) => Covariance::identity(*size),
            Self::StateSpace(line) => Covariance::state_space(&line.points, &line.terms, line.nugget),
        }
    }

    /// Two factors whose product it is, once `jitter` times its diagonal is added. The first applies first.
    fn halves<T: Number>(&self, jitter: f64) -> kron_core::Result<(Factor<T>, Factor<T>)> {
        let whole = match self {
            Self::Dense(matrix) => {
                let entry =
                    |i: usize, j: usize| matrix[(i.max(j), i.min(j))] * (1.0 + jitter * f64::from(i == j));
                let whole = Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| T::from_f64(entry(i, j)));
                Factor::new(whole.as_ref())?
            }
            Self::Diagonal(variances) => {
                Factor::diagonal(&Vec::from_iter(variances.iter().map(|&v| T::from_f64(v))))?
            }
            _ => {
                let lower = self.covariance(0.0).lower()?;
                return Ok((lower.transposed()?, lower));
            }
        };
        let identity = Factor::identity(whole.nrows());
        Ok((whole, identity))
    }
}

/// One factor of the noise: a variance for all values, or one for each index of `mode`.
#[derive(Clone)]
pub(super) struct Noise {
    pub(super) mode: usize,
    pub(super) variances: Vec<f64>,
    pub(super) is_constant: bool,
    /// Whether it came in a dictionary by mode, as its derivatives then do.
    pub(super) is_keyed: bool,
}

impl Noise {
    /// Those in a dictionary, or else the one of `mode`.
    pub(super) fn all(value: &Bound<'_, PyAny>, mode: usize, modes: &Modes) -> PyResult<Vec<Self>> {
        let Ok(by_mode) = value.cast::<PyDict>() else {
            return Ok(vec![Self::new(value, mode, modes, false)?]);
        };
        let keys = arrays::indices(&by_mode.keys(), "noise")?;
        keys.into_iter().zip(by_mode.values()).map(|(mode, own)| Self::new(&own, mode, modes, true)).collect()
    }

    fn new(value: &Bound<'_, PyAny>, mode: usize, modes: &Modes, is_keyed: bool) -> PyResult<Self> {
        let size = modes.side(mode, if is_keyed { "a key of noise" } else { "noise_mode" })?;
        let array = Array::<f64>::tensor(value, "noise")?;
        let is_constant = array.shape().is_empty();
        let mut variances = arrays::zeros(&[size])?;
        match array.values() {
            &[variance] if is_constant => variances.fill(variance),
            given if array.shape() == [size] => variances.copy_from_slice(given),
            _ => return Err(refuse("noise", format!("give one variance, or {size} for mode {mode}"))),
        }
        Ok(Self { mode, variances, is_constant, is_keyed })
    }
}

/// The observed rows and columns of `⊗ factors + noise`.
#[derive(Clone)]
pub(super) struct Matrix {
    pub(super) modes: Modes,
    pub(super) factors: Vec<Arc<Given>>,
    pub(super) noise: Vec<Noise>,
    pub(super) observed: Option<Arc<[bool]>>,
}

impl Matrix {
    /// The product with it, after each factor has gained its `jitter`. Most solvers never multiply, so it packs late.
    pub(super) fn step<T: Number>(&self, jitter: Vec<f64>) -> Arc<dyn Step<T>> {
        let (Self { modes, factors, noise, observed }, packed) = (self.clone(), OnceLock::new());
        share(move |x, mut y, par| {
            if packed.get().is_none() {
                let halves = factors.iter().zip(&jitter).map(|(factor, &jitter)| factor.halves::<T>(jitter));
                let (first, second): (Vec<_>, Vec<_>) = halves.collect::<kron_core::Result<_>>()?;
                let plans = [kron_core::Kron::from_factors(first)?, kron_core::Kron::from_factors(second)?];
                packed.get_or_init(|| plans.map(product_step::<T>));
            }
            let [first, second] = packed.wait();
            let seen = |at: usize| observed.as_ref().is_none_or(|observed| observed[at]);
            let x = Mat::from_fn(x.nrows(), x.ncols(), |i, j| if seen(i) { x[(i, j)] } else { T::ZERO });
            let mut half = x.clone();
            first(x.as_ref(), half.as_mut(), par)?;
            second(half.as_ref(), y.as_mut(), par)?;
            let inner =
                Vec::from_iter(noise.iter().map(|own| modes.sizes[own.mode + 1..].iter().product::<usize>()));
            for (vector, at) in (0..x.ncols()).flat_map(|vector| (0..x.nrows()).map(move |at| (vector, at))) {
                let variance =
                    |(own, inner): (&Noise, &usize)| own.variances[at / inner % own.variances.len()];
                let variance = noise.iter().zip(&inner).map(variance).reduce(|a, b| a * b).unwrap_or(0.0);
                let sum = y[(at, vector)] + T::from_f64(variance) * x[(at, vector)];
                y[(at, vector)] = if seen(at) { sum } else { T::ZERO };
            }
            Ok(())
        })
    }
}
