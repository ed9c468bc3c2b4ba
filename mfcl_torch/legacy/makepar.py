"""The flags and values with which `-makepar` starts a run."""

import numpy as np

from mfcl_converters import Frq, Ini

_PAR_VERSION = 1067
_LOG_SCALE, _CATCHABILITY = 25.0, 0.1


def starting_flags(frq: Frq, ini: Ini) -> dict[str, np.ndarray]:
    def from_ini(section: str, *shape: int) -> np.ndarray:
        return ini.array(section) if section in ini else np.zeros(shape, dtype=int)

    parest, age = np.zeros((frq.stocks, 400), dtype=int), np.zeros((frq.stocks, 200), dtype=int)
    fish = np.zeros((frq.model_fisheries, 100), dtype=int)
    parest[0, [30 - 1, 200 - 1]] = 1, _PAR_VERSION
    age[0, [57 - 1, 177 - 1]] = frq.recruitments_per_year, 1
    fish[:, [3 - 1, 74 - 1]] = ini.ages - 1, 1
    return {
        "parest": parest,
        "age": age,
        "fish": fish,
        "tag": from_ini("tag_flags", frq.tag_groups, 10),
        "species": from_ini("species_flags", frq.stocks, 10),
        "region": from_ini("region_flags", 10, frq.model_regions).T.copy(),
        "season": np.zeros((frq.recruitments_per_year, 10), dtype=int),
    }


def starting_values(frq: Frq, ini: Ini) -> dict[str, np.ndarray]:
    stocks, fisheries, regions = frq.stocks, frq.model_fisheries, frq.model_regions
    steps, ages, incidents = frq.periods, ini.ages, int(frq.incidents.sum())
    movement = ini.array("movement_coefficients").shape
    releases = (frq.tag_groups + 1, fisheries)
    stretches = max(frq.recruitments_per_year, movement[0] if regions > 1 else 0)
    zeros = {
        "population_scale": (stocks,),
        "initial_recruitment_difference": (stocks,),
        "selectivity": (fisheries, 1, 1, ages),
        "movement_age_slopes": movement,
        "movement_nonlinearity": movement,
        "movement_age_slope_priors": movement,
        "movement_nonlinearity_priors": movement,
        "regional_recruitment_deviations": (steps, regions),
        "effort_deviations": (incidents,),
        "catchability_deviations": (incidents - fisheries,),
        "fishery_parameters": (50, fisheries),
        "effort_regression": (fisheries, 25),
        "region_parameters": (100, regions),
        "maturity_at_length": (stocks, frq.model_length_bins),
        "richards": (stocks,),
        "length_bias": (fisheries,),
        "extra_parameters": (stocks, 30),
        "species_parameters": (20, stocks),
        "cohort_growth_deviations": (steps,),
        "equilibrium_survival": (stretches, regions, ages),
        "equilibrium_levels": (regions,),
        "tag_loss": (frq.tag_groups,),
        "reporting_rates": releases,
        "reporting_rate_groups": releases,
        "reporting_rate_estimated": releases,
        "reporting_rate_targets": releases,
        "reporting_rate_penalties": releases,
    }
    values = {name: np.zeros(shape) for name, shape in zeros.items()}
    values |= {name: ini.array(name) for name in ini.sections if not name.endswith("_flags")}
    values["population_scale"][values["population_scale"] <= 0] = _LOG_SCALE
    values["relative_recruitment"] = np.ones((stocks, steps - 1))
    values["initial_population"] = np.ones((regions, ages - 1))
    values["catchability"] = np.full(fisheries, _CATCHABILITY)
    values["movement_coefficient_priors"] = values["movement_coefficients"].copy()
    values["region_parameters"][0] = values.pop("recruitment_distribution")
    values["extra_parameters"][:, 26:28] = values.pop(
        "length_weight", (frq.length_weight_coefficient or 0, 0)
    )
    values["extra_parameters"][:, 28] = values.pop("steepness", 0)
    return values
