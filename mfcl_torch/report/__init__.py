"""One HTML page about some fits, with each figure as PNG and each table as CSV."""

from mfcl_torch.report.writing import write_report

__all__ = ["write_report"]
