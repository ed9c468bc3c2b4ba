"""Models from R's files, results as .rds files, and harvest rules written in R."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from mfcl_converters import InputError
from mfcl_converters.atomic import atomic_path
from mfcl_converters.errors import StrPath
from mfcl_converters.replacing import refuse_existing
from mfcl_converters.text import read_text
from mfcl_torch.assessment import Assessment
from mfcl_torch.errors import ModelError
from mfcl_torch.r.embedded import from_r, run, to_r
from mfcl_torch.r.legacy_model import kind_of, load_legacy
from mfcl_torch.r.objects import as_list, restored
from mfcl_torch.r.wire import Classed, pack, unpack

_R_FILES = (".rds", ".rdata", ".rda")
_PARTS = {"frq": "frq", "par": "start", "ini": "start", "tag": "tag"}
_MODELS = ("mfcl_model", "mfcl_fit")

# The lists in a file that may be models or legacy files.
_READ = """function(path, is_rds) {
  saved <- new.env()
  found <- if (is_rds) list(readRDS(path)) else mget(load(path, saved), saved)
  wanted <- function(x) is.list(x) && !is.data.frame(x) && (
    inherits(x, c("mfcl_model", "mfcl_fit")) ||
    any(c("struct", "pfl", "VBLmin", "rel.lens") %in% names(x)))
  if (is_rds && is.list(found[[1]]) && !wanted(found[[1]])) found <- found[[1]]
  unname(Filter(wanted, found))
}"""
_SOURCE = """function(code) {
  rule <- eval(parse(text = code), new.env(parent = globalenv()))
  if (!is.function(rule)) stop("the last expression must be a function")
  rule
}"""


def _objects(path: Path) -> list[Any]:
    if not path.is_file():
        raise InputError(path, None, "there is no such file")
    try:
        is_rds = to_r(pack(path.suffix.lower() == ".rds"))
        found = unpack(from_r(run(_READ, str(path), is_rds)))
    except InputError as error:
        raise InputError(path, None, error.cause) from None
    if not found:
        raise InputError(path, None, "it holds no R4MFCL-style list, and no mfcltorch model")
    return found


def load(
    *files: StrPath,
    companions: StrPath | None = None,
    doitall: StrPath | None = None,
    mfcl_version: str | None = None,
) -> Assessment:
    """A model from .rds or .RData files. Among them, they hold R4MFCL-style lists for one .frq, one
    .par or .ini, and any .tag; the legacy file itself may stand in for any of these. Or one holds a
    model or a fit of the R package.

    `companions` is the folder of any .tag, .age_length, selblocks.dat and labels.tmp.
    """
    parts: dict[str, Any] = {}
    for path in map(Path, files):
        is_r = path.suffix.lower() in _R_FILES
        for item in _objects(path) if is_r else [path]:
            kind = (kind_of(item) or "") if is_r else path.suffix.lower()[1:]
            part = "model" if getattr(item, "kind", None) in _MODELS else _PARTS.get(kind)
            if part is None:
                raise InputError(path, None, "expected an .rds, .RData, .frq, .par, .ini or .tag")
            if part in parts:
                what = ".par or .ini" if part == "start" else part
                raise InputError(path, None, f"a second {what} was found; give only one")
            parts[part] = item
    options: dict[str, Any] = {
        "companions": companions,
        "doitall": doitall,
        "mfcl_version": mfcl_version,
    }
    if "model" in parts:
        if len(parts) > 1 or any(options.values()):
            raise ModelError("an mfcltorch model is whole, so give no legacy files or options")
        model = restored(parts["model"])
        return getattr(model, "assessment", model)
    if not {"frq", "start"} <= parts.keys():
        raise ModelError("a model needs a .frq, and a .par or an .ini")
    return load_legacy(**parts, **options)


def write_rds(result: Any, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a fit, a projection or another result as the R package's object, which is a list of
    data frames and needs no package to be read. A table, or a dict of these, is written too."""
    value, target = as_list(result), Path(path)
    parts = value.values() if type(value) is dict else [value]
    if not all(isinstance(part, Classed | pa.Table) for part in parts):
        raise ModelError("write_rds takes a model, a result, a table, or a dict of them")
    if not overwrite:
        refuse_existing(target)
    with atomic_path(target) as temporary:
        temporary.touch()
        run("saveRDS", to_r(pack(value)), str(temporary))
    return target


def harvest_rule(rule: Any) -> Callable[[Mapping[str, Any]], Any]:
    """An R function as a scenario's `rule`. Give R code that ends in the function, the path of such
    an .R file, or an rpy2 function. It takes last year's status as a list, with a value for each
    simulation in each element, and returns the multipliers of catch or effort."""
    if isinstance(rule, Path) or (isinstance(rule, str) and rule.lower().endswith(".r")):
        rule = read_text(rule)
    if isinstance(rule, str):
        rule = run(_SOURCE, rule)
    elif not hasattr(rule, "closureenv"):
        raise ModelError("a harvest rule is R code, an .R file or an rpy2 function")

    def multiplier(status: Mapping[str, Any]) -> Any:
        return unpack(from_r(run("function(rule, status) rule(status)", rule, to_r(pack(status)))))

    return multiplier
