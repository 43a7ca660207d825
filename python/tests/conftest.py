import numpy as np
import pytest


@pytest.fixture
def walks():
    def make(paths, points, channels=2, seed=0):
        steps = np.random.default_rng(seed).normal(size=(paths, points, channels))
        return np.cumsum(steps, axis=1) / np.sqrt(points * channels)

    return make
