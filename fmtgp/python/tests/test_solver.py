"""The plan for structured factors, noise and missing values, against dense NumPy."""

from functools import reduce

import numpy as np
import pytest
from scipy.sparse.linalg import cg

import fmtgp
from fmtgp import kron

SHAPE = (2, 4, 6)
SIZE = 48
random = np.random.default_rng(1)
TIMES = np.sort(random.uniform(0, 6, 6))
TASKS = np.array([[1.0, 0.4], [0.4, 1.5]])
PLACES = np.arange(4.0)


def matern(a, b, length=0.5, variance=1.0):
    distance = np.sqrt(3) * abs(np.subtract.outer(a, b)) / length
    return variance * (1 + distance) * np.exp(-distance)


def along(length=0.5, variance=1.0, nugget=0.2):
    """One factor as a state-space model, and as a matrix."""
    return kron.StateSpace(TIMES, [(1.5, length, variance)], nugget), matern(TIMES, TIMES, length, variance) + nugget * np.eye(6)


RUNS = matern(PLACES, PLACES, 1.0)
COMPLETE = np.ones(SHAPE, bool)
CUT_SHORT = COMPLETE & (np.arange(6) < np.array([[3], [6], [2], [5]]))
HOLES = random.random(SHAPE) < 0.8
CASES = {
    "state space": ([TASKS, RUNS, along()[0]], [TASKS, RUNS, along()[1]], {}),
    "diagonal and identity": ([2, RUNS, TIMES + 1], [np.eye(2), RUNS, np.diag(TIMES + 1)], {}),
    "noise": ([TASKS, RUNS, along()[1]], [TASKS, RUNS, along()[1]], {"noise": 0.3}),
    "noise by run": ([TASKS, RUNS, along()[1]], [TASKS, RUNS, along()[1]], {"noise": 0.2 + PLACES / 9, "noise_mode": 1}),
    "separable noise": ([TASKS, RUNS, along()[1]], [TASKS, RUNS, along()[1]], {"noise": {2: 1 + TIMES / 9, 0: 0.3}}),
    "filters": ([TASKS, RUNS, along()[0]], [TASKS, RUNS, along()[1]], {"noise": {1: 0.2 + PLACES / 9, 2: 1 + TIMES / 9}}),
}


def close(got, want, dtype=np.float64):
    """To the rounding of sums of 48 terms, under a condition number of some 100."""
    assert np.shape(got) == np.shape(want)
    np.testing.assert_allclose(got, want, rtol=0, atol=5000 * np.finfo(dtype).eps * max(np.abs(want).max(), 1))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("observed", [COMPLETE, CUT_SHORT, HOLES], ids=["complete", "cut short", "holes"])
@pytest.mark.parametrize("case", CASES)
def test_every_answer_is_the_dense_one(case, observed, dtype):
    factors, matrices, options = CASES[case]
    plan, seen = kron.Solver(factors, observed=observed, dtype=dtype, **options), observed.ravel()
    is_keyed = isinstance(options.get("noise"), dict)
    by_mode = options["noise"] if is_keyed else {options.get("noise_mode", 0): options.get("noise", 0)}
    signal = reduce(np.kron, matrices)
    noise = reduce(np.kron, [np.ones(size) * by_mode.get(mode, 1) for mode, size in enumerate(SHAPE)])
    block, inverse = (signal + np.diag(noise)) * np.outer(seen, seen), np.zeros((SIZE, SIZE))
    inverse[np.ix_(seen, seen)] = np.linalg.inv(block[np.ix_(seen, seen)])
    values = random.standard_normal((SIZE, 2))
    given, log_det = np.where(seen[:, None], values, np.nan), np.linalg.slogdet(block[np.ix_(seen, seen)])[1]
    y, alpha = given[:, 0].reshape(SHAPE), inverse @ values[:, 0]
    assert plan.dtype == plan.solve(y).dtype == dtype and plan.is_exact()
    assert (plan.holes == 0) == (observed is COMPLETE or observed is CUT_SHORT and not options)
    close(plan @ given, block @ values, dtype)
    close(plan.solve(given), inverse @ values, dtype)
    close(plan.inverse @ y, alpha.reshape(SHAPE), dtype)
    close(plan.log_det(), log_det, dtype)
    close(np.sum(plan.whiten(y) ** 2), values[:, 0] @ alpha, dtype)
    close(plan.colour(plan.whiten(y))[observed], y[observed], dtype)

    gradient, whole = plan.gradient(y), inverse - np.outer(alpha, alpha)
    close(gradient.factors[1], np.einsum("aibcjd,ac,bd->ij", whole.reshape(SHAPE * 2), matrices[0], matrices[2]), dtype)
    for mode, variances in by_mode.items() if options else []:
        by_index = np.moveaxis((np.diag(whole) * noise).reshape(SHAPE), mode, 0).sum(axis=(1, 2)) / variances
        close(gradient.noise[mode] if is_keyed else gradient.noise, by_index if np.ndim(variances) else by_index.sum(), dtype)

    posterior = plan.condition(y)
    close(posterior.log_likelihood(), -0.5 * (values[:, 0] @ alpha + log_det + seen.sum() * np.log(2 * np.pi)), dtype)
    close(posterior.at().mean().ravel(), signal @ alpha, dtype)
    close(posterior.at().variances().ravel(), np.diag(signal - signal @ inverse @ signal), dtype)
    new = np.array([0.5, 2.2, 9.0])
    cross, prior = matern(new, PLACES, 1.0), matern(new, new, 1.0)
    between = reduce(np.kron, [matrices[0], cross, matrices[2]])
    forecast, covariance = posterior.at([None, cross, None]), reduce(np.kron, [matrices[0], prior, matrices[2]])
    covariance -= between @ inverse @ between.T
    close(forecast.mean(), (between @ alpha).reshape(2, 3, 6), dtype)
    close(forecast.variances([np.diag(prior)]).ravel(), np.diag(covariance), dtype)
    close(forecast.covariance(range(36), [prior]), covariance, dtype)

    errors, variances = posterior.leave_out(1, [[0, 2]])
    group = (observed & np.isin(PLACES, [0, 2])[:, None]).ravel()
    left_out = np.linalg.inv(inverse[np.ix_(group, group)])
    close(errors.ravel()[group], left_out @ alpha[group], dtype)
    close(variances.ravel()[group], np.diag(left_out), dtype)


def test_a_step_of_a_fit_by_the_state_spaces_parameters():
    y, start, step = random.standard_normal(SHAPE), np.array([0.5, 1.0, 0.2]), 1e-5
    plan = kron.Solver([TASKS, RUNS, along()[0]], observed=CUT_SHORT)

    def loss(logarithms):
        return plan.with_factors([None, None, along(*start * np.exp(logarithms))[0]]).gradient(y).value

    differences = [(loss(step * axis) - loss(-step * axis)) / (2 * step) for axis in np.eye(3)]
    np.testing.assert_allclose(plan.gradient(y).factors[2], differences, rtol=1e-6)
    noisy = kron.Solver([TASKS, RUNS], noise=1.0).with_factors([None, 2 * RUNS], noise=0.1)
    close(noisy @ np.eye(8), np.kron(TASKS, 2 * RUNS) + 0.1 * np.eye(8))
    close(noisy.solve(noisy @ y[..., 0]), y[..., 0])


def test_samples_have_the_forecasts_moments():
    forecast = kron.Solver([TASKS, RUNS, along()[1]], observed=HOLES, noise=0.3).condition(random.standard_normal(SHAPE)).at()
    samples, covariance = forecast.sample(4000, seed=3), forecast.covariance(range(SIZE))
    assert np.array_equal(samples, forecast.sample(4000, seed=3))
    # Five standard errors of a mean, and of a covariance.
    assert (abs(samples.mean(axis=0) - forecast.mean()) < 5 * np.sqrt(forecast.variances() / 4000)).all()
    assert abs(np.cov(samples.reshape(4000, SIZE).T) - covariance).max() < 5 * covariance.max() * np.sqrt(2 / 4000)


def test_jitter_kriging_and_scipy():
    singular = kron.Solver([np.ones((2, 2)), RUNS], jitter=1e-3)
    close(singular @ np.eye(8), np.kron(1 + singular.jitter[0] * np.eye(2), RUNS))
    close(singular.kriging_weights(1, RUNS[:2]), np.eye(4)[:2])
    plan, y = kron.Solver([RUNS, along()[0]]), random.standard_normal(24)
    close(cg(plan, y, rtol=1e-14)[0], plan.solve(y))


def test_several_tensors_give_a_posterior_each():
    plan, ys = kron.Solver([TASKS, RUNS, along()[1]], observed=HOLES, noise=0.3), random.standard_normal((3, *SHAPE))
    for posteriors in (plan.condition(ys), plan.condition(ys.reshape(3, SIZE).T)):
        close([own.at().mean() for own in posteriors], [plan.condition(y).at().mean() for y in ys])


def test_past_the_exact_limit_it_warns():
    with pytest.warns(fmtgp.Notice, match="exact_limit"):
        plan = kron.Solver([TASKS, RUNS, along()[1]], observed=HOLES, noise=0.3, exact_limit=2)
    assert not plan.is_exact()
    iterations, residual = plan.condition(random.standard_normal(SHAPE)).convergence
    assert iterations > 0 and residual < 1e-6


def test_a_large_factor_is_made_tridiagonal():
    places, y = np.linspace(0, 50, 600), random.standard_normal(1200)
    plan = kron.Solver([TASKS, matern(places, places)], noise=0.3).with_factors([None, None], noise=0.5)
    assert plan.plan == "tridiagonal"
    close(plan.solve(y), np.linalg.solve(np.kron(TASKS, matern(places, places)) + 0.5 * np.eye(1200), y))


def test_float32_factors_are_judged_by_their_own_rounding():
    places = np.linspace(0, 1, 50, dtype=np.float32)
    smooth = np.exp(-np.subtract.outer(places, places) ** 2)
    assert np.linalg.eigvalsh(smooth.astype(float))[0] < -1e-8
    plan = kron.Solver([smooth, TASKS], noise=0.1)
    assert plan.dtype == np.float64 and plan.hole_jitter() == 0
    close(plan.log_det(), np.linalg.slogdet(np.kron(smooth, TASKS) + 0.1 * np.eye(100))[1], np.float32)


PLAN = kron.Solver([TASKS, RUNS])


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: kron.StateSpace(TIMES, [(2.0, 1, 1)]), fmtgp.DataError, "`terms`"),
        (lambda: kron.Solver([kron.StateSpace(TIMES[::-1], [(0.5, 1, 1)])]), fmtgp.DataError, "`factors`"),
        (lambda: kron.Solver([kron.StateSpace(TIMES, [(0.5, -1, 1)])]), fmtgp.DataError, "`factors`"),
        (lambda: kron.Solver([along()[0]] * 2, noise=0.1), fmtgp.DataError, "noise"),
        (lambda: kron.Solver([TASKS], noise={1: 0.1}), fmtgp.DataError, "key of noise"),
        (lambda: kron.Solver([TASKS, RUNS], noise={0: 1, 1: 1}).with_factors([None] * 2, 2), fmtgp.DataError, "`noise`"),
        (lambda: kron.Solver([TASKS + [[0, 0.1], [0, 0]]]), fmtgp.LinAlgError, "symmetric"),
        (lambda: kron.Solver([TASKS - 0.85 * np.eye(2)], noise=1), fmtgp.LinAlgError, "factor 0"),
        (lambda: kron.Solver([np.ones((2, 3))]), fmtgp.DataError, r"factors\[0\]"),
        (lambda: kron.Solver([-3]), fmtgp.DataError, r"factors\[0\]"),
        (lambda: kron.Solver([0]), fmtgp.DataError, "`factors`"),
        (lambda: kron.Solver([10**15]), MemoryError, "`factors`"),
        (lambda: kron.Solver([-TASKS]), fmtgp.LinAlgError, "factor 0"),
        (lambda: kron.Solver([TASKS], noise=[1, 2, 3]), fmtgp.DataError, "`noise`"),
        (lambda: kron.Solver([TASKS], noise=1, noise_mode=1), fmtgp.DataError, "`noise_mode`"),
        (lambda: PLAN.with_factors([None]), fmtgp.DataError, "`factors`"),
        (lambda: PLAN.condition(np.full(8, np.nan)), fmtgp.DataError, "`y`"),
        (lambda: PLAN.condition(np.ones(8)).at([None, np.ones((1, 3))]), fmtgp.DataError, "`cross`"),
        (lambda: PLAN.condition(np.ones(8)).at([None, RUNS]).variances(), fmtgp.DataError, "`priors`"),
        (lambda: PLAN.condition(np.ones(8)).at().covariance([8]), fmtgp.DataError, "`indices`"),
        (lambda: PLAN.condition(np.ones(8)).at().sample(10**16), MemoryError, "memory"),
        (lambda: PLAN.condition(np.ones(8)).leave_out(0, [[-1]]), TypeError, "`groups`"),
    ],
)
def test_bad_arguments_are_named(call, kind, words):
    with pytest.raises(kind, match=words):
        call()
