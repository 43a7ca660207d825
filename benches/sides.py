"""A row as a call of vsig, of pysiglib or of tensordev.

A call returns the values and, if the row has gradients, those of their sum for the first batch.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from workloads import Array, Row, Settings

Call = Callable[[], tuple[Array, Array | None]]


def with_vsig(row: Row, settings: Settings) -> Call:
    from vsig._call import batches, call_natively

    x, y, times = row.walks(1), row.walks(2), row.times() if row.uneven else None
    options = {"kernel": row.kernel, "rbf_gamma": row.rbf_gamma, "depth": row.depth, **settings}
    width = sum(row.size[2] ** level for level in range(row.depth + 1)) if row.depth else len(y)
    reverse = None if row.gradients is None else (np.ones((len(x), width)), row.gradients)

    def run() -> tuple[Array, Array | None]:
        command, other = ("signature", None) if row.depth else ("gram", y)
        first, second = batches(x, other, {"times": times})
        natives = first.native(None), None if second is None else second.native(None)
        outcome = call_natively(command, *natives, options, reverse)
        return outcome.values, np.array(outcome.x_gradients) if reverse else None

    return run


def with_pysiglib(row: Row, settings: Settings) -> Call:
    import pysiglib

    x, y = row.walks(1), row.walks(2)
    lift = None if row.rbf_gamma is None else pysiglib.RBFKernel(sigma=1 / row.rbf_gamma)
    # Threads only cost time for one short pair.
    options = {"static_kernel": lift, "n_jobs": -1 if len(x) > 1 else 1, **settings}

    def signatures() -> tuple[Array, Array | None]:
        values = pysiglib.sig(x, row.depth, scalar_term=True, n_jobs=-1)
        if row.gradients is None:
            return values, None
        return values, pysiglib.sig_backprop(x, values, np.ones_like(values), row.depth, n_jobs=-1)

    def gram() -> tuple[Array, Array | None]:
        values = (
            pysiglib.sig_kernel_gram(x, y, **options)
            if len(x) > 1
            else pysiglib.sig_kernel(x, y, **options)[None]
        )
        if row.gradients is None:
            return values, None
        return values, pysiglib.sig_kernel_gram_backprop(
            np.ones_like(values), x, y, right_deriv=True, **options
        )[0]

    return signatures if row.depth else gram


def with_tensordev(row: Row, settings: Settings) -> Call:
    import jax

    jax.config.update("jax_enable_x64", True)
    import tensordev
    from tensordev import fssk_sigkernel, fssk_vsig
    from tensordev.volterra import ConvolutionKernel, vsig

    dt = np.diff(row.times()) if row.uneven else 1 / row.size[1]
    maps = jax.numpy.asarray(row.kernel.get("maps", np.eye(row.size[2])[None]))

    fields = row.kernel
    if fields["type"] == "fractional":
        memory = ConvolutionKernel.fractional(beta=jax.numpy.array([fields["beta"]]), A=maps)
    elif fields["type"] == "exponential":
        sizes = (1,) * len(fields["rates"])
        memory = tensordev.FSSK.from_jordan(
            A=maps, b=fields["weights"], real_rates=fields["rates"], real_sizes=sizes
        )
    else:
        memory = tensordev.FSSK.from_matrix(Lambda=fields["lambda"], A=maps, b=fields["b"])

    def values(x: Any, y: Any) -> Any:
        if fields["type"] == "fractional":
            return tensordev.tensor_to_flat(
                vsig(x, kernel=memory, trunc=row.depth, dt=dt, **settings)
            )
        if row.depth:
            return tensordev.tensor_to_flat(
                fssk_vsig(x, kernel=memory, dt=dt, trunc=row.depth, **settings)
            )
        return fssk_sigkernel(
            x, y, kernel=memory, dt_x=dt, dt_y=dt, pairwise=True, scheme="heun", **settings
        )

    # The peer is spared the gradients for the kernel's parameters.
    def with_gradients(x: Any, y: Any) -> Any:
        if row.gradients is None:
            return values(x, y), [None]
        found, pull_back = jax.vjp(values, x, y)
        return found, pull_back(jax.numpy.ones_like(found))

    inputs = row.walks(1), row.walks(2)
    compiled = jax.jit(with_gradients).lower(*inputs).compile()

    def run() -> tuple[Array, Array | None]:
        found, gradients = jax.block_until_ready(compiled(*inputs))
        return np.asarray(found), None if row.gradients is None else np.asarray(gradients[0])

    return run


SIDES: dict[str, Callable[[Row, Settings], Call]] = {
    "vsig": with_vsig,
    "pysiglib": with_pysiglib,
    "tensordev": with_tensordev,
}
