"""The operator under linear_operator's own test suite, in a GPyTorch model, and under gradcheck."""

import unittest
from functools import reduce

import pytest
import torch

from fmtgp import DataError, kron
from fmtgp.torch import KronOperator, log_prob

# isort: split
import gpytorch
from linear_operator import operators
from linear_operator.test import linear_operator_test_case as suite


def definite(*sizes, batch=(), dtype=torch.float32):
    generator = torch.Generator().manual_seed(sum(sizes))
    roots = [torch.randn(*batch, size, size, generator=generator, dtype=dtype) for size in sizes]
    return [(root @ root.mT / root.size(-1) + torch.eye(root.size(-1))).requires_grad_() for root in roots]


def dense(product):
    def pair(a, b):
        return (a[..., :, None, :, None] * b[..., None, :, None, :]).flatten(-4, -3).flatten(-2)

    return reduce(pair, [factor.to_dense() for factor in product.linear_ops])


class TestProduct(suite.LinearOperatorTestCase, unittest.TestCase):
    seed = 0
    batch = ()
    # Solves and diagonalisations are exact, so the suite must find that it iterates for neither.
    should_call_cg = False
    should_call_lanczos_diagonalization = False

    def create_linear_op(self):
        return KronOperator(*definite(3, 2, 4, batch=self.batch))

    def evaluate_linear_op(self, linear_op):
        return dense(linear_op)


class TestBatch(TestProduct):
    batch = (3,)


class TestConstantNoise(TestProduct):
    # As for the operator that it replaces.
    should_call_lanczos = False
    should_call_lanczos_diagonalization = True

    def create_linear_op(self):
        return super().create_linear_op() + operators.ConstantDiagLinearOperator(torch.tensor([0.25], requires_grad=True), 24)

    def evaluate_linear_op(self, linear_op):
        return dense(linear_op.linear_op) + linear_op.diag_tensor.to_dense()


class TestProductNoise(TestConstantNoise):
    def create_linear_op(self):
        generator = torch.Generator().manual_seed(0)
        diagonals = [operators.DiagLinearOperator(0.5 + torch.rand(size, generator=generator)) for size in (3, 2, 4)]
        return TestProduct.create_linear_op(self) + operators.KroneckerProductDiagLinearOperator(*diagonals)


@pytest.mark.parametrize("noise", [None, 0.3])
@pytest.mark.parametrize("shape", [(6,), (2, 3), (4, 2, 3)])
def test_log_prob_is_the_normal_density_and_passes_gradcheck(noise, shape):
    factors, y = definite(2, 3, dtype=torch.float64), torch.randn(shape, dtype=torch.float64, requires_grad=True)
    variance = [] if noise is None else [torch.tensor(noise, dtype=torch.float64, requires_grad=True)]
    normal = torch.distributions.MultivariateNormal(y.new_zeros(6), torch.kron(*factors) + (noise or 0) * torch.eye(6).double())
    torch.testing.assert_close(log_prob(factors, y, noise), normal.log_prob(y.reshape(*shape[:-2], 6)))
    assert torch.autograd.gradcheck(lambda a, b, y, *noise: log_prob([a, b], y, *noise), [*factors, y, *variance])


def test_log_prob_names_bad_arguments():
    with pytest.raises(DataError, match="`y`"):
        log_prob(definite(2, 3), torch.ones(5))
    with pytest.raises(TypeError, match="float64"):
        log_prob(definite(2, 3), torch.ones(6).double())
    with pytest.raises(DataError, match="`noise`"):
        log_prob(definite(2, 3), torch.ones(6), -1.0)


def test_each_term_has_its_own_gradient_whatever_its_weight():
    def terms(a, b, c, d, y):
        a, b, c, d = ((factor + factor.mT) / 2 for factor in (a, b, c, d))
        quadratic, log_det = (KronOperator(a, b) + KronOperator(c, d)).inv_quad_logdet(y, True, reduce_inv_quad=False)
        return quadratic, log_det, quadratic[0] - 2 * quadratic[1] + 3 * log_det, quadratic.sum() - log_det

    factors = definite(2, 3, dtype=torch.float64) + definite(2, 3, 1, dtype=torch.float64)[:2]
    assert torch.autograd.gradcheck(terms, [*factors, torch.randn(6, 2, dtype=torch.float64, requires_grad=True)])


class Multitask(gpytorch.models.ExactGP):
    def __init__(self, x, y, product, **noise):
        super().__init__(x, y, gpytorch.likelihoods.MultitaskGaussianLikelihood(y.size(1), **noise))
        self.covariance = Kernel(gpytorch.kernels.MaternKernel(), num_tasks=y.size(1), rank=1)
        self.covariance.product = product

    def forward(self, x):
        return gpytorch.distributions.MultitaskMultivariateNormal(x.new_zeros(len(x), 3), self.covariance(x))


class Kernel(gpytorch.kernels.MultitaskKernel):
    def forward(self, x1, x2, diag=False, **params):
        covariance = self.product(*super().forward(x1, x2, **params).linear_ops)
        return covariance.diagonal(dim1=-1, dim2=-2) if diag else covariance


@pytest.mark.parametrize("noise", [{}, {"rank": 2}, {"has_task_noise": False}])
def test_a_gpytorch_model_trains_and_predicts_as_with_the_dense_matrix(noise, monkeypatch):
    plans, make = [], kron.Kron
    monkeypatch.setattr(kron, "Kron", lambda factors: plans.append(factors) or make(factors))
    results = []
    for product in [lambda *factors: operators.DenseLinearOperator(torch.kron(*(f.to_dense() for f in factors))), KronOperator]:
        torch.manual_seed(0)
        x, y = torch.rand(15, 2).double(), torch.randn(15, 3).double()
        model = Multitask(x, y, product, **noise).double()
        loss = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)(model(x), y)
        assert bool(plans) == (product is KronOperator)
        gradients = torch.autograd.grad(loss, list(model.parameters()))
        with torch.no_grad():
            prediction = model.eval()(x[:4] + 0.1)
            results.append((loss, gradients, prediction.mean, prediction.variance))
    torch.testing.assert_close(*results)
