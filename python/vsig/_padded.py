"""Paths of different lengths that share one array."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

Lengths = NDArray[np.uintp]


@dataclass(frozen=True)
class Padded:
    """The first `lengths` points of each path in an array of shape (paths, points, channels).

    It reads like a list of those paths. Making a view of each would take longer than the
    signatures of short ones.
    """

    array: NDArray[Any]
    lengths: Lengths

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        pairs = zip(self.array, self.lengths.tolist(), strict=True)
        return (path[:length] for path, length in pairs)

    @overload
    def __getitem__(self, part: int) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, part: slice) -> Padded: ...
    def __getitem__(self, part: int | slice) -> NDArray[Any] | Padded:
        if isinstance(part, slice):
            return Padded(self.array[part], self.lengths[part])
        return self.array[part, : self.lengths[part]]

    def spread(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """An array of this shape, with `rows` at the points in turn and zeros for the padding."""
        is_point = np.arange(self.array.shape[1]) < self.lengths[:, None]
        whole = np.zeros(self.array.shape)
        whole[is_point] = rows
        return whole
