import numpy as np
import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "frameworks":
            item.add_marker(pytest.mark.frameworks)


@pytest.fixture
def walks():
    def make(paths, points, channels=2, seed=0):
        steps = np.random.default_rng(seed).normal(size=(paths, points, channels))
        return np.cumsum(steps, axis=1) / np.sqrt(points * channels)

    return make
