"""The keywords that say how to take arrays, in every front end."""

import numpy as np
import pytest
import torch
import vsig
import vsig.dask
import vsig.torch
from numpy.testing import assert_allclose
from vsig.sklearn import Signature, SignatureKernel

NAN = np.nan
OPTIONS = {"kernel": "exponential:rates=0.5", "add_time": True, "device": "cpu"}


@pytest.fixture
def awkward(walks):
    """Paths with their channels first, padding and a gap, their keywords, and their clean twins."""
    paths = walks(3, 5)
    paths[0, 2, 1] = (paths[0, 1, 1] + paths[0, 3, 1]) / 2
    clean = [paths[0].copy(), paths[1, :3].copy(), paths[2, :4].copy()]
    paths[0, 2, 1] = NAN
    keywords = {"channels_first": True, "missing": "interpolate"}
    return paths.swapaxes(1, 2), keywords, [5, 3, 4], clean


def test_every_front_end_takes_the_keywords(awkward):
    paths, keywords, lengths, clean = awkward
    options = {**OPTIONS, "nodes": 3, "refine": 0}
    expected = vsig.gram(clean, **options)
    given = {**options, **keywords, "lengths": lengths}
    assert_allclose(vsig.gram(paths, paths.copy(), lengths_y=lengths, **given), expected)
    assert_allclose(vsig.dask.gram(paths, chunks=2, **given).compute(), expected)
    assert_allclose(vsig.torch.gram(torch.tensor(paths), **given), expected)
    model = SignatureKernel(**options, **keywords).fit(paths, lengths=lengths)
    assert_allclose(model.transform(paths, lengths=lengths), expected)
    features = Signature(depth=2, **OPTIONS, **keywords).fit_transform(paths, lengths=lengths)
    assert_allclose(features, vsig.signature(clean, 2, **OPTIONS))


def test_every_front_end_takes_padded_paths(walks):
    paths, lengths = walks(3, 5), [5, 2, 4]
    clean = [path[:length] for path, length in zip(paths, lengths, strict=True)]
    options = {**OPTIONS, "nodes": 3, "refine": 0}
    expected = vsig.gram(clean, **options)
    assert_allclose(vsig.dask.gram(paths, chunks=2, lengths=lengths, **options).compute(), expected)
    model = SignatureKernel(**options).fit(paths, lengths=lengths)
    assert type(model.paths_) is list
    assert_allclose(model.transform(paths, lengths=lengths), expected)
    prefixes = vsig.signature(paths, 2, prefixes=True, lengths=lengths)
    assert list(map(len, prefixes)) == lengths


@pytest.mark.parametrize("channels_first", [False, True])
@pytest.mark.parametrize("lengths", [[5, 1, 4], [3, 3, 3]])
def test_padding_has_no_gradient(walks, channels_first, lengths):
    paths = walks(3, 5).swapaxes(1, 2) if channels_first else walks(3, 5)
    keywords = {"lengths": lengths, "channels_first": channels_first, "device": "cpu"}

    def results(x):
        return vsig.torch.signature(x, 2, **keywords), vsig.torch.gram(x, nodes=2, **keywords)

    assert torch.autograd.gradcheck(results, torch.tensor(paths, requires_grad=True))


@pytest.mark.parametrize("missing", ["interpolate", "drop"])
@pytest.mark.parametrize("is_cut", [False, True])
def test_gradients_reach_the_values_that_were_given(awkward, missing, is_cut):
    paths, keywords, lengths, _ = awkward
    keywords |= {"missing": missing, "lengths": lengths if is_cut else None, "unmeasured": 1.0}
    keywords |= {"times": [0, 1, 1.5, 4, 4], "ties": "last"}
    paths[1, 0] = NAN
    known = torch.tensor(np.nan_to_num(paths), requires_grad=True)

    def features(values):
        gappy = values.masked_fill(torch.tensor(np.isnan(paths)), NAN)
        return vsig.torch.signature(gappy, 2, **OPTIONS, **keywords)

    assert torch.autograd.gradcheck(features, known)


def test_a_lazy_result_does_not_follow_the_callers_arrays(walks):
    paths = walks(3, 4)
    times = np.arange(4.0)
    expected = vsig.gram(paths, times=times, **OPTIONS)
    lazy = vsig.dask.gram(paths, times=times, chunks=2, **OPTIONS)
    paths *= 2
    times *= 3
    assert_allclose(lazy.compute(), expected)
