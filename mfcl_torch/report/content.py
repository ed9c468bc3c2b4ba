"""What a report holds: figures made of panels, and tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from mfcl_torch.report.marks import Mark, Points

Zone = tuple[tuple[float, float], tuple[float, float], str]
"""A rectangle behind the marks: its span of x, its span of y, and its colour."""


@dataclass
class Panel:
    title: str = ""
    marks: list[Mark] = field(default_factory=list)
    _: KW_ONLY
    x: str = ""
    y: str = ""
    """Axis labels, where they differ from the figure's."""
    levels: Sequence[float] = ()
    """Heights of reference lines."""
    zones: Sequence[Zone] = ()
    names: tuple[Sequence[str], Sequence[str]] | None = None
    """Of the places 0, 1, ... along x and along y."""


class Panels:
    """Panels made on first use, so that fits share those with the same title and units."""

    def __init__(self) -> None:
        self._panels: dict[tuple[str, ...], Panel] = {}

    def add(self, title: str, *marks: Mark, **settings: Any) -> Panel:
        key = (title, settings.get("x", ""), settings.get("y", ""))
        panel = self._panels.setdefault(key, Panel(title, **settings))
        panel.marks += marks
        return panel

    def add_fit(self, title: str, observed: Mark, predicted: Mark, **settings: Any) -> None:
        """Data that fits share are drawn once, and others as open dots in their fit's colour."""
        marks = self.add(title, **settings).marks
        if not marks:
            marks.append(replace(observed, label="observed"))
        elif not observed.within(marks[0]):
            label = predicted.label.removesuffix("predicted") + "observed"
            colour = predicted.colour
            marks.append(Points(observed.x, observed.y, colour=colour, label=label, hollow=True))
        marks.append(predicted)

    def __iter__(self) -> Iterator[Panel]:
        return iter(self._panels.values())


@dataclass(frozen=True)
class Scale:
    """The colours of a figure's cells."""

    label: str
    colours: str
    least: float
    most: float
    open_ended: bool = False
    power: float = 1.0
    """Below 1, small values get more of the colours."""


@dataclass
class Plot:
    """A figure. Marks with nothing to show are dropped, and then panels with no marks."""

    name: str
    """Of its file; never from the data."""
    title: str
    caption: str
    given: Iterable[Panel]
    _: KW_ONLY
    x: str = ""
    y: str = ""
    from_zero: bool = True
    log_y: bool = False
    same_x: bool = False
    tall: bool = False
    scale: Scale | None = None

    def __post_init__(self) -> None:
        self.panels = []
        for panel in self.given:
            panel.marks = [mark for mark in panel.marks if not mark.empty]
            if panel.marks:
                self.panels.append(panel)

    def __bool__(self) -> bool:
        return bool(self.panels)


@dataclass
class Table:
    name: str
    """Of its file; never from the data."""
    title: str
    caption: str
    rows: list[dict[str, Any]]
    _: KW_ONLY
    folded: bool = False
    decimals: int | None = None
    """Shown on the page; by default, four significant figures. The file has them all."""

    def __bool__(self) -> bool:
        return bool(self.rows)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(key for row in self.rows for key in row))


@dataclass(frozen=True)
class Notice:
    """What a reader must know before trusting the numbers."""

    text: str
    alarming: bool = True


Item = Plot | Table | Notice


def joined(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if part)
