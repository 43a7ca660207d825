import pickle
from math import factorial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import vsig
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.utils import estimator_checks
from vsig.sklearn import Signature, SignatureKernel

STORED = Path(__file__).parents[3] / "tests" / "stored"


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
    assert signature.set_output(transform="pandas").transform(lines).shape == (2, 4)
    assert len(whole.get_feature_names_out()) == len(trained)


ESTIMATORS = [Signature(2, device="cpu"), SignatureKernel(scale="auto", nodes=2, device="cpu")]
NOT_FOR_PATHS = {
    "check_n_features_in_after_fitting": "a table with other columns has paths of another length",
    "check_transformer_general": "it ends in the same demand",
    "check_fit1d": "one axis is one path",
    "check_fit2d_predict1d": "one axis is one path",
}
# `check_estimator` leaves these out.
OF_FRAMES = [
    estimator_checks.check_dataframe_column_names_consistency,
    estimator_checks.check_get_feature_names_out_error,
    estimator_checks.check_global_output_transform_pandas,
    estimator_checks.check_set_output_transform,
    estimator_checks.check_set_output_transform_pandas,
    estimator_checks.check_set_output_transform_polars,
    estimator_checks.check_transformer_get_feature_names_out,
    estimator_checks.check_transformer_get_feature_names_out_pandas,
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=["Signature", "SignatureKernel"])
def test_the_estimator_checks_that_apply_to_paths(estimator):
    estimator_checks.check_estimator(estimator, expected_failed_checks=NOT_FOR_PATHS)
    for check in OF_FRAMES:
        check(type(estimator).__name__, estimator)


@pytest.mark.parametrize(
    "frame", [lambda path, names: pd.DataFrame(path, columns=names), pl.DataFrame]
)
@pytest.mark.parametrize("kind", [Signature, SignatureKernel])
def test_frames_with_reordered_channels_are_refused(walks, frame, kind):
    frames = [frame(path, ["price", "volume"]) for path in walks(3, 5)]
    model = kind().fit(frames)
    assert (list(model.feature_names_in_), model.n_features_in_) == (["price", "volume"], 2)
    turned = [own[["volume", "price"]] for own in frames]
    with pytest.raises(ValueError, match="same order"):
        model.transform(turned)
    with pytest.raises(ValueError, match="different orders"):
        kind().fit([frames[0], turned[1]])
    assert not hasattr(model.fit(walks(3, 5)), "feature_names_in_")


def test_columns_are_named_by_their_words():
    path = pd.DataFrame({"a": [0.0, 2, 2], "b": [0.0, 0, 3]})
    row = Signature(2, add_time=True).set_output(transform="pandas").fit_transform([path]).iloc[0]
    assert row[["()", "(a)", "(time)", "(a,b)", "(b,a)"]].tolist() == pytest.approx([1, 2, 1, 6, 0])
    model = Signature(2, lead_lag=True, log="brackets").set_output(transform="pandas")
    # The lead moves first, so the area is minus half the sum of the squared moves.
    assert model.fit_transform([path])["[lag a,lead a]"][0] == pytest.approx(-2)
    mapped = Signature(1, kernel=vsig.kernels.classical(maps=[1, 1])).fit([path])
    assert list(mapped.get_feature_names_out()) == ["()", "(map0)"]


def test_a_row_holds_all_windows_of_its_path():
    table = np.array([[0.0, 1, 3, 6, 10], [0, 0, 1, 1, 2]])
    model = Signature(1, window=3, stride=2, log="words").set_output(transform="pandas")
    assert model.fit_transform(table).to_dict("list") == {
        "window0 (x0)": [3, 1],
        "window1 (x0)": [7, 1],
    }
    with pytest.raises(ValueError, match="has 1 windows"):
        model.transform(table[:, :4])


def test_a_kernel_takes_a_lift_level_weights_and_a_basepoint(walks):
    train, test = walks(4, 6), walks(2, 5, seed=1)
    options = {"static_kernel": "matern32:length=2", "level_weights": [0, 1, 3], "basepoint": True}
    found = SignatureKernel(depth=2, device="cpu", **options).fit(train).transform(test)
    assert_allclose(found, vsig.gram(test, train, depth=2, device="cpu", **options), atol=1e-5)
