#!/usr/bin/env python3
"""Time a training step of a GPyTorch model with its own Kronecker operator, and with fmtgp's. One JSON line per result.

A shape of three sizes is tasks × runs × points under `GaussianLikelihood`. One of two is runs × tasks under
`MultitaskGaussianLikelihood`. Kernels are Matérn 5/2, in f64. A step builds them, takes the marginal likelihood,
differentiates it, and moves Adam.
"""

import json
import math
from collections.abc import Callable
from typing import Any

import timing


def training(product: Callable[..., Any], sizes: list[int]) -> Callable[[], float]:
    """Return a call that takes one step, and gives the loss before it."""
    import gpytorch
    import torch

    torch.set_default_dtype(torch.float64)
    torch.manual_seed(0)
    is_multitask = len(sizes) == 2
    tasks, runs = sizes[::-1] if is_multitask else sizes[:2]
    x, grid = torch.randn(runs, 6), torch.linspace(0, 1.5, sizes[-1])[:, None]
    y = torch.randn(sizes if is_multitask else math.prod(sizes))
    likelihoods, distributions = gpytorch.likelihoods, gpytorch.distributions

    class Model(gpytorch.models.ExactGP):  # type: ignore[misc]
        def __init__(self) -> None:
            likelihood = likelihoods.MultitaskGaussianLikelihood(tasks) if is_multitask else likelihoods.GaussianLikelihood()
            super().__init__(x, y, likelihood)
            self.tasks = gpytorch.kernels.IndexKernel(tasks, rank=1)
            self.runs, self.points = gpytorch.kernels.MaternKernel(ard_num_dims=6), gpytorch.kernels.MaternKernel()

        def forward(self, x: Any) -> Any:
            if is_multitask:
                covariance = product(self.runs(x).evaluate_kernel(), self.tasks.covar_matrix)
                return distributions.MultitaskMultivariateNormal(torch.zeros_like(y), covariance)
            covariance = product(self.tasks.covar_matrix, self.runs(x).evaluate_kernel(), self.points(grid).evaluate_kernel())
            return distributions.MultivariateNormal(torch.zeros_like(y), covariance)

    model = Model()
    likelihood = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
    optimizer = torch.optim.Adam(model.parameters(), lr=1e-3)

    def step() -> float:
        optimizer.zero_grad()
        loss = -likelihood(model(x), y)
        loss.backward()
        optimizer.step()
        return float(loss.detach())

    return step


def main() -> None:
    options = timing.parser(__doc__).parse_args()
    timing.load_libraries(options.threads)
    from linear_operator.operators import KroneckerProductLinearOperator

    import fmtgp.torch

    fmtgp.set_num_threads(options.threads)
    for shape in timing.passes(options.shapes, options.passes, options.patience):
        sizes = [int(size) for size in shape.split("x")]
        steps = {"gpytorch": training(KroneckerProductLinearOperator, sizes), "fmtgp": training(fmtgp.torch.KronOperator, sizes)}
        for _ in range(2):
            theirs, ours = (step() for step in steps.values())
            if not math.isclose(theirs, ours, rel_tol=1e-6):
                raise SystemExit(f"error: the losses at {shape} differ: {theirs} and {ours}")
        for peer, step in steps.items():
            seconds = timing.best_time(step, options.seconds, at_least=4)
            row = {"op": "training step", "shape": shape, "threads": options.threads}
            print(json.dumps(row | {"peer": peer, "seconds": seconds}), flush=True)


if __name__ == "__main__":
    main()
