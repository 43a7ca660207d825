"""A shape as a call of vsig or of pysiglib, and the errors of their results."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pysiglib
import pysiglib.torch_api
import torch
import vsig
import vsig.torch
from numpy.typing import NDArray
from shapes import Shape

Floats = NDArray[Any]
Settings = dict[str, Any]
# The values, and for a PyTorch step the gradient for the first batch.
Call = Callable[[], tuple[Any, Any]]

REFERENCE_TOLERANCE = 1e-9
# Above this level, walks of unit variance hold about 1e-6 of their kernel value.
REFERENCE_DEPTH = 9
PEER_LOG_METHODS = {"words": 1, "brackets": 2}


@dataclass(frozen=True)
class Walks:
    """Gaussian walks from the origin. A short one repeats its last point, as pysiglib needs."""

    padded: Floats
    # The points of each path, if they differ.
    lengths: list[int] | None

    @staticmethod
    def of(shape: Shape, seed: int) -> "Walks":
        random = np.random.default_rng(seed)
        increments = random.normal(size=(shape.paths, shape.steps + 1, shape.channels))
        increments /= np.sqrt(shape.steps * shape.channels)
        increments[:, 0] = 0
        lengths = None
        if shape.ragged:
            steps = random.integers(shape.steps // 2, shape.steps + 1, shape.paths)
            steps[0] = shape.steps
            increments[np.arange(shape.steps + 1) > steps[:, None]] = 0
            lengths = [int(own) + 1 for own in steps]
        points = np.cumsum(increments, axis=1)
        return Walks(points.astype(np.float32) if shape.single else points, lengths)

    def first(self, count: int | None) -> "Walks":
        return Walks(self.padded[:count].copy(), self.lengths and self.lengths[:count])

    def widened(self) -> "Walks":
        return Walks(self.padded.astype(np.float64), self.lengths)

    def stacked(self, window: int | None) -> Floats:
        """Each sliding window as a path, or else the paths."""
        if window is None:
            return self.padded
        views = np.lib.stride_tricks.sliding_window_view(self.padded, window, axis=1)
        return views.swapaxes(2, 3).reshape(-1, window, self.padded.shape[2]).copy()

    def arrays(self) -> Any:
        """As a user of vsig holds them: one array, or a list if they are ragged."""
        if self.lengths is None:
            return self.padded
        return [path[:length] for path, length in zip(self.padded, self.lengths, strict=True)]

    def tensors(self, requires_grad: bool) -> Any:
        if self.lengths is None:
            return torch.tensor(self.padded, requires_grad=requires_grad)
        return [torch.tensor(path, requires_grad=requires_grad) for path in self.arrays()]

    def unpadded(self, gradient: Floats) -> Floats:
        """The gradient for the padded points as one for the true points, a row for each."""
        if self.lengths is None:
            return gradient.reshape(-1, gradient.shape[2])
        rows = []
        for own, length in zip(gradient, self.lengths, strict=True):
            rows += [own[: length - 1], own[length - 1 :].sum(axis=0, keepdims=True)]
        return np.concatenate(rows)


def _cotangent(shape: Shape) -> torch.Tensor:
    dtype = torch.float32 if shape.single else torch.float64
    if not shape.is_signature:
        return torch.ones((), dtype=dtype)
    size = (shape.paths, sum(shape.level_widths))
    return torch.randn(size, dtype=dtype, generator=torch.Generator().manual_seed(0))


def _step(shape: Shape, forward: Callable[[], torch.Tensor], leaves: Any) -> Call:
    cotangent = _cotangent(shape)

    def run() -> tuple[Any, Any]:
        values = forward()
        return values.detach(), torch.autograd.grad(values, leaves, cotangent)

    return run


def _our_options(shape: Shape) -> Settings:
    """Only what the shape asks for, so that all else is vsig's default."""
    options = {
        "lead_lag": shape.lead_lag,
        "add_time": shape.add_time,
        "window": shape.window,
        "log": shape.log,
        "rbf_gamma": shape.rbf_gamma,
        "tolerance": shape.tolerance,
    }
    return {name: value for name, value in options.items() if value}


def with_vsig(shape: Shape, x: Walks, y: Walks) -> Call:
    options = _our_options(shape)
    if shape.kind == "signature":
        paths = x.arrays()
        return lambda: (vsig.signature(paths, shape.depth, **options), None)
    if shape.kind == "gram":
        rows, columns = x.arrays(), y.arrays()
        return lambda: (vsig.gram(rows, columns, **options), None)
    leaves = x.tensors(requires_grad=True)
    if shape.kind == "signature-step":
        return _step(shape, lambda: vsig.torch.signature(leaves, shape.depth, **options), leaves)
    data = y.tensors(requires_grad=False)
    return _step(shape, lambda: vsig.torch.mmd(leaves, data, **options), leaves)


def with_pysiglib(shape: Shape, x: Walks, y: Walks, settings: Settings) -> Call:
    options = {"lead_lag": shape.lead_lag, "time_aug": shape.add_time, **settings}
    if shape.log is not None:
        method = PEER_LOG_METHODS[shape.log]
        pysiglib.prepare_log_sig(shape.letters, shape.depth, method=method)
        return lambda: (pysiglib.log_sig(x.padded, shape.depth, method=method, **options), None)
    if shape.is_signature:
        options["scalar_term"] = True
    if shape.rbf_gamma is not None:
        options["static_kernel"] = pysiglib.RBFKernel(sigma=1 / shape.rbf_gamma)
    if shape.kind == "signature":
        paths = x.stacked(shape.window)
        return lambda: (pysiglib.sig(paths, shape.depth, **options), None)
    if shape.kind == "gram":
        # Its function for pairs spares one pair the bookkeeping of a matrix.
        gram = pysiglib.sig_kernel_gram if len(x.padded) > 1 else pysiglib.sig_kernel
        return lambda: (gram(x.padded, y.padded, **options), None)
    leaves = torch.tensor(x.padded, requires_grad=True)
    if shape.kind == "signature-step":
        return _step(shape, lambda: pysiglib.torch_api.sig(leaves, shape.depth, **options), leaves)
    data = torch.tensor(y.padded)
    return _step(shape, lambda: pysiglib.torch_api.sig_mmd(leaves, data, **options), leaves)


@dataclass(frozen=True)
class Reference:
    """Far better values in f64, and the sizes that vsig measures its tolerance against.

    Signatures are pysiglib's. Kernel values are vsig's, and the peer's error checks them in turn.
    """

    values: Floats
    sizes: Floats

    @staticmethod
    def of(shape: Shape, x: Walks, y: Walks) -> "Reference":
        if shape.is_signature:
            return Reference._of_signatures(shape, x.widened())
        if shape.peer_method is None:
            return Reference._through_signatures(x.widened(), y.widened())
        return Reference._of_kernel_values(shape, x.widened().arrays(), y.widened().arrays())

    @staticmethod
    def _of_signatures(shape: Shape, x: Walks) -> "Reference":
        values = np.asarray(with_pysiglib(shape, x, x, {"n_jobs": -1})()[0])
        if shape.log is not None:
            return Reference(values, np.abs(values).max(axis=0))
        starts = np.cumsum([0, *shape.level_widths[:-1]])
        largest = np.maximum.reduceat(np.abs(values).max(axis=0), starts)
        return Reference(values, np.repeat(largest, shape.level_widths))

    @staticmethod
    def _through_signatures(x: Walks, y: Walks) -> "Reference":
        """For paths that are too long for any sweep."""
        rows = vsig.signature(x.arrays(), REFERENCE_DEPTH, device="cpu")
        columns = vsig.signature(y.arrays(), REFERENCE_DEPTH, device="cpu")
        sizes = np.outer(np.linalg.norm(rows, axis=1), np.linalg.norm(columns, axis=1))
        return Reference(rows @ columns.T, sizes)

    @staticmethod
    def _of_kernel_values(shape: Shape, x: Any, y: Any) -> "Reference":
        rough: Settings = _our_options(shape) | {"device": "cpu", "tolerance": 1e-2}
        tight: Settings = rough | {"tolerance": REFERENCE_TOLERANCE}
        diagonals = vsig.paired(x, x, **rough), vsig.paired(y, y, **rough)
        if shape.kind == "gram":
            return Reference(vsig.gram(x, y, **tight), np.sqrt(np.outer(*diagonals)))
        return Reference(np.array(vsig.mmd(x, y, **tight)), np.array(np.mean(diagonals)))

    def error(self, values: Any) -> float:
        return float((np.abs(np.asarray(values) - self.values) / self.sizes).max())


def gradient_gap(x: Walks, ours: Any, peers: Any) -> float:
    """How far the two sides' gradients are apart, against the largest entry."""
    our_rows = np.concatenate([own.numpy().reshape(-1, own.shape[-1]) for own in ours])
    peer_rows = x.unpadded(peers[0].numpy())
    return float(np.abs(our_rows - peer_rows).max() / np.abs(peer_rows).max())
