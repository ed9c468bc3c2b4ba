"""The runs of a .frq with future records: one projection, or many with random draws.

As in MULTIFAN-CL, one call draws (parest flag 145 at 8) and a later one runs the simulations.
"""

from pathlib import Path
from typing import Any

import numpy as np

from mfcl_converters import InputError
from mfcl_converters.errors import warn
from mfcl_converters.numbers import Cursor, read_numbers
from mfcl_converters.writing.lines import line, lines, write_lines
from mfcl_torch.dropin.course import Course, by_fishery, recorded
from mfcl_torch.dropin.solution import Solution, rounded
from mfcl_torch.dropin.yield_report import reference_points, spawning_units
from mfcl_torch.model import Model
from mfcl_torch.projection.projector import Projector, ScenarioRun
from mfcl_torch.projection.records import ScenarioTable
from mfcl_torch.projection.settings import Noise, Scenario
from mfcl_torch.spec.base import checked
from mfcl_torch.tensors import to_numpy

_YEARS, _NUMBERS = Path("simyears"), Path("simulated_numbers_at_age")
_ROUNDING = 2e-3  # of the log recruits in the second file, which has three decimals


def _run(
    solution: Solution, simulations: int, draws: dict[str, Any]
) -> tuple[Projector, ScenarioRun]:
    assert solution.future is not None
    arguments = solution.future.arguments()
    scenario = checked(Scenario, *arguments["scenarios"].values())
    noise = arguments["noise"] | draws if simulations else {"recruitment": "none"}
    if "recruitment_draws" in noise:
        noise.pop("recruitment_steps", None)
    spec = solution.model.spec.with_values(solution.model.layout.values(solution.point.x))
    model = Model(spec, solution.data.tables, solution.model.device)
    projector = Projector(model, simulations, checked(Noise, noise), arguments.get("seed", 1))
    table = ScenarioTable(scenario.table, model.data)
    return projector, projector.run(scenario, table, table.end, at_age=simulations + 1)


def simulation_count(solution: Solution) -> int:
    """It refuses simulations of a run that has no future."""
    flags = solution.whole.flags
    if flags.age(20) > 0 and solution.future is None:
        flags.refuse("age", 20, "simulations need a .frq with future records")
    return max(flags.age(20), 0)


def _drawn_steps(solution: Solution, simulations: int) -> np.ndarray:
    """[simulation, future step] the fitted steps, from 1, whose recruitment is repeated."""
    flags, steps = solution.whole.flags, solution.data.steps
    first = steps if flags.parest(232) < 0 else flags.parest(232) or 1
    pool = np.arange(first, (flags.parest(233) or steps) + 1)
    span = solution.frq.recruitments_per_year if flags.age(182) else 1
    season = solution.data.timeline.season[0] - 1 + np.arange(solution.whole.steps)
    starts = pool[(pool <= steps) & np.isin(pool + span - 1, pool)]
    starts = starts[season[starts - 1] % span == 0]
    if not len(starts) or pool[-1] > steps:
        flags.refuse("parest", 232, f"with parest flag 233 it must span years within {steps} steps")
    block, within = np.divmod(season[steps:], span)
    random = np.random.default_rng(abs(flags.parest(231)) or 1)
    return random.choice(starts, (simulations, block[-1] + 1))[:, block] + within


def _log_recruits(outcome: ScenarioRun) -> np.ndarray:
    """[simulation, stock x region, future step]"""
    recruits = to_numpy(outcome.fished.regional["recruitment"][1:].flatten(2))
    return np.log(recruits.swapaxes(1, 2).clip(min=1e-100))


def draw(solution: Solution) -> list[Path]:
    if not (simulations := simulation_count(solution)):
        solution.whole.flags.refuse("parest", 145, "it needs simulations (age flag 20)")
    years = _drawn_steps(solution, simulations)
    projector, outcome = _run(solution, simulations, {"recruitment_draws": years})
    span = line([simulations, solution.data.steps + 1, solution.whole.steps])
    numbers = [
        *("# simulated_numbers_at_age", str(simulations)),
        *lines(rounded(projector.opening[0, 1:, ..., 1:])),
        *("# simulated_recruitments", *lines(rounded(_log_recruits(outcome)))),
    ]
    return [
        write_lines([span, *lines(years)], _YEARS, overwrite=True),
        write_lines(numbers, _NUMBERS, overwrite=True),
    ]


def _read_draws(solution: Solution, simulations: int) -> tuple[dict[str, Any], np.ndarray]:
    """The draws for the first of the simulations in the files, and their log recruits."""
    frq, steps = solution.frq, solution.data.steps
    for path in (_YEARS, _NUMBERS):
        if not path.is_file():
            cause = "is missing; draw the simulations with parest flag 145 at 8"
            raise InputError(path, None, cause)
    years, numbers = Cursor(read_numbers(_YEARS)), Cursor(read_numbers(_NUMBERS))
    count = years.count("simulations", simulations)
    for what, step in (("first", steps + 1), ("last", solution.whole.steps)):
        years.integer(f"{what} projected step", step, step)
    future = solution.whole.steps - steps
    drawn = years.integers("steps drawn", count, future, low=1, high=steps)
    numbers.integer("number of simulations", count, count)
    shape = (count, frq.stocks, frq.regions, solution.data.ages - 1)
    opening = numbers.floats("numbers at age", *shape)
    recruits = numbers.floats("log recruits", count, frq.model_regions, future)
    draws = {"recruitment_draws": drawn[:simulations], "numbers_draws": opening[:simulations]}
    return draws | {"numbers": False}, recruits[:simulations]


def courses(solution: Solution, simulations: int) -> list[tuple[Course, Course]]:
    """With and without fishing, for each simulation or else for the one run."""
    past = Course.of(solution.state, solution.frq)
    closes = solution.flags.fish(55).any()
    without = Course.of(solution.unfished, solution.frq) if closes else past
    if solution.future is None:
        return [(past, without)]
    draws, recruits = _read_draws(solution, simulations) if simulations else ({}, None)
    _, outcome = _run(solution, simulations, draws)
    absolute = recruits is not None and not solution.whole.flags.parest(239)
    if absolute and (abs(recruits - _log_recruits(outcome)) > _ROUNDING).any():
        warn(_NUMBERS, None, f"its recruitments are not those of {_YEARS}, which are the ones used")
    frq, plan = solution.whole.frq, outcome.plan
    shown = range(1, simulations + 1) if simulations else [0]
    fished = [past.continued(frq, plan, outcome.fished, n) for n in shown]
    unfished = [without.continued(frq, plan, outcome.unfished, n) for n in shown]
    return list(zip(fished, unfished, strict=True))


def _table(values: np.ndarray) -> list[str]:
    return [f" {row}" for row in lines(rounded(values))]


def _numbers(course: Course) -> list[str]:
    out = ["# Population Number by age (across), year (down) and region"]
    for region, own in enumerate(np.concatenate(course.numbers.transpose(1, 2, 0, 3)), 1):
        fitted, projected = map(_table, np.split(own, [course.fitted_steps]))
        out += [f"# Region {region}", *fitted, "#   Projected years ", *projected]
    return out


def _spawners(course: Course) -> list[str]:
    rows = _table(course.spawning_biomass.reshape(len(course.year), -1))
    return ["# Adult biomass by region (across), and year (down) ", *rows]


def _catches(course: Course) -> list[str]:
    out = []
    observed = np.nan_to_num(recorded(course.frq, "catch"))
    for name, values in (("Observed", observed), ("Predicted", course.catch)):
        out.append(f"# {name} catch by fishery (down) and time (across)")
        out += [f" {line(rounded(row))}" for row in by_fishery(course.frq, values)]
    return out


def _status(solution: Solution, course: Course) -> str:
    found = reference_points(solution, course, spawning_units(solution.status)[-1])
    ratio, at_msy = found["current_adult_biomass_over_msy"], found["adult_biomass_at_msy"]
    return f"  {line(rounded([found['f_multiplier_at_msy'], ratio, ratio * at_msy, at_msy]))}"


def simulation_reports(solution: Solution, runs: list[tuple[Course, Course]]) -> list[Path]:
    texts: dict[str, list[str]] = {}
    for number, (fished, without) in enumerate(runs if simulation_count(solution) else (), 1):
        mortality = _table(fished.merged_mortality[:, 0])
        parts = {
            "projected_numbers_at_age": _numbers(fished),
            "projected_spawning_biomass": _spawners(fished),
            "projected_fmort_at_age_year": [
                "# Fishing mortality by age class (across), year (down)",
                *mortality,
            ],
        }
        if solution.flags.fish(55).any():
            parts["projected_numbers_at_age_noeff"] = _numbers(without)
            parts["projected_spawning_biomass_noeff"] = _spawners(without)
        for name, part in parts.items():
            texts.setdefault(name, []).extend([f"# Simulation number {number}", *part])
        if solution.flags.parest(191):
            own = texts.setdefault("projected_randomized_catches", [])
            own += [f"# Simulation {number}", *_catches(fished)]
        if solution.data.spec.stock_recruit is not None:
            heading = f"#simulation {number}  F_mult@MSY   currentSB/SB@MSY  currentSB  SB@MSY"
            texts.setdefault("Fmults.txt", []).extend([heading, _status(solution, fished)])
    return [write_lines(text, name, overwrite=True) for name, text in texts.items()]
