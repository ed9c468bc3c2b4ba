"""How many simulations are run at once, and how many there is room for in all.

Sizes are in numbers, for each simulation. They were measured, and are on the large side.
"""

import os
import sys
from typing import NamedTuple

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.projection.settings import Scenario

_MOST_BYTES, _CHUNK_BYTES, _PROGRAM_BYTES = 16e9, 0.5e9, 1e9


class Needs(NamedTuple):
    """Of one scenario."""

    working: float
    """While its chunk runs."""
    held: float
    """Until its tables are made."""
    tabled: float
    in_chunks: bool
    """A rule that may remember one decision at the next sees every simulation at once."""

    @property
    def chunk(self) -> int:
        return max(int(_CHUNK_BYTES / 8 / self.working), 1) if self.in_chunks else sys.maxsize


def needs_of(data: Data, scenario: Scenario, end: int, parameters: int) -> Needs:
    """Through the step before `end`, with so many `parameters` drawn."""
    stocks, cells, fisheries = len(data.stocks), data.occurs.size, len(data.fisheries)
    future, per_year = end - data.steps, data.timeline.steps_per_year
    records = future * fisheries * stocks * data.timeline.periods / data.steps
    years = future / per_year + 1
    outcome = 8 * end * stocks + 8 * future * cells + 4 * records + years * fisheries
    working = outcome + (20 * cells + 6 * fisheries * stocks) * data.ages
    if parameters:  # each simulation has its own history, selectivity, weights and levels
        by_age = 2 * fisheries * stocks * per_year * data.ages
        working += 6 * (4 * data.steps * cells + by_age + 4 * future * fisheries * stocks)
    tables = 8 * future * (len(data.regions) + 1) + 2 * records + 30 * years
    draws = 2 * min(parameters, 500) + 2 * future * stocks + 8 * cells * data.ages
    in_chunks = scenario.rule is None or scenario.rule.decides_afresh
    return Needs(working, outcome + tables + draws, 20 * years * 1.5 * stocks, in_chunks)


def _room() -> float:
    """In bytes: less than the most, on a machine or in a process that has less."""
    if sys.platform == "win32":
        return _MOST_BYTES
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min(_MOST_BYTES, machine, limit if limit > 0 else machine)


def check_room(simulations: int, scenarios: list[Needs]) -> None:
    each = max(own.held + own.working * (not own.in_chunks) for own in scenarios)
    each += sum(own.tabled for own in scenarios)
    most = max(int((_room() - _PROGRAM_BYTES - _CHUNK_BYTES) / 8 / each), 100)
    if simulations > most:
        cause = (
            f"{simulations} simulations will not fit in memory: {_room() / 1e9:.2g} GB hold {most}"
        )
        raise ModelError(f"{cause}; ask for fewer simulations or years, or use several seeds")
