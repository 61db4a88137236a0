"""Every plan against dense NumPy."""

import pickle
import tracemalloc
from functools import reduce

import numpy as np
import pytest
from scipy.sparse import linalg
from scipy.sparse.linalg import aslinearoperator, cg, eigsh, lsqr

import fmtgp
from fmtgp import kron

SIZES = (2, 5, 3)
SIZE = 30
random = np.random.default_rng(0)
DTYPES = pytest.mark.parametrize("dtype", [np.float64, np.float32])


def definite(sizes=SIZES, dtype=np.float64):
    """Factors with condition numbers of about 4."""
    roots = [random.standard_normal((size, size)) for size in sizes]
    return [(root @ root.T / len(root) + np.eye(len(root))).astype(dtype) for root in roots]


def dense(factors):
    return reduce(np.kron, [np.asarray(factor, float) for factor in factors])


def close(got, want, dtype=np.float64):
    """To the rounding of sums of 30 terms, under a condition number of some 100."""
    assert np.shape(got) == np.shape(want)
    np.testing.assert_allclose(got, want, rtol=0, atol=3000 * np.finfo(dtype).eps * np.abs(want).max(initial=0))


def layouts(values):
    """The same values, as NumPy may hold them."""
    unaligned = np.frombuffer(b"\0" + values.astype(float).tobytes(), float, offset=1).reshape(values.shape)
    strided, reverse = np.repeat(values, 2, axis=-1).astype(float)[..., ::2], values[::-1].astype(float)[::-1]
    others = [values.astype(kind) for kind in (float, np.float32, np.float16, ">f8", np.int8, object)]
    return [values, values.tolist(), np.asfortranarray(values, float), unaligned, strided, reverse, *others]


@DTYPES
def test_products_of_any_array(dtype):
    factors = [random.integers(-3, 4, shape) for shape in [(3, 2), (4, 5), (2, 3)]]
    matrix = dense(factors)
    for given in zip(*map(layouts, factors)):
        close(kron.Kron(given, dtype).to_dense(), matrix)
    k = kron.Kron(factors, dtype)
    assert (k.shape, k.tensor_shape, k.dtype) == (matrix.shape, SIZES, dtype)
    for shape, want in [
        ((SIZE,), lambda x: matrix @ x),
        ((SIZE, 4), lambda x: matrix @ x),
        (SIZES, lambda x: (matrix @ x.ravel()).reshape(3, 4, 2)),
        ((6, *SIZES), lambda x: (x.reshape(6, -1) @ matrix.T).reshape(6, 3, 4, 2)),
    ]:
        x = random.integers(-9, 9, shape)
        for given in layouts(x):
            assert (k @ given).dtype == dtype
            close(k @ given, want(x))
    left = random.integers(-9, 9, (7, 24))
    close(left @ k, left @ matrix)
    close(k.T @ left[0], left[0] @ matrix)
    assert (k @ np.zeros((SIZE, 0))).shape == (24, 0)
    close(pickle.loads(pickle.dumps(k)).to_dense(), matrix)


def test_a_contiguous_operand_is_not_copied():
    k = kron.Kron([np.ones((1, 300)), np.ones((1, 300))])

    def numpy_bytes(x):
        tracemalloc.start()
        k @ x
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    x = np.ones((90_000, 2))
    assert max(map(numpy_bytes, [x, np.asfortranarray(x), x.reshape(2, 300, 300)])) < 10_000 < numpy_bytes(x[:, 0])


@DTYPES
def test_cholesky(dtype):
    factors, y = definite(dtype=dtype), random.standard_normal((SIZE, 2)).astype(dtype)
    k, matrix = kron.Kron(factors), dense(factors)
    llt, lower = pickle.loads(pickle.dumps(k.cholesky())), np.linalg.cholesky(matrix)
    assert llt.dtype == dtype
    close(k.diagonal(), np.diag(matrix), dtype)
    close(k.trace(), np.trace(matrix), dtype)
    close(llt.lower.to_dense(), lower, dtype)
    close(llt.apply_lower(y), lower @ y, dtype)
    close(llt.solve_lower(y), np.linalg.solve(lower, y), dtype)
    close(llt.solve_upper(y), np.linalg.solve(lower.T, y), dtype)
    check_solver(llt, matrix, y, dtype)
    singular = kron.Kron([np.ones((2, 2), dtype), factors[1]])
    with pytest.raises(np.linalg.LinAlgError, match="factor 0"):
        singular.cholesky()
    assert singular.cholesky(jitter=1e-3).jitter[0] > 0


def check_solver(plan, matrix, y, dtype):
    inverse = np.linalg.inv(matrix)
    close(plan @ y, matrix @ y, dtype)
    close(plan.solve(y), inverse @ y, dtype)
    close(plan.inverse @ y, inverse @ y, dtype)
    close(plan.log_det(), np.linalg.slogdet(matrix)[1], dtype)
    close(plan.quadratic_form(y), np.diag(y.T @ inverse @ y), dtype)
    close(plan.quadratic_form(y[:, 0]), y[:, 0] @ inverse @ y[:, 0], dtype)
    close(plan.inverse_diagonal(), np.diag(inverse), dtype)
    cross = [random.standard_normal((2, size)).astype(dtype) for size in SIZES]
    close(plan.variances(kron.Kron(cross), np.full(8, 1e3)), 1e3 - np.diag(dense(cross) @ inverse @ dense(cross).T), dtype)


@DTYPES
def test_eigen_and_masked(dtype):
    factors, others, y = definite(dtype=dtype), definite(dtype=dtype), random.standard_normal((SIZE, 2)).astype(dtype)
    k, matrix = kron.Kron(factors), dense(factors) + 0.5 * np.eye(SIZE)
    plan = k.eigen().with_noise(0.5)
    check_solver(plan, matrix, y, dtype)
    check_solver(k.eigen(0.25, kron.Kron(others)), dense(factors) + 0.25 * dense(others), y, dtype)
    vectors = plan.eigenvectors.to_dense()
    close(vectors * (dense(plan.eigenvalues) + plan.noise) @ vectors.T, matrix, dtype)
    close(plan.apply_sqrt(plan.apply_sqrt(y)), matrix @ y, dtype)
    close(plan.solve_sqrt(plan.apply_sqrt(y)), y, dtype)
    seen = random.random(SIZE) < 0.7
    masked, block = plan.masked(seen.reshape(SIZES), tolerance=30 * np.finfo(dtype).eps), matrix[np.ix_(seen, seen)]
    close((masked @ y)[seen], block @ y[seen], dtype)
    close(masked.solve(y)[seen], np.linalg.solve(block, y[seen]), dtype)
    with pytest.raises(fmtgp.LinAlgError):
        plan.masked(seen, max_iterations=1).solve(y)


def test_gradient_and_contraction():
    factors, y = definite(), random.standard_normal(SIZE)
    inverse = np.linalg.inv(dense(factors) + 0.5 * np.eye(SIZE))
    whole, gradient = inverse - np.outer(inverse @ y, inverse @ y), kron.Kron(factors).eigen(0.5).gradient(y)
    close(gradient.value, y @ inverse @ y - np.linalg.slogdet(inverse)[1])
    close(gradient.noise, np.trace(whole))
    close(gradient.factors[1], np.einsum("aibcjd,ac,bd->ij", whole.reshape(SIZES * 2), factors[0], factors[2]))
    vectors = [factor[0] for factor in factors]
    close(kron.contract(vectors, y), dense(vectors) @ y)
    close(kron.Kron(vectors) @ y, dense(vectors) * y)


def test_plans_are_scipy_operators():
    factors, y = definite(), random.standard_normal(SIZE)
    k = kron.Kron(factors)
    solution, failure = cg(k.eigen(0.1), y, M=k.cholesky().inverse, rtol=1e-14)
    assert failure == 0
    close(solution, np.linalg.solve(dense(factors) + 0.1 * np.eye(SIZE), y))
    close(eigsh(k, 2, return_eigenvectors=False).max(), np.linalg.eigvalsh(dense(factors))[-1])
    tall = [random.standard_normal((6, 2)), random.standard_normal((5, 3))]
    close(aslinearoperator(kron.Kron(tall)).T @ np.eye(SIZE), dense(tall).T)
    np.testing.assert_allclose(lsqr(kron.Kron(tall), y, atol=1e-14, btol=1e-14)[0], np.linalg.pinv(dense(tall)) @ y, atol=1e-8)


K = kron.Kron(definite())
LINE = kron.StateSpace([0, 1, 2], [(1.5, 1, 1)], 0.5)
PLANS = {
    "product": K,
    "cholesky": K.cholesky(),
    "inverse": K.cholesky().inverse,
    "eigen": K.eigen(0.1),
    "two products": K.eigen(other=K),
    "masked": K.eigen(0.1).masked(np.ones(SIZE, bool)),
    "solver": kron.Solver([*definite((2, 5)), LINE]),
    "filters": kron.Solver([*definite((2, 5)), LINE], noise={0: [0.1, 0.2], 2: [1, 2, 3]}),
}


@pytest.mark.parametrize("name", PLANS)
def test_scipy_takes_every_plan(name):
    plan, y, start = PLANS[name], random.standard_normal(SIZE), random.standard_normal((SIZE, 2))
    whole, wrapped = plan @ np.eye(SIZE), aslinearoperator(plan)
    values, vectors = np.linalg.eigh(whole)
    for solve in (cg, linalg.bicg, linalg.bicgstab, linalg.gmres, linalg.lgmres, linalg.minres, linalg.qmr, linalg.gcrotmk):
        np.testing.assert_allclose(solve(plan, y, rtol=1e-12)[0], np.linalg.solve(whole, y), atol=1e-7)
    for solve in (linalg.lsqr, linalg.lsmr):
        np.testing.assert_allclose(solve(plan, whole @ y, atol=1e-14, btol=1e-14, x0=0.9999 * y)[0], y, atol=1e-4)
    largest = [eigsh(plan, 1)[0], linalg.eigs(plan, 1)[0].real, linalg.svds(plan, 1)[1]]
    largest.append(linalg.lobpcg(plan, start, maxiter=200)[0])
    np.testing.assert_allclose([own.max() for own in largest], values[-1])
    close((2 * wrapped + wrapped.H @ wrapped) @ start, (2 * whole + whole @ whole) @ start)
    close(linalg.expm_multiply(-wrapped, y, traceA=-np.trace(whole)), vectors @ (np.exp(-values) * (vectors.T @ y)), np.float32)


@pytest.mark.parametrize("name", PLANS)
@pytest.mark.parametrize("shape", [(SIZE,), (SIZE, 2), (4, *SIZES)])
def test_results_go_into_the_callers_array(name, shape):
    plan, x = PLANS[name], random.standard_normal(shape)
    for call in [plan.matvec, plan.rmatmat, getattr(plan, "solve", plan.matmat)]:
        for out in [np.empty(shape), np.empty(shape, order="F"), np.empty((*shape, 2))[..., 0]]:
            assert call(x, out=out) is out
            close(out, call(x))
        same = x.copy()
        close(call(same, out=same), call(x))
        close(same, call(x))


@pytest.mark.parametrize(("dtype", "rounding"), [("float16", 2.0**-11), ("bfloat16", 2.0**-8)])
def test_half_precision_tensors(dtype, rounding):
    factors, x = definite(), random.integers(-8, 9, (SIZE, 2)).astype(np.float16)
    k, whole = kron.Kron(factors, dtype), dense(factors)
    noisy = whole + 0.5 * np.eye(SIZE)
    for got, matrix in [
        (k @ x, whole),
        (pickle.loads(pickle.dumps(2 * k)).T.matmat(x, out=np.empty(x.shape, k.dtype)), 2 * whole),
        (pickle.loads(pickle.dumps(k.cholesky())).solve(x), np.linalg.inv(whole)),
        (k.eigen(0.5) @ x, noisy),
        (k.eigen(0.5).inverse @ x, np.linalg.inv(noisy)),
    ]:
        assert got.dtype == k.dtype == (np.float16 if dtype == "float16" else np.float32)
        # Each of up to seven passes rounds once, and the plan does keep so few digits.
        error = np.linalg.norm(got - matrix @ x) / np.linalg.norm(matrix, 2) / np.linalg.norm(x.astype(float))
        assert rounding / 100 < error < 7 * rounding
    ties = np.array([1 + rounding, 1 + 3 * rounding, np.nan, -np.inf])
    np.testing.assert_array_equal(kron.Kron([np.ones(4)], dtype) @ ties, [1, 1 + 4 * rounding, np.nan, -np.inf])


@DTYPES
def test_a_scalar_times_a_product(dtype):
    factors = definite(dtype=dtype)
    for scaled in [2.5 * kron.Kron(factors), kron.Kron(factors) * np.float32(2.5), np.float64(2.5) * kron.Kron(factors)]:
        assert scaled.dtype == dtype
        close(scaled.cholesky() @ np.eye(SIZE), 2.5 * dense(factors), dtype)
    close((-3 * kron.Kron([np.arange(10.0**6)])).diagonal(), -3 * np.arange(10.0**6))


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: K @ np.ones(7), fmtgp.DataError, r"`x`.*\(7,\).*\(2, 5, 3\)"),
        (lambda: K.cholesky().solve(3.0), fmtgp.DataError, "`y`"),
        (lambda: K @ np.ones(SIZE, complex), TypeError, "`x`"),
        (lambda: K.matvec(np.ones(SIZE), out=np.ones(7)), fmtgp.DataError, "`out`"),
        (lambda: K.matvec(np.ones(SIZE), out=np.broadcast_to(1.0, SIZE)), fmtgp.DataError, "`out`"),
        (lambda: K.matvec(np.ones(SIZE), out=np.ones(SIZE, np.float32)), TypeError, "`out`"),
        (lambda: K * np.nan, fmtgp.DataError, "scalar"),
        (lambda: K * K, TypeError, "unsupported"),
        (lambda: kron.Solver([2], dtype="float16"), TypeError, "`dtype`"),
        (lambda: K @ None, TypeError, "`x`"),
        (lambda: K @ [[1, 2], [3]], fmtgp.DataError, "`x`"),
        (lambda: kron.Kron([np.eye(2), [[1, np.nan]]]), fmtgp.DataError, r"factors\[1\]"),
        (lambda: kron.Kron([np.ones((2, 2, 2))]), fmtgp.DataError, r"factors\[0\]"),
        (lambda: kron.Kron(np.eye(3)), TypeError, "`factors`"),
        (lambda: kron.Kron([np.eye(2)], int), TypeError, "`dtype`"),
        (lambda: kron.Kron([np.ones((2, 3))]).cholesky(), fmtgp.DataError, "square"),
        (lambda: K.eigen(-1.0), fmtgp.DataError, "`noise`"),
        (lambda: K.eigen(other=kron.Kron(definite(dtype=np.float32))), fmtgp.DataError, "`other`"),
        (lambda: K.eigen().masked(np.ones(SIZE)), TypeError, "`observed`"),
        (lambda: kron.Kron([np.ones((1000, 1))] * 6) @ [1.0], MemoryError, "memory"),
        (lambda: kron.Kron([np.ones((1000, 1))] * 7), MemoryError, "overflow"),
        (lambda: kron.Kron([np.ones(1000)] * 6).diagonal(), MemoryError, "allocate|overflow"),
        (lambda: kron.Kron([np.ones(1000)] * 2).to_dense(), fmtgp.LimitError, "dense"),
    ],
)
def test_bad_arguments_are_named(call, kind, words):
    with pytest.raises(kind, match=words):
        call()
