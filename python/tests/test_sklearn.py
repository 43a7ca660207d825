import pickle

import numpy as np
import pytest
import vsig
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from vsig.sklearn import Signature, SignatureKernel


def circles(seed):
    """Noisy circles of unequal lengths, labelled by the way they turn."""
    random = np.random.default_rng(seed)
    labels = np.arange(24) % 2
    angles = [
        (2 * label - 1) * np.linspace(0, 2 * np.pi, random.integers(10, 20)) + random.random()
        for label in labels
    ]
    return [
        0.6 * np.c_[np.cos(a), np.sin(a)] + random.normal(0, 0.03, (len(a), 2)) for a in angles
    ], labels


@pytest.mark.parametrize(
    ("steps", "name"),
    [
        ((SignatureKernel(normalize=True), SVC(kernel="precomputed")), "signaturekernel"),
        ((Signature(2), LogisticRegression()), "signature"),
    ],
)
def test_pipelines_in_a_grid_search(steps, name):
    grid = {
        f"{name}__kernel": ["classical", vsig.kernels.exponential([1.0])],
        f"{name}__scale": [0.0, 1.0],
    }
    search = GridSearchCV(make_pipeline(*steps), grid, cv=3, n_jobs=2, error_score="raise").fit(
        *circles(0)
    )
    assert search.best_params_[f"{name}__scale"] == 1
    assert pickle.loads(pickle.dumps(search)).score(*circles(1)) == 1


def test_transform_keeps_the_settings_unless_finer_ones_are_needed(walks):
    train, calm, wild = walks(6, 12), 0.01 * walks(3, 12, seed=1), 4 * walks(3, 4, seed=2)
    model = SignatureKernel(device="cpu")
    assert_allclose(model.fit_transform(train), model.fit(train).transform(train), rtol=1e-13)
    kept = {"nodes": model.report_.nodes, "refine": model.report_.refine, "device": "cpu"}
    assert_array_equal(model.transform(calm), vsig.gram(calm, train, **kept))
    exact = vsig.gram([*wild, *train], tolerance=1e-11, device="cpu")
    norms = np.sqrt(np.outer(exact.diagonal()[:3], exact.diagonal()[3:]))
    assert_allclose(model.transform(wild) / norms, exact[:3, 3:] / norms, rtol=0, atol=1e-6)
    assert not np.array_equal(model.transform(wild), vsig.gram(wild, train, **kept))


def test_a_table_holds_paths_of_one_channel(walks):
    table = walks(4, 7, 1)[:, :, 0]
    assert_array_equal(Signature().fit_transform(table), vsig.signature(table[:, :, None], 3))
    with pytest.raises(NotFittedError):
        SignatureKernel().transform(table)
    with pytest.raises(ValueError, match="channels"):
        Signature().fit(table).transform(walks(2, 5))
