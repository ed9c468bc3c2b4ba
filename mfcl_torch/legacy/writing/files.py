"""Simulated data as MULTIFAN-CL's files: a run's own, with new data, or new ones."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from mfcl_converters import read_frq, read_tag, write_age_length, write_frq, write_tag
from mfcl_converters.formats import list_column, make_table
from mfcl_converters.paths import in_any_case
from mfcl_torch.data import Data
from mfcl_torch.data.incidents import Records
from mfcl_torch.data.rows import locate, with_column
from mfcl_torch.data.samples import SizeSamples
from mfcl_torch.data.tables import Tables
from mfcl_torch.data.timeline import weeks_since_year_zero
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.legacy.writing.frq import first_in_month, frq_frame
from mfcl_torch.legacy.writing.tags import groups_in_name, tag_frame, with_recaptures
from mfcl_torch.model.spec import Spec

_STEM = "simulated"
_COMPANIONS = ("labels.tmp", "selblocks.dat")
_COMPANION_SUFFIXES = (".ini", ".reg_scaling")


def write_legacy(spec: Spec, tables: Tables, folder: Path, run: Sequence[Path] = ()) -> None:
    """`run` is the .frq that was simulated, then any other files of that run, which are copied."""
    data = Data(spec, tables)
    folder.mkdir(parents=True, exist_ok=True)
    tagged, tags = "tag_releases" in data.tables, None
    if run:
        original, frq = read_frq(run[0]), folder / run[0].name
        frame = original.tables
        if tagged:
            tags = (
                read_tag(in_any_case(run[0].with_suffix(".tag")), original).tables,
                groups_in_name(data),
            )
        beside = [
            *map(run[0].with_name, _COMPANIONS),
            *map(run[0].with_suffix, _COMPANION_SUFFIXES),
        ]
        for source in (*filter(Path.is_file, map(in_any_case, beside)), *run[1:]):
            shutil.copyfile(source, folder / source.name)
    else:
        tags, frq = tag_frame(data) if tagged else None, folder / f"{_STEM}.frq"
        frame = frq_frame(data, tags[0]["releases"]["stocks"].to_pylist() if tags else [])
        if not all(map(str.isdecimal, data.fisheries)):
            (folder / "labels.tmp").write_text("\n".join(data.fisheries) + "\n", encoding="utf-8")
    write_frq(_Filler(data, frame).filled(), frq)
    if len(data.aged):
        write_age_length(_age_length(data), frq.with_suffix(".age_length"))
    if tags:
        write_tag(with_recaptures(data, *tags), frq.with_suffix(".tag"))


class _Filler:
    """Puts a model's data in the records of a .frq. Pooled data stand on each member's record."""

    def __init__(self, data: Data, frame: dict[str, pa.Table]) -> None:
        self._data, self._frame, self._records = data, frame, frame["records"]
        self._header = frame["header"].to_pylist()[0]
        year, month, week, fishery = (
            self._records[key].to_numpy().astype(int)
            for key in ("year", "month", "week", "fishery")
        )
        known = zip(data.incidents.fishery, data.incidents.absolute, strict=True)
        incident_of = {key: incident for incident, key in enumerate(known)}
        keys = zip(fishery - 1, weeks_since_year_zero(year, month, week), strict=True)
        self._incident = np.array([incident_of.get(key, -1) for key in keys])

    def _match(self, found: Records | SizeSamples, kind: str) -> np.ndarray:
        """[record] the place in `found` of its catch or sample, or -1."""
        pools = (tuple(np.flatnonzero(pool) + 1) for pool in found.stocks)
        place = {key: n for n, key in enumerate(zip(found.incident, pools, strict=True))}
        own = map(tuple, self._records[f"{kind}_stocks"].to_pylist())
        return np.array([place.get(key, -1) for key in zip(self._incident, own, strict=True)])

    def _catch_and_effort(self) -> tuple[np.ndarray, np.ndarray]:
        """An index is a record's catch over its effort."""
        data, place = self._data, self._match(self._data.catches, "catch")
        catch, effort = (
            np.where(place < 0, self._records[key].to_numpy(), data.catches[key][place])
            for key in ("catch", "effort")
        )
        index = np.full(len(data.incidents) + 1, np.nan)
        index[data.indices.incident] = data.indices["index"]
        index = index[self._incident]
        return np.where(np.isnan(index), catch, index * effort), effort

    def _samples(self, size: str) -> tuple[pa.Table, np.ndarray]:
        """The table of samples, and [record] the marks of the records that have none."""
        found, bins = getattr(self._data, f"{size}s"), self._header[f"{size}_bins"]
        if len(self._frame[f"{size}_samples"]) and not len(found):
            caution(f"the model does not use the {size} samples, so they are left out")
        place = self._match(found, size)
        sampled = np.flatnonzero(place >= 0)
        counts = np.zeros((len(sampled), bins))
        if len(sampled):  # a model's bin may join several of the file's; the first gets its fish
            counts[:, :: max(self._header[f"{size}_grouping"], 1)] = found.counts[place[sampled]]
        columns = self._records.take(sampled).to_pydict()
        columns["counts"] = list_column(counts.ravel(), np.full(len(sampled), bins))
        marks = np.where((place < 0) & (bins > 0), -1.0, np.nan)
        return make_table(f"frq.{size}_samples", columns), marks

    def filled(self) -> dict[str, pa.Table]:
        tables, (catch, effort) = dict(self._frame), self._catch_and_effort()
        records = with_column(with_column(self._records, "catch", catch), "effort", effort)
        for size in ("length", "weight"):
            tables[f"{size}_samples"], marks = self._samples(size)
            records = with_column(records, f"{size}_mark", marks)
        return tables | {"records": records}


def _age_length(data: Data) -> dict[str, pa.Table]:
    table, bins, found = data.tables["ages"], data.spec.length_bins, data.incidents
    assert bins is not None
    incident, pooled = locate(data, "ages")
    faults = {
        "aged fish of several stocks together": pooled.sum(axis=1) > 1,
        "aged fish of any but a fishery's first record in a month": (
            ~first_in_month(data)[incident]
        ),
    }
    for what, rows in faults.items():
        for row in np.flatnonzero(rows):
            cause = f"an .age_length file cannot hold {what} ({found.label(incident[row])})"
            raise ModelError(cause)
    weight, stock = table["sample_weight"].to_numpy(), pooled.argmax(axis=1)
    keys = np.column_stack([incident, stock, weight])
    _, first, sample = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    samples = {
        "sample": np.arange(len(first)) + 1,
        "line": [None] * len(first),
        "year": found.year[incident[first]],
        "month": found.month[incident[first]],
        "fishery": found.fishery[incident[first]] + 1,
        "stock": stock[first] + 1,
        "effective_size": weight[first],
    }
    counts = {
        "sample": sample.ravel() + 1,
        "length_bin": np.searchsorted(bins.middles(), table["length"].to_numpy()) + 1,
        "age": table["age"],
        "count": table["count"],
    }
    header = {"length_bins": [bins.count], "ages": [data.ages]}
    parts = {"header": header, "samples": samples, "counts": counts}
    return {name: make_table(f"age_length.{name}", columns) for name, columns in parts.items()}
