import pickle
import subprocess
import sys
from math import factorial
from pathlib import Path

import numpy as np
import pytest
import torch
import vsig
import vsig.dask
import vsig.torch
from numpy.testing import assert_allclose, assert_array_equal
from vsig.sklearn import Signature, SignatureKernel

STORED = Path(__file__).parents[2] / "tests" / "stored"
OPTIONS = {"kernel": "exponential:rates=1,5", "add_time": True, "device": "cpu"}


def test_a_plan_remembers_its_keywords_and_repeats_its_call(walks):
    X, Y = walks(9, 20), walks(5, 12, seed=1)
    plan = vsig.plan(X, Y, tolerance=1e-5, **OPTIONS)
    expected = vsig.gram(X, Y, tolerance=1e-5, **OPTIONS)
    for same in (plan, pickle.loads(pickle.dumps(plan)), vsig.Plan.from_json(plan.to_json())):
        assert same == plan
        assert_array_equal(vsig.gram(X, Y, plan=same), expected)
    assert_array_equal(vsig.gram(X, Y, plan=plan, tolerance=1e-5, **OPTIONS), expected)
    assert_array_equal(vsig.dask.gram(X, Y, plan=plan, chunks=4).compute(), expected)
    assert_allclose(vsig.paired(X[:5], Y, plan=plan), expected.diagonal(), rtol=1e-14)
    assert_allclose(vsig.mmd(X, Y, plan=plan), vsig.mmd(X, Y, **OPTIONS), atol=1e-5)


def test_a_plan_for_signatures_serves_a_stream(walks):
    X = walks(3, 20)
    plan = vsig.plan(X, depth=3, kernel="fractional:beta=0.6", scale="auto", device="cpu")
    expected = vsig.signature(X, 3, kernel="fractional:beta=0.6", scale=plan.scale, device="cpu")
    assert_array_equal(vsig.signature(X, 3, plan=plan), expected)
    stream = vsig.Stream(3, channels=2, paths=3, plan=plan)
    stream.push(X, np.linspace(0, 1, 20))
    assert_allclose(stream.signature(), expected, atol=1e-5)


def test_a_plan_says_what_it_does_not_cover(walks):
    X = walks(9, 20)
    with pytest.raises(ValueError, match=r"does not cover.*`plan`"):
        vsig.gram(30 * X, plan=vsig.plan(X))
    with pytest.raises(ValueError, match="horizon"):
        vsig.signature(X, 2, dt=1, plan=vsig.plan(X, depth=2, kernel="fractional:beta=0.6"))
    with pytest.raises(TypeError, match=r"vsig\.plan"):
        vsig.gram(X, plan="fast")
    with pytest.raises(TypeError, match="lag"):
        vsig.plan(X, lag=1.0)


def test_a_training_loop_plans_once(walks):
    X, Y = torch.tensor(walks(8, 15), requires_grad=True), torch.tensor(walks(8, 15, seed=1))
    rates = torch.tensor([2.0], dtype=torch.float64, requires_grad=True)
    kernel = {"type": "exponential", "rates": rates}
    plan = vsig.torch.plan(X, Y, kernel=kernel, device="cpu")
    planned = torch.autograd.grad(vsig.torch.mmd(X, Y, kernel=kernel, plan=plan), [X, rates])
    exact = torch.autograd.grad(vsig.torch.mmd(X, Y, kernel=kernel, nodes=6), [X, rates])
    for found, expected in zip(planned, exact, strict=True):
        assert_allclose(found, expected, atol=1e-6)


def test_tiles_through_features_are_those_of_the_whole(walks):
    X = 30 * walks(40, 30)
    options = {"method": "features", "scale": "auto", "tolerance": 1e-3, "device": "cpu"}
    whole = vsig.gram(X, **options)
    tiled = vsig.dask.gram(X, chunks=15, **options)
    assert_allclose(tiled.compute(), whole, rtol=0, atol=1e-13 * whole.max())


def test_estimators_learn_an_automatic_scale_in_fit(walks):
    train, test = 40 * walks(10, 12), 70 * walks(4, 12, seed=1)
    model = SignatureKernel(scale="auto", device="cpu").fit(train)
    expected = vsig.gram(test, train, scale=model.scale_, tolerance=1e-10)
    assert_allclose(model.transform(test), expected, rtol=0, atol=1e-6 * abs(expected).max())
    features = Signature(2, scale="auto").fit(train).transform(test)
    assert_allclose(features, vsig.signature(test * model.scale_, 2), atol=1e-12)


@pytest.mark.parametrize("version", [1, 2])
def test_stored_transformers_transform(version):
    stored = (STORED / f"transformers-v{version}.pickle").read_bytes()
    signature, whole, truncated = pickle.loads(stored)
    ends, trained = np.array([0.7, -4.0]), np.array([0.5, 1, -1.5])
    lines = ends[:, None] * np.linspace(0, 1, 3)

    def kernel(depth):
        return sum(np.outer(ends, trained) ** n / factorial(n) ** 2 for n in range(depth + 1))

    levels = [(2 * ends) ** n / factorial(n) for n in range(4)]
    assert_allclose(signature.transform(lines), np.transpose(levels), rtol=1e-13)
    assert_allclose(whole.transform(lines), kernel(30), rtol=0, atol=2e-6)
    assert_allclose(truncated.transform(lines), kernel(2), rtol=1e-13)
    assert whole.report_.scale == 1


def test_messages_name_keywords(walks):
    with pytest.raises(ValueError, match=r'`scale`=\de-\d+\).*`scale`="auto"') as caught:
        vsig.gram(1e4 * walks(3, 9))
    assert "--" not in str(caught.value)
    with pytest.warns(vsig.VsigWarning, match="`refine`"):
        vsig.gram([[0.0], [2.5]], nodes=1)


def printed(code):
    # A process that was started in the background ignores the signal until it has a handler.
    start = """
import pickle, signal, threading, numpy, vsig
signal.signal(signal.SIGINT, signal.default_int_handler)
random = numpy.random.default_rng(0)
"""
    run = subprocess.run([sys.executable, "-c", start + code], capture_output=True, timeout=100)
    assert not run.stderr
    return run.stdout.decode()


def test_ctrl_c_undoes_the_push_of_an_unpickled_stream():
    # The push would take many minutes.
    code = """
stream = vsig.Stream(10, 4, kernel="exponential:rates=1,2", device="cpu")
stream = pickle.loads(pickle.dumps(stream))
points = random.normal(size=(1_000_000, 4)) / 1000
threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
try:
    stream.push(points, numpy.arange(len(points)))
except KeyboardInterrupt:
    print(stream.last_time())
"""
    assert printed(code) == "None\n"


def test_a_small_call_does_not_wait_for_another_threads_large_one():
    # The large call would take hours.
    code = """
import os, time
paths = random.normal(size=(200, 3000, 1)) / 100
options = {"nodes": 8, "device": "cpu"}
threading.Thread(target=vsig.gram, args=[paths], kwargs=options, daemon=True).start()
time.sleep(1)
print(vsig.gram(paths[:2, :3], device="cpu").shape, flush=True)
os._exit(0)
"""
    assert printed(code) == "(2, 2)\n"
