"""The score and the two-sample test."""

import pickle

import numpy as np
import pytest
import vsig

MEMORY = "exponential:rates=0.5,3"


def walks(seed, paths, drift=0.0):
    steps = np.random.default_rng(seed).normal(drift, size=(paths, 9, 2))
    return steps.cumsum(axis=1) / 6


def test_scores_follow_their_definition():
    X, Y = walks(0, 6), walks(1, 3)
    within = vsig.gram(X, kernel=MEMORY, nodes=4)
    against = vsig.gram(X, Y, kernel=MEMORY, nodes=4)
    expected = (within.sum() - within.trace()) / 30 - 2 * against.mean(axis=0)
    np.testing.assert_allclose(vsig.score(X, Y, kernel=MEMORY), expected, atol=1e-6)


def test_the_test_finds_a_drift():
    X, Y = walks(2, 20), walks(3, 20, drift=1.0)
    found, report = vsig.two_sample_test(X, Y, 199, seed=2**64 - 1, kernel=MEMORY, report=True)
    assert found.p_value == 1 / 200
    assert found.statistic == pytest.approx(vsig.mmd(X, Y, kernel=MEMORY), rel=1e-12)
    assert report.tolerance == 1e-6
    assert pickle.loads(pickle.dumps(found)) == found
    assert vsig.two_sample_test(X, walks(4, 20), kernel=MEMORY).p_value > 0.05


def test_bad_requests_name_their_keyword():
    X = walks(5, 4)
    with pytest.raises(ValueError, match="`permutations`"):
        vsig.two_sample_test(X, X, permutations=0)
    with pytest.raises(ValueError, match="`seed`"):
        vsig.two_sample_test(X, X, seed=-1)
    with pytest.raises(TypeError, match="Y"):
        vsig.score(X, None)
