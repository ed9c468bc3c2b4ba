"""Read a .frq file: the structure of the model and its catch, effort and size data."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa

from .errors import StrPath
from .formats import comment_table
from .frq_header import WEEKS_PER_YEAR, FrqHeader, header_tables, read_header
from .frq_records import read_records
from .numbers import Cursor, Floats, Ints, read_numbers


@dataclass(frozen=True, eq=False, repr=False)
class Frq(FrqHeader):
    """A .frq file. The header's numbers are attributes; records keep the order of the file."""

    path: Path
    tables: dict[str, pa.Table] = field(repr=False)

    def __repr__(self) -> str:
        return f"Frq({str(self.path)!r})"

    def column(self, name: str) -> np.ndarray:
        """A column of the records, `[record]`, with NaN where a value is missing."""
        return self.tables["records"][name].to_numpy()

    def samples(self, size: Literal["length", "weight", "age"]) -> tuple[Ints, Floats]:
        """The row in the records (from 0) of each sample, `[sample]`, and its `[sample, bin]`."""
        table = self.tables[f"{size}_samples"]
        counts = table["counts"].combine_chunks().flatten().to_numpy()
        rows = table["record"].to_numpy().astype(np.int64) - 1
        return rows, counts.reshape(rows.size, getattr(self, f"{size}_bins"))

    def pooled(self, data: Literal["catch", "length", "weight"]) -> np.ndarray:
        """Whether each stock is counted in a record's catch or sample, `[record, stock]`."""
        lists = self.tables["records"][f"{data}_stocks"].combine_chunks()
        pooled = np.zeros((self.record_count, self.stocks), bool)
        pooled[lists.value_parent_indices().to_numpy(), lists.flatten().to_numpy() - 1] = True
        return pooled

    @property
    def incidents(self) -> Ints:
        """The number of records of each fishery, `[stock, fishery]`."""
        counts = np.zeros((self.stocks, self.fisheries), np.int64)
        np.add.at(counts, (self.column("stock") - 1, self.column("fishery") - 1), 1)
        return counts

    @property
    def periods(self) -> int:
        """The number of recruitment periods from the first record to the last."""
        months = 12 * self.column("year") + self.column("month") - max(self.recruitment_month, 1)
        weeks = 4 * months.astype(np.int64) + self.column("week") - 1
        period = weeks * self.recruitments_per_year // WEEKS_PER_YEAR
        return int(period.max() - period.min()) + 1


def read_frq(path: StrPath) -> Frq:
    """Read a .frq file of any version up to 9."""
    numbers = read_numbers(path)
    cursor = Cursor(numbers)
    header = read_header(cursor)
    tables = header_tables(header) | read_records(cursor, header)
    tables["comments"] = comment_table("frq", numbers.comments)
    return Frq(**vars(header), path=numbers.path, tables=tables)
