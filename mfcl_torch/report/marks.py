"""What a panel can show. A mark holds its numbers, and draws itself."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

INK, GREY, PALE, RED = "#222222", "#777777", "#c9ced4", "#c0392b"
# Okabe and Ito's colours, which stay apart for the colour-blind
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#8c6d31")


def colours(count: int) -> list[str]:
    if count <= len(_COLOURS):
        return list(_COLOURS[:count])
    shades = colormaps["turbo"](np.linspace(0.05, 0.95, count), bytes=True)
    return ["#{:02x}{:02x}{:02x}".format(*shade) for shade in shades]


@dataclass
class Mark(ABC):
    x: np.ndarray
    y: np.ndarray
    _: KW_ONLY
    colour: str = INK
    label: str = ""
    """Its entry in the figure's legend."""

    @property
    def empty(self) -> bool:
        return not (np.isfinite(self.x) & np.isfinite(self.y)).any()

    def within(self, other: "Mark") -> bool:
        """Whether the other has every one of these points."""
        mine, theirs = ((mark.x + 1j * mark.y)[np.isfinite(mark.y)] for mark in (self, other))
        return bool(np.isin(mine, theirs).all())

    @abstractmethod
    def draw(self, axes: Axes) -> None: ...

    def key(self) -> Artist:
        return Patch(color=self.colour)


@dataclass(kw_only=True)
class Line(Mark):
    band: tuple[np.ndarray, np.ndarray] | None = None
    style: str = "-"
    width: float = 1.4
    marker: str = ""
    faint: bool = False

    def draw(self, axes: Axes) -> None:
        marker = self.marker or ("o" if len(self.x) == 1 else "")
        style: dict = {"ls": self.style, "lw": self.width, "alpha": 0.45 if self.faint else 1}
        axes.plot(self.x, self.y, color=self.colour, marker=marker, ms=3.5, **style)
        if self.band is not None and np.isfinite(self.band).any():
            _fit_to(axes, self.x, self.y, *self.band)
            limits = axes.dataLim.frozen()
            axes.fill_between(self.x, *self.band, color=self.colour, alpha=0.2, lw=0)
            axes.dataLim.set(limits)

    def key(self) -> Artist:
        return Line2D([], [], color=self.colour, ls=self.style, lw=self.width, marker=self.marker)


def _fit_to(axes: Axes, x: np.ndarray, y: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    """Make room for intervals, but not so much that a lognormal one flattens the estimates."""
    reach = 2 * np.nanmax(np.abs(y)) if not (lower < 0).any() else np.inf
    for edge in (lower, upper):
        axes.update_datalim(np.column_stack([x, np.clip(edge, -reach, reach)]))


@dataclass(kw_only=True)
class Points(Mark):
    bars: tuple[np.ndarray, np.ndarray] | None = None
    across: tuple[np.ndarray, np.ndarray] | None = None
    size: float = 3.0
    marker: str = "o"
    hollow: bool = False
    on_top: bool = False

    def _style(self) -> dict:
        face = "white" if self.hollow else self.colour
        return {"ls": "", "marker": self.marker, "color": self.colour, "mfc": face, "mew": 0.8}

    def draw(self, axes: Axes) -> None:
        order = 4 if self.on_top else 1.8
        axes.plot(self.x, self.y, ms=self.size, zorder=order, **self._style())
        style: dict = {"colors": self.colour, "zorder": order - 0.1}
        style |= {"lw": 1.5} if self.on_top else {"lw": 0.6, "alpha": 0.5}
        if self.bars is not None and np.isfinite(self.bars).any():
            _fit_to(axes, self.x, self.y, *self.bars)
            limits = axes.dataLim.frozen()
            axes.vlines(self.x, *self.bars, **style)
            axes.dataLim.set(limits)
        if self.across is not None and np.isfinite(self.across).any():
            axes.hlines(self.y, *self.across, **style)

    def key(self) -> Artist:
        return Line2D([], [], ms=max(self.size, 4), **self._style())


@dataclass(kw_only=True)
class Bubbles(Mark):
    share: np.ndarray
    """Area, as a share of the largest bubble's."""

    def draw(self, axes: Axes) -> None:
        axes.scatter(self.x, self.y, 4 + 120 * self.share, color=self.colour, alpha=0.4, lw=0)

    def key(self) -> Artist:
        return Line2D([], [], ls="", marker="o", color=self.colour, alpha=0.5)


@dataclass(kw_only=True)
class Bars(Mark):
    """`x` are the bars' middles, and `y` their tops."""

    width: float | np.ndarray = 1.0
    """Of all, or [bar, 1]."""
    base: np.ndarray | float = 0.0

    def draw(self, axes: Axes) -> None:
        corners = (self.x[:, None] + np.array([-0.5, -0.5, 0.5, 0.5]) * self.width).ravel()
        base = np.broadcast_to(self.base, self.y.shape)
        tops = np.column_stack([base, self.y, self.y, base]).ravel()
        axes.fill_between(corners, base.repeat(4), tops, color=self.colour, lw=0)


@dataclass(kw_only=True)
class Tiles(Mark):
    """A grid coloured on its figure's scale; `x` and `y` are each cell's middle."""

    value: np.ndarray
    step: tuple[float, float] = (1.0, 1.0)
    numbered: bool = False

    @property
    def empty(self) -> bool:
        return not np.isfinite(self.value).any()

    def draw(self, axes: Axes) -> None:
        (column, left, right), (row, bottom, top) = (
            (np.rint((at - at.min()) / step).astype(int), at.min() - step / 2, at.max() + step / 2)
            for at, step in zip((self.x, self.y), self.step, strict=True)
        )
        grid = np.full((row.max() + 1, column.max() + 1), np.nan)
        grid[row, column] = self.value
        extent = (left, right, bottom, top)
        axes.imshow(grid, origin="lower", extent=extent, aspect="auto", interpolation="nearest")
        axes.grid(False)
        for x, y, value in zip(self.x, self.y, self.value, strict=True) if self.numbered else ():
            shade = "white" if value > 0.6 else INK
            axes.text(x, y, f"{value:.2f}", ha="center", va="center", size=7, color=shade)
