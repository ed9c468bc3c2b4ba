"""The regression of fishing mortality on effort, in a catch-conditioned model."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
import torch
from pydantic import Field, model_validator
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.processes.catchability import levelled
from mfcl_torch.spec.base import Integers
from mfcl_torch.spec.form import State, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.spec.structure import Reference
from mfcl_torch.tensors import sum_by, take, to_numpy

# MULTIFAN-CL's constants.
_LEAST_LEVEL, _LEAST_DENSITY = 1e-5, 1e-10
_MEAN_ABSOLUTE = np.sqrt(2 / 3.14159)  # of a standard normal
_OUTLYING, _WIDER = 0.05, 3.0  # the share of records in a mixture's second part, and its spread
_ROUNDED = 1e-3  # an absolute value is rounded off within this of zero

_LEAST_VARIANCE = 1e-4  # keeps the objective bounded where the records can be fitted exactly


def _normal(z: Tensor) -> Tensor:
    return torch.exp(-z * z / 2) / np.sqrt(2 * np.pi)


@register("effort")
class Effort(Likelihood):
    """Fits catchability to the records that have both catch and effort, so that it can predict the
    catches that are missing. A residual r is log(fishing level / relative effort) - log
    catchability, and s is the root mean square of r in its group, or `sd`. With a = exp(log_scale)
    and z = r / (a s), each record adds:

    normal: log(s) + z^2 / 2.
    normal_mixture: log(a s) - log(0.95 N(z) + 0.05 N(z / 3) / 3).
    cauchy_mixture: log(0.5 + a s) - log(0.95 N(z) + 0.05 Cauchy(z / 3) / 3), where s comes from the
    mean absolute r.
    student: minus the log of a t density with exp(log_degrees) degrees of freedom and a standard
    deviation of s + 0.025."""

    fits: ClassVar[str] = "effort"

    fisheries: list[Reference] | None = Field(None, min_length=1)
    """By default, all that have such records and a catchability."""
    distribution: Literal["normal", "normal_mixture", "cauchy_mixture", "student"] = "normal"
    groups: Integers | None = None
    """Fisheries with the same number have one s, and the parameters of the first."""
    sd: float | None = Field(None, gt=0)
    log_scale: Parameter | None = parameter(
        0.0, axes=("fishery",), optional=True, lower=-2.0, upper=2.0
    )
    log_degrees: Parameter | None = parameter(
        1.5, axes=("fishery",), optional=True, lower=0.8, upper=5.0
    )
    as_multifan: bool = False
    """Count records with no catch too, and add 1e-5 to each fishing level."""
    beta_unlogged: bool = False
    """The t density's constant has B(1/2, degrees / 2) for its logarithm, as in MULTIFAN-CL. An
    estimate of the degrees is then biased."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.log_scale is not None and "mixture" not in self.distribution:
            raise ValueError("only a mixture has a log_scale")
        if (self.log_degrees is not None) != (self.distribution == "student"):
            raise ValueError('log_degrees goes with distribution = "student", which needs it')
        if self.log_degrees is not None and np.any(self.log_degrees.value <= np.log(2)):
            raise ValueError("log_degrees must be above log(2)")
        if self.beta_unlogged and self.distribution != "student":
            raise ValueError('beta_unlogged goes with distribution = "student"')
        return self

    def _records(self, data: Data) -> tuple[np.ndarray, np.ndarray]:
        """The fisheries, and their catch records that are fitted."""
        catch, fishery = data.catches["catch"], data.incidents.fishery[data.catches.incident]
        both = (data.catches["effort"] > 0) & ((catch >= 0) if self.as_multifan else (catch > 0))
        known = np.intersect1d(fishery[both], levelled(data))
        chosen = known if self.fisheries is None else data.find_fisheries(self.fisheries)
        if not len(chosen) or not np.isin(chosen, known).all():
            cause = "each fishery needs a catchability, and a record with catch and effort"
            raise ModelError(cause)
        return chosen, np.flatnonzero(both & np.isin(fishery, chosen))

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"fishery": data.names_of(self._records(data)[0])}

    def prepare(self, data: Data) -> dict[str, Any]:
        if data.spec.catch.method != "conditioned" or not data.spec.catchability:
            raise ModelError('it needs catch.method = "conditioned", and a [[catchability]]')
        chosen, records = self._records(data)
        incident, stock = data.catches.incident[records], data.catches.stocks[records].argmax(1)
        fishery = data.incidents.fishery[incident]
        group = data.groups_of(self.groups, chosen)
        series = np.unique(group[fishery], return_inverse=True)[1]
        return {
            "records": records,
            "cell": incident * len(data.stocks) + stock,
            "log_effort": np.log(data.relative_effort[incident, stock]),
            "fishery": fishery,
            "place": (group[fishery, None] == group[chosen]).argmax(axis=1),
            "series": series,
            "count": 1.0 * np.bincount(series),
        }

    def _log_catchability(self, p: Values, state: State) -> tuple[Tensor, Tensor]:
        """[record] as the catch implies it, and as it is modelled."""
        level = take(state.population.level, p.cell) + _LEAST_LEVEL * self.as_multifan
        return level.log() - p.log_effort, take(state.log_catchability, p.cell)

    def _spread(self, p: Values, r: Tensor) -> Tensor:
        def mean(values: Tensor) -> Tensor:
            return take(sum_by(p.series, values, len(p.count)) / p.count, p.series)

        if self.sd is not None:
            return torch.full_like(r, self.sd)
        if self.distribution == "cauchy_mixture":
            near = (r.abs() / _ROUNDED).clamp(max=1)
            return mean(r.abs() * near * (2 - near)) / _MEAN_ABSOLUTE
        return (mean(r * r) + (_LEAST_DENSITY if self.as_multifan else _LEAST_VARIANCE)).sqrt()

    def value(self, p: Values, state: State) -> Tensor:
        r = torch.sub(*self._log_catchability(p, state))
        s = self._spread(p, r)
        if self.log_scale is not None:
            s = s * take(p.log_scale, p.place).exp()
        z = r / s
        if self.distribution == "normal":
            misfit = s.log() + z * z / 2
        elif self.distribution == "normal_mixture":
            density = (1 - _OUTLYING) * _normal(z) + _OUTLYING * _normal(z / _WIDER) / _WIDER
            misfit = s.log() - (density + _LEAST_DENSITY).log()
        elif self.distribution == "cauchy_mixture":
            tail = _OUTLYING / (np.pi * _WIDER * (1 + (z / _WIDER) ** 2))
            misfit = (0.5 + s).log() - ((1 - _OUTLYING) * _normal(z) + tail).log()
        else:
            degrees = take(p.log_degrees, p.place).exp()
            width, half = (degrees - 2) * (s + 0.025) ** 2, (degrees + 1) / 2
            log_beta = np.log(np.pi) / 2 + torch.lgamma(degrees / 2) - torch.lgamma(half)
            misfit = width.log() / 2 + half * (r * r / width).log1p()
            misfit = misfit + (log_beta.exp() if self.beta_unlogged else log_beta)
        return sum_by(p.fishery, misfit, len(state.data.fisheries))

    def fitted(self, p: Values, state: State) -> dict[str, np.ndarray]:
        """The effort that was recorded, and that which would take the catch."""
        catches, records = state.data.catches, to_numpy(p.records)
        ratio = to_numpy(torch.sub(*self._log_catchability(p, state)).exp())
        return {
            "incident": catches.incident[records],
            "stocks": state.data.pool_names(catches.stocks)[records],
            "observed": catches["effort"][records],
            "predicted": catches["effort"][records] * ratio,
        }
