"""Rewrites a model.toml in the current format, with the same objective."""

import re
import warnings
from pathlib import Path

import numpy as np
import torch

from mfcl_converters import InputError
from mfcl_converters.atomic import atomic_path
from mfcl_converters.replacing import refuse_existing
from mfcl_converters.text import read_text
from mfcl_torch import checks
from mfcl_torch.data.tables import Tables
from mfcl_torch.model import Model
from mfcl_torch.model.objective import negative_log_posterior
from mfcl_torch.model.spec import Spec
from mfcl_torch.native.reading import read_model
from mfcl_torch.native.toml_file import TomlFile
from mfcl_torch.native.writing import oddity_lines, write_model
from mfcl_torch.spec.oddities import Oddities
from mfcl_torch.spec.versions import FORMAT_VERSION

_VERSION_LINE = re.compile(
    r"""^[ \t]*["']?format_version["']?[ \t]*=[^#\n]*?(?=[ \t]*(#|$))""", re.MULTILINE
)
_ROUNDING = 1e-13
_FIRST_KEY = re.compile(r"^(?=[ \t]*[^#\s])", re.MULTILINE)


def _answers(spec: Spec, tables: Tables) -> list[float] | None:
    """What an oddity may change, at values near the model's own; None if it is refused."""
    try:
        model = Model(spec, tables)
    except InputError:
        return None
    if any(checks.is_refused(finding, spec) for finding in checks.of_data(model.data)):
        return None
    layout = model.layout
    x = (layout.start + 0.01 * np.cos(np.arange(layout.size))).clip(layout.lower, layout.upper)
    with torch.no_grad():
        state = model.state(x)
        tonnes = (state.catch_at_age() * state.weight()).sum()
        return [float(negative_log_posterior(state)), float(tonnes), model.data.timeline.first_year]


def _with_only(spec: Spec, names: list[str]) -> Spec:
    return spec.model_copy(update={"oddities": Oddities(**dict.fromkeys(names, True))})


def _acting(spec: Spec, tables: Tables) -> list[str]:
    """The oddities that this model cannot lose and stay the same."""
    kept = [name for name, is_kept in spec.oddities if is_kept]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        findings, answers = checks.of_data(Model(spec, tables).data), _answers(spec, tables)
        unseen = {"multifan_advice"}  # these act on no objective of tables that are already read
        unseen |= {"missing_words_blank" for finding in findings if finding.kind == "label"}
        for name in [name for name in kept if name not in unseen]:
            fewer = [other for other in kept if other != name]
            without = _answers(_with_only(spec, fewer), tables)
            if answers and without and np.allclose(without, answers, rtol=_ROUNDING, atol=0):
                kept = fewer
    return kept


def _upgraded_text(text: str, oddities: list[str]) -> str:
    version = f"format_version = {FORMAT_VERSION}"
    text, found = _VERSION_LINE.subn(version, text, 1)
    text = text if found else _FIRST_KEY.sub(version + "\n", text, 1)
    return "\n".join([text.rstrip("\n"), *(oddity_lines(oddities) if oddities else ())]) + "\n"


def upgrade_model(path: Path, out: Path | None, overwrite: bool) -> tuple[list[Path], list[str]]:
    """The files that are written, and the oddities that they name. In place, or as a .toml beside
    it, the file keeps its comments; another folder `out` gets a whole model with its data."""
    spec, tables = read_model(path)
    is_current = TomlFile(path).document.get("format_version") == FORMAT_VERSION
    oddities = (
        [name for name, kept in spec.oddities if kept] if is_current else _acting(spec, tables)
    )
    if out is not None and out.suffix.lower() != ".toml":
        return write_model(_with_only(spec, oddities), tables, out, overwrite=overwrite), oddities
    if out is None and is_current:
        return [], oddities
    if out is not None:
        if out.resolve().parent != path.resolve().parent:
            cause = "a .toml must be beside the model, to find its data; or give a folder"
            raise InputError(out, None, cause)
        if not overwrite:
            refuse_existing(out)
    text = read_text(path) if is_current else _upgraded_text(read_text(path), oddities)
    with atomic_path(out or path.resolve()) as temporary:
        newline = "\r\n" if b"\r\n" in path.read_bytes() else "\n"
        temporary.write_text(text, encoding="utf-8", newline=newline)
    return [out or path], oddities
