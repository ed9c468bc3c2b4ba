"""Read a .par file: every flag and parameter of a model at the end of a phase."""

from dataclasses import dataclass

import numpy as np

from .errors import InputError, StrPath
from .frq import Frq
from .numbers import Ints, read_numbers
from .par_sections import ParSections
from .sections import SectionedFile, section_tables


@dataclass(frozen=True, eq=False, repr=False)
class Par(SectionedFile):
    """A .par file, with its values as written.

    With several stocks, the fishery and region axes run over the first stock's, then the
    second's. Flag n is at index n - 1.
    """

    version: int
    compilation_version: int | None  # 2276 for 2.2.7.6; recorded from version 1067
    stocks: int
    ages: int  # of the first stock; the section `age_classes` has them all
    fisheries: int  # over all stocks
    regions: int  # over all stocks
    periods: int
    tag_groups: int

    @property
    def parest_flags(self) -> Ints:
        """`[stock, 400]`. Stocks shared one set before version 1055; it is repeated here."""
        return np.broadcast_to(self.array("parest_flags"), (self.stocks, 400)).copy()

    @property
    def age_flags(self) -> Ints:
        """`[stock, 200]`"""
        return self.array("age_flags")

    @property
    def fish_flags(self) -> Ints:
        """`[fishery, 100]`"""
        return self.array("fish_flags")

    @property
    def tag_flags(self) -> Ints:
        """`[tag group, 10]`, with no rows if there are no tags."""
        return self.array("tag_flags") if "tag_flags" in self else np.zeros((0, 10), np.int64)

    @property
    def region_flags(self) -> Ints:
        """`[10, region]`"""
        return self.array("region_flags")

    @property
    def species_flags(self) -> Ints:
        """`[stock, 10]`, all zero for a single stock."""
        return self.array("species_flags") if self.stocks > 1 else np.zeros((1, 10), np.int64)


def read_par(path: StrPath, frq: Frq | None = None) -> Par:
    """Read a .par file of versions 1046 to 1067; given a .frq, check that they belong together."""
    numbers = read_numbers(path)
    found = ParSections(numbers)
    compiled = None
    if "compilation_version" in found.blocks:
        compiled = int(found.values("compilation_version")[0])
    header = {"version": found.version, "compilation_version": compiled, "stocks": found.stocks}
    par = Par(
        numbers.path,
        section_tables("par", header, found.blocks, numbers.comments),
        found.blocks,
        version=found.version,
        compilation_version=compiled,
        stocks=found.stocks,
        ages=found.sizes["ages"],
        fisheries=found.sizes["fisheries"],
        regions=found.sizes["regions"],
        periods=found.sizes["periods"],
        tag_groups=found.sizes.get("tag groups", 0),
    )
    if frq is not None:
        _check_belongs(par, found, frq)
    return par


def _check_belongs(par: Par, found: ParSections, frq: Frq) -> None:
    def compare(what: str, here: int | None, there: int, section: str, row: int = 0) -> None:
        if here is not None and here != there:
            raise InputError(
                par.path,
                par.line_of(section, row),
                f"{what}: {here} here, but {there} in {frq.path.name}; "
                "this .par was made from another .frq",
            )

    for axis, expected, section in (
        ("stocks", frq.stocks, "parest_flags"),
        ("fisheries", frq.model_fisheries, "fish_flags"),
        ("regions", frq.model_regions, "region_flags"),
        ("seasons", frq.recruitments_per_year, "season_flags"),
        ("periods", frq.periods, "relative_recruitment"),
        ("movement periods", max(frq.movement_weeks.size, 1), "movement_map"),
        ("movement routes", frq.movement_routes, "movement_coefficients"),
        ("length bins", frq.model_length_bins, "maturity_at_length"),
    ):
        compare(axis, found.sizes.get(axis), expected, section)
    compare("tag groups", par.tag_groups, frq.tag_groups, "tag_flags")
    if "first_year" in par:
        compare("first year", int(par.array("first_year")), frq.first_year, "first_year")
    incidents = zip(found.incidents.tolist(), frq.incidents.ravel().tolist(), strict=True)
    for row, (here, there) in enumerate(incidents):
        compare(f"incidents of fishery {row + 1}", here, there, "effort_deviations", row)
