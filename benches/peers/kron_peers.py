#!/usr/bin/env python3
"""Time what a Python user would run for Kronecker solves and products. One JSON line per result.

Tensors are row-major, last mode fastest. Factors are prepared before the clock starts, and each
result is checked before it is timed. The libraries are imported once the threads are set.
"""

import json
import math
import sys
from collections.abc import Callable
from typing import Any

import timing

Peers = dict[str, Callable[[], Any]]


def shuffle(factors: list[Any], x: Any) -> Any:
    """One matrix product per mode, with the transposition folded in."""
    for factor in factors:
        x = x.reshape(len(factor), -1).T @ factor.T
    return x


def solve_peers(factors: list[Any], x: Any) -> Peers:
    import numpy as np
    import torch
    from linear_operator import operators
    from scipy.linalg import get_blas_funcs

    trsm = get_blas_funcs("trsm", (x,))

    def substitute() -> Any:
        y = x
        for factor in factors:
            y = trsm(1.0, factor.T, y.reshape(len(factor), -1).T, side=1)
        return y

    inverses = [np.linalg.inv(factor) for factor in factors]
    triangles = [operators.TriangularLinearOperator(torch.from_numpy(factor)) for factor in factors]
    operator = operators.KroneckerProductTriangularLinearOperator(*triangles)
    column = torch.from_numpy(x).reshape(-1, 1)
    return {
        "numpy, explicit inverses": lambda: shuffle(inverses, x),
        "scipy trsm": substitute,
        "linear_operator": lambda: operator.solve(column),
    }


def matvec_peers(factors: list[Any], x: Any) -> Peers:
    import pykronecker
    import torch
    from linear_operator import operators

    tensors, flat = [torch.from_numpy(factor) for factor in factors], torch.from_numpy(x)
    operator = operators.KroneckerProductLinearOperator(*map(operators.DenseLinearOperator, tensors))
    product = pykronecker.KroneckerProduct(factors)
    peers: Peers = {
        "numpy": lambda: shuffle(factors, x),
        "torch": lambda: shuffle(tensors, flat),
        "linear_operator": lambda: operator @ flat.reshape(-1, 1),
        "pykronecker": lambda: product @ x,
    }
    try:
        from pyfastkron import fastkronnumpy
    except (ImportError, OSError) as error:
        print(f"fastkron skipped: {error}", file=sys.stderr)
    else:
        transposes = [factor.T.copy() for factor in factors]
        peers["fastkron"] = lambda: fastkronnumpy.gemkm(x.reshape(1, -1), transposes)
    return peers


def main() -> None:
    parser = timing.parser(__doc__)
    parser.add_argument("--dtype", choices=["f32", "f64"], default="f64")
    options = parser.parse_args()
    timing.load_libraries(options.threads)
    import numpy as np

    # Some peers print as they load, and standard output is for results.
    results, sys.stdout = sys.stdout, sys.stderr
    dtype = np.dtype("float64" if options.dtype == "f64" else "float32")
    rng = np.random.default_rng(0)
    checked: list[list[tuple[dict[str, str], Callable[[], Any]]]] = []
    for shape in options.shapes:
        sizes = [int(size) for size in shape.split("x")]
        x = rng.standard_normal(math.prod(sizes)).astype(dtype)
        dense = [(rng.standard_normal((n, n)) / math.sqrt(n)).astype(dtype) for n in sizes]
        lower = [np.linalg.cholesky(a @ a.T + np.eye(len(a), dtype=dtype)) for a in dense]
        checked.append([])
        for op, peers in (("solve", solve_peers(lower, x)), ("matvec", matvec_peers(dense, x))):
            expected = None
            for peer, call in peers.items():
                found = np.asarray(call()).reshape(-1)
                expected = found if expected is None else expected
                if not np.linalg.norm(found - expected) <= 1e4 * np.finfo(dtype).eps * np.linalg.norm(expected):
                    print(f"{peer} disagrees on {op} {shape}: not timed", file=sys.stderr)
                    continue
                checked[-1].append(({"op": op, "shape": shape, "peer": peer}, call))
    setting = {"dtype": options.dtype, "threads": options.threads}
    for calls in timing.passes(checked, options.passes, options.patience):
        for row, call in calls:
            print(json.dumps(row | setting | {"seconds": timing.best_time(call, options.seconds)}), file=results, flush=True)


if __name__ == "__main__":
    main()
