"""Cut a .par file into its sections, and check that their sizes agree with one another."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .errors import InputError
from .numbers import Cursor, Ints, Numbers
from .par_layout import (
    COMMENTED_VALUES,
    LINES,
    NEWEST_VERSION,
    OLDEST_VERSION,
    SECTIONS,
    SectionLayout,
    heading_key,
)
from .sections import Block

Span = tuple[int, int]  # the first position, and the one after the last

_BY_HEADING = {heading_key(text): section for section in SECTIONS for text in section.headings}
_MAY_BE_EMPTY = {"pairs of regions", "fisheries with missing catches", "catchability groups"}
_MAY_BE_EMPTY |= {"fishing periods", "recruitments"}
_VERSION_FLAG = 200
_ORTHOGONAL_FLAG = 155
_TIME_BREAKS_FLAG, _SEASONS_FLAG = 71, 74


def _find_spans(numbers: Numbers) -> dict[str, list[Span]]:
    """Where each section lies. Other comments, and headings repeated in the history, are passed."""
    marks: list[tuple[str, int]] = [("parest_flags", 0)]
    in_history = False
    for comment in numbers.comments:
        section = _BY_HEADING.get(heading_key(comment.text)) if comment.alone else None
        if section and not (in_history and section.name.endswith("_flags")):
            in_history = section.name == "historical_flags"
            marks.append((section.name, comment.position))
    spans: dict[str, list[Span]] = {}
    stops = [start for _, start in marks[1:]] + [numbers.values.size]
    for (name, start), stop in zip(marks, stops, strict=True):
        found = spans.setdefault(name, [])
        if found and found[-1][1] == start:
            start = found.pop()[0]
        found.append((start, stop))
    return spans


class ParSections:
    """The sections of one file in `blocks`, and the sizes of their axes in `sizes`."""

    def __init__(self, numbers: Numbers) -> None:
        self.numbers = numbers
        self.spans = _find_spans(numbers)
        self.blocks: dict[str, list[Block]] = {}
        self.sizes: dict[str, int] = {}
        self.version = self._read_version()
        start, stop = self.spans.get("age_classes", [(0, 0)])[0]
        self.stocks = self.sizes["stocks"] = max(stop - start, 1)
        self.same_ages = True
        self.incidents: Ints = np.zeros(0, np.int64)  # [fishery]
        own_readers: dict[str, Callable[[SectionLayout], None]] = {
            "reporting_rate_deviations": lambda section: None,  # needs the incidents, read later
            "orthogonal_recruitment_levels": self._read_polynomials,
            "orthogonal_recruitment_coefficients": self._read_polynomials,
            "catchability_deviations": lambda section: self._read_steps(section.name),
            "standard_recruitment": self._read_standard_recruitment,
            "orthogonal_recruitment_weights": self._read_weights,
            "mean_length_constraints": self._read_constraints,
            "historical_flags": self._read_history,
        }
        self._check_headings()
        for section in SECTIONS:
            if section.name in self.spans:
                own_readers.get(section.name, self._read)(section)
                self._learn(section.name)
        self._check_ending()
        self._label_selectivity()
        self._read_commented_values()
        self.blocks = dict(sorted(self.blocks.items(), key=self._start))

    def _start(self, item: tuple[str, list[Block]]) -> int:
        """A section's first line, which even an empty one has."""
        name, blocks = item
        if name in self.spans:
            return self.numbers.line_at(self.spans[name][0][0])
        return int(blocks[0].lines[0])

    def _read_version(self) -> int:
        if self.numbers.values.size < 400:
            raise self.numbers.error(400, "the file ends inside the 400 parest flags of a .par")
        cursor = Cursor(self.numbers)
        cursor.position = _VERSION_FLAG - 1
        return cursor.integer(".par version (parest flag 200)", OLDEST_VERSION, NEWEST_VERSION)

    def _check_headings(self) -> None:
        wanted = {None: True, "tags": "tag_flags" in self.spans, "stocks": self.stocks > 1}
        for order, section in enumerate(SECTIONS):
            required = self.version >= section.since and wanted.get(section.needs, False)
            if section.name in self.spans or not required:
                continue
            later = [self.spans[s.name][0][0] for s in SECTIONS[order:] if s.name in self.spans]
            what = f"the section {section.name}, which a version {self.version} .par has"
            if later:
                raise self.numbers.error(later[0], f"no heading before this line for {what}")
            if len(self.spans) == 1 and self.numbers.values.size > 2000:
                cause = "has no section headings; a .par needs the comments it was written with"
                raise InputError(self.numbers.path, None, cause)
            raise self._cut_short(f"before {what}")

    def _cut_short(self, where: str) -> InputError:
        return self.numbers.error(self.numbers.values.size, f"the file is cut short {where}")

    def _check_ending(self) -> None:
        """Refuse a file that stops among the sections that others may lack."""
        fitted = "objective" in self.blocks
        if fitted and "max_gradient" not in self.blocks:
            raise self._cut_short("before the maximum gradient")
        if self.numbers.ends_abruptly:
            raise self._cut_short("in its last line; if it is whole, end that line")
        if self.values("catchability_is_grouped")[0] and not (
            fitted or "historical_fish_flags" in self.blocks
        ):
            raise self._cut_short("in the grouped catchability deviations")

    def values(self, name: str) -> np.ndarray:
        return np.concatenate([block.values for block in self.blocks[name]])

    def _learn(self, name: str) -> None:
        """Fix the sizes that follow from a section just read."""
        sizes = self.sizes
        if name == "age_classes":
            ages = self.values(name)
            start = self.spans[name][0][0]
            self.numbers.require(start + np.arange(ages.size), ages > 0, name, "1 or more")
            self.same_ages = bool((ages == ages[0]).all())
            sizes["ages"], sizes["ages after the first"] = int(ages[0]), int(ages[0]) - 1
            if self.same_ages:
                sizes["matrix ages"] = sizes["ages"]
        elif name == "fish_flags":
            sizes["fisheries and one"] = sizes["fisheries"] + 1
            sizes["fishery parameters"] = 50 if self.version >= 1050 else 20
            sizes["region parameters"] = 100 if self.version >= 1049 else 10
        elif name == "tag_flags":
            sizes["tag groups and their pool"] = sizes["tag groups"] + 1
        elif name == "relative_recruitment":
            sizes["periods"] = sizes["recruitments"] + (self.version >= 1051)
        elif name == "effort_deviations":
            self.incidents = self.blocks[name][0].widths
            sizes["incidents"] = int(self.incidents.sum())
            sizes["incidents after the first"] = sizes["incidents"] - self.incidents.size
            if "tag_flags" in self.blocks:
                self._read_steps("reporting_rate_deviations")

    def _only_span(self, name: str) -> Span:
        first, *others = self.spans[name]
        if others:
            raise self.numbers.error(others[0][0], f"a second section {name}")
        return first

    def _wrong_size(self, name: str, span: Span, expected: str, found: str = "") -> InputError:
        start, stop = span
        cause = f"{name}: found {found or f'{stop - start} values'}, expected {expected}"
        if stop == self.numbers.values.size:
            return self._cut_short(f"or damaged in {cause}")
        return self.numbers.error(start, cause)

    def _read(self, section: SectionLayout) -> None:
        """Read a section whose axes are in the layout."""
        assert section.axes is not None
        axes, name = section.axes, section.name
        if not self.same_ages and axes[-1:] in (("ages",), ("ages after the first",)):
            axes = (*axes[:-1], LINES)
        if not section.by_stock:
            self.blocks[name] = [self._block(section, axes, self._only_span(name), None)]
            return
        spans = self.spans[name]
        if len(spans) != len(self._owners(name)):
            spans = self._split_by_stock(name, axes)
        self.blocks[name] = [
            self._block(section, axes, span, stock) for stock, span in enumerate(spans, 1)
        ]

    def _owners(self, name: str) -> range:
        """The stocks that have a section. Until version 1055 all shared one set of parest flags."""
        shared = name.endswith("parest_flags") and self.version < 1055
        return range(1, 2 if shared else self.stocks + 1)

    def _split_by_stock(self, name: str, axes: tuple[int | str, ...]) -> list[Span]:
        start, stop = span = self._only_span(name)
        by_line = LINES in axes
        bounds = self.numbers.row_bounds(start, stop) if by_line else np.arange(start, stop + 1)
        each, rest = divmod(bounds.size - 1, self.stocks)
        if rest:
            raise self._wrong_size(name, span, f"the same number for each of {self.stocks} stocks")
        return [(int(bounds[s * each]), int(bounds[(s + 1) * each])) for s in range(self.stocks)]

    def _block(
        self, section: SectionLayout, axes: tuple[int | str, ...], span: Span, stock: int | None
    ) -> Block:
        start, stop = span
        if LINES in axes:
            block = Block.by_line(self.numbers, start, stop, stock)
            leading = self._shape(section.name, axes[:-1], span, block.widths.size, "lines")
            return replace(block, leading=leading)
        shape = self._shape(section.name, axes, span, stop - start, "values")
        values: np.ndarray = self.numbers.values[start:stop]
        if section.whole:
            values = self.numbers.integers(start, stop, section.name)
        return Block.regular(self.numbers, start, values.reshape(shape), stock)

    def _shape(
        self, name: str, axes: tuple[int | str, ...], span: Span, count: int, unit: str
    ) -> tuple[int, ...]:
        """The sizes of these axes, of which at most one is not yet known."""
        sizes = [self.sizes.get(axis) if isinstance(axis, str) else axis for axis in axes]
        known = math.prod(size for size in sizes if size is not None)
        free = count // known if known else 0
        if None in sizes and not free and not _MAY_BE_EMPTY.intersection(axes):
            free = 1
        shape = tuple(free if size is None else size for size in sizes)
        if math.prod(shape) != count:
            parts = [
                str(axis) if size in (None, axis) else f"{size} {axis}"
                for axis, size in zip(axes, sizes, strict=True)
            ]
            raise self._wrong_size(name, span, " x ".join(parts) or "1", f"{count} {unit}")
        self.sizes.update({a: n for a, n in zip(axes, shape, strict=True) if isinstance(a, str)})
        return shape

    def _read_steps(self, name: str) -> None:
        """Read a value for each incident but a fishery's first; a lone incident leaves no line."""
        start, stop = span = self._only_span(name)
        widths = self.incidents - 1
        self._shape(name, ("incidents after the first",), span, stop - start, "values")
        lines = self.numbers.lines_at(start + np.cumsum(widths) - widths)
        values = self.numbers.values[start:stop]
        self.blocks[name] = [Block(None, values, widths, lines, (widths.size,))]

    def _read_polynomials(self, section: SectionLayout) -> None:
        """Read a matrix for each stock that had orthogonal recruitment when it was written."""
        flagged = self.values("parest_flags").reshape(-1, 400)[:, _ORTHOGONAL_FLAG - 1] > 0
        spans = self.spans[section.name]
        stocks = np.flatnonzero(flagged) if flagged.sum() == len(spans) else np.arange(len(spans))
        blocks = self.blocks[section.name] = []
        for stock, span in zip(stocks, spans, strict=True):
            block = Block.by_line(self.numbers, *span, int(stock) + 1)
            if block.shape() is None:
                raise self._wrong_size(section.name, span, "rows of one length", "uneven rows")
            blocks.append(block)

    def _cursor(self, name: str) -> tuple[Cursor, int]:
        cursor = Cursor(self.numbers)
        cursor.position, stop = self._only_span(name)
        return cursor, stop

    def _read_standard_recruitment(self, section: SectionLayout) -> None:
        cursor, stop = self._cursor(section.name)
        cursor.integer("regions of standard_recruitment", *[self.sizes["regions"]] * 2)
        self.sizes["fitted periods"] = cursor.integer("periods of standard_recruitment", 1)
        axes = ("regions", "fitted periods")
        self.blocks[section.name] = [self._block(section, axes, (cursor.position, stop), None)]

    def _read_weights(self, section: SectionLayout) -> None:
        cursor, stop = self._cursor(section.name)
        span = cursor.position, stop
        blocks = self.blocks[section.name] = []
        for stock in range(1, self.stocks + 1):
            count = cursor.integer(f"number of {section.name}", 0)
            start, values = cursor.position, cursor.floats(section.name, count)
            blocks.append(Block.regular(self.numbers, start, values, stock))
        if cursor.position != stop:
            raise self._wrong_size(section.name, span, "a count and that many, for each stock")

    def _read_constraints(self, section: SectionLayout) -> None:
        cursor, stop = self._cursor(section.name)
        count = cursor.integer("number of mean length constraints", 0)
        if count or cursor.position != stop:
            span = cursor.position, stop
            self.blocks[section.name] = [self._block(section, (count, 7), span, None)]

    def _read_history(self, section: SectionLayout) -> None:
        """Read the flags as they were when the file was written, before any edit."""
        cursor, stop = self._cursor(section.name)
        fisheries = self.sizes["fisheries"]
        expected = len(self._owners("parest_flags")) * 400 + self.stocks * 200 + fisheries * 100
        if stop - cursor.position != expected:
            raise self._wrong_size(section.name, (cursor.position, stop), str(expected))
        for kind, shape, owners in (
            ("parest", (400,), self._owners("parest_flags")),
            ("age", (200,), self._owners("age_flags")),
            ("fish", (fisheries, 100), (None,)),
        ):
            name = f"historical_{kind}_flags"
            self.blocks[name] = [
                Block.regular(self.numbers, cursor.position, cursor.integers(name, *shape), stock)
                for stock in owners
            ]

    def _label_selectivity(self) -> None:
        """Label curves (fishery, season, time block), and deviations (fishery, incident)."""
        for name, first in (("selectivity_changes", 2), ("selectivity_deviations", 1)):
            labels = [
                (fishery, incident)
                for fishery, count in enumerate(self.incidents.tolist(), 1)
                for incident in range(first, count + 1)
            ]
            self._label(name, labels, 2)
        curves = self.sizes["selectivity curves"]
        # The curves were laid out by the historical flags, which an edit of the file leaves alone.
        for name in ("historical_fish_flags", "fish_flags"):
            if name not in self.blocks:
                continue
            flags = self.values(name).reshape(-1, 100)
            seasons = np.maximum(flags[:, _SEASONS_FLAG - 1], 1).tolist()
            blocks = (np.maximum(flags[:, _TIME_BREAKS_FLAG - 1], 0) + 1).tolist()
            expected = sum(s * b for s, b in zip(seasons, blocks, strict=True))
            if expected == curves:
                self._label(
                    "selectivity",
                    [
                        (fishery + 1, season + 1, block + 1)
                        for fishery in range(len(flags))
                        for season, block in np.ndindex(seasons[fishery], blocks[fishery])
                    ],
                    3,
                )
                return
        cause = f"selectivity: found {curves} curves, but fish flags 71 and 74 call for {expected}"
        raise self.numbers.error(self.spans["selectivity"][0][0], cause)

    def _label(self, name: str, labels: list, axes: int) -> None:
        index = np.array(labels, np.int64).reshape(-1, axes)
        self.blocks[name] = [replace(self.blocks[name][0], labels=index)]

    def _read_commented_values(self) -> None:
        comments = self.numbers.comments
        for comment, following in zip(comments, [*comments[1:], None], strict=True):
            for words, name in COMMENTED_VALUES.items():
                if not comment.words.startswith(words):
                    continue
                by_age = name.endswith("_at_age")
                source = following if by_age and following else comment
                block = Block.from_words(source.words.removeprefix(words), source.line, by_age)
                if block and not (by_age and block.values.size < self.sizes["ages"]):
                    self.blocks[name] = [block]
