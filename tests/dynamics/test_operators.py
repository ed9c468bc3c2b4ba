"""The fused operations, against SciPy and finite differences."""

import numpy as np
import torch
from numpy.testing import assert_allclose
from scipy import special

from mfcl_torch.dynamics.operators import Links, log_gamma


def test_log_gamma_and_its_derivatives():
    values = np.geomspace(1e-12, 1e9, 200)
    x = torch.tensor(values, requires_grad=True)
    value = log_gamma(x, True)
    (slope,) = torch.autograd.grad(value.sum(), x, create_graph=True)
    (bend,) = torch.autograd.grad(slope.sum(), x)
    assert_allclose(value.detach(), special.gammaln(values), 1e-13, 1e-13)
    assert_allclose(slope.detach(), special.digamma(values), 1e-13, 1e-13)
    assert_allclose(bend, special.polygamma(1, values), 1e-12)


def test_links():
    left, right = torch.tensor([0, 2, 2, 1]), torch.tensor([1, 1, 0, 1])
    random = np.random.default_rng(0)
    given = [torch.tensor(random.normal(size=s), requires_grad=True) for s in (4, (3, 5), (2, 5))]

    def both(weight, first, second, kernels=True):
        links = Links(left, right, kernels)
        return links.dots(first, second), links.spread(weight, first, 2)

    torch.testing.assert_close(both(*given), both(*given, False))
    assert torch.autograd.gradcheck(both, given)
    assert torch.autograd.gradgradcheck(both, given)
