"""The whole of the .par that `-makepar` writes, with the sections that the model never uses."""

import numpy as np

from mfcl_converters import Frq, Ini
from mfcl_converters.sections import Block
from mfcl_torch.errors import ModelError
from mfcl_torch.legacy.makepar import starting_flags, starting_values
from mfcl_torch.legacy.projection_records import history_of
from mfcl_torch.legacy.versions import Version
from mfcl_torch.legacy.writing.par import Sections, flag_sections, value_sections

_MISSING_EFFORT_CATCHABILITY = -5.0


def _zeros(frq: Frq, ages: int) -> dict[str, tuple[int, ...]]:
    fisheries, regions, movements = frq.model_fisheries, frq.model_regions, frq.movement_weeks.size
    pairs = (max(movements, 1), int(frq.adjacency.sum()) // 2)
    by_fishery = ("catchability_trend", "selectivity_correlation", "common_length_bias")
    return {
        "implicit_population_scale": (),
        "recruitment_times": (12,),
        "other_multipliers": (100,),
        "availability": (ages,),
        "age_selectivity": (fisheries, ages),
        **dict.fromkeys(by_fishery, (fisheries,)),
        **dict.fromkeys(("movement_y1", "movement_y2"), pairs),
        "movement_matrices": (max(movements, 1), ages, regions, frq.regions),
        "species_parameters": (20, frq.stocks),
        "seasonal_catchability": (fisheries, 12),
        "logistic_normal": (12,),
        "standard_recruitment": (regions, history_of(frq).periods),
        "orthogonal_recruitment": (regions, history_of(frq).periods),
        "orthogonal_recruitment_weights": (frq.stocks, 0),
        "diffusion": (regions, frq.regions),
    }


def _by_incident(frq: Frq, ages: int) -> Sections:
    stock, fishery = frq.column("stock") - 1, frq.column("fishery") - 1
    incidents = frq.incidents.ravel()
    dates = [frq.column(name) for name in ("year", "month", "week")]
    places = np.column_stack([stock, frq.fishery_regions[fishery], *dates])
    missing = np.bincount((stock * frq.fisheries + fishery)[np.isnan(frq.column("catch"))])
    widths = {
        "catch_multipliers": np.unique(places, axis=0, return_counts=True)[1],
        "missing_catch_deviations": missing[missing > 1] - 1,
        "reporting_rate_deviations": incidents - 1 if frq.tag_groups else (),
    }
    found = {
        name: [Block.of_rows([np.zeros(width) for width in own])]
        for name, own in widths.items()
        if len(own)
    }
    labels = np.array([(f + 1, n + 1) for f, count in enumerate(incidents) for n in range(count)])
    for name, first in (("selectivity_deviations", 1), ("selectivity_changes", 2)):
        own = labels[labels[:, 1] >= first]
        found[name] = [Block.of_rows([np.zeros(ages)] * len(own), labels=own)]
    return found


def first_sections(frq: Frq, ini: Ini, version: Version) -> Sections:
    """`version` is recorded, so that later calls give the flags that version's meaning."""
    if max(version) > 9 or not version[0]:
        raise ModelError("a .par records a version as four single digits, such as 2.2.7.6")
    if len(set(ini.array("age_classes"))) > 1 or not frq.stock_regions.all():
        raise ModelError("stocks that differ in ages or regions need a model.toml")
    values = {name: np.zeros(shape) for name, shape in _zeros(frq, ini.ages).items()}
    values |= starting_values(frq, ini)
    values |= {
        "missing_effort_catchability": np.full(frq.model_fisheries, _MISSING_EFFORT_CATCHABILITY),
        "year_flags": np.zeros((10, frq.periods), int),
        "length_bias_flags": np.zeros(frq.model_fisheries + 1, int),
        "first_year": np.array(frq.first_year),
        "compilation_version": np.array(int("".join(map(str, version)))),
    }
    flags = starting_flags(frq, ini)
    found = value_sections(frq, values, flags["fish"], np.ones((frq.model_fisheries, 2), int))
    return found | flag_sections(flags) | _by_incident(frq, ini.ages)
