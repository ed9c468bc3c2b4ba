"""Values in a series of catch, effort, index or covariate that are unlikely to be meant."""

import numpy as np

_CODES = (99, 999, 9999, 99999, 999999, 9999999, 999.9, 999.99, 99.99)
_STANDS_OUT = 3.0  # times the largest other value
_APART = {"catch": 50.0, "effort": 50.0, "index": 20.0, "cpue": 20.0}
_FEWEST = 3


def _code(values: np.ndarray) -> tuple[int, str] | None:
    coded = np.isin(abs(values), _CODES)
    others = abs(values[~coded & ~np.isnan(values)])
    coded &= abs(values) > _STANDS_OUT * others.max(initial=0)
    if coded.any() and len(others) >= _FEWEST:
        return int(coded.argmax()), "looks like a code for a missing value; leave such a cell empty"
    return None


def _other_unit(column: str, values: np.ndarray) -> tuple[int, str] | None:
    places = np.flatnonzero(values > 0)
    if column not in _APART or len(places) <= _FEWEST:
        return None
    ordered = np.sort(values[places])
    steps = ordered[1:] / ordered[:-1]
    for gap in np.flatnonzero(steps > _APART[column])[::-1]:
        high = values[places] > ordered[gap]
        fewer = high if 2 * high.sum() <= len(high) else ~high
        # A fishery may well take next to nothing now and then, or as it starts.
        switches = np.count_nonzero(np.diff(high)) == 1 and fewer.sum() >= _FEWEST
        lone = fewer is high and high.sum() <= max(1, len(high) / 20)
        if column in ("index", "cpue") or switches or lone:
            side = "above" if fewer is high else "below"
            cause = f"is {steps[gap]:.0f} times or more {side} most others; is it in another unit?"
            return int(places[fewer][0]), cause
    return None


def suspect(column: str, values: np.ndarray) -> tuple[int, str] | None:
    """The place of the first such value among those of one series, in order of date, and why."""
    if found := _code(values) or _other_unit(column, values):
        return found[0], f"the {column} {values[found[0]]:g} {found[1]}"
    return None
