"""Kronecker covariances for PyTorch and GPyTorch, with analytic gradients. It needs `pip install fmtgp[torch]`.

Solves, log-determinants and their gradients run in `fmtgp.kron`, for float64 and float32 on the CPU. Everything else
is left to linear_operator. There are no second derivatives of the log-determinant.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from . import kron
from ._errors import DataError, LinAlgError

# linear_operator 0.6 decorates two helpers with this at import, and newer torch lacks it.
if _lent := not hasattr(torch.jit, "script"):
    vars(torch.jit)["script"] = lambda function: function
try:
    from linear_operator import operators
finally:
    if _lent:
        del vars(torch.jit)["script"]

__all__ = ["KronOperator", "log_prob"]


def _array(tensor: Tensor) -> NDArray[Any]:
    array: NDArray[Any] = tensor.detach().resolve_neg().numpy()
    return array


class _Sum(NamedTuple):
    """`⊗ factors + noise · ⊗ others`, with the identity for no `others` and no second term for no `noise`."""

    factors: Sequence[Tensor]
    others: Sequence[Tensor]
    noise: Tensor | None

    def is_native(self, *more: Tensor | None) -> bool:
        tensors = [tensor for tensor in (*self.factors, *self.others, self.noise, *more) if tensor is not None]
        dtype = tensors[0].dtype
        return dtype in (torch.float64, torch.float32) and all(tensor.is_cpu and tensor.dtype == dtype for tensor in tensors)

    def batches(self, rhs: Tensor) -> tuple[torch.Size, list[tuple["_Sum", Tensor]]]:
        """The broadcast batch shape, and each of its members with its matrix of `rhs`."""
        noise = None if self.noise is None else self.noise[..., None, None]
        tensors = [*self.factors, *self.others, rhs, *([] if noise is None else [noise])]
        if all(tensor.ndim == 2 for tensor in tensors):
            return torch.Size(), [(self, rhs)]
        batch, first, last = torch.broadcast_shapes(*(t.shape[:-2] for t in tensors)), len(self.factors), len(self.others)
        members = zip(*(t.expand(*batch, -1, -1).reshape(batch.numel(), *t.shape[-2:]).unbind() for t in tensors))
        last += first
        return batch, [(_Sum(own[:first], own[first:last], None if noise is None else own[-1][0, 0]), own[last]) for own in members]

    def plan(self) -> kron.Cholesky | kron.Eigen:
        product = kron.Kron([_array(factor) for factor in self.factors])
        if self.noise is None:
            return product.cholesky()
        return product.eigen(self.noise.item(), kron.Kron([_array(other) for other in self.others]) if self.others else None)

    def inv_quad_logdet(self, rhs: Tensor) -> tuple[Tensor, Tensor]:
        """`yᵀM⁻¹y` for each column of `rhs`, and `ln|M|`."""
        batch, members = self.batches(rhs)
        results = [_InvQuadLogDet.apply(len(own.factors), y, own.noise, *own.factors, *own.others) for own, y in members]
        if not batch:
            quadratic, log_det = results[0]
            return quadratic, log_det
        quadratic, log_det = (torch.stack(parts) for parts in zip(*results))
        return quadratic.reshape(*batch, rhs.size(-1)), log_det.reshape(batch)

    def solve(self, rhs: Tensor) -> Tensor:
        batch, members = self.batches(rhs)
        solutions = [torch.from_numpy(own.plan().solve(_array(y))) for own, y in members]
        return torch.stack(solutions).reshape(*batch, *rhs.shape[-2:])


class _InvQuadLogDet(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, count: int, rhs: Tensor, noise: Tensor | None, *factors: Tensor) -> tuple[Tensor, Tensor]:
        ctx.plan, ctx.count = _Sum(factors[:count], factors[count:], noise).plan(), len(factors)
        ctx.save_for_backward(rhs)
        quadratic = ctx.plan.quadratic_form(_array(rhs))
        return torch.from_numpy(quadratic).to(rhs.dtype), torch.tensor(ctx.plan.log_det(), dtype=rhs.dtype)

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(ctx: Any, by_quadratic: Tensor, by_log_det: Tensor) -> tuple[Tensor | None, ...]:
        y, weights = _array(ctx.saved_tensors[0]), _array(by_quadratic)
        by_rhs = torch.from_numpy(ctx.plan.solve(y) * (2 * weights)) if ctx.needs_input_grad[1] else None
        totals: list[Any] = [None] * (1 + ctx.count)
        if any(ctx.needs_input_grad[2:]):
            if not (np.isfinite(y).all() and np.isfinite(weights).all()):
                # The plan refuses what is not finite, and autograd expects it to spread.
                y, weights, by_log_det = np.zeros_like(y), np.zeros_like(weights), by_log_det * math.nan
            for scale, vectors in _terms(y, weights, by_log_det.item()):
                gradient = ctx.plan.gradient(vectors)
                parts = [np.array(gradient.noise, y.dtype), *gradient.factors, *gradient.other_factors]
                scaled = [torch.from_numpy(part).mul_(scale) for part in parts]
                totals = [part if total is None else total.add_(part) for total, part in zip(totals, scaled)]
        return None, by_rhs, *(total if needed else None for total, needed in zip(totals, ctx.needs_input_grad[2:]))


def _terms(y: NDArray[Any], weights: NDArray[Any], log_det_weight: float) -> list[tuple[float, NDArray[Any]]]:
    """`log_det_weight · ln|M| + Σ weights[c] · y_cᵀM⁻¹y_c` as a sum of `scale · Σ (ln|M| + vᵀM⁻¹v)` over some vectors `v`.

    A plan differentiates only the latter. A likelihood takes one such term.
    """
    terms = []
    for sign in (1.0, -1.0):
        if count := int((chosen := sign * weights > 0).sum()):
            scale = log_det_weight / count if sign * log_det_weight > 0 else sign * float(abs(weights[chosen]).max())
            terms.append((scale, y[:, chosen] * np.sqrt(weights[chosen] / scale)))
            log_det_weight = 0.0 if sign * log_det_weight > 0 else log_det_weight - count * scale
    if log_det_weight != 0 or not terms:
        terms.append((log_det_weight, np.zeros(len(y), y.dtype)))
    return terms


class _Native(operators.LinearOperator):  # type: ignore[misc]
    """Takes over solves and log-determinants wherever `_sum` gives a sum that the plans can factorise."""

    def _sum(self) -> _Sum | None:
        raise NotImplementedError

    def evaluate_kernel(self) -> Any:
        # To build every operator again takes a tenth of a small step, and a lazy factor keeps its own value.
        return self

    def inv_quad_logdet(
        self, inv_quad_rhs: Tensor | None = None, logdet: bool = False, reduce_inv_quad: bool = True
    ) -> tuple[Tensor | None, Tensor | None]:
        own, rhs = self._sum(), inv_quad_rhs
        if own is not None and own.is_native(rhs) and (rhs is None or rhs.ndim > 1 or self.ndim == 2):
            rhs = own.factors[0].new_zeros(self.size(-1), 0) if rhs is None else rhs[:, None] if rhs.ndim == 1 else rhs
            try:
                quadratic, log_det = own.inv_quad_logdet(rhs)
                quadratic = quadratic.sum(-1) if reduce_inv_quad else quadratic
                return None if inv_quad_rhs is None else quadratic, log_det if logdet else None
            except (LinAlgError, DataError):
                pass  # linear_operator has its own jitter, and its own errors.
        terms: tuple[Tensor | None, Tensor | None] = super().inv_quad_logdet(inv_quad_rhs, logdet, reduce_inv_quad)
        return terms

    def _solve(self, rhs: Tensor, preconditioner: Any = None, num_tridiag: int = 0) -> Any:
        # linear_operator calls this with autograd off, and differentiates the solve itself.
        own = None if torch.is_grad_enabled() or num_tridiag or rhs.ndim < 2 else self._sum()
        if own is not None and own.is_native(rhs):
            try:
                return own.solve(rhs)
            except (LinAlgError, DataError):
                pass  # As above.
        return super()._solve(rhs, preconditioner, num_tridiag)


def _dense(product: Any) -> list[Tensor]:
    return [factor.to_dense() for factor in product.linear_ops]


def _matches(product: Any, other: Any) -> bool:
    """Whether `other` is a Kronecker product with factors of the same sizes."""
    if not isinstance(other, operators.KroneckerProductLinearOperator):
        return False
    return [own.matrix_shape for own in product.linear_ops] == [own.matrix_shape for own in other.linear_ops]


class KronOperator(_Native, operators.KroneckerProductLinearOperator):  # type: ignore[misc]
    """`KronOperator(a, b, …)` stands wherever `KroneckerProductLinearOperator(a, b, …)` does.

    It stays exact and fast when noise is added that is constant, or a Kronecker product of the same sizes, as the noise
    of `GaussianLikelihood` and `MultitaskGaussianLikelihood` is.
    """

    def _sum(self) -> _Sum:
        return _Sum(_dense(self), [], None)

    def __add__(self, other: Any) -> Any:
        if isinstance(other, (operators.ConstantDiagLinearOperator, operators.KroneckerProductDiagLinearOperator)):
            return _WithDiagonal(self, other)
        return self._taken_over(super().__add__(other))

    def add_diagonal(self, diag: Tensor) -> Any:
        return self._taken_over(super().add_diagonal(diag))

    def _taken_over(self, total: Any) -> Any:
        if type(total) is operators.KroneckerProductAddedDiagLinearOperator:
            return _WithDiagonal(total.linear_op, total.diag_tensor)
        if type(total) is operators.SumKroneckerLinearOperator and _matches(*total.linear_ops):
            return _WithProduct(*total.linear_ops)
        return total


class _WithDiagonal(_Native, operators.KroneckerProductAddedDiagLinearOperator):  # type: ignore[misc]
    def _sum(self) -> _Sum | None:
        product, diagonal = self.linear_op, self.diag_tensor
        if not isinstance(product, operators.KroneckerProductLinearOperator):
            return None
        if isinstance(diagonal, operators.ConstantDiagLinearOperator):
            return _Sum(_dense(product), [], diagonal.diag_values[..., 0])
        return _Sum(_dense(product), _dense(diagonal), torch.ones((), dtype=self.dtype)) if _matches(product, diagonal) else None

    def __add__(self, other: Any) -> Any:
        total = super().__add__(other)
        is_plain = type(total) is operators.KroneckerProductAddedDiagLinearOperator
        return _WithDiagonal(total.linear_op, total.diag_tensor) if is_plain else total


class _WithProduct(_Native, operators.SumKroneckerLinearOperator):  # type: ignore[misc]
    def _sum(self) -> _Sum | None:
        first, second = self.linear_ops
        is_sum = isinstance(first, operators.KroneckerProductLinearOperator) and _matches(first, second)
        return _Sum(_dense(first), _dense(second), torch.ones((), dtype=self.dtype)) if is_sum else None


def log_prob(factors: Sequence[Tensor], y: Tensor, noise: Tensor | float | None = None) -> Tensor:
    """`ln N(y | 0, factors[0] ⊗ factors[1] ⊗ … + noise · I)`, with autograd in all three.

    `y` is flat or has the factors' shape, after any leading dimensions of independent vectors, which the result keeps.
    Each factor counts by its symmetric part. `noise` is a variance.
    """
    if isinstance(factors, Tensor) or not factors or not all(isinstance(factor, Tensor) for factor in factors):
        raise TypeError("`factors` must be a list of tensors")
    if not isinstance(y, Tensor):
        raise TypeError(f"`y` must be a tensor, not {type(y).__name__}")
    for at, factor in enumerate(factors):
        if factor.ndim != 2 or factor.size(0) != factor.size(1):
            raise DataError(f"`factors[{at}]`: its shape is {tuple(factor.shape)}, but a square matrix is needed")
    sizes = tuple(len(factor) for factor in factors)
    size = math.prod(sizes)
    if y.shape[-len(sizes) :] != sizes and y.shape[-1:] != (size,):
        raise DataError(f"`y`: its shape is {tuple(y.shape)}, but it must end in ({size},) or {sizes}")
    batch = y.shape[: -len(sizes)] if y.shape[-len(sizes) :] == sizes else y.shape[:-1]
    variance = None if noise is None else torch.as_tensor(noise, dtype=y.dtype)
    if variance is not None and variance.numel() != 1:
        raise DataError("`noise`: it must be one number; add other noise to a KronOperator")
    own = _Sum([(factor + factor.mT) / 2 for factor in factors], [], None if variance is None else variance.reshape(()))
    if not own.is_native(y):
        raise TypeError("`factors` and `y` must be on the CPU, and all float64 or all float32")
    quadratic, log_det = own.inv_quad_logdet(y.reshape(batch.numel(), size).mT)
    return -0.5 * (quadratic.reshape(batch) + log_det + size * math.log(2 * math.pi))
