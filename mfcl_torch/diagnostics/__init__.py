"""Diagnostics of a fit, and grids of fits, each run here or through Dask.

Each takes the model, then a folder in which finished runs are kept, then its own options and
those of `Options`.
"""

from mfcl_torch.diagnostics.grids import grid
from mfcl_torch.diagnostics.production_check import aspm
from mfcl_torch.diagnostics.profiles import profile
from mfcl_torch.diagnostics.restarts import jitter
from mfcl_torch.diagnostics.result import Diagnostic, load_diagnostic
from mfcl_torch.diagnostics.retrospective import retro
from mfcl_torch.diagnostics.self_testing import selftest

__all__ = [
    "Diagnostic",
    "aspm",
    "grid",
    "jitter",
    "load_diagnostic",
    "profile",
    "retro",
    "selftest",
]
