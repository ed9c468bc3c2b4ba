"""One vocabulary for every parameter: value, estimate, phase, bounds, sharing and prior."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mfcl_torch.spec.base import Integers, Numbers, Section, Switches


class Prior(Section):
    """A penalty of weight * (x - mean)**2 on each distinct value, or on its logarithm. A beta
    prior has that mean and sd, and adds -(a - 1) log(x - low) - (b - 1) log(high - x)."""

    form: Literal["normal", "lognormal", "beta"] = "normal"
    mean: Numbers = 0.0
    """The centre; for a lognormal prior, the median."""
    sd: Numbers | None = None
    """Standard deviation (of the logarithm, if lognormal); the weight is 1 / (2 sd**2)."""
    weight: Numbers | None = None
    """The weight itself, in place of `sd`; 0 leaves a value without a prior."""
    between: list[float] | None = Field(None, min_length=2, max_length=2)
    """The low and high ends of a beta prior; by default, 0 and 1."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.sd is None) == (self.weight is None):
            raise ValueError("a prior takes either sd or weight")
        if (self.sd is not None and np.any(self.sd <= 0)) or np.any(self.weights() < 0):
            raise ValueError("a prior's sd must be above 0, and its weight at least 0")
        if self.form == "lognormal" and np.any(self.mean <= 0):
            raise ValueError("a lognormal prior needs a mean above 0")
        if self.form != "beta" and self.between is not None:
            raise ValueError("only a beta prior takes between")
        if self.form == "beta":
            low, high = self.ends()
            if np.any((np.minimum(*self.shapes()) <= 0) & (self.weights() > 0)):
                wanted = f"a mean from {low:g} to {high:g}, and an sd that such a mean can have"
                raise ValueError(f"a beta prior needs {wanted}")
        return self

    def ends(self) -> list[float]:
        return sorted(self.between or [0.0, 1.0])

    def shapes(self) -> tuple[np.ndarray, np.ndarray]:
        """The a and b of a beta prior."""
        low, high = self.ends()
        size = (self.mean - low) * (high - self.mean) * 2 * self.weights() - 1
        return size * (self.mean - low) / (high - low), size * (high - self.mean) / (high - low)

    def weights(self) -> np.ndarray:
        return np.asarray(self.weight if self.sd is None else 0.5 / self.sd**2)


class Parameter(Section):
    """A number, or an array of them, that is fixed or estimated.

    Arrays broadcast to the parameter's axes from the right, as NumPy's do.
    """

    value: Numbers
    """The fixed value, or where estimation starts."""
    estimate: Switches = True
    phase: int = Field(1, ge=1)
    """The first phase in which it is estimated."""
    lower: Numbers = -np.inf
    upper: Numbers = np.inf
    share: list[str] = Field([])
    """Axes along which there is one value, such as "sex" or "season"."""
    groups: Integers | None = None
    """Elements with the same group number have one value; this replaces `share`."""
    prior: Prior | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not np.isfinite(self.value).all():
            raise ValueError("a value must be finite")
        return self


def parameter(value: Any = None, *, axes: tuple[str, ...] = (), **settings: Any) -> Any:
    """Declare a form's parameter: its default value, its axes, and defaults such as bounds.

    With no value, the user must give one. With `optional=True`, the form goes without the
    parameter unless the user mentions it. `null` is the value at which it has no effect; results
    then test the estimate against that. A lower bound of 0 or more also rules out a fixed value
    below 0, unless it is `signed`.
    """
    optional, null = settings.pop("optional", False), settings.pop("null", None)
    signed = settings.pop("signed", False) or settings.get("lower", -1) < 0
    declared = settings if value is None else {"value": value, **settings}
    extra = {"axes": list(axes), "declared": declared, "null": null, "signed": signed}
    if value is None or optional:
        return Field(None if optional else ..., json_schema_extra=extra)
    return Field(default_factory=lambda: Parameter(**declared), json_schema_extra=extra)


def hold(found: Parameter | None, value: np.ndarray | None = None) -> None:
    """Stop estimating it. Given a `value`, it takes that and loses its prior."""
    if found is not None:
        found.estimate = np.array(False)
        if value is not None:
            found.value, found.prior = value, None


def relabel(found: Parameter, before: list[list[str]], after: list[list[str]]) -> None:
    """Move its settings from one set of labels on each axis to another; see `Form.carried_over`."""
    if before == after:
        return
    places = []
    for old, new in zip(before, after, strict=True):
        place = {label: n for n, label in enumerate(old)}
        places.append(np.array([place.get(label, -1) for label in new], dtype=int))
    chosen, shape = np.ix_(*places), [len(labels) for labels in before]
    for owner, keys in (
        (found, ("value", "estimate", "lower", "upper", "groups")),
        (found.prior, ("mean", "sd", "weight")),
    ):
        for key in keys:
            if np.ndim(array := getattr(owner, key, 0)):
                setattr(owner, key, np.broadcast_to(array, shape)[chosen])
    known = np.all(np.broadcast_arrays(*(along >= 0 for along in chosen)), axis=0)
    if not known.all():
        found.value, found.estimate = known * found.value, known & found.estimate
