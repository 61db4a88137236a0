//! Input curves as coefficients, between which the Euclidean distance is the model's distance.
//!
//! Every encoding is an affine map learnt on the training runs. `sample` centres the curves and weights them
//! for quadrature, `reduce` finds the directions to keep, and `encoder` folds both and the scale into one map.

mod bspline;
mod daubechies;
mod dense;
mod encoder;
mod fourier;
mod pca;
mod reduce;
mod request;
mod sample;
#[cfg(test)]
mod tests;
mod wavelet;

pub(crate) use encoder::{Encoder, Projection};
