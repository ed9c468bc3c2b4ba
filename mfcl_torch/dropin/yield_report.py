"""The sections of the plot report about the stock-recruit curve and the yield."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from mfcl_converters.sections import Block
from mfcl_torch.advice.reference_points import Unit
from mfcl_torch.advice.status import Status
from mfcl_torch.advice.yield_curve import MULTIPLIERS
from mfcl_torch.dropin.course import Course
from mfcl_torch.dropin.report_sections import arrays, whole
from mfcl_torch.dropin.solution import Solution, rounded
from mfcl_torch.dynamics.equilibrium import per_recruit
from mfcl_torch.legacy.writing.par import Sections
from mfcl_torch.processes.stock_recruit import FittedCurve
from mfcl_torch.tensors import to_numpy, to_tensor

_PER_RECRUIT_MULTIPLIERS = np.arange(2001) / 10


def spawning_units(status: Status) -> list[Unit]:
    """Each stock, or the two sexes of one together."""
    return [unit for unit in status.units if unit.stocks == unit.kin]


def curve_line(curve: FittedCurve) -> tuple[Tensor, Tensor]:
    """Spawning biomass from none to beyond the most seen, and the mean recruits at each."""
    most = curve.spawners.detach().max()
    grid = 1.2 * most * to_tensor(np.arange(100) / 100, most.device)
    return grid, curve.recruits(grid) * curve.multifan_bias


def yield_curve(status: Status, unit: Unit) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Multipliers of recent F up to collapse, and the yield, adult and total biomass at each."""
    grid = to_tensor(MULTIPLIERS, status.state.model.device)
    with torch.no_grad():
        alive = status.points.curve.at(grid).biomass[:, 0, unit.stocks].sum(1) > 0
    grid = grid[: max(int(alive.sum()), 1)]
    catch, biomass, spawners = (part[:, 0] for part in status.points.curve.at(grid))
    catch, biomass = catch[:, unit.stocks].sum(1), biomass[:, unit.stocks].sum(1)
    return grid, catch, spawners[:, unit.spawner], biomass


def _stock_recruit(curve: FittedCurve) -> dict[str, Tensor | float]:
    centred = curve.residuals - curve.residuals.mean()
    correlation = (centred[1:] * centred[:-1]).mean() / (centred * centred).mean()
    # 1 / R is linear in 1 / S, which gives both coefficients.
    spawners = curve.spawners.max()
    near, far = 1 / curve.recruits(spawners), 1 / curve.recruits(spawners / 2)
    alpha = 1 / (2 * near - far)
    line = curve_line(curve)
    return {
        "autocorrelation_moment": correlation,
        "autocorrelation": 0.0,
        "beverton_holt_alpha": alpha,
        "beverton_holt_beta": (far - near) * alpha * spawners,
        "steepness": curve.p.steepness,
        "recruitment_variance": (curve.residuals**2).mean(),
        "observed_spawning_biomass": curve.spawners,
        "observed_recruitment": curve.observed,
        "curve_spawning_biomass": line[0],
        "curve_recruitment": line[1],
    }


def reference_points(
    solution: Solution, course: Course, unit: Unit, shown: Course | None = None
) -> dict[str, Any]:
    """NaN for whatever needs a peak that the yield curve does not have. The stock that is set
    against the points is that of `shown`, if that is not the course that was fished."""
    status, advice, steps = solution.status, solution.data.spec.advice, len(course.year)
    recent = slice(steps - (advice.fishing_steps or 1), steps - (advice.fishing_steps_omitted or 0))
    if steps > course.fitted_steps:
        solution.flags.forbid("fish", (70,), "it is not supported with future records")
        projected = course.merged_mortality[recent].mean(0, keepdims=True)
        status = Status(solution.state, to_tensor(projected, solution.model.device))
    single = status.fished(unit).single
    msy, multiplier, f_msy, b_msy, sb_msy = (
        float(single.get(name, np.nan))
        for name in ("msy", "f_multiplier", "f_msy", "b_msy", "sb_msy")
    )
    course = shown or course
    biomass = course.biomass[:, unit.stocks].sum(axis=(1, 2))
    spawners = course.spawning_biomass[:, unit.spawner].sum(axis=1)
    fishing = course.tonnes[:, unit.stocks].sum(axis=1) / biomass
    names = ("yield_effort_multipliers", "equilibrium_yield", "equilibrium_adult_biomass")
    return {
        "msy": msy,
        "f_multiplier_at_msy": multiplier,
        "f_at_msy": f_msy,
        "total_biomass_at_msy": b_msy,
        "adult_biomass_at_msy": sb_msy,
        "current_total_biomass_over_msy": biomass[recent].mean() / b_msy,
        "current_adult_biomass_over_msy": spawners[recent].mean() / sb_msy,
        **dict(zip((*names, "equilibrium_total_biomass"), yield_curve(status, unit), strict=True)),
        "adult_biomass_over_msy": spawners / sb_msy,
        "total_biomass_over_msy": biomass / b_msy,
        "f_over_msy": fishing / f_msy,
        "aggregate_f": fishing,
    }


def _per_recruit(solution: Solution, course: Course) -> Sections:
    """Unlike the yield curve, this averages F up to the last fitted step."""
    state, steps = solution.state, solution.data.spec.advice.fishing_steps or 1
    recent = course.merged_mortality[: course.fitted_steps, 0][-steps:].mean(axis=0)
    fishing = to_tensor(_PER_RECRUIT_MULTIPLIERS[:, None] * recent, solution.model.device)
    _, exposed = per_recruit(state.natural_mortality[0], fishing, state.step_weight[0, 0])
    return arrays(
        yield_per_recruit_effort_multipliers=_PER_RECRUIT_MULTIPLIERS,
        yield_per_recruit=to_numpy((fishing * exposed).sum(1)),
    )


def yields(solution: Solution, course: Course, shown: Course) -> Sections:
    has_curve = solution.data.spec.stock_recruit is not None
    found = whole(yield_option=has_curve)
    for unit in spawning_units(solution.status) if has_curve else ():
        values = _stock_recruit(solution.state.curves[unit.spawner])
        if shown is not course:
            without = solution.unfished.curves[unit.spawner]
            values["observed_spawning_biomass"] = without.spawners
            values["observed_recruitment"] = without.observed
        for name, value in (values | reference_points(solution, course, unit, shown)).items():
            found.setdefault(name, []).append(Block.of(rounded(value), unit.spawner + 1))
    return found | (_per_recruit(solution, course) if solution.frq.stocks == 1 else {})
