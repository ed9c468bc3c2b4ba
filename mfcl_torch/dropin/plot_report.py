"""The sections of the plot report about the fish: their biology, selectivity and numbers."""

import numpy as np
import torch

from mfcl_torch.data.timeline import weeks_since_year_zero
from mfcl_torch.dropin.course import Course, by_fishery, recorded
from mfcl_torch.dropin.report_sections import arrays, by_stock, rows, whole
from mfcl_torch.dropin.solution import Solution
from mfcl_torch.legacy.writing.par import Sections
from mfcl_torch.model.state import State
from mfcl_torch.processes.selectivity import LengthSelectivity
from mfcl_torch.tensors import to_numpy

_FOLLOWED = 1000.0  # the fish that the movement analysis starts with


def frame(solution: Solution, course: Course) -> Sections:
    frq, species = course.frq, solution.flags.arrays["species"]
    stock = np.arange(frq.stocks)
    times = recorded(frq, "year") + (recorded(frq, "month") - 0.5) / 12
    return whole(
        periods=len(course.year),
        first_year=frq.first_year,
        regions=frq.model_regions,
        stocks=frq.stocks,
        stock_species=species[:, 0] if frq.stocks > 1 else np.array([1]),
        stock_sexes=species[:, 1] if frq.stocks > 1 else np.array([-1]),
        age_classes=solution.data.stock_ages,
        region_stocks=np.repeat(stock + 1, frq.regions),
        fishery_stocks=np.repeat(stock + 1, frq.fisheries),
        length_bins=frq.model_length_bins,
        recruitments_per_year=frq.recruitments_per_year,
        fisheries=frq.model_fisheries,
        selectivity_seasons=solution.run.curves[:, 0],
        selectivity_blocks=solution.run.curves[:, 1],
        incidents=frq.incidents.ravel(),
        fishery_regions=(stock[:, None] * frq.regions + frq.fishery_regions).ravel(),
    ) | rows(incident_times=by_fishery(frq, times))


def _first_lengths(state: State, stock: int) -> torch.Tensor:
    """[age] in the first step, which differ from the curve if growth varies by cohort."""
    form, p, own = state.data.spec.growth, state.values["growth"][stock], state.biology[stock]
    if not form.varies_by_cohort:
        return own.lengths.mean
    age = own.lengths.age[None]
    return form.at(p, age + form.age_shift(p, own.recruits.sum(1))[:1], age)[0][0]


def biology(solution: Solution) -> Sections:
    state = solution.state
    lengths = [_first_lengths(state, stock) for stock in range(solution.frq.stocks)]
    return by_stock(
        mean_length_at_age=to_numpy(torch.stack(lengths)),
        sd_length_at_age=to_numpy(torch.stack([own.lengths.sd for own in state.biology])),
        mean_weight_at_age=1000 * to_numpy(state.step_weight[0]),
    ) | arrays(natural_mortality_at_age=to_numpy(state.natural_mortality))


def _peak_of_one(values: np.ndarray, axes: int | tuple[int, ...] = -1) -> np.ndarray:
    return values / values.max(axis=axes, keepdims=True)


def _curves(solution: Solution) -> list[np.ndarray]:
    """For each fishery, [season, block] the places of its curves in the model."""
    found = [np.zeros(own, int) for own in solution.run.curves[: solution.frq.fisheries]]
    for number, curve in enumerate(solution.model.selection.curves):
        found[curve.fishery][curve.season, curve.block] = number
    return found


def _selectivity_at_age(solution: Solution) -> np.ndarray:
    """[curve, stock, age], at the curve's first incident."""
    selection, flags = solution.model.selection, solution.flags
    row = selection.first_row.copy()
    curve, first = np.unique(to_numpy(selection.curve), return_index=True)
    row[curve] = to_numpy(selection.row)[first]
    at_age = to_numpy(solution.state.selection[0])[row]
    shared = np.isin(flags.fish(57), (1, 3)) & (flags.age(193) > 0)
    shared = shared[[curve.fishery for curve in selection.curves], None, None]
    return np.where(shared, _peak_of_one(at_age, (1, 2)), _peak_of_one(at_age))


def selectivity(solution: Solution, course: Course) -> Sections:
    state, selection, frq = solution.state, solution.model.selection, solution.frq
    at_age, curves = _selectivity_at_age(solution), _curves(solution)
    bins = solution.data.spec.length_bins
    middles = bins.middles() if bins else np.array([frq.first_length + frq.length_width / 2])
    at_length = to_numpy(selection.at_length(state, "lengths")) if selection.in_length else None
    by_length: list[np.ndarray] = []
    for stock, fishery in np.ndindex(frq.stocks, frq.fisheries):
        own = curves[fishery].ravel()
        if at_length is not None and isinstance(selection.curves[own[0]].form, LengthSelectivity):
            by_length += list(_peak_of_one(at_length[own, stock]))
        else:
            by_length.append(np.full(len(middles), -1.0))
    order = np.concatenate([own.ravel() for own in curves])
    return arrays(
        selectivity_at_age=np.concatenate(at_age[order].swapaxes(0, 1)),
        length_midpoints=middles,
        selectivity_at_length=np.array(by_length),
    ) | _exploitable(solution, course, at_age, curves)


def _exploitable(
    solution: Solution, course: Course, at_age: np.ndarray, curves: list[np.ndarray]
) -> Sections:
    """It is zero in a step in which the fishery has no record."""
    data, listed = solution.data, solution.model.selection.curves
    date = weeks_since_year_zero(*(recorded(course.frq, n) for n in ("year", "month", "week")))
    steps = by_fishery(course.frq, data.timeline.step_of(date))
    biomass, in_units = [], []
    for row, (stock, fishery) in enumerate(np.ndindex(course.frq.stocks, course.frq.fisheries)):
        own, numbers = curves[fishery], course.numbers[:, stock, data.fishery_region[fishery]]
        block = np.searchsorted(listed[own[0, 0]].form.breaks, course.year, "right")
        fishing = np.isin(np.arange(len(block)), steps[row])[:, None]
        selected = at_age[own[:, block], stock] * numbers * fishing
        biomass.append((selected * course.weight[:, stock, 0]).sum(-1).T.ravel())
        in_units.append(biomass[-1] if data.in_tonnes[fishery] else selected.sum(-1).T.ravel())
    return rows(exploitable_biomass=biomass, exploitable_in_catch_units=in_units)


def _side_by_side(values: np.ndarray) -> np.ndarray:
    """From [step, stock, region] to [step, stock x region]."""
    return values.reshape(len(values), -1)


def population(course: Course) -> Sections:
    # With several stocks, MULTIFAN-CL reports the plain sum over regions.
    merged = course.merged_mortality if course.frq.stocks == 1 else course.mortality.sum(2)
    biomass = _side_by_side(course.biomass)
    found = by_stock(fishing_mortality=merged.swapaxes(0, 1)) | arrays(
        regional_fishing_mortality=np.concatenate(course.mortality.transpose(1, 2, 0, 3)),
        numbers_at_age=np.concatenate(course.numbers.transpose(1, 2, 0, 3)),
        recruitment=_side_by_side(course.numbers[..., 0]),
        total_biomass=biomass,
        adult_biomass=_side_by_side(course.spawning_biomass),
        relative_biomass=biomass / biomass.max(),
    )
    return found | whole(fitted_periods=course.fitted_steps)


def movement(solution: Solution) -> Sections:
    """Where fish that start in each region are, age by age, with no deaths."""
    frq, ages = solution.frq, solution.data.ages
    if frq.regions == 1:
        return {}
    matrices = to_numpy(solution.state.rates.movement)  # [season, stock, age, to, from]
    seasons = solution.run.values["movement_map"].astype(int) - 1
    fish = [np.tile(_FOLLOWED * np.eye(frq.regions), (frq.stocks, 1, 1))]  # [stock, to, origin]
    for age in [*range(ages - 1), *[ages - 1] * (ages + 2)]:
        fish.append(fish[-1])
        for season in seasons.clip(0, len(matrices) - 1):
            fish[-1] = matrices[season, :, age] @ fish[-1]
    del fish[ages - 1]  # as in MULTIFAN-CL's report
    spread = np.einsum("nsto,sk->sonkt", np.array(fish), np.eye(frq.stocks))
    return arrays(movement_analysis=spread.reshape(frq.model_regions, len(fish), -1))


def without_fishing(solution: Solution, course: Course) -> Sections:
    if not solution.flags.fish(55).any():
        return {}
    data = solution.data
    first = np.unique(data.incidents.fishery, return_index=True)[1]
    selected = _peak_of_one(to_numpy(solution.state.selectivity())[first])
    biomass = (course.numbers * course.weight)[:, :, data.fishery_region]
    return arrays(
        unfished_total_biomass=_side_by_side(course.biomass),
        unfished_adult_biomass=_side_by_side(course.spawning_biomass),
        unfished_exploitable=_side_by_side(np.einsum("fsa,tsfa->tsf", selected, biomass)),
    ) | rows(interaction_catch=by_fishery(course.frq, course.catch))
