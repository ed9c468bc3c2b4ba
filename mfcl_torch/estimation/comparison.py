"""Likelihood-ratio tests, AIC, and Aitkin's (1991) posterior Bayes factors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import scipy.special

# Aitkin's scale, for a factor below each limit
_EVIDENCE = ((1 / 1000, "overwhelming"), (1 / 100, "very strong"), (1 / 20, "strong"))


@dataclass(frozen=True)
class Candidate:
    name: str
    objective: float
    """The negative log-likelihood."""
    parameters: int
    no_verdict: str | None = None
    """Why it cannot be set against the first."""


def log_bayes_factor(model: Candidate, base: Candidate) -> float:
    """Of `model` over `base`: the likelihood ratio, halved for every two extra parameters."""
    extra = model.parameters - base.parameters
    return base.objective - model.objective - extra * math.log(2) / 2


def _evidence(log_factor: float, model: Candidate, base: Candidate) -> str:
    weaker = model if log_factor < 0 else base
    for limit, strength in _EVIDENCE:
        if -abs(log_factor) < math.log(limit):
            return f"{strength} against {weaker.name}"
    return "inconclusive"


def _against(model: Candidate, base: Candidate) -> dict[str, float | str | None]:
    small, large = sorted((model, base), key=lambda candidate: candidate.parameters)
    freedom, ratio = large.parameters - small.parameters, 2 * (small.objective - large.objective)
    log_factor = log_bayes_factor(model, base)
    nestable = freedom > 0 and ratio > -1e-6
    return {
        "likelihood_ratio": ratio if freedom else None,
        "degrees_of_freedom": freedom,
        "p_value": float(scipy.special.chdtrc(freedom, max(ratio, 0))) if nestable else None,
        "bayes_factor": math.exp(log_factor) if log_factor < 700 else None,
        "log10_bayes_factor": log_factor / math.log(10),
        "evidence": _evidence(log_factor, model, base),
    }


def compare(candidates: Sequence[Candidate]) -> list[dict[str, float | str | None]]:
    """A row for each; the tests set it against the first."""
    aic = [2 * (candidate.objective + candidate.parameters) for candidate in candidates]
    least = min(own for own, one in zip(aic, candidates, strict=True) if not one.no_verdict)
    rows = []
    for number, candidate in enumerate(candidates):
        tests = _against(candidate, candidates[0])
        row = vars(candidate) | {"aic": aic[number], "delta_aic": aic[number] - least}
        row |= tests if number else dict.fromkeys(tests)
        why = row.pop("no_verdict")
        rows.append(row | dict.fromkeys(["delta_aic", *tests] if why else []) | {"no_verdict": why})
    return rows
