"""Trains a small generator of paths on the MMD in JAX, and checks it with the two-sample test.

The data are paths that revert to a mean, and shake more the higher they are. The generator is a
stochastic differential equation whose drift and volatility come from a small network.
"""

import argparse
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import vsig
import vsig.jax

STEPS = 16
HIDDEN = 16
BATCH = 128
LEARNING_RATE = 0.03
# A test has so many paths on each side, and this level.
TESTED = 200
LEVEL = 0.05
KERNELS = {"classical": "classical", "memory": "exponential:rates=4"}
# Lead and lag show a path's volatility, which its signature with time alone hardly does.
OPTIONS: dict[str, Any] = {"add_time": True, "lead_lag": True, "scale": 2.0, "depth": 4}


def solve(coefficients: Any, key: Any, paths: int) -> Any:
    """Euler's scheme from 0, for a function that gives the drift and the volatility."""

    def step(now: Any, noise: Any) -> tuple[Any, Any]:
        drift, volatility = coefficients(now)
        after = now + drift / STEPS + volatility * noise / STEPS**0.5
        return after, after

    start = jnp.zeros((paths, 1))
    _, points = jax.lax.scan(step, start, jax.random.normal(key, (STEPS, paths, 1)))
    return jnp.concatenate([start[None], points]).swapaxes(0, 1)


@partial(jax.jit, static_argnames="paths")
def observe(key: Any, paths: int) -> Any:
    return solve(lambda x: (4 * (0.6 - x), 0.2 + 0.6 * jax.nn.sigmoid(4 * (x - 0.6))), key, paths)


@partial(jax.jit, static_argnames="paths")
def generate(network: Any, key: Any, paths: int) -> Any:
    def coefficients(x: Any) -> tuple[Any, Any]:
        hidden = jnp.tanh(x * network["slopes"] + network["offsets"])
        return hidden @ network["drift"], jax.nn.softplus(hidden @ network["volatility"])

    return solve(coefficients, key, paths)


def untrained(key: Any) -> Any:
    slopes, offsets = jax.random.normal(key, (2, HIDDEN))
    silent = jnp.zeros((HIDDEN, 1))
    return {"slopes": slopes, "offsets": offsets, "drift": silent, "volatility": silent}


def train(network: Any, data: Any, kernel: str, iterations: int, key: Any) -> Any:
    """Adam, with a rate that falls to 0."""

    def loss(network: Any, key: Any) -> Any:
        of_noise, of_batch = jax.random.split(key)
        batch = jax.random.choice(of_batch, data, (BATCH,), replace=False)
        return vsig.jax.mmd(generate(network, of_noise, BATCH), batch, kernel=kernel, **OPTIONS)

    def step(state: Any, count: Any) -> tuple[Any, None]:
        network, mean, square = state
        gradient = jax.grad(loss)(network, jax.random.fold_in(key, count))
        mean = jax.tree.map(lambda old, new: 0.7 * old + 0.3 * new, mean, gradient)
        square = jax.tree.map(lambda old, new: 0.9 * old + 0.1 * new**2, square, gradient)
        rate = LEARNING_RATE * (1 - count / iterations)
        network = jax.tree.map(
            lambda w, m, s: w - rate * m / (s**0.5 + 1e-8), network, mean, square
        )
        return (network, mean, square), None

    zeros = jax.tree.map(jnp.zeros_like, network)
    (network, _, _), _ = jax.lax.scan(step, (network, zeros, zeros), jnp.arange(iterations))
    return network


def draw(samples: dict[str, Any], picture: str) -> None:
    figure, panels = plt.subplots(1, len(samples), figsize=(10, 2.8), sharey=True)
    times = np.linspace(0, 1, STEPS + 1)
    for axes, (title, paths) in zip(panels, samples.items(), strict=True):
        axes.plot(times, paths[:25, :, 0].T, color="tab:blue", linewidth=0.6, alpha=0.6)
        axes.plot(times, np.quantile(paths[:, :, 0], [0.05, 0.5, 0.95], axis=0).T, "k--")
        axes.set(title=title, xlabel="time")
    figure.tight_layout()
    figure.savefig(picture, dpi=110)


def rejections(sample: Any, kernel: str, key: Any, tests: int) -> int:
    """How many tests tell a sampler from the data. Each has new noise and new data."""
    rejected = 0
    for of_noise, of_data in jax.random.split(key, (tests, 2)):
        paths, unseen = sample(of_noise, TESTED), observe(of_data, TESTED)
        test = vsig.two_sample_test(paths, unseen, permutations=199, kernel=kernel, **OPTIONS)
        rejected += test.p_value <= LEVEL
    return rejected


def main(iterations: int, tests: int, picture: str) -> None:
    of_data, of_tests, of_network, of_training, of_picture = jax.random.split(jax.random.key(0), 5)
    data, start = observe(of_data, 2048), untrained(of_network)
    # The true equation is the control: it fails only as often as the test's level allows.
    samplers = {"the true equation": observe, "untrained": partial(generate, start)}
    for name, kernel in KERNELS.items():
        network = train(start, data, kernel, iterations, of_training)
        samplers[f"trained, {name}"] = partial(generate, network)
    for name, sample in samplers.items():
        counts = [rejections(sample, kernel, of_tests, tests) for kernel in KERNELS.values()]
        print(f"{name}: fails {counts[0]} of {tests} classical tests, and {counts[1]} with memory")
    draw({name: sample(of_picture, 1000) for name, sample in samplers.items()}, picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=400)
    parser.add_argument("--tests", type=int, default=40)
    parser.add_argument("--picture", default="generator.png")
    main(**vars(parser.parse_args()))
