"""What PyTorch and JAX share, against NumPy's values and their central differences."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import torch
import vsig
import vsig.jax
import vsig.torch
from numpy.testing import assert_allclose
from vsig import _mapping, _passes

CPU = {"device": "cpu"}
# A fixed scheme is a smooth function, which differences can follow.
FIXED = {"nodes": 3, "refine": 0, **CPU}
STEP = 1e-6


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64():
        yield


class Framework(NamedTuple):
    vsig: object
    array: Callable
    grad: Callable
    vmap: Callable
    jacrev: Callable
    compile: Callable


def eager_grad(function, numbers):
    def gradients(*inputs):
        leaves = [own.clone().requires_grad_() for own in inputs]
        return torch.autograd.grad(function(*leaves), [leaves[number] for number in numbers])

    return gradients


def torch_compile(function):
    torch.compiler.reset()
    return torch.compile(function, fullgraph=True, backend="aot_eager")


def as_is(function):
    return function


def compiled_grad(function, numbers):
    return eager_grad(torch_compile(function), numbers)


TORCH = Framework(vsig.torch, torch.tensor, torch.func.grad, torch.vmap, torch.func.jacrev, as_is)
JAX = Framework(vsig.jax, jnp.asarray, jax.grad, jax.vmap, jax.jacrev, as_is)
TRANSFORMING = {
    "torch.func": TORCH,
    "torch.func compiled": TORCH._replace(compile=torch_compile),
    "jax": JAX,
    "jax.jit": JAX._replace(compile=jax.jit),
}
ALL = {
    "torch": TORCH._replace(grad=eager_grad),
    "torch compiled": TORCH._replace(grad=compiled_grad),
    "torch.func": TORCH,
    "jax": JAX,
    "jax.jit": TRANSFORMING["jax.jit"],
}


def normal(*shape, seed=0):
    return 0.3 * np.random.default_rng([seed, *shape]).normal(size=shape)


X, Y = normal(3, 4, 2), normal(2, 3, 2)
RATES = np.array([0.5, 3.0])


def fading(rates, **fields):
    return {"type": "exponential", "rates": rates, **fields}


# Each is a function of a module like vsig and of arrays, with those arrays.
CASES = {
    "gram": (
        lambda v, x, rates: v.gram(x, kernel=vsig.kernels.exponential(rates), **FIXED),
        [X, RATES],
    ),
    "paired, with a parameter in a list": (
        lambda v, x, y, rate, gamma: v.paired(
            x[:2], y, kernel=fading([1.0, rate]), rbf_gamma=gamma, normalize=True, **FIXED
        ),
        [X, Y, np.array(2.0), np.array(0.7)],
    ),
    "mmd of a list and an array": (
        lambda v, a, b, y: v.mmd([a, b], y, times=[[0, 1, 3], [0, 2]], times_y=[0, 1, 2], **FIXED),
        [normal(3, 2), normal(2, 2), Y],
    ),
    "mmd against constant data": (lambda v, x: v.mmd(x, Y, rbf_gamma=0.7, **FIXED), [X]),
    "normalised mmd of constant data": (
        lambda v, y: v.mmd(X, y, times_y=[0, 1, 3], normalize=True, basepoint=True, **FIXED),
        [Y],
    ),
    "score": (lambda v, x, y: v.score(x, y, **FIXED), [X, Y]),
    "logarithms of windows with a basepoint": (
        lambda v, x: v.signature(x, 3, window=2, stride=2, basepoint=True, log="brackets", **CPU),
        [normal(2, 5, 2)],
    ),
    "windows of a list, with memory": (
        lambda v, a, b, rates: v.signature([a, b], 2, window=3, kernel=fading(rates), **CPU),
        [normal(5, 2), normal(2, 2), RATES],
    ),
    "listed windows": (
        lambda v, x: v.signature(x, 2, windows=[(0, 3), (1, 4)], log="expanded", **CPU),
        [X],
    ),
    "a static kernel": (
        lambda v, x, length, alpha: v.gram(
            x,
            static_kernel={"type": "rational_quadratic", "length": length, "alpha": alpha},
            **FIXED,
        ),
        [Y, np.array(0.8), np.array(1.5)],
    ),
    "levels apart, with their weights": (
        lambda v, x, y, weights: v.gram(x, y, depth=2, levels=True, level_weights=weights, **CPU),
        [X, Y, np.array([0.5, 1.0, 2.0])],
    ),
    "the algebra": (
        lambda v, a, b: v.log(
            v.join(v.exp(a, 2, "words"), v.exp(b, 2, "brackets"), 2), 2, "expanded"
        ),
        [normal(2, 1, 3), normal(3, 3)],
    ),
    "one path of one axis, and maps": (
        lambda v, x, maps: v.signature(
            x, 3, kernel=fading([1.0], maps=maps), lead_lag=True, add_time=True, **CPU
        ),
        [normal(4), normal(2, 3)],
    ),
    "prefixes of a list": (
        lambda v, a, b: v.signature([a, b], 2, prefixes=True, basepoint=True, lead_lag=True, **CPU),
        [normal(3, 1), normal(2)],
    ),
    "prefixes of padded paths with their channels first": (
        lambda v, x: v.signature(x, 2, prefixes=True, lengths=[3, 2], channels_first=True, **CPU),
        [normal(2, 2, 4)],
    ),
    "prefixes, with a Prony term": (
        lambda v, x, frequency: v.signature(
            x,
            2,
            kernel={"type": "prony", "terms": [{"rate": 1, "cos": [1], "frequency": frequency}]},
            prefixes=True,
            **CPU,
        ),
        [Y, np.array(3.0)],
    ),
}


def as_list(result):
    return result if isinstance(result, list) else [result]


def differences(loss, inputs):
    gradients = [np.zeros(own.shape) for own in inputs]
    for number, gradient in enumerate(gradients):
        for index in np.ndindex(gradient.shape):
            for step in (STEP, -STEP):
                moved = [own.copy() for own in inputs]
                moved[number][index] += step
                gradient[index] += loss(*moved) / (2 * step)
    return gradients


@pytest.mark.parametrize("framework", ALL.values(), ids=ALL)
@pytest.mark.parametrize("case", CASES)
def test_values_and_gradients(framework, case):
    function, inputs = CASES[case]
    expected = as_list(function(vsig, *inputs))
    weights = [normal(*np.shape(own), seed=1) for own in expected]

    def loss(module, weights, *inputs):
        results = as_list(function(module, *inputs))
        return sum((own * weight).sum() for own, weight in zip(results, weights, strict=True))

    arrays = list(map(framework.array, inputs))
    found = framework.compile(lambda *arrays: function(framework.vsig, *arrays))(*arrays)
    for own, right in zip(as_list(found), expected, strict=True):
        assert own.shape == np.shape(right)
        assert_allclose(own, right, rtol=1e-13)
    own_weights = list(map(framework.array, map(np.asarray, weights)))
    numbers = tuple(range(len(inputs)))
    grad = framework.grad(lambda *arrays: loss(framework.vsig, own_weights, *arrays), numbers)
    gradients = differences(
        lambda *inputs: loss(vsig, list(map(np.asarray, weights)), *inputs), inputs
    )
    for own, right in zip(framework.compile(grad)(*arrays), gradients, strict=True):
        assert own.shape == right.shape
        assert_allclose(own, right, rtol=1e-6, atol=1e-8)


@pytest.fixture
def calls(monkeypatch):
    """The commands that reach the library."""
    commands, call = [], _passes.call_natively

    def counted(command, *arguments):
        commands.append(command)
        return call(command, *arguments)

    monkeypatch.setattr(_passes, "call_natively", counted)
    return commands


STACK = normal(3, 2, 3, 2)
# Each has a function of two arrays, those arrays, the axes that are mapped, and the calls it takes.
MAPPED = {
    "signatures of single paths": (
        lambda v, x, rates: v.signature(x, 2, kernel=fading(rates), prefixes=True, **CPU),
        (X, RATES),
        (0, None),
        1,
    ),
    "rows": (lambda v, x, y: v.gram(x, y, **FIXED), (STACK, X), (1, None), 1),
    "columns": (lambda v, x, y: v.gram(x, y, **FIXED), (X, STACK), (None, 0), 1),
    "levels": (lambda v, x, y: v.gram(x, y, depth=2, levels=True, **CPU), (STACK, X), (0, None), 1),
    "scores": (lambda v, x, y: v.score(x, y, **FIXED), (X, STACK), (None, 0), 1),
    "pairs": (lambda v, x, y: v.paired(x, y, **FIXED), (STACK, Y), (0, None), 1),
    "both sides": (
        lambda v, x, y: v.mmd(x, y, **FIXED),
        (STACK, STACK + 0.1 * STACK**2),
        (0, 0),
        3,
    ),
    "joins": (
        lambda v, a, b: v.join(v.exp(a, 2, "words"), v.exp(b, 2, "words"), 2),
        (normal(4, 3), normal(2, 3)),
        (0, None),
        0,
    ),
    "a parameter": (
        lambda v, x, rate: v.gram(x, kernel=fading([rate]), **FIXED),
        (Y, RATES),
        (None, 0),
        2,
    ),
    "an automatic scale": (
        lambda v, x, y: v.signature(x + y, 2, scale="auto", **CPU),
        (STACK, Y),
        (0, None),
        3,
    ),
}


@pytest.mark.parametrize("framework", TRANSFORMING.values(), ids=TRANSFORMING)
@pytest.mark.parametrize("case", MAPPED)
def test_vmap_is_a_loop_in_as_few_calls_as_it_can(framework, case, calls):
    function, inputs, axes, expected_calls = MAPPED[case]
    size = next(own.shape[axis] for own, axis in zip(inputs, axes, strict=True) if axis is not None)
    elements = [
        [
            own if axis is None else own.take(index, axis)
            for own, axis in zip(inputs, axes, strict=True)
        ]
        for index in range(size)
    ]

    def values(first, second):
        return function(framework.vsig, first, second)

    def loss(first, second):
        return (values(first, second) ** 2).sum()

    def mapped_loss(first, second):
        return framework.vmap(loss, axes)(first, second).sum()

    arrays = list(map(framework.array, inputs))
    found = np.asarray(framework.compile(framework.vmap(values, axes))(*arrays))
    assert len(calls) == expected_calls
    assert_allclose(found, [function(vsig, *own) for own in elements], rtol=1e-12)

    one = eager_grad(lambda *own: (function(vsig.torch, *own) ** 2).sum(), (0, 1))
    each = [one(*map(torch.tensor, own)) for own in elements]
    for number, axis in enumerate(axes):
        expected = np.array([own[number].numpy() for own in each])
        inner = framework.vmap(framework.grad(loss, number), axes)
        assert_allclose(framework.compile(inner)(*arrays), expected, atol=1e-12)
        summed = expected.sum(axis=0) if axis is None else np.moveaxis(expected, 0, axis)
        assert_allclose(framework.grad(mapped_loss, number)(*arrays), summed, atol=1e-12)


@pytest.mark.parametrize("framework", [TORCH, JAX], ids=["torch", "jax"])
def test_nested_maps_and_jacobians_are_one_call_a_pass(framework, calls):
    def value(x, y):
        return framework.vsig.paired(x, y, **FIXED)[0]

    matrix = framework.vmap(framework.vmap(value, (None, 0)), (0, None))
    found = matrix(framework.array(X), framework.array(Y))
    assert_allclose(found, vsig.gram(X, Y, **FIXED), rtol=1e-13)
    jacobian = framework.jacrev(lambda x: framework.vsig.signature(x, 2, **CPU)[0])
    found = jacobian(framework.array(X[0]))
    assert calls == ["paired", "signature", "signature_for_paths"]
    for word, row in enumerate(found):
        [expected] = differences(lambda x, word=word: vsig.signature(x, 2)[0, word], [X[0]])
        assert_allclose(row, expected, atol=1e-8)


@pytest.mark.parametrize("framework", [TORCH, JAX], ids=["torch", "jax"])
def test_lengths_times_and_gaps_may_be_mapped(framework):
    gappy, times, lengths = X.copy(), np.cumsum(abs(normal(3, 4)), axis=1), np.array([4, 2, 3])
    gappy[0, 1, 0] = np.nan
    options = {"kernel": "exponential:rates=2", "missing": "interpolate", **CPU}

    def features(x, times, length):
        return framework.vsig.signature(x, 2, times=times, lengths=length, **options)[0]

    arrays = list(map(framework.array, (gappy, times, lengths)))
    expected = vsig.signature(gappy, 2, times=times, lengths=lengths, **options)
    assert_allclose(framework.vmap(features)(*arrays), expected, rtol=1e-13)
    with pytest.raises(ValueError, match="`times` has no gradient"):
        framework.grad(lambda *own: framework.vmap(features)(*own).sum(), 1)(*arrays)
    options["prefixes"] = True
    with pytest.raises(ValueError, match="depend on values"):
        framework.vmap(features)(*arrays)


@pytest.mark.parametrize("framework", ALL.values(), ids=ALL)
@pytest.mark.parametrize("plan_bytes", [_mapping.PLAN_BYTES, 8])
def test_a_backward_pass_follows_its_forward_pass(framework, plan_bytes, monkeypatch):
    monkeypatch.setattr(_mapping, "PLAN_BYTES", plan_bytes)
    plans, call = [], _passes.call_natively

    def watched(command, x, y, options, reverse=None):
        outcome = call(command, x, y, options, reverse)
        plan = options["plan"] if reverse else outcome.plan
        plans.append(plan if isinstance(plan, str) else plan.plan())
        return outcome

    monkeypatch.setattr(_passes, "call_natively", watched)
    grad = framework.grad(lambda x: framework.vsig.gram(x, tolerance=1e-3, **CPU).sum(), (0,))
    np.asarray(framework.compile(grad)(framework.array(X))[0])
    assert len(plans) >= 2
    assert len(set(plans)) == 1


@pytest.mark.parametrize("framework", TRANSFORMING.values(), ids=TRANSFORMING)
def test_a_plan_gives_its_keywords_and_shapes(framework):
    plan = vsig.plan(X, depth=2, kernel=fading([1.0], maps=normal(3, 2)), prefixes=True, **CPU)
    mapped = framework.vmap(lambda x: framework.vsig.signature(x, 2, plan=plan)[0])
    found = framework.compile(mapped)(framework.array(X))
    assert_allclose(found, vsig.signature(X, 2, plan=plan), rtol=1e-13)


@pytest.mark.parametrize("framework", [TORCH, JAX], ids=["torch", "jax"])
def test_a_second_derivative_raises(framework):
    first = framework.grad(lambda x: framework.vsig.gram(x, **FIXED).sum())
    with pytest.raises(NotImplementedError, match="no second derivatives"):
        framework.grad(lambda x: first(x).sum())(framework.array(X))
