"""The shapes of the everyday benchmark: seeded random ones, and some with names."""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

Kind = Literal["signature", "signature-step", "gram", "mmd-step"]
KINDS: tuple[Kind, ...] = get_args(Kind)

# Bounds that keep the slower side near a second on two cores, and under about 2 GB.
MOST_SIGNATURE_TERMS = 2e9
MOST_CELLS = 4e7
MOST_NUMBERS = 2e7
# What a step costs before its first term, in terms.
STEP_OVERHEAD = 30
# The channels whose inner product costs as much as a cell.
CHANNELS_PER_CELL = 100
# A value with its gradient, in values.
STEP_COST = 5

RAGGED_SHARE = 0.2
TRANSFORM_SHARE = 0.15
RBF_SHARE = 0.4
RBF_GAMMA = 0.5


@dataclass(frozen=True)
class Shape:
    """One call. A Gram matrix and the MMD are between two batches of this size."""

    name: str
    kind: Kind
    paths: int
    steps: int
    channels: int
    depth: int = 0
    single: bool = False
    # Lengths are then spread evenly between half of `steps` and all of them.
    ragged: bool = False
    lead_lag: bool = False
    add_time: bool = False
    # The points of a sliding window. The peer gets all windows stacked, at no charge.
    window: int | None = None
    # The basis of a logarithm.
    log: Literal["words", "brackets"] | None = None
    rbf_gamma: float | None = None
    # `None` leaves vsig its default.
    tolerance: float | None = None
    peer_method: Literal["polynomial", "finite_difference"] | None = "polynomial"
    # Errors and the peer's time come from this many paths of each batch, if not from all.
    corner: int | None = None

    @property
    def is_signature(self) -> bool:
        return self.kind in ("signature", "signature-step")

    @property
    def is_step(self) -> bool:
        return self.kind in ("signature-step", "mmd-step")

    @property
    def letters(self) -> int:
        """The channels after the transforms."""
        return self.channels * (2 if self.lead_lag else 1) + self.add_time

    @property
    def level_widths(self) -> list[int]:
        return [self.letters**level for level in range(self.depth + 1)]

    @property
    def allowed_error(self) -> float:
        """The tolerance, whose default is vsig's for this precision."""
        return self.tolerance or (1e-4 if self.single else 1e-6)

    def is_affordable(self) -> bool:
        steps = self.steps * (2 if self.lead_lag else 1)
        repeats = STEP_COST if self.is_step else 1
        if self.is_signature:
            width = sum(self.level_widths)
            terms = self.paths * steps * (width + STEP_OVERHEAD) * repeats
            numbers = self.paths * max(width, steps * self.letters)
            return terms <= MOST_SIGNATURE_TERMS and numbers <= MOST_NUMBERS
        # The MMD has one whole matrix and two halves.
        pairs = self.paths**2 * (2 if self.is_step else 1)
        cells = pairs * steps**2 * (1 + self.letters / CHANNELS_PER_CELL) * repeats
        # pysiglib copies both paths for each pair.
        numbers = pairs * steps * self.letters
        return cells <= MOST_CELLS and numbers <= MOST_NUMBERS

    def __str__(self) -> str:
        notes = {
            f"depth {self.depth}": self.is_signature,
            "f32": self.single,
            "ragged": self.ragged,
            "lead-lag": self.lead_lag,
            "time": self.add_time,
            f"windows of {self.window}": self.window is not None,
            f"log in {self.log}": self.log is not None,
            "RBF": self.rbf_gamma is not None,
        }
        size = f"{self.kind} {self.paths} x {self.steps} x {self.channels}"
        return ", ".join([size, *(note for note, applies in notes.items() if applies)])


def _log_uniform(random: np.random.Generator, least: int, most: int) -> int:
    return int(math.exp(random.uniform(math.log(least), math.log(most + 1))))


def _draw_size(random: np.random.Generator, shape: Shape) -> Shape:
    if shape.is_signature:
        return replace(
            shape,
            paths=_log_uniform(random, 1, 100_000),
            steps=_log_uniform(random, 8, 100_000),
            channels=_log_uniform(random, 2, 100),
            depth=_log_uniform(random, 2, 12),
        )
    return replace(
        shape,
        paths=_log_uniform(random, 2 if shape.kind == "mmd-step" else 1, 500),
        steps=_log_uniform(random, 8, 3000),
        channels=_log_uniform(random, 2, 1000),
    )


def drawn(seed: int, kind: Kind, index: int) -> Shape:
    """A random shape, which depends on these three arguments alone."""
    random = np.random.default_rng([seed, KINDS.index(kind), index])
    ragged = random.random() < RAGGED_SHARE
    plain = Shape(
        f"{kind}-{index}",
        kind,
        paths=0,
        steps=0,
        channels=0,
        single=random.random() < 0.5,
        ragged=ragged,
        lead_lag=random.random() < TRANSFORM_SHARE,
        # pysiglib gets ragged paths padded, and time would run on through the padding.
        add_time=random.random() < TRANSFORM_SHARE and not ragged,
    )
    if not plain.is_signature and random.random() < RBF_SHARE:
        plain = replace(plain, rbf_gamma=RBF_GAMMA)
    while not (shape := _draw_size(random, plain)).is_affordable():
        pass
    return shape


_HEADLINE = Shape("headline", "signature", 256, 10_000, 8, depth=3, single=True)
_L1 = Shape("L1", "gram", 1000, 128, 3, tolerance=1e-3, peer_method="finite_difference", corner=64)
_L4 = Shape("L4", "gram", 2, 1_000_000, 3, tolerance=1e-4, peer_method=None)

SETS = {
    "examples": [
        Shape("one-small", "signature", 1, 100, 4, depth=4),
        Shape("many-short", "signature", 10_000, 30, 2, depth=4),
        Shape("five-channels", "signature", 32, 100, 5, depth=4),
        Shape("long-shallow", "signature", 128, 5000, 8, depth=3),
        Shape("two-deep", "signature", 64, 200, 2, depth=12),
        Shape("short-step", "signature-step", 1024, 20, 3, depth=3, single=True),
        Shape("short-gram", "gram", 300, 10, 2),
        Shape("long-pair", "gram", 1, 1000, 3),
        Shape("wide-gram", "gram", 8, 128, 1000),
        Shape("rbf-gram", "gram", 100, 30, 12, rbf_gamma=RBF_GAMMA),
        Shape("rbf-step", "mmd-step", 100, 30, 12, rbf_gamma=RBF_GAMMA),
    ],
    "features": [
        Shape("windows", "signature", 1, 4999, 3, depth=4, window=250),
        Shape("log-words", "signature", 10_000, 20, 3, depth=4, log="words"),
        Shape("log-brackets", "signature", 1000, 20, 4, depth=6, log="brackets"),
    ],
    "headline": [_HEADLINE, replace(_HEADLINE, name="headline-step", kind="signature-step")],
    "large": [
        _L1,
        Shape("L2", "gram", 1000, 100, 2, tolerance=1e-6, corner=64),
        Shape("L3", "gram", 16, 4096, 3, tolerance=1e-6, corner=2),
        # Time that is linear in the steps shows as a factor of 4 between these two.
        replace(_L4, name="L4-quarter", steps=_L4.steps // 4),
        _L4,
    ],
}
