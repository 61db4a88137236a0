//! The settings that turn an input's curves into coefficients.

/// How the curves of one input become coefficients. A setting that the method does not use has no effect.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EncodingSettings {
    /// The basis.
    pub method: Encoding,
    /// How many coefficients are kept. With neither this nor [`inertia`](Self::inertia), 6, or as many as the
    /// data has.
    pub components: Option<usize>,
    /// Keeps the fewest coefficients that hold this share of the variance, in `(0, 1]`.
    pub inertia: Option<f64>,
    /// The number of basis functions to choose from. `None` is 10 B-splines, 20 before PCA, 21 Fourier
    /// functions, and every wavelet.
    pub basis_size: Option<usize>,
    /// The degree of B-splines. `None` is cubic.
    pub degree: Option<usize>,
    /// The depth of the wavelet transform. `None` is 4.
    pub level: Option<usize>,
    /// The vanishing moments of the wavelet, from 1 (Haar) to 10. `None` is 4 for
    /// [`Daubechies`](Encoding::Daubechies) and 1 for [`WaveletPca`](Encoding::WaveletPca).
    pub moments: Option<usize>,
    /// Gives each principal component variance 1. `None` whitens after a basis, and not plain PCA.
    pub whiten: Option<bool>,
}

impl EncodingSettings {
    /// The most vanishing moments of a Daubechies wavelet.
    pub(crate) const MAX_MOMENTS: usize = 10;

    /// `method` with its defaults, which are the paper's where it has the method.
    pub fn new(method: Encoding) -> Self {
        let (components, inertia, basis_size, degree, level, moments, whiten) = Default::default();
        Self { method, components, inertia, basis_size, degree, level, moments, whiten }
    }
}

/// A basis for input curves. All but `None` and `Pca` need points along a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// The curve itself.
    None,
    /// The leading principal components.
    Pca,
    /// The most energetic coefficients on clamped B-splines, measured with their Gram matrix.
    BSpline,
    /// The most energetic Fourier coefficients.
    Fourier,
    /// The most energetic Haar coefficients.
    Haar,
    /// The most energetic coefficients on a Daubechies wavelet.
    Daubechies,
    /// The leading principal components of the B-spline coefficients.
    BSplinePca,
    /// The leading principal components of the wavelet coefficients.
    WaveletPca,
}
