"""Sort what a report is given into fits, projections and diagnostics, and name each."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mfcl_converters import InputError
from mfcl_converters.replacing import settle
from mfcl_torch.diagnostics import Diagnostic, load_diagnostic
from mfcl_torch.errors import ModelError
from mfcl_torch.model.spec import Spec
from mfcl_torch.projection import Projection, load_projection
from mfcl_torch.report.content import joined
from mfcl_torch.report.frame import Frame
from mfcl_torch.report.marks import Line, colours
from mfcl_torch.report.words import STEPS
from mfcl_torch.results.fit import Fit, load_fit

Result = Fit | Projection | Diagnostic
Source = Result | str | os.PathLike

_LOADERS: dict[str, Callable[[Path], Result]] = {
    "fit.json": load_fit,
    "projection.json": load_projection,
    "diagnostic.json": load_diagnostic,
}
_MOST_BANDS = 3  # fits whose intervals can be told apart in one panel


@dataclass(frozen=True)
class Shown:
    """A fit, and how it is drawn."""

    name: str
    fit: Fit
    colour: str
    label: str
    """Its name in legends; none if it is the only one."""
    banded: bool

    def __getitem__(self, table: str) -> Frame:
        return Frame(self.fit.tables.get(table))

    @property
    def spec(self) -> Spec:
        return self.fit.assessment.spec

    @property
    def step(self) -> str:
        return STEPS[self.spec.time.steps_per_year]

    def time(self, rows: Frame) -> np.ndarray:
        return rows["year"] + (rows["season"] - 1) / self.spec.time.steps_per_year

    @cached_property
    def sexes(self) -> dict[str, str]:
        """For each sex that has another, the name of the two together."""
        whole = {s.name: s.model_copy(update={"sex": "both"}).name for s in self.spec.stocks}
        counts = Counter(whole.values())
        return {name: both for name, both in whole.items() if counts[both] > 1}

    def stock(self, name: str) -> str:
        """For a title, which need not name the only stock, or both sexes of one."""
        parts = name.split("+")
        whole = [self.sexes.get(part, part) for part in parts]
        names = (w if whole.count(w) > 1 else p for p, w in zip(parts, whole, strict=True))
        return " + ".join(dict.fromkeys(names)) if len(self.spec.stocks) > 1 else ""

    def line(self, x: np.ndarray, y: np.ndarray, label: str = "", **style: Any) -> Line:
        return Line(x, y, colour=self.colour, label=joined(self.label, label), **style)

    def estimate(self, x: np.ndarray, rows: Frame, label: str = "", **style: Any) -> Line:
        band = (rows["lower"], rows["upper"]) if self.banded else None
        return self.line(x, rows["estimate"], label, band=band, **style)

    def by_fishery(self, rows: Frame, *more: str) -> Iterator[tuple[str, Any, Frame]]:
        """A title, the fishery and its rows, in the model's order; `more` are columns of stocks."""
        for number, fishery in enumerate(self.spec.fisheries, 1):
            name = fishery.name
            if name.isdigit():
                name = f"fishery {name}"
            elif not name[:1].isdigit():
                name = f"{number}\N{NO-BREAK SPACE}{name}"
            for stocks, own in rows.where(fishery=fishery.name).split(*more):
                if len(own):
                    yield joined(name, *map(self.stock, stocks)), fishery, own


@dataclass(frozen=True)
class Sources:
    results: dict[str, Result]
    fits: list[Shown]

    def of_type(self, wanted: type) -> dict[str, Any]:
        return {name: found for name, found in self.results.items() if isinstance(found, wanted)}

    @property
    def first_only(self) -> str:
        """For the caption of a figure that cannot overlay fits."""
        return f" Only {self.fits[0].name} is shown." if len(self.fits) > 1 else ""


def _load(source: Any) -> Result:
    if isinstance(source, Result):
        return source
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise ModelError(f"a report takes results or their saved folders, and not {kind} objects")
    settle(folder := Path(source))
    for manifest, load in _LOADERS.items():
        if (folder / manifest).is_file():
            return load(folder)
    cause = "it is not the folder of a saved fit, projection or diagnostic"
    raise InputError(folder, None, cause if folder.exists() else "there is no such folder")


def _names(sources: Sequence[Any]) -> list[str]:
    """As few of the last parts of each folder's path as tell them apart."""
    paths = {
        place: Path(source).resolve().parts
        for place, source in enumerate(sources)
        if isinstance(source, str | os.PathLike)
    }
    if len(set(paths.values())) < len(paths):
        raise InputError(None, None, "a folder is named twice")
    depth = 1
    while len({parts[-depth:] for parts in paths.values()}) < len(paths):
        depth += 1
    names = [
        "/".join(paths[place][-depth:]) if place in paths else type(source).__name__.lower()
        for place, source in enumerate(sources)
    ]
    counts = Counter(names)
    return [f"{name} {n}" if counts[name] > 1 else name for n, name in enumerate(names, 1)]


def gather(given: Source | Iterable[Source] | Mapping[str, Source]) -> Sources:
    if isinstance(given, Mapping):
        names, sources = [str(name) for name in given], list(given.values())
    else:
        several = isinstance(given, Iterable) and not isinstance(given, str)
        sources = list(given) if several else [given]  # type: ignore[arg-type]
        names = _names(sources)
    if not sources:
        raise ModelError("there is nothing to report; give at least one fit")
    results = {name: _load(source) for name, source in zip(names, sources, strict=True)}
    fits = {name: found for name, found in results.items() if isinstance(found, Fit)}
    shown = [
        Shown(name, fit, colour, name * (len(fits) > 1), not place or len(fits) <= _MOST_BANDS)
        for place, ((name, fit), colour) in enumerate(
            zip(fits.items(), colours(len(fits)), strict=True)
        )
    ]
    return Sources(results, shown)
