"""A legacy run with future records, as a history to fit and a scenario to project."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from mfcl_converters import FlagSetting
from mfcl_torch.legacy.data import stocks_of
from mfcl_torch.legacy.flags import Flags
from mfcl_torch.legacy.projection_records import future_table, history_of, is_future, par_order
from mfcl_torch.legacy.run import Run

Calls = Sequence[Sequence[FlagSetting]]

_FLAGS = {"parest": (231, 232, 233, 234, 235, 236, 237, 239), "age": (20, 183, 190, 191, 195)}
_KINDS = {1: "parest", 2: "age"}


@dataclass(frozen=True)
class Future:
    """What the history leaves out. `whole` is the run as it was read, with its last flags."""

    whole: Run
    history: Run

    def arguments(self) -> dict[str, Any]:
        """Those of `project` that repeat MULTIFAN-CL's projection."""
        flags = self.whole.flags
        found: dict[str, Any] = {"scenarios": {self.whole.frq.path.stem: self._scenario()}}
        if flags.age(20) > 0:
            found |= {"simulations": flags.age(20), "noise": self._noise()}
            found["seed"] = abs(flags.parest(231) or flags.parest(236) or 1)
        return found

    def _table(self) -> pa.Table:
        names = [stock.name for stock in stocks_of(self.whole)]
        return future_table(self.whole.frq, names, self.whole.flags.fish(92) != 0)

    def _scenario(self) -> dict[str, Any]:
        flags, steps = self.whole.flags, self.history.steps
        found = {
            "table": self._table(),
            "recruitment": "mean" if flags.age(190) > 0 and not flags.age(195) else "curve",
            "seasonal_recruitment": flags.age(183) > 0
            and not (flags.age(190) > 0 and flags.age(195)),
            "multifan_bias": True,
            "base_steps": (steps - self.history.frq.recruitments_per_year + 1, steps),
            "largest_f": flags.age(116) / 100 or 1.0,
        }
        if flags.age(190) > 0:
            if not 0 <= flags.age(191) < flags.age(190) <= steps:
                flags.refuse("age", 190, f"with age flag 191 it does not fit {steps} steps")
            found["recruitment_steps"] = (steps - flags.age(190) + 1, steps - flags.age(191))
        elif not flags.age(145):
            cause = "a projection needs it, or a stock-recruit curve (age flag 145)"
            flags.refuse("age", 190, cause)
        return found

    def _noise(self) -> dict[str, Any]:
        flags, steps = self.whole.flags, self.history.steps
        first = steps if flags.parest(232) < 0 else flags.parest(232) or 1
        found = {
            "recruitment": flags.choose("parest", 239, {0: "absolute", 1: "resampled"}),
            "whole_years": flags.age(182) > 0,
            "parameters": False,
            "numbers": flags.parest(237) > 0,
            "effort_sd": (flags.parest(235) / 100 or 0.1) if flags.parest(234) > 0 else 0.0,
        }
        if flags.parest(232) or flags.parest(233):
            found["recruitment_steps"] = (first, flags.parest(233) or steps)
        return found

    def joined(self, fitted: Run) -> Run:
        """The whole run again, with the history's flags and values from `fitted`."""
        flags, values = copy.deepcopy(fitted.flags), copy.deepcopy(fitted.values)
        for kind, numbers in _FLAGS.items():
            places = np.array(numbers) - 1
            flags.arrays[kind][:, places] = self.whole.flags.arrays[kind][:, places]
        whole = replace(fitted, frq=self.whole.frq, flags=flags, values=values)
        for name, kept in _kept(whole, fitted).items():
            if name in values and values[name].size == kept.sum():
                given = self.whole.values.get(name, np.zeros(0))
                values[name] = given.copy() if given.shape == kept.shape else np.zeros(kept.shape)
                values[name][kept] = fitted.values[name].ravel()
        values["catchability"] = values["catchability"] / _catchability_ratio(whole)
        return whole


def set_aside(run: Run, calls: Calls) -> tuple[Run, Calls, Future | None]:
    """The run and its calls without the future records or the flags that only steer them."""
    last = copy.deepcopy(run.flags)
    for setting in (setting for call in calls for setting in call):
        last.apply(setting)
    calls = [
        [s for s in call if s.number not in _FLAGS.get(_KINDS.get(s.kind, ""), ())]
        for call in calls
    ]
    history = replace(run, flags=_without_projection(run.flags))
    if not run.frq.data_flags[1].any():
        return history, calls, None
    history = replace(history, frq=history_of(run.frq), values=copy.deepcopy(run.values))
    if not is_future(run.frq).any():
        return history, calls, None
    for name, kept in _kept(run, history).items():
        if name in run.values and run.values[name].shape == kept.shape:
            shape = [int(kept.any(_others(kept, axis)).sum()) for axis in range(kept.ndim)]
            history.values[name] = run.values[name][kept].reshape(shape)
    ratio = _catchability_ratio(run)
    history.values["catchability"] = run.values["catchability"] * ratio
    _note_differences(replace(run, flags=last), history, ratio)
    return history, calls, Future(replace(run, flags=last), history)


def _others(array: np.ndarray, axis: int) -> tuple[int, ...]:
    return tuple(other for other in range(array.ndim) if other != axis)


def _without_projection(flags: Flags) -> Flags:
    flags = copy.deepcopy(flags)
    for kind, numbers in _FLAGS.items():
        flags.arrays[kind][:, np.array(numbers) - 1] = 0
    return flags


def _in_par_order(run: Run, *names: str) -> list[np.ndarray]:
    """Whether each record is in the future, then these columns; by stock, fishery and date."""
    frq, order = run.frq, par_order(run.frq)
    return [is_future(frq)[order], *(frq.column(name)[order] for name in names)]


def _kept(whole: Run, history: Run) -> dict[str, np.ndarray]:
    """For each section that runs over time, which of the whole run's values are the history's."""
    future, stock, fishery, year, month, week = _in_par_order(
        whole, "stock", "fishery", "year", "month", "week"
    )
    first = np.diff(stock * whole.frq.fisheries + fishery, prepend=-1) != 0
    group = whole.flags.groups(29)[stock - 1, fishery - 1]
    walks = np.unique(np.column_stack([group, year, month, week, future]), axis=0)
    past = np.arange(whole.steps) < history.steps
    kept = {
        "effort_deviations": ~future,
        "catchability_deviations": ~future[~first],
        "grouped_catchability_deviations": walks[1:, -1][np.diff(walks[:, 0]) == 0] == 0,
        "relative_recruitment": np.tile(past[1:], (whole.stocks, 1)),
        "regional_recruitment_deviations": np.tile(past[:, None], whole.frq.model_regions),
        "cohort_growth_deviations": past,
    }
    years = past[:: whole.frq.recruitments_per_year]
    if (name := "orthogonal_recruitment_coefficients") in whole.values:
        shape = whole.values[name].shape
        kept[name] = np.broadcast_to(np.arange(shape[-1]) < years.sum(), shape)
    return kept


def _ends_mean_effort(run: Run) -> np.ndarray:
    """[record] whether MULTIFAN-CL's mean of a fishery's effort stops there. It compares the step
    and the place within it apart, so a projection that starts between records may not stop it."""
    frq = run.frq
    _, year, month, week = _in_par_order(run, "year", "month", "week")
    start = 48 * frq.data_flags[1, 0] + 4 * max(frq.data_flags[2, 0], 1) + 1
    weeks = np.append(48 * year + 4 * month + week, start) - 4 * max(frq.recruitment_month, 1) - 1
    stretched = frq.recruitments_per_year * (weeks - weeks.min()) + weeks.min() % 48
    step, place = stretched // 48, stretched % 48 // 4
    return ((step >= step[-1]) & (place >= place[-1]))[:-1]


def _first_relative_effort(run: Run, known_to: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """[stock, fishery] each fishery's first effort over its group's mean, which stops at `ends`.
    Gaps are filled from the records `known_to` it."""
    _, stock, fishery, effort = _in_par_order(run, "stock", "fishery", "effort")
    group = run.flags.groups(29)[0]
    first, total, count = np.ones((3, run.stocks, run.frq.fisheries))
    for place in np.ndindex(first.shape):
        own = (stock == place[0] + 1) & (fishery == place[1] + 1) & known_to
        known = np.flatnonzero(~np.isnan(effort[own]))
        latest = (np.searchsorted(known, np.arange(own.sum()), "right") - 1).clip(min=0)
        filled = effort[own][known[latest]].clip(min=1e-10) if len(known) else np.ones(own.sum())
        if len(counted := filled[ends[own].cumsum() == 0]):
            first[place], total[place], count[place] = counted[0], counted.sum(), len(counted)
    same = 1.0 * (group == group[:, None])
    return first * (count @ same) / (total @ same)


def _catchability_ratio(run: Run) -> np.ndarray:
    """[stock x fishery] the history's catchability over the .par's. Each is per unit of mean
    effort, and MULTIFAN-CL's mean may take in future records."""
    (future,) = _in_par_order(run)
    theirs = _first_relative_effort(run, np.ones_like(future), _ends_mean_effort(run))
    ratio = (theirs / _first_relative_effort(run, ~future, future)).ravel()
    return ratio ** np.exp(run.values["fishery_parameters"][6]) if run.flags.age(156) else ratio


def _note_differences(whole: Run, history: Run, ratio: np.ndarray) -> None:
    """Where future records change MULTIFAN-CL's objective in a way that the history cannot."""
    flags, frq = whole.flags, history.frq
    group = flags.groups(60).ravel()
    uneven = (abs(ratio / ratio[:, None] - 1) > 1e-9) & (group == group[:, None])
    scaled = (flags.fish(13) < 0).any() or flags.fish(52).any() or uneven.any()
    if (flags.parest(377) if flags.age(92) else scaled) and not np.allclose(ratio, 1):
        history.note(
            "MULTIFAN-CL scales effort by a mean that takes in the future records, which changes "
            "this model's fit (fish flags 13, 52, 60; parest flag 377); here the history sets it",
            (frq.path, None),
        )
    weeks = 48 * frq.column("year") + 4 * frq.column("month") + frq.column("week") - 5
    start = 4 * max(frq.recruitment_month - 1, 0)
    last, moves = (weeks.max() - start) % 48, (frq.movement_weeks - 1 - start) % 48
    span = 48 // frq.recruitments_per_year
    if frq.regions > 1 and ((moves > last) & (moves // span == last // span)).any():
        history.note(
            "fish move after the last fitted record and within its step; with future records "
            "MULTIFAN-CL then splits that step's mortality anew, and here it stays as fitted",
            (frq.path, None),
        )
