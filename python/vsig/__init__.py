"""Volterra signatures of time series and their signature kernels, on any GPU and on the CPU.

`vsig.sklearn`, `vsig.torch` and `vsig.dask` are imported on their own, and need those packages.
"""

from . import kernels
from ._call import Report, VsigWarning
from ._functions import Dataset, devices, gram, mmd, paired, read, settings, signature
from ._stream import Stream

__all__ = [
    "Dataset",
    "Report",
    "Stream",
    "VsigWarning",
    "devices",
    "gram",
    "kernels",
    "mmd",
    "paired",
    "read",
    "settings",
    "signature",
]
