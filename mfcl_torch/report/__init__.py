"""One HTML page about some fits, with each figure as PNG and each table as CSV."""

from mfcl_torch.caches import place_matplotlibs

place_matplotlibs()

from mfcl_torch.report.writing import write_report  # noqa: E402

__all__ = ["write_report"]
