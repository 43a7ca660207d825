"""Learns a stochastic Volterra equation on [0, 1], and predicts its solutions on [0, 2].

    Y(t) = 1 + integral of K(t - s) (-Y(s) ds / 2 + (1 + Y(s) / 2) dW(s)),

with the fractional kernel of beta 1.1. Each model is a ridge regression of Y(t) on the signature of
(s, W(s)) up to t. The experiment follows "The Volterra signature" (arXiv 2603.04525).
"""

import argparse
import math
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import vsig
from numpy.typing import NDArray

Array = NDArray[np.float64]

TRUE_BETA = 1.1
HORIZON = 2.0
DEPTH = 6
RIDGES = 10.0 ** np.arange(-12, -1)
# No model is told the true kernel. Each family picks its own on the training paths.
FAMILIES = {
    "classical": ["classical"],
    "exponential memory": [f"exponential:rates={rate}" for rate in (0.5, 1, 2, 4, 8)],
    "fractional memory": [f"fractional:beta={beta}" for beta in (0.9, 1.05, 1.1, 1.15, 1.3)],
}
COLOURS = "tab:red", "tab:orange", "tab:blue"


class Model(NamedTuple):
    validation_error: float
    kernel: str
    coefficients: Array


def simulate(paths: int, steps: int) -> tuple[Array, Array]:
    """The noise W and the solution Y, by Euler's scheme, each of shape (paths, steps + 1)."""
    dt = HORIZON / steps
    moves = np.random.default_rng(0).normal(0, math.sqrt(dt), (paths, steps))
    weights = (dt * np.arange(steps, 0, -1)) ** (TRUE_BETA - 1) / math.gamma(TRUE_BETA)
    solution, forces = np.ones((paths, steps + 1)), np.zeros((paths, steps))
    for step in range(steps):
        now = solution[:, step]
        forces[:, step] = -now / 2 * dt + (1 + now / 2) * moves[:, step]
        solution[:, step + 1] = 1 + forces[:, : step + 1] @ weights[-step - 1 :]
    return np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0))), solution


def features(noise: Array, kernel: str, dt: float) -> Array:
    """The signature up to each time, of shape (paths, points, words)."""
    rows: Array = vsig.signature(
        noise[:, :, None], DEPTH, kernel=kernel, dt=dt, add_time=True, prefixes=True, tolerance=1e-3
    )
    return rows


def fit(noise: Array, solution: Array, kernel: str, dt: float) -> Model:
    """The last fifth of the paths picks the ridge."""
    rows, kept = features(noise, kernel, dt), len(noise) * 4 // 5
    design = rows[:kept].reshape(-1, rows.shape[2])
    moments = design.T @ design / len(design)
    target = design.T @ solution[:kept].ravel() / len(design)
    models = []
    for ridge in RIDGES:
        coefficients = np.linalg.solve(moments + ridge * np.eye(len(moments)), target)
        error = np.mean((rows[kept:] @ coefficients - solution[kept:]) ** 2)
        models.append(Model(float(error), kernel, coefficients))
    return min(models, key=lambda model: model.validation_error)


def draw(truth: Array, predictions: dict[str, Array], picture: str) -> None:
    times = np.linspace(0, HORIZON, truth.shape[1])
    figure, (one, every) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
    one.plot(times, truth[0], color="0.7", linewidth=4, label="true solution")
    for (name, predicted), colour in zip(predictions.items(), COLOURS, strict=True):
        one.plot(times, predicted[0], color=colour, linewidth=1, label=name)
        every.semilogy(times[1:], np.mean((predicted - truth) ** 2, axis=0)[1:], color=colour)
    margin = np.ptp(truth[0]) / 2
    one.set(title="The first test path", ylim=(truth[0].min() - margin, truth[0].max() + margin))
    every.set(title="Mean squared error over the test paths")
    for axes in one, every:
        axes.axvspan(0, HORIZON / 2, color="0.94", zorder=0)
        axes.set(xlabel="time (trained on the shaded half)", xlim=(0, HORIZON))
    one.legend()
    figure.savefig(picture, dpi=110)


def main(paths: int, steps: int, picture: str) -> None:
    noise, solution = simulate(paths, steps)
    dt, half, trained = HORIZON / steps, steps // 2 + 1, paths * 4 // 5
    predictions = {}
    for name, kernels in FAMILIES.items():
        models = [fit(noise[:trained, :half], solution[:trained, :half], k, dt) for k in kernels]
        model = min(models, key=lambda model: model.validation_error)
        predictions[name] = features(noise[trained:], model.kernel, dt) @ model.coefficients
        errors = (predictions[name] - solution[trained:]) ** 2
        print(
            f"{name}: test error {errors[:, :half].mean():.1e} on [0, 1],"
            f" {errors.mean():.1e} on [0, 2], with {model.kernel}"
        )
    draw(solution[trained:], predictions, picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=500)
    parser.add_argument("--steps", type=int, default=500)
    parser.add_argument("--picture", default="volterra-equation.png")
    main(**vars(parser.parse_args()))
