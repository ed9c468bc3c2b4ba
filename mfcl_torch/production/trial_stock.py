"""The simulated tuna on which Ricard and Kolody's experiment is repeated."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.signal import lfilter

from mfcl_torch.assessment import Assessment
from mfcl_torch.simulation import simulate

QUARTERS, AGES, FIRST_YEAR = 148, 20, 1962
RECRUITMENT_SD, AUTOCORRELATION = 0.6, 0.25
_EFFORT_SD, _CATCH_SD, _FISH_MEASURED = 0.2, 0.05, 100
_SEASONS = np.array([[1.5, 1.0, 0.7, 0.8], [0.8, 0.7, 1.0, 1.5]])  # [fishery, quarter] of effort
_BINS = {"first": 20, "width": 8, "count": 19}


@dataclass(frozen=True)
class System:
    """Each fishery has a region of its own."""

    name: str
    fisheries: int
    catchability_change: float  # from the first quarter to the last


SYSTEMS = (System("one fishery", 1, 0.27), System("two fisheries", 2, 0.0))


def _known(system: System) -> dict[str, Any]:
    """What the operating model and the full model have in common."""
    names = [str(number + 1) for number in range(system.fisheries)]
    return {
        "ages": AGES,
        "time": {"steps_per_year": 4},
        "regions": names,
        "fisheries": [{"name": name, "region": name} for name in names],
        "length_bins": _BINS,
        "catch": {"method": "errors"},
        "growth": {"first_length": 35, "last_length": 150, "rate": 0.1, "sd": 7},
        "weight": {"coefficient": 2e-5},
        "maturity": {"form": "logistic", "length_50": 105, "length_to_95": 20},
        "natural_mortality": {"form": "constant", "rate": 0.15},
        "likelihood": [
            {"form": "catch", "weight": 1 / (2 * _CATCH_SD**2)},
            {"form": "robust_normal", "samples": "lengths", "divisor": 1},
        ],
    }


def _operating_model(system: System, random: np.random.Generator) -> dict[str, Any]:
    shocks = RECRUITMENT_SD * random.standard_normal(QUARTERS - 1)
    deviations = lfilter([np.sqrt(1 - AUTOCORRELATION**2)], [1, -AUTOCORRELATION], shocks)
    return _known(system) | {
        "recruitment": {"log_mean": 16.0, "deviations": deviations},
        "movement": {"rate": 0.05} if system.fisheries > 1 else None,
        "selectivity": [
            {"fisheries": [number + 1], "age_50": age, "ages_to_95": 4.0}
            for number, age in enumerate((4.0, 8.0)[: system.fisheries])
        ],
        "catchability": [{"form": "constant", "log_q": np.log(0.07)}],
    }


def _full_model(system: System) -> dict[str, Any]:
    """It starts away from the truth, and has to find a trend by a random walk."""
    return _known(system) | {
        "recruitment": {"log_mean": {"value": 16.7}, "size_weight": 1 / (2 * RECRUITMENT_SD**2)},
        "movement": {"rate": {"value": 0.1}} if system.fisheries > 1 else None,
        "selectivity": [
            {"age_50": {"value": 6.0}, "ages_to_95": {"value": 3.0}, "fisheries": [n + 1]}
            for n in range(system.fisheries)
        ],
        "catchability": [
            {"form": "constant", "log_q": {"value": -3.5}},
            {"form": "random_walk", "months_between": 47, "fisheries": [1]},
            {"form": "effort_deviations", "weight": 1 / (2 * _EFFORT_SD**2), "tail": "none"},
        ],
    }


def data_set(system: System, seed: int, number: int) -> tuple[Assessment, Assessment]:
    """The full model with one set of simulated data, and the truth behind them.

    The operating model fishes with the effective effort. The data give only the nominal effort,
    which lacks the trend in catchability and the passing deviations.
    """
    random = np.random.default_rng([seed, system.fisheries, number])
    fishery, step = np.indices((system.fisheries, QUARTERS)).reshape(2, -1)
    time = step / (QUARTERS - 1)
    nominal = (0.05 + time) * _SEASONS[fishery, step % 4]
    effective = nominal * (1 + system.catchability_change * time)
    effective *= np.exp(_EFFORT_SD * random.standard_normal(len(step)))
    keys = {
        "year": FIRST_YEAR + step // 4,
        "month": 3 * (step % 4) + 1,
        "fishery": (fishery + 1).astype(str),
    }
    ones = np.ones(len(step))
    design = {
        "catches": pa.table(keys | {"catch": ones, "effort": effective}),
        "lengths": pa.table(keys | {"length": 100 * ones, "count": _FISH_MEASURED * ones}),
    }
    operating = Assessment(_operating_model(system, random), design)
    drawn = simulate(operating, seed=seed, replicate=number, device="cpu")
    catches = drawn.tables["catches"]
    catches = catches.set_column(catches.column_names.index("effort"), "effort", [nominal])
    return Assessment(_full_model(system), {**drawn.tables, "catches": catches}), drawn.truth
