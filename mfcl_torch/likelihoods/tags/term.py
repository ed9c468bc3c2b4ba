"""The term of the objective for tag recaptures, with the options of the tag model."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
import pyarrow as pa
import torch
from pydantic import Field, model_validator
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.dynamics.operators import log_gamma, places_covering
from mfcl_torch.errors import ModelError
from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.likelihoods.tags import results
from mfcl_torch.likelihoods.tags.cohorts import Rules
from mfcl_torch.likelihoods.tags.conditioned import conditioned_misfit
from mfcl_torch.likelihoods.tags.drawn_returns import TagReturns
from mfcl_torch.likelihoods.tags.expected import Tagged
from mfcl_torch.likelihoods.tags.fitted import FittedCounts, FittedShares
from mfcl_torch.likelihoods.tags.liberty import Liberty
from mfcl_torch.likelihoods.tags.programme import Aged
from mfcl_torch.likelihoods.tags.records import POOL, Releases, pack_releases, release_names
from mfcl_torch.spec.base import Integers, Numbers, Switches, unknown
from mfcl_torch.spec.form import State, Terms, Values, narrowed, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import take, to_numpy

_ALL_STOCKS = ["species", "stock", "sex"]
_BY_RELEASE = ("mixing_periods", "raise_mixing_catch", "excess_weight", "multifan_loss")
_FLOORS = (1e-12, 1e-5)  # of MULTIFAN-CL 2.2.7.6: at release, and after mixing
_OWN_PARAMETERS = {
    "log_overdispersion": "negative_binomial",
    "concentration": "conditioned",
}


def _cells(observed: Tensor, kernels: bool) -> Tensor:
    """Flat places that include every count above zero; with `kernels`, few others."""
    if kernels:
        return places_covering(observed)
    return torch.arange(observed.numel(), device=observed.device)


@register("tags")
class Tags(Likelihood):
    """Recaptures by release, period, region, group of fisheries and age are Poisson, or negative
    binomial with a variance of mean * (1 + exp(log_overdispersion)). Or they are conditioned on
    the number from their release in their step, and are Dirichlet-multinomial.
    """

    fits: ClassVar[str] = "tag_recaptures"

    distribution: Literal["negative_binomial", "poisson", "conditioned"] = "negative_binomial"
    log_overdispersion: Parameter | None = parameter(
        0.0,
        axes=("stock", "fishery"),
        optional=True,
        lower=-5.0,
        upper=5.0,
        share=[*_ALL_STOCKS, "fishery"],
    )
    """Of the negative binomial. A group of fisheries takes the value of its last."""
    concentration: Parameter | None = parameter(
        10.0, optional=True, estimate=False, lower=0.01, upper=1e4
    )
    """Of conditioned recaptures: n of them are as noisy as a sample of n (1 + c) / (n + c)."""
    weight: float = Field(1.0, ge=0)
    """Multiplies the likelihood."""
    reporting_rate: Parameter = parameter(
        0.5,
        axes=("stock", "release", "fishery"),
        lower=0.001,
        upper=1.0,
        share=[*_ALL_STOCKS, "release"],
    )
    """The share of recaptures that is reported. After the releases comes a row for the pool."""
    loss_rate: Parameter | None = parameter(
        0.01, axes=("stock",), optional=True, lower=0.0, upper=5.0, share=_ALL_STOCKS, null=0.0
    )
    """The rate, per step, at which tags are shed."""
    mixing_periods: Integers = 1
    """How long a release takes to mix. One value, or one for each release."""
    raise_mixing_catch: Switches = True
    """Divide the recaptures of mixing periods by the reporting rate before they are removed.
    One value, or one for each release."""
    excess_weight: Numbers = 0.01
    """On the square of the share of a release, beyond 0.78, that a mixing period would take. One
    value, or one for each release."""
    pool_after: int | None = Field(None, ge=1)
    """Steps at liberty after which all releases are counted together; by default, never."""
    groups: Integers | None = None
    """By fishery, or by stock and fishery; recaptures with the same number are fitted as a sum."""
    as_multifan: bool = False
    """Follow MULTIFAN-CL in the ways that the manual's page on tags lists."""
    multifan_rate: Parameter | None = parameter(1.0, axes=("stock", "fishery"), optional=True)
    """The reporting rate of the pool or, with no pool, of the removals in mixing periods."""
    multifan_ceiling: float | None = Field(None, gt=0)
    """Take too large a catch in a mixing period with this ceiling on mortality, and do not scale
    it down."""
    multifan_loss: Numbers = 0.0
    """Tags shed in each period, as MULTIFAN-CL sheds them. One value, or one for each release."""
    multifan_release_matrix: int = Field(1, ge=1)
    """Which of the year's movement matrices moves fish as they are released."""
    multifan_release_floor: float = Field(_FLOORS[0], ge=0)
    """Tags added to each age of a release."""
    multifan_mixing_floor: float = Field(_FLOORS[1], ge=0)
    """With a pool, tags added to each age as it leaves a mixing period."""
    multifan_pairs: list[tuple[str, str]] = Field([])
    """Pairs of releases that MULTIFAN-CL takes for the two stocks of one. They share out half of
    their fish, and are fitted to the recaptures of the first."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, owner in _OWN_PARAMETERS.items():
            if self.distribution != owner and getattr(self, name) is not None:
                raise ValueError(f"a {self.distribution} distribution has no {name}")
            if self.distribution == owner and getattr(self, name) is None:
                setattr(self, name, Parameter(**self.declarations()[name]["declared"]))
        if self.concentration is not None and np.any(self.concentration.value <= 0):
            raise ValueError("concentration must be above 0")
        if np.any(self.mixing_periods < 0) or np.any(self.excess_weight < 0):
            raise ValueError("mixing_periods and excess_weight must be at least 0")
        if np.any(self.multifan_loss < 0):
            raise ValueError("multifan_loss must be at least 0")
        if self.multifan_loss.any() and self.loss_rate is not None:
            raise ValueError("give loss_rate or multifan_loss, but not both")
        if not self.as_multifan and self._has_multifan_options():
            raise ValueError("the options that start with multifan_ need as_multifan = true")
        if np.any(self.reporting_rate.value < 0):
            raise ValueError("reporting_rate must be at least 0")
        if self.loss_rate is not None and np.any(self.loss_rate.value < 0):
            raise ValueError("loss_rate must be at least 0")
        return self

    def _has_multifan_options(self) -> bool:
        numbers = (
            self.multifan_release_matrix,
            self.multifan_release_floor,
            self.multifan_mixing_floor,
        )
        others = self.multifan_rate or self.multifan_ceiling or self.multifan_pairs
        return bool(others or self.multifan_loss.any() or numbers != (1, *_FLOORS))

    @property
    def conditioned(self) -> bool:
        return self.distribution == "conditioned"

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {"release": [*release_names(data.rows("tag_releases")), POOL]}

    def held(self, data: Data) -> dict[str, np.ndarray]:
        """The rates of a fishery that catches nothing after the first release, and of a pool that
        is never formed."""
        if self.as_multifan:
            return {}
        catches = data.caught_stocks(pack_releases(data.rows("tag_releases"), data).period.min())
        unused = np.array(self.axes(data)["release"]) == (POOL if self.pool_after is None else "")
        return {"reporting_rate": ~catches.T[:, None] | unused[:, None]}

    def rules(self, releases: Releases) -> Rules:
        options, count = [], len(releases)
        for name in _BY_RELEASE:
            if (option := getattr(self, name)).shape not in {(), (count,)}:
                raise ModelError(f"{name} has {option.size} values for {count} releases")
            options.append(np.broadcast_to(option, count))
        if self.as_multifan and (releases.stocks.sum(axis=1) > 1).any():
            raise ModelError("with as_multifan, each release must be of one stock")
        leader = np.arange(count)
        for pair in self.multifan_pairs:
            for name in set(pair) - set(releases.names):
                raise ModelError(unknown("release", name, releases.names))
            leader[releases.names.index(pair[1])] = releases.names.index(pair[0])
        periods, raised, weight, loss = options
        return Rules(
            mixing_periods=periods,
            raised=raised,
            excess_weight=weight,
            multifan_loss=loss,
            fitted_with=leader,
            pool_after=self.pool_after,
            mixing_ceiling=self.multifan_ceiling,
            as_multifan=self.as_multifan,
            release_matrix=self.multifan_release_matrix - 1,
            release_floor=self.multifan_release_floor,
            mixing_floor=self.multifan_mixing_floor,
        )

    def prepare(self, data: Data) -> dict[str, Any]:
        return {"tags": (FittedShares if self.conditioned else FittedCounts)(self, data)}

    def follow(
        self, p: Values, state: State, liberty: Liberty | None = None
    ) -> tuple[Tagged, Aged]:
        reporting = raising = p.reporting_rate
        if self.multifan_rate is not None and self.pool_after is None:
            raising = p.multifan_rate[:, None].expand_as(reporting)
        elif self.multifan_rate is not None:
            reporting = torch.cat([reporting[:, :-1], p.multifan_rate[:, None]], 1)
        programme, loss = p.tags.programme, getattr(p, "loss_rate", None)
        return programme.follow(state, liberty or programme.liberty(), reporting, raising, loss)

    def penalties(self, p: Values, state: State) -> Terms:
        tagged, aged = self.follow(p, state, p.tags.liberty)
        misfit = (self._of_shares if self.conditioned else self._of_counts)(p, tagged, aged)
        return {"tags": self.weight * misfit, "tag_mixing": tagged.penalty}

    def value(self, p: Values, state: State) -> Tensor:
        return self.penalties(p, state)["tags"]

    def _of_shares(self, p: Values, tagged: Tagged, aged: Aged) -> Tensor:
        tags, kernels = p.tags, tagged.state.model.kernels
        observed = tags.comparison.observed(aged)
        expected = tags.comparison.expected(tagged, tagged.numbers)
        cell = _cells(observed, kernels)
        return conditioned_misfit(
            observed, expected, tags.stratum, tags.strata, p.concentration, cell, kernels
        )

    def _of_counts(self, p: Values, tagged: Tagged, aged: Aged) -> Tensor:
        """A count of zero adds a multiple of its mean. So the term is a weighted sum of all
        expected recaptures, and a further part for the few counts that are not zero."""
        tags, kernels = p.tags, tagged.state.model.kernels
        summed, singly = tagged.numbers.split(tags.sizes)
        observed = tags.comparison.observed(aged)
        expected = tags.comparison.expected(tagged, singly)
        cell = _cells(observed, kernels)
        row = cell // observed.shape[1]
        observed, expected = take(observed, cell), take(expected, cell) + tags.least[row]
        arrangements = log_gamma(observed + 1, kernels).sum()
        if self.distribution == "poisson":
            total = tags.total(tagged, summed, torch.ones_like(p.reporting_rate[:, 0]))
            return total + arrangements - observed @ expected.log()
        log_excess = take(p.log_overdispersion, tags.last_fishery)  # [group]
        excess, group = log_excess.exp(), tags.comparison.group[row]
        total = tags.total(tagged, summed, take(excess.log1p() / excess, tags.groups))
        size = expected * take(1 / excess, group)
        odds = observed @ take(excess.log1p() - log_excess, group)
        rising = log_gamma(size + observed, kernels) - log_gamma(size, kernels)
        return total + odds + arrangements - rising.sum()

    def overdispersion(self, p: Values) -> np.ndarray:
        """[stock, fishery] the variance over the mean, less 1; off the tape."""
        return to_numpy(take(p.log_overdispersion.exp(), p.tags.last_fishery)[p.tags.groups])

    def fitted(self, p: Values, state: State) -> dict[str, np.ndarray]:
        return self.tables(p, state)[self.fits]

    def tables(self, p: Values, state: State) -> dict[str, dict[str, np.ndarray]]:
        with torch.no_grad():
            return results.tables(p.tags.programme, *self.follow(p, state), self.conditioned)

    def over_other_years(self, old: Data, new: Data) -> Self | None:
        if "tag_releases" not in new.tables:
            return None
        names, left = (release_names(data.rows("tag_releases")) for data in (old, new))
        pairs = [pair for pair in self.multifan_pairs if set(pair) <= set(left)]
        options = narrowed(self, _BY_RELEASE, np.isin(names, left))
        return self.carried_over(old, new, multifan_pairs=pairs, **options)

    def simulated_recaptures(
        self, p: Values, state: State, catches: pa.Table, random: np.random.Generator
    ) -> tuple[pa.Table, pa.Table]:
        returns = TagReturns(self, p, state)
        return returns.expected(), returns.drawn(random, catches)
