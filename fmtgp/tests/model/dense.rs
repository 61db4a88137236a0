//! Conditioning of a normal vector, by one dense Cholesky factor and plain loops.

/// Observed values of a process with mean zero, at sites of type `S`.
pub(crate) struct Dense<S, K> {
    kernel: K,
    sites: Vec<S>,
    /// The rows of `L`, each as far as the diagonal.
    lower: Vec<Vec<f64>>,
    /// `L⁻¹ y`.
    white: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn forward(lower: &[Vec<f64>], mut x: Vec<f64>) -> Vec<f64> {
    for (i, row) in lower.iter().enumerate() {
        x[i] = (x[i] - dot(&row[..i], &x)) / row[i];
    }
    x
}

impl<S, K: Fn(&S, &S) -> f64> Dense<S, K> {
    pub(crate) fn new(kernel: K, observed: impl IntoIterator<Item = (S, f64)>) -> Self {
        let (sites, values): (Vec<_>, Vec<_>) = observed.into_iter().unzip();
        let mut lower = Vec::new();
        for (i, site) in sites.iter().enumerate() {
            let mut row = forward(&lower, sites[..i].iter().map(|other| kernel(site, other)).collect());
            let pivot = kernel(site, site) - dot(&row, &row);
            assert!(pivot > 0.0, "the reference is singular");
            row.push(pivot.sqrt());
            lower.push(row);
        }
        Self { white: forward(&lower, values), kernel, sites, lower }
    }

    pub(crate) fn log_likelihood(&self) -> f64 {
        let pivots: f64 = self.lower.iter().enumerate().map(|(i, row)| row[i].ln()).sum();
        -0.5 * (dot(&self.white, &self.white) + self.sites.len() as f64 * std::f64::consts::TAU.ln()) - pivots
    }

    /// The mean `K*ᵀ K⁻¹ y` and the rows of the covariance `K** − K*ᵀ K⁻¹ K*`.
    pub(crate) fn predict(&self, sites: &[S]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let cross = |site| self.sites.iter().map(|known| (self.kernel)(site, known)).collect();
        let loads: Vec<_> = sites.iter().map(|site| (site, forward(&self.lower, cross(site)))).collect();
        let row = |(a, own): &(&S, Vec<f64>)| {
            loads.iter().map(|(b, other)| (self.kernel)(a, b) - dot(own, other)).collect()
        };
        (loads.iter().map(|(_, load)| dot(load, &self.white)).collect(), loads.iter().map(row).collect())
    }
}
