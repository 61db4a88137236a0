"""The operator under linear_operator's own test suite, in a GPyTorch model, and under gradcheck."""

import unittest
from functools import reduce

import pytest
import torch

from fmtgp import DataError, Notice, kron
from fmtgp.torch import KronOperator, log_prob

# isort: split
import gpytorch
from linear_operator import operators
from linear_operator.test import linear_operator_test_case as suite

pytestmark = pytest.mark.filterwarnings("error::fmtgp.Notice")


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
    # Solves, roots and diagonalisations are exact, so the suite must find that it iterates for none.
    should_call_cg = False
    should_call_lanczos = False
    should_call_lanczos_diagonalization = False

    def create_linear_op(self):
        return KronOperator(*definite(3, 2, 4, batch=self.batch))

    def evaluate_linear_op(self, linear_op):
        return dense(linear_op)


class TestBatch(TestProduct):
    batch = (3,)


class TestConstantNoise(TestProduct):
    # As for the operator that it replaces.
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


class TestFixedNoise(TestConstantNoise):
    batch = (2,)

    def create_linear_op(self):
        variances = torch.kron(torch.tensor([[0.5, 1.0, 0.75], [1.0, 2.0, 0.5]]), torch.linspace(0.5, 1, 4).repeat(1, 2))
        return TestProduct.create_linear_op(self) + operators.DiagLinearOperator(variances.requires_grad_())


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


def smooth(size, length):
    places = torch.linspace(0, 1, size, dtype=torch.float64)
    return torch.exp(-abs(places[:, None] - places) / length)


@pytest.fixture
def large():
    """Every operator is past the size at which linear_operator starts to iterate."""
    with gpytorch.settings.max_cholesky_size(0), gpytorch.settings.max_eager_kernel_size(0):
        yield


BY_RUN = torch.linspace(0.05, 0.5, 6, dtype=torch.float64).repeat_interleave(5)
UNEVEN = 0.1 + torch.arange(30, dtype=torch.float64) % 7 / 10
COVARIANCES = {
    "alone": lambda k, p: k,
    "scaled": lambda k, p: (k * p).add_jitter(0.1),
    "scaled with its noise": lambda k, p: p * k.add_jitter(0.1).add_jitter(0.2),
    "fixed and learnt noise": lambda k, p: (k + operators.DiagLinearOperator(BY_RUN)).add_diagonal(p),
    "noise first": lambda k, p: operators.DiagLinearOperator(p * BY_RUN) + k,
    "noise that would not stay separable": lambda k, p: k + operators.DiagLinearOperator(BY_RUN + (p - p.detach()) * UNEVEN),
    "two products": lambda k, p: k + KronOperator(smooth(6, 0.1), smooth(5, 2.0)) * p,
    "a singular second product": lambda k, p: k + KronOperator(torch.ones(6, 6).double(), smooth(5, 2.0)) * p,
    "entry by entry": lambda k, p: (k * KronOperator(smooth(6, 0.1) * p, smooth(5, 2.0))).add_jitter(0.1),
}


@pytest.mark.parametrize("name", COVARIANCES)
def test_densities_gradients_solves_and_roots_stay_exact(name, large):
    length, p = (torch.tensor(value, dtype=torch.float64, requires_grad=True) for value in (0.5, 1.7))
    y = torch.linspace(-3, 3, 30, dtype=torch.float64).sin()
    covariance = COVARIANCES[name](KronOperator(smooth(6, length), smooth(5, 0.3)), p)
    whole, results = covariance.to_dense(), []
    for normal, matrix in [
        (gpytorch.distributions.MultivariateNormal, covariance),
        (torch.distributions.MultivariateNormal, whole),
    ]:
        density = normal(0 * y, matrix).log_prob(y)
        results.append(
            [density, torch.autograd.grad(density + 0 * p, [length, p], retain_graph=True), torch.linalg.solve(matrix, y)]
        )
    torch.testing.assert_close(*results, rtol=1e-10, atol=1e-10)
    torch.testing.assert_close(covariance.root_decomposition().to_dense(), whole, rtol=1e-10, atol=1e-10)


def test_the_root_of_an_inverse_and_of_a_singular_product(large):
    noise = operators.KroneckerProductDiagLinearOperator(*(operators.DiagLinearOperator(UNEVEN[:size]) for size in (6, 5)))
    covariance = KronOperator(smooth(6, 0.5), smooth(5, 0.3)) + noise
    torch.testing.assert_close(covariance.root_inv_decomposition().to_dense(), covariance.to_dense().inverse())
    # No jitter of linear_operator's reaches so large a factor.
    flat = KronOperator(torch.full((3, 3), 1e12, dtype=torch.float64), smooth(5, 0.3))
    with pytest.warns(gpytorch.utils.warnings.NumericalWarning):
        torch.testing.assert_close(flat.root_decomposition().to_dense(), flat.to_dense())


@pytest.mark.parametrize(
    "make",
    [lambda k: (k + k * 2).add_jitter(0.1), lambda k: k.add_jitter(0.1) + k, lambda k: k + operators.DiagLinearOperator(UNEVEN)],
)
def test_a_sum_with_no_plan_warns_but_is_sampled_exactly(make, large):
    torch.manual_seed(0)
    covariance = make(KronOperator(smooth(6, 0.5), smooth(5, 0.3)))
    normal, whole = gpytorch.distributions.MultivariateNormal(0 * UNEVEN, covariance), covariance.to_dense()
    with pytest.warns(Notice, match="estimates"):
        normal.log_prob(UNEVEN)
    # Five standard errors of a covariance.
    assert abs(normal.rsample(torch.Size([20000])).T.cov() - whole).max() < 5 * whole.max() * (2 / 20000) ** 0.5


def test_a_batch_of_scales_is_exact_and_a_mask_warns(large):
    covariance, scales = KronOperator(smooth(6, 0.5), smooth(5, 0.3)), UNEVEN[:2, None, None]
    whole = covariance.to_dense() * scales + 0.5 * torch.eye(30)
    torch.testing.assert_close((covariance * scales).add_jitter(0.5).logdet(), whole.logdet())
    with pytest.warns(Notice, match="estimates"):
        operators.MaskedLinearOperator(covariance, UNEVEN > 0.1, UNEVEN > 0.1).logdet()


def test_an_indefinite_factor_is_not_repaired_in_silence(large):
    covariance = KronOperator(smooth(6, 0.5) - 0.5 * torch.eye(6), smooth(5, 0.3))
    with pytest.warns(Notice, match="factor 0"):
        covariance.add_jitter(10.0).logdet()
    with pytest.raises(torch.linalg.LinAlgError, match="factor 0"), pytest.warns(gpytorch.utils.warnings.NumericalWarning):
        covariance.zero_mean_mvn_samples(1)


@pytest.mark.parametrize(
    "loss",
    [
        lambda p: log_prob([smooth(6, p), smooth(5, 0.3)], UNEVEN),
        lambda p: log_prob([smooth(6, 0.5), smooth(5, 0.3)], p * UNEVEN),
        lambda p: KronOperator(smooth(6, 0.5), smooth(5, 0.3)).add_diagonal(p).solve(UNEVEN).sum(),
        lambda p: (KronOperator(smooth(6, p), smooth(5, 0.3)) @ UNEVEN).sum(),
    ],
)
def test_second_derivatives_raise(loss):
    at = torch.tensor(0.7, dtype=torch.float64, requires_grad=True)
    torch.testing.assert_close(torch.autograd.grad(loss(at), at, create_graph=True), torch.autograd.grad(loss(at), at))
    with pytest.raises(RuntimeError, match="second derivatives"):
        torch.autograd.functional.hessian(loss, at)


class OnGrid(gpytorch.kernels.Kernel):
    def __init__(self, product):
        super().__init__()
        self.runs, self.product = gpytorch.kernels.MaternKernel(0.5), product

    def forward(self, x1, x2, diag=False, **params):
        covariance = self.product(self.runs(x1[::5], x2[::5]).to_dense(), smooth(5, 0.3))
        return covariance.diagonal(dim1=-1, dim2=-2) if diag else covariance


class Curves(gpytorch.models.ExactGP):
    def __init__(self, x, y, likelihood, product, is_lazy):
        super().__init__(x, y, likelihood)
        self.kernel, self.is_lazy = gpytorch.kernels.ScaleKernel(OnGrid(product)), is_lazy

    def forward(self, x):
        covariance = self.kernel(x) if self.is_lazy else self.kernel(x).evaluate_kernel()
        return gpytorch.distributions.MultivariateNormal(x.new_zeros(len(x)), covariance)


@pytest.mark.parametrize("is_lazy", [True, False])
@pytest.mark.parametrize("noise", [None, BY_RUN])
def test_a_scaled_kernel_trains_samples_and_predicts_without_iterating(noise, is_lazy, monkeypatch):
    for iteration in ("linear_operator.utils.linear_cg", "linear_operator.utils.lanczos.lanczos_tridiag"):
        monkeypatch.setattr(iteration, None)
    x, y, results = torch.linspace(0, 1, 6).double().repeat_interleave(5), UNEVEN.sin(), []
    for product, limit in [(torch.kron, 1000), (KronOperator, 0)]:
        likelihoods = gpytorch.likelihoods
        likelihood = likelihoods.GaussianLikelihood() if noise is None else likelihoods.FixedNoiseGaussianLikelihood(noise, True)
        model = Curves(x, y, likelihood, product, is_lazy).double()
        with gpytorch.settings.max_cholesky_size(limit), gpytorch.settings.max_eager_kernel_size(limit):
            loss = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)(model(x), y)
            gradients = torch.autograd.grad(loss, list(model.parameters()))
            with torch.no_grad():
                prior, prediction = model(x).rsample(base_samples=y), model.eval()(x[:10] + 0.1)
                drawn = prediction.rsample(base_samples=y[:10])
                results.append((loss, gradients, prior, prediction.mean, prediction.variance, drawn, prediction.log_prob(y[:10])))
    torch.testing.assert_close(*results)
