"""Constructors of memory kernels, K(t, s) = sum_p k_p(t - s) A_p.

Each returns a checked dictionary for `kernel=`. It holds the arguments themselves, so tensors keep
their gradients. `maps` are the A_p, with shape (q, m, d). Without them there is one component and A
is the identity.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._options import kernel_text
from ._tracing import is_traced

__all__ = [
    "classical",
    "exponential",
    "fractional",
    "gamma",
    "piecewise_constant",
    "power_law",
    "prony",
    "prony_term",
    "state_space",
]

Description = dict[str, Any]


def _given(**fields: Any) -> Description:
    return {name: value for name, value in fields.items() if value is not None}


def _checked(**fields: Any) -> Description:
    description = _given(**fields)
    # Traced values are checked by the call that takes them.
    if not is_traced(description):
        _native.describe(kernel_text(description))
    return description


def classical(*, maps: ArrayLike | None = None) -> Description:
    """k = 1, which gives the classical signature."""
    return _checked(type="classical", maps=maps)


def exponential(
    rates: ArrayLike, weights: ArrayLike | None = None, *, maps: ArrayLike | None = None
) -> Description:
    """`k_p(u) = sum_r weights[p][r] exp(-rates[r] u)`. The weights default to 1."""
    return _checked(type="exponential", rates=rates, weights=weights, maps=maps)


def state_space(lambda_: ArrayLike, b: ArrayLike, *, maps: ArrayLike | None = None) -> Description:
    """k_p(u) = 1' exp(-lambda u) b[p]."""
    return _checked(type="state_space", **{"lambda": lambda_}, b=b, maps=maps)


def prony_term(
    rate: ArrayLike,
    cos: ArrayLike,
    frequency: ArrayLike | None = None,
    sin: ArrayLike | None = None,
) -> Description:
    """A term for `prony`.

    `exp(-rate u) sum_l u^l / l! (cos[p][l] cos(frequency u) + sin[p][l] sin(frequency u))`
    """
    return _given(rate=rate, cos=cos, frequency=frequency, sin=sin)


def prony(terms: Sequence[Description], *, maps: ArrayLike | None = None) -> Description:
    """A sum of damped, oscillating polynomials, each from `prony_term`."""
    return _checked(type="prony", terms=list(terms), maps=maps)


def fractional(beta: ArrayLike, *, maps: ArrayLike | None = None) -> Description:
    """k_p(u) = u^(beta[p] - 1) / Gamma(beta[p]). The Hurst index is beta - 1/2."""
    return _checked(type="fractional", beta=beta, maps=maps)


def gamma(
    beta: ArrayLike, rate: ArrayLike, scale: ArrayLike = 1.0, *, maps: ArrayLike | None = None
) -> Description:
    """k(u) = scale exp(-rate u) u^(beta - 1) / Gamma(beta)."""
    return _checked(type="gamma", beta=beta, rate=rate, scale=scale, maps=maps)


def power_law(
    exponent: ArrayLike, shift: ArrayLike, scale: ArrayLike = 1.0, *, maps: ArrayLike | None = None
) -> Description:
    """k(u) = scale (u + shift)^-exponent."""
    return _checked(type="power_law", exponent=exponent, shift=shift, scale=scale, maps=maps)


def piecewise_constant(
    breaks: ArrayLike, values: ArrayLike, *, maps: ArrayLike | None = None
) -> Description:
    """`k_p = values[p][j][i]` for t in (breaks[j], breaks[j + 1]] and s in cell i <= j.

    The breaks are on the paths' own clock.
    """
    return _checked(type="piecewise_constant", breaks=breaks, values=values, maps=maps)
