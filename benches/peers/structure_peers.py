#!/usr/bin/env python3
"""Time the peers of kron-core's structures, in f64. One JSON line per result.

The problems are those of `kron-bench`, from the same formulas, so each line has a `check` to hold against its own.
"""

import json
import math
import warnings
from collections.abc import Iterator
from typing import Any

import timing

LENGTH_SCALE, NUGGET = 0.2, 0.1
Row = dict[str, Any]


def scattered(count: int) -> Any:
    import numpy as np

    return np.arange(1, count + 1) * 0.618033988749895 % 1


def places(count: int) -> Any:
    import numpy as np

    return (np.arange(count) + 0.5 * scattered(count)) / count


def tensor(sizes: list[int]) -> Any:
    import numpy as np

    return np.sin(1e3 * scattered(math.prod(sizes))).reshape(sizes)


def matern(count: int) -> Any:
    import numpy as np

    distance = math.sqrt(3) * np.abs(places(count)[:, None] - places(count)) / LENGTH_SCALE
    return (1 + distance) * np.exp(-distance) + NUGGET * np.eye(count)


def fingerprint(values: Any) -> list[float]:
    """The norm, and a projection that any wrong entry moves."""
    import numpy as np

    flat = np.ravel(values)
    return [float(np.linalg.norm(flat)), float(flat @ np.sin(np.arange(1, flat.size + 1)))]


def factor(sizes: list[int], seconds: float) -> Iterator[Row]:
    """LAPACK's potrf and potri from scipy's OpenBLAS, in place."""
    import numpy as np
    from scipy.linalg import lapack

    matrix = matern(*sizes)
    work = np.array(matrix, order="F")

    def invert() -> None:
        lapack.dpotrf(work, lower=True, clean=False, overwrite_a=True)
        lapack.dpotri(work, lower=True, overwrite_c=True)

    best = timing.best_time(invert, seconds, at_least=3, before=lambda: np.copyto(work, matrix.T))
    yield {"op": "cholesky and inverse", "peer": "OpenBLAS", "seconds": best, "check": fingerprint(np.tril(work).T)}


def state_space(sizes: list[int], seconds: float) -> Iterator[Row]:
    """celerite2, in place and in its own layout, with the fibres side by side."""
    import celerite2
    import numpy as np

    line, y = places(sizes[1]), np.ascontiguousarray(tensor(sizes).T)
    # Its Matérn 3/2 is a limit, which it misses by eps².
    process = celerite2.GaussianProcess(celerite2.terms.Matern32Term(sigma=1.0, rho=LENGTH_SCALE, eps=1e-5))
    work = y.copy()

    def solve() -> None:
        process.apply_inverse(work, inplace=True)

    def both() -> None:
        process.compute(line, diag=NUGGET, check_sorted=False)
        solve()

    for op, call in (("state-space factorisation and solve", both), ("state-space solve", solve)):
        best = timing.best_time(call, seconds, at_least=3, before=lambda: np.copyto(work, y))
        yield {"op": op, "peer": "celerite2", "seconds": best, "check": fingerprint(work.T)}


def staircase(sizes: list[int], seconds: float) -> Iterator[Row]:
    """GPyTorch's masked Kronecker operator at its defaults: Cholesky up to 800 values, then conjugate gradients."""
    import numpy as np
    import torch
    from linear_operator import operators

    _, runs, points = sizes
    is_short = (np.arange(runs)[:, None] % 2 == 1) & (np.arange(points) > scattered(runs)[:, None] * points)
    mask = torch.from_numpy(np.broadcast_to(~is_short, sizes).flatten())
    draw = np.einsum("ai,bj,ck,ijk->abc", *(np.linalg.cholesky(matern(size)) for size in sizes), tensor(sizes), optimize=True)
    y = torch.from_numpy(draw).reshape(-1, 1)[mask]
    factors = [torch.from_numpy(matern(size)).requires_grad_() for size in sizes]
    last: list[Any] = []

    def evaluate() -> None:
        torch.manual_seed(0)
        whole = operators.KroneckerProductLinearOperator(*map(operators.DenseLinearOperator, factors))
        quadratic, log_det = operators.MaskedLinearOperator(whole, mask, mask).inv_quad_logdet(y, logdet=True)
        loss = quadratic + log_det
        last[:] = [loss.detach(), *torch.autograd.grad(loss, factors)]

    with warnings.catch_warnings():
        # That the iteration stopped short shows in the check.
        warnings.simplefilter("ignore")
        best = timing.best_time(evaluate, seconds, at_least=3)
    gradient = np.concatenate([((slopes + slopes.T) / 2).numpy().ravel() for slopes in last[1:]])
    row = {"op": "staircase likelihood and gradient", "peer": "GPyTorch", "seconds": best}
    yield row | {"check": fingerprint(gradient), "loss": float(last[0])}


def main() -> None:
    structures = {"factor": factor, "state-space": state_space, "staircase": staircase}
    parser = timing.parser(__doc__)
    parser.add_argument("--structure", choices=structures, required=True)
    options = parser.parse_args()
    timing.set_threads(options.threads)
    if options.structure == "staircase":
        timing.load_libraries(options.threads)
    for shape in timing.passes(options.shapes, options.passes, options.patience):
        for row in structures[options.structure]([int(size) for size in shape.split("x")], options.seconds):
            print(json.dumps(row | {"shape": shape, "threads": options.threads}), flush=True)


if __name__ == "__main__":
    main()
