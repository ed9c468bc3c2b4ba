from itertools import permutations
from typing import Any, Self

import numpy as np
import torch
from pydantic import model_validator
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.incidents import find
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.movement import Movement
from mfcl_torch.spec.form import Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.spec.structure import Reference

_AXES = ("season", "link")
_MULTIFAN_FLOOR = 1e-7  # added to every share when movement depends on age


@register("diffusion")
class Diffusion(Movement):
    """One implicit step of flows between linked regions: the matrix is (I + outflow - inflow)^-1.

    A link's flow is rate * exp(age_slope * sign(x) |x|^exp(age_curvature) + covariate_effect * z),
    where x is age scaled from -1 to 1 and z is the covariate in the region of origin.
    """

    links: list[tuple[Reference, Reference]] | None = None
    """Pairs of regions (from, to); by default, every pair in both directions."""
    rate: Parameter = parameter(0.1, axes=_AXES, lower=0.0, upper=3.0)
    age_slope: Parameter | None = parameter(
        0.0, axes=_AXES, optional=True, lower=-4.0, upper=4.0, null=0.0
    )
    age_curvature: Parameter | None = parameter(
        0.0, axes=_AXES, optional=True, lower=-4.0, upper=4.0
    )
    covariate: str | None = None
    """A name in the covariates table."""
    covariate_effect: Parameter | None = parameter(
        0.0, axes=("link",), optional=True, lower=-5.0, upper=5.0, null=0.0
    )
    as_multifan: bool = False
    """Let each link's age_curvature build on those before it, and floor the shares."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.age_curvature is not None and self.age_slope is None:
            raise ValueError("age_curvature needs an age_slope")
        return self.with_covariate()

    @property
    def varies_by_year(self) -> bool:
        return self.covariate is not None

    def _links(self, data: Data) -> np.ndarray:
        """[link, 2]"""
        if self.links is None:
            return np.array(list(permutations(range(len(data.regions)), 2)))
        links = [tuple(find("region", end, data.regions) for end in link) for link in self.links]
        if not links or len(set(links)) < len(links) or any(a == b for a, b in links):
            raise ModelError("links must be distinct pairs of different regions")
        return np.array(links)

    def axes(self, data: Data) -> dict[str, list[str]]:
        names = [f"{data.regions[a]} to {data.regions[b]}" for a, b in self._links(data)]
        return {**super().axes(data), "link": names}

    def held(self, data: Data) -> dict[str, np.ndarray]:
        closed = np.asarray(~data.occurs[:, self._links(data)].all(axis=-1))  # [stock, link]
        by_season = dict.fromkeys(("rate", "age_slope", "age_curvature"), closed[:, None])
        return {**by_season, "covariate_effect": closed}

    def prepare(self, data: Data) -> dict[str, Any]:
        regions, timeline = len(data.regions), data.timeline
        origin, destination = self._links(data).T
        link = np.arange(len(origin))
        flows = np.zeros((len(link), regions, regions))
        flows[link, origin, origin], flows[link, destination, origin] = 1, -1
        open_links = ~self.held(data)["covariate_effect"]
        mixing = np.eye(len(link))
        if self.as_multifan and self.age_curvature is not None:
            cells = np.arange(regions * regions)  # it also adds one for each cell scanned so far
            scanned = cells[:, None] <= origin * regions + destination
            mixing = (
                np.triu(np.ones_like(mixing)) + 1.0 * (link[:, None] == cells % regions) @ scanned
            )
        moving = timeline.movement_season >= 0
        environment = np.zeros(0)
        if self.covariate:
            environment = data.covariate(self.covariate)[timeline.step[moving]][:, origin]
        return {
            "flows": flows.reshape(len(link), -1) * open_links[..., None],
            "identity": np.eye(regions),
            "scaled_age": [np.linspace(-1, 1, ages)[:, None] for ages in data.stock_ages],
            "mixing": mixing,
            "season": timeline.movement_season[moving],
            "environment": environment,
        }

    def matrices(self, p: Values) -> Tensor:
        flow = p.rate[:, None]  # [season, age, link]
        if self.age_slope is not None:
            x = p.scaled_age[p.stock]
            if self.age_curvature is not None:
                power = (p.age_curvature @ p.mixing).exp()[:, None]
                middle = x.abs() < 1e-8
                x = x.sign() * ~middle * torch.where(middle, 1.0, x.abs()) ** power
            flow = flow * torch.exp(p.age_slope[:, None] * x)
        if self.covariate:
            flow = flow[p.season] * torch.exp(p.covariate_effect * p.environment)[:, None]
        implicit = p.identity + (flow @ p.flows[p.stock]).unflatten(-1, p.identity.shape)
        shares = torch.linalg.inv_ex(implicit).inverse
        if self.as_multifan and self.age_slope is not None:
            return (shares + _MULTIFAN_FLOOR) / (1 + len(p.identity) * _MULTIFAN_FLOOR)
        return shares
