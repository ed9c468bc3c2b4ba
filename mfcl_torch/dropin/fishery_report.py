"""Catches, catchability and CPUE: their sections of the plot report, and catch.rep."""

import numpy as np
import pyarrow as pa
import torch

from mfcl_converters.catch_rep import catch_tables
from mfcl_torch.dropin.course import Course, by_fishery, by_step, recorded
from mfcl_torch.dropin.report_sections import rows
from mfcl_torch.dropin.solution import Solution, rounded
from mfcl_torch.legacy.writing.par import Sections
from mfcl_torch.likelihoods.index import series_mean
from mfcl_torch.model.state import State
from mfcl_torch.processes.catchability import Catchability, summed
from mfcl_torch.processes.catchability.effort_deviations import EffortDeviations
from mfcl_torch.processes.catchability.effort_power import EffortPower
from mfcl_torch.tensors import to_numpy


def log_catchability(state: State, without: tuple[type, ...] = (EffortDeviations,)) -> torch.Tensor:
    """[incident, stock] without the effects of those forms, or that of the power of effort."""
    without = (*without, EffortPower)
    kept = [(form, p) for form, p in state.forms_of(Catchability) if not isinstance(form, without)]
    return summed(kept, lambda form, p: form.log_effect(p), state.log_catchability)


def _latest_like(course: Course) -> np.ndarray:
    """[future incident] its fishery's last fitted incident in the same month, or else in any."""
    fishery, month = (recorded(course.frq, name)[:, 0].tolist() for name in ("fishery", "month"))
    latest, like, fitted = dict[tuple[int, int], int](), [], 0
    for own, when, future in zip(fishery, month, course.future, strict=True):
        if future:
            like.append(latest.get((own, when), latest[own, 0]))
        else:
            latest[own, when] = latest[own, 0] = fitted
            fitted += 1
    return np.array(like, int)


def _continued_effort(course: Course, past: np.ndarray, given: np.ndarray) -> np.ndarray:
    """[incident, stock] future effort on the scale of the past's; a gap takes the last known."""
    effort, known = course.padded(past), given.copy()
    first = np.diff(recorded(course.frq, "fishery")[:, 0], prepend=0) != 0
    for incident in np.flatnonzero(~first) if course.future.any() else ():
        before = known[incident - 1]
        known[incident] = np.where(given[incident] > 0, given[incident], before)
        if course.future[incident]:
            change = np.divide(known[incident], before, out=np.ones(len(before)), where=before > 0)
            effort[incident] = effort[incident - 1] * change
    return effort


def _past_effort(solution: Solution) -> np.ndarray:
    """[fitted incident, stock]. The model leaves out that of an index, which MULTIFAN-CL scales
    as it does any other."""
    data, given = solution.data, recorded(solution.frq, "effort")
    effort, fishery = data.relative_effort + 1e-10, data.incidents.fishery
    groups, indices = solution.flags.groups(29)[0], solution.flags.fish(92) != 0
    area = np.array([region.area for region in data.spec.regions])[data.fishery_region]
    for group in np.unique(groups[indices]):
        own = (groups[fishery] == group) & indices[fishery] & (given > 0).all(axis=1)
        if own.any():
            relative_area = area[fishery[own], None] / area[groups == group].mean()
            effort[own] = given[own] / (given[own].mean(axis=0) * relative_area)
    return effort


def relative_effort(solution: Solution, course: Course) -> np.ndarray:
    """[incident, stock]"""
    return _continued_effort(course, _past_effort(solution), recorded(course.frq, "effort"))


def catchabilities(solution: Solution, course: Course) -> dict[str, np.ndarray]:
    """[incident, stock] by the names of their sections."""
    state, like = solution.state, _latest_like(course)
    if solution.flags.age(92):
        level = course.nonzero_level[~course.future]
        found = {"implicit_catchability": level / _past_effort(solution)}
    else:
        found = {
            "catchability": to_numpy(log_catchability(state).exp()),
            "catchability_with_effort_deviations": to_numpy(log_catchability(state, ()).exp()),
        }
    later = next(iter(found.values()))[like]
    return {name: course.padded(values, later) for name, values in found.items()}


def fisheries(solution: Solution, course: Course) -> Sections:
    state, frq = solution.state, course.frq
    catch, given = recorded(frq, "catch"), recorded(frq, "effort")
    divisor = effort = relative_effort(solution, course)
    if solution.flags.age(92):
        # With no predicted effort, MULTIFAN-CL divides by 1, or by -1 where data are missing.
        divisor = np.where(np.isnan(catch + given), -1.0, 1.0)
        if solution.flags.parest(377):
            needed = to_numpy(state.population.level / state.log_catchability.exp())
            divisor = np.where(divisor > 0, course.padded(needed.clip(min=1e-10), 1.0), divisor)
    found = catchabilities(solution, course) | {
        "observed_catch": np.nan_to_num(catch),
        "predicted_catch": course.catch,
        "observed_cpue": np.nan_to_num(catch, nan=-1) / effort,
        "predicted_cpue": course.catch / divisor,
    }
    if solution.flags.age(92) and solution.flags.by_stock("fish", 29).any():
        found["smoothed_catchability"] = np.ones_like(effort)
    for form, p in solution.state.terms_fitting("indices"):
        fitted, mean = form.fitted(p, state), to_numpy(series_mean(p, p.log_index))
        incident = np.flatnonzero(~course.future)[fitted["incident"]]
        for name in ("observed", "predicted"):
            found[f"{name}_cpue"][incident] = (np.log(fitted[name]) - mean)[:, None]
    return rows(**{name: by_fishery(frq, values) for name, values in found.items()})


def catches_without_fishing(solution: Solution, course: Course) -> Sections:
    """In place of those of `fisheries`, for the course in which some fisheries are closed."""
    frq = course.frq
    closed = solution.flags.fish(55)[recorded(frq, "fishery") - 1] != 0
    observed = np.where(closed, 0, recorded(frq, "catch"))
    found = {"observed_catch": np.nan_to_num(observed), "predicted_catch": course.catch}
    return rows(**{name: by_fishery(frq, values) for name, values in found.items()})


def catch_report(solution: Solution) -> dict[str, pa.Table]:
    state, fishery = solution.state, solution.data.incidents.fishery
    tonnes = by_step(state, state.catch_at_age() * state.weight(), fishery, solution.frq.fisheries)
    sums = tonnes.sum(axis=-1).reshape(len(tonnes), -1)
    return catch_tables(rounded(sums.sum(axis=1)), rounded(sums.T))
