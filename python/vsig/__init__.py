"""Volterra signatures of time series and their signature kernels, on any GPU and on the CPU.

`vsig.jax`, `vsig.torch`, `vsig.sklearn` and `vsig.dask` are imported on their own, and need those
packages.
"""

from . import kernels
from ._algebra import exp, join, log, words
from ._functions import devices, gram, mmd, paired, plan, settings, signature
from ._plan import Plan
from ._reading import Dataset, read
from ._report import Report, VsigWarning
from ._samples import TwoSampleTest, score, two_sample_test
from ._stream import Stream

__all__ = [
    "Dataset",
    "Plan",
    "Report",
    "Stream",
    "TwoSampleTest",
    "VsigWarning",
    "devices",
    "exp",
    "gram",
    "join",
    "kernels",
    "log",
    "mmd",
    "paired",
    "plan",
    "read",
    "score",
    "settings",
    "signature",
    "two_sample_test",
    "words",
]
