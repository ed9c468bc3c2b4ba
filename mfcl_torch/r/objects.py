"""Models and results as plain R lists, which need no Python to be kept, and back."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mfcl_torch.assessment import Assessment
from mfcl_torch.diagnostics import Diagnostic
from mfcl_torch.errors import ModelError
from mfcl_torch.native.settings import NONE, brief
from mfcl_torch.production import ProductionFit
from mfcl_torch.projection import Projection
from mfcl_torch.r.wire import Classed
from mfcl_torch.results.fit import LEGACY_FILES, Fit
from mfcl_torch.spec.absent import standing_in

FORMAT_VERSION = 1
_RESULTS = {
    "mfcl_projection": Projection,
    "mfcl_production": ProductionFit,
    "mfcl_diagnostic": Diagnostic,
}


def as_list(value: Any) -> Any:
    """What R holds for a model or a result. Tables and plain values are left as they are."""
    if isinstance(value, Assessment):
        spec = {"format_version": value.spec.format_version, **_written(brief(value.spec))}
        data = {
            name: table.select([key for key in table.column_names if key != "line"])
            for name, table in value.tables.items()
        }
        return Classed("mfcl_model", {"spec": spec, "data": data})
    if isinstance(value, Fit):
        more = {"model": as_list(value.assessment), "covariance": value.covariance}
        if (files := value.legacy_files()) is not None:
            more[LEGACY_FILES] = _as_text(files)
        return _result("mfcl_fit", value, more)
    for kind, result in _RESULTS.items():
        if isinstance(value, result):
            return _result(kind, value, {})
    if isinstance(value, Mapping):
        return {key: as_list(item) for key, item in value.items()}
    return value


def _result(kind: str, result: Any, more: dict[str, Any]) -> Classed:
    parts = {"summary": result.summary, "tables": result.tables, **more}
    return Classed(kind, parts | {"format_version": FORMAT_VERSION})


def _as_text(table: pa.Table) -> str:
    """A table of bytes, compressed, as one string."""
    pq.write_table(table, sink := pa.BufferOutputStream())
    return base64.b64encode(sink.getvalue()).decode()


def _from_text(text: str) -> pa.Table:
    try:
        return pq.read_table(pa.BufferReader(base64.b64decode(text)))
    except (TypeError, ValueError, OSError, pa.ArrowException):
        raise ModelError(f"this fit's `{LEGACY_FILES}` is damaged") from None


def _written(value: Any) -> Any:
    """R has no scalars, so an array of one value is kept apart from one as a list."""
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_written(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) and value.shape == (1,) else value


def _read(value: Any) -> Any:
    if isinstance(value, list):
        return [_read(item) for item in value]
    if isinstance(value, pa.Table):  # a row for each fishery or stock
        rows = value.to_pylist()
        return [{key: item for key, item in row.items() if item is not None} for row in rows]
    if not isinstance(value, dict):
        return value
    return None if list(value) == list(NONE) else {key: _read(v) for key, v in value.items()}


def model_of(spec: Any, data: Any) -> Assessment:
    if not isinstance(spec, dict) or not isinstance(data, dict):
        raise ModelError("a model needs a named list of settings, and a named list of data frames")
    return Assessment(_read(spec), data)


def _widened(table: pa.Table) -> pa.Table:
    """R's integers have 32 bits, and those of results have 64."""
    columns = [own.cast(pa.int64()) if own.type == pa.int32() else own for own in table.columns]
    return pa.table(columns, table.column_names)


def restored(value: Any) -> Any:
    """The model or result for which R holds this list, or a dict or list of them."""
    kind = getattr(value, "kind", None) if isinstance(value, dict) else None
    if kind == "mfcl_model":
        return model_of(value.get("spec"), value.get("data"))
    if kind == "mfcl_fit" or kind in _RESULTS:
        if (version := value.get("format_version")) != FORMAT_VERSION:
            cause = f"this {kind} has format version {version}, and this release reads"
            raise ModelError(f"{cause} {FORMAT_VERSION}; upgrade mfcl-torch")
        tables = {name: _widened(table) for name, table in value["tables"].items()}
        if value.get(LEGACY_FILES) is not None:
            tables[LEGACY_FILES] = _from_text(value[LEGACY_FILES])
        if kind == "mfcl_fit":
            with standing_in(value["summary"]):
                return Fit(restored(value["model"]), value["summary"], tables)
        return _RESULTS[kind](value["summary"], tables)
    if isinstance(value, dict):
        return {key: restored(item) for key, item in value.items()}
    return [restored(item) for item in value] if isinstance(value, list) else value
