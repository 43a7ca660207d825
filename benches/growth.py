"""How time and peak memory grow with ten times the paths, and with ten times the steps.

Each size runs on the CPU at the default tolerance, in a process of its own.
"""

from dataclasses import replace

from compare import measure_apart
from workloads import DENSE, Row

FACTOR = 10

_SWEPT = Row("Gram matrix, RBF", (16, 64, 3), 1e-6, "vsig", [], rbf_gamma=0.5)
_BY_FEATURES = Row("Gram matrix, linear", (200, 128, 2), 1e-6, "vsig", [])
_SIGNATURES = Row("signatures, two states, depth 5", (64, 512, 3), 1e-6, "vsig", [], DENSE, depth=5)
ROWS = [
    _SWEPT,
    replace(_SWEPT, name="its gradient", gradients=[]),
    _BY_FEATURES,
    _SIGNATURES,
    replace(_SIGNATURES, name="their gradient", gradients=[]),
]


def line(row: Row) -> str:
    paths, steps, channels = row.size
    sizes = [row.size, (FACTOR * paths, steps, channels), (paths, FACTOR * steps, channels)]
    usual, *larger = (
        measure_apart("vsig", replace(row, size=size), {"device": "cpu"}) for size in sizes
    )
    cells = [
        f"{row.name}: {paths}, {steps}, {channels}",
        f"{usual.seconds:.2g} s, {usual.megabytes:.0f} MB",
        *(f"{own.seconds / usual.seconds:.0f} times, {own.megabytes:.0f} MB" for own in larger),
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| work: paths, steps, channels | usual | more paths | more steps |\n|---|---|---|---|")
    for row in ROWS:
        print(line(row), flush=True)
