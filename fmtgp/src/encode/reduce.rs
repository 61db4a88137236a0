//! The directions that each encoding keeps.

use faer::{Mat, MatRef};

use super::dense::{columns, length, orthonormalize, variances};
use super::request::Request;
use super::sample::Sample;
use super::wavelet::Wavelet;
use super::{bspline, fourier, pca};
use crate::Result;
use crate::config::Encoding;
use crate::linalg::{self, Cholesky, product};

const SPLINES: usize = 10;
const SPLINES_BEFORE_PCA: usize = 20;
const SPLINE_DEGREE: usize = 3;
const FOURIER_FUNCTIONS: usize = 21;
const WAVELET_LEVEL: usize = 4;
const DAUBECHIES_MOMENTS: usize = 4;

/// A linear map from the rows of a [`Sample`] to a few coefficients.
pub(super) struct Reduction {
    /// `points × coefficients`.
    pub map: Mat<f64>,
    /// The basis, in words.
    pub label: String,
    /// The variance of the rows that the coefficients account for.
    pub explained: f64,
    /// Whether the coefficients have variance 1, and so no units.
    pub whitened: bool,
}

/// The reduction that `request` asks for, or `None` where the curve is kept whole.
pub(super) fn reduce(sample: &Sample, request: &mut Request<'_>) -> Result<Option<Reduction>> {
    let method = request.settings.method;
    let reduction = match (method, sample.positions.as_deref()) {
        (Encoding::None, _) => return Ok(None),
        _ if sample.centre.len() == 1 => {
            if request.own {
                request.notice(&format!("has one value per run, so `{method}` leaves it as it is"));
            }
            return Ok(None);
        }
        (Encoding::Pca, _) => principal(sample.rows(), sample, "points", request)?,
        (_, None) if request.own => {
            let reason = format!("has no points along a line, which `{method}` needs; use `pca` or `none`");
            return Err(request.refuse("encoding", &reason));
        }
        (_, None) => {
            request
                .notice(&format!("has no points along a line, which `{method}` needs, so it is kept whole"));
            return Ok(None);
        }
        (Encoding::BSpline | Encoding::BSplinePca, Some(places)) => on_splines(sample, places, request)?,
        (Encoding::Fourier, Some(positions)) => on_fourier(sample, positions, request)?,
        (Encoding::Haar | Encoding::Daubechies | Encoding::WaveletPca, _) => on_wavelets(sample, request)?,
    };
    Ok(Some(reduction))
}

/// The principal components of `rows`, which are the sample in orthonormal coordinates.
fn principal(rows: MatRef<'_, f64>, sample: &Sample, unit: &str, request: &mut Request) -> Result<Reduction> {
    let (mut map, variances) = pca::directions(rows, sample.rounding, unit, request)?;
    let whitened = request.settings.whiten.unwrap_or(request.settings.method != Encoding::Pca);
    if whitened {
        map = Mat::from_fn(map.nrows(), map.ncols(), |i, j| map[(i, j)] / variances[j].sqrt());
    }
    let label = if whitened { "whitened PCA" } else { "PCA" }.to_owned();
    Ok(Reduction { map, label, explained: variances.iter().sum(), whitened })
}

/// The indices of the `coefficients` that vary most between runs, and the sum of their variances.
fn energetic(values: MatRef<'_, f64>, sample: &Sample, request: &mut Request) -> Result<(Vec<usize>, f64)> {
    let (variances, size) = (variances(values), values.ncols());
    let floor = sample.rounding.max(sample.variance * f64::EPSILON);
    let kept = request.select(&variances, floor, size, &format!("a basis of {size} functions"))?;
    let explained = kept.iter().map(|&index| variances[index]).sum();
    Ok((kept, explained))
}

/// `basis` under the sample's quadrature weights, with columns of norm 1.
fn weighted(mut basis: Mat<f64>, sample: &Sample) -> Mat<f64> {
    for at in 0..basis.ncols() {
        let function = basis.col_as_slice_mut(at);
        function.iter_mut().zip(&sample.root_weights).for_each(|(value, weight)| *value *= weight);
        let norm = length(function).max(f64::MIN_POSITIVE);
        function.iter_mut().for_each(|value| *value /= norm);
    }
    basis
}

fn on_splines(sample: &Sample, positions: &[f64], request: &mut Request<'_>) -> Result<Reduction> {
    let (points, settings) = (positions.len(), request.settings);
    let then_pca = settings.method == Encoding::BSplinePca;
    let default = if then_pca { SPLINES_BEFORE_PCA } else { SPLINES };
    let size = request.basis_size(default.max(settings.degree.unwrap_or(0) + 1), points, points)?;
    request.check_memory(points, size)?;
    let limit = format!("a basis of {size} functions");
    let degree = request.at_most("degree", settings.degree, SPLINE_DEGREE, size - 1, &limit)?;
    let label = format!("{size} B-splines of degree {degree}");

    // With the basis as QR, the Gram matrix is RᵀR and the least-squares coefficients are R⁻¹Qᵀ f.
    let basis = weighted(bspline::basis(positions, size, degree), sample);
    let (orthonormal, independent) = orthonormalize(basis.as_ref());
    if then_pca {
        let coordinates = product(sample.rows(), orthonormal.as_ref());
        let pca = principal(coordinates.as_ref(), sample, "basis functions", request)?;
        let map = product(orthonormal.as_ref(), pca.map.as_ref());
        return Ok(Reduction { map, label: format!("{label} + {}", pca.label), ..pca });
    }
    let basis = columns(basis.as_ref(), &independent);
    let triangle = product(orthonormal.transpose(), basis.as_ref());
    let mut analysis = orthonormal;
    Cholesky::from_lower(triangle.transpose(), 0.0)?.solve_upper(analysis.as_mut().transpose_mut())?;
    let (kept, _) = energetic(product(sample.rows(), analysis.as_ref()).as_ref(), sample, request)?;

    // The kept functions' sum, in an orthonormal basis of their span, has the norm √(βᵀΦβ).
    let functions = columns(basis.as_ref(), &kept);
    let (span, _) = orthonormalize(functions.as_ref());
    let gram_root = product(functions.transpose(), span.as_ref());
    let map = product(columns(analysis.as_ref(), &kept).as_ref(), gram_root.as_ref());

    // Dropping terms is no orthogonal projection: it misses the best curve in that span by this much.
    let variance =
        |map: Mat<f64>| variances(product(sample.rows(), map.as_ref()).as_ref()).iter().sum::<f64>();
    let missed = variance(linalg::map(map.as_ref(), |i, j, entry| entry - span[(i, j)]));
    Ok(Reduction { map, label, explained: variance(span) - missed, whitened: false })
}

fn on_fourier(sample: &Sample, positions: &[f64], request: &mut Request<'_>) -> Result<Reduction> {
    // The first and the last point are one period apart, and count as one.
    let points = positions.len();
    let size = request.basis_size(FOURIER_FUNCTIONS, points - 1, points)?;
    request.check_memory(points, size)?;
    // Sines and cosines are orthogonal as they stand on an even grid only.
    let (basis, _) = orthonormalize(weighted(fourier::basis(positions, size), sample).as_ref());
    let (kept, explained) = energetic(product(sample.rows(), basis.as_ref()).as_ref(), sample, request)?;
    let map = columns(basis.as_ref(), &kept);
    Ok(Reduction { map, label: format!("{size} Fourier functions"), explained, whitened: false })
}

fn on_wavelets(sample: &Sample, request: &mut Request<'_>) -> Result<Reduction> {
    let ((runs, points), settings) = (sample.rows().shape(), request.settings);
    let moments = match settings.method {
        Encoding::Daubechies => settings.moments.unwrap_or(DAUBECHIES_MOMENTS),
        Encoding::WaveletPca => settings.moments.unwrap_or(1),
        _ => 1,
    };
    let deepest = points.next_power_of_two().ilog2() as usize;
    let level =
        request.at_most("level", settings.level, WAVELET_LEVEL, deepest, &format!("{points} points"))?;
    let family = if moments == 1 { "Haar".to_owned() } else { format!("Daubechies-{moments}") };
    let label = format!("{family} wavelets of level {level}");

    let wavelet = Wavelet::new(moments, points, level);
    let size = request.basis_size(wavelet.size(), wavelet.size(), points)?;
    let mut coefficients = Vec::with_capacity(runs * size);
    for row in sample.rows().row_iter() {
        coefficients.extend_from_slice(&wavelet.analyse(row.iter().copied().collect())[..size]);
    }
    let coefficients = MatRef::from_row_major_slice(&coefficients, runs, size);
    let chosen = if settings.method == Encoding::WaveletPca {
        let pca = principal(coefficients, sample, "basis functions", request)?;
        Reduction { label: format!("{label} + {}", pca.label), ..pca }
    } else {
        let (kept, explained) = energetic(coefficients, sample, request)?;
        request.check_memory(points, kept.len())?;
        let map = Mat::from_fn(size, kept.len(), |i, j| f64::from(i == kept[j]));
        Reduction { map, label, explained, whitened: false }
    };

    let mut map = Mat::zeros(points, chosen.map.ncols());
    let mut direction = vec![0.0; wavelet.size()];
    for index in 0..map.ncols() {
        direction[..size].copy_from_slice(chosen.map.col_as_slice(index));
        map.col_as_slice_mut(index).copy_from_slice(&wavelet.synthesise(&direction));
    }
    Ok(Reduction { map, ..chosen })
}
