from pydantic import Field
from torch import Tensor

from mfcl_torch.plugins import Data, Likelihood, ModelError, State, Values, register


@register("biomass_survey")
class BiomassSurvey(Likelihood):
    """A lognormal estimate of one year's mean spawning biomass, as from close-kin sampling."""

    year: int
    tonnes: float = Field(gt=0)
    sd: float = Field(0.2, gt=0)
    """Of the logarithm."""

    def prepare(self, data: Data) -> dict:
        in_year = data.timeline.year == self.year  # [step]
        if not in_year.any():
            raise ModelError(f"the model has no year {self.year}")
        return {"share": in_year / in_year.sum()}

    def value(self, p: Values, state: State) -> Tensor:
        predicted = p.share @ state.spawning_biomass.sum(1)  # from [step, stock]
        return 0.5 * ((predicted / self.tonnes).log() / self.sd) ** 2
