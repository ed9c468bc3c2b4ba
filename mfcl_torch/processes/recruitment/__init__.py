"""Recruitment: the fish that enter the first age class, by step and region."""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.errors import ModelError
from mfcl_torch.spec.form import Form, Values
from mfcl_torch.spec.parameter import Parameter, parameter


class Recruitment(Form):
    """The sexes of a stock share each parameter, unless it says otherwise."""

    kind: ClassVar[str] = "recruitment"
    default_form: ClassVar[str] = "deviations"
    deviation_kinds: ClassVar = {
        "deviations": "recruitment",
        "region_deviations": "regional recruitment",
    }
    level_parameter: ClassVar[str] = "log_mean"
    """The parameter, if it has one of this name, that adds to every log recruitment."""

    female_share: Parameter = parameter(0.5, estimate=False, lower=0.01, upper=0.99, share=["sex"])
    """Of recruits, where the sexes are modelled apart."""
    covariate: str | None = None
    """A name in the covariates table."""
    covariate_effect: Parameter | None = parameter(
        0.0, axes=("region",), optional=True, share=["sex"], null=0.0
    )
    """The change in a region's log recruitment per unit of the covariate."""
    as_multifan: bool = False
    """Give each sex the whole recruitment, and count the penalties on its level and its regional
    deviations for each."""

    @model_validator(mode="after")
    def _check_and_pair_covariate(self) -> Self:
        if ((self.female_share.value <= 0) | (self.female_share.value >= 1)).any():
            raise ValueError("female_share must be above 0 and below 1")
        return self.with_covariate()

    @abstractmethod
    def log_recruits(self, p: Values) -> Tensor:
        """[step, region] of both sexes."""

    def log_level(self, p: Values) -> Tensor:
        """A typical log recruitment of all regions together."""
        return self.log_recruits(p).logsumexp(1).mean()

    def weight_about(self, curve_weight: float) -> float:
        """1 / (2 sd^2) of log recruits about a stock-recruit curve that has this `weight`."""
        return curve_weight

    def with_level_raised(self, by: float) -> Self:
        """A copy whose log recruitments are higher, wherever their level is estimated."""
        other = self.model_copy(deep=True)
        if (level := dict(other.parameters()).get(self.level_parameter)) is not None:
            raised = np.minimum(level.value + by, level.upper)
            level.value = np.where(level.estimate, raised, level.value)
        return other

    def in_production_model(self, data: Data, deviations: bool) -> Self:
        """A copy that estimates only its level and, with `deviations`, the total's changes over
        time. Without them, every year has the mean seasonal and regional pattern."""
        raise ModelError(f"the recruitment form {self.form!r} has no production-model version")

    def prepare(self, data: Data) -> dict[str, Any]:
        return {
            "occurs": data.occurs.astype(float),
            "sex": [stock.sex for stock in data.spec.stocks],
            "environment": data.covariate(self.covariate) if self.covariate else np.zeros(0),
        }

    def share_of_sex(self, p: Values) -> Tensor | float:
        if self.as_multifan or p.sex[p.stock] == "both":
            return 1.0
        return p.female_share if p.sex[p.stock] == "female" else 1 - p.female_share

    def recruits(self, p: Values) -> Tensor:
        """[step, region] of one stock."""
        log_recruits = self.log_recruits(p)
        if self.covariate:
            log_recruits = log_recruits + p.covariate_effect * p.environment
        return log_recruits.exp() * (p.occurs[p.stock] * self.share_of_sex(p))

    def explained(self, p: Values) -> Tensor | None:
        """[step] what a covariate adds to the log of one stock's recruits in all regions."""
        if not self.covariate:
            return None
        recruits = self.recruits(p)
        without = recruits * (-p.covariate_effect * p.environment).exp()
        return (recruits.sum(1) / without.sum(1)).log()
