"""Quantities, Sobol indices and suggested runs, and calibration against a rig's own points."""

import emcee
import numpy as np
import pytest
from scipy.optimize import minimize

import fmtgp

pytestmark = pytest.mark.filterwarnings("ignore::fmtgp.Notice")


def test_quantities_are_those_of_the_curves(model, new):
    found = model.quantities(new.inputs, ["max", "last", "exceeds:100"])
    for task, curves in new.outputs.items():
        np.testing.assert_allclose(found[task]["max"], curves.max(axis=1), rtol=0.05)
        assert (found[task]["last_lower"] < found[task]["last_upper"]).all() and not found[task]["exceeds:100"].any()
    with pytest.raises(fmtgp.DataError, match="give max"):
        model.quantities(new.inputs, "peak")


def test_indices_follow_a_grid_that_falls_and_runs_are_suggested_within_the_ranges():
    (a, b), t = np.random.default_rng(0).random((2, 30)), np.linspace(1, 0, 11)
    model, steps = fmtgp.fit({"a": a, "b": b}, {"y": np.outer(a, t) + np.outer(b, 1 - t)}, grid=t), []
    found = model.sensitivity(progress=steps.append)
    parts = a.var() * t**2, b.var() * (1 - t) ** 2
    np.testing.assert_allclose(found["along"]["y"]["first"]["a"], parts[0] / sum(parts), atol=0.01)
    assert found["tasks"]["y"]["total"]["a"] == pytest.approx(a.var() / (a.var() + b.var()), abs=0.01)
    assert all(step.restart < step.restarts for step in steps)
    with pytest.warns(fmtgp.Notice, match="dependent"):
        model.sensitivity({"a": a, "b": a})
    chosen = model.suggest(4)
    assert len(set(chosen["ids"])) == 4 and a.min() <= chosen["inputs"]["a"].min() and 0 < sum(chosen["shares"]) <= 1
    with pytest.raises(fmtgp.DataError, match="from 1 to 30"):
        model.suggest(31, {"a": a, "b": b})


def test_a_rig_has_its_points_in_any_order(model, new):
    random = np.random.default_rng(0)
    rig = np.sort(random.uniform(0, 2, 700))
    means, slopes, noise = model.predict(new.inputs, grid=rig).mean, model.jacobian(new.inputs, grid=rig), 1e-3 * (1 + rig)
    measured = means["force"] + random.normal(0, np.sqrt(noise))
    density = model.log_prob(new.inputs, {"force": measured}, grid=rig, noise=noise)
    for order in (np.arange(700), np.arange(700)[::-1], random.permutation(700)):
        assert np.array_equal(model.mean(new.inputs, grid=rig[order])["work"], means["work"][:, order])
        assert np.array_equal(model.jacobian(new.inputs, grid=rig[order])["work"]["load"], slopes["work"]["load"][:, order])
        for given in (noise[order], {"force": np.tile(noise[order], (5, 1))}):
            assert np.array_equal(model.log_prob(new.inputs, {"force": measured[:, order]}, grid=rig[order], noise=given), density)
    even = [model.log_prob(new.inputs, {"force": measured}, grid=rig, noise=given) for given in (1e-3, np.full(700, 1e-3))]
    assert np.array_equal(*even)
    with pytest.raises(fmtgp.DataError, match="noise"):
        model.log_prob(new.inputs, {"force": measured}, grid=rig, noise=noise[1:])


def test_the_intervals_of_the_manuals_calibration_hold():
    """The emulator's error is about the rig's, and least squares would count only the rig's."""

    def simulate(damping, frequency, t):
        return 1 - np.exp(-np.outer(damping, t)) * np.cos(np.outer(frequency, t))

    random, t, low, high, held = np.random.default_rng(0), np.linspace(0, 5, 40), [0.3, 2], [0.9, 4], []
    design = random.uniform(low, high, (30, 2)).T
    model = fmtgp.fit(dict(zip(["damping", "frequency"], design)), {"y": simulate(*design, t)}, grid=t)
    rig = np.linspace(0.1, 4.9, 30)
    variance = (0.002 * (1 + rig / 5)) ** 2
    for truth in random.uniform(low, high, (24, 2)):
        measured = simulate(*truth, rig)[0] + random.normal(0, np.sqrt(variance))

        def log_posterior(x, measured=measured):
            density = model.log_prob({"damping": x[:, 0], "frequency": x[:, 1]}, {"y": measured}, grid=rig, noise=variance)
            return np.where(((low <= x) & (x <= high)).all(axis=1), density, -np.inf)

        draws, sampler = random.uniform(low, high, (200, 2)), emcee.EnsembleSampler(8, 2, log_posterior, vectorize=True)
        best = minimize(lambda x: -log_posterior(x[None])[0], draws[log_posterior(draws).argmax()], method="Nelder-Mead").x
        sampler.random_state = np.random.RandomState(0).get_state()
        sampler.run_mcmc(best + random.normal(0, 1e-4, (8, 2)), 300)
        lower, upper = np.percentile(sampler.get_chain(discard=100, flat=True), [2.5, 97.5], axis=0)
        held.append((lower <= truth) & (truth <= upper))
        assert (upper - lower < 0.2 * np.subtract(high, low)).all()
    assert (np.sum(held, axis=0) >= 20).all(), np.sum(held, axis=0)
