"""Arrays that have no numbers yet. No framework is imported: whoever traces has done so."""

from __future__ import annotations

import sys
from typing import Any


def is_traced(tree: Any) -> bool:
    """Whether a compiler or a transformation may hide the numbers in these lists and mappings."""
    torch = sys.modules.get("torch")
    if torch is not None and _is_tracing(torch):
        return True
    jax = sys.modules.get("jax")
    return jax is not None and any(
        isinstance(leaf, jax.core.Tracer) for leaf in jax.tree_util.tree_leaves(tree)
    )


def _is_tracing(torch: Any) -> bool:
    """For any version of PyTorch, since a program may use one beside vsig and not with it."""
    can_tell_compiling = hasattr(torch, "compiler") and hasattr(torch.compiler, "is_compiling")
    if can_tell_compiling and torch.compiler.is_compiling():
        return True
    return hasattr(torch, "func") and torch._C._are_functorch_transforms_active()
