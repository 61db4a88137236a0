"""Kronecker covariances for PyTorch and GPyTorch, with analytic gradients. It needs `pip install fmtgp[torch]`.

Solves, log-determinants and their gradients run in `fmtgp.kron`, for float64 and float32 on the CPU. The rest is left
to linear_operator, with a `Notice` where that only estimates. Second derivatives raise.
"""

import functools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor

from ._autograd import Sum, first_order
from ._errors import DataError, LinAlgError, warn

# linear_operator 0.6 decorates two helpers with this at import, and newer torch lacks it.
if _lent := not hasattr(torch.jit, "script"):
    vars(torch.jit)["script"] = lambda function: function
try:
    from linear_operator import operators, settings
    from linear_operator.utils.errors import NotPSDError
finally:
    if _lent:
        del vars(torch.jit)["script"]

__all__ = ["KronOperator", "log_prob"]

_ESTIMATES = (
    "this covariance has no exact Kronecker plan, so solves, log-determinants and samples are linear_operator's estimates. "
    "One product with separable noise has a plan, as have two products alone. "
    "For exact dense algebra, raise `gpytorch.settings.max_cholesky_size`"
)


def _is_lazy(operator: Any) -> bool:
    """Whether it is a kernel of GPyTorch's, which has yet to show what operator it makes."""
    return hasattr(operator, "kernel") and hasattr(operator, "x1")


def _parts(operator: Any) -> list[Any]:
    """The terms of a sum, however it is nested."""
    if isinstance(operator, operators.SumLinearOperator):
        return [part for term in operator.linear_ops for part in _parts(term)]
    return _parts(operator.evaluate_kernel()) if _is_lazy(operator) else [operator]


def _dense(product: Any) -> list[Tensor]:
    return [factor.to_dense() for factor in product.linear_ops]


def _is_product(operator: Any, like: Any = None) -> bool:
    """Whether it is a Kronecker product, with factors of the same sizes as those of `like`."""
    if not isinstance(operator, operators.KroneckerProductLinearOperator):
        return False
    return like is None or [own.matrix_shape for own in operator.linear_ops] == [own.matrix_shape for own in like.linear_ops]


def _is_diagonal(operator: Any) -> bool:
    return isinstance(operator, operators.DiagLinearOperator)


class _Native(operators.LinearOperator):  # type: ignore[misc]
    """Takes over wherever the plans can factorise it, and stays of this class through sums."""

    def _sum(self) -> Sum | None:
        parts = _parts(self)
        products, diagonals = [part for part in parts if not _is_diagonal(part)], [part for part in parts if _is_diagonal(part)]
        if not all(_is_product(part, products[0]) for part in products) or len(products) + bool(diagonals) > 2:
            return None
        factors, *others = map(_dense, products)
        if any(factor.size(-1) != factor.size(-2) for factor in factors):
            return None
        if not diagonals:
            return Sum(factors, *others)
        if len(diagonals) == 1 and _is_product(diagonals[0], products[0]):
            return Sum(factors, _dense(diagonals[0]))
        constant = operators.ConstantDiagLinearOperator
        noise = functools.reduce(
            torch.add, [own.diag_values if isinstance(own, constant) else own._diagonal() for own in diagonals]
        )
        own = Sum(factors, (), noise)
        return own if noise.size(-1) == 1 or own.noise_factors() else None

    def _planned(self, call: Callable[[Sum, Tensor], Any], rhs: Tensor) -> Any:
        """None where linear_operator must answer, with its own jitter and its own errors."""
        if (own := self._sum()) is not None and own.is_native(rhs):
            try:
                return call(own, rhs)
            except LinAlgError as error:
                warn([f"{error}, so linear_operator takes over, which may add jitter or drop negative eigenvalues"])
            except DataError:
                pass
        return None

    def _dense_if_held(self) -> Any:
        """A context with dense algebra, if the parts hold as much as the whole matrix would, as a posterior's do."""
        size, held = self.size(-1), sum(tensor.numel() for tensor in self.representation())
        return settings.max_cholesky_size(max(settings.max_cholesky_size.value(), size if self.numel() <= held else 0))

    def evaluate_kernel(self) -> Any:
        # To build every operator again takes a tenth of a small step, and a lazy factor keeps its own value.
        return self

    def __add__(self, other: Any) -> Any:
        return _adopted(super().__add__(other))

    def add_diagonal(self, diag: Tensor) -> Any:
        return _adopted(super().add_diagonal(diag))

    def inv_quad_logdet(
        self, inv_quad_rhs: Tensor | None = None, logdet: bool = False, reduce_inv_quad: bool = True
    ) -> tuple[Tensor | None, Tensor | None]:
        rhs = torch.zeros(self.size(-1), 0, dtype=self.dtype) if inv_quad_rhs is None else inv_quad_rhs
        if (rhs.ndim > 1 or self.ndim == 2) and (
            planned := self._planned(Sum.inv_quad_logdet, rhs[:, None] if rhs.ndim == 1 else rhs)
        ):
            quadratic = planned[0].sum(-1) if reduce_inv_quad else planned[0]
            return None if inv_quad_rhs is None else quadratic, planned[1] if logdet else None
        with self._dense_if_held():
            terms: tuple[Tensor | None, Tensor | None] = super().inv_quad_logdet(inv_quad_rhs, logdet, reduce_inv_quad)
        return terms

    def _solve(self, rhs: Tensor, preconditioner: Any = None, num_tridiag: int = 0) -> Any:
        # linear_operator calls this with autograd off, and differentiates the solve itself.
        solved = None if torch.is_grad_enabled() or num_tridiag or rhs.ndim < 2 else self._planned(Sum.solve, rhs)
        return super()._solve(rhs, preconditioner, num_tridiag) if solved is None else solved

    def _bilinear_derivative(self, left_vecs: Tensor, right_vecs: Tensor) -> tuple[Tensor | None, ...]:
        return first_order(super()._bilinear_derivative(left_vecs, right_vecs), left_vecs, right_vecs, *self.representation())

    def _root(self, inverse: bool) -> Any:
        """An exact square root, of the matrix or of its inverse, or None."""
        if (own := self._sum()) is None:
            return None
        if isinstance(self, KronOperator) and not inverse:
            with suppress(NotPSDError):
                return operators.RootLinearOperator(KronOperator(*_dense(self.cholesky())))
        if any(torch.linalg.cholesky_ex(other).info.any() for other in own.others):
            own = Sum(own.others, own.factors)
            if any(torch.linalg.cholesky_ex(other).info.any() for other in own.others):
                return None
        bases, spectrum = own.diagonalised(inverse)
        return operators.RootLinearOperator(KronOperator(*bases) @ operators.DiagLinearOperator(spectrum.sqrt()))

    def root_decomposition(self, method: str | None = None) -> Any:
        if method is None and self.size(-1) > settings.max_cholesky_size.value() and (root := self._root(False)) is not None:
            return root
        with self._dense_if_held():
            return super().root_decomposition(method=method)

    def root_inv_decomposition(self, initial_vectors: Any = None, test_vectors: Any = None, method: str | None = None) -> Any:
        # `fast_pred_var` makes this root dense. With fixed noise it asks for a thin one by Lanczos, and gets it.
        is_wanted = method is None and operators.DiagLinearOperator not in map(type, _parts(self))
        if is_wanted and self.size(-1) > settings.max_cholesky_size.value() and (root := self._root(True)) is not None:
            return root
        return super().root_inv_decomposition(initial_vectors=initial_vectors, test_vectors=test_vectors, method=method)

    def zero_mean_mvn_samples(self, num_samples: int) -> Tensor:
        # A sum of independent draws needs no plan for the sum.
        parts = _parts(self)
        if len(parts) > 1 and self.size(-1) > settings.max_cholesky_size.value():
            with suppress(torch.linalg.LinAlgError):
                if all((part._diagonal() >= 0).all() if _is_diagonal(part) else _is_product(part) for part in parts):
                    terms = [part if _is_diagonal(part) else KronOperator(*part.linear_ops) for part in parts]
                    return sum(term.zero_mean_mvn_samples(num_samples) for term in terms)
        return super().zero_mean_mvn_samples(num_samples)


class _Estimated(operators.LinearOperator):  # type: ignore[misc]
    """Stands just before linear_operator's iterative methods, so it is reached only when nothing exact was."""

    def _solve(self, rhs: Tensor, preconditioner: Any = None, num_tridiag: int = 0) -> Any:
        warn([_ESTIMATES])
        return super()._solve(rhs, preconditioner, num_tridiag)

    def _root_decomposition(self) -> Any:
        warn([_ESTIMATES])
        return super()._root_decomposition()


class KronOperator(_Native, operators.KroneckerProductLinearOperator):  # type: ignore[misc]
    """`KronOperator(a, b, …)` stands wherever `KroneckerProductLinearOperator(a, b, …)` does.

    It stays exact and fast when it is scaled, and when a second product of the same sizes or noise is added. The noise
    may be constant, or a product of one variance for each index of each factor.
    """

    def mul(self, other: Any) -> Any:
        # linear_operator would take a batch of scales for a matrix, unless the operator has that batch already.
        if isinstance(other, Tensor) and other.shape[-2:] == (1, 1) and other.numel() > 1:
            return self.expand(torch.broadcast_shapes(self.shape, other.shape))._mul_constant(other[..., 0, 0])
        return super().mul(other)

    def _mul_constant(self, other: Tensor) -> "KronOperator":
        return KronOperator(self.linear_ops[0]._mul_constant(other), *self.linear_ops[1:])

    def _mul_matrix(self, other: Any) -> Any:
        is_alike = _is_product(other, self)
        return KronOperator(*map(torch.mul, _dense(self), _dense(other))) if is_alike else super()._mul_matrix(other)

    def _getitem(self, row_index: Any, col_index: Any, *batch_indices: Any) -> Any:
        # A prediction cuts the joint covariance between two indices of the first factor.
        first, *rest = self.linear_ops
        indices, cuts = (row_index, col_index, *batch_indices), []
        if all(isinstance(index, slice) for index in indices) and all(index == slice(None) for index in batch_indices):
            for index, size, own in zip(indices, self.matrix_shape, first.matrix_shape):
                (start, stop, step), block = index.indices(size), size // own
                if step == 1 and start < stop and start % block == stop % block == 0:
                    cuts.append(slice(start // block, stop // block))
        if len(cuts) == 2:
            return KronOperator(first.to_dense()[..., cuts[0], cuts[1]], *rest)
        return super()._getitem(row_index, col_index, *batch_indices)


class _WithDiagonal(_Native, operators.KroneckerProductAddedDiagLinearOperator, _Estimated):  # type: ignore[misc]
    def __add__(self, other: Any) -> Any:
        # The base class would keep itself around a sum, and then take that for a product.
        return super().__add__(other) if _is_diagonal(other) else _SumWithDiagonal(self.linear_op + other, self.diag_tensor)


class _WithProduct(_Native, operators.SumKroneckerLinearOperator, _Estimated):  # type: ignore[misc]
    pass


class _SumWithDiagonal(_Native, operators.AddedDiagLinearOperator, _Estimated):  # type: ignore[misc]
    pass


class _AnySum(_Native, operators.SumLinearOperator, _Estimated):  # type: ignore[misc]
    pass


_SUMS = {own.__bases__[1]: own for own in (_WithDiagonal, _WithProduct, _SumWithDiagonal, _AnySum)}


def _adopted(total: Any) -> Any:
    """A sum of linear_operator's as one of ours, if a term is ours."""
    own = _SUMS.get(type(total))
    if own is None or not any(isinstance(part, _Native) for part in _parts(total)):
        return total
    if own is _WithProduct and not _is_product(*total.linear_ops):
        own = _AnySum
    return own(*total.linear_ops)


def _holds_ours(operator: Any) -> bool:
    if _is_lazy(operator):
        return _holds_ours(operator.evaluate_kernel())
    return isinstance(operator, _Native) or any(map(_holds_ours, getattr(operator, "_args", ())))


def _looking_inside(name: str) -> Callable[..., Any]:
    plain = getattr(operators.LinearOperator, name)

    @functools.wraps(plain)
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        if not isinstance(self, _Native) and self.size(-1) > settings.max_cholesky_size.value() and _holds_ours(self):
            own = self.evaluate_kernel() if _is_lazy(self) else _adopted(self)
            if isinstance(own, _Native):
                return getattr(own, name)(*args, **kwargs)
            # A mask or a slice has broken the structure.
            if name == "inv_quad_logdet" and kwargs.get("logdet", any(args[1:2])) and settings.fast_computations.log_prob.on():
                warn([_ESTIMATES])
        return plain(self, *args, **kwargs)

    return method


# GPyTorch wraps what a kernel makes, and then samples and predicts by iteration without asking it. No subclass can
# hear of that. These change nothing for an operator with no `KronOperator` inside.
for _name in ("solve", "inv_quad", "inv_quad_logdet", "root_decomposition", "zero_mean_mvn_samples"):
    setattr(operators.LinearOperator, _name, _looking_inside(_name))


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
    own = Sum([(factor + factor.mT) / 2 for factor in factors], (), None if variance is None else variance.reshape(1))
    if not own.is_native(y):
        raise TypeError("`factors` and `y` must be on the CPU, and all float64 or all float32")
    quadratic, log_det = own.inv_quad_logdet(y.reshape(batch.numel(), size).mT)
    return -0.5 * (quadratic.reshape(batch) + log_det + size * math.log(2 * math.pi))
