"""Products, solves, log-determinants and gradients for Kronecker products, which are never formed.

    k = Kron([a, b, c])
    k @ x
    llt = k.cholesky()
    llt.solve(y), llt.log_det(), llt.gradient(y)
    k.eigen(noise=0.01).solve(y)
    Solver([a, StateSpace(t, [(2.5, 0.3, 1.0)])], observed=~np.isnan(y)).condition(y).at().mean()

A plan packs or factorises its factors once, and may be used from several threads. A contiguous operand of the plan's
dtype is read where it lies. Any other is converted first. `Solver` works in tensors of its own, which it keeps.
"""

from ._native import Cholesky, Eigen, Forecast, Gradient, Kron, Masked, Operator, Posterior, Solver, StateSpace, contract

__all__ = ["Cholesky", "Eigen", "Forecast", "Gradient", "Kron", "Masked", "Operator", "Posterior", "Solver", "StateSpace", "contract"]
