"""The recaptures that are expected of each length in each release, at each later incident."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import torch

from mfcl_torch.likelihoods.tags.ages import TagAgeing
from mfcl_torch.likelihoods.tags.cohorts import incidents_at
from mfcl_torch.likelihoods.tags.expected import ExpectedRecaptures
from mfcl_torch.likelihoods.tags.programme import Programme
from mfcl_torch.likelihoods.tags.records import Recaptures
from mfcl_torch.spec.form import State, Values
from mfcl_torch.tensors import to_numpy

if TYPE_CHECKING:
    from mfcl_torch.likelihoods.tags.term import Tags

_NEGLIGIBLE = 1e-9  # recaptures


def _never_pooled(fitted: Programme) -> Programme:
    """A recapture needs its release, which the pool forgets."""
    rules = fitted.rules
    if rules.pool_after is None:
        return fitted
    rules = replace(rules, pool_after=fitted.data.steps + 1)
    return Programme(fitted.data, fitted.releases, fitted.recaptures, rules, fitted.device)


def _released_at_age(programme: Programme, state: State) -> np.ndarray:
    """[stock, row of the releases, age]"""
    rows, data = programme.releases, programme.data
    each = Recaptures(
        rows.release, rows.release, rows.stocks[rows.release], rows.length, rows.count
    )
    sizes = TagAgeing(data, rows, each, programme.rules, programme.device)
    size, age = sizes.of_recapture, np.arange(data.ages)
    younger, share = (to_numpy(part)[:, size, None] for part in sizes.classes(state))
    count = rows.count * to_numpy(sizes.stock_shares(state))[:, rows.release, size]
    return count[..., None] * ((age == younger) * (1 - share) + (age == younger + 1) * share)


def _by_length(
    at_age: np.ndarray, released: np.ndarray, older: np.ndarray, ages: int
) -> np.ndarray:
    """[incident, row] from recaptures [incident, age], `older` steps after the release of
    [row, age] fish. Each age's recaptures are shared among the lengths that were given that age."""
    found, age = np.zeros((len(at_age), len(released))), np.arange(at_age.shape[1])
    older = older.clip(max=ages - 1)
    for steps in np.unique(older):
        now = released @ (np.minimum(age + steps, ages - 1)[:, None] == age)
        found[older == steps] = at_age[older == steps] @ (now / now.sum(axis=0).clip(min=1e-300)).T
    return found


def expected_returns(term: "Tags", p: Values, state: State) -> Iterator[dict[str, np.ndarray]]:
    """For each cohort, the `mean` reported for a `row` of the releases, `stock` and `incident`,
    and whether those fish are still `mixing`."""
    fitted, data = p.tags.programme, state.data
    programme, incidents, step = _never_pooled(fitted), data.incidents, data.timeline.step
    tagged = term.follow(Values(**vars(p) | {"tags": Values(programme=programme)}), state)[0]
    reporting = to_numpy(tagged.reporting)
    tagged = replace(tagged, reporting=torch.ones_like(tagged.reporting))
    cohorts, released = programme.cohorts, _released_at_age(programme, state)
    visits = cohorts.visits()
    for cohort in range(cohorts.count):
        stock, release = cohorts.stock[cohort], cohorts.release[cohort]
        incident = incidents_at(data, *(axis[visits[0] == cohort] for axis in visits[1:]))[1]
        if not len(incident):
            continue
        own, period = np.full(len(incident), cohort), incidents.period[incident]
        pairs = (own, incident, np.arange(len(incident)))
        expected = ExpectedRecaptures(data, cohorts, programme.mixing, pairs, False, fitted.device)
        pooled = period > fitted.cohorts.last[cohort]
        rate = reporting[stock, np.where(pooled, -1, release), incidents.fishery[incident]]
        rows = np.flatnonzero(programme.releases.release == release)
        older = step[period] - step[cohorts.first[cohort]]
        at_age = to_numpy(expected(tagged)) * rate[:, None]
        mean = _by_length(at_age, released[stock, rows], older, data.stock_ages[stock])
        mixing = cohorts.mixing(own, period, incidents.region[incident]) & ~pooled
        # any length can supply a mixing period's recaptures, if the model expects none at all
        mean[mixing] += _NEGLIGIBLE * released[stock, rows].sum(axis=1)
        place, row = np.nonzero((mean > _NEGLIGIBLE) | (mixing[:, None] & (mean > 0)))
        yield {
            "row": rows[row],
            "stock": np.full(len(row), stock),
            "incident": incident[place],
            "mixing": mixing[place],
            "mean": mean[place, row],
        }
