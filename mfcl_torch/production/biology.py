"""What the age-structured production model takes as known."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mfcl_torch.data.incidents import find
from mfcl_torch.errors import ModelError, caution
from mfcl_torch.model.biology import KG_PER_TONNE
from mfcl_torch.model.state import State
from mfcl_torch.processes.stock_recruit import StockRecruit
from mfcl_torch.production.series import Series
from mfcl_torch.spec.base import Numbers, Section
from mfcl_torch.tensors import to_numpy

_Positive = Annotated[float, Field(gt=0)]
_AT_AGE = ("weight", "natural_mortality", "maturity")


class GivenBiology(Section):
    """Values by age have one for each step of life; the last holds all older fish."""

    weight: Numbers | None = None
    """Kg by age, at the start of a step."""
    natural_mortality: Numbers | None = None
    """Per step: one value, or by age."""
    maturity: Numbers | None = None
    selectivity: dict[str, Numbers] | Numbers | None = None
    """By age, or by fleet and then age."""
    steepness: float | None = Field(None, gt=0.2, le=1)
    recruitment_sd: float = Field(0.6, ge=0, le=3)
    """With 0, recruitment has no deviations."""
    recruitment_autocorrelation: float = Field(0.25, gt=-1, lt=1)
    length_weight: tuple[_Positive, _Positive] | None = None
    """The a and b of kg = a cm^b, to weigh a .frq's catches by its length samples."""


@dataclass(frozen=True)
class LifeHistory:
    weight: np.ndarray  # [age], tonnes
    natural_mortality: np.ndarray  # [age]
    maturity: np.ndarray  # [age]
    selectivity: np.ndarray  # [fleet, age], with a peak of 1
    steepness: float
    recruitment_sd: float
    recruitment_autocorrelation: float

    def described(self) -> dict[str, Any]:
        found = vars(self) | {"weight": self.weight * KG_PER_TONNE}
        return {name: np.asarray(value).tolist() for name, value in found.items()}


def _generic(ages: int, per_year: int) -> dict[str, Any]:
    """A tuna, after Ricard and Kolody's: M is 0.6 a year, and selectivity rises for three years."""
    age = np.arange(ages) / per_year
    return {
        "weight": 100 * (1 - np.exp(-0.4 * (age + 0.5))) ** 3,
        "natural_mortality": 0.6 / per_year,
        "maturity": np.interp(age, (1.5, 3), (0, 1)),
        "selectivity": np.interp(age, (0, 2.75), (0.5, 1)),
        "steepness": 0.8,
    }


def _of_model(state: State) -> dict[str, Any]:
    """Its values as they stand, with each fishery's last selectivity."""
    data, biology = state.data, state.biology[0]
    last = np.searchsorted(data.incidents.fishery, np.arange(len(data.fisheries)), "right") - 1
    found: dict[str, Any] = {
        "weight": KG_PER_TONNE * to_numpy(biology.step_weight[0]),
        "natural_mortality": to_numpy(biology.natural_mortality),
        "maturity": to_numpy(biology.maturity),
        "selectivity": dict(
            zip(data.fisheries, to_numpy(state.selectivity())[last, 0], strict=True)
        ),
    }
    for curve, (p, *_) in state.forms_of(StockRecruit):
        if curve.steepness_parameter in vars(p):
            found["steepness"] = float(vars(p)[curve.steepness_parameter])
    return found


def _by_age(name: str, given: Any, ages: int) -> np.ndarray:
    values = np.asarray(given, dtype=float)
    if values.shape not in ((), (ages,)):
        raise ModelError(f"{name} has {values.size} values for {ages} ages")
    lowest = values.min() if name in ("weight", "natural_mortality") else values.max()
    if not (np.isfinite(values).all() and values.min() >= 0 and lowest > 0):
        raise ModelError(f"{name} must be finite and above 0")
    return np.broadcast_to(values, ages)


def life_history(biology: GivenBiology, series: Series, state: State | None) -> LifeHistory:
    """What is not given comes from the model, if there is one, or else from a generic tuna."""
    given = {name: value for name, value in biology if value is not None}
    known = ({} if state is None else _of_model(state)) | given
    curves = known.get("selectivity")
    arrays: list[Any] = [known.get(name) for name in _AT_AGE]
    arrays += curves.values() if isinstance(curves, dict) else [curves]
    ages = next((np.size(a) for a in arrays if np.ndim(a)), 10 * series.steps_per_year)
    if not 3 <= ages <= 400:
        raise ModelError(f"it has {ages} ages, but needs from 3 to 400")
    generic = _generic(ages, series.steps_per_year)
    if assumed := [name for name in generic if name not in known]:
        cause = f"the biology gives no {', '.join(assumed)}, so a generic tuna's are assumed"
        caution(f"{cause}; give your stock's before you use these results")
    known = generic | known
    curves = known["selectivity"]
    if not isinstance(curves, dict):
        curves = dict.fromkeys(series.fleets, curves)
    curves = {find("fleet", name, series.fleets): curve for name, curve in curves.items()}
    for fleet in sorted(set(range(len(series.fleets))) - curves.keys()):
        raise ModelError(f"selectivity has no values for {series.fleets[fleet]}")
    selectivity = np.array(
        [_by_age("selectivity", curves[fleet], ages) for fleet in sorted(curves)]
    )
    weight, mortality, maturity = (_by_age(name, known[name], ages) for name in _AT_AGE)
    if not maturity[1:].any():
        raise ModelError("maturity must be above 0 at some age after the first")
    return LifeHistory(
        weight / KG_PER_TONNE,
        mortality,
        maturity,
        selectivity / selectivity.max(1, keepdims=True),
        known["steepness"],
        biology.recruitment_sd,
        biology.recruitment_autocorrelation,
    )
