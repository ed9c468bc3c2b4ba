"""A legacy run as a Spec with its tables, and the way back for estimated values."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pydantic import ValidationError

from mfcl_converters import InputError
from mfcl_torch.data.tables import Tables
from mfcl_torch.legacy import biology, data, fishing, initial, recruitment, tags, targets, terms
from mfcl_torch.legacy.idle import idle_parameters
from mfcl_torch.legacy.polynomials import polynomials
from mfcl_torch.legacy.regression import hold_all_else, regression
from mfcl_torch.legacy.run import Origin, Run
from mfcl_torch.legacy.selectivity import selectivity
from mfcl_torch.model import Model
from mfcl_torch.model.spec import Spec
from mfcl_torch.spec.base import explain
from mfcl_torch.tensors import to_numpy

_READ_FOR_EACH_STOCK = {"parest": (121,), "age": (33, 82, 83, 84, 85, 94, 95)}


@dataclass(frozen=True)
class Translation:
    run: Run
    spec: Spec
    tables: Tables
    origins: dict[str, Origin]

    def store(self, values: Mapping[str, np.ndarray]) -> None:
        """Put estimates into the run, for its next phase."""
        for name in values.keys() & self.origins.keys():
            self.run.store(self.origins[name], values[name])


def _check(run: Run) -> None:
    flags = run.flags
    flags.check()
    for kind, allowed in _READ_FOR_EACH_STOCK.items():
        array = flags.arrays[kind]
        for stock, place in np.argwhere((array != 0) & (array != array[0])):
            if place + 1 not in allowed:
                flags.refuse(kind, place + 1, "MULTIFAN-CL reads only the first stock's", stock)


def _log_recruits(run: Run) -> np.ndarray:
    """[step, region] as the recruitment deviations give them."""
    flags = copy.deepcopy(run.flags)
    flags.set("parest", {155: 0})
    flags.set("age", {177: 1})
    before = translate(replace(run, flags=flags, values=copy.deepcopy(run.values)))
    model = Model(before.spec, before.tables)
    return np.log(to_numpy(model.state(model.layout.start).biology[0].recruits))


def translate(run: Run) -> Translation:
    _check(run)
    run.leftover, run.idle, run.origins = 0.0, idle_parameters(run), []
    try:
        parts, tables = data.frame(run), data.tables(run) | tags.tables(run)
        names = [fishery["name"] for fishery in parts["fisheries"]]
        polynomial = run.flags.parest(155)
        by_effort, effort_term = regression(run, names)
        parts |= {
            "recruitment": polynomials(run, partial(_log_recruits, run))
            if polynomial
            else recruitment.deviations(run),
            "catch": fishing.catch_method(run),
            "growth": biology.growth(run),
            "weight": biology.weight(run),
            "maturity": biology.maturity(run),
            "natural_mortality": biology.natural_mortality(run),
            "movement": biology.movement(run),
            "initial_population": initial.initial_population(run),
            "stock_recruit": recruitment.stock_recruit(run),
            "selectivity": selectivity(run, names),
            "catchability": fishing.catchability(run, names) + by_effort,
            "likelihood": terms.likelihood(run, tables, names)
            + effort_term
            + tags.likelihood(run)
            + targets.likelihood(run, names)
            + terms.leftover(run),
            "advice": terms.advice(run, names),
        }
        spec = Spec.model_validate(parts)
    except ValidationError as error:
        cause = f"its flags and values give {explain(error)[1]}"
        raise InputError(run.source, None, cause) from None
    if run.flags.parest(392):
        hold_all_else(spec, run)
    names_of = {id(parameter): name for name, parameter in spec.parameters()}
    origins = {names_of[id(made)]: origin for made, origin in run.origins if id(made) in names_of}
    return Translation(run, spec, tables, origins)
