from typing import Any, ClassVar, Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from mfcl_torch.data import Data
from mfcl_torch.data.blocks import spread_parameter
from mfcl_torch.errors import ModelError
from mfcl_torch.processes.recruitment import Recruitment
from mfcl_torch.spec.base import Numbers, Section
from mfcl_torch.spec.form import State, Terms, Values, register
from mfcl_torch.spec.parameter import Parameter, parameter
from mfcl_torch.tensors import sum_squares

EFFECTS = ("year", "season", "region", "interaction")


class Trend(Section):
    """How one effect changes over the years."""

    terms: int = Field(1, ge=0)
    """0 for no effect, 1 for a constant one, 2 for a linear trend, and so on."""
    level_first_years: int = Field(1, ge=1)
    """The effect is the same in this many years at the start."""
    level_last_years: int = Field(1, ge=1)
    basis: Numbers | None = None
    """[term, year], in place of the orthonormal polynomials."""

    def positions(self, years: int) -> np.ndarray:
        """[year] from 0, level at both ends."""
        first, last = self.level_first_years - 1, years - self.level_last_years
        return np.arange(years).clip(first, last) - first

    def polynomials(self, years: int) -> np.ndarray:
        if self.basis is not None:
            if self.basis.shape != (self.terms, years):
                raise ModelError(f"a basis needs {self.terms} rows of {years} years")
            return self.basis
        _, which, counts = np.unique(self.positions(years), return_inverse=True, return_counts=True)
        if self.terms > len(counts):
            raise ModelError(f"{self.terms} terms, but only {len(counts)} years can differ")
        x, rows = np.linspace(-1, 1, len(counts)), np.zeros((self.terms, len(counts)))
        row = np.sqrt(counts)
        # Multiply by x and orthogonalise twice, which is stable at any degree.
        for term in range(self.terms):
            for _ in range(2):
                row = row - rows.T @ (rows @ row)
            rows[term] = row / np.linalg.norm(row)
            row = x * rows[term]
        return (rows / np.sqrt(counts))[:, which]

    def over(self, years: int) -> Self:
        """The same curves over fewer years, made orthonormal again."""
        _, first, which, counts = np.unique(self.positions(years), True, True, True)
        terms, basis = min(self.terms, len(counts)), self.basis
        if basis is not None:
            first[0] = self.level_first_years - 1
            q, triangle = np.linalg.qr((basis[:terms, first] * np.sqrt(counts)).T)
            basis = ((q * np.where(np.diag(triangle) < 0, -1, 1)).T / np.sqrt(counts))[:, which]
        return self.model_copy(update={"terms": terms, "basis": basis})


def contrasts(seasons: int, regions: int) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Orthonormal patterns [contrast, season x region], their labels, and each one's effect."""
    season, region = np.divmod(np.arange(seasons * regions), regions)
    patterns = [(0, "year", season >= 0)]
    patterns += [(1, f"season {s + 1}", season == s) for s in range(seasons - 1)]
    patterns += [(2, f"region {r + 1}", region == r) for r in range(regions - 1)]
    patterns += [
        (3, f"season {s + 1} region {r + 1}", (season == s) & (region == r))
        for s, r in np.ndindex(seasons - 1, regions - 1)
    ]
    effect, labels, columns = zip(*patterns, strict=True)
    q, triangle = np.linalg.qr(np.array(columns, dtype=float).T)
    return (q * np.sign(np.diag(triangle))).T, list(labels), np.array(effect)


@register("polynomial")
class Polynomial(Recruitment):
    """log R = log_base + year, season, region and season-by-region effects, each an orthogonal
    polynomial in the year."""

    depends_on_span: ClassVar[bool] = True

    log_base: float = 17.0
    coefficients: Parameter = parameter(0.0, axes=("contrast", "term"), share=["sex"])
    year: Trend = Trend()
    season: Trend = Trend()
    region: Trend = Trend()
    interaction: Trend = Trend(terms=0)
    size_weight: float = Field(0.01, ge=0)
    """On the squares of all coefficients but the overall level."""
    region_share: Numbers | None = None
    """What each region's share of all recruits is drawn towards."""
    region_share_weight: float = Field(0.1, ge=0)

    def _trends(self, data: Data) -> list[Trend]:
        effect = contrasts(data.timeline.steps_per_year, len(data.regions))[2]
        return [getattr(self, EFFECTS[number]) for number in effect]

    def axes(self, data: Data) -> dict[str, list[str]]:
        return {
            "contrast": contrasts(data.timeline.steps_per_year, len(data.regions))[1],
            "term": [str(term) for term in range(max(t.terms for t in self._trends(data)))],
        }

    def held(self, data: Data) -> dict[str, np.ndarray]:
        terms = np.array([trend.terms for trend in self._trends(data)])
        return {"coefficients": np.arange(terms.max()) >= terms[:, None]}

    def prepare(self, data: Data) -> dict[str, Any]:
        seasons = data.timeline.steps_per_year
        regions = len(data.regions)
        trends = self._trends(data)
        if not self.year.terms:
            raise ModelError("the year effect needs at least one term")
        if self.region_share is not None and self.region_share.shape != (regions,):
            raise ModelError(f"region_share needs a value for each of {regions} regions")
        years = -(-data.steps // seasons)
        penalised = ~self.held(data)["coefficients"]
        basis = np.zeros((*penalised.shape, years))
        for contrast, trend in enumerate(trends):
            basis[contrast, : trend.terms] = trend.polynomials(years)
        penalised[0, 0] = False
        return {
            **super().prepare(data),
            "basis": basis,
            "patterns": contrasts(seasons, regions)[0],
            "penalised": penalised.astype(float),
            "target": self.region_share,
            "shape": (data.steps, regions),
        }

    def log_recruits(self, p: Values) -> Tensor:
        effects = torch.bmm(p.coefficients[:, None], p.basis).squeeze(1)  # [contrast, year]
        steps, regions = p.shape
        return self.log_base + (effects.T @ p.patterns).view(-1, regions)[:steps]

    def penalties(self, p: Values, state: State) -> Terms:
        if "coefficients" in p.repeated:
            return {}
        size = self.size_weight * sum_squares(p.coefficients * p.penalised)
        if self.region_share is None:
            return {"recruitment_polynomials": size}
        recruits = state.recruits[:, p.stock].sum(0)
        shares = self.region_share_weight * sum_squares(recruits / recruits.sum() - p.target)
        return {"recruitment_polynomials": size, "recruitment_shares": shares}

    def over_other_years(self, old: Data, new: Data) -> Self:
        """With the coefficients that best give the same recruitments."""
        years = -(-new.steps // new.timeline.steps_per_year)
        trends = {effect: getattr(self, effect).over(years) for effect in EFFECTS}
        other = self.carried_over(old, new, **trends)
        basis, shorter = self.prepare(old)["basis"], other.prepare(new)["basis"]
        fitted = spread_parameter(self.kind, self, "coefficients", old, None).value
        effects = np.einsum("sct,cty->scy", fitted, basis)[..., :years]
        found = other.coefficients
        found.value = np.einsum("scy,cty->sct", effects, shorter).clip(found.lower, found.upper)
        return other

    def with_level_raised(self, by: float) -> Self:
        raised = self.log_base + by if self.coefficients.estimate.any() else self.log_base
        return self.model_copy(update={"log_base": raised}, deep=True)

    def in_production_model(self, data: Data, deviations: bool) -> Self:
        other = self.model_copy(deep=True)
        block = spread_parameter(self.kind, self, "coefficients", data, None)
        contrast, term = np.indices(block.value.shape[1:])
        kept = deviations | (term == 0)
        other.coefficients.value = block.value * kept
        other.coefficients.estimate = block.estimated & (contrast == 0) & kept
        return other
