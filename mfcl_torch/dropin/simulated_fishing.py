"""catch_sim and effort_sim: each simulation's catches and efforts, as they might be reported."""

import numpy as np

from mfcl_torch.advice.recent import MeanYear
from mfcl_torch.data.timeline import weeks_since_year_zero
from mfcl_torch.dropin.course import Course, by_fishery, recorded
from mfcl_torch.dropin.fishery_report import log_catchability
from mfcl_torch.dropin.printing import row
from mfcl_torch.dropin.solution import Solution
from mfcl_torch.projection.past import Past
from mfcl_torch.tensors import to_numpy

_EFFORT_SEED, _CATCH_SEED = 14003, 16003  # MULTIFAN-CL's; a simulation adds twice its number
_MISSING = -1.0  # as in a .frq


class _Efforts:
    """What would give a course's fishing mortality with no effort deviation."""

    def __init__(self, solution: Solution, course: Course) -> None:
        state, data, past = solution.state, solution.data, Past(solution.state)
        deviations = to_numpy(log_catchability(state, ()) - log_catchability(state))
        self._fitted = recorded(solution.frq, "effort") * np.exp(deviations)
        names = ("fishery", "year", "month", "week")
        fishery, *parts = (recorded(course.frq, name)[course.future, 0] for name in names)
        self._unit_level = self._power = np.ones((0, course.frq.stocks))
        if course.future.any():
            date = weeks_since_year_zero(*parts)
            last_year = np.arange(data.steps)[-course.frq.recruitments_per_year :]
            base, like = past.base(MeanYear(data, last_year)), past.like(fishery - 1, date)
            self._unit_level = past.level_of_effort(like, date, np.ones(len(date)), base)
            self._power = past.effort_power(like)

    def of(self, course: Course) -> np.ndarray:
        """[incident, stock] in the units of the .frq; NaN where there is nothing to tell it by."""
        unit_level = np.where(self._unit_level > 0, self._unit_level, np.nan)
        later = (course.level[course.future] / unit_level) ** (1 / self._power)
        return course.padded(self._fitted, later)


def _with_error(values: np.ndarray, sd: float, seed: int) -> np.ndarray:
    """Lognormal, with the same mean."""
    return values * np.exp(sd * np.random.default_rng(seed).normal(size=values.shape) - sd**2 / 2)


def _by_fishery(solution: Solution, course: Course, values: np.ndarray) -> list[np.ndarray]:
    shown = course.future | bool(solution.flags.parest(242))
    return by_fishery(course.frq, np.nan_to_num(values, nan=_MISSING), shown[:, None])


def _effort_rows(solution: Solution, course: Course, effort: np.ndarray) -> list[str]:
    """As in MULTIFAN-CL, an index has its number alone."""
    indices = np.tile(solution.flags.fish(92) != 0, course.frq.stocks)
    return [
        f"{fishery + 1:5}" + ("" if indices[fishery] else row(own, ".4e"))
        for fishery, own in enumerate(_by_fishery(solution, course, effort))
        if len(own)
    ]


def _catch_rows(solution: Solution, course: Course, reported: np.ndarray) -> list[str]:
    text, columns = [], (_by_fishery(solution, course, own) for own in (course.catch, reported))
    for fishery, both in enumerate(zip(*columns, strict=True), 1):
        if rows := [row(pair, ".4e") for pair in np.column_stack(both)]:
            text += [f"# fishery {fishery}", *rows]
    return text


def simulated_fishing(solution: Solution, runs: list[Course]) -> dict[str, list[str]]:
    flags, texts = solution.flags, dict[str, list[str]]()
    if solution.future is not None and flags.age(125):
        flags.refuse("parest", 241, "future effort is not worked out with age flag 125")
    effort_sd, catch_sd = (max(flags.age(number), 0) / 100 for number in (186, 187))
    efforts = _Efforts(solution, runs[0])
    for number, course in enumerate(runs, int(solution.whole.flags.age(20) > 0)):
        effort, effort_seed = efforts.of(course), _EFFORT_SEED + 2 * number
        catch_seed = _CATCH_SEED + 2 * number
        reported_effort = _with_error(effort, effort_sd, effort_seed)
        reported_catch = _with_error(course.catch, catch_sd, catch_seed)
        parts = {
            "effort_sim": (effort_seed, _effort_rows(solution, course, reported_effort)),
            "catch_sim": (catch_seed, _catch_rows(solution, course, reported_catch)),
        }
        if flags.parest(244):
            parts["effort_sim_true"] = effort_seed, _effort_rows(solution, course, effort)
        for name, (seed, text) in parts.items():
            texts.setdefault(name, []).extend([f"# projection {number}", f"# seed {seed}", *text])
    return texts
