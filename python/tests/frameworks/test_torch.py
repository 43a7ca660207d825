import copy
import datetime
import pickle

import pytest
import torch
import vsig
import vsig.torch
from numpy.testing import assert_allclose
from torch.autograd import forward_ad, grad, gradcheck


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


def test_a_training_loop_plans_once(walks):
    X, Y = torch.tensor(walks(8, 15), requires_grad=True), torch.tensor(walks(8, 15, seed=1))
    rates = torch.tensor([2.0], dtype=torch.float64, requires_grad=True)
    kernel = {"type": "exponential", "rates": rates}
    plan = vsig.torch.plan(X, Y, kernel=kernel, device="cpu")
    planned = torch.autograd.grad(vsig.torch.mmd(X, Y, kernel=kernel, plan=plan), [X, rates])
    exact = torch.autograd.grad(vsig.torch.mmd(X, Y, kernel=kernel, nodes=6), [X, rates])
    for found, expected in zip(planned, exact, strict=True):
        assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("dtype", [torch.float16, torch.float32, torch.float64])
def test_a_ragged_backward_pass_has_the_type_of_its_paths(walks, dtype):
    paths = [torch.tensor(walks(1, n, 3)[0], dtype=dtype, requires_grad=True) for n in (9, 1, 4)]
    # Level 1 is the last point less the first.
    vsig.torch.signature(paths, 2, device="cpu")[:, 1:4].sum().backward()
    for path in paths:
        expected = torch.zeros_like(path)
        expected[0] -= 1
        expected[-1] += 1
        torch.testing.assert_close(path.grad, expected, rtol=0, atol=0)


def test_second_and_forward_derivatives_raise(walks):
    def loss(x):
        return vsig.torch.signature(x, 3, device="cpu").sum()

    x = leaf(walks(1, 3))
    with pytest.raises(NotImplementedError, match="no second derivatives"):
        torch.autograd.functional.hessian(loss, x)
    with pytest.raises(RuntimeError, match=r"double backward|no second derivatives"):
        torch.autograd.functional.hessian(torch.compile(loss, backend="aot_eager"), x)
    with forward_ad.dual_level(), pytest.raises(NotImplementedError, match="no forward-mode"):
        loss(forward_ad.make_dual(x.detach(), torch.ones_like(x)))
    # A graph that is never differentiated again does no harm.
    assert_allclose(grad(loss(x), x, create_graph=True)[0].detach(), grad(loss(x), x)[0])


def test_a_change_between_the_passes_does_not_reach_the_gradient(walks):
    x = leaf(walks(2, 4))
    expected = grad(vsig.torch.gram(x).sum(), x)[0]
    loss = vsig.torch.gram(x).sum()
    x.detach().mul_(2)
    assert_allclose(grad(loss, x)[0], expected, rtol=0)


def test_reports_warnings_and_overflow():
    with pytest.warns(vsig.VsigWarning, match="`refine`") as caught:
        _, report = vsig.torch.gram(leaf([0.0, 2.5]), nodes=1, report=True)
    assert report.nodes == 1
    assert caught[0].filename == __file__
    for dtype, end in [(torch.float16, 1e4), (torch.float32, 1e30)]:
        with pytest.raises(ValueError, match=f"overflows {dtype}"):
            vsig.torch.signature(torch.tensor([0, end], dtype=dtype), 2, device="cpu")


def test_one_compiled_graph_serves_all_sizes(walks):
    graphs = []

    def backend(graph, _):
        graphs.append(graph)
        return graph

    def loss(x):
        return vsig.torch.signature(x, 2, prefixes=True, scale=0.5).square().sum()

    compiled = torch.compile(loss, fullgraph=True, dynamic=True, backend=backend)
    for paths, points in [(3, 5), (4, 9)]:
        x = leaf(walks(paths, points))
        assert_allclose(grad(compiled(x), x)[0], grad(loss(x), x)[0])
    assert len(graphs) == 1


def test_what_no_graph_holds_runs_outside_it(walks):
    x, days = leaf(walks(2, 3)), [datetime.date(2024, 1, day) for day in (1, 2, 5)]

    def calls(x):
        gram, report = vsig.torch.gram(x, nodes=2, report=True)
        rows = vsig.torch.signature(x, 2, prefixes=True, lengths=torch.tensor([2, 3]))
        dated = vsig.torch.signature(x, 2, times=days, add_time=True)
        return gram.sum() + report.nodes * rows[0].sum() + dated.square().sum()

    assert_allclose(grad(torch.compile(calls, backend="eager")(x), x)[0], grad(calls(x), x)[0])


def test_the_operator_keeps_pytorchs_rules(walks):
    text = "('gram', {'X': ..., 'options': {'kernel': {'type': 'exponential', 'rates': ...}}})"
    results = torch.library.opcheck(
        torch.ops.vsig.forward, (text, 0, [leaf(walks(2, 3)), leaf([1])])
    )
    assert set(results.values()) == {"SUCCESS"}


def test_a_layer_compiles_and_exports(walks):
    layer = vsig.torch.Signature(2, kernel="exponential:rates=1,4", add_time=True, device="cpu")
    x = torch.tensor(walks(3, 5), dtype=torch.float32)
    expected = grad(layer(x).sum(), layer.memory.raw_rates)[0]
    for twin in torch.compile(layer, fullgraph=True), torch.export.export(layer, (x,)).module():
        assert_allclose(twin(x).detach(), layer(x).detach())
        rates = next(own for name, own in twin.named_parameters() if name.endswith("rates"))
        assert_allclose(grad(twin(x).sum(), rates)[0], expected, rtol=1e-6)


MEMORIES = [
    vsig.kernels.exponential([0.5, 4.0], [0.7, 0.3]),
    vsig.kernels.state_space([[2.0, 1.5], [-0.5, 0.7]], [1.0, -0.4]),
    vsig.kernels.prony([vsig.kernels.prony_term(1.0, [0.5], 3.0, [0.2])]),
    vsig.kernels.fractional(0.8),
    vsig.kernels.gamma(0.3, 2.0),
    vsig.kernels.piecewise_constant([0, 0.5, 1], [[1.0, 0], [0.5, 2.0]]),
]


@pytest.mark.parametrize("kernel", MEMORIES, ids=lambda kernel: kernel["type"])
def test_a_memory_starts_as_its_kernel_and_survives_any_step(walks, kernel):
    x = torch.tensor(walks(2, 4))
    layer = vsig.torch.Signature(2, kernel=kernel, device="cpu")
    expected = vsig.signature(x.numpy(), 2, kernel=kernel)
    assert_allclose(pickle.loads(pickle.dumps(layer))(x).detach(), expected, atol=1e-5)
    for sign in (1, -1):
        trained = copy.deepcopy(layer)
        (sign * trained(x).sum()).backward()
        assert all(own.grad.abs().sum() > 0 for own in trained.parameters())
        torch.optim.Adam(trained.parameters(), lr=100.0).step()
        features = trained(x)
        features.sum().backward()
        assert all(own.isfinite().all() for own in (features, *trained.parameters()))


def test_a_kernel_learns_the_fields_that_are_named(walks):
    x = torch.tensor(walks(4, 6))
    target = vsig.torch.gram(x, kernel="exponential:rates=3", nodes=2)
    memory = vsig.torch.Memory("exponential:rates=1", learn=["rates"])
    kernel = vsig.torch.SignatureKernel(kernel=memory, nodes=2, device="cpu")
    optimiser = torch.optim.Adam(kernel.parameters(), lr=0.1, betas=(0.5, 0.9))
    for _ in range(40):
        optimiser.zero_grad()
        (kernel(x) - target).square().sum().backward()
        optimiser.step()
    assert list(kernel.state_dict()) == ["memory.raw_rates"]
    assert memory()["rates"].item() == pytest.approx(3, rel=0.1)
    assert_allclose(kernel.paired(x, x).detach(), kernel(x).diagonal().detach())
    with pytest.raises(ValueError, match="fields of this kernel are: rates, weights"):
        vsig.torch.Memory("exponential:rates=1", learn=["beta"])
    with pytest.raises(ValueError, match="must fade"):
        vsig.torch.Memory("exponential:rates=-1")
