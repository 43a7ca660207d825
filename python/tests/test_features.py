"""Basepoints, windows, logarithms, static kernels and the algebra, as Python takes them."""

import numpy as np
import pytest
import vsig
from numpy.testing import assert_allclose

MEMORY = "exponential:rates=0.5,3"
X = np.random.default_rng(0).normal(size=(3, 12, 2)).cumsum(axis=1) / 5


def test_a_basepoint_is_a_first_point_at_the_origin():
    based = np.pad(X, [(0, 0), (1, 0), (0, 0)])
    options = {"kernel": MEMORY, "prefixes": True, "lead_lag": True}
    found = vsig.signature(X, 2, basepoint=True, **options)
    assert_allclose(found, vsig.signature(based, 2, **options), atol=1e-14)


@pytest.mark.parametrize("rule", ["interpolate", "drop"])
def test_a_mended_path_spans_one_with_its_basepoint(rule):
    holed = X.copy()
    holed[0, 5] = np.nan
    found = vsig.signature(holed, 1, basepoint=True, add_time=True, missing=rule)
    assert_allclose(found[:, 1:3], X[:, -1])
    assert_allclose(found[:, 3], 1.0)


def test_windows_are_paths_of_their_own():
    options = {"kernel": MEMORY, "dt": 0.1}
    found = vsig.signature(X, 3, window=5, stride=3, **options)
    assert found.shape == (3, 3, 15)
    for number, start in enumerate([0, 3, 6]):
        expected = vsig.signature(X[:, start : start + 5], 3, **options)
        assert_allclose(found[:, number], expected, atol=1e-14)
    listed = vsig.signature(X, 3, windows=np.array([[6, 11], [0, 5]]), **options)
    assert_allclose(listed, found[:, [2, 0]], atol=1e-14)
    ragged = vsig.signature([X[0], X[1, :4], X[2, :9]], 3, window=5, stride=3, **options)
    assert [len(rows) for rows in ragged] == [3, 0, 2]
    assert_allclose(ragged[2], found[2, :2], atol=1e-14)


def test_a_corner_has_half_the_area_of_its_square():
    corner = [[0.0, 0.0], [2.0, 0.0], [2.0, 3.0]]
    assert_allclose(vsig.signature(corner, 2, log="brackets"), [[2.0, 3.0, 3.0]])
    assert vsig.words(["x", "y"], 2, log="brackets") == ["x", "y", "[x,y]"]
    assert len(vsig.words(3, 4)) == 121


@pytest.mark.parametrize("basis", ["expanded", "words", "brackets"])
def test_the_algebra_keeps_leading_axes(basis):
    first = vsig.signature(X[:, :7], 4, prefixes=True)
    logarithm = vsig.log(first, 2, basis)
    assert_allclose(logarithm, vsig.signature(X[:, :7], 4, prefixes=True, log=basis), atol=1e-14)
    assert_allclose(vsig.exp(logarithm, 2, basis), first, atol=1e-14)
    joined = vsig.join(first[:, -1:], vsig.signature(X[:, 6:], 4, prefixes=True), 2)
    assert_allclose(joined, vsig.signature(X, 4, prefixes=True)[:, 6:], atol=1e-14)
    assert vsig.log(first[0, -1], 2, basis).shape == logarithm.shape[2:]
    assert vsig.log(first[:0], 2, basis).shape == (0, *logarithm.shape[1:])


def test_a_static_kernel_is_a_text_or_a_dictionary():
    ends = np.array([[[0.0], [0.6]]])
    lift = {"type": "matern12", "length": 2.0}
    # One segment is a line in the feature space, whose kernel is a Bessel function.
    expected = np.i0(2 * np.sqrt(2 - 2 * np.exp(-0.3)))
    for given in [lift, "matern12:length=2"]:
        assert_allclose(vsig.gram(ends, static_kernel=given), expected, rtol=1e-6)
    plan = vsig.plan(ends, static_kernel=lift)
    assert_allclose(vsig.gram(ends, plan=plan), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: vsig.gram(X, static_kernel="linear", rbf_gamma=1), ValueError, "one of them"),
        (lambda: vsig.gram(X, static_kernel=3), TypeError, "`static_kernel`"),
        (lambda: vsig.signature(X, 2, windows=5), TypeError, "`window`"),
        (lambda: vsig.signature(X, 2, window=13), ValueError, "`window`"),
        (lambda: vsig.signature(X, 2, log="words", kernel=MEMORY), ValueError, "expanded"),
        (lambda: vsig.join(np.ones((2, 3)), np.ones((3, 3)), 2), ValueError, "as many"),
        (lambda: vsig.log(np.ones(5), 2, "words"), ValueError, "5"),
        (lambda: vsig.words("xy", 2), TypeError, "list of names"),
        (lambda: vsig.words(2**31, 1), ValueError, "far too many"),
    ],
)
def test_bad_requests_name_their_cause(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_levels_apart_sum_to_their_weighted_kernel():
    weights = np.array([0.0, 1.0, 2.0, 0.5])
    ends = np.cumsum([2**level for level in range(4)])[:-1]
    parts = np.split(vsig.signature(X, 3, kernel=MEMORY), ends, axis=1)
    expected = np.stack([part @ part.T for part in parts])
    options = {"kernel": MEMORY, "depth": 3}
    assert_allclose(vsig.gram(X, levels=True, **options), expected, atol=1e-6)
    assert_allclose(vsig.gram(X, X[:2], levels=True, **options), expected[:, :, :2], atol=1e-6)
    paired = vsig.paired(X, X, levels=True, **options)
    assert_allclose(paired, expected.diagonal(axis1=1, axis2=2), atol=1e-6)
    plan = vsig.plan(X, level_weights=weights, **options)
    assert_allclose(vsig.gram(X, plan=plan), np.tensordot(weights, expected, 1), atol=1e-6)
    with pytest.raises(ValueError, match="`level_weights`"):
        vsig.mmd(X, X, levels=True, **options)


def test_a_power_law_weighs_a_line_by_its_integral():
    memory = vsig.kernels.power_law(2.0, 0.5, 3.0)
    found = vsig.signature([0.0, 1.0], 1, kernel=memory)
    assert_allclose(found, [[1.0, 3 * (1 / 0.5 - 1 / 1.5)]], rtol=1e-6)
