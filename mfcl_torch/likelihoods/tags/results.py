"""Tables of observed and predicted recaptures."""

import numpy as np

from mfcl_torch.likelihoods.tags.comparison import Comparison, strata
from mfcl_torch.likelihoods.tags.conditioned import given_their_number
from mfcl_torch.likelihoods.tags.expected import Tagged
from mfcl_torch.likelihoods.tags.programme import Aged, Programme
from mfcl_torch.likelihoods.tags.records import POOL
from mfcl_torch.tensors import to_numpy

_WORTH_A_ROW = 1e-6  # expected recaptures


def tables(
    programme: Programme, tagged: Tagged, aged: Aged, conditioned: bool
) -> dict[str, dict[str, np.ndarray]]:
    """Recaptures by release, fishery, date and age; and by steps at liberty, before pooling."""
    data, cohorts = programme.data, programme.cohorts
    incidents, step = data.incidents, data.timeline.step
    apart = np.tile(np.arange(len(data.fisheries)), (len(data.stocks), 1))
    comparison = Comparison(programme, apart, every=True)
    observed, predicted = to_numpy(comparison.observed(aged)), to_numpy(comparison.expected(tagged))
    cohort, incident, row = comparison.pairs
    stocks = np.zeros((len(observed), len(data.stocks)), dtype=bool)
    stocks[row, cohorts.stock[cohort]] = True
    cohort, incident = comparison.cohort, comparison.incident
    period, region = incidents.period[incident], incidents.region[incident]
    mixing, own = cohorts.mixing(cohort, period, region), cohort < cohorts.count
    if conditioned:
        fitted = ~mixing | programme.rules.as_multifan
        stratum = strata(programme, cohort[fitted], incident[fitted])
        predicted[fitted] = given_their_number(observed[fitted], predicted[fitted], stratum)

    row, age = np.nonzero((observed > 0) | (predicted >= _WORTH_A_ROW))
    recaptures = {
        "release": np.array([*programme.releases.names, POOL])[cohorts.release[cohort[row]]],
        "region": np.array(data.regions)[region[row]],
        "incident": incident[row],
        "stocks": data.pool_names(stocks)[row],
        "age": age + 1,
        "mixing": mixing[row],
        "observed": observed[row, age],
        "predicted": predicted[row, age],
    }
    at_liberty = step[period[own]] - step[cohorts.first[cohort[own]]]
    keys, which = np.unique(2 * at_liberty + mixing[own], return_inverse=True)
    attrition = {
        "steps_at_liberty": keys // 2,
        "mixing": keys % 2 == 1,
        "observed": np.bincount(which, observed[own].sum(axis=1)),
        "predicted": np.bincount(which, predicted[own].sum(axis=1)),
    }
    return {"tag_recaptures": recaptures, "tag_attrition": attrition}
