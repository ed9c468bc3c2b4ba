"""Takes a model through what follows a fit: a projection, a simulation and a peel."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from mfcl_converters import InputError, InputWarning
from mfcl_torch.assessment import Assessment
from mfcl_torch.diagnostics.hindcast import hindcast
from mfcl_torch.diagnostics.peeling import peeled
from mfcl_torch.model import Model
from mfcl_torch.model.model import objective_of
from mfcl_torch.plugins.probes import ContractError
from mfcl_torch.projection import project
from mfcl_torch.simulation import simulate
from mfcl_torch.simulation.deviations import PROCESSES, deviations_of


def objective(model: Model) -> float:
    return objective_of(model).value(model.layout.start)


def projected(model: Model, **scenario: Any) -> np.ndarray:
    given = Assessment(model.spec, model.data.tables)
    found = project(given, years=2, scenarios={"trial": scenario}, device="cpu")
    return found.tables["catches"]["estimate"].to_numpy()


def simulated(model: Model) -> list[float]:
    """The objective of new data: with the same deviations, and with new ones of each process."""
    given, values = Assessment(model.spec, model.data.tables), []
    for redraw in [(), *(process for process in PROCESSES if deviations_of(model, process))]:
        made = simulate(given, seed=1, redraw=redraw, device="cpu")
        values.append(objective(Model(made.spec, made.tables)))
    return values


def peel(model: Model) -> float:
    """The objective without the last year."""
    same_years = model.spec.with_forms(lambda form: form.over_other_years(model.data, model.data))
    if not np.isclose(objective(Model(same_years, model.data.tables)), objective(model)):
        raise ContractError("over_other_years changes the model even when the years are the same")
    earlier = peeled(model.data, 1)
    shorter = Model(earlier.spec, earlier.tables)
    if "indices" in earlier.tables:
        hindcast(shorter, model)
    return objective(shorter)


def check_use(name: str, use: Callable[[Model], Any], model: Model) -> None:
    """It must give finite numbers, or else refuse with an error that is meant for users."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        try:
            found = use(model)
        except InputError:
            return
        except ContractError:
            raise
        except Exception as error:
            raise ContractError(f"it fails in {name}: {type(error).__name__}: {error}") from error
    if not np.isfinite(found).all():
        raise ContractError(f"{name} gives values that are not finite")
