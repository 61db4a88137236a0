//! The encodings against outside libraries, under changes that must not matter, and at their limits.

mod invariance;
mod limits;
mod peers;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::Encoder;
use crate::{Config, Dataset, Grid, Result};

const METHODS: [&str; 8] =
    ["none", "pca", "bspline", "fourier", "haar", "daubechies", "bspline+pca", "wavelet+pca"];

/// Learns the input `load` under the `[inputs]` table `settings`.
fn learn(grid: &Grid, values: &[f64], settings: &str) -> Result<(Option<Encoder>, Vec<String>)> {
    let data = Dataset::builder().input("load", grid, values).build()?;
    let config = Config::from_toml(&format!("[inputs]\n{settings}"))?;
    let mut notices = Vec::new();
    Ok((Encoder::learn(&data.inputs()[0], &config.inputs, &mut notices)?, notices))
}

fn encoder(grid: &Grid, values: &[f64], settings: &str) -> Encoder {
    learn(grid, values, settings).unwrap().0.unwrap()
}

/// The distance from the first encoded row to each later one.
fn distances(encoder: &Encoder, values: &[f64]) -> Vec<f64> {
    let encoded = encoder.encode(values);
    let distance = |row: &[f64]| row.iter().zip(&encoded).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    encoded.chunks(encoder.coefficients()).skip(1).map(distance).collect()
}

/// Random walks, which have full rank and a falling spectrum.
fn walks(runs: usize, points: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
    let mut values: Vec<f64> = (0..runs * points).map(|_| rng.random_range(-1.0..1.0)).collect();
    for row in values.chunks_mut(points) {
        (1..points).for_each(|point| row[point] += row[point - 1]);
    }
    values
}

fn uneven(points: usize) -> Grid {
    Grid::line((1..=points).map(|point| (point as f64).powf(1.5)).collect::<Vec<_>>()).unwrap()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, case: &str) {
    assert_eq!(found.len(), expected.len(), "{case}");
    let size = expected.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance * size, "{case}: {found:?} is not {expected:?}");
    }
}
