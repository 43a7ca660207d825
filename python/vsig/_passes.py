"""The forward and the backward pass of a request, on NumPy arrays. The frameworks share them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _algebra_passes, _native
from ._call import call_natively
from ._inputs import are_ready, arranged, mended, sides, warn_of_doubts
from ._options import kernel_text
from ._padded import Padded
from ._paths import Array, Batch
from ._pullback import as_given
from ._report import Report, warn
from ._request import SIDES, Place, Request
from ._shapes import signature_layout

RanPlan = str | _native.Notes | None
"""The plan of a forward pass: as JSON, or still in its notes."""


class Result(NamedTuple):
    values: Array
    rows: list[int] | None
    """If the caller gets a list: the rows of each of its arrays."""
    notes: _native.Notes | None
    """The algebra has none."""
    report: Report | None

    @property
    def plan(self) -> str:
        """As the library's JSON."""
        return self.notes.plan() if self.notes else ""


class Passes:
    """A request with arrays in its holes. They must not change between the passes."""

    def __init__(self, request: Request, leaves: Sequence[NDArray[Any]]) -> None:
        self._request = request
        self._shapes = [leaf.shape for leaf in leaves]
        self._given = request.filled(leaves)
        self._options = _library_options(self._given)
        self._sides = sides(self._given["X"], self._given["Y"], self._options)
        # Plain batches are the usual input of a training step, which may be over in microseconds.
        self._is_plain = are_ready(self._given["X"], self._given["Y"], self._options)
        if self._is_plain:
            self._arranged = [Batch(side.paths, None) for side in self._sides]
            self._x, *y = self._arranged
        else:
            self._arranged = [arranged(side, self._options) for side in self._sides]
            self._x, *y = (mended(batch, self._options) for batch in self._arranged)
        # The library checks the paths once for both passes.
        dt = self._options.get("dt")
        self._natives = self._x.native(dt), y[0].native(dt) if y else None

    def forward(self, report: bool = False) -> Result:
        """The values, with any warnings raised, and if asked the report."""
        if not self._is_plain:
            for side, batch in zip(self._sides, self._arranged, strict=True):
                warn_of_doubts(side, batch, self._options)
        outcome = call_natively(self._request.command, *self._natives, self._options)
        for warning in outcome.notes.warnings():
            warn(warning)
        values, rows = outcome.values, None
        if self._request.command == "signature":
            width = values.shape[1]
            shape, rows = signature_layout(len(self._x), self._x.lengths(), width, self._options)
            values = values.reshape(shape)
        return Result(values, rows, outcome.notes, outcome.report if report else None)

    def backward(
        self, cotangent: NDArray[Any], plan: RanPlan, wanted: Sequence[int]
    ) -> list[Array]:
        """The gradients of the `wanted` leaves, by the plan of the forward pass."""
        places = [self._request.places[index] for index in wanted]
        fields = {place: _field(place) for place in places if place[0] not in SIDES}
        names = list(dict.fromkeys(map(_library_name, fields.values())))
        varying = {place[0] for place in places}
        of_sides, of_parameters = self._library_gradients(cotangent, plan, names, varying)
        of_paths = {
            side.name: as_given(gradients, side.paths, batch, self._options)
            for side, batch, gradients in zip(self._sides, self._arranged, of_sides, strict=False)
            if side.name in varying
        }
        gradients = []
        for index, place in zip(wanted, places, strict=True):
            if place[0] in SIDES:
                gradients.append(_item(of_paths, place))
                continue
            field = fields[place]
            whole = of_parameters[_library_name(field)].reshape(np.shape(_item(self._given, field)))
            gradients.append(whole[place[len(field) :]].reshape(self._shapes[index]))
        return gradients

    def _library_gradients(
        self, cotangent: NDArray[Any], plan: RanPlan, names: list[str], varying: set[str]
    ) -> tuple[list[Any], dict[str, Array]]:
        """For each side and each of these parameters. Only the `varying` sides are sure of any."""
        *leading, columns = cotangent.shape or (1,)
        wide = np.asarray(cotangent, np.float64, order="C")
        reverse = wide.reshape(math.prod(leading), columns), names
        options = {**self._options, "plan": plan, "unchecked": True}
        command = self._request.command
        if command == "mmd" and varying in ({"X"}, {"Y"}):
            return self._one_sample_gradients(wide, options, "Y" in varying), {}
        if command != "signature" or names:
            outcome = call_natively(command, *self._natives, options, reverse)
            return [outcome.x_gradients, outcome.y_gradients], outcome.parameter_gradients
        # The gradients of the paths alone come in one array, and without the signatures.
        flat = call_natively("signature_for_paths", *self._natives, options, reverse).values
        points = self._x.points
        if isinstance(points, np.ndarray):
            return [flat.reshape(points.shape)], {}
        if isinstance(points, Padded):
            return [points.spread(flat)], {}
        ends = accumulate(map(len, points))
        return [[flat[end - len(path) : end] for path, end in zip(points, ends, strict=True)]], {}

    def _one_sample_gradients(
        self, cotangent: Array, options: Mapping[str, Any], is_y: bool
    ) -> list[Any]:
        """Of the MMD. The pairs within the other sample are a constant, and the rest of it is the
        mean score of this sample for the other's paths.
        """
        x, y = self._natives
        assert y is not None, "the forward pass has had both samples"
        sample, outcomes = (y, x) if is_y else (x, y)
        count = len(self._arranged[0 if is_y else 1])
        shares = np.full((1, count), cotangent.item() / count)
        gradients = call_natively("score", sample, outcomes, options, (shares, [])).x_gradients
        return [None, gradients] if is_y else [gradients, None]


class _Algebra(NamedTuple):
    """The same two passes for `join`, `log` and `exp`, which have no plan and no report."""

    request: Request
    leaves: Sequence[NDArray[Any]]

    def forward(self, report: bool = False) -> Result:
        return Result(_algebra_passes.forward(self.request, self.leaves, 0), None, None, None)

    def backward(
        self, cotangent: NDArray[Any], plan: RanPlan, wanted: Sequence[int]
    ) -> list[Array]:
        return _algebra_passes.backward(self.request, self.leaves, 0, cotangent, wanted)


def passes_of(request: Request, leaves: Sequence[NDArray[Any]]) -> Passes | _Algebra:
    """For a request of any command."""
    return (_Algebra if request.command in _algebra_passes.ALGEBRA else Passes)(request, leaves)


def _library_options(given: Mapping[str, Any]) -> dict[str, Any]:
    options = {name: value for name, value in given.items() if name not in SIDES}
    # A kernel's file is read once for both passes.
    options["kernel"] = kernel_text(options["kernel"]) if options.get("kernel") else None
    if isinstance(options.get("rbf_gamma"), list | tuple | np.ndarray):
        options["rbf_gamma"] = np.asarray(options["rbf_gamma"]).item()
    return options


def _field(place: Place) -> Place:
    """The place of the parameter that a leaf is, or is an item of."""
    last_key = max(index for index, key in enumerate(place) if isinstance(key, str))
    return place[: last_key + 1]


def _library_name(field: Place) -> str:
    """Such as `rates`, `terms[0].rate` or `static_kernel.length`."""
    keys = field[1:] if field[0] == "kernel" else field
    return "".join(f".{key}" if isinstance(key, str) else f"[{key}]" for key in keys)[1:]


def _item(tree: Any, place: Place) -> Any:
    for key in place:
        tree = tree[key]
    return tree


def overflow(dtype: object) -> ValueError:
    """The error for a result that the paths' type cannot hold."""
    return ValueError(
        f"the result overflows {dtype}; make the paths smaller (`scale`), or give them in float64"
    )
