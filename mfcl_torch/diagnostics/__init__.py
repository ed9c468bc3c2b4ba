"""Diagnostics of a fit, and grids of fits, each run here or through Dask."""

from mfcl_torch.diagnostics.result import Diagnostic, load_diagnostic

__all__ = ["Diagnostic", "load_diagnostic"]
