#!/usr/bin/env python3
"""Print what a scikit-learn user gets on a data set, as JSON: ridge regression, or one GP per principal component."""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
from folders import Array, Runs, coverage, read_runs, skill
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.linear_model import RidgeCV


def features(train: Runs, test: Runs, components: int | None = None) -> tuple[Array, Array]:
    """Centre and scale each input, reduce it by PCA if asked, and put them side by side."""
    old, new = [], []
    for a, b in zip(train.inputs, test.inputs, strict=True):
        centre, scale = a.mean(axis=0), np.sqrt(a.var(axis=0).sum()) or 1.0
        pair = [(a - centre) / scale, (b - centre) / scale]
        if components and min(a.shape) > components:
            pca = PCA(components, svd_solver="full").fit(pair[0])
            pair = [pca.transform(side) for side in pair]
        old.append(pair[0])
        new.append(pair[1])
    return np.hstack(old), np.hstack(new)


def ridge(train: Runs, test: Runs) -> tuple[Array, Array | None]:
    x, x_new = features(train, test)
    return np.array([RidgeCV(np.logspace(-6, 3, 40)).fit(x, task).predict(x_new) for task in train.outputs]), None


def pca_gps(train: Runs, test: Runs) -> tuple[Array, Array | None]:
    """PCA of the inputs and of each task's outputs, then one Matérn GP per output score."""
    x, x_new = features(train, test, components=6)
    means, sds = [], []
    for task in train.outputs:
        pca = PCA(min(8, *task.shape), svd_solver="full").fit(task)
        kernel = ConstantKernel() * Matern(np.ones(x.shape[1]), (1e-2, 1e3), nu=2.5) + WhiteKernel(0.1)
        gps = [GaussianProcessRegressor(kernel, normalize_y=True).fit(x, score) for score in pca.transform(task).T]
        mean, sd = np.transpose([gp.predict(x_new, return_std=True) for gp in gps], (1, 2, 0))
        left_out = (task - pca.inverse_transform(pca.transform(task))).var(axis=0)
        means.append(pca.inverse_transform(mean))
        sds.append(np.sqrt(sd**2 @ pca.components_**2 + left_out))
    return np.array(means), np.array(sds)


def main() -> None:
    methods = {method.__name__: method for method in (ridge, pca_gps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=methods)
    parser.add_argument("folder", type=Path, help="a folder that holds train/ and test/")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    train, test = read_runs(options.folder / "train"), read_runs(options.folder / "test")
    start = time.perf_counter()
    mean, sd = methods[options.method](train, test)
    scores = {"seconds": time.perf_counter() - start, "skill": skill(test.outputs, mean, train.outputs)}
    print(json.dumps(scores if sd is None else scores | {"coverage": coverage(test.outputs, mean, sd)}))


if __name__ == "__main__":
    main()
