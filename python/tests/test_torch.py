import pytest
import torch
import vsig
import vsig.torch
from numpy.testing import assert_allclose
from torch.autograd import gradcheck


def leaf(values):
    return torch.tensor(values, dtype=torch.float64, requires_grad=True)


@pytest.mark.parametrize("name", ["gram", "paired", "mmd"])
def test_kernel_values(walks, name):
    def values(x, y, rates, weight, maps, gamma):
        kernel = {"type": "exponential", "rates": rates, "weights": [weight, 0.3], "maps": maps}
        return getattr(vsig.torch, name)(
            x, y, kernel=kernel, rbf_gamma=gamma, normalize=True, add_time=True
        )

    inputs = walks(2, 4, 1), walks(2, 3, 1, seed=1), [0.5, 4.0], 0.7, [[1.0, 0.2], [-0.3, 0.6]], 0.8
    assert gradcheck(values, tuple(map(leaf, inputs)))


def test_one_batch_of_unequal_paths_with_a_prony_kernel(walks):
    def values(first, second, frequency, sin):
        kernel = vsig.kernels.prony([vsig.kernels.prony_term(1.0, [0.5], frequency, sin)])
        return vsig.torch.gram(
            [first, second], kernel=kernel, times=[[0, 0.2, 1], torch.tensor([0.0, 2.0])]
        )

    assert gradcheck(values, tuple(map(leaf, (walks(1, 3)[0], walks(1, 2, seed=1)[0], 3.0, [0.4]))))


@pytest.mark.parametrize("prefixes", [False, True])
def test_signatures(walks, prefixes):
    def features(x, beta):
        return vsig.torch.signature(
            x, 3, kernel=vsig.kernels.fractional(beta), prefixes=prefixes, lag=0.1, lead_lag=True
        )

    x = leaf(walks(2, 3, 1))
    expected = vsig.signature(
        walks(2, 3, 1), 3, kernel="fractional:beta=0.6", prefixes=prefixes, lag=0.1, lead_lag=True
    )
    assert_allclose(features(x, 0.6).detach(), expected)
    assert gradcheck(features, (x, leaf(0.6)))


def test_single_precision_on_the_gpu_and_the_same_tensor_twice(walks):
    x, wide = torch.tensor(walks(3, 5), dtype=torch.float32, requires_grad=True), leaf(walks(3, 5))
    gram = vsig.torch.gram(x, x, device="gpu", nodes=1)
    gram.sum().backward()
    vsig.torch.gram(wide, device="cpu", nodes=1).sum().backward()
    assert gram.dtype == x.grad.dtype == torch.float32
    assert_allclose(x.grad, wide.grad, atol=1e-4)


def test_what_has_no_gradient_is_refused_by_name(walks):
    x = leaf(walks(2, 3))
    with pytest.raises(ValueError, match="`times` has no gradient"):
        vsig.torch.gram(x, times=leaf([0.0, 1.0, 2.0]))
    with pytest.raises(ValueError, match="`beta`"):
        vsig.torch.signature(
            x, 2, kernel=vsig.kernels.fractional(leaf(0.6)), method="fft"
        ).sum().backward()
