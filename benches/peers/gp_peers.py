#!/usr/bin/env python3
"""Time GPyTorch's negative log marginal likelihood and its gradient, in f64. One JSON line per result.

The model is K_S ⊗ K_f ⊗ K_u with Matérn 5/2 kernels and three functional inputs of six coefficients.
`noisy` adds σ²I and takes eigendecompositions. `nugget` adds to K_f and K_u and takes Cholesky factors.
"""

import json
from collections.abc import Callable

import timing


def evaluation(model: str, tasks: int, runs: int, points: int) -> Callable[[], None]:
    """Return a call that builds the kernels, takes the likelihood and differentiates it."""
    import gpytorch
    import torch
    from linear_operator import operators

    torch.set_default_dtype(torch.float64)
    torch.manual_seed(0)
    x, grid, y = torch.randn(runs, 18), torch.linspace(0, 1.5, points)[:, None], torch.randn(tasks * runs * points, 1)
    scales = torch.full((3,), 4.0, requires_grad=True)
    root = (torch.eye(tasks) + 0.3).tril().requires_grad_()
    noise = torch.tensor([0.01], requires_grad=True)
    k_f, k_u = gpytorch.kernels.MaternKernel(2.5), gpytorch.kernels.MaternKernel(2.5)

    def evaluate() -> None:
        factors = [root @ root.T, k_f(x / scales.repeat_interleave(6)).to_dense(), k_u(grid).to_dense()]
        if model == "nugget":
            factors[1:] = [factor + noise * torch.eye(len(factor)) for factor in factors[1:]]
        k = operators.KroneckerProductLinearOperator(*map(operators.DenseLinearOperator, factors))
        if model == "noisy":
            quadratic, log_det = (k + operators.ConstantDiagLinearOperator(noise, len(y))).inv_quad_logdet(y, logdet=True)
        else:
            lower = k.cholesky()
            quadratic = lower.solve(y).square().sum()
            log_det = sum(2 * len(y) / f.shape[0] * f.to_dense().diagonal().log().sum() for f in lower.linear_ops)
        (quadratic + log_det).backward()

    return evaluate


def main() -> None:
    options = timing.parser(__doc__).parse_args()
    timing.load_libraries(options.threads)
    for shape in timing.passes(options.shapes, options.passes, options.patience):
        for model in ("noisy", "nugget"):
            seconds = timing.best_time(evaluation(model, *map(int, shape.split("x"))), options.seconds, at_least=4)
            row = {"op": f"likelihood and gradient, {model}", "shape": shape, "threads": options.threads}
            print(json.dumps(row | {"peer": "gpytorch", "seconds": seconds}), flush=True)


if __name__ == "__main__":
    main()
