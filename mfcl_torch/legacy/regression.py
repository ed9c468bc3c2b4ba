"""The catch-conditioned method's regression of fishing mortality on effort, from flags."""

from dataclasses import replace

import numpy as np

from mfcl_converters import InputError
from mfcl_torch.legacy.biology import Settings
from mfcl_torch.legacy.run import Run
from mfcl_torch.likelihoods.penalties import Leftover
from mfcl_torch.model.spec import Spec
from mfcl_torch.processes.catchability.polynomial import orthonormal_terms
from mfcl_torch.spec.parameter import Prior

_SECTION = "effort_regression"
_DISTRIBUTIONS = {1: "cauchy_mixture", 2: "normal_mixture", 3: "student"}


def _records(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """[record] whether it has both catch and effort, and whether its catch is missing."""
    frq = run.frq
    fished = run.flags.fish(92)[frq.column("fishery") - 1] == 0
    missing = fished & np.isnan(frq.column("catch"))
    return fished & ~missing & (frq.column("effort") > 0), missing


def _catchability(run: Run, chosen: np.ndarray, known: np.ndarray) -> Settings:
    flags, frq, group = run.flags, run.frq, run.flags.groups(29)[0]
    degree, seasonal = flags.fish(73).clip(min=0), flags.fish(27) > 0
    fishery = frq.column("fishery") - 1
    time = frq.column("year") + (frq.column("month") - 0.5) / 12
    asked, rows = 1 + 2 * seasonal + degree, run.places(_SECTION).reshape(frq.fisheries, -1)
    for number in np.flatnonzero(asked > rows.shape[1]).tolist():
        flags.refuse("fish", 73, f"the .par has room for {rows.shape[1]} terms", number)
    term = np.arange(rows.shape[1])
    weight = (flags.parest(383) or 10) * (
        (term > 1 + 2 * seasonal[:, None]) & (term < asked[:, None])
    )
    places, weights, unused = [], [], weight.copy()
    for first in chosen[np.sort(np.unique(group[chosen], return_index=True)[1])]:
        members = np.flatnonzero(group == group[first])
        for number, values in ((27, seasonal), (73, degree)):
            for other in members[values[members] != values[first]]:
                flags.refuse("fish", number, "it must be the same throughout its group", other)
        own = np.isin(fishery, members)
        shape = (int(degree[first]), bool(seasonal[first]))
        count = orthonormal_terms(fishery[own], time[own], known[own], *shape).shape[1]
        if not flags.fish(29).any():  # it goes on estimating the terms that it has dropped
            run.idle += min(asked[first], known[own].sum()) - count
        places.append(rows[np.resize(members, frq.fisheries), :count])
        weights.append(weight[members, :count].sum(axis=0))
        unused[members, :count] = 0
    run.leftover += np.sum(unused * run.values[_SECTION].reshape(rows.shape) ** 2)
    prior, copies = Prior(weight=np.concatenate(weights)), np.concatenate(places, axis=1)[:, None]
    return {
        "form": "polynomial",
        "degree": degree[chosen],
        "seasonal": seasonal[chosen],
        "as_multifan": True,
        "coefficients": run.parameter(
            _SECTION, copies, True, (-500, 500), prior=prior, copies=True
        ),
    }


def _likelihood(run: Run, chosen: np.ndarray) -> Settings:
    flags = run.flags
    distribution = flags.choose("parest", 378, _DISTRIBUTIONS)
    found: Settings = {"form": "effort", "distribution": distribution, "as_multifan": True}
    if distribution == "student":
        found["beta_unlogged"] = True
    if distribution == "normal_mixture" and flags.parest(362) > 0:
        found["sd"] = 1 / flags.parest(362)
    name, row, flag, bounds = (
        ("log_degrees", 32, 93, (0.8, 5))
        if distribution == "student"
        else ("log_scale", 31, 81, (-2, 2))
    )
    group, estimated = flags.groups(29)[0], flags.fish(flag) != 0
    run.idle += len(np.setdiff1d(group[estimated], group[chosen]))
    places = run.places("fishery_parameters")[row - 1, chosen]
    made = run.parameter(
        "fishery_parameters", places, estimated[chosen], bounds, groups=group[chosen]
    )
    return found | {name: made}


def regression(run: Run, names: list[str]) -> tuple[list[Settings], list[Settings]]:
    """Its catchability and its term, if it is used."""
    flags, frq = run.flags, run.frq
    if not flags.age(92):
        flags.forbid("parest", (377, 378), "it needs the catch-conditioned method (age flag 92)")
    known, missing = _records(run)
    if not flags.parest(377) or not flags.parest(378):
        flags.forbid("parest", (377, 378, 392), "it needs both parest flags 377 and 378")
        for line in frq.column("line")[missing & (flags.age(92) > 0)]:
            cause = "in a catch-conditioned model, a missing catch needs parest flags 377 and 378"
            raise InputError(frq.path, line, cause)
        return [], []
    if run.stocks > 1 or not known.any():
        flags.refuse("parest", 377, "it needs one stock, and records with both catch and effort")
    group, fishery = flags.groups(29)[0], frq.column("fishery") - 1
    for line in frq.column("line")[missing & ~np.isin(group[fishery], group[fishery[known]])]:
        cause = "this catch is missing, and its fishery has no record with both catch and effort"
        raise InputError(frq.path, line, cause)
    if missing.any() and not flags.parest(392):  # it estimates a catchability that it never uses
        run.idle += len(np.unique(flags.groups(60)[0, flags.fish(1) != 0]))
    fitted, predicted = np.unique(fishery[known]), np.unique(fishery[known | missing])

    def of(chosen: np.ndarray) -> Settings:
        return {"fisheries": [names[number] for number in chosen], "groups": group[chosen]}

    catchability = _catchability(run, predicted, known) | of(predicted)
    return [catchability], [_likelihood(run, fitted) | of(fitted)]


def hold_all_else(spec: Spec, run: Run) -> None:
    """What parest flag 392 asks for. Of the parameters with no effect, the regression's remain."""
    alone = replace(run, idle=0, origins=[])
    regression(alone, [fishery.name for fishery in spec.fisheries])
    for kind, number in {("fish", 81), ("fish", 93)} & set(run.flags.idle()):
        estimated = run.flags.arrays[kind][:, number - 1] != 0
        alone.idle += len(np.unique(run.flags.groups(29)[0, estimated]))
    kept = ["catchability[polynomial]", "likelihood[effort]"]
    for term in spec.likelihood:
        if isinstance(term, Leftover) and alone.idle:
            term.idle_count = alone.idle
            kept.append("likelihood[leftover]")
    for name, parameter in spec.parameters():
        if not name.startswith(tuple(kept)):
            parameter.estimate = np.array(False)
