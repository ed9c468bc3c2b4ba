"""Write a report's folder, replacing no file that an earlier report did not write."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from mfcl_converters import InputError
from mfcl_converters.errors import StrPath
from mfcl_converters.replacing import replace_files, writing_in
from mfcl_torch.report.page import PAGE, build
from mfcl_torch.report.sources import Source, gather

FORMAT_VERSION = 1
MANIFEST = "report.json"
_OURS = re.compile(rf"{re.escape(PAGE)}|figures/\w+\.png|(tables|results)/\w+\.csv")


def _earlier(folder: Path, overwrite: bool) -> list[str]:
    """The files of the report that the folder holds, which may be replaced."""
    path = folder / MANIFEST
    if not path.exists():
        return []
    if not overwrite:
        raise InputError(folder, None, "it already holds a report; choose another, or overwrite it")
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(path, None, "it is from a later release; upgrade mfcl-torch")
        if all(map(_OURS.fullmatch, manifest["files"])):
            return list(manifest["files"])
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(path, None, "it is damaged, or is not from mfcl-torch")


def write_report(
    fits: Source | Iterable[Source] | Mapping[str, Source],
    out: StrPath,
    *,
    title: str = "Stock assessment",
    overwrite: bool = False,
) -> list[Path]:
    """Write `out`/report.html, which needs no other file, with its figures and tables beside it.

    `fits` is a fit or a saved fit's folder, a list of them, or a dict of them by name; several are
    overlaid. Projections and diagnostics may be among them. The first path returned is the page's.
    """
    folder, sources = Path(out), gather(fits)
    with writing_in(folder):
        earlier = _earlier(folder, overwrite)
        files = build(sources, title)
        for name in files:
            if name not in earlier and (folder / name).exists():
                raise InputError(folder, None, f"it holds {name}, which the report would replace")
        listing = json.dumps({"format_version": FORMAT_VERSION, "files": sorted(files)}, indent=1)
        replace_files(folder, files | {MANIFEST: listing.encode()}, False, [*earlier, MANIFEST])
    return [folder / name for name in files]
