"""The rows of docs/performance.md: paths, kernels and each side's settings, cheapest first."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Settings = dict[str, Any]


@dataclass(frozen=True)
class Row:
    name: str
    # Paths, steps and channels.
    size: tuple[int, int, int]
    error: float
    peer: str
    peer_settings: list[Settings]
    kernel: Settings = field(default_factory=lambda: {"type": "classical"})
    our_settings: list[Settings] = field(
        default_factory=lambda: [{"nodes": nodes} for nodes in (1, 2, 3)]
    )
    depth: int | None = None
    rbf_gamma: float | None = None
    uneven: bool = False
    # The parameters that get gradients beside the paths, if gradients are timed.
    gradients: list[str] | None = None

    def walks(self, seed: int) -> Array:
        paths, steps, channels = self.size
        increments = np.random.default_rng(seed).normal(
            size=(paths, steps + 1, channels)
        ) / np.sqrt(steps * channels)
        increments[:, 0] = 0
        return np.cumsum(increments, axis=1)

    def times(self) -> Array:
        even = np.linspace(0, 1, self.size[1] + 1)
        return even + 0.1 * np.sin(2 * np.pi * even) * self.uneven


def exponential(rates: list[float], weights: list[list[float]]) -> Settings:
    maps = [np.roll(np.eye(3), p, axis=0) / np.sqrt(len(weights)) for p in range(len(weights))]
    return {
        "type": "exponential",
        "rates": np.array(rates),
        "weights": np.array(weights),
        "maps": np.array(maps),
    }


DENSE = {
    "type": "state_space",
    "lambda": np.array([[0.5, -0.25], [0.25, 0.1]]),
    "b": np.array([[0.6, 0.5]]),
}
EIGHT = exponential([0.25 * r for r in range(1, 9)], [[0.125] * 8, [0.25, 0.0] * 4])
RATES, SHIFTS = [0.2, 1.0, 3.0], [[0.5, 0.3, 0.2], [0.2, 0.5, 0.3], [0.3, 0.2, 0.5]]
ROUGH = {"type": "fractional", "beta": 0.6}
DIFFERENCES: list[Settings] = [{"dyadic_order": order} for order in (0, 1)]
# The fastest of its two backends, with and without stored propagators.
STENCILS = [own | {"backend": "scan", "precompute_propagators": True} for own in DIFFERENCES]
POLYNOMIALS = [{"method": "polynomial", "order": order} for order in (2, 3, 4, 5)]

G1 = Row("G1", (64, 128, 3), 1e-3, "pysiglib", DIFFERENCES)
G4 = Row("G4", (32, 128, 3), 1e-3, "tensordev", STENCILS, DENSE)
S1 = Row("S1", (256, 512, 4), 1e-9, "pysiglib", [{}], our_settings=[{}], depth=6)
S2 = Row("S2", (64, 512, 3), 1e-9, "tensordev", [{}], exponential(RATES, SHIFTS[:1]), [{}], depth=7)
ORDER_TWO = [{"method": "quadratic", "order": 2}]
V1 = Row(
    "V1",
    (16, 256, 3),
    1e-5,
    "tensordev",
    [{"scheme": "quadratic", "order": 2}],
    ROUGH,
    ORDER_TWO,
    5,
    uneven=True,
)
ROWS = [
    G1,
    replace(G1, name="G1-fine", error=1e-7, peer_settings=POLYNOMIALS),
    Row("G2", (64, 128, 8), 1e-7, "pysiglib", POLYNOMIALS, rbf_gamma=0.5),
    Row("G3", (2, 4096, 3), 1e-6, "pysiglib", POLYNOMIALS),
    G4,
    Row("G5", (16, 128, 3), 1e-3, "tensordev", STENCILS, EIGHT),
    S1,
    S2,
    Row("S3", (32, 256, 3), 1e-9, "tensordev", [{}], exponential(RATES, SHIFTS), [{}], depth=6),
    V1,
    replace(V1, name="V1-default", our_settings=[{"tolerance": 1e-5}, {}]),
    Row(
        "V2",
        (16, 4096, 3),
        1e-3,
        "tensordev",
        [{"scheme": "fft", "order": 1}],
        ROUGH,
        [{"method": "fft", "order": 1}],
        5,
    ),
    Row("one-pair", (1, 50, 3), 1e-3, "pysiglib", DIFFERENCES),
    replace(G1, name="G1-gradient", gradients=[]),
    # The peer keeps every intermediate result, and the full batches would not fit the memory.
    replace(G4, name="G4-gradient", size=(8, 128, 3), gradients=["lambda", "b"]),
    replace(S1, name="S1-gradient", gradients=[]),
    replace(S2, name="S2-gradient", size=(8, 512, 3), gradients=["rates", "weights"]),
]
