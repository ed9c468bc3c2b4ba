"""Harvest control rules: from last year's status to a multiplier on a scenario's fishing."""

import importlib
import pkgutil
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from mfcl_torch.spec.form import Form, make_form
from mfcl_torch.spec.structure import Reference


class HarvestRule(Form):
    """It scales the catch or the effort that the scenario would otherwise set."""

    kind: ClassVar[str] = "harvest_rule"
    decides_afresh: ClassVar[bool] = False
    """Whether each simulation's multiplier follows from its own status alone. If so, very many
    simulations can be run a chunk at a time."""

    stock: str | None = None
    """Whose status the rule sees; it must be named if there are several."""
    fisheries: list[Reference] | None = Field(None, min_length=1)
    """Those that it controls; by default, all."""
    every: int = Field(1, ge=1)
    """Years between decisions."""
    largest_change: float | None = Field(None, gt=0)
    """The most by which the multiplier, which starts at 1, may rise or fall at one decision."""

    @field_validator("fisheries", mode="before")
    @classmethod
    def _accept_one(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | int | float) else given

    @abstractmethod
    def multiplier(self, status: Mapping[str, Any]) -> Any:
        """One number, [simulation], or [simulation, controlled fishery]. `status` holds the
        `year` being decided, and last year's quantities, each an array [simulation]."""

    def described(self) -> dict[str, Any]:
        settings = self.model_dump(exclude={"function"}, exclude_none=True, mode="json")
        return {"form": self.form, **settings}


class _FunctionRule(HarvestRule):
    form: ClassVar[str] = "function"

    function: Callable[[dict[str, Any]], Any]

    def multiplier(self, status: Mapping[str, Any]) -> Any:
        return self.function({name: np.copy(value)[()] for name, value in status.items()})


def load_rules() -> None:
    """Register those that are built in."""
    for module in pkgutil.iter_modules(__path__, __name__ + "."):
        importlib.import_module(module.name)


def make_rule(given: Any) -> Any:
    """From a form's settings, a function, or settings that hold a `function`."""
    if callable(given):
        given = {"function": given}
    if isinstance(given, dict) and "function" in given:
        return _FunctionRule.model_validate(given)
    load_rules()
    return make_form(HarvestRule, given)
