"""The Spec: everything about a model except its data."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, field_validator, model_validator

from mfcl_torch.likelihoods import Likelihood
from mfcl_torch.processes.catchability import Catchability
from mfcl_torch.processes.growth import Growth
from mfcl_torch.processes.initial import InitialPopulation
from mfcl_torch.processes.maturity import Maturity
from mfcl_torch.processes.mortality import NaturalMortality
from mfcl_torch.processes.movement import Movement
from mfcl_torch.processes.recruitment import Recruitment
from mfcl_torch.processes.selectivity import Selectivity
from mfcl_torch.processes.stock_recruit import StockRecruit
from mfcl_torch.processes.weight import Weight
from mfcl_torch.spec.base import Section
from mfcl_torch.spec.form import Form, make_form
from mfcl_torch.spec.oddities import Oddities
from mfcl_torch.spec.parameter import Parameter
from mfcl_torch.spec.structure import Advice, Bins, Catch, Fishery, Region, Stock, Time, aliases_of
from mfcl_torch.spec.versions import FORMAT_VERSION, upgraded


def _chosen(base: type[Form]) -> PlainValidator:
    return PlainValidator(partial(make_form, base))


def _no_settings() -> Any:
    return {}


_named = PlainSerializer(lambda form: {"form": form.form, **form.model_dump()})


class Spec(Section):
    """A model in words. Each field is a key or a table of model.toml."""

    format_version: int = FORMAT_VERSION
    """2 has the plain mathematics. With 1, or with none, the model has format 1's `oddities`."""
    ages: int = Field(ge=3, le=400)
    """Age classes, one a step; the last holds all older fish."""
    time: Time = Time()
    stocks: list[Stock] = Field([Stock()], min_length=1)
    regions: list[Region] = Field([Region(name="1")], min_length=1)
    fisheries: list[Fishery] = Field(min_length=1)
    length_bins: Bins | None = None
    weight_bins: Bins | None = None
    catch: Catch = Catch()
    growth: Annotated[Growth, _chosen(Growth), _named]
    weight: Annotated[Weight, _chosen(Weight), _named]
    maturity: Annotated[Maturity, _chosen(Maturity), _named]
    natural_mortality: Annotated[NaturalMortality, _chosen(NaturalMortality), _named]
    recruitment: Annotated[Recruitment, _chosen(Recruitment), _named] = Field(
        default_factory=_no_settings
    )
    stock_recruit: Annotated[StockRecruit, _chosen(StockRecruit), _named] | None = None
    movement: Annotated[Movement, _chosen(Movement), _named] | None = None
    initial_population: Annotated[InitialPopulation, _chosen(InitialPopulation), _named] = Field(
        default_factory=_no_settings
    )
    selectivity: list[Annotated[Selectivity, _chosen(Selectivity), _named]] = Field([])
    catchability: list[Annotated[Catchability, _chosen(Catchability), _named]] = Field([])
    likelihood: list[Annotated[Likelihood, _chosen(Likelihood), _named]] = Field([])
    advice: Advice = Advice()
    oddities: Oddities = Oddities()

    @model_validator(mode="before")
    @classmethod
    def _upgrade(cls, given: Any) -> Any:
        return upgraded(given) if isinstance(given, dict) else given

    @field_validator("regions", "fisheries", mode="before")
    @classmethod
    def _accept_bare_names(cls, given: Any) -> Any:
        if not isinstance(given, list):
            return given
        return [{"name": entry} if isinstance(entry, str) else entry for entry in given]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for axis in ("stocks", "regions", "fisheries"):
            name, count = Counter(entry.name for entry in getattr(self, axis)).most_common(1)[0]
            if count > 1:
                raise ValueError(f"{count} {axis} are named {name!r}")
        if self.movement is not None and len(self.regions) == 1:
            raise ValueError("movement needs at least two regions")
        for size in ("length", "weight"):
            self._check_own_bins(f"{size}_bins")
        return self

    def _check_own_bins(self, key: str) -> None:
        for fishery in self.fisheries:
            own, common = getattr(fishery, key), getattr(self, key)
            if own is not None and (common is None or not common.has_edges_of(own)):
                cause = f"each edge of the {key} of {fishery.name} must be an edge of [{key}]"
                raise ValueError(f"fisheries: {cause}, which can list unequal lower_edges")

    def names(self) -> set[str]:
        """What the data may call a stock or a region, and so what is not a blank in a text file."""
        if self.oddities.missing_words_blank:
            return set()
        return {region.name for region in self.regions} | aliases_of(self.stocks)

    def forms(self) -> dict[str, Form]:
        """Every form, under the name that prefixes its parameters."""
        found: dict[str, Form] = {}
        for section, content in self:
            if isinstance(content, Form):
                found[section] = content
            elif isinstance(content, list):
                seen: Counter[str] = Counter()
                for form in (entry for entry in content if isinstance(entry, Form)):
                    label = self._label(form)
                    seen[label] += 1
                    suffix = f" {seen[label]}" if seen[label] > 1 else ""
                    found[f"{section}[{label}{suffix}]"] = form
        return found

    def _label(self, form: Form) -> str:
        if not isinstance(form, Selectivity) or not form.fisheries:
            return form.form
        first = form.fisheries[0]
        numbered = isinstance(first, int) and 1 <= first <= len(self.fisheries)
        return self.fisheries[int(first) - 1].name if numbered else str(first)

    def parameters(self) -> Iterator[tuple[str, Parameter]]:
        """Every parameter, under its full name, such as `growth.rate`."""
        for prefix, form in self.forms().items():
            for name, found in form.parameters():
                yield f"{prefix}.{name}", found

    def with_values(self, values: Mapping[str, np.ndarray]) -> "Spec":
        """A copy in which the named parameters have these values."""
        copy = self.model_copy(deep=True)
        parameters = dict(copy.parameters())
        for name, value in values.items():
            parameters[name].value = np.array(value, dtype=float)
        return copy

    def with_forms(self, change: Callable[[Form], Form | None]) -> "Spec":
        """A copy with each form changed; one that becomes None is left out."""
        sections: dict[str, Any] = {}
        for section, content in self:
            if isinstance(content, Form):
                sections[section] = change(content)
            elif isinstance(content, list) and content and isinstance(content[0], Form):
                sections[section] = [form for form in map(change, content) if form is not None]
        return self.model_copy(update=sections)
