//! Plain loops in `f64`, to test and to time the operators against. Needs the feature `reference`.
//!
//! Nothing here shares code with the kernels or calls a faer algorithm. Nothing is fast, and sizes
//! that do not fit together panic.

use faer::Mat;

use crate::mode::Mode;

/// The dense matrix `F₁ ⊗ … ⊗ Fₙ`.
pub fn kron(factors: &[Mat<f64>]) -> Mat<f64> {
    factors.iter().fold(Mat::from_fn(1, 1, |_, _| 1.0), |left, right| {
        let (m, n) = right.shape();
        Mat::from_fn(left.nrows() * m, left.ncols() * n, |i, j| left[(i / m, j / n)] * right[(i % m, j % n)])
    })
}

/// `A x`.
pub fn matvec(matrix: &Mat<f64>, x: &[f64]) -> Vec<f64> {
    assert_eq!(matrix.ncols(), x.len(), "the vector does not fit the matrix");
    let mut y = vec![0.0; matrix.nrows()];
    for (j, &x) in x.iter().enumerate() {
        y.iter_mut().zip(matrix.col_as_slice(j)).for_each(|(y, a)| *y += a * x);
    }
    y
}

/// `A⁻¹ x` by substitution, for a lower or upper triangular `A`.
pub fn solve_triangular(matrix: &Mat<f64>, x: &[f64]) -> Vec<f64> {
    substitute(matrix, is_lower(matrix), x)
}

fn is_lower(matrix: &Mat<f64>) -> bool {
    (0..matrix.ncols()).all(|j| matrix.col_as_slice(j)[..j].iter().all(|&a| a == 0.0))
}

fn substitute(matrix: &Mat<f64>, is_lower: bool, x: &[f64]) -> Vec<f64> {
    let (n, mut y) = (x.len(), x.to_vec());
    assert_eq!(matrix.shape(), (n, n), "the vector does not fit the matrix");
    for step in 0..n {
        let (j, rest) = if is_lower { (step, step + 1..n) } else { (n - 1 - step, 0..n - 1 - step) };
        let column = matrix.col_as_slice(j);
        y[j] /= column[j];
        let solved = y[j];
        y[rest.clone()].iter_mut().zip(&column[rest]).for_each(|(y, a)| *y -= a * solved);
    }
    y
}

/// `L` with `L Lᵀ = A`, from the lower triangle of `A`. `None` at a pivot that is not positive.
pub fn cholesky(matrix: &Mat<f64>) -> Option<Mat<f64>> {
    let n = matrix.nrows();
    // Row `i` of `L` is built as a column, where it is contiguous.
    let mut upper = Mat::from_fn(n, n, |_, _| 0.0);
    for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let known: f64 =
            upper.col_as_slice(i)[..j].iter().zip(upper.col_as_slice(j)).map(|(a, b)| a * b).sum();
        let rest = matrix[(i, j)] - known;
        upper[(j, i)] = if i == j { (rest > 0.0).then(|| rest.sqrt())? } else { rest / upper[(j, j)] };
    }
    Some(transpose(&upper))
}

/// `Aᵀ`.
pub fn transpose(matrix: &Mat<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.ncols(), matrix.nrows(), |i, j| matrix[(j, i)])
}

/// `A⁻¹`, or `None` if `A` is not positive definite.
pub fn inverse(matrix: &Mat<f64>) -> Option<Mat<f64>> {
    let (lower, n) = (cholesky(matrix)?, matrix.nrows());
    let upper = transpose(&lower);
    let unit = |j: usize| (0..n).map(|i| f64::from(i == j)).collect::<Vec<_>>();
    let columns: Vec<_> =
        (0..n).map(|j| substitute(&upper, false, &substitute(&lower, true, &unit(j)))).collect();
    Some(Mat::from_fn(n, n, |i, j| columns[j][i]))
}

/// `ln |A|`, or `None` if `A` is not positive definite.
pub fn log_det(matrix: &Mat<f64>) -> Option<f64> {
    let lower = cholesky(matrix)?;
    Some((0..matrix.nrows()).map(|i| 2.0 * lower[(i, i)].ln()).sum())
}

/// `y[o, i, c] = Σⱼ matrix[i, j] · x[o, j, c]`.
pub fn mode_product(matrix: &Mat<f64>, mode: Mode, x: &[f64]) -> Vec<f64> {
    map_fibres(mode, matrix.nrows(), x, |fibre| matvec(matrix, fibre))
}

/// Solves with a triangular `matrix` along `mode`.
pub fn mode_solve(matrix: &Mat<f64>, mode: Mode, x: &[f64]) -> Vec<f64> {
    let is_lower = is_lower(matrix);
    map_fibres(mode, matrix.nrows(), x, |fibre| substitute(matrix, is_lower, fibre))
}

/// `G[i, j] = Σ a[o, i, c] · b[o, j, c]`.
pub fn mode_gram(mode: Mode, a: &[f64], b: &[f64]) -> Mat<f64> {
    let mut gram = Mat::from_fn(mode.size(), mode.size(), |_, _| 0.0);
    for (a, b) in fibres(mode, a).zip(fibres(mode, b)) {
        for (j, b) in b.iter().enumerate() {
            gram.col_as_slice_mut(j).iter_mut().zip(&a).for_each(|(g, a)| *g += a * b);
        }
    }
    gram
}

/// `(F₁ ⊗ … ⊗ Fₙ) x`, mode by mode, for sizes at which [`kron`] is too large.
pub fn kron_product(factors: &[Mat<f64>], x: &[f64]) -> Vec<f64> {
    each_mode(factors, x, mode_product)
}

/// `(F₁ ⊗ … ⊗ Fₙ)⁻¹ x` for triangular factors, mode by mode.
pub fn kron_solve(factors: &[Mat<f64>], x: &[f64]) -> Vec<f64> {
    each_mode(factors, x, mode_solve)
}

fn each_mode(factors: &[Mat<f64>], x: &[f64], step: fn(&Mat<f64>, Mode, &[f64]) -> Vec<f64>) -> Vec<f64> {
    let mut shape: Vec<usize> = factors.iter().map(|factor| factor.ncols()).collect();
    factors.iter().enumerate().fold(x.to_vec(), |x, (index, factor)| {
        let mode = Mode::of(&shape, index).expect("the tensor fits in memory");
        shape[index] = factor.nrows();
        step(factor, mode, &x)
    })
}

fn fibres(mode: Mode, x: &[f64]) -> impl Iterator<Item = Vec<f64>> {
    assert_eq!(x.len(), mode.values(), "the tensor does not fit the mode");
    let (n, inner) = (mode.size(), mode.inner());
    (0..mode.outer() * inner)
        .map(move |f| (0..n).map(|i| x[(f / inner * n + i) * inner + f % inner]).collect())
}

fn map_fibres(mode: Mode, rows: usize, x: &[f64], map: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let inner = mode.inner();
    let mut y = vec![0.0; mode.outer() * rows * inner];
    for (f, fibre) in fibres(mode, x).enumerate() {
        for (i, value) in map(&fibre).into_iter().enumerate() {
            y[(f / inner * rows + i) * inner + f % inner] = value;
        }
    }
    y
}
