"""What a diagnostic or a grid gives, and its folder: diagnostic.json and a Parquet file a table."""

from pathlib import Path

from mfcl_converters.errors import StrPath
from mfcl_torch.results.base import Results
from mfcl_torch.storage import store

KINDS = ("jitter", "retro", "profile", "aspm", "selftest", "grid")


class Diagnostic(Results):
    """`summary` is what the command line prints as JSON, and its "diagnostic" says which this is;
    `tables` are Arrow tables by name."""

    kind = "diagnostic"

    def __repr__(self) -> str:
        counts = f"{self.summary['converged']} of {self.summary['runs']} runs converged"
        return f"<Diagnostic: {self.summary['diagnostic']}, {counts}>"


def load_diagnostic(folder: StrPath) -> Diagnostic:
    """Read the folder of a jitter, retro, profile, aspm, selftest or grid."""
    found = Diagnostic(*store.read(folder, Diagnostic.kind))
    counted = {"runs", "converged"} <= found.summary.keys() and "runs" in found.tables
    if found.summary.get("diagnostic") not in KINDS or not counted:
        path = Path(folder, "diagnostic.json")
        raise store.Damaged(path, None, "it is damaged, or is from a later mfcl-torch")
    return found
