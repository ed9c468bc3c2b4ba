"""The penalties and the index likelihood under the headings of test_plot_output."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from mfcl_torch.dropin.solution import Solution
from mfcl_torch.processes.catchability.random_walk import RandomWalk
from mfcl_torch.processes.recruitment.polynomial import contrasts
from mfcl_torch.tensors import to_numpy

Entry = tuple[str, ArrayLike | None]

_ROUGHNESS = {
    "step_weight": "Temporal recruitment deviates",
    "size_weight": "Normal distribution temporal recruitment deviates",
    "trend_weight": "Temporal recruitment deviates trend",
    "curvature_weight": "Temporal recruitment deviates curve",
}


def _by_stock(solution: Solution, name: str, **options: float) -> np.ndarray:
    """[stock, ...] one penalty, with the options of its form changed to these."""
    state, sums = solution.state, np.zeros(solution.frq.stocks).tolist()
    for prefix, form in solution.model.forms.items():
        if prefix.startswith("likelihood") or not set(options) <= set(type(form).model_fields):
            continue
        for stock, p in enumerate(state.values[prefix]):
            if name in (terms := form.model_copy(update=options).penalties(p, state)):
                sums[stock] = sums[stock] + to_numpy(terms[name])
    return np.array(np.broadcast_arrays(*sums))


def _prior(solution: Solution, *names: str) -> float:
    """The priors of the parameters whose names have any of these endings."""
    layout, total = solution.model.layout, 0.0
    values = layout.values(solution.point.x)
    for name, block in layout.blocks.items():
        if name.endswith(names) and (prior := block.settings.prior) is not None:
            distance = values.get(name, block.value) - prior.mean
            total += (prior.weights() * distance**2 * block.leads).sum()
    return total


def _contributions(solution: Solution) -> Iterator[Entry]:
    def term(*names: str) -> float:
        return sum(np.sum(solution.terms.get(name, 0.0)) for name in names)

    shares, polynomial = term("recruitment_shares"), solution.flags.parest(155) > 0
    yield "Kludged equilibrium survival penalty", term("initial_survival")
    yield "reset penalty", 0.0
    yield "do_everything_calc penalty", term("tag_mixing", "mortality_ceiling")
    yield "BH_steep", _by_stock(solution, "stock_recruit")
    yield "Regional recruitment distribution penalty", 0.0
    yield "Movement diffusion coefficients penalty", _prior(solution, "movement.rate")
    regression = _prior(solution, "catchability[polynomial].coefficients")
    yield "Implicit fm_level regression coefficients penalty", regression
    yield "Implicit fm_level regression penalty", term("effort")
    yield "von Bertalanffy deviates penalty", _prior(solution, ".offsets") + term("growth_offsets")
    yield "Seasonal catchability penalty", _prior(solution, ".amplitude")
    yield "Tagged fish reporting rate penalty", _prior(solution, ".reporting_rate")
    yield "Regional recruitment deviates penalty", term("regional_recruitment")
    yield "Average regional recruitment distribution penalty", shares
    initial = term("recruitment_centring", "initial_deviations")
    yield "Initial population recruitment penalty", initial
    yield "Initial population age composition penalty", term("initial_curvature")
    for kept, heading in _ROUGHNESS.items():
        others = {option: 0.0 for option in _ROUGHNESS if option != kept}
        found = 0.0 if polynomial else _by_stock(solution, "recruitment_deviations", **others).sum()
        yield f"{heading} penalty", found


def _selectivity(solution: Solution) -> Iterator[Entry]:
    names = ("curvature", "coefficients", "priors", "shape")
    curvature, coefficients, priors, shape = (
        solution.terms.get(f"selectivity_{name}", 0.0) for name in names
    )
    splines = (solution.flags.fish(57) == 3).any()
    yield "Mean_length_constraint_penalty", 0.0
    yield "Incident selectivity curvature penalty", curvature
    yield "Overall mean selectivity penalty", 0.0
    yield "Time-block mean selectivity penalty", coefficients if splines else 0.0
    yield "Selectivity deviations penalty", 0.0
    others = priors if splines else priors + coefficients
    yield "Non-spline selectivity curvature penalty (all fisheries)", others
    yield "Spline selectivity bound penalty (all fisheries)", 0.0
    yield "Selectivity form penalty (all fisheries)", shape
    largest = solution.terms.get("largest_fishing_mortality", 0.0)
    yield "Maximum fishing mortality penalty (all fisheries)", largest
    yield "Maximum age-lag fishing mortality penalty (all fisheries)", 0.0


def _polynomials(solution: Solution) -> Iterator[Entry]:
    levels = np.zeros((solution.frq.stocks, 4))
    if solution.flags.parest(155) > 0:
        form, p = solution.model.forms["recruitment"], solution.state.values["recruitment"][0]
        squares = to_numpy((p.coefficients * p.penalised) ** 2).sum(axis=1)
        effect = contrasts(solution.frq.recruitments_per_year, solution.frq.regions)[2]
        levels[0] = form.model_dump()["size_weight"] * np.bincount(effect, squares, 4)
    yield "Orthogonal polynomial recruitment penalty by level:", None
    yield "year :: season :: region :: season-region", None
    for stock, own in enumerate(levels, 1):
        yield f"species {stock}:", own


def _walks(solution: Solution) -> np.ndarray:
    """[group] the penalty on the catchability deviations."""
    group = np.unique(solution.flags.groups(29), return_inverse=True)[1]
    group = group.reshape(solution.frq.stocks, -1)
    found, incidents = np.zeros(group.max() + 1), solution.data.incidents
    for prefix, form in solution.model.forms.items():
        for p in solution.state.values[prefix] if isinstance(form, RandomWalk) else ():
            total = np.append(0, to_numpy(p.weights * p.steps**2).cumsum())
            spanned = total[to_numpy(p.reached)] - total[to_numpy(p.start)]
            np.maximum.at(found, group[p.stock, incidents.fishery], spanned)
    return found


def penalties(solution: Solution) -> Iterator[Entry]:
    flags, none = solution.flags, np.zeros(solution.frq.model_fisheries)
    yield from ((f"{heading} contribution", value) for heading, value in _contributions(solution))
    effort = none if flags.age(92) else _by_stock(solution, "effort_deviations").ravel()
    yield "Effort_dev_penalty_by_fishery", effort
    yield from _selectivity(solution)
    yield from _polynomials(solution)
    if "indices" in solution.terms:
        grouped = flags.fish(99).any()
        place = (flags.fish(99) - 1).clip(min=0) if grouped else np.arange(solution.frq.fisheries)
        size = place.max() + 1 if grouped else len(none)
        by = "group" if grouped else "fishery"
        yield f"Survey_index_like_by_{by}", np.bincount(place, solution.terms["indices"], size)
    grouped = flags.by_stock("fish", 29).any()
    yield "catchability_dev_penalty_by_fishery", none if grouped else _walks(solution)
    yield "catchability_dev_penalty_by_group", _walks(solution) if grouped else []
