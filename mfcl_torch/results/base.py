"""What all results share."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pyarrow as pa

from mfcl_converters.errors import StrPath
from mfcl_torch.storage import store


class Results:
    """`summary` is what the command line prints as JSON; `tables` are Arrow tables by name."""

    kind: ClassVar[str]

    def __init__(self, summary: dict[str, Any], tables: Mapping[str, pa.Table]) -> None:
        self.summary, self.tables = summary, dict(tables)

    def files(self) -> dict[str, bytes]:
        """For the engine's own use: what `save` writes."""
        return store.packed(self.kind, (self.summary, self.tables))

    def save(self, folder: StrPath, *, overwrite: bool = False) -> None:
        """Write a folder that the matching `load_` function reads, and that needs no other file."""
        store.write(folder, self.kind, self.files(), overwrite)


class FittedResults(Results):
    """Those of a minimisation."""

    @property
    def objective(self) -> float:
        return self.summary["objective"]

    @property
    def converged(self) -> bool:
        return self.summary["converged"]
