"""The plans of `fmtgp.kron` on PyTorch's tensors, with their gradients. `fmtgp.torch` builds on this."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from . import kron


def _array(tensor: Tensor) -> NDArray[Any]:
    array: NDArray[Any] = tensor.detach().resolve_neg().numpy()
    return array


def outer(vectors: Sequence[Tensor]) -> Tensor:
    """The Kronecker product of vectors, in their last dimension."""
    return vectors[0] if len(vectors) == 1 else (vectors[0][..., None] * outer(vectors[1:])[..., None, :]).flatten(-2)


def separated(diagonal: Tensor, sizes: Sequence[int]) -> list[Tensor] | None:
    """Positive vectors of these `sizes` whose Kronecker product is `diagonal` to its rounding, if there are any."""
    whole = diagonal.double()
    mean = whole.mean(-1, keepdim=True)
    vectors = [(whole / mean).unflatten(-1, (math.prod(sizes[:at]), size, -1)).mean((-3, -1)) for at, size in enumerate(sizes)]
    vectors[0] = vectors[0] * mean
    # A few roundings made each vector of the caller's, and the means add those of long sums.
    rounding = len(sizes) * (4 * torch.finfo(diagonal.dtype).eps + 64 * torch.finfo(whole.dtype).eps)
    is_product = ((outer(vectors) - whole).abs() < rounding * whole).all()
    return [vector.to(diagonal.dtype) for vector in vectors] if is_product else None


class Sum(NamedTuple):
    """`⊗ factors`, plus either `⊗ others` or the diagonal `noise`, which is one variance or a separable vector."""

    factors: Sequence[Tensor]
    others: Sequence[Tensor] = ()
    noise: Tensor | None = None

    def is_native(self, *more: Tensor | None) -> bool:
        tensors = [tensor for tensor in (*self.factors, *self.others, self.noise, *more) if tensor is not None]
        dtype = tensors[0].dtype
        return dtype in (torch.float64, torch.float32) and all(tensor.is_cpu and tensor.dtype == dtype for tensor in tensors)

    def noise_factors(self) -> list[Tensor] | None:
        return None if self.noise is None else separated(self.noise, [factor.size(-1) for factor in self.factors])

    def batches(self, rhs: Tensor) -> tuple[torch.Size, list[tuple["Sum", Tensor]]]:
        """The broadcast batch shape, and each of its members with its matrix of `rhs`."""
        tensors = [*self.factors, *self.others, rhs, *([] if self.noise is None else [self.noise[..., None, :]])]
        if all(tensor.ndim == 2 for tensor in tensors):
            return torch.Size(), [(self, rhs)]
        batch, first, last = torch.broadcast_shapes(*(t.shape[:-2] for t in tensors)), len(self.factors), len(self.others)
        members = zip(*(t.expand(*batch, -1, -1).reshape(batch.numel(), *t.shape[-2:]).unbind() for t in tensors))
        last += first
        return batch, [
            (Sum(own[:first], own[first:last], None if self.noise is None else own[-1][0]), own[last]) for own in members
        ]

    def plan(self) -> kron.Cholesky | kron.Eigen:
        product = kron.Kron([_array(factor) for factor in self.factors])
        if self.noise is not None and len(self.noise) == 1:
            return product.eigen(self.noise.item())
        others = self.others or self.noise_factors()
        assert others or self.noise is None
        return product.eigen(1.0, kron.Kron([_array(other) for other in others])) if others else product.cholesky()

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

    def diagonalised(self, inverse: bool) -> tuple[list[Tensor], Tensor]:
        """Factors of `V` and a vector `d` with `V diag(d) Vᵀ = M`, or `M⁻¹`. It is torch's own algebra, for its autograd."""
        is_constant = self.noise is not None and self.noise.size(-1) == 1
        others = self.others or [torch.diag_embed(vector) for vector in not is_constant and self.noise_factors() or []]
        bases, spectra = [], []
        for at, factor in enumerate(self.factors):
            whole = factor.double()
            if others:
                lower = torch.linalg.cholesky(others[at].double())
                whole = torch.linalg.solve_triangular(
                    lower, torch.linalg.solve_triangular(lower, whole, upper=False).mT, upper=False
                )
            values, vectors = torch.linalg.eigh(whole)
            if (values[..., 0] < -math.sqrt(torch.finfo(factor.dtype).eps) * values[..., -1]).any():
                raise torch.linalg.LinAlgError(f"factor {at} is indefinite, so it is no covariance")
            if others:
                vectors = torch.linalg.solve_triangular(lower.mT, vectors, upper=True) if inverse else lower @ vectors
            bases.append(vectors.to(factor.dtype))
            spectra.append(values.clamp_min(0).to(factor.dtype))
        spectrum = outer(spectra) + (self.noise if is_constant else float(bool(others)))
        return bases, spectrum.reciprocal() if inverse else spectrum


class _FirstOrder(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, gradient: Tensor, *sources: Tensor | None) -> Tensor:
        return gradient.clone()

    @staticmethod
    def backward(ctx: Any, by_gradient: Tensor) -> None:
        raise RuntimeError("fmtgp.torch has no second derivatives: form the matrix with torch.kron, or take finite differences")


def first_order(gradients: Sequence[Tensor | None], *sources: Tensor | None) -> tuple[Tensor | None, ...]:
    """`gradients`, which autograd has not seen made from `sources`. To differentiate them raises, where it would give zero."""
    if not torch.is_grad_enabled():
        return tuple(gradients)
    return tuple(None if gradient is None else _FirstOrder.apply(gradient, *sources) for gradient in gradients)


class _InvQuadLogDet(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, count: int, rhs: Tensor, noise: Tensor | None, *factors: Tensor) -> tuple[Tensor, Tensor]:
        ctx.plan = Sum(factors[:count], factors[count:], noise).plan()
        ctx.save_for_backward(rhs, noise, *factors)
        quadratic = ctx.plan.quadratic_form(_array(rhs))
        return torch.from_numpy(quadratic).to(rhs.dtype), torch.tensor(ctx.plan.log_det(), dtype=rhs.dtype)

    @staticmethod
    def backward(ctx: Any, by_quadratic: Tensor, by_log_det: Tensor) -> tuple[Tensor | None, ...]:
        rhs, noise, *factors = sources = ctx.saved_tensors
        y, weights, weight, needed = _array(rhs), _array(by_quadratic), by_log_det.item(), ctx.needs_input_grad[1:]
        # Each entry of a vector of noise has its own derivative, since a step may leave the separable ones.
        by_entry = needed[1] and len(noise) > 1
        solved = ctx.plan.solve(y) if needed[0] or by_entry else y
        by_rhs = solved * (2 * weights) if needed[0] else None
        by_noise = weight * ctx.plan.inverse_diagonal() - solved**2 @ weights if by_entry else None
        totals: list[Any] = [None] * (1 + len(factors))
        if any(needed[1 + by_entry :]):
            if not (np.isfinite(y).all() and np.isfinite(weights).all()):
                # The plan refuses what is not finite, and autograd expects it to spread.
                y, weights, weight = np.zeros_like(y), np.zeros_like(weights), math.nan
            for scale, vectors in _terms(y, weights, weight):
                gradient = ctx.plan.gradient(vectors)
                parts = [np.array([gradient.noise], y.dtype), *gradient.factors, *gradient.other_factors]
                scaled = [np.multiply(part, scale, out=part) for part in parts]
                totals = [part if total is None else total + part for total, part in zip(totals, scaled)]
        arrays = [by_rhs, by_noise if by_entry else totals[0], *totals[1:]]
        gradients = [torch.from_numpy(array) if wanted else None for array, wanted in zip(arrays, needed)]
        return None, *first_order(gradients, by_quadratic, by_log_det, *sources)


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
