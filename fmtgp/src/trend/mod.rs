//! Trends that follow the history of the input curves: regressions that serve all points of all runs.
//!
//! Each works on plain arrays. Curves are `runs × points`, and outputs `tasks × runs × points`, centred on their
//! mean curves and NaN where missing.

mod cascade;
mod convolution;
mod memory;
mod ridge;

pub(crate) use cascade::Cascade;
pub(crate) use convolution::Convolution;
pub(crate) use memory::{History, Memory};

/// A trend, and how it fares on runs that it has not seen.
#[derive(Clone, Debug)]
pub(crate) struct Fitted<T> {
    /// Fitted to all runs.
    pub(crate) trend: T,
    /// Each run as predicted from the other folds, at missing values too: `tasks × runs × points`.
    pub(crate) out_of_fold: Vec<f64>,
}

/// At most `count` ascending positions below `size`, one in each of `count` equal stretches. Its place in the
/// stretch follows the golden ratio, so that no period of the data is sampled at one phase.
pub(crate) fn thinned(size: usize, count: usize) -> Vec<usize> {
    const GOLDEN: f64 = 0.618_033_988_749_895;
    let count = count.min(size);
    let pick = |at: usize| {
        let (first, end) = (at * size / count, (at + 1) * size / count);
        first + ((end - first) as f64 * (GOLDEN * (at + 1) as f64).fract()) as usize
    };
    (0..count).map(pick).collect()
}

/// Groups the tasks that miss the same values, which can share their factorisations.
fn alike_in_gaps(outputs: &[&[f64]]) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (task, values) in outputs.iter().enumerate() {
        let alike = |other: &[f64]| other.iter().zip(*values).all(|(a, b)| a.is_nan() == b.is_nan());
        match groups.iter_mut().find(|group| alike(outputs[group[0]])) {
            Some(group) => group.push(task),
            None => groups.push(vec![task]),
        }
    }
    groups
}
