"""Orthogonal-polynomial recruitment, from flags and .par values."""

import math
from collections.abc import Callable

import numpy as np

from mfcl_converters import InputError
from mfcl_torch.legacy.biology import Settings
from mfcl_torch.legacy.recruitment import recruitment_places, roughness_weights
from mfcl_torch.legacy.run import Run
from mfcl_torch.processes.recruitment.polynomial import EFFECTS, Trend, contrasts

_SECTION = "orthogonal_recruitment_coefficients"
_TERMS_FLAGS, _LEVEL_FLAGS = (155, 217, 216, 218), (202, 212, 210, 214)
_SIZE_WEIGHT = 0.01


def multifan_basis(years: int, trend: Trend) -> np.ndarray:
    """[term, year] by Gram-Schmidt on raw powers, as MULTIFAN-CL does it. Past about 35 terms the
    result is set by rounding error, so a .par's coefficients mean what they did only if every
    operation is the same: the C library's pow, and sums from left to right."""

    def dot(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.cumsum(u * v, axis=-1)[..., -1]

    def unit(u: np.ndarray) -> np.ndarray:
        return u / math.pow(dot(u, u), 0.5)

    last = years - trend.level_last_years
    x = [-1.0 + min(year, last) / last * 2.0 for year in range(years)]
    rows = np.array([[math.pow(value, term) for value in x] for term in range(trend.terms)])
    rows[0] = math.sqrt(years)
    for term in range(trend.terms):
        rows[term] = unit(rows[term])
        for earlier in range(term):
            rows[term] -= dot(rows[term], rows[earlier]) * rows[earlier]
        rows[term] = unit(rows[term])
        rows[term + 1 :] -= dot(rows[term], rows[term + 1 :])[:, None] * rows[term]
    return rows


def _trend(run: Run, years: int, terms_flag: int, level_flag: int) -> Trend:
    flags = run.flags
    level = flags.parest(level_flag) or flags.parest(202)
    trend = Trend(terms=max(flags.parest(terms_flag), 0), level_last_years=max(level, 1))
    if trend.terms > years - trend.level_last_years + 1:
        cause = f"only {years - trend.level_last_years + 1} years can differ"
        flags.refuse("parest", terms_flag, cause)
    if trend.terms > 1:
        basis = multifan_basis(years, trend)
        trend.basis = None if np.allclose(basis, trend.polynomials(years), 0, 1e-10) else basis
    return trend


def _stale_penalties(run: Run) -> float:
    """MULTIFAN-CL goes on penalising the deviations that the polynomials replaced."""
    weights, seasons = roughness_weights(run), run.frq.recruitments_per_year
    series = np.log(run.values["relative_recruitment"].flat[recruitment_places(run)[0]])
    later = np.concatenate([np.zeros(seasons), series[seasons - 1 :]])
    yearly = later[seasons:] - later[:-seasons]
    return (
        weights["size_weight"] * np.sum((series - series.mean()) ** 2)
        + weights["step_weight"] * np.sum(np.diff(series) ** 2)
        + weights["curvature_weight"] * np.sum((yearly[seasons:] - yearly[:-seasons]) ** 2)
    )


def polynomials(run: Run, log_recruits: Callable[[], np.ndarray]) -> Settings:
    """`log_recruits` gives [step, region] as they stand, to start from if these are new."""
    flags, seasons, regions = run.flags, run.frq.recruitments_per_year, run.frq.regions
    if run.stocks > 1 or flags.parest(155) < 0 or run.steps % seasons:
        flags.refuse("parest", 155, "it needs a positive value, one stock, and whole years")
    years, base = run.steps // seasons, float(flags.parest(389) or 10)
    trends = [_trend(run, years, *pair) for pair in zip(_TERMS_FLAGS, _LEVEL_FLAGS, strict=True)]
    patterns, _, effect = contrasts(seasons, regions)
    bases = [trend.polynomials(years) for trend in trends]
    if _SECTION not in run.values:
        effects = patterns @ (log_recruits() - base).reshape(years, -1).T
        run.values[_SECTION] = np.zeros((1, len(effect), years))
        for contrast, number in enumerate(effect):
            run.values[_SECTION][0, contrast, : trends[number].terms] = (
                bases[number] @ effects[contrast]
            )
    coefficients = run.values[_SECTION][0]
    if coefficients.shape != (len(effect), years):
        raise InputError(run.source, None, f"{_SECTION} needs {len(effect)} rows of {years}")
    terms = np.array([trends[number].terms for number in effect])
    run.leftover += _stale_penalties(run)
    run.leftover += _SIZE_WEIGHT * np.sum(coefficients[np.arange(years) == terms[:, None]] ** 2)
    found: Settings = {
        "form": "polynomial",
        "log_base": base,
        "coefficients": run.parameter(
            _SECTION, run.places(_SECTION)[..., : terms.max()], flags.age(30)
        ),
        "size_weight": _SIZE_WEIGHT,
        **dict(zip(EFFECTS, trends, strict=True)),
    }
    share = run.values["region_parameters"][0]
    if flags.parest(216) > 0 and regions > 1 and share.sum() > 0:
        found |= {"region_share": share, "region_share_weight": flags.age(110) / 10 or 0.1}
    return found
