"""A small simulated campaign, and a model of it."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import fmtgp

TIME = np.linspace(0, 2, 20)


def simulate(runs, seed):
    """A load history and a gain go in. A lagging, mildly nonlinear force comes out, and the work that it does."""
    random = np.random.default_rng(seed)
    load = random.standard_normal((runs, 3)) @ np.sin(np.pi * np.outer([1, 2, 3], TIME) / 2)
    gain, state = random.uniform(1, 1.5, runs), np.zeros_like(load)
    for point in range(1, len(TIME)):
        state[:, point] = 0.7 * state[:, point - 1] + 0.3 * load[:, point]
    force = gain[:, None] * (state + 0.05 * state**2) + TIME
    return SimpleNamespace(inputs={"load": load, "gain": gain}, outputs={"force": force, "work": force.cumsum(axis=1)}, grid=TIME)


@pytest.fixture(scope="session")
def train():
    return simulate(40, 0)


@pytest.fixture(scope="session")
def new():
    return simulate(5, 1)


@pytest.fixture(scope="session")
def model(train):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fmtgp.Notice)
        return fmtgp.fit(train.inputs, train.outputs, grid=train.grid)
