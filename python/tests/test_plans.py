import pickle
import subprocess
import sys

import numpy as np
import pytest
import vsig
import vsig.dask
import vsig.torch
from numpy.testing import assert_allclose, assert_array_equal

OPTIONS = {"kernel": "exponential:rates=1,5", "add_time": True, "device": "cpu"}


def test_a_plan_remembers_its_keywords_and_repeats_its_call(walks):
    X, Y = walks(9, 20), walks(5, 12, seed=1)
    plan = vsig.plan(X, Y, tolerance=1e-5, **OPTIONS)
    expected = vsig.gram(X, Y, tolerance=1e-5, **OPTIONS)
    for same in (plan, pickle.loads(pickle.dumps(plan)), vsig.Plan.from_json(plan.to_json())):
        assert same == plan
        assert_array_equal(vsig.gram(X, Y, plan=same), expected)
    assert_array_equal(vsig.gram(X, Y, plan=plan, tolerance=1e-5, **OPTIONS), expected)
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
